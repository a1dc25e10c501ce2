"""The part of the picture that the user cares about."""

from collections.abc import Sequence
from pathlib import Path

import cv2
import numpy as np

from bgsub.errors import InputError, UsageError
from bgsub.video import PictureFormat, read_image

Region = Path | tuple[tuple[float, float], ...]  # a mask image, or a polygon in the input's pixels


def watched_area(
    format: PictureFormat, roi: Sequence[Region], ignore: Sequence[Region], scale: float
) -> np.ndarray | None:
    """255 inside `roi` and outside `ignore`, at the processed size; None if that is everywhere."""
    if not roi and not ignore:
        return None
    watched = np.full((format.height, format.width), not roi)
    for region in roi:
        watched |= cover(region, format, scale)
    for region in ignore:
        watched &= ~cover(region, format, scale)
    if not watched.any():
        raise UsageError(
            f"roi and ignore leave nothing of the {format.width}×{format.height} picture"
        )
    return watched.astype(np.uint8) * np.uint8(255)


def cover(region: Region, format: PictureFormat, scale: float) -> np.ndarray:
    """Which pixels of the processed picture lie in a region."""
    if isinstance(region, Path):
        return _painted(region, format, scale)
    # Corners lie between pixels; a pixel is covered if its centre is. The even-odd rule by rows.
    corners = np.array(region, float) * scale
    rows, columns = np.arange(format.height) + 0.5, np.arange(format.width) + 0.5
    inside = np.zeros((format.height, format.width), bool)
    for (x0, y0), (x1, y1) in zip(corners, np.roll(corners, 1, axis=0), strict=True):
        crossed = (y0 <= rows) != (y1 <= rows)
        if crossed.any():
            crossing = x0 + (rows[crossed] - y0) * (x1 - x0) / (y1 - y0)
            inside[crossed] ^= columns >= crossing[:, None]
    return inside


def _painted(path: Path, format: PictureFormat, scale: float) -> np.ndarray:
    image = read_image(path)
    if image.ndim == 3:
        image = image[..., :3].max(axis=2)
    height, width = image.shape
    size = (format.width, format.height)
    if size not in ((width, height), (round(width * scale), round(height * scale))):
        raise InputError(f"{path}: the mask is {width}×{height}, the video {size[0]}×{size[1]}")
    painted = (image > image.max() / 2).view(np.uint8)
    return cv2.resize(painted, size, interpolation=cv2.INTER_NEAREST_EXACT) > 0
