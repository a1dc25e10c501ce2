"""Reading a video file or GIF with FFmpeg."""

import math
import os
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import islice
from pathlib import Path
from threading import Event
from typing import cast

import av
from av.container import InputContainer
from av.stream import Disposition

from bgsub.errors import InputError
from bgsub.video.avframes import format_of, orientation_of, planes_of
from bgsub.video.clock import Clock
from bgsub.video.colour import convert
from bgsub.video.containers import DECODER_LIMIT, cause, open_container, ratio
from bgsub.video.deinterlace import Stamped, deinterlaced
from bgsub.video.geometry import check_size
from bgsub.video.picture import Frame, Planes
from bgsub.video.reader import ASSUMED_RATE, Notices, Wanted

_HDR_TRANSFERS = {16: "PQ", 18: "HLG"}
_TEXT_CODECS = ("ansi", "bintext", "idf", "xbin")  # FFmpeg will play a text file as video
_STILLS = Disposition.attached_pic | Disposition.timed_thumbnails
_NO_TIMESTAMPS = cast(int, av.format.Flags.no_timestamps.value)
_MAX_THREADS = 4  # each one holds frames of its own


class Movie:
    def __init__(
        self, path: Path, notices: Notices, fps: Fraction | None, threads: int | None
    ) -> None:
        self._path = path
        self._notices = notices
        self._threads = min(threads or os.cpu_count() or 1, _MAX_THREADS)
        with open_container(path) as container:
            stream = _main_stream(container, path)
            untimed = bool(container.format.flags & _NO_TIMESTAMPS)
            own_rate = _nominal_rate(stream, untimed)
            self.rate = fps or own_rate
            self.codec = stream.codec_context.codec.canonical_name
            self.count_hint = stream.frames or _count_from_duration(container, own_rate)
            self._stream_index = stream.index
            self._own_step = 1 / own_rate
            self._retimed = untimed or fps is not None
            aspect = ratio(stream.sample_aspect_ratio) or Fraction(1)
            has_sound = any(sound.codec_context for sound in container.streams.audio)
            with closing(self._decode(container, 1, Event())) as frames:
                first, stamp = next(frames, (None, None))
        if first is None:
            raise InputError(f"{path}: no frame of the video can be decoded")
        check_size(path, first.width, first.height)

        self._orientation = orientation_of(first)
        self._stored = replace(format_of(first), pixel_aspect=aspect)
        self.format = self._orientation.turn_format(self._stored)
        # The first frame's time on the sound's clock. Retimed pictures cannot keep their sound.
        self.sound_origin = (stamp or Fraction(0)) if has_sound and not self._retimed else None
        if fps is None and (untimed or stamp is None):
            notices.assume_rate(self.rate)
        if hdr := _HDR_TRANSFERS.get(self.format.transfer):
            notices.warn(
                "hdr", f"HDR ({hdr}) is not tone-mapped: videos keep its tags, PNGs do not"
            )

    def read(self, wanted: Wanted, stop: Event) -> Generator[Frame, None, None]:
        clock = Clock(self.rate)
        size = (self._stored.width, self._stored.height)
        resized = False
        try:
            with (
                open_container(self._path) as container,
                closing(self._decode(container, self._threads, stop)) as decoded,
            ):
                for index, (frame, stamp) in enumerate(deinterlaced(decoded)):
                    if not resized and (frame.width, frame.height) != size:
                        resized = True
                        self._notices.warn(
                            "size",
                            f"the size changes to {frame.width}×{frame.height} at frame {index}; "
                            f"scaling to the first size, {size[0]}×{size[1]}",
                        )
                    time = clock.tick(None if self._retimed else stamp)
                    yield Frame(index, time, partial(self._planes, frame))
        except (av.FFmpegError, OSError) as error:
            raise InputError(f"{self._path}: cannot be decoded ({cause(error)})") from error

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
    ) -> Generator[Stamped, None, None]:
        stream = container.streams[self._stream_index]
        assert isinstance(stream, av.VideoStream)
        decoder = stream.codec_context
        decoder.options = dict(DECODER_LIMIT)
        decoder.thread_type = "AUTO"
        decoder.thread_count = threads
        time_base = ratio(stream.time_base)
        # AVI stores no display times; with B-frames, those that FFmpeg makes up are out of order.
        by_decode_time = _family(container) == "avi"
        undecodable = flawed = count = 0
        last_sent = last_shown = 0

        for packet in self._packets(container, stream):
            if stop.is_set():
                return
            if packet is not None and not packet.is_discard:
                last_sent = max(last_sent, packet.pts or 0)
            try:
                frames = decoder.decode(packet)
            except av.FFmpegError:
                undecodable += 1
                self._notices.damage("packets", f"{undecodable} damaged packet(s) did not decode")
                continue
            count += len(frames)
            for frame in frames:
                if frame.is_corrupt:
                    flawed += 1
                    self._notices.damage("frames", f"{flawed} frame(s) have damaged parts")
                last_shown = max(last_shown, frame.pts or 0)
                ticks = frame.dts if by_decode_time else frame.pts
                yield frame, None if ticks is None or time_base is None else ticks * time_base

        # The margin is for a last packet that holds only the second field of a frame.
        if threads > 1 and (last_sent - last_shown) * (time_base or 0) > 0.75 * self._own_step:
            yield from self._decode_tail(count, stop)

    def _decode_tail(self, skip: int, stop: Event) -> Iterator[Stamped]:
        """Damage near the end makes PyAV drop what other threads hold. One thread loses nothing."""
        with (
            open_container(self._path) as container,
            closing(self._decode(container, 1, stop)) as frames,
        ):
            yield from islice(frames, skip, None)

    def _packets(
        self, container: InputContainer, stream: av.VideoStream
    ) -> Iterator[av.Packet | None]:
        """The stream's packets, then None to flush. Reports a file that ends early."""
        reached = 0.0
        time_bases = [float(ratio(each.time_base) or 0) for each in container.streams]
        try:
            for packet in container.demux():  # all streams: the stated duration is the longest's
                if not packet.size:
                    continue
                ticks = packet.dts if packet.pts is None else packet.pts
                end = ((ticks or 0) + (packet.duration or 0)) * time_bases[packet.stream.index]
                reached = max(reached, end)
                if packet.stream.index == stream.index:
                    if packet.is_corrupt:
                        self._notices.damage("data", "some of the video's data is missing")
                        if _family(container) == "mov":  # cut off by the end of the file
                            continue
                    yield packet
        except av.FFmpegError as error:
            self._notices.damage("end", f"unreadable after {reached:.2f} s ({cause(error)})")
        else:
            stated = _stated_duration(container, stream)
            if stated - reached > max(0.1, 2.5 * self._own_step):
                self._notices.damage("end", f"truncated at {reached:.2f} s of {stated:.2f} s")
        yield None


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
    return max(0, round((container.duration or 0) * rate / av.time_base)) or None


def _family(container: InputContainer) -> str:
    return container.format.name.split(",")[0]


def _stated_duration(container: InputContainer, stream: av.VideoStream) -> float:
    """Seconds according to the header; 0 for formats where FFmpeg can only estimate."""
    kind = _family(container)
    if kind == "avi":
        return float(stream.frames * (ratio(stream.time_base) or 0))
    if kind in ("mov", "matroska", "flv"):
        return ((container.duration or 0) + min(0, container.start_time or 0)) / av.time_base
    return 0
