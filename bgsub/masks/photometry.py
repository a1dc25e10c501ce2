"""Flattened frames, and the photometric scale in which they are segmented.

A *flattened frame* is a picture's planes end to end, in the input's own values: one column of the
matrix. A picture *in levels* is (3, h, w) float32, with black and neutral chroma at 0. One level is
the least noise that the footage is credited with, so no threshold depends on gain, offset or depth.
"""

import math
from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from bgsub.video import PictureFormat, Planes, evenly_spaced
from bgsub.video.geometry import resize

_ROUNDING_NOISE = 0.3  # values: 1/√12
# Codecs ring around a moving object, and it spills light, by about this share of its contrast.
_NOISE_PER_CONTRAST = 0.01
_TILE = 8  # pixels on a side, over which noise is averaged
_MOST_PAIRS = 64  # of successive sampled frames; more change the units by a few percent


def unflatten(samples: np.ndarray, format: PictureFormat) -> Planes:
    """Views of the planes in a flattened frame, or in each row of a stack of them."""
    planes, start = [], 0
    for shape in format.plane_shapes:
        end = start + shape[0] * shape[1]
        planes.append(samples[..., start:end].reshape(*samples.shape[:-1], *shape))
        start = end
    return tuple(planes)


def flatten(
    planes: Planes | np.ndarray, format: PictureFormat, out: np.ndarray | None = None
) -> np.ndarray:
    """The flattened frame of these planes at the size of `format`; spare planes are dropped."""
    if out is None:
        out = np.empty(format.samples, np.result_type(*planes[: len(format.plane_shapes)]))
    for plane, place in zip(planes, unflatten(out, format), strict=False):
        place[:] = resize(plane, place.shape)
    return out


def in_each_plane(plane: np.ndarray, format: PictureFormat) -> Planes:
    """One plane at the size of each of the format's."""
    sized = {shape: resize(plane, shape) for shape in set(format.plane_shapes)}
    return tuple(sized[shape] for shape in format.plane_shapes)


def doubled(plane: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Halved chroma at luma's `shape`, with each sample repeated."""
    twice = cv2.resize(plane, None, fx=2, fy=2, interpolation=cv2.INTER_NEAREST)
    return twice[: shape[0], : shape[1]]


def flatten_mask(mask: np.ndarray, format: PictureFormat) -> np.ndarray:
    """Which samples a 0/1 mask of any size touches."""
    return np.concatenate(in_each_plane(mask * np.uint8(255), format), axis=None) > 63


@cache
def plane_ends(shapes: tuple[tuple[int, int], ...]) -> np.ndarray:
    """Where planes of these shapes end in a flattened frame."""
    return np.cumsum([rows * columns for rows, columns in shapes])


def planes_of(places: np.ndarray, format: PictureFormat) -> np.ndarray:
    """Planes × places: whether each of these samples lies in that plane."""
    ends = plane_ends(format.plane_shapes)
    return np.searchsorted(ends, places, "right") == np.arange(len(ends))[:, None]


def smoothed(luma: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
    """A float32 difference with its grain averaged down, in which faint objects stand out."""
    return cv2.GaussianBlur(luma, (3, 3), 0, out)


@cache
def square(side: int) -> np.ndarray:
    """For dilating and eroding."""
    return np.ones((side, side), np.uint8)


@dataclass(frozen=True)
class Photometry:
    """A picture format, and the photometric scale that was measured on the footage."""

    format: PictureFormat
    black: float  # the luma value at level 0
    level: float  # values per level
    contrast: float  # levels: how much the strongest moving objects usually change a pixel

    @classmethod
    def measure(
        cls,
        samples: np.ndarray,
        format: PictureFormat,
        observed: np.ndarray | None = None,
        least_contrast: float = 0,
    ) -> "Photometry":
        """Estimate the scale of frames × samples from the differences of successive frames.

        Only what changes is looked at, so a border or a patch that never does has no say.
        Nor has what is not `observed`, (frames, h, w) bool. `least_contrast` is in values.
        """
        lumas = unflatten(samples, format)[0]
        tiles = (max(1, format.width // _TILE), max(1, format.height // _TILE))
        peaks, noises, darkest = [], [], []
        for row in evenly_spaced(len(lumas) - 1, _MOST_PAIRS):
            before, after = lumas[row], lumas[row + 1]
            residual = np.abs(smoothed(cv2.subtract(before, after, dtype=cv2.CV_32F)))
            peaks.append(float(residual.max()))
            noises.append(cv2.resize(residual, tiles, interpolation=cv2.INTER_AREA))
            if observed is not None:
                unseen = np.float32(~(observed[row] & observed[row + 1]))
                noises[-1][cv2.resize(unseen, tiles, interpolation=cv2.INTER_AREA) > 0] = np.nan
            darkest.append(float(np.minimum(before, after)[residual >= peaks[-1] / 2].min()))
        if not any(peaks):
            level = float(1 << format.depth - 8)
            return cls(format, format.black[0], level, 1 / _NOISE_PER_CONTRAST)
        contrast = max(least_contrast, float(np.quantile([peak for peak in peaks if peak], 0.9)))
        by_tile = np.array(noises)[np.flatnonzero(peaks)]
        # The mean difference of two Gaussians is 1.13 σ, and the quietest tiles show a little less.
        noises_seen = by_tile[(by_tile > 0).any(axis=0) & np.isfinite(by_tile)]
        noise = float(np.quantile(noises_seen, 0.05)) if len(noises_seen) else 0
        if len(by_tile) < min(3, len(peaks) / 8):  # a jump or two in footage without any noise
            noise = 0
        level = math.hypot(max(noise, _ROUNDING_NOISE), _NOISE_PER_CONTRAST * contrast)
        black = float(np.quantile(darkest, 0.1)) - contrast / 20
        return cls(format, black, level, contrast / level)

    @property
    def shape(self) -> tuple[int, int]:
        return self.format.plane_shapes[0]

    @property
    def area(self) -> int:
        return self.format.width * self.format.height

    @property
    def zeros(self) -> tuple[float, ...]:
        """Each plane's value at level 0."""
        return (self.black, *self.format.black[1:])

    def in_levels(self, samples: np.ndarray) -> np.ndarray:
        planes, picture = unflatten(samples, self.format), np.empty((3, *self.shape), np.float32)
        for plane, zero, out in zip(planes, self.zeros, picture, strict=False):
            np.subtract(resize(plane, self.shape), np.float32(zero), out)
            out *= 1 / self.level
        picture[len(planes) :] = 0
        return picture

    def in_values(self, picture: np.ndarray) -> np.ndarray:
        """The float32 flattened frame of a picture in levels."""
        pairs = zip(picture, self.zeros, strict=False)
        return flatten(
            tuple(plane * np.float32(self.level) + zero for plane, zero in pairs), self.format
        )
