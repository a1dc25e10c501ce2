"""Writing and rewriting the headers of H.264 slices (ITU-T H.264, 7.3.3).

Only for x264's streams with the settings in `encodings.py`. A frame is a run of slices, each a
range of 16×16 blocks. Headers are handled as strings of "0" and "1".
"""

import re
from collections.abc import Iterator

_START = b"\0\0\1"
_KEY_SLICE, _SLICE, _SEQUENCE_HEADER = 5, 1, 7  # types of unit
_REFERENCE_SLICE = 0x41  # the first byte of a slice that later frames may copy from
_PREDICTED, _INTRA = 0, 2  # types of slice that may share a frame
_HEADER_BYTES = 16  # more than any field that is read lies within
_NEEDS_ESCAPE = re.compile(b"\0\0(?=[\0-\3])")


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


def counter_width(stream_header: bytes) -> int:
    """The bits in which slices count the frames since the last key frame."""
    bits = _Bits(next(unit for unit in _units(stream_header) if unit[0] & 31 == _SEQUENCE_HEADER))
    profile = bits.fixed(24) >> 16
    _, width, order = bits.number(), bits.number() + 4, bits.number()
    assert (profile, order) == (66, 2), "expected the baseline profile, shown in coded order"
    return width


def unchanged(first_block: int, blocks: int, counter: str) -> bytes:
    """A slice that copies its blocks from the frame before."""
    # The usual references, kept as usual; the usual quantiser; no deblocking; skip; stop.
    body = "000" + _code(0) + _code(1) + _code(blocks) + "1"
    bits = _header(first_block, _PREDICTED, counter) + body
    return _slice(int(bits, 2), len(bits))


def transplanted(key_frame: bytes, width: int, first_block: int, counter: str) -> bytes:
    """The one slice of another stream's key frame, as a part of an ordinary frame of this one.

    `width` is that stream's `counter_width`.
    """
    (unit,) = (unit for unit in _units(key_frame) if unit[0] & 31 == _KEY_SLICE)
    bits = _Bits(unit)
    bits.number(), bits.number(), bits.number(), bits.fixed(width), bits.number(), bits.fixed(2)
    return bits.rest_after(_header(first_block, _INTRA, counter) + "0")


def renumbered(frame: bytes, counter: str) -> bytes:
    """A frame that is no key frame, with another count."""
    slices = []
    for unit in _units(frame):
        if unit[0] & 31 == _SLICE:
            bits = _Bits(unit)
            first_block, kind, _ = bits.number(), bits.number(), bits.number()
            bits.fixed(len(counter))
            slices.append(bits.rest_after(_header(first_block, kind, counter)))
    return b"".join(slices)


def _header(first_block: int, kind: int, counter: str) -> str:
    return _code(first_block) + _code(kind) + _code(0) + counter


def _code(number: int) -> str:
    """Exponential Golomb."""
    digits = f"{number + 1:b}"
    return "0" * (len(digits) - 1) + digits


def _slice(bits: int, width: int) -> bytes:
    payload = (bits << -width % 8).to_bytes((width + 7) // 8)
    return _START + bytes([_REFERENCE_SLICE]) + _NEEDS_ESCAPE.sub(b"\0\0\3", payload)


def _units(data: bytes) -> Iterator[bytes]:
    return (unit.rstrip(b"\0") for unit in data.split(_START)[1:])
