"""An MP4 or MOV file of encoded frames, with the input's sound if it is wanted."""

import math
from fractions import Fraction

import av
from av.container import OutputContainer

from bgsub.video.encode.encodings import Coded, Encoding
from bgsub.video.encode.sound import SoundTrack, has_packets
from bgsub.video.source import Source

_LONGEST_FRAME = 2**31 - 2  # ticks: the format's limit
_MOST_EXACT_TICKS = 360_000  # a second: enough for 24000/1001, and a frame can last 99 minutes
_TIME_LAPSE = Fraction(1, 60)  # frames a second


class Mp4File:
    """The video starts at time 0, and is whole after `finish`. `source` is told of losses."""

    def __init__(
        self,
        output: OutputContainer,
        encoding: Encoding,
        audio: Source | None,
        source: Source | None,
    ) -> None:
        self._output = output
        self._source = source
        self._sound_parts = audio.sound() if audio else []
        self._sound: SoundTrack | None = None
        self._tick = Fraction(1, _ticks_a_second(encoding.rate))
        self._step = min(max(1, round(1 / encoding.rate / self._tick)), _LONGEST_FRAME // 2)
        self._origin: Fraction | None = None  # the input's time at tick 0
        self._ticks = -1
        self._gaps: list[Fraction] = []

        # This encoder only describes the stream.
        stream = output.add_stream(encoding.codec, encoding.rate)
        assert isinstance(stream, av.VideoStream)
        encoding.configure(stream.codec_context)
        stream.time_base = self._tick
        self._stream = stream

    def write(self, frame: Coded, time: Fraction) -> None:
        if self._origin is None:
            self._origin = time
            self._begin_sound(time)
        ticks = round((time - self._origin) / self._tick)
        if ticks - self._ticks > _LONGEST_FRAME:
            self._origin += self._shorten_gap(self._origin + self._ticks * self._tick, time)
            ticks = round((time - self._origin) / self._tick)
        if self._sound:
            self._sound.write_until(time)
        self._ticks = max(self._ticks + 1, ticks)
        packet = av.Packet(frame.data)
        packet.stream, packet.time_base = self._stream, self._tick
        packet.pts = packet.dts = self._ticks
        packet.duration = self._step  # matters for the last; the others end at the next
        packet.is_keyframe = frame.is_key
        self._output.mux(packet)

    def finish(self) -> None:
        if self._sound and self._origin is not None:
            self._sound.write_until(self._origin + (self._ticks + self._step) * self._tick)

    def close(self) -> None:
        if self._sound:
            self._sound.close()

    def _begin_sound(self, time: Fraction) -> None:
        if self._source and self._sound_parts:
            self._sound = SoundTrack(self._sound_parts, self._output, time)
            if self._sound.is_empty and not has_packets(self._sound_parts):
                self._source.warn("sound", "the sound track is empty, so the videos have none")

    def _shorten_gap(self, last: Fraction, time: Fraction) -> Fraction:
        """Leaves a second, or one frame's time if that is more. Returns the seconds cut."""
        cut_from = last + max(Fraction(1), self._step * self._tick)
        if self._sound:
            self._sound.cut(cut_from, time)
        self._gaps.append(last)
        if self._source:
            self._source.warn(
                "gaps",
                f"{len(self._gaps)} pause(s), the first at {float(self._gaps[0]):.2f} s, are too "
                "long for MP4 and MOV and are shortened there; MKVs and tables keep the true times",
            )
        return time - cut_from


def seconds_cut(gap: float, rate: Fraction) -> float:
    """How much of the time between two frames an `Mp4File` leaves out."""
    too_long = gap * _ticks_a_second(rate) > _LONGEST_FRAME
    return gap - max(1, float(1 / rate)) if too_long else 0.0


def _ticks_a_second(rate: Fraction) -> int:
    """Exact, where that can be, for the rate and the usual clocks: 90 kHz, 1 kHz and 600 Hz."""
    if rate < _TIME_LAPSE:
        return 1000  # a frame can then last 24 days
    exact = math.lcm(90_000, rate.numerator)
    if exact <= min(max(_MOST_EXACT_TICKS, 100 * math.ceil(rate)), _LONGEST_FRAME):
        return exact
    return 90_000 * min(math.ceil(rate / 9000), 10_000)
