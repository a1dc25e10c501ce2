"""Carrying an input's sound into an output, a packet at a time."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction

import av
from av.container import InputContainer, OutputContainer

from bgsub.video.containers import ratio

_AAC_RATE = 48000
# A decoder needs the packets before the first that is heard. MP4 and MOV hide them; MKV cannot.
_LEAD_IN = Fraction(1, 10)


class SoundTrack:
    """The sound of `source` from `begin`, in seconds on its own clock, as a stream of `output`."""

    def __init__(self, source: InputContainer, output: OutputContainer, begin: Fraction) -> None:
        self._source = source
        self._output = output
        self._begin = begin
        self._earliest = Fraction(0) if output.format.name == "matroska" else -_LEAD_IN
        self._input = next(stream for stream in source.streams.audio if stream.codec_context)
        decoder = self._input.codec_context
        codec = decoder.codec.canonical_name
        # Browsers play these two, but MP4 has no place for the lowest rates of MP3.
        if codec == "aac" or (codec == "mp3" and decoder.sample_rate >= 16000):
            self._stream = output.add_stream_from_template(self._input)
            packets = self._demuxed()
        else:
            layout = "mono" if decoder.channels == 1 else "stereo"
            self._stream = output.add_stream("aac", _AAC_RATE, layout=layout)
            packets = self._encoded()
        self._packets = self._playable(packets)
        self._waiting: tuple[Fraction, av.Packet] | None = None

    def write_until(self, time: Fraction) -> None:
        """Write the packets that start before `time`, in seconds of the output."""
        while waiting := self._waiting or next(self._packets, None):
            start, packet = self._waiting = waiting
            if start >= time:
                return
            packet.stream = self._stream
            self._output.mux(packet)
            self._waiting = None

    def _demuxed(self) -> Iterator[av.Packet]:
        """The input's packets from just before the beginning, on the output's clock."""
        time_base = ratio(self._input.time_base) or Fraction(1)
        shift = round(self._begin / time_base)
        with suppress(av.FFmpegError):  # the pictures' reader reports a damaged file
            for packet in self._source.demux(self._input):
                if packet.pts is None or not packet.size:
                    continue
                packet.pts = packet.dts = packet.pts - shift
                if (packet.pts + (packet.duration or 0)) * time_base > -_LEAD_IN:
                    yield packet

    def _decoded(self) -> Iterator[av.AudioFrame]:
        for packet in self._demuxed():
            with suppress(av.FFmpegError):
                yield from self._input.decode(packet)

    def _encoded(self) -> Iterator[av.Packet]:
        resampler, accepted = None, None
        for frame in self._decoded():
            kind = (frame.format.name, frame.layout.name, frame.sample_rate)
            if resampler is None or kind != accepted:  # broadcasts switch layout mid-stream
                resampler = av.AudioResampler("fltp", self._stream.codec_context.layout, _AAC_RATE)
                accepted = kind
            for resampled in resampler.resample(frame):
                yield from self._stream.encode(resampled)
        yield from self._stream.encode(None)

    def _playable(self, packets: Iterator[av.Packet]) -> Iterator[tuple[Fraction, av.Packet]]:
        """Each packet with its start, leaving out any that would step back in time."""
        previous = None
        for packet in packets:
            start = (packet.pts or 0) * (ratio(packet.time_base) or Fraction(0))
            if start >= self._earliest and (previous is None or start > previous):
                previous = start
                yield start, packet
