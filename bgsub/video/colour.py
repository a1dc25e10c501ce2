"""Conversions between picture formats, and to and from RGB, by the equations of ITU-T H.273."""

from dataclasses import replace

import cv2
import numpy as np

from bgsub.video.geometry import resize
from bgsub.video.picture import PictureFormat, Planes

_RED_AND_BLUE_WEIGHTS = {
    "bt601": (0.299, 0.114),
    "bt709": (0.2126, 0.0722),
    "bt2020": (0.2627, 0.0593),
}


def to_rgb(planes: Planes, format: PictureFormat) -> np.ndarray:
    """Full-range H×W×3, or H×W for grey: uint8, or uint16 for a depth above 8."""
    depth = 8 if format.depth == 8 else 16
    if format.chroma == "gray":
        return convert(planes, format, replace(format, depth=depth, full_range=True))[0].copy()
    to_unit_rgb = np.linalg.inv(_encoding(format))
    return _transform(_interleave(planes, format), _peak(depth) * to_unit_rgb[:3], depth)


def from_rgb(array: np.ndarray, format: PictureFormat) -> Planes:
    """Planes in `format` from a full-range RGB or grey array of uint8 or uint16."""
    if array.dtype not in (np.uint8, np.uint16):
        raise TypeError(f"expected uint8 or uint16 pixels, not {array.dtype}")
    height, width = array.shape[:2]
    depth = 8 * array.itemsize
    if array.ndim == 2:
        return convert((array,), PictureFormat(width, height, "gray", depth, True), format)
    to_unit_rgb = np.diag([1 / _peak(depth)] * 3 + [1])
    yuv = _transform(array, (_encoding(format) @ to_unit_rgb)[:3], format.depth)
    return tuple(map(resize, cv2.split(yuv), format.plane_shapes))


def convert(planes: Planes, source_format: PictureFormat, target_format: PictureFormat) -> Planes:
    """The same picture in another size, chroma layout, depth, range or matrix.

    Planes that need no change are returned as they are. Primaries and transfer are not converted.
    """
    source, target = source_format, target_format
    if source is target or source == target:
        return tuple(planes[: len(target.plane_shapes)])
    if source.matrix != target.matrix and "gray" not in (source.chroma, target.chroma):
        matrix = _encoding(target) @ np.linalg.inv(_encoding(source))
        yuv = _transform(_interleave(planes, source), matrix[:3], target.depth)
        return tuple(map(resize, cv2.split(yuv), target.plane_shapes))

    converted = []
    for index, shape in enumerate(target.plane_shapes):
        if index < len(planes):
            converted.append(_requantise(resize(planes[index], shape), index, source, target))
        else:
            converted.append(np.full(shape, target.black[index], target.dtype))
    return tuple(converted)


def _peak(depth: int) -> int:
    return (1 << depth) - 1


def _levels(format: PictureFormat, plane: int) -> tuple[int, int]:
    """The sample value that means zero, and the span that means one."""
    zero = format.black[0] if plane == 0 else 1 << (format.depth - 1)
    if format.full_range:
        return zero, _peak(format.depth)
    return zero, (219 if plane == 0 else 224) << (format.depth - 8)


def _encoding(format: PictureFormat) -> np.ndarray:
    """The 4×4 affine map from RGB in [0, 1] to Y, U and V samples."""
    red, blue = _RED_AND_BLUE_WEIGHTS[format.matrix]
    y = np.array([red, 1 - red - blue, blue])
    u = (np.array([0, 0, 1]) - y) / (2 - 2 * blue)
    v = (np.array([1, 0, 0]) - y) / (2 - 2 * red)
    matrix = np.eye(4)
    for plane, weights in enumerate((y, u, v)):
        zero, span = _levels(format, plane)
        matrix[plane] = (*(span * weights), zero)
    return matrix


def _requantise(
    plane: np.ndarray, index: int, source: PictureFormat, target: PictureFormat
) -> np.ndarray:
    if (source.depth, source.full_range) == (target.depth, target.full_range):
        return plane
    (old_zero, old_span), (new_zero, new_span) = _levels(source, index), _levels(target, index)
    gain = new_span / old_span
    kind = cv2.CV_8U if target.depth == 8 else cv2.CV_16U
    scaled = cv2.addWeighted(plane, gain, plane, 0, new_zero - gain * old_zero, dtype=kind)
    return scaled if target.depth in (8, 16) else np.minimum(scaled, _peak(target.depth))


def _interleave(planes: Planes, format: PictureFormat) -> np.ndarray:
    luma, *chroma = planes
    height, width = luma.shape
    if format.chroma == "420":
        # Doubling and cropping keeps chroma aligned when a side is odd.
        chroma = [cv2.resize(plane, None, fx=2, fy=2)[:height, :width] for plane in chroma]
    return cv2.merge([luma, *chroma])


def _transform(pixels: np.ndarray, matrix: np.ndarray, depth: int) -> np.ndarray:
    # In floats, because OpenCV's 8-bit path rounds the matrix itself.
    values = cv2.transform(pixels.astype(np.float32), matrix)
    np.rint(values, out=values)
    return values.clip(0, _peak(depth), out=values).astype(np.uint8 if depth == 8 else np.uint16)
