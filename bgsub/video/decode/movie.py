"""Reading a video file or GIF with FFmpeg."""

import math
from collections.abc import Generator
from contextlib import AbstractContextManager, closing
from dataclasses import replace
from fractions import Fraction
from functools import partial
from itertools import groupby
from pathlib import Path
from threading import Event

import av
import numpy as np

from bgsub.errors import InputError, explained
from bgsub.runtime.cores import MOST_FRAME_THREADS, share_cores
from bgsub.video.avframes import format_of, orientation_of, planes_of
from bgsub.video.colour import convert
from bgsub.video.decode.clock import Clock
from bgsub.video.decode.deinterlace import deinterlaced
from bgsub.video.decode.index import Scan, scan
from bgsub.video.decode.seeking import Indexed, Seeker
from bgsub.video.decode.track import Track
from bgsub.video.encode.sound import SoundPart
from bgsub.video.files import open_container
from bgsub.video.picture import Frame, Planes
from bgsub.video.reader import Notices, Wanted
from bgsub.video.timeline import Position, Timeline

_HDR_TRANSFERS = {16: "PQ", 18: "HLG"}


class Movie:
    def __init__(
        self, path: Path, notices: Notices, fps: Fraction | None, threads: int | None
    ) -> None:
        self._path = path
        self._notices = notices
        self._threads = threads
        self._scan: Scan | None = None
        self._seeker: Seeker | None = None
        self._first_resized = math.inf
        with open_container(path) as container:
            track = self._track = Track(path, container, notices)
            first = track.first_frame(container)
            has_sound = any(sound.codec_context for sound in container.streams.audio)
        self.rate = fps or track.rate
        self.codec = track.codec
        self.count_hint = track.count_hint
        self._steady_rate = self.rate if fps or track.untimed else None  # in place of the stamps
        self.has_sound = has_sound and not self._steady_rate  # which would no longer fit

        self._orientation = orientation_of(first)
        self._stored = replace(format_of(first), pixel_aspect=track.pixel_aspect)
        self.format = self._orientation.turn_format(self._stored)
        if fps is None and (track.untimed or track.first_stamp is None):
            notices.assume_rate(self.rate)
        if hdr := _HDR_TRANSFERS.get(self.format.transfer):
            notices.warn(
                "hdr", f"HDR ({hdr}) is not tone-mapped: videos keep its tags, PNGs do not"
            )

    def timeline(self, end: Position | None = None) -> Timeline | None:
        return self._scanned(end).timeline

    def duration_hint(self, end: Position | None = None) -> Fraction | None:
        runs = self._scanned(end).clock.runs
        if runs and not self._steady_rate:
            return runs[-1].last - runs[-1].origin
        return self.count_hint / self.rate if self.count_hint else None

    def sound(self, end: Position | None = None) -> list[SoundPart]:
        if not self.has_sound:
            return []
        return [SoundPart(self._path, self._scanned(end).clock.runs)]

    def fetch(self, indices: np.ndarray, stop: Event) -> Generator[Frame, None, None]:
        timeline, seeker = (self._scan or self._scanned(None)).timeline, self._seeker
        assert timeline is not None and seeker is not None
        frames = self._progressive(seeker, len(timeline), indices, stop)
        with self._decoding(), closing(frames):
            for index, frame in frames:
                yield self._frame(index, timeline.time(index), frame)

    def read(self, wanted: Wanted, stop: Event) -> Generator[Frame, None, None]:
        clock = self._track.clock()
        decoded = self._track.frames(share_cores(of=self._threads, most=MOST_FRAME_THREADS), stop)
        with self._decoding(), closing(decoded):
            for index, (frame, ticks) in enumerate(deinterlaced(clock.repair(decoded))):
                self._report_breaks(clock)
                time = index / self.rate if self._steady_rate else ticks * clock.tick
                yield self._frame(index, time, frame)

    def _progressive(
        self, seeker: Seeker, count: int, indices: np.ndarray, stop: Event
    ) -> Generator[Indexed, None, None]:
        """The frames, deinterlaced from the first that needs it. That takes their neighbours."""
        if not self._track.interlaced:
            with closing(seeker.decode(indices, stop)) as frames:
                for index, frame in frames:
                    if frame.interlaced_frame:
                        indices = indices[indices >= index]
                        break
                    yield index, frame
                else:
                    return
        wanted = np.zeros(count, bool)
        wanted[indices] = True
        padded = np.flatnonzero(np.convolve(wanted, [True] * 3)[1:-1])
        with closing(seeker.decode(padded, stop)) as frames:
            for _, run in groupby(enumerate(frames), lambda item: item[1][0] - item[0]):
                for frame, index in deinterlaced((frame, index) for _, (index, frame) in run):
                    if wanted[index]:
                        yield index, frame

    def _scanned(self, end: Position | None) -> Scan:
        if self._scan is not None and self._scan.end in (None, end):
            return self._scan
        with self._decoding():
            found = scan(self._track, self._steady_rate, end)
        if found.end is None:
            self.count_hint = found.packets or self.count_hint
        if found.index is not None:
            self._report_breaks(found.clock)
            self._seeker = Seeker(
                self._track, found.index, self._notices, self._threads, self._stored.bytes
            )
        self._scan = found
        return found

    def _report_breaks(self, clock: Clock) -> None:
        if clock.breaks and not self._steady_rate:
            self._notices.warn(
                "clock",
                f"the clock jumps or restarts {len(clock.breaks)} time(s), first at "
                f"{float(clock.breaks[0][1]):.2f} s; the frames are timed as if it ran on",
            )

    def _decoding(self) -> AbstractContextManager[None]:
        return explained(InputError, self._path, av.FFmpegError, wording="cannot be decoded ({})")

    def _frame(self, index: int, time: Fraction, frame: av.VideoFrame) -> Frame:
        width, height = self._stored.width, self._stored.height
        if (frame.width, frame.height) != (width, height) and index < self._first_resized:
            self._first_resized = index
            self._notices.warn(
                "size",
                f"the size changes to {frame.width}×{frame.height} at frame {index}; "
                f"scaling to the first size, {width}×{height}",
                [index],
            )
        return Frame(index, time, partial(self._planes, frame))

    def _planes(self, frame: av.VideoFrame) -> Planes:
        own = format_of(frame)
        if own.matrix_guessed and own.matrix != self._stored.matrix:
            own = replace(own, matrix=self._stored.matrix)
        try:
            planes = planes_of(frame, own)
        except av.FFmpegError as error:
            raise InputError(f"{self._path}: cannot convert {frame.format.name} pixels") from error
        return tuple(map(self._orientation.turn, convert(planes, own, self._stored)))
