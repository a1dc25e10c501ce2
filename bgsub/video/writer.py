"""Writing planes to a video file, at the times that they had in the input."""

import math
import os
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from fractions import Fraction
from itertools import chain
from pathlib import Path
from typing import Self

import av
import numpy as np
from av.container import OutputContainer

from bgsub.errors import OutputError
from bgsub.video.avframes import FULL_RANGE, LIMITED_RANGE, MATRIX_CODES, frame_of
from bgsub.video.colour import convert
from bgsub.video.containers import cause, open_container
from bgsub.video.encodings import VideoKind, encoding_for, mask_format
from bgsub.video.picture import UNSPECIFIED, PictureFormat, Planes
from bgsub.video.sound import SoundTrack
from bgsub.video.source import Source
from bgsub.video.threads import WriteBehind, queue_length

_MAX_THREADS = 4  # each one holds frames of its own, and several writers run at once
_TEN_BIT_ALPHA = np.rint(np.arange(256) * 1023 / 255).astype(np.uint16)


class VideoWriter:
    """A context manager that encodes in a thread. The file is whole once it exits without error.

    `format` describes the planes given to `write`. For "mask" they are one uint8 plane; for
    "alpha" a full-size uint8 plane follows them. The container follows from `kind`, not `path`.
    """

    def __init__(
        self,
        path: str | Path,
        format: PictureFormat,
        rate: Fraction,
        kind: VideoKind,
        *,
        audio: Source | None = None,
        threads: int | None = None,
    ) -> None:
        self.path = Path(path)
        self._format = mask_format(format) if kind == "mask" else format
        self._rate = Fraction(rate).limit_denominator(1_000_000)
        self._encoding = encoding_for(kind, format)
        self._audio = audio
        self._threads = min(threads or os.cpu_count() or 1, _MAX_THREADS)
        self._has_alpha = kind == "alpha"
        self._expected = [(shape, self._format.dtype) for shape in self._format.plane_shapes]
        if self._has_alpha:
            self._expected.append(((format.height, format.width), np.dtype(np.uint8)))
        # Ticks that are exact for the rate and for the usual clocks: 90 kHz, 1 kHz and 600 Hz.
        ticks = math.lcm(90_000, self._rate.numerator)
        self._time_base = Fraction(1, ticks if ticks <= 3_000_000 else 90_000)

    def __enter__(self) -> Self:
        try:
            self.path.write_bytes(b"")  # FFmpeg would not find out until the first packet
        except OSError as error:
            raise OutputError(f"{self.path}: {cause(error)}") from error
        self._worker = WriteBehind(self._write_file, queue_length(self._format))
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if error_type is None:
            self._worker.finish()
        else:
            self._worker.abandon()

    def write(self, planes: Planes, time: Fraction) -> None:
        """Queue the planes. They are not copied, so the caller must leave them unchanged."""
        given = [(plane.shape, plane.dtype) for plane in planes]
        if given != self._expected:
            raise ValueError(f"{self.path}: expected planes {self._expected}, not {given}")
        self._worker.put((planes, time))

    def _write_file(self, pictures: Iterator[tuple[Planes, Fraction]]) -> None:
        first = next(pictures, None)
        if first is None:
            raise OutputError(f"{self.path}: there are no frames to write")
        try:
            output = av.open(
                str(self.path.absolute()),
                "w",
                format=self._encoding.container,
                container_options=dict(self._encoding.container_options),
            )
            try:
                self._encode(output, chain([first], pictures), start=first[1])
            except BaseException:
                with suppress(av.FFmpegError, OSError):
                    output.close()
                raise
            output.close()
        except (av.FFmpegError, OSError) as error:
            raise OutputError(f"{self.path}: {cause(error)}") from error

    def _encode(
        self, output: OutputContainer, pictures: Iterator[tuple[Planes, Fraction]], start: Fraction
    ) -> None:
        stream = self._add_stream(output)
        duration = max(1, round(1 / self._rate / self._time_base))

        def mux(frame: av.VideoFrame | None) -> None:
            for packet in stream.encode(frame):
                packet.duration = duration  # matters for the last; the others end at the next
                output.mux(packet)

        with ExitStack() as inputs:
            sound = None
            if self._audio and self._audio.sound_origin is not None:
                source = inputs.enter_context(open_container(self._audio.path))
                sound = SoundTrack(source, output, self._audio.sound_origin + start)
            ticks = -1
            for planes, time in pictures:
                frame = self._frame(planes, stream.codec_context)
                ticks = max(ticks + 1, round((time - start) / self._time_base))
                frame.pts, frame.time_base = ticks, self._time_base
                mux(frame)
                if sound:
                    sound.write_until(time - start)
            mux(None)
            if sound:
                sound.write_until((ticks + duration) * self._time_base)

    def _add_stream(self, output: OutputContainer) -> av.VideoStream:
        encoding, format = self._encoding, self._encoding.format
        stream = output.add_stream(encoding.codec, self._rate, dict(encoding.options))
        assert isinstance(stream, av.VideoStream)
        encoder = stream.codec_context
        encoder.width = format.width + (format.width % 2 if encoding.even_size else 0)
        encoder.height = format.height + (format.height % 2 if encoding.even_size else 0)
        encoder.pix_fmt = encoding.layout
        encoder.time_base = stream.time_base = self._time_base
        encoder.sample_aspect_ratio = format.pixel_aspect
        encoder.thread_type = "AUTO"
        encoder.thread_count = self._threads
        encoder.color_range = FULL_RANGE if format.full_range else LIMITED_RANGE
        encoder.color_primaries = format.primaries
        encoder.color_trc = format.transfer
        # Players disagree on untagged HD. Left untagged, the output looks like the input in each.
        disputed = format.matrix_guessed and (format.width >= 1280 or format.height > 576)
        encoder.colorspace = UNSPECIFIED if disputed else MATRIX_CODES[format.matrix]
        return stream

    def _frame(self, planes: Planes, encoder: av.VideoCodecContext) -> av.VideoFrame:
        colours = planes[:-1] if self._has_alpha else planes
        stored = convert(colours, self._format, self._encoding.format)
        if self._has_alpha:
            stored += (_TEN_BIT_ALPHA[planes[-1]],)
        frame = frame_of(stored, self._encoding.layout, encoder.width, encoder.height)
        for tag in ("colorspace", "color_range", "color_primaries", "color_trc"):
            setattr(frame, tag, getattr(encoder, tag))  # ProRes takes them from the frame
        return frame
