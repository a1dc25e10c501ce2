"""Where a run's models come from: its own frames, a reference, or a file."""

import time
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import fields, replace
from typing import Any

from bgsub.errors import InputError
from bgsub.learning.budget import plan_memory
from bgsub.learning.fit import Recipe, fit_model
from bgsub.learning.log import Fit
from bgsub.learning.reference import check_same_camera, sample_reference, with_noise_of
from bgsub.learning.sampled_frames import SampledFrames, gather
from bgsub.learning.solver import SolverSettings
from bgsub.learning.warnings import warnings_of
from bgsub.learning.windows import WHOLE, Window, plan_windows
from bgsub.model.file import read_model
from bgsub.model.model import Model, Span
from bgsub.options import Options
from bgsub.runtime.progress import Progress
from bgsub.video import Frame, Input, Source, open_source

_MOST_KEPT = 1 << 30  # bytes of a short clip's decoded frames, which then are not decoded again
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


def recipe_of(options: Options) -> Recipe:
    solver = SolverSettings(*(getattr(options, field.name) for field in fields(SolverSettings)))
    rank = None if options.rank == "auto" else options.rank
    return Recipe(solver, rank, options.plain, options.stabilize)


class Learner:
    """Checks at once that the job can be done, and learns each window when it is asked for."""

    def __init__(self, source: Source, options: Options, progress: Progress) -> None:
        self._source, self._options, self._progress = source, options, progress
        self.plan = plan_memory(source.path, source.format, source.count_hint, options)
        self._reference = self._open_reference()
        self.fits: list[Fit] = []
        self.warnings: list[str] = []
        self.seconds = 0.0
        self.latest: Model | None = None
        if options.model:
            self.latest = read_model(options.model)
            check_same_camera(options.model, self.latest.format, source.format)
        is_one = options.plain or self.latest or self._reference
        self.windows = [WHOLE] if is_one else plan_windows(source, options.window)
        if len(self.windows) > 1:
            self.plan = plan_memory(source.path, source.format, None, options, windowed=True)

    def spans(self) -> Generator[Span, None, None]:
        for window in self.windows:
            began = time.perf_counter()
            span = self._span(window)
            self.latest = span.model
            self.seconds += time.perf_counter() - began
            yield span
            del span

    def sample(self, window: Window) -> SampledFrames:
        """Read the frames to learn a window from."""
        source, plan = self._source, self.plan
        if self._options.plain:
            count, frames = source.count_hint, source.frames()
        else:
            count = min(plan.sampled_frames, source.count_hint or plan.sampled_frames)
            keep = min(plan.spare, _MOST_KEPT) if len(self.windows) == 1 else 0
            frames = source.sample(*window, plan.sampled_frames, keep=keep)
        self._bar().stage("reading", count)
        with closing(frames):
            sampled = gather(self._counted(frames), source.format, plan)
        if len(sampled.indices) < 2 and not self._reference:
            raise InputError(
                f"{source.path}: one frame cannot show what moves; "
                "give more frames, --learn-from or --model"
            )
        if window.first is None or window.last is None:
            return sampled
        return replace(sampled, first=window.first, last=window.last)

    def _span(self, window: Window) -> Span:
        if self._options.model and self.latest:
            return Span(self.latest, 0, 0)
        if not self._reference:
            frames = self.sample(window)
            return Span(self._learn(frames), frames.first, frames.last)
        model = self._learn(sample_reference(self._reference, self._source.format, self.plan))
        self.warnings += self._reference.warnings
        self.plan = replace(self.plan, full_size_frames=0)
        return Span(with_noise_of(model, self.sample(WHOLE)), 0, 0)

    def _learn(self, frames: SampledFrames) -> Model:
        bar = self._bar()
        bar.stage("fitting", None)
        model, log = fit_model(frames, recipe_of(self._options), len(self.fits), bar.advance)
        self.fits.append(log)
        self.warnings += warnings_of(frames, model, log)
        return model

    def _bar(self) -> Progress:
        """Later windows are learned in the midst of separating, and leave its bar alone."""
        return Progress() if self.fits else self._progress

    def _counted(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        for count, frame in enumerate(frames, 1):
            if (
                self._options.plain and count > self.plan.sampled_frames
            ):  # the header's count was low
                plan_memory(self._source.path, self._source.format, count, self._options)
            self._bar().advance()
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
