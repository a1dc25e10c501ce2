"""H.264 by x264, except that a repeated picture becomes a ready-made frame of skipped blocks.

x264 takes about as long for a still picture as for a busy one, which is a fifth of a run on quiet
1080p. Inserting a frame means renumbering x264's later ones, so slice headers are rewritten here
(ITU-T H.264, 7.3.3), as strings of "0" and "1". That holds for the baseline profile that the
settings in `encodings.py` give. With any other stream header, x264 encodes every frame.
"""

import math
import re
from collections.abc import Iterator

import numpy as np

from bgsub.video.encode.encodings import Codec, Coded, Encoding
from bgsub.video.picture import Planes, Strips

_KEY_INTERVAL = 250  # frames, as x264 has it; a player that seeks decodes up to so many
_MACROBLOCK = 16  # pixels on a side
_START = b"\0\0\1"
_SLICE, _SEQUENCE_HEADER = 1, 7  # types of NAL unit
_REFERENCE_SLICE = 0x41  # the first byte of a slice that later frames may copy from
_PREDICTED = 0  # a type of slice
_BASELINE_PROFILE, _SHOWN_IN_CODED_ORDER = 66, 2
_HEADER_BYTES = 16  # every field that is read lies within these
_NEEDS_ESCAPE = re.compile(b"\0\0(?=[\0-\3])")


class H264Encoder:
    def __init__(self, encoding: Encoding, threads: int) -> None:
        self._x264 = Codec(encoding, threads)
        self.header = self._x264.header
        self._number_width = frame_number_width(self.header)
        self._macroblocks = math.prod(-(-side // _MACROBLOCK) for side in encoding.size)
        self._last: Planes = ()
        self._since_key = 0
        self._has_skipped = False  # since the key frame, so that x264's numbers are behind

    def encode(self, planes: Planes, changed: Strips | None = None) -> Coded:
        is_repeat = bool(self._last) and not _differs(planes, self._last, changed)
        return self._next(planes, is_repeat)

    def repeat(self) -> Coded:
        return self._next(self._last, is_repeat=True)

    def _next(self, planes: Planes, is_repeat: bool) -> Coded:
        is_first, self._last = not self._last, planes
        self._since_key += 1
        if is_first or self._since_key >= _KEY_INTERVAL:
            self._since_key, self._has_skipped = 0, False
            return self._x264.encode(planes, as_key=True)
        if (width := self._number_width) is None or not (is_repeat or self._has_skipped):
            return self._x264.encode(planes)
        number = f"{self._since_key % (1 << width):0{width}b}"
        if is_repeat:
            self._has_skipped = True
            return Coded(_skip_frame(self._macroblocks, number), False)
        return Coded(_renumbered(self._x264.encode(planes).data, number), False)


def _differs(planes: Planes, others: Planes, changed: Strips | None) -> bool:
    """Whether two 4:2:0 pictures differ, given the only rows in which they may."""
    strips = [range(len(planes[0]))] if changed is None else changed
    parts = (
        (plane[rows], other[rows])
        for strip in strips
        for plane, other, step in zip(planes, others, (1, 2, 2), strict=True)
        for rows in [slice(strip.start // step, -(-strip.stop // step))]
    )
    return not all(np.array_equal(*pair) for pair in parts)


def frame_number_width(stream_header: bytes) -> int | None:
    """The bits of a slice's `frame_num`, or None if frames cannot be inserted into this stream."""
    for unit in _units(stream_header):
        if unit[0] & 31 == _SEQUENCE_HEADER:
            bits = _Bits(unit)
            if bits.fixed(24) >> 16 == _BASELINE_PROFILE:
                _, width, order = bits.number(), bits.number() + 4, bits.number()
                return width if order == _SHOWN_IN_CODED_ORDER else None
    return None


def _skip_frame(macroblocks: int, number: str) -> bytes:
    """One slice that copies every block from the frame before."""
    # The usual references, kept as usual; the usual quantiser; no deblocking; skip; stop.
    body = "000" + _code(0) + _code(1) + _code(macroblocks) + "1"
    bits = _header(0, _PREDICTED, number) + body
    return _slice(int(bits, 2), len(bits))


def _renumbered(frame: bytes, number: str) -> bytes:
    """A frame that is no key frame, with another `frame_num`."""
    slices = []
    for unit in _units(frame):
        if unit[0] & 31 == _SLICE:
            bits = _Bits(unit)
            first_block, kind, _ = bits.number(), bits.number(), bits.number()
            bits.fixed(len(number))
            slices.append(bits.rest_after(_header(first_block, kind, number)))
    return b"".join(slices)


class _Bits:
    """Reads a unit's first fields, and gives the rest of it after another header."""

    def __init__(self, unit: bytes) -> None:
        self._payload = unit[1:].replace(b"\0\0\3", b"\0\0")
        self._head = "".join(f"{byte:08b}" for byte in self._payload[:_HEADER_BYTES])
        self._at = 0

    def fixed(self, width: int) -> int:
        self._at += width
        return int(self._head[self._at - width : self._at], 2)

    def number(self) -> int:
        return self.fixed(2 * (self._head.index("1", self._at) - self._at) + 1) - 1

    def rest_after(self, header: str) -> bytes:
        padding = (self._payload[-1] & -self._payload[-1]).bit_length() - 1
        width = 8 * len(self._payload) - self._at - padding
        rest = int.from_bytes(self._payload) >> padding & (1 << width) - 1
        return _slice(int(header, 2) << width | rest, len(header) + width)


def _header(first_block: int, kind: int, number: str) -> str:
    return _code(first_block) + _code(kind) + _code(0) + number


def _code(number: int) -> str:
    """Exponential Golomb."""
    digits = f"{number + 1:b}"
    return "0" * (len(digits) - 1) + digits


def _slice(bits: int, width: int) -> bytes:
    payload = (bits << -width % 8).to_bytes((width + 7) // 8)
    return _START + bytes([_REFERENCE_SLICE]) + _NEEDS_ESCAPE.sub(b"\0\0\3", payload)


def _units(data: bytes) -> Iterator[bytes]:
    return (unit.rstrip(b"\0") for unit in data.split(_START)[1:])
