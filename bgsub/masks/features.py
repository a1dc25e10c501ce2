"""What the network reads. Training calls the same code, so any change here needs new weights.

Pictures are in units of the scene's contrast, with black and neutral chroma at 0. No feature looks
further than MARGIN pixels.
"""

from collections.abc import Sequence

import numpy as np

from bgsub.masks.cells import Crop
from bgsub.masks.kernels.features import LINES, MARGIN, compress, crop_plane, describe
from bgsub.masks.kernels.rendering import Background
from bgsub.masks.noise import STEPS, Residual, noise_factor
from bgsub.masks.photometry import Photometry

NEIGHBOURS = (-4, -2, 2, 4)  # offsets in frames
FEATURES = (
    "distance",  # Mahalanobis, from the background
    "residual_y",
    "residual_u",
    "residual_v",
    "whitened_y",  # the residual in noise, and not smoothed
    "log_frame",  # luma
    "prominence",  # the residual as a share of the largest nearby; an outline lies at half
    "log_gain",  # of frame over background, which is even within a shadow
    "tint",  # the change of chroma that this gain does not explain
    "log_noise",
    "novelty",  # how far the colour lies outside the background's nearby, as no leaf's does
    "texture_kept",  # the local correlation of frame and background
    "change_before",  # how far the outer neighbours are from this background
    "change_after",
    "motion_before",  # how far the inner neighbours are from this frame
    "motion_after",
)
RESIDUAL = FEATURES.index("residual_y")
PROMINENCE = FEATURES.index("prominence")  # from −2 for none of it to 2 for all

LEAST_CONTRAST = 30.0  # levels; where objects seldom move, the measured one is only that of noise

# The planes of the inputs, (12, h, w) float32.
FRAME, BACKGROUND = np.s_[0:3], np.s_[3:6]  # Y, U and V
OTHER_FRAMES = np.s_[6:10]  # the luma of the frames at the offsets NEIGHBOURS
DISTANCE = 10  # in noise
PER_NOISE = 11  # the inverse of luma's noise

_LOGARITHMS = [FEATURES.index(name) for name in ("distance", "log_frame", "log_gain", "log_noise")]
_UNCOMPRESSED = ("distance", "log_frame", "prominence", "log_noise", "texture_kept")
_COMPRESSED = np.flatnonzero([name not in _UNCOMPRESSED for name in FEATURES])
_AS_IT_IS = np.eye(1, 4, dtype=np.float32)[0]  # the coefficients that render a basis's one row
_SLACK = 64  # floats after a line, for whole vectors


def unit_contrast(photometry: Photometry) -> float:
    """The levels that are 1 in a picture."""
    return max(photometry.contrast, LEAST_CONTRAST)


def inputs_of(
    residual: Residual, neighbours: Sequence[np.ndarray], crop: Crop, strictness: float = 1
) -> np.ndarray:
    """The crop of a frame, its background, its neighbours, its distances and its noise.

    A stricter segmenter sees the same frame as in a scene of more contrast and more noise.
    """
    photometry, noise = residual.noise.photometry, noise_factor(strictness)
    contrast, shapes = unit_contrast(photometry) * strictness, photometry.format.plane_shapes
    inputs = np.empty((PER_NOISE + 1, len(crop.rows), len(crop.columns)), np.float32)
    lines = np.empty((2, crop.columns[-1] - crop.columns[0] + _SLACK), np.float32)

    def take(
        source: np.ndarray | Background, plane: int, zero: float, gain: float, to: int
    ) -> None:
        parts = (
            source if isinstance(source, Background) else (_AS_IT_IS, source.reshape(1, -1), 1e9)
        )
        start = sum(rows * columns for rows, columns in shapes[:plane])
        place = plane, start, *shapes[plane], int(shapes[plane] != shapes[0])
        crop_plane(*parts, place, crop.rows, crop.columns, float(zero), gain, lines, inputs[to])

    gain = 1 / (photometry.level * contrast)
    for picture, planes in ((residual.samples, FRAME), (residual.unrendered, BACKGROUND)):
        inputs[planes][len(shapes) :] = 0
        for plane, zero in enumerate(photometry.zeros):
            take(picture, plane, zero, gain, planes.start + plane)
    for to, neighbour in enumerate(neighbours, OTHER_FRAMES.start):
        take(neighbour, 0, photometry.black, gain, to)
    take(residual.distances, 0, 0, 1 / (STEPS * noise), DISTANCE)
    take(residual.noise.whitening[0], 0, 0, contrast / noise, PER_NOISE)
    return inputs


def features_of(inputs: np.ndarray) -> np.ndarray:
    """FEATURES as (16, h, w) float32, each within a few units of 0, for all but the MARGIN.

    docs/method.md has their formulas.
    """
    _, height, width = inputs.shape
    out = np.empty((len(FEATURES), height - 2 * MARGIN, width - 2 * MARGIN), np.float32)
    maps = np.empty((3, height, width), np.float32)
    describe(inputs, maps, np.zeros((LINES, width + _SLACK), np.float32), out)
    for plane in _LOGARITHMS:  # NumPy's is vectorised, and numba's is not
        np.log(out[plane], out=out[plane])
    compress(out.reshape(len(out), -1), _COMPRESSED)
    return out
