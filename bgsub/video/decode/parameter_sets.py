"""What a decoder needs from earlier packets, and so lacks after a seek.

A key frame can be decoded alone only with the stream's parameter sets, or its
palette. They may change anywhere, as where recordings were joined, and come only once.
The container gives them as side data, or the codec as headers at the start of a key frame.
"""

from typing import Any, NamedTuple

import av

SideData = dict[Any, bytes]  # by FFmpeg's name of the kind

_SIDE_DATA = ("palette", "new_extradata")
_HEAD = 4096  # bytes of a packet that are searched for headers; an encoder's name may come first
_START_CODE = b"\0\0\1"
_AV1_SEQUENCE_HEADER, _AV1_DELIMITER = 1, b"\x12\0"

# Whether a unit that begins with this byte is a header.
_IS_HEADER = {
    "h264": lambda first: first & 0x1F in (7, 8),
    "hevc": lambda first: first >> 1 in (32, 33, 34),
    "mpeg1video": lambda first: first == 0xB3,
    "mpeg2video": lambda first: first == 0xB3,
    "mpeg4": lambda first: 0x20 <= first <= 0x2F,
}


class ParameterSets(NamedTuple):
    """Where a stream's settings are, by the rows of its packet table."""

    side_data: dict[int, SideData]  # all that is in force, from each row at which it changes
    headers: list[int]  # the key frames that hold some
    new_headers: list[int]  # of those, the first to hold each different set

    def side_data_at(self, row: int) -> SideData:
        return self.side_data.get(max((at for at in self.side_data if at <= row), default=-1), {})


class ParameterSetFinder:
    """Takes a stream's packets in order."""

    def __init__(self, codec: str) -> None:
        self.found = ParameterSets({}, [], [])
        self._codec, self._seen = codec, set[bytes]()
        self._in_force: SideData = {}

    def add(self, row: int, packet: av.Packet) -> None:
        for side in packet.iter_sidedata():
            if side.data_type in _SIDE_DATA and self._in_force.get(side.data_type) != bytes(side):
                self._in_force = self._in_force | {side.data_type: bytes(side)}
                self.found.side_data[row] = self._in_force
        if packet.is_keyframe and (headers := _headers(self._codec, packet)):
            self.found.headers.append(row)
            if headers not in self._seen:
                self._seen.add(headers)
                self.found.new_headers.append(row)


def attach(packet: av.Packet, side_data: SideData) -> None:
    for kind, content in side_data.items():
        code = av.packet.packet_sidedata_type_from_literal(kind)
        side = av.packet.PacketSideData(code, len(content))  # type: ignore[call-arg]
        side.update(content)
        packet.set_sidedata(side)


def _headers(codec: str, packet: av.Packet) -> bytes:
    head = bytes(memoryview(packet)[:_HEAD])
    if codec == "av1":
        unit = head.removeprefix(_AV1_DELIMITER)
        is_header = len(unit) > 1 and unit[0] >> 3 == _AV1_SEQUENCE_HEADER
        return unit[: 2 + unit[1]] if is_header else b""
    if codec not in _IS_HEADER:
        return b""
    units = _sized_units(memoryview(packet)) or head.split(_START_CODE)[1:]
    return b"".join(unit.rstrip(b"\0") for unit in units if unit and _IS_HEADER[codec](unit[0]))


def _sized_units(data: memoryview) -> list[bytes]:
    """The starts of units that each follow their length, as in MP4; none if they do not."""
    units, at = [], 0
    while at + 4 < len(data) and (length := int.from_bytes(data[at : at + 4])) > 1:
        units.append(bytes(data[at + 4 : at + 4 + min(length, _HEAD)]))
        at += 4 + length
    return units if at == len(data) else []
