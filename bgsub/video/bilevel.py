"""Masks as PNG frames of one bit a pixel, which no reader can turn into a shade of grey."""

import struct
import zlib
from functools import lru_cache
from itertools import groupby

import numpy as np

from bgsub.video.encodings import Coded
from bgsub.video.picture import Planes, Strips, merged

_BAND = 32  # rows; each change between empty and busy bands costs some twenty bytes
_NEAR = 100  # rows; packing so many costs less than another turn, which waits for the GIL
_ZLIB_HEADER = b"\x78\x01"


class BilevelEncoder:
    """Any value but 0 is stored as white."""

    header = b""

    def __init__(self, width: int, height: int) -> None:
        layout = struct.pack(">IIBBBBB", width, height, 1, 0, 0, 0, 0)
        self._start = b"\x89PNG\r\n\x1a\n" + _chunk(b"IHDR", layout)
        self._rows = np.zeros((height, 1 + (width + 7) // 8), np.uint8)  # each begins "no filter"
        self._last: Coded | None = None

    def encode(self, planes: Planes, changed: Strips | None = None) -> Coded:
        if changed is None or self._last is None:
            changed = [range(len(self._rows))]
        for rows in (slice(strip.start, strip.stop) for strip in merged(changed, _NEAR)):
            bits = np.packbits(planes[0][rows], axis=1)
            if not np.array_equal(bits, self._rows[rows, 1:]):
                self._rows[rows, 1:], self._last = bits, None
        if self._last is None:
            pixels = _chunk(b"IDAT", _compressed(self._rows))
            self._last = Coded(self._start + pixels + _chunk(b"IEND", b""), True)
        return self._last

    def repeat(self) -> Coded:
        assert self._last is not None
        return self._last


def _compressed(rows: np.ndarray) -> bytes:
    """A zlib stream. Deflating takes as long for zeros, so empty bands come ready-made."""
    is_busy = np.maximum.reduceat(rows.ravel(), range(0, rows.size, _BAND * rows.shape[1])) > 0
    deflater, parts, top = _deflater(), [_ZLIB_HEADER], 0
    for busy, bands in groupby(is_busy.tolist()):
        part = rows[top : top + _BAND * len(list(bands))]
        if busy:
            parts += deflater.compress(part.data), deflater.flush(zlib.Z_FULL_FLUSH)
        else:
            parts.append(_deflated_zeros(part.size))
        top += len(part)
    return b"".join([*parts, deflater.flush(), struct.pack(">I", zlib.adler32(rows.data))])


@lru_cache(maxsize=1024)
def _deflated_zeros(count: int) -> bytes:
    deflater = _deflater()
    return deflater.compress(bytes(count)) + deflater.flush(zlib.Z_FULL_FLUSH)


def _deflater() -> "zlib._Compress":
    """Of bare blocks. After a full flush, others may be put between them."""
    return zlib.compressobj(1, wbits=-15, strategy=zlib.Z_RLE)


def _chunk(name: bytes, data: bytes) -> bytes:
    return struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))
