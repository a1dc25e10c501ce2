"""Any input as a repeatable stream of selected frames in one format."""

from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from threading import Event

import numpy as np

from bgsub.errors import InputError
from bgsub.runtime.threads import read_ahead
from bgsub.video.colour import convert
from bgsub.video.encode.sound import Audible, SoundPart
from bgsub.video.find.recording import Input
from bgsub.video.geometry import check_size
from bgsub.video.picture import Frame, Planes
from bgsub.video.reader import Assembled, Notice, Notices, RandomAccess, Reader, Stamped
from bgsub.video.selection import (
    Selection,
    cheap_spread,
    decoded_share,
    decoding_is_minor,
    evenly_spaced,
)
from bgsub.video.timeline import Timeline, paced

Frames = Generator[Frame, None, None]

_WORTH_KEEPING = 0.5  # of a range: a sample that decodes less is cheaper than decoding it all
_LONGEST_HEAD_START = 2000  # frames; small ones take more room than their samples


class Source:
    """An opened input; see `open_source`. It holds no file open between passes."""

    def __init__(
        self,
        path: Path,
        name: str,
        files: list[Path],
        reader: Reader,
        notices: Notices,
        selection: Selection,
        scale: float,
        gray: bool,
        input: Input,
    ) -> None:
        self.input = input  # for opening it again; `path` may be only a name
        self.path = path
        self.name = name
        self.files = files
        self.format = replace(
            reader.format,
            width=max(1, round(reader.format.width * scale)),
            height=max(1, round(reader.format.height * scale)),
            chroma="gray" if gray else reader.format.chroma,
        )
        check_size(path, self.format.width, self.format.height)
        self.rate = reader.rate / selection.every
        self.every = selection.every  # the step between the indices of the selected frames
        self.codec = reader.codec
        self._reader = reader
        self._notices = notices
        self._selection = selection
        self._assembled = reader if isinstance(reader, Assembled) else None  # which is slow to ask
        self._kept: deque[Frame] = deque()

    def __getstate__(self) -> dict[str, object]:
        """A copy in another process has the timeline, but no decoded frames."""
        return self.__dict__ | {"_kept": deque()}

    @property
    def count_hint(self) -> int | None:
        """How many frames are selected: exactly if there is a timeline, or else about."""
        if (timeline := self.timeline()) is not None:
            return len(timeline)
        return len(self._selection.estimate(self._reader.count_hint, self._reader.rate)) or None

    @property
    def duration_hint(self) -> Fraction | None:
        """About the most seconds that the selected frames span, if that is known."""
        start, end = self._selection.start, self._selection.end
        if not isinstance(self._reader, Stamped) or not (whole := self._reader.duration_hint(end)):
            return None
        until = min(whole, end) if isinstance(end, Fraction) else whole
        return until - (start if isinstance(start, Fraction) else 0)

    @property
    def largest_frame(self) -> int:
        """In bytes: as it is read, or as it is given."""
        return max(self.format.bytes, self._reader.format.bytes)

    def sound(self) -> list[SoundPart]:
        return self._reader.sound(self._selection.end) if isinstance(self._reader, Audible) else []

    def warn(self, topic: str, message: str) -> None:
        """Add to `warnings`, in place of any earlier message on the topic."""
        self._notices.warn(topic, message)

    @property
    def warnings(self) -> list[str]:
        """Complete once a pass has ended: damage shows only in decoding."""
        return self._notices.messages()

    @property
    def notices(self) -> dict[str, Notice]:
        """The warnings in the form that `add_notices` takes."""
        return self._notices.by_topic()

    def add_notices(self, notices: dict[str, Notice]) -> None:
        """Take over what a copy in another process has found. No frame is counted twice."""
        for topic, notice in notices.items():
            self._notices.warn(topic, *notice)

    def number(self, frame: Frame) -> int:
        """The number in the frame's own file name, or else its place counting from 1."""
        numbers = self._assembled and self._assembled.numbers
        return numbers[frame.index] if numbers else frame.index + 1

    def file_of(self, frame_index: int) -> Path:
        """The file that holds a frame, given the frame's index in the whole input."""
        return self._assembled.file_of(frame_index) if self._assembled else self.files[0]

    def whole(self) -> "Source":
        """The same input with every frame, in its own size and colours."""
        parts = self.path, self.name, self.files, self._reader, self._notices
        return Source(*parts, Selection(None, None, 1), scale=1.0, gray=False, input=self.input)

    def timeline(self) -> Timeline | None:
        """The selected frames' indices and times, or None if only decoding can tell them."""
        if not isinstance(self._reader, RandomAccess):
            return None
        whole = self._reader.timeline(self._selection.end)
        if whole is None:
            return None
        if not len(selected := self._selection.of(whole)):
            raise self._empty_range(len(whole))
        return selected

    def rate_between(self, first: int, last: int) -> float:
        """The usual rate of the selected frames with these indices, which may not be the file's."""
        timeline = self.timeline()
        if timeline is None or len(times := timeline.between(first, last).times) < 2:
            return float(self.rate)
        return paced(float(self.rate), np.diff(times))

    def frames(
        self, first: int | None = None, last: int | None = None, *, spare: int = 0
    ) -> Frames:
        """A fresh pass over the selected frames, decoded ahead. Close it to stop early.

        `first` and `last` bound their indices, and are included. With a timeline this seeks.
        During a pause after the first, as many are decoded as fit in `spare` bytes.
        """
        return self._ahead(partial(self._range, first, last), spare)

    def sample(
        self, first: int | None = None, last: int | None = None, most: int = 128, *, keep: int = 0
    ) -> Frames:
        """Up to `most` of `frames(first, last)`, spread over them and cheap to reach.

        They are evenly spaced if the pictures are small or the clip is short, and otherwise lie
        at or soon after I-frames. If most of the range has to be decoded, and it fits in `keep`
        bytes, the next call of `frames` gets it without decoding.
        """
        return self._ahead(partial(self._sample, first, last, most, keep))

    def _ahead(self, produce: Callable[[Event], Frames], spare: int = 0) -> Frames:
        head_start = min(spare // self.largest_frame, _LONGEST_HEAD_START)

        def converted(stop: Event) -> Frames:
            with closing(produce(stop)) as frames:
                for count, frame in enumerate(frames):
                    load = partial(self._planes, frame)
                    if count < head_start:  # as it is stored, a picture may take far more room
                        load = partial(tuple, load())
                    yield Frame(frame.index, frame.time, load)

        return read_ahead(converted, self._reader.format.queue_length, head_start)

    def _range(self, first: int | None, last: int | None, stop: Event) -> Frames:
        if (timeline := self.timeline()) is None:
            yield from self._read(first, last, stop)
            return
        indices = timeline.between(first, last).indices
        kept, self._kept = self._kept, deque()
        if kept and len(indices) and kept[0].index <= indices[0] <= kept[-1].index:
            rest = indices[indices > kept[-1].index]
            while kept:
                if indices[0] <= (frame := kept.popleft()).index <= indices[-1]:
                    yield frame
            indices = rest
        else:
            kept.clear()
        yield from self._fetch(indices, stop)

    def _sample(
        self, first: int | None, last: int | None, most: int, keep: int, stop: Event
    ) -> Frames:
        if (timeline := self.timeline()) is None:
            yield from self._sample_in_order(first, last, most, stop)
            return
        if not len(frames := timeline.between(first, last)):
            return
        chosen = self._chosen(frames, len(timeline), most)
        fits = len(frames) * self._reader.format.bytes <= keep
        if not fits or decoded_share(frames, chosen) < _WORTH_KEEPING:
            yield from self._fetch(chosen, stop)
            return
        kept = self._kept = deque[Frame]()
        wanted = set(chosen.tolist())
        with closing(self._fetch(frames.indices, stop)) as decoded:
            for frame in decoded:
                kept.append(frame)
                if frame.index in wanted:
                    yield frame

    def _chosen(self, frames: Timeline, total: int, most: int) -> np.ndarray:
        """The indices of a sample of `frames`, which are some of `total`."""
        stored = self._reader.format
        if decoding_is_minor(stored.width * stored.height, total):
            return frames.indices[evenly_spaced(len(frames), most)]
        return cheap_spread(frames, most)

    def _sample_in_order(
        self, first: int | None, last: int | None, most: int, stop: Event
    ) -> Frames:
        """Without a timeline the count is a hint, so the last frame is taken as it comes."""
        bounds = self._selection.estimate(self._reader.count_hint, self._reader.rate)
        count = len(bounds[bisect_left(bounds, first or 0) : _after(bounds, last)])
        if not count or self._selection.is_timed:  # a pause would mislead the estimate
            count = sum(1 for _ in self._read(first, last, stop))
        rows = set(evenly_spaced(count, most)[: max(1, min(count, most) - 1)].tolist())
        final = None
        with closing(self._read(first, last, stop)) as frames:
            for row, frame in enumerate(frames):
                final = None if row in rows else frame
                if final is None:
                    yield frame
        if final is not None and most > 1:
            yield final

    def _fetch(self, indices: np.ndarray, stop: Event) -> Frames:
        assert isinstance(self._reader, RandomAccess)
        if len(indices):
            yield from self._reader.fetch(indices, stop)

    def _read(self, first: int | None, last: int | None, stop: Event) -> Frames:
        """The selected frames in a range, by decoding from the input's beginning."""
        wanted = self._selection.matcher()
        seen = selected = 0
        with closing(self._reader.read(wanted, stop)) as frames:
            for frame in frames:
                if last is not None and frame.index > last:
                    return
                if self._selection.is_past(frame.index, frame.time):
                    break
                seen += 1
                if wanted(frame.index, frame.time):
                    selected += 1
                    if frame.index >= (first or 0):
                        yield frame
        if not selected:
            raise self._empty_range(seen)

    def _empty_range(self, before: int) -> InputError:
        return InputError(f"{self.path}: no frame lies in the chosen range ({before} before it)")

    def _planes(self, frame: Frame) -> Planes:
        return convert(frame.load(), self._reader.format, self.format)


def _after(indices: range, last: int | None) -> int | None:
    return None if last is None else bisect_right(indices, last)
