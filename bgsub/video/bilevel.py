"""Masks as PNG frames of one bit a pixel, which no reader can turn into a shade of grey."""

import struct
import zlib

import numpy as np

from bgsub.video.encodings import Coded
from bgsub.video.picture import Planes


class BilevelEncoder:
    """Any value but 0 is stored as white."""

    header = b""

    def __init__(self, width: int, height: int) -> None:
        layout = struct.pack(">IIBBBBB", width, height, 1, 0, 0, 0, 0)
        self._start = b"\x89PNG\r\n\x1a\n" + _chunk(b"IHDR", layout)
        self._rows = np.zeros((height, 1 + (width + 7) // 8), np.uint8)  # each begins "no filter"
        self._last: Coded | None = None

    def encode(self, planes: Planes) -> Coded:
        bits = np.packbits(planes[0], axis=1)
        if self._last is None or not np.array_equal(bits, self._rows[:, 1:]):
            self._rows[:, 1:] = bits
            runs = zlib.compressobj(1, strategy=zlib.Z_RLE)
            pixels = _chunk(b"IDAT", runs.compress(self._rows.data) + runs.flush())
            self._last = Coded(self._start + pixels + _chunk(b"IEND", b""), True)
        return self._last

    def repeat(self) -> Coded:
        assert self._last is not None
        return self._last


def _chunk(name: bytes, data: bytes) -> bytes:
    return struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))
