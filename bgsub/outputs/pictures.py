"""Pictures made of a frame, its background and its mask, without leaving the YUV planes."""

from dataclasses import replace
from functools import cache, lru_cache

import cv2
import numpy as np

from bgsub.video import PictureFormat, Planes, convert, from_rgb

_TINT = (255, 40, 130)
_TINT_OPACITY = 0.35


def screen_format(format: PictureFormat) -> PictureFormat:
    """8-bit colour as H.264 stores it: the format to draw in, whatever the input's."""
    return replace(format, chroma="420", depth=8, full_range=False)


def on_black(planes: Planes, mask: np.ndarray, format: PictureFormat) -> Planes:
    """The frame where the mask is set. Every empty mask gives the same arrays."""
    (used,) = mask.max(axis=1).nonzero()
    if not len(used):
        return _shared_black(format)
    top, bottom = used[0] // 2 * 2, used[-1] + 1
    drawn = _black(format)
    for picture, plane, where in zip(
        drawn, planes, _per_plane(mask[top:bottom], format), strict=True
    ):
        first = top if len(plane) == len(mask) else top // 2
        rows = slice(first, first + len(where))
        cv2.copyTo(plane[rows], where, picture[rows])
    return drawn


def _black(format: PictureFormat) -> Planes:
    shades = zip(format.plane_shapes, format.black, strict=True)
    return tuple(np.full(shape, black, format.dtype) for shape, black in shades)


_shared_black = lru_cache(maxsize=1)(_black)


def difference(planes: Planes, background: Planes, format: PictureFormat) -> Planes:
    """Frame minus background, plus half the range, clipped to the format's depth."""
    middle, peak = 1 << (format.depth - 1), (1 << format.depth) - 1
    shifted = (
        cv2.addWeighted(plane, 1, still, -1, middle)
        for plane, still in zip(planes, background, strict=True)
    )
    if format.depth in (8, 16):  # OpenCV has clipped to the type
        return tuple(shifted)
    return tuple(np.minimum(plane, peak) for plane in shifted)


def highlighted(planes: Planes, mask: np.ndarray, format: PictureFormat) -> Planes:
    """The frame with the mask tinted and outlined, in `screen_format(format)`."""
    screen = screen_format(format)
    reach = max(1, round(min(mask.shape) / 360))
    square = np.ones((2 * reach + 1, 2 * reach + 1), np.uint8)
    outline = cv2.morphologyEx(mask, cv2.MORPH_GRADIENT, square)
    drawn = []
    for plane, inside, edge, tint in zip(
        convert(planes, format, screen),
        _per_plane(mask, screen),
        _per_plane(outline, screen),
        _tint_levels(screen),
        strict=True,
    ):
        tinted = cv2.convertScaleAbs(plane, alpha=1 - _TINT_OPACITY, beta=_TINT_OPACITY * tint)
        picture = cv2.copyTo(tinted, inside, plane.copy())
        drawn.append(cv2.copyTo(np.full_like(picture, tint), edge, picture))
    return tuple(drawn)


def _per_plane(mask: np.ndarray, format: PictureFormat) -> list[np.ndarray]:
    chroma = _every_other(mask) if format.chroma == "420" else mask
    return [mask, chroma, chroma][: len(format.plane_shapes)]


def _every_other(mask: np.ndarray) -> np.ndarray:
    if mask.shape[1] % 2:
        return np.ascontiguousarray(mask[::2, ::2])
    return mask[::2].view("<u2").astype(np.uint8)  # vectorised, unlike a strided copy


@cache
def _tint_levels(format: PictureFormat) -> tuple[int, ...]:
    pixel = from_rgb(np.array([[_TINT]], np.uint8), replace(format, width=1, height=1))
    return tuple(int(plane[0, 0]) for plane in pixel)
