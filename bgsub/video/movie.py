"""Reading a video file or GIF with FFmpeg."""

import math
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from itertools import chain, groupby, islice
from numbers import Integral
from pathlib import Path
from threading import Event
from typing import cast

import av
import numpy as np
from av.container import InputContainer
from av.stream import Disposition

from bgsub.errors import InputError
from bgsub.video.avframes import format_of, orientation_of, planes_of
from bgsub.video.clock import Clock, Stretch
from bgsub.video.colour import convert
from bgsub.video.containers import cause, family, may_jump, open_container, ratio
from bgsub.video.deinterlace import deinterlaced
from bgsub.video.geometry import check_size
from bgsub.video.index import FrameIndex, build_index, display_order
from bgsub.video.packets import PacketTable, decoder_of, video_packets
from bgsub.video.picture import Frame, Planes
from bgsub.video.reader import ASSUMED_RATE, Notices, Wanted
from bgsub.video.seeking import Indexed, Seeker
from bgsub.video.sound import SoundPart
from bgsub.video.threads import codec_threads
from bgsub.video.timeline import Position, Timeline

_HDR_TRANSFERS = {16: "PQ", 18: "HLG"}
_TEXT_CODECS = ("ansi", "bintext", "idf", "xbin")  # FFmpeg will play a text file as video
_STILLS = Disposition.attached_pic | Disposition.timed_thumbnails
_NO_TIMESTAMPS = cast(int, av.format.Flags.no_timestamps.value)
# These give one frame for each packet, as do all codecs that have only I-frames.
_FRAME_PER_PACKET = ("h264", "hevc", "av1", "vp9", "mpeg1video", "mpeg2video", "mpeg4", "ffv1")
_EMPTY_MPEG4 = 7  # bytes: a packet this small may be a mere filler, which gives no frame
_PROBED = 16  # frames that are decoded to check an index that is in doubt
_MARGIN = 64  # frames scanned beyond a range's end, where their order is not yet certain

_Decoded = tuple[av.VideoFrame, int | None]  # with its stamp, in the stream's time base


@dataclass(frozen=True)
class _Scan:
    """What demuxing showed."""

    end: Position | None  # how far it is good for
    stretches: list[Stretch]
    timeline: Timeline | None = None
    seeker: Seeker | None = None


class Movie:
    def __init__(
        self, path: Path, notices: Notices, fps: Fraction | None, threads: int | None
    ) -> None:
        self._path = path
        self._notices = notices
        self._threads = threads
        self._scan: _Scan | None = None
        self._first_resized = math.inf
        with open_container(path) as container:
            stream = _main_stream(container, path)
            self._untimed = bool(container.format.flags & _NO_TIMESTAMPS)
            self._own_rate = _nominal_rate(stream, self._untimed)
            self.rate = fps or self._own_rate
            self.codec = stream.codec_context.codec.canonical_name
            self.count_hint = stream.frames or _count_from_duration(container, self._own_rate)
            self._stream_index = stream.index
            self._time_base = ratio(stream.time_base) or 1 / self._own_rate
            self._may_jump = may_jump(container)
            # AVI stores no display times; with B-frames, FFmpeg makes up ones out of order.
            self._by_decode_time = family(container) == "avi"
            self._retimed = self._untimed or fps is not None
            aspect = ratio(stream.sample_aspect_ratio) or Fraction(1)
            # Retimed pictures cannot keep their sound.
            self.has_sound = not self._retimed and any(
                sound.codec_context for sound in container.streams.audio
            )
            with closing(self._decode(container, 1, Event())) as frames:
                first, stamp = next(frames, (None, None))
            self._first_stamp: int | None = stamp
            self._reorders = bool(stream.codec_context.has_b_frames)
            self._intra_only = stream.codec_context.codec.intra_only
        if first is None:
            raise InputError(f"{path}: no frame of the video can be decoded")
        check_size(path, first.width, first.height)

        self._orientation = orientation_of(first)
        self._stored = replace(format_of(first), pixel_aspect=aspect)
        self.format = self._orientation.turn_format(self._stored)
        self._interlaced = first.interlaced_frame
        if fps is None and (self._untimed or self._first_stamp is None):
            notices.assume_rate(self.rate)
        if hdr := _HDR_TRANSFERS.get(self.format.transfer):
            notices.warn(
                "hdr", f"HDR ({hdr}) is not tone-mapped: videos keep its tags, PNGs do not"
            )

    def timeline(self, end: Position | None = None) -> Timeline | None:
        return self._scanned(end).timeline

    def sound(self, end: Position | None = None) -> list[SoundPart]:
        return [SoundPart(self._path, self._scanned(end).stretches)] if self.has_sound else []

    def fetch(self, indices: np.ndarray, stop: Event) -> Generator[Frame, None, None]:
        scan = self._scan or self._scanned(None)
        assert scan.timeline is not None and scan.seeker is not None
        with self._explained(), closing(self._progressive(scan, indices, stop)) as frames:
            for index, frame in frames:
                yield self._frame(index, scan.timeline.time(index), frame)

    def read(self, wanted: Wanted, stop: Event) -> Generator[Frame, None, None]:
        clock = self._clock()
        with (
            self._explained(),
            open_container(self._path) as container,
            closing(self._decode(container, codec_threads(self._threads), stop)) as decoded,
        ):
            for index, (frame, ticks) in enumerate(deinterlaced(clock.repair(decoded))):
                self._report_breaks(clock)
                time = index / self.rate if self._retimed else ticks * clock.tick
                yield self._frame(index, time, frame)

    def _progressive(
        self, scan: _Scan, indices: np.ndarray, stop: Event
    ) -> Generator[Indexed, None, None]:
        """The frames, deinterlaced from the first that needs it. That takes their neighbours."""
        assert scan.timeline is not None and scan.seeker is not None
        if not self._interlaced:
            with closing(scan.seeker.decode(indices, stop)) as frames:
                for index, frame in frames:
                    if frame.interlaced_frame:
                        indices = indices[indices >= index]
                        break
                    yield index, frame
                else:
                    return
        wanted = np.zeros(len(scan.timeline), bool)
        wanted[indices] = True
        padded = np.flatnonzero(np.convolve(wanted, [True] * 3)[1:-1])
        with closing(scan.seeker.decode(padded, stop)) as frames:
            for _, run in groupby(enumerate(frames), lambda item: item[1][0] - item[0]):
                for frame, index in deinterlaced((frame, index) for _, (index, frame) in run):
                    if wanted[index]:
                        yield index, frame

    def _scanned(self, end: Position | None) -> _Scan:
        """Only as far as `end` if that can be done, so that a preview reads no whole file."""
        if self._scan is None or self._scan.end not in (None, end):
            with self._explained():
                self._scan = (None if end is None else self._demux(end)) or self._demux(None)
        assert self._scan is not None
        return self._scan

    def _demux(self, end: Position | None) -> _Scan | None:
        """None if it stopped short of `end`, as it may where the rate varies."""
        if self._untimed:
            return _Scan(None, [])
        limit = None
        if end is not None:
            frames = end if isinstance(end, Integral) else end * self.rate * 1.05
            limit = int(min(frames, 1 << 40)) + 4 * _MARGIN
        with open_container(self._path) as container:
            packets = islice(self._packets(container), limit)
            table = PacketTable.of(packets, self._by_decode_time)
        rows = display_order(table, self._reorders, self._first_stamp)
        if len(table) != limit:
            end, self.count_hint = None, int((~table.is_hidden).sum()) or None
        if not len(rows):
            return _Scan(end, [])

        clock = self._clock()
        ticks, tick = clock.repair_all(table.stamps[rows]), clock.tick
        if self._retimed:
            ticks, tick = np.arange(len(rows)), 1 / self.rate
        index = build_index(table, rows, self._reorders)
        # A break between key frames is a stray stamp, which has been sorted into the wrong place.
        breaks = rows[[number for number, _ in clock.breaks]]
        misplaced = self._reorders and not table.is_key[breaks].all()
        if index is None or misplaced or not self._can_trust(index):
            return _Scan(None, clock.stretches) if end is None else None
        keys = np.maximum(index.frames[index.entries], 0).astype(np.int64)
        keys[index.entries == 0] = 0
        timeline = Timeline(np.arange(len(rows)), ticks, tick, keys)
        if end is not None and timeline.rows_before(end) + _MARGIN > len(timeline):
            return None
        self._report_breaks(clock)
        seeker = Seeker(self._path, self._stream_index, index, self._notices, self._threads)
        return _Scan(end, clock.stretches, timeline, seeker)

    def _can_trust(self, index: FrameIndex) -> bool:
        stamps = index.table.stamps[index.rows[:_PROBED]].tolist()
        if (
            not (self._intra_only or self.codec in _FRAME_PER_PACKET)
            or (self.codec == "mpeg4" and index.table.sizes.min() <= _EMPTY_MPEG4)
            or (self._by_decode_time and self._reorders)
            or stamps[0] != self._first_stamp
        ):
            return False
        # Each field may have a packet of its own; and some programs stamp B-frames as stored.
        stamped_in_order = self._reorders and (np.diff(index.rows) > 0).all()
        begins_late = len(index.rows) < (~index.table.is_hidden).sum()
        if not (self._interlaced or stamped_in_order or begins_late):
            return True
        with (
            open_container(self._path) as container,
            closing(self._decode(container, 1, Event())) as frames,
        ):
            return stamps == [stamp for _, stamp in islice(frames, _PROBED)]

    def _clock(self) -> Clock:
        return Clock(self._time_base, self._own_rate, self._may_jump)

    def _report_breaks(self, clock: Clock) -> None:
        if clock.breaks and not self._retimed:
            self._notices.warn(
                "clock",
                f"the clock jumps or restarts {len(clock.breaks)} time(s), first at "
                f"{float(clock.breaks[0][1]):.2f} s; the frames are timed as if it ran on",
            )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (av.FFmpegError, OSError) as error:
            raise InputError(f"{self._path}: cannot be decoded ({cause(error)})") from error

    def _frame(self, index: int, time: Fraction, frame: av.VideoFrame) -> Frame:
        width, height = self._stored.width, self._stored.height
        if (frame.width, frame.height) != (width, height) and index < self._first_resized:
            self._first_resized = index
            self._notices.warn(
                "size",
                f"the size changes to {frame.width}×{frame.height} at frame {index}; "
                f"scaling to the first size, {width}×{height}",
            )
        return Frame(index, time, partial(self._planes, frame))

    def _planes(self, frame: av.VideoFrame) -> Planes:
        own = format_of(frame)
        if own.matrix_guessed:
            own = replace(own, matrix=self._stored.matrix)
        try:
            planes = planes_of(frame, own)
        except av.FFmpegError as error:
            raise InputError(f"{self._path}: cannot convert {frame.format.name} pixels") from error
        return tuple(map(self._orientation.turn, convert(planes, own, self._stored)))

    def _decode(
        self, container: InputContainer, threads: int, stop: Event
    ) -> Generator[_Decoded, None, None]:
        """Every frame from the beginning, for a file that has no index."""
        decoder = decoder_of(self._stream(container), threads)
        undecodable = flawed = count = 0
        last_sent = last_shown = 0

        for packet in chain(self._packets(container), [None]):
            if stop.is_set():
                return
            if packet is not None and not packet.is_discard:
                last_sent = max(last_sent, packet.pts or 0)
            try:
                frames = decoder.decode(packet)
            except av.FFmpegError:
                undecodable += 1
                self._notices.lost_packets(undecodable)
                continue
            count += len(frames)
            for frame in frames:
                if frame.is_corrupt:
                    flawed += 1
                    self._notices.flawed_frames(flawed)
                last_shown = max(last_shown, frame.pts or 0)
                yield frame, frame.dts if self._by_decode_time else frame.pts

        # The margin is for a last packet that holds only the second field of a frame.
        if threads > 1 and (last_sent - last_shown) * self._time_base * self._own_rate > 0.75:
            yield from self._decode_tail(count, stop)

    def _decode_tail(self, skip: int, stop: Event) -> Iterator[_Decoded]:
        """Damage near the end makes PyAV drop what other threads hold. One thread loses nothing."""
        with (
            open_container(self._path) as container,
            closing(self._decode(container, 1, stop)) as frames,
        ):
            yield from islice(frames, skip, None)

    def _stream(self, container: InputContainer) -> av.VideoStream:
        return cast(av.VideoStream, container.streams[self._stream_index])

    def _packets(self, container: InputContainer) -> Iterator[av.Packet]:
        step = float(1 / self._own_rate)
        return video_packets(container, self._stream(container), self._notices, step)


def _main_stream(container: InputContainer, path: Path) -> av.VideoStream:
    streams = [stream for stream in container.streams.video if not stream.disposition & _STILLS]
    if not streams:
        holds = "sound only" if container.streams.audio else "no pictures"
        raise InputError(f"{path}: no video stream; the file holds {holds}")
    streams = [stream for stream in streams if stream.codec_context]
    if not streams:
        raise InputError(f"{path}: the video's codec is not supported")
    # A cover that is not flagged as one shows itself by having a single frame.
    stream = max(streams, key=lambda each: (each.frames != 1, math.prod(_size(each))))
    if stream.codec_context.name in _TEXT_CODECS:
        raise InputError(f"{path}: not a video or image that can be read (it is text)")
    check_size(path, *_size(stream))
    if not stream.codec_context.width:  # a decoder forgets a size that is above its limit
        with open_container(path, decode_headers=False) as undecoded:
            for each in undecoded.streams.video:
                if each.codec_context:
                    check_size(path, *_size(each))
    return stream


def _size(stream: av.VideoStream) -> tuple[int, int]:
    return stream.codec_context.width, stream.codec_context.height


def _nominal_rate(stream: av.VideoStream, untimed: bool) -> Fraction:
    guessed, average = ratio(stream.guessed_rate), ratio(stream.average_rate)
    # The guess is the neater number, but for a variable rate it may be the clock's own frequency.
    if guessed and (untimed or not average or abs(guessed / average - 1) < 0.01):
        return guessed
    return average or ASSUMED_RATE


def _count_from_duration(container: InputContainer, rate: Fraction) -> int | None:
    length = container.duration or 0
    if family(container) == "matroska":  # it states where the clock ends
        length -= max(0, container.start_time or 0)
    return max(0, round(length * rate / av.time_base)) or None
