"""Masks as PNG frames of one bit a pixel, which no reader can turn into a shade of grey."""

import struct

import numpy as np
from isal import isal_zlib  # on masks, several times as fast as zlib

from bgsub.video.encode.encodings import Coded
from bgsub.video.picture import Planes, Strips, merged

_NEAR = 100  # rows; packing so many costs less than another turn, which waits for the GIL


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
            pixels = _chunk(b"IDAT", isal_zlib.compress(self._rows.data, 1))
            self._last = Coded(self._start + pixels + _chunk(b"IEND", b""), True)
        return self._last

    def repeat(self) -> Coded:
        assert self._last is not None
        return self._last


def _chunk(name: bytes, data: bytes) -> bytes:
    return (
        struct.pack(">I", len(data)) + name + data + struct.pack(">I", isal_zlib.crc32(name + data))
    )
