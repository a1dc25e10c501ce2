"""Single images: decoding their pages to arrays, and writing PNG."""

import logging
import struct
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import av
import numpy as np

from bgsub.errors import InputError, OutputError
from bgsub.video.containers import cause, read_head
from bgsub.video.geometry import Orientation, check_size

_TIFF_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_PNG_LAYOUTS = {(2, 1): "gray", (2, 2): "gray16be", (3, 1): "rgb24", (3, 2): "rgb48be"}

# Damage is reported as a warning of ours; without a handler tifffile would print as well.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


def read_image(path: str | Path, *, gray: bool = False) -> np.ndarray:
    """The first picture in a file: H×W if it is all grey or `gray` is set, else H×W×3 RGB.

    A palette is looked up and alpha is dropped. The samples keep their depth.
    """
    with ImageFile(Path(path)) as image:
        pixels = image.page(0)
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


class ImageFile(ExitStack):
    """An open image file. Its pages are H×W or H×W×3 arrays, upright and without alpha."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path
        self._head = read_head(path)
        self._is_tiff = self._head.startswith(_TIFF_SIGNATURES)

    def page_indices(self) -> list[int]:
        """The pages that are frames, leaving out thumbnails."""
        if not self._is_tiff:
            return [0]
        with self._explained():
            layout = self._tiff.imagej_metadata or {}
            if sum(layout.get(axis, 1) > 1 for axis in ("channels", "slices", "frames")) > 1:
                raise InputError(f"{self.path}: a hyperstack; save one channel and slice of it")
            if self._unlisted_count:
                return list(range(self._unlisted_count))
            pages = enumerate(self._tiff.pages)
            return [index for index, page in pages if index == 0 or not page.is_reduced]

    def is_cut_short(self) -> bool:
        """Whether the last page of a TIFF points to a further one that is not there."""
        if not self._is_tiff:
            return False
        with self._explained():
            self._tiff.filehandle.seek(self._tiff.pages.next_page_offset)
            size = self._tiff.tiff.offsetsize
            return self._tiff.filehandle.read(size) != bytes(size)

    def page(self, index: int) -> np.ndarray:
        with self._explained():
            if self._is_tiff:
                pixels = self._tiff_page(index)
            elif self._head.startswith(b"\x89PNG") and self._head[24] == 16:
                pixels = self._deep_png()
            else:
                pixels = self._pillow_page(index)
        if pixels.ndim == 3:
            pixels = pixels[..., :3] if pixels.shape[2] >= 3 else pixels[..., 0]
        if pixels.dtype == bool:
            pixels = np.where(pixels, np.uint8(255), np.uint8(0))
        return np.ascontiguousarray(pixels, pixels.dtype.newbyteorder("="))

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (InputError, MemoryError):
            raise
        except Exception as error:  # the decoders raise a dozen unrelated types on bad data
            reason = cause(error.__cause__ or error)
            raise InputError(f"{self.path}: not an image that can be read ({reason})") from error

    @cached_property
    def _tiff(self) -> Any:
        import tifffile

        return self.enter_context(tifffile.TiffFile(self.enter_context(self.path.open("rb"))))

    @cached_property
    def _unlisted_count(self) -> int:
        """ImageJ lists only the first page of a stack above 4 GB; the rest follow it directly."""
        count = (self._tiff.imagej_metadata or {}).get("images", 1)
        unlisted = count > 1 and len(self._tiff.pages) == 1 and self._tiff.pages.first.is_contiguous
        return count if unlisted else 0

    def _tiff_page(self, index: int) -> np.ndarray:
        import tifffile

        tags = self._tiff.pages[0 if self._unlisted_count else index]
        check_size(self.path, tags.imagewidth, tags.imagelength)
        if self._unlisted_count:
            dtype = tags.dtype.newbyteorder(self._tiff.byteorder)
            start = tags.dataoffsets[0] + index * tags.nbytes
            return np.fromfile(self.path, dtype, tags.size, offset=start).reshape(tags.shape)
        plain = tags.photometric in (tifffile.PHOTOMETRIC.MINISBLACK, tifffile.PHOTOMETRIC.RGB)
        if (
            plain
            and tags.bitspersample in (8, 16, 32, 64)
            and tags.compression in tifffile.TIFF.DECOMPRESSORS
            and tags.predictor in (1, 2)
        ):
            pixels = tags.asarray(maxworkers=1)
            return np.moveaxis(pixels, 0, -1) if tags.axes == "SYX" else pixels
        return self._pillow_page(index)  # LZW, JPEG, palettes and packed bits

    @cached_property
    def _pillow(self) -> Any:
        from imageio.v3 import imopen

        # Our own limit on size is lower than the one that Pillow warns of.
        warnings.filterwarnings("ignore", "Image size .* exceeds limit")
        file = self.enter_context(self.path.open("rb"))
        return self.enter_context(imopen(file, "r", plugin="pillow"))

    def _pillow_page(self, index: int) -> np.ndarray:
        height, width = self._pillow.properties(index=index).shape[:2]
        check_size(self.path, width, height)
        facts = self._pillow.metadata(index=index, exclude_applied=False)
        direct = facts["mode"].startswith(("L", "I", "F", "RGB")) and facts["mode"] != "LAB"
        mode = None if direct else "L" if facts["mode"] == "1" else "RGBA"
        pixels = self._pillow.read(index=index, mode=mode)
        return Orientation.from_exif(facts.get("Orientation", 1)).turn(pixels)

    def _deep_png(self) -> np.ndarray:
        """Pillow would cut 16-bit colour to 8 bits."""
        check_size(self.path, *struct.unpack(">II", self._head[16:24]))
        decoder = av.CodecContext.create("png", "r")
        decoder.thread_count = 1
        frame = (decoder.decode(av.Packet(self.path.read_bytes())) + decoder.decode(None))[0]
        return frame.to_ndarray(format="rgb48le" if frame.format.is_rgb else "gray16le")
