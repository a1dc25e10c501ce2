"""Carrying an input's sound into an output, a packet at a time, on the pictures' clock."""

from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import chain, pairwise
from pathlib import Path
from typing import Protocol, cast, runtime_checkable

import av
from av.container import InputContainer, OutputContainer

from bgsub.video.decode.clock import ClockRun
from bgsub.video.files import open_container, ratio
from bgsub.video.timeline import Position

_AAC_RATE = 48000
_LEAD_IN = Fraction(1, 10)  # seconds before the first that is heard, which a decoder needs
_JITTER = Fraction(1, 10)  # seconds: a packet this near the last one's end follows on from it
_OVERHANG = 2  # seconds by which a clock run's sound may begin before its pictures, or end after
_SEEK_AHEAD = 3  # seconds; a file may store sound well before the pictures that it goes with


@dataclass(frozen=True)
class SoundPart:
    """A file with sound. Its clock runs give times since the whole input's first frame."""

    path: Path
    runs: list[ClockRun]


@runtime_checkable
class Audible(Protocol):
    """A reader whose input may have sound."""

    has_sound: bool

    def sound(self, end: Position | None = None) -> list[SoundPart]:
        """The files that have some, in order. It is not needed beyond `end`."""


class SoundTrack:
    """The sound of `parts` from `begin` on, as a stream of `output` unless it `is_empty`.

    All times are seconds since the input's first frame.
    """

    def __init__(self, parts: list[SoundPart], output: OutputContainer, begin: Fraction) -> None:
        self._output = output
        self._begin = self._shift = begin
        self._written_until: Fraction | None = None
        self._inputs = self._demuxed(parts)
        first = next(self._inputs, None)
        self.is_empty = first is None
        self._packets: Iterator[av.Packet] = iter(())
        if first is not None:
            self._packets = self._carried(first, may_copy=len(parts) == 1)
        self._waiting: av.Packet | None = None

    def close(self) -> None:
        self._inputs.close()

    def write_until(self, time: Fraction) -> None:
        for start, packet in self._before(time):
            start -= self._shift
            if self._written_until is None or start > self._written_until:  # never step back
                self._written_until = start
                packet.pts = packet.dts = round(start / _time_base(packet))
                packet.stream = self._stream
                self._output.mux(packet)

    def cut(self, begin: Fraction, end: Fraction) -> None:
        """Leave out the time from `begin` to `end`: what follows comes that much sooner."""
        self.write_until(begin)
        for _ in self._before(end):
            pass
        self._shift += end - begin

    def _before(self, time: Fraction) -> Iterator[tuple[Fraction, av.Packet]]:
        while (packet := self._waiting or next(self._packets, None)) is not None:
            start = (packet.pts or 0) * _time_base(packet)
            self._waiting = packet if start >= time else None
            if self._waiting is not None:
                return
            yield start, packet

    def _carried(self, first: av.Packet, may_copy: bool) -> Iterator[av.Packet]:
        source = cast(av.AudioStream, first.stream)
        decoder = source.codec_context
        codec = decoder.codec.canonical_name
        packets = chain([first], self._inputs)
        # Browsers play these two, but MP4 has no place for the lowest rates of MP3.
        if may_copy and (codec == "aac" or (codec == "mp3" and decoder.sample_rate >= 16000)):
            self._stream = self._output.add_stream_from_template(source)
            return packets
        layout = "mono" if decoder.channels == 1 else "stereo"
        self._stream = self._output.add_stream("aac", _AAC_RATE, layout=layout)
        return self._encoded(packets)

    def _demuxed(self, parts: list[SoundPart]) -> Generator[av.Packet, None, None]:
        """The input's packets from just before the beginning."""
        since = self._begin - _LEAD_IN
        for part in parts:
            if part.runs and part.runs[-1].last - part.runs[-1].origin + _OVERHANG > since:
                with closing(_packets_from(part, since)) as packets:
                    for packet in packets:
                        if ((packet.pts or 0) + (packet.duration or 0)) * _time_base(
                            packet
                        ) > since:
                            yield packet

    def _encoded(self, packets: Iterator[av.Packet]) -> Iterator[av.Packet]:
        resampler, accepted = None, None
        for packet in packets:
            frames: list[av.AudioFrame] = []
            with suppress(av.FFmpegError):
                frames = cast(av.AudioStream, packet.stream).decode(packet)
            for frame in frames:
                kind = (frame.format.name, frame.layout.name, frame.sample_rate, frame.time_base)
                if resampler is None or kind != accepted:  # broadcasts switch layout mid-stream
                    layout = self._stream.codec_context.layout
                    resampler, accepted = av.AudioResampler("fltp", layout, _AAC_RATE), kind
                for resampled in resampler.resample(frame):
                    seconds = (resampled.pts or 0) * _time_base(resampled)
                    resampled.pts = round(seconds * _AAC_RATE)
                    resampled.time_base = Fraction(1, _AAC_RATE)
                    yield from self._stream.encode(resampled)
        yield from self._stream.encode(None)


def has_packets(parts: list[SoundPart]) -> bool:
    """Whether there is any sound at all, at whatever time."""
    for part in parts:
        with open_container(part.path) as container:
            if next(_sound_packets(container), None) is not None:
                return True
    return False


def _packets_from(part: SoundPart, since: Fraction) -> Generator[av.Packet, None, None]:
    """Retimed, from `since` or sooner. Where a seek cannot be trusted, from the file's start."""
    run, *others = part.runs
    stamp = min(since + run.origin, run.last)
    # A clock that restarts gives one stamp to several places.
    if not others and stamp - _SEEK_AHEAD > run.first:
        with open_container(part.path) as container:
            if _seek_before(container, stamp):
                yield from _retimed(_sound_packets(container), part.runs)
                return
    with open_container(part.path) as container:
        yield from _retimed(_sound_packets(container), part.runs)


def _seek_before(container: InputContainer, stamp: Fraction) -> bool:
    try:
        container.seek(int((stamp - _SEEK_AHEAD) * av.time_base))
        first = next((each for each in container.demux() if each.dts is not None), None)
    except av.FFmpegError:
        return False
    return first is not None and (first.dts or 0) * _time_base(first) <= stamp - _SEEK_AHEAD / 2


def _sound_packets(container: InputContainer) -> Iterator[av.Packet]:
    stream = next(stream for stream in container.streams.audio if stream.codec_context)
    if not stream.codec_context.sample_rate:
        return
    with suppress(av.FFmpegError):  # the pictures' reader reports a damaged file
        for packet in container.demux(stream):
            if packet.pts is not None and packet.size:
                yield packet


def _retimed(packets: Iterator[av.Packet], runs: list[ClockRun]) -> Iterator[av.Packet]:
    """Moves each packet as the pictures around it were moved. One that fits none is left out."""
    if not runs:
        return
    current, expected = 0, None
    for packet, following in pairwise(chain(packets, [None])):
        assert packet is not None
        tick = _time_base(packet)
        stamp, length = (packet.pts or 0) * tick, (packet.duration or 0) * tick
        if expected is None or abs(stamp - expected) > _JITTER:
            after = None if following is None else (following.pts or 0) * tick - length
            if expected is not None and after is not None and abs(after - expected) <= _JITTER:
                stamp = expected  # a stray
            else:
                restarted = expected is not None and stamp < expected
                later = range(current + restarted, len(runs))
                fitting = next((n for n in later if _holds(runs[n], stamp)), None)
                if fitting is None and not _holds(runs[current], stamp):
                    continue
                current = current if fitting is None else fitting
        expected = stamp + length
        packet.pts = packet.dts = round((stamp - runs[current].origin) / tick)
        yield packet


def _holds(run: ClockRun, stamp: Fraction) -> bool:
    return run.first - _OVERHANG <= stamp <= run.last + _OVERHANG


def _time_base(item: av.Packet | av.AudioFrame) -> Fraction:
    return ratio(item.time_base) or Fraction(1)
