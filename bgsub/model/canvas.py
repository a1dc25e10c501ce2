"""The size and units in which pictures are analysed.

A *sample vector* is a picture's planes end to end, in the input's own values: one column of the
matrix. A picture *in levels* is (3, h, w) float32 with black at 0, white near 219 and neutral
chroma at 0, whatever the input's depth and range; every threshold is in levels.
"""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from bgsub.video import PictureFormat, Planes

_WORKING_AREA = 160_000
_SMALLEST_OBJECT = 6  # working pixels that an object of `min_area` must still cover
_WHITE = 219


def working_format(format: PictureFormat, min_area: int | None = None) -> PictureFormat:
    """The format of the matrix and the detector: the input's, halved until it is small."""
    width, height, pixel_area = format.width, format.height, 1
    while width * height > _WORKING_AREA and min(width, height) >= 4:
        if min_area and min_area < 4 * pixel_area * _SMALLEST_OBJECT:
            break
        width, height, pixel_area = width // 2, height // 2, 4 * pixel_area
    if pixel_area == 1:
        return format
    small = replace(format, width=width, height=height)
    return replace(small, chroma="420") if format.chroma == "444" else small


def size(format: PictureFormat) -> tuple[int, int]:
    return format.width, format.height


def split(samples: np.ndarray, format: PictureFormat) -> Planes:
    """Views of the planes in a sample vector, or in each row of a stack of them."""
    planes, start = [], 0
    for shape in format.plane_shapes:
        end = start + shape[0] * shape[1]
        planes.append(samples[..., start:end].reshape(*samples.shape[:-1], *shape))
        start = end
    return tuple(planes)


def resize(plane: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    if plane.shape != shape and plane.size > _WORKING_AREA:
        plane = plane.copy()  # into the cache: OpenCV reads a cold picture three times slower
    # Exact halving is OpenCV's fast path; area averaging at any other ratio is ten times slower.
    while plane.shape[0] >= 2 * shape[0] and plane.shape[1] >= 2 * shape[1]:
        plane = cv2.resize(plane, (plane.shape[1] // 2, plane.shape[0] // 2))
    return plane if plane.shape == shape else cv2.resize(plane, shape[::-1])


def join(planes: Planes | np.ndarray, format: PictureFormat) -> np.ndarray:
    """The sample vector of these planes at the size of `format`; spare planes are dropped."""
    pairs = zip(planes, format.plane_shapes, strict=False)
    return np.concatenate([resize(plane, shape) for plane, shape in pairs], axis=None)


def spread(mask: np.ndarray, format: PictureFormat) -> np.ndarray:
    """Which samples a 0/1 mask of any size touches."""
    return join((mask * np.uint8(255),) * 3, format) > 63


@dataclass(frozen=True)
class Canvas:
    format: PictureFormat  # the working format
    black: float  # the luma value at level 0
    level: float  # values per level

    @classmethod
    def for_range(cls, format: PictureFormat, darkest: float, brightest: float) -> "Canvas":
        """Levels by the format, unless deep samples use only a small part of their range."""
        white = (1 << format.depth) - 1 if format.full_range else 235 << (format.depth - 8)
        black = format.black[0]
        used = brightest - darkest
        if format.depth > 8 and used < (white - black) / 4:
            black = max(black, round(darkest - used / 2))
            white = max(round(brightest), black + _WHITE)
        return cls(format, black, (white - black) / _WHITE)

    @property
    def shape(self) -> tuple[int, int]:
        return self.format.plane_shapes[0]

    @property
    def zeros(self) -> tuple[float, ...]:
        """Each plane's value at level 0."""
        return (self.black, *self.format.black[1:])

    def zero_samples(self) -> np.ndarray:
        counts = [rows * columns for rows, columns in self.format.plane_shapes]
        return np.repeat(np.array(self.zeros, np.float32), counts)

    def luma_bytes(self, samples: np.ndarray) -> np.ndarray:
        luma = split(samples, self.format)[0]
        if luma.dtype == np.uint8:
            return luma
        return cv2.convertScaleAbs(luma, alpha=1 / self.level, beta=16 - self.black / self.level)

    def in_levels(self, samples: np.ndarray, shape: tuple[int, int] | None = None) -> np.ndarray:
        shape = shape or self.shape
        picture = np.empty((3, *shape), np.float32)
        planes = split(samples, self.format)
        for plane, zero, out in zip(planes, self.zeros, picture, strict=False):
            resized = resize(plane, shape)
            gain = 1 / self.level
            cv2.addWeighted(resized, gain, resized, 0, -gain * zero, out, cv2.CV_32F)
        picture[len(planes) :] = 0
        return picture
