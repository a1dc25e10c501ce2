"""A Matroska file of one video track whose frames are all key frames (RFC 9559).

Through PyAV, FFmpeg's writer takes no PNG, no pixel aspect ratio and no time below a millisecond.
"""

import math
import struct
from fractions import Fraction
from functools import cache
from typing import BinaryIO

from bgsub.video.encode.encodings import Coded, Encoding

_IDS = {
    "EBML": 0x1A45DFA3,
    "DocType": 0x4282,
    "DocTypeVersion": 0x4287,
    "DocTypeReadVersion": 0x4285,
    "Segment": 0x18538067,
    "SeekHead": 0x114D9B74,
    "Seek": 0x4DBB,
    "SeekID": 0x53AB,
    "SeekPosition": 0x53AC,
    "Info": 0x1549A966,
    "TimestampScale": 0x2AD7B1,
    "Duration": 0x4489,
    "MuxingApp": 0x4D80,
    "WritingApp": 0x5741,
    "Tracks": 0x1654AE6B,
    "TrackEntry": 0xAE,
    "TrackNumber": 0xD7,
    "TrackUID": 0x73C5,
    "TrackType": 0x83,
    "FlagLacing": 0x9C,
    "Language": 0x22B59C,
    "DefaultDuration": 0x23E383,
    "CodecID": 0x86,
    "CodecPrivate": 0x63A2,
    "Video": 0xE0,
    "FlagInterlaced": 0x9A,
    "PixelWidth": 0xB0,
    "PixelHeight": 0xBA,
    "DisplayWidth": 0x54B0,
    "DisplayHeight": 0x54BA,
    "DisplayUnit": 0x54B2,
    "Colour": 0x55B0,
    "MatrixCoefficients": 0x55B1,
    "Range": 0x55B9,
    "TransferCharacteristics": 0x55BA,
    "Primaries": 0x55BB,
    "Cluster": 0x1F43B675,
    "Timestamp": 0xE7,
    "SimpleBlock": 0xA3,
    "Cues": 0x1C53BB6B,
    "CuePoint": 0xBB,
    "CueTime": 0xB3,
    "CueTrackPositions": 0xB7,
    "CueTrack": 0xF7,
    "CueClusterPosition": 0xF1,
}
# A cluster is what a player seeks to. Its frames' times are 16-bit offsets.
_CLUSTER_FRAMES, _CLUSTER_BYTES, _CLUSTER_TICKS = 64, 4 << 20, 0x7FFF
_NANOSECONDS = 10**9


class MatroskaFile:
    """Writes to a file that can seek. The video starts at time 0, and is whole after `finish`."""

    def __init__(self, file: BinaryIO, encoding: Encoding, codec_header: bytes) -> None:
        self._file = file
        self._step = 1 / encoding.rate
        # Some players assume milliseconds, so a finer tick is used only where it is needed.
        digits = 3 if encoding.rate <= 1000 else min(9, math.ceil(math.log10(encoding.rate)) + 2)
        self._tick = Fraction(1, 10**digits)
        self._track = _track(encoding, codec_header)
        self._origin: Fraction | None = None
        self._ticks = -1
        self._blocks: list[bytes] = []
        self._cluster_ticks = self._cluster_bytes = 0
        self._cues = bytearray()

        versions = _elements(DocType=b"matroska", DocTypeVersion=4, DocTypeReadVersion=2)
        file.write(_elements(EBML=versions) + _id("Segment"))
        self._segment = file.tell() + 8  # positions count from after its size
        file.write(self._head(0, 0))

    def write(self, frame: Coded, time: Fraction) -> None:
        self._origin = time if self._origin is None else self._origin
        self._ticks = max(self._ticks + 1, round((time - self._origin) / self._tick))
        if (
            len(self._blocks) >= _CLUSTER_FRAMES
            or self._cluster_bytes >= _CLUSTER_BYTES
            or self._ticks - self._cluster_ticks > _CLUSTER_TICKS
        ):
            self._end_cluster()
            self._cluster_ticks = self._ticks
        track_time_key = struct.pack(">BhB", 0x81, self._ticks - self._cluster_ticks, 0x80)
        self._blocks.append(_elements(SimpleBlock=track_time_key + frame.data))
        self._cluster_bytes += len(frame.data)

    def finish(self) -> None:
        self._end_cluster()
        cues = self._file.tell() - self._segment
        self._file.write(_elements(Cues=bytes(self._cues)))
        size = self._file.tell() - self._segment
        self._file.seek(self._segment - 8)
        self._file.write(self._head(size, cues))

    def _end_cluster(self) -> None:
        place = _elements(CueTrack=1, CueClusterPosition=self._file.tell() - self._segment)
        point = _elements(CueTime=self._cluster_ticks, CueTrackPositions=place)
        self._cues += _elements(CuePoint=point)
        blocks = _elements(Timestamp=self._cluster_ticks) + b"".join(self._blocks)
        self._file.write(_elements(Cluster=blocks))
        self._blocks, self._cluster_bytes = [], 0

    def _head(self, size: int, cues: int) -> bytes:
        """The segment's size and first elements. It has one length whatever the values."""
        info = _elements(
            TimestampScale=int(self._tick * _NANOSECONDS),
            Duration=struct.pack(">d", self._ticks + self._step / self._tick),
            MuxingApp=b"bgsub",
            WritingApp=b"bgsub",
        )
        info, start = _elements(Info=info), len(_seek_head(Info=0, Tracks=0, Cues=0))
        seek_head = _seek_head(Info=start, Tracks=start + len(info), Cues=cues)
        return (1 << 56 | size).to_bytes(8) + seek_head + info + _elements(Tracks=self._track)


def _seek_head(**positions: int) -> bytes:
    """It must name every top-level element but the clusters, which the cues name."""
    seeks = (
        _elements(SeekID=_id(name), SeekPosition=at.to_bytes(8)) for name, at in positions.items()
    )
    return _elements(SeekHead=b"".join(_elements(Seek=seek) for seek in seeks))


def _track(encoding: Encoding, codec_header: bytes) -> bytes:
    format = encoding.format
    width, height = encoding.size
    video = _elements(FlagInterlaced=2, PixelWidth=width, PixelHeight=height)  # 2: it is not
    if format.pixel_aspect != 1:
        across, down = (format.pixel_aspect * width / height).as_integer_ratio()
        video += _elements(DisplayWidth=across, DisplayHeight=down, DisplayUnit=3)  # 3: a ratio
    if encoding.codec == "png":  # Matroska has no name for it, and borrows AVI's
        bitmap = struct.pack("<IiiHH4s20x", 40, width, height, 1, 24, b"MPNG")
        codec = _elements(CodecID=b"V_MS/VFW/FOURCC", CodecPrivate=bitmap)
    else:
        codec = _elements(CodecID=b"V_FFV1", CodecPrivate=codec_header)
        colour = _elements(
            MatrixCoefficients=encoding.matrix_code,
            Range=2 if format.full_range else 1,
            TransferCharacteristics=format.transfer,
            Primaries=format.primaries,
        )
        video += _elements(Colour=colour)
    entry = _elements(
        TrackNumber=1,
        TrackUID=1,
        TrackType=1,
        FlagLacing=0,
        Language=b"und",
        DefaultDuration=max(1, round(_NANOSECONDS / encoding.rate)),
    )
    return _elements(TrackEntry=entry + codec + _elements(Video=video))


def _elements(**contents: bytes | int) -> bytes:
    parts = []
    for name, content in contents.items():
        data = _whole_number(content) if isinstance(content, int) else content
        length = -(-(len(data) + 1).bit_length() // 7)  # a size of all ones means "unknown"
        parts += [_id(name), (1 << 7 * length | len(data)).to_bytes(length), data]
    return b"".join(parts)


@cache
def _id(name: str) -> bytes:
    return _whole_number(_IDS[name])


def _whole_number(value: int) -> bytes:
    return value.to_bytes(max(1, (value.bit_length() + 7) // 8))
