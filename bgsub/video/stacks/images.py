"""Opening a file of pictures by its content, and reading and writing single images."""

from pathlib import Path

import av
import numpy as np

from bgsub.errors import InputError, OutputError, cause
from bgsub.video.files import Kind, kind_of, read_head
from bgsub.video.stacks.arrays import ArrayFile
from bgsub.video.stacks.axes import Choice
from bgsub.video.stacks.bitmaps import Bitmap
from bgsub.video.stacks.picture_file import PictureFile
from bgsub.video.stacks.tiff import Tiff

_PNG_LAYOUTS = {(2, 1): "gray", (2, 2): "gray16be", (3, 1): "rgb24", (3, 2): "rgb48be"}


def open_pictures(path: Path) -> PictureFile:
    head = read_head(path)
    kind = kind_of(head)
    if kind is Kind.ARRAY:
        return ArrayFile(path)
    return Tiff(path, head) if kind is Kind.TIFF else Bitmap(path, head)


def frame_count(path: Path) -> int:
    """How many moments a file of pictures shows, in its first channel and slice."""
    rows = listed_pictures(path)
    first = (rows["channel"] == rows["channel"][0]) & (rows["slice"] == rows["slice"][0])
    return int(first.sum())


def listed_pictures(path: Path) -> np.ndarray:
    with open_pictures(path) as file:
        return file.contents(Choice()).pictures


def is_stack(path: Path) -> bool:
    """Whether a file is a TIFF or an array that can be read and has several frames."""
    try:
        return kind_of(read_head(path)) in (Kind.TIFF, Kind.ARRAY) and frame_count(path) > 1
    except InputError:
        return False


def read_image(path: str | Path, *, gray: bool = False) -> np.ndarray:
    """The first picture in a file: H×W if it is all grey or `gray` is set, else H×W×3 RGB.

    A palette is looked up and alpha is dropped. The samples keep their depth.
    """
    with open_pictures(Path(path)) as image:
        pixels = image.picture()
    if pixels.ndim == 3 and (pixels == pixels[..., :1]).all():
        return pixels[..., 0].copy()
    if pixels.ndim == 3 and gray:
        return (pixels @ [0.299, 0.587, 0.114]).round().astype(pixels.dtype)
    return pixels


def write_png(path: str | Path, array: np.ndarray) -> None:
    """Write H×W grey or H×W×3 RGB, of uint8 or uint16, whatever the path's suffix."""
    frame = av.VideoFrame.from_ndarray(
        np.ascontiguousarray(array), _PNG_LAYOUTS[array.ndim, array.itemsize]
    )
    encoder = av.CodecContext.create("png", "w")
    encoder.width, encoder.height, encoder.pix_fmt = frame.width, frame.height, frame.format.name
    encoder.thread_count = 1
    encoder.options = {"compression_level": "1", "pred": "up"}
    packets = encoder.encode(frame) + encoder.encode(None)
    try:
        Path(path).write_bytes(b"".join(map(bytes, packets)))
    except OSError as error:
        raise OutputError(f"{path}: {cause(error)}") from error
