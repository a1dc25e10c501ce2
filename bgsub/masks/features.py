"""What the network reads. Training calls the same code, so any change here needs new weights.

Pictures are in units of the scene's contrast, with black and neutral chroma at 0. No feature looks
further than `cells.MARGIN` pixels.
"""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from bgsub.masks.cells import Crop
from bgsub.masks.noise import STEPS, Residual, noise_factor
from bgsub.masks.photometry import Photometry, square, unflatten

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
_DARK = 0.05  # a ratio of anything darker is noise
_CHROMA_AT_OUTLINES = 0.25  # beside luma; it is mostly halved, and so spills over them
_RESIDUAL_GAINS = np.array([3, 10, 10], np.float32)[:, None, None]
_SWAY = square(9)
_PATCH = (5, 5)


class Inputs(NamedTuple):
    """Float32 pictures of one size."""

    frame: np.ndarray  # (3, h, w): Y, U and V
    background: np.ndarray  # the same
    neighbours: np.ndarray  # (4, h, w): the luma of the frames at the offsets NEIGHBOURS
    distance: np.ndarray  # (h, w), in noise
    per_noise: np.ndarray  # (h, w): the inverse of luma's noise


def unit_contrast(photometry: Photometry) -> float:
    """The levels that are 1 in a picture."""
    return max(photometry.contrast, LEAST_CONTRAST)


def inputs_of(
    residual: Residual, neighbours: Sequence[np.ndarray], crop: Crop, strictness: float = 1
) -> Inputs:
    """A stricter segmenter sees the same frame as in a scene of more contrast and more noise."""
    photometry = residual.noise.photometry
    contrast = unit_contrast(photometry) * strictness
    frame, background = (
        unflatten(x, photometry.format) for x in (residual.samples, residual.background)
    )
    lumas = [each[: photometry.area].reshape(photometry.shape) for each in neighbours]
    planes = [residual.distances, residual.noise.whitening[0], frame[0], background[0], *lumas]
    cropped = crop.take([*planes, *frame[1:], *background[1:]])
    distance, per_noise, luma, chroma = cropped[0], cropped[1], cropped[2:8], cropped[8:]
    distance *= 1 / (STEPS * noise_factor(strictness))
    per_noise *= contrast / noise_factor(strictness)
    luma -= photometry.black
    chroma -= photometry.zeros[-1]
    cropped[2:] *= 1 / (photometry.level * contrast)
    pictures = np.zeros((2, 3, *distance.shape), np.float32)
    pictures[:, 0] = luma[:2]
    if len(chroma):
        pictures[0, 1:], pictures[1, 1:] = chroma[:2], chroma[2:]
    return Inputs(pictures[0], pictures[1], luma[2:], distance, per_noise)


def features_of(inputs: Inputs) -> np.ndarray:
    """FEATURES as (16, h, w) float32, each within a few units of 0."""
    frame, background, neighbours, distance, per_noise = inputs
    out = np.empty((len(FEATURES), *distance.shape), np.float32)
    difference = frame - background

    np.log(distance + 1, out=out[0])
    out[0] -= 1
    np.multiply(difference, _RESIDUAL_GAINS, out=out[1:4])
    np.multiply(difference[0], per_noise / 3, out=out[4])
    _compress(out[1:5])

    y, u, v = np.abs(difference, out=difference)
    strength = cv2.scaleAdd(u + v, _CHROMA_AT_OUTLINES, y)
    cv2.divide(strength, cv2.dilate(strength, square(5)) + 1 / per_noise, out[6], scale=4)
    out[6] -= 2

    seen, known = (np.maximum(each[0], 0) + _DARK for each in (frame, background))
    gain = seen / known
    np.log(seen, out=out[5])
    np.log(gain, out=out[7])
    out[7] *= 2
    tint = np.abs(frame[1:] - np.minimum(gain, 2, out=gain) * background[1:])
    np.multiply(tint[0] + tint[1], 12, out=out[8])
    np.log(50 / per_noise, out=out[9])

    np.multiply(_novelty(frame, background), per_noise, out=out[10])
    out[11] = _correlation(frame[0], background[0], per_noise)
    for row, other, picture in (
        (12, 0, background),
        (13, 3, background),
        (14, 1, frame),
        (15, 2, frame),
    ):
        cv2.absdiff(neighbours[other], picture[0], out[row])
    out[12:] *= per_noise / 6
    out[10] *= 1 / 4
    _compress(out[7:9])
    _compress(out[10:11])
    _compress(out[12:])
    return out


def _compress(planes: np.ndarray) -> None:
    """In place, x becomes 3x / (1 + |x|): nearly linear about 0, and bounded."""
    for plane in planes:
        size = np.abs(plane)
        size += 1
        cv2.divide(plane, size, plane, scale=3)


def _novelty(frame: np.ndarray, background: np.ndarray) -> np.ndarray:
    total = np.zeros_like(frame[0])
    for seen, known in zip(frame, background, strict=True):
        nearest = cv2.min(cv2.max(seen, cv2.erode(known, _SWAY)), cv2.dilate(known, _SWAY))
        total += cv2.absdiff(seen, nearest)
    return total


def _correlation(seen: np.ndarray, known: np.ndarray, per_noise: np.ndarray) -> np.ndarray:
    """Of the fine detail, times 2. It is near 0 where noise is all that there is."""
    a, b = ((plane - _mean(plane)) * per_noise for plane in (seen, known))
    return 2 * _mean(a * b) / np.sqrt((_mean(a * a) + 1) * (_mean(b * b) + 0.3))


def _mean(plane: np.ndarray) -> np.ndarray:
    """A box filter's running sums would round differently in each crop."""
    return cv2.GaussianBlur(plane, _PATCH, 1.5)
