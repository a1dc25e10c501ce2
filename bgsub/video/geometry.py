"""The size of a picture and which way up it stands."""

from dataclasses import dataclass, replace
from pathlib import Path

import cv2
import numpy as np

from bgsub.errors import InputError
from bgsub.video.picture import PictureFormat

MAX_PIXELS = 8192 * 4320


def check_size(path: Path, width: int, height: int) -> None:
    if width * height > MAX_PIXELS:
        raise InputError(f"{path}: {width}×{height} is above the limit of 8K (8192×4320 pixels)")


def resize(plane: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A plane at another size: averaged when it shrinks, and interpolated when it grows."""
    height, width = plane.shape
    # Exact halving is OpenCV's fast path; area averaging at any other ratio is ten times slower.
    while height >= 2 * shape[0] and width >= 2 * shape[1] and height % 2 == width % 2 == 0:
        height, width = height // 2, width // 2
        plane = cv2.resize(plane, (width, height))
    if plane.shape == shape:
        return plane
    # Linear interpolation reads every pixel while the ratio is below 2.
    is_steep = height > 1.5 * shape[0] or width > 1.5 * shape[1]
    method = cv2.INTER_AREA if is_steep else cv2.INTER_LINEAR
    return cv2.resize(plane, shape[::-1], interpolation=method)


@dataclass(frozen=True)
class Orientation:
    """How a stored picture is turned for display: swap the axes first, then flip."""

    swap: bool = False
    flip_x: bool = False
    flip_y: bool = False

    @classmethod
    def from_display_matrix(cls, matrix: bytes) -> "Orientation":
        a, b, _, c, d = np.frombuffer(matrix, np.int32)[:5].tolist()
        return cls(True, c < 0, b < 0) if abs(b) > abs(a) else cls(False, a < 0, d < 0)

    @classmethod
    def from_exif(cls, code: int) -> "Orientation":
        return cls(code in (5, 6, 7, 8), code in (2, 3, 6, 7), code in (3, 4, 7, 8))

    def turn(self, pixels: np.ndarray) -> np.ndarray:
        if pixels.ndim > 2 or pixels.dtype not in (np.uint8, np.uint16):  # beyond OpenCV
            pixels = pixels.swapaxes(0, 1) if self.swap else pixels
            return pixels[:: -1 if self.flip_y else 1, :: -1 if self.flip_x else 1]
        if self.swap:
            pixels = cv2.transpose(pixels)
        if self.flip_x:
            pixels = cv2.flip(pixels, 1)
        if self.flip_y:
            pixels = cv2.flip(pixels, 0)
        return pixels

    def turn_format(self, format: PictureFormat) -> PictureFormat:
        if not self.swap:
            return format
        aspect = 1 / format.pixel_aspect
        return replace(format, width=format.height, height=format.width, pixel_aspect=aspect)
