"""Pictures made of a frame, its background and its mask, without leaving the YUV planes."""

import colorsys
from dataclasses import replace
from functools import lru_cache

import cv2
import numpy as np

from bgsub.video import PictureFormat, Planes, Strips, convert, from_rgb

TINT = (255, 40, 130)
_TINT_OPACITY = 0.35
_FONT = cv2.FONT_HERSHEY_SIMPLEX
_GOLDEN_RATIO = 0.618  # of a turn from one id's hue to the next, which keeps any few apart


def screen_format(format: PictureFormat) -> PictureFormat:
    """8-bit colour as H.264 stores it: the format to draw in, whatever the input's."""
    return replace(format, chroma="420", depth=8, full_range=False)


def shown_size(format: PictureFormat, longer_side: int) -> tuple[int, int]:
    """A width and a height in the shape that a player shows."""
    width, height = float(format.width * format.pixel_aspect), format.height
    scale = longer_side / max(width, height)
    return max(2, round(width * scale)), max(2, round(height * scale))


def on_black(
    planes: Planes, mask: np.ndarray, format: PictureFormat, strips: Strips | None = None
) -> Planes:
    """The frame where the mask is set. Every empty mask gives the same arrays.

    Only the `strips` are looked at, if they are given. Each must begin at an even row.
    """
    strips = [range(len(mask))] if strips is None else strips
    parts = [(rows.start, mask[rows.start : rows.stop]) for rows in strips]
    if not any(cv2.hasNonZero(part) for _, part in parts):
        return _shared_black(format)
    drawn = _black(format)
    for top, part in parts:
        for picture, plane, where in zip(drawn, planes, _per_plane(part, format), strict=True):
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
        _levels(TINT, screen),
        strict=True,
    ):
        tinted = cv2.convertScaleAbs(plane, alpha=1 - _TINT_OPACITY, beta=_TINT_OPACITY * tint)
        picture = cv2.copyTo(tinted, inside, plane.copy())
        drawn.append(cv2.copyTo(np.full_like(picture, tint), edge, picture))
    return tuple(drawn)


@lru_cache(1024)
def id_colour(id: int) -> tuple[int, ...]:
    """Light enough to show on a dim scene, and to carry black digits."""
    return tuple(round(255 * each) for each in colorsys.hsv_to_rgb(id * _GOLDEN_RATIO % 1, 0.6, 1))


def label_rgb(picture: np.ndarray, id: int, x: float, y: float) -> None:
    """Draw an id just above a point."""
    _label(picture, _tag(id, x, y, picture.shape), id, id_colour(id), (0, 0, 0))


def label_planes(planes: Planes, format: PictureFormat, id: int, x: float, y: float) -> None:
    """The same, in place on planes in a `screen_format`."""
    tag = _tag(id, x, y, planes[0].shape)
    luma, *chroma = _levels(id_colour(id), format)
    _label(planes[0], tag, id, luma, format.black[0])
    for plane, level in zip(planes[1:], chroma, strict=True):
        cv2.rectangle(plane, [side // 2 for side in tag], level, cv2.FILLED)


def _tag(id: int, x: float, y: float, shape: tuple[int, ...]) -> tuple[int, ...]:
    """The left, top, width and height of a label: inside the picture, and even, as chroma is."""
    height = max(12, min(shape[:2]) / 32)
    width = height * (0.3 + 0.55 * len(str(id)))
    left, top = min(x - width / 2, shape[1] - width), min(y - height - 2, shape[0] - height)
    return tuple(2 * round(max(0, side) / 2) for side in (left, top, width, height))


def _label(picture: np.ndarray, tag: tuple[int, ...], id: int, paper: object, ink: object) -> None:
    left, top, width, height = tag
    scale, weight = height / 32, max(1, height // 12)
    (text_width, _), _ = cv2.getTextSize(str(id), _FONT, scale, weight)
    origin = left + (width - text_width) // 2, top + round(0.82 * height)
    cv2.rectangle(picture, tag, paper, cv2.FILLED)
    cv2.putText(picture, str(id), origin, _FONT, scale, ink, weight, cv2.LINE_AA)


def _per_plane(mask: np.ndarray, format: PictureFormat) -> list[np.ndarray]:
    chroma = _every_other(mask) if format.chroma == "420" else mask
    return [mask, chroma, chroma][: len(format.plane_shapes)]


def _every_other(mask: np.ndarray) -> np.ndarray:
    if mask.shape[1] % 2:
        return np.ascontiguousarray(mask[::2, ::2])
    return mask[::2].view("<u2").astype(np.uint8)  # vectorised, unlike a strided copy


@lru_cache(1024)
def _levels(colour: tuple[int, ...], format: PictureFormat) -> tuple[int, ...]:
    pixel = from_rgb(np.array([[colour]], np.uint8), replace(format, width=1, height=1))
    return tuple(int(plane[0, 0]) for plane in pixel)
