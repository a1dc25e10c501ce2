"""A file's main video track: what its headers say, and its frames decoded from the beginning."""

import math
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from fractions import Fraction
from itertools import chain, islice
from pathlib import Path
from threading import Event
from typing import cast

import av
import numpy as np
from av.container import InputContainer
from av.stream import Disposition

from bgsub.errors import InputError
from bgsub.video.decode.clock import Clock
from bgsub.video.decode.packets import decoder_of, video_packets
from bgsub.video.files import family, may_jump, open_container, ratio
from bgsub.video.geometry import check_size
from bgsub.video.reader import ASSUMED_RATE, Notices

_TEXT_CODECS = ("ansi", "bintext", "idf", "xbin")  # FFmpeg will play a text file as video
_STILLS = Disposition.attached_pic | Disposition.timed_thumbnails
_NO_TIMESTAMPS = cast(int, av.format.Flags.no_timestamps.value)
_RATE_FRAMES, _SAME_RATE = 200, 0.01

Decoded = tuple[av.VideoFrame, int | None]  # with its stamp, in the track's time base


class Track:
    def __init__(self, path: Path, container: InputContainer, notices: Notices) -> None:
        self.path = path
        self._notices = notices
        stream = _main_stream(container, path)
        self.stream_index = stream.index
        self.codec = stream.codec_context.codec.canonical_name
        self.intra_only = stream.codec_context.codec.intra_only
        self.may_reorder = stream.codec_context.codec.reorder
        self.pixel_aspect = ratio(stream.sample_aspect_ratio) or Fraction(1)
        self.untimed = bool(container.format.flags & _NO_TIMESTAMPS)
        self.rate = _stated_rate(stream, self.untimed)
        if not self.untimed:
            self.rate = _usual_rate(path, stream, self.rate)
        self.count_hint = stream.frames or _count_from_duration(container, self.rate)
        # AVI stores no display times; with B-frames, those that FFmpeg makes up are out of order.
        self.by_decode_time = family(container) == "avi"
        self._time_base = ratio(stream.time_base) or 1 / self.rate
        self._may_jump = may_jump(container)

    def first_frame(self, container: InputContainer) -> av.VideoFrame:
        """Also notes what only decoding shows. To be called once, on the newly opened file."""
        with closing(self._decode(container, 1, Event())) as frames:
            first, stamp = next(frames, (None, None))
        if first is None:
            raise InputError(f"{self.path}: no frame of the video can be decoded")
        check_size(self.path, first.width, first.height)
        self.first_stamp: int | None = stamp
        self.interlaced = first.interlaced_frame
        decoder = self._stream(container).codec_context
        self.reorders = bool(decoder.has_b_frames)
        # The frames that a decoder holds back, if that is all it needs beyond what the container
        # says. Then opening the file again need not decode a frame.
        is_described = (family(container), self.codec) == ("mov", "h264")
        self.delay = decoder.reorder_depth if is_described else None
        return first

    def clock(self) -> Clock:
        return Clock(self._time_base, self.rate, self._may_jump)

    def packets(self, container: InputContainer) -> Iterator[av.Packet]:
        step = float(1 / self.rate)
        return video_packets(container, self._stream(container), self._notices, step)

    def frames(self, threads: int, stop: Event) -> Generator[Decoded, None, None]:
        with open_container(self.path) as container:
            yield from self._decode(container, threads, stop)

    def _decode(
        self, container: InputContainer, threads: int, stop: Event
    ) -> Generator[Decoded, None, None]:
        decoder = decoder_of(self._stream(container), threads)
        undecodable = flawed = count = 0
        last_sent = last_shown = 0

        for packet in chain(self.packets(container), [None]):
            if stop.is_set():
                return
            if packet is not None and not packet.is_discard:
                last_sent = max(last_sent, packet.pts or 0)
            try:
                frames = decoder.decode(packet)
            except av.FFmpegError:
                undecodable += 1
                self._notices.lost_packets([undecodable])
                continue
            count += len(frames)
            for frame in frames:
                if frame.is_corrupt:
                    flawed += 1
                    self._notices.flawed_frames([flawed])
                last_shown = max(last_shown, frame.pts or 0)
                yield frame, frame.dts if self.by_decode_time else frame.pts

        # The margin is for a last packet that holds only the second field of a frame.
        if threads > 1 and (last_sent - last_shown) * self._time_base * self.rate > 0.75:
            yield from self._decode_tail(count, stop)

    def _decode_tail(self, skip: int, stop: Event) -> Iterator[Decoded]:
        """Damage near the end makes PyAV drop what other threads hold. One thread loses nothing."""
        with closing(self.frames(1, stop)) as frames:
            yield from islice(frames, skip, None)

    def _stream(self, container: InputContainer) -> av.VideoStream:
        return cast(av.VideoStream, container.streams[self.stream_index])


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


def _stated_rate(stream: av.VideoStream, untimed: bool) -> Fraction:
    guessed, average = ratio(stream.guessed_rate), ratio(stream.average_rate)
    # The guess is the neater number, but for a variable rate it may be the clock's own frequency.
    if guessed and (untimed or not average or abs(guessed / average - 1) < 0.01):
        return guessed
    return average or ASSUMED_RATE


def _usual_rate(path: Path, stream: av.VideoStream, stated: Fraction) -> Fraction:
    """That of the first frames' stamps. A stated average counts the recording's pauses too."""
    stamps: set[int] = set()
    with open_container(path, decode_headers=False) as container, suppress(av.FFmpegError):
        packets = (each for each in container.demux() if each.stream_index == stream.index)
        stamps.update(each.pts for each in islice(packets, _RATE_FRAMES) if each.pts is not None)
    steps = np.diff(sorted(stamps))
    if len(steps) < 2 or not (tick := ratio(stream.time_base)):
        return stated
    median = np.quantile(steps, 0.5, method="lower")
    usual = steps[np.abs(steps - median) <= max(median / 4, 1)]  # stamps are rounded
    measured = len(usual) / (int(usual.sum()) * tick)
    slack = _SAME_RATE + 1 / int(usual.sum())
    neat = (stated, ratio(stream.guessed_rate), Fraction(round(measured)))
    return next((rate for rate in neat if rate and abs(rate / measured - 1) <= slack), measured)


def _count_from_duration(container: InputContainer, rate: Fraction) -> int | None:
    length = container.duration or 0
    if family(container) == "matroska":  # it states where the clock ends
        length -= max(0, container.start_time or 0)
    return max(0, round(length * rate / av.time_base)) or None
