"""Decoding the pages of a TIFF, each after a check of the memory that it would take."""

import logging
import lzma
import math
import zlib
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from bgsub.errors import InputError
from bgsub.video.geometry import MAX_PIXELS, Orientation, check_size
from bgsub.video.stacks.axes import Choice, Contents
from bgsub.video.stacks.bitmaps import Bitmap
from bgsub.video.stacks.picture_file import PictureFile
from bgsub.video.stacks.tiff_axes import tiff_contents

_MOST_PAGE_BYTES = 12 * MAX_PIXELS  # 8K in three floats a pixel
_MOST_SAMPLES = 64  # a pixel; spectral detectors have 32 or so
_HARMLESS_BYTES = 16 << 20  # no claim of this size needs proof
_UNCOMPRESSED, _MOST_EXPANSION = 1, 8000  # LZMA's, on a blank picture
# By TIFF's compression code: a decoder that can stop early, and the most that it expands data.
_UNPACKERS: dict[int, tuple[Any, int]] = {
    8: (zlib.decompressobj, 1032),
    32946: (zlib.decompressobj, 1032),
    34925: (lzma.LZMADecompressor, _MOST_EXPANSION),
}
_INVERTED, _GREY, _RGB, _PALETTE = range(4)  # photometric interpretations
_ORIENTATION = 274

# Damage is reported as a warning of ours; without a handler tifffile would print as well.
logging.getLogger("tifffile").addHandler(logging.NullHandler())


class Tiff(PictureFile):
    def __init__(self, path: Path, head: bytes) -> None:
        super().__init__(path)
        self._bitmap = self.enter_context(Bitmap(path, head))  # opens nothing until it is used

    @cached_property
    def _tiff(self) -> Any:
        import tifffile

        return self.enter_context(tifffile.TiffFile(self.enter_context(self.path.open("rb"))))

    def _contents(self, choice: Choice) -> Contents:
        self._check(self._tiff.pages.first)
        return tiff_contents(self.path, self._tiff, choice)

    def _pixels(self, page: int, repeat: int) -> np.ndarray:
        import tifffile

        stored = self._tiff.pages[page]
        tags = stored.keyframe
        self._check(tags)
        if repeat:
            return _upright(self._unlisted(tags, repeat), tags)
        if (
            tags.photometric in (_GREY, _RGB)
            and tags.bitspersample in (8, 16, 32, 64)
            and tags.compression in tifffile.TIFF.DECOMPRESSORS
            and tags.predictor in (1, 2)
        ):
            self._check_unpacking(stored)
            return _upright(stored.asarray(maxworkers=1), tags)
        return self._bitmap.picture(page)  # LZW, JPEG, palettes and packed bits

    def _indexed(self, page: int) -> tuple[np.ndarray, np.ndarray] | None:
        is_palette = self._tiff.pages[page].keyframe.photometric == _PALETTE
        return self._bitmap.indexed(page) if is_palette else None

    def _unlisted(self, tags: Any, repeat: int) -> np.ndarray:
        """A picture with no page of its own, which follows the data of the page `tags`."""
        dtype = tags.dtype.newbyteorder(self._tiff.byteorder)
        start = tags.dataoffsets[0] + repeat * tags.nbytes
        return np.fromfile(self.path, dtype, tags.size, offset=start).reshape(tags.shape)

    def _check(self, tags: Any) -> None:
        check_size(self.path, tags.imagewidth, tags.imagelength)
        if tags.samplesperpixel > _MOST_SAMPLES:
            raise InputError(
                f"{self.path}: {tags.samplesperpixel} samples a pixel "
                f"are above the limit of {_MOST_SAMPLES}"
            )
        if tags.imagedepth > 1:
            raise InputError(f"{self.path}: a page holds a volume; save its slices as pages")
        if (size := max(tags.nbytes, _segment_bytes(tags))) > _MOST_PAGE_BYTES:
            raise InputError(
                f"{self.path}: a page or tile of {size >> 20} MiB "
                f"is above the limit of {_MOST_PAGE_BYTES >> 20} MiB"
            )
        # tifffile would fill the missing strips with zeros, one by one.
        held = self._tiff.filehandle.size
        expansion = 1 if tags.compression == _UNCOMPRESSED else _MOST_EXPANSION
        stored = tags.size * int(np.min(tags.bitspersample)) // 8
        if stored > max(_HARMLESS_BYTES, held * expansion) or math.prod(tags.chunked) > held:
            raise InputError(f"{self.path}: damaged: a page claims more data than the file has")

    def _check_unpacking(self, stored: Any) -> None:
        """tifffile reads and unpacks a strip whole, however small the picture that it is for."""
        file, tags = self._tiff.filehandle, stored.keyframe
        if sum(stored.databytecounts) > max(file.size, tags.nbytes):
            raise InputError(f"{self.path}: damaged: a page claims more data than the file has")
        if tags.compression not in _UNPACKERS:
            return
        unpacker, expansion = _UNPACKERS[tags.compression]
        most = 2 * _segment_bytes(tags) + (1 << 20)  # some writers pad their strips
        for start, size in zip(stored.dataoffsets, stored.databytecounts, strict=False):
            if size * expansion > max(most, _HARMLESS_BYTES):
                file.seek(start)
                if len(unpacker().decompress(file.read(size), most)) == most:
                    raise InputError(f"{self.path}: damaged: it unpacks to more than its picture")


def _segment_bytes(tags: Any) -> int:
    """The size of one unpacked strip or tile."""
    return math.prod(tags.chunks) * (tags.dtype.itemsize if tags.dtype else 1)


def _upright(pixels: np.ndarray, tags: Any) -> np.ndarray:
    """Stored samples as a viewer shows them."""
    if tags.axes == "SYX":
        pixels = np.moveaxis(pixels, 0, -1)
    if tags.photometric == _PALETTE:
        pixels = (tags.colormap.T >> (8 if tags.colormap.max() > 255 else 0)).astype("u1")[pixels]
    elif tags.photometric == _INVERTED and pixels.dtype == np.uint8:
        pixels = ~pixels
    return Orientation.from_exif(tags.tags.valueof(_ORIENTATION, 1)).turn(pixels)
