"""Where a run's models come from: its own frames, a reference, or a file."""

import math
import time
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import replace
from fractions import Fraction
from typing import Any

from bgsub.errors import InputError
from bgsub.learning.budget import plan_memory
from bgsub.learning.fit import fit
from bgsub.learning.log import Fit
from bgsub.learning.problem import Problem, prepare
from bgsub.learning.reference import check_same_camera, recalibrated, reference_key_frames
from bgsub.learning.sampled_frames import KeyFrames, gather
from bgsub.model.file import read_model
from bgsub.model.model import Model, Span
from bgsub.options import Options
from bgsub.runtime.progress import Progress
from bgsub.video import Frame, Input, Source, open_source

_SELECTION = (
    "start",
    "end",
    "every",
    "scale",
    "gray",
    "fps",
    "channel",
    "slice",
    "strict",
    "threads",
)


def open_input(path: Input, options: Options, **changes: Any) -> Source:
    """`path` as the options select it."""
    selection = {name: getattr(options, name) for name in _SELECTION} | changes
    return open_source(path, **selection)


def window_count(source: Source, frames: int, options: Options) -> int:
    return 1 if options.plain else max(1, round(_length(source, frames, options) / options.window))


def _length(source: Source, frames: int, options: Options) -> int | Fraction:
    """Of so many selected frames, in the unit of `window`."""
    return frames * options.every if isinstance(options.window, int) else frames / source.rate


class Learner:
    """Checks at once that the job can be done, and learns each window when it is asked for."""

    def __init__(self, source: Source, options: Options, progress: Progress) -> None:
        self._source, self._options, self._progress = source, options, progress
        windowed = not source.count_hint or window_count(source, source.count_hint, options) > 1
        self.plan = plan_memory(
            source.path, source.format, source.count_hint, options, windowed=windowed
        )
        self.fits: list[Fit] = []
        self.warnings: list[str] = []
        self.seconds = 0.0
        self.latest: Model | None = None
        self._reference = self._open_reference()
        if options.model:
            self.latest = read_model(options.model)
            check_same_camera(options.model, self.latest.format, source.format)

    def spans(self) -> Generator[Span, None, None]:
        began = time.perf_counter()
        with closing(self._learned()) as spans:
            for span in spans:
                self.latest = span.model
                self.seconds += time.perf_counter() - began
                yield span
                del span
                began = time.perf_counter()

    def key_frames(self, window: int | Fraction | None) -> Generator[KeyFrames, None, None]:
        """One pass over the input."""
        source = self._source
        self._progress.stage("reading", source.count_hint)
        with closing(source.frames()) as frames:
            for keys in gather(self._counted(frames), source.format, self.plan, window):
                if keys.count < 2 and not self._reference:
                    raise InputError(
                        f"{source.path}: one frame cannot show what moves; "
                        "give more frames, --learn-from or --model"
                    )
                yield keys
                del keys

    def _learned(self) -> Generator[Span, None, None]:
        if self.latest:
            yield Span(self.latest, 0, 0)
        elif self._reference:
            yield Span(self._from_reference(self._reference), 0, 0)
        else:
            with closing(self.key_frames(self._window())) as windows:
                for keys in windows:
                    span = Span(self._learn(keys), keys.first, keys.last)
                    del keys  # the next window's must not be held beside these
                    yield span

    def _learn(self, keys: KeyFrames) -> Model:
        # Later windows are learned in the midst of separating, and leave its bar alone.
        progress = Progress() if self.fits else self._progress
        progress.stage("fitting", None)
        problem = prepare(keys, self._options, self.latest)
        model, log = fit(problem, self._options, len(self.fits), lambda _: progress.advance())
        self.fits.append(log)
        self.warnings += doubts(problem, log)
        return model

    def _window(self) -> int | Fraction | None:
        """The span asked for, adjusted so that the input is a whole number of them."""
        source, window = self._source, self._options.window
        if self._options.plain:
            return None
        if not source.count_hint:
            return window
        length = _length(source, source.count_hint, self._options)
        count = window_count(source, source.count_hint, self._options)
        share = max(window, length) / Fraction(count)
        return math.ceil(share) if isinstance(window, int) else share

    def _counted(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        for count, frame in enumerate(frames, 1):
            if self._options.plain and count > self.plan.key_frames:  # the header's count was low
                plan_memory(self._source.path, self._source.format, count, self._options)
            if not self.fits:
                self._progress.advance()
            yield frame

    def _open_reference(self) -> Source | None:
        where, options = self._options.learn_from, self._options
        if where is None:
            return None
        if isinstance(where, tuple):
            return open_input(self._source.input, options, start=where[0], end=where[1], every=1)
        gray = self._source.format.chroma == "gray"
        reference = open_input(where, options, start=None, end=None, every=1, gray=gray)
        check_same_camera(where, reference.format, self._source.format)
        return reference

    def _from_reference(self, reference: Source) -> Model:
        model = self._learn(reference_key_frames(reference, self._source.format, self.plan))
        self.warnings += reference.warnings
        self.plan = replace(self.plan, full_size_frames=0)
        (keys,) = self.key_frames(None)
        return recalibrated(model, keys)


def doubts(problem: Problem, log: Fit) -> Iterator[str]:
    if not problem.is_static:
        yield (
            "the background is not static: the camera moves or the scene changes, "
            "so masks will be unreliable there"
        )
    if log.stop_reason == "diverged":
        yield "the solver diverged; its best iterate was used"
