"""A video stream's packets: in order, as a table, and from any key frame on."""

from array import array
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import av
import numpy as np
from av.container import InputContainer

from bgsub.errors import cause
from bgsub.video.decode.parameter_sets import ParameterSetFinder, ParameterSets, attach
from bgsub.video.files import DECODER_LIMIT, family, open_container, ratio
from bgsub.video.reader import Notices

NO_STAMP = np.iinfo(np.int64).min

_NEAR = 16  # packets: reading past so few is quicker than seeking


def video_packets(
    container: InputContainer, stream: av.VideoStream, notices: Notices, step: float
) -> Iterator[av.Packet]:
    """The stream's packets from the beginning. Reports missing data, and a file that ends early.

    `step` is the usual time from frame to frame, in seconds.
    """
    reached = 0.0
    time_bases = [float(ratio(each.time_base) or 0) for each in container.streams]
    wanted, in_mov = stream.index, family(container) == "mov"
    try:
        for packet in container.demux():  # all streams: the stated duration is the longest's
            if not packet.size:
                continue
            ticks = packet.dts if packet.pts is None else packet.pts
            end = ((ticks or 0) + (packet.duration or 0)) * time_bases[packet.stream_index]
            reached = max(reached, end)
            if packet.stream_index == wanted:
                if packet.is_corrupt:
                    notices.damage("data", "some of the video's data is missing")
                    if in_mov:  # cut off by the end of the file
                        continue
                yield packet
    except av.FFmpegError as error:
        notices.damage("end", f"unreadable after {reached:.2f} s ({cause(error)})")
    else:
        stated = _stated_end(container, stream)
        if stated - reached > max(0.1, 2.5 * step):
            notices.damage("end", f"truncated at {reached:.2f} s of {stated:.2f} s")


def _stated_end(container: InputContainer, stream: av.VideoStream) -> float:
    """Seconds according to the header; 0 for formats where FFmpeg can only estimate."""
    kind = family(container)
    if kind == "avi":
        return float(stream.frames * (ratio(stream.time_base) or 0))
    if kind in ("mov", "matroska", "flv"):
        return ((container.duration or 0) + min(0, container.start_time or 0)) / av.time_base
    return 0


@dataclass(frozen=True, eq=False)
class PacketTable:
    """A row for each packet, in the file's order. Each array is (n,)."""

    parameter_sets: ParameterSets
    stamps: np.ndarray  # when it is shown, in the stream's time base, or NO_STAMP
    positions: np.ndarray  # bytes into the file, or -1
    sizes: np.ndarray  # bytes
    is_key: np.ndarray
    is_hidden: np.ndarray  # by an edit list
    restarts: np.ndarray  # whether its time of decoding is before the last packet's

    @classmethod
    def of(cls, packets: Iterator[av.Packet], codec: str, by_decode_time: bool) -> "PacketTable":
        stamps, positions, sizes, flags = array("q"), array("q"), array("i"), array("B")
        previous, parameter_sets = NO_STAMP, ParameterSetFinder(codec)
        for row, packet in enumerate(packets):
            parameter_sets.add(row, packet)
            dts, position = packet.dts, packet.pos
            stamp = dts if by_decode_time else packet.pts
            stamps.append(NO_STAMP if stamp is None else stamp)
            positions.append(-1 if position is None else position)
            sizes.append(packet.size)
            restarts = dts is not None and dts < previous
            flags.append(packet.is_keyframe | packet.is_discard << 1 | restarts << 2)
            previous = previous if dts is None else dts
        bits = (np.array(flags) & bit > 0 for bit in (1, 2, 4))
        return cls(
            parameter_sets.found, np.array(stamps), np.array(positions), np.array(sizes), *bits
        )

    def __len__(self) -> int:
        return len(self.stamps)


class Cursor:
    """An open stream that gives packets by their rows in its table, and a decoder for them."""

    def __init__(
        self, path: Path, stream_index: int, table: PacketTable, delay: int | None, threads: int
    ) -> None:
        """`delay` is as `Track` has it."""
        self._delay = delay
        self._path = path
        self._stream_index = stream_index
        self._table = table
        self._threads = threads
        self._can_seek = True
        self._lacks_side_data = False  # of packets that were passed over
        self._row = 0
        self._open()

    def close(self) -> None:
        # The generator refers back to this, and would keep the decoder's frames until a collection.
        self._packets: Iterator[av.Packet] = iter(())
        self._container.close()

    @property
    def row(self) -> int:
        """Of the next packet."""
        return self._row

    def go_to(self, row: int) -> None:
        """Make this key frame's the next packet. The decoder may be a new one afterwards."""
        is_jump = row != self._row
        self._reach(row)
        self._lacks_side_data |= is_jump

    def _reach(self, row: int) -> None:
        if not 0 <= row - self._row <= _NEAR and self._can_seek and row > 0:
            if self._seek(row):
                return
            self._can_seek = False
            self._row = len(self._table)
        if row < self._row:
            self.close()
            self._open()
        for _ in self.until(row - 1):
            pass

    def until(self, last: int) -> Iterator[tuple[int, av.Packet]]:
        """Each packet with its row, up to and including the row `last`."""
        for packet in islice(self._packets, max(0, last + 1 - self._row)):
            if self._lacks_side_data:
                attach(packet, self._table.parameter_sets.side_data_at(self._row))
                self._lacks_side_data = False
            self._row += 1
            yield self._row - 1, packet

    def _open(self) -> None:
        self._container = open_container(self._path, decode_headers=self._delay is None)
        stream = self._container.streams[self._stream_index]
        assert isinstance(stream, av.VideoStream)
        self._stream = stream
        self.decoder = decoder_of(stream, self._threads)
        if self._delay is not None:
            self.decoder.reorder_depth = self._delay
        self._packets = self._demuxed()
        self._row = 0

    def _demuxed(self, *first: av.Packet) -> Iterator[av.Packet]:
        """The same packets as `video_packets`, which has already reported on them."""
        yield from first
        in_mov = family(self._container) == "mov"
        with suppress(av.FFmpegError):
            for packet in self._container.demux(self._stream):
                if packet.size and not (in_mov and packet.is_corrupt):
                    yield packet

    def _seek(self, row: int) -> bool:
        """Whether the very packet that the table lists was reached."""
        table = self._table
        stamp, position = int(table.stamps[row]), int(table.positions[row])
        try:
            if family(self._container) == "mpegts":  # its clock may restart
                self._container.seek(position, unsupported_byte_offset=True)
            else:
                self._container.seek(stamp, stream=self._stream)
        except av.FFmpegError:
            return False
        for packet in self._demuxed():
            stamps = (packet.pts, packet.dts)
            place = -1 if packet.pos is None else packet.pos
            if stamp in stamps and (place, packet.size) == (position, table.sizes[row]):
                self._packets, self._row = self._demuxed(packet), row
                return True
            if packet.is_keyframe and (packet.pts or 0) > stamp:
                break
        return False


def decoder_of(stream: av.VideoStream, threads: int) -> av.VideoCodecContext:
    decoder = stream.codec_context
    decoder.options = dict(DECODER_LIMIT)
    # Threads that share out MPEG-4's frames do not all learn of new settings.
    decoder.thread_type = "SLICE" if decoder.name == "mpeg4" else "AUTO"
    decoder.thread_count = threads
    return decoder
