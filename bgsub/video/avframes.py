"""Between FFmpeg's frames, in any of its pixel formats, and planes."""

import re
from functools import cache, lru_cache
from typing import Literal

import av
import numpy as np

from bgsub.video.colour import from_rgb
from bgsub.video.geometry import Orientation, resize
from bgsub.video.picture import UNSPECIFIED, PictureFormat, Planes

# H.273's codes for the matrix, and FFmpeg's for the range.
MATRIX_CODES = {"bt601": 6, "bt709": 1, "bt2020": 9}
LIMITED_RANGE, FULL_RANGE = 1, 2

_MATRICES: dict[int, Literal["bt709", "bt2020"]] = {
    1: "bt709",
    7: "bt709",
    9: "bt2020",
    10: "bt2020",
}
_DEPTHS = (8, 9, 10, 12, 14, 16)
_PLANAR = re.compile(r"(gray|yuv[aj]?4\d\dp)(\d+le)?")
_SUBSAMPLED = ("yuv420p", "yuvj420p", "nv12", "nv21", "p010", "p012", "p016")


def pixel_format(format: PictureFormat) -> str:
    """FFmpeg's name for the layout of these planes."""
    layout = "gray" if format.chroma == "gray" else f"yuv{format.chroma}p"
    return layout if format.depth == 8 else f"{layout}{format.depth}le"


def format_of(frame: av.VideoFrame) -> PictureFormat:
    """The format of `planes_of(frame)`."""
    tags = frame.color_range, frame.colorspace, frame.color_primaries, frame.color_trc
    return _format(frame.width, frame.height, frame.format.name, *tags)


@lru_cache(maxsize=64)
def _format(
    width: int, height: int, layout: str, levels: int, matrix: int, primaries: int, transfer: int
) -> PictureFormat:
    colours, bits = _colours_and_bits(layout)
    chroma: Literal["gray", "420", "444"]
    if _is_rgb(layout):
        chroma, full_range = "444", True
    elif colours == 1:
        chroma, full_range = "gray", levels != LIMITED_RANGE
    else:
        chroma = "420" if layout.startswith(_SUBSAMPLED) else "444"
        full_range = levels == FULL_RANGE or layout.startswith("yuvj")
    has_matrix = chroma != "gray" and not _is_rgb(layout)
    return PictureFormat(
        width,
        height,
        chroma,
        depth=next((depth for depth in _DEPTHS if depth >= bits), 16),
        full_range=full_range,
        matrix=_MATRICES.get(matrix, "bt601") if has_matrix else "bt601",
        primaries=_unreserved(primaries),
        transfer=_unreserved(transfer),
        matrix_guessed=has_matrix and matrix == UNSPECIFIED,
    )


def planes_of(frame: av.VideoFrame, format: PictureFormat) -> Planes:
    """The frame's planes: views of its own memory wherever the layout allows."""
    if _is_rgb(layout := frame.format.name):
        rgb = frame.to_ndarray(format="rgb24" if format.depth == 8 else "rgb48le", threads=1)
        return from_rgb(rgb, format)
    if not _PLANAR.fullmatch(layout):
        levels = FULL_RANGE if format.full_range else LIMITED_RANGE
        frame = frame.reformat(
            format=pixel_format(format), src_color_range=levels, dst_color_range=levels, threads=1
        )
    views = (_view(plane, format.dtype) for plane in frame.planes)
    return tuple(map(resize, views, format.plane_shapes))


def orientation_of(frame: av.VideoFrame) -> Orientation:
    matrix = frame.side_data.get("DISPLAYMATRIX")
    return Orientation() if matrix is None else Orientation.from_display_matrix(bytes(matrix))


def frame_of(planes: Planes, layout: str, width: int, height: int) -> av.VideoFrame:
    """A new frame. Planes that are a pixel too small get their last row or column repeated."""
    frame = av.VideoFrame(width, height, layout)
    for plane, destination in zip(planes, frame.planes, strict=True):
        rows, columns = plane.shape
        view = _view(destination, plane.dtype)
        view[:rows, :columns] = plane
        view[:rows, columns:] = plane[:, -1:]
        view[rows:] = view[rows - 1]
    return frame


@cache
def _colours_and_bits(layout: str) -> tuple[int, int]:
    colours = [each for each in av.VideoFormat(layout).components if not each.is_alpha]
    return len(colours), max(each.bits for each in colours)


@cache
def _is_rgb(layout: str) -> bool:
    return av.VideoFormat(layout).is_rgb or av.VideoFormat(layout).has_palette


def _unreserved(code: int) -> int:
    return UNSPECIFIED if code in (0, 3) else int(code)


def _view(plane: av.video.plane.VideoPlane, dtype: np.dtype) -> np.ndarray:
    stride = abs(plane.line_size) // dtype.itemsize
    samples = np.frombuffer(plane, dtype, plane.height * stride)  # type: ignore[call-overload]
    rows = samples.reshape(plane.height, stride)[:, : plane.width]
    return rows if plane.line_size > 0 else rows[::-1].copy()  # AVI may store rows bottom up
