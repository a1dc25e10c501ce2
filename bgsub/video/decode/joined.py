"""Several video files as one recording: each starts a frame after the one before has ended."""

import math
from bisect import bisect_right
from collections.abc import Collection, Generator
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from threading import Event

import numpy as np

from bgsub.errors import InputError
from bgsub.video.colour import convert
from bgsub.video.decode.movie import Movie
from bgsub.video.encode.sound import SoundPart
from bgsub.video.picture import Frame, Planes
from bgsub.video.reader import Notices, Wanted
from bgsub.video.timeline import Position, Timeline

_TICK = Fraction(1, 9_000_000_000)  # seconds: exact for the usual clocks, and 32 years fit 64 bits
_SHARED_TOPICS = ("rate", "hdr")  # true of every part, and so said once


class _PartNotices(Notices):
    """Passes a part's warnings on to the recording's, with the part's name."""

    def __init__(self, path: Path, whole: Notices) -> None:
        super().__init__(path, whole._strict)
        self._whole = whole

    def warn(self, topic: str, message: str, frames: Collection[int] = ()) -> None:
        if topic in _SHARED_TOPICS:
            self._whole.warn(topic, message)
        else:
            self._whole.warn(f"{topic} of {self._path}", f"{self._path.name}: {message}", frames)


class Joined:
    def __init__(
        self, files: list[Path], notices: Notices, fps: Fraction | None, threads: int | None
    ) -> None:
        self._notices = notices
        self._files: list[Path] = []
        self._parts: list[Movie] = []
        failures = {}
        for file in files:
            try:
                self._parts.append(Movie(file, _PartNotices(file, notices), fps, threads))
                self._files.append(file)
            except InputError as error:
                failures[file] = error
        if not self._parts:
            raise failures[files[0]]
        for file, failure in failures.items():
            self._report_lost(file, failure)
        self._check_sizes()

        first = self._parts[0]
        formats = (part.format for part in self._parts)
        self.format = next((each for each in formats if each.chroma != "gray"), first.format)
        self.rate, self.codec = first.rate, first.codec
        hints = [part.count_hint or 0 for part in self._parts]
        self.count_hint = sum(hints) if all(hints) else None
        self.has_sound = any(part.has_sound for part in self._parts)
        self.numbers: list[int] | None = None
        # Each part's first index and time, as far as a timeline or a pass has reached.
        self._starts: list[tuple[int, Fraction]] = [(0, Fraction(0))]
        self._last_read = -1
        self._timelines: dict[Position | None, Timeline | None] = {}

    def file_of(self, index: int) -> Path:
        if index >= self._starts[-1][0] and index > self._last_read:
            self._place_parts(index + 1)
        return self._files[min(self._part_of(index), len(self._files) - 1)]

    def timeline(self, end: Position | None = None) -> Timeline | None:
        if end not in self._timelines:
            self._timelines[end] = self._join_timelines(end)
        return self._timelines[end]

    def duration_hint(self, end: Position | None = None) -> Fraction | None:
        hints = [part.duration_hint() for part in self._parts]
        return None if None in hints else sum(filter(None, hints), Fraction())

    def sound(self, end: Position | None = None) -> list[SoundPart]:
        """Each part's sound, moved to where its pictures are."""
        self._place_parts(end)
        return [
            SoundPart(own.path, [replace(each, origin=each.origin - time) for each in own.runs])
            for part, (index, time) in zip(self._parts, self._starts, strict=False)
            if part.has_sound and not _has_reached(end, index, time)
            for own in part.sound()
        ]

    def fetch(self, indices: np.ndarray, stop: Event) -> Generator[Frame, None, None]:
        while len(indices) and not stop.is_set():
            place = self._part_of(int(indices[0]))
            first, following = self._starts[place][0], self._starts[place + 1][0]
            own, indices = np.split(indices, [np.searchsorted(indices, following)])
            yield from self._placed(place, self._parts[place].fetch(own - first, stop))

    def read(self, wanted: Wanted, stop: Event) -> Generator[Frame, None, None]:
        for place, part in enumerate(self._parts):
            following = self._starts[place]
            with closing(self._placed(place, part.read(lambda *_: True, stop))) as frames:
                for frame in frames:
                    following = (frame.index + 1, frame.time + _ticked(1 / part.rate))
                    self._last_read = max(self._last_read, frame.index)
                    yield frame
            if stop.is_set():
                return
            self._starts[place + 1 : place + 2] = [following]

    def _place_parts(self, end: Position | None) -> None:
        """Find the starts of the parts before `end`, by decoding if nothing else shows them."""
        if len(self._starts) > len(self._parts) or self.timeline(end) is not None:
            return
        with closing(self.read(lambda *_: False, Event())) as frames:
            for frame in frames:
                if _has_reached(end, frame.index, frame.time):
                    break

    def _part_of(self, index: int) -> int:
        return bisect_right(self._starts, index, key=lambda start: start[0]) - 1

    def _join_timelines(self, end: Position | None) -> Timeline | None:
        pieces: list[tuple[np.ndarray, ...]] = []
        for place, part in enumerate(self._parts):
            index, time = self._starts[place]
            if pieces and _has_reached(end, index, time):
                break
            if not (own := part.timeline()):
                return None
            ticks = _rescaled(own) + int(time / _TICK)
            pieces.append((own.indices + index, ticks, own.keys + index))
            following = int(ticks[-1]) * _TICK + _ticked(_last_duration(own, part.rate))
            self._starts[place + 1 : place + 2] = [(index + int(own.indices[-1]) + 1, following)]
        indices, ticks, keys = map(np.concatenate, zip(*pieces, strict=True))
        return Timeline(indices, ticks, _TICK, keys)

    def _placed(
        self, place: int, frames: Generator[Frame, None, None]
    ) -> Generator[Frame, None, None]:
        """A part's frames at their indices and times in the recording."""
        index, time = self._starts[place]
        try:
            with closing(frames):
                for frame in frames:
                    planes = partial(self._planes, frame, self._parts[place])
                    yield Frame(index + frame.index, time + _ticked(frame.time), planes)
        except InputError as error:
            self._report_lost(self._files[place], error)

    def _planes(self, frame: Frame, part: Movie) -> Planes:
        return convert(frame.load(), part.format, self.format)

    def _report_lost(self, file: Path, error: InputError) -> None:
        reason = str(error).removeprefix(f"{file}: ")
        _PartNotices(file, self._notices).damage("lost", reason)

    def _check_sizes(self) -> None:
        sizes = [f"{part.format.width}×{part.format.height}" for part in self._parts]
        usual = max(dict.fromkeys(sizes), key=sizes.count)
        for file, size in zip(self._files, sizes, strict=True):
            if size != usual:
                raise InputError(
                    f"{file}: its size is {size}, but {self._files[sizes.index(usual)].name} is "
                    f"{usual}, so they are not one recording; `bgsub batch` treats files separately"
                )


def _has_reached(end: Position | None, index: int, time: Fraction) -> bool:
    return end is not None and end <= (time if isinstance(end, Fraction) else index)


def _ticked(time: Fraction) -> Fraction:
    return math.floor(time / _TICK) * _TICK


def _rescaled(timeline: Timeline) -> np.ndarray:
    """Its ticks in units of _TICK, exactly as `_ticked` gives them."""
    ratio = timeline.tick / _TICK
    if ratio.denominator == 1:
        return timeline.ticks * ratio.numerator
    return (timeline.ticks.astype(object) * ratio.numerator // ratio.denominator).astype(np.int64)


def _last_duration(timeline: Timeline, rate: Fraction) -> Fraction:
    """How long a part's last frame lasts: by its rate, unless pauses have distorted that."""
    if len(timeline) < 2:
        return 1 / rate
    usual = int(np.median(np.diff(timeline.ticks))) * timeline.tick
    return 1 / rate if abs(usual * rate - 1) < Fraction(1, 20) else usual
