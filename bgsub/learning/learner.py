"""Where a run's models come from: its own frames, a reference, or a file."""

import copy
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

from bgsub.errors import InputError
from bgsub.learning.budget import MOST_KEPT, MemorySettings, plan_memory
from bgsub.learning.camera.mosaic import fit_mosaic
from bgsub.learning.camera.motion import travels
from bgsub.learning.camera.stretches import divide, with_neighbours
from bgsub.learning.camera.tracking import track
from bgsub.learning.fit import FitSettings, fit_model, log_of
from bgsub.learning.reference import check_same_camera, sample_reference, with_noise_of
from bgsub.learning.sampled_frames import SampledFrames, gather
from bgsub.learning.shots.boundaries import ShotDetector, describe_changes
from bgsub.learning.shots.windows import WHOLE, ViewChange, Window, plan_windows
from bgsub.learning.solver import Fit, Solver
from bgsub.model.file import read_model
from bgsub.model.model import Model, Span
from bgsub.runtime.progress import Progress
from bgsub.video import Frame, Source

_FEWEST_TO_LEARN_FROM = 5  # frames; in fewer, what moves slowly covers its place in most


@dataclass(frozen=True)
class LearnerSettings:
    fit: FitSettings
    memory: MemorySettings
    window: int | Fraction | None  # frames, or seconds; None is the whole input
    model: Path | None  # to apply, in place of any learning


@dataclass(frozen=True)
class FitReport:
    """What the run's record needs to know of one fit."""

    fit: Fit | None  # None for a saved model
    warnings: tuple[str, ...] = ()
    change: ViewChange | None = None  # that ends its span
    camera_travels: bool = False  # and the model is a mosaic


def fits_of(reports: Iterable[FitReport]) -> list[Fit]:
    fits = (report.fit for report in reports if report.fit)
    return [replace(fit, window=number) for number, fit in enumerate(fits)]


def changes_of(reports: Iterable[FitReport]) -> list[ViewChange]:
    return [report.change for report in reports if report.change]


def learning_warnings(reports: Sequence[FitReport]) -> Iterator[str]:
    yield from describe_changes(changes := changes_of(reports))
    fits = fits_of(reports) if changes else []
    if brief := [fit for fit in fits if fit.key_frames < _FEWEST_TO_LEARN_FROM]:
        yield (
            f"{len(brief)} view(s), the first at frame {brief[0].first_frame}, have too few frames "
            "to show what moves, so their masks may be empty"
        )
    for report in reports:
        yield from report.warnings


def _invented_warning(model: Model, learned_from: str) -> Iterator[str]:
    if model.invented is not None:
        yield (
            f"{model.invented.mean():.1%} of the background is never seen clear of a moving object "
            f"in {learned_from}, and was filled in from its surroundings; the output `plate` comes "
            "with a picture of that part, and --learn-from with the empty scene gives the true one"
        )


def warnings_of(log: Fit, is_travelling: bool) -> Iterator[str]:
    """For one fit. `is_travelling` says that the camera travels, and has not been followed."""
    if is_travelling:
        yield (
            f"the background is not static: the camera moves in frames {log.first_frame} to "
            f"{log.last_frame}, so masks will be unreliable there"
        )
    if log.stop_reason == "diverged":
        yield "the solver diverged; its best iterate was used"


class Learner:
    """Checks at once that the job can be done, and learns each window when it is asked for."""

    def __init__(
        self,
        source: Source,
        settings: LearnerSettings,
        progress: Progress,
        reference: Source | None = None,
    ) -> None:
        """With a `reference`, the background is learned from that instead of the `source`."""
        self._source, self._settings, self._progress = source, settings, progress
        self._reference = reference
        if reference:
            check_same_camera(reference.path, reference.format, source.format)
        self.reports: list[FitReport] = []
        self.seconds = 0.0
        self.latest: Model | None = None
        if settings.model:
            self.latest = read_model(settings.model)
            check_same_camera(settings.model, self.latest.format, source.format)
        window = None if settings.fit.plain or self.latest or reference else settings.window
        self.windows = [WHOLE] if window is None else plan_windows(source, window)
        self.plan = plan_memory(
            source.path,
            source.format,
            source.count_hint,
            settings.memory,
            windowed=len(self.windows) > 1,
        )

    def __getstate__(self) -> dict[str, object]:
        """A copy in another process learns in silence."""
        return self.__dict__ | {"_progress": Progress()}

    def spans(self, on_sampled: Callable[[], object] = int) -> Generator[Span, None, None]:
        """Every model in order. This fills `reports`, `latest` and `seconds`.

        `on_sampled` is called before the fit, if the whole input is learned from one sample.
        """
        keep = min(self.plan.spare, MOST_KEPT) if len(self.windows) == 1 else 0
        began = time.perf_counter()
        for window in self.windows:
            for span, report in self.learn(window, keep, on_sampled):
                self.latest = span.model
                self.reports.append(report)
                self.seconds += time.perf_counter() - began
                self.silence()  # later windows are learned in the midst of separating
                yield span
                del span
                began = time.perf_counter()

    def silence(self) -> None:
        """Leave the progress bar to others from now on."""
        self._progress = Progress()

    def learn(
        self, window: Window, keep: int = 0, on_sampled: Callable[[], object] = int
    ) -> Iterator[tuple[Span, FitReport]]:
        """A model for each shot in a window. It does not depend on other windows' models.

        `keep` is as for `Source.sample`, and `on_sampled` as for `spans`.
        """
        if self._settings.model and self.latest:
            warnings = tuple(_invented_warning(self.latest, "the saved model's frames"))
            yield Span(self.latest, 0, 0), FitReport(None, warnings)
        elif self._reference:
            yield self._from_reference(self._reference, keep)
        elif len(self.windows) == 1:
            views = self._shots(self.sample(window, keep), window)
            on_sampled()
            yield from views
        else:
            yield from self._shots(self._read(window.first, window.last), window)

    def sample(self, window: Window, keep: int = 0) -> SampledFrames:
        """Read the frames to learn the whole input from."""
        frames = self._read(window.first, window.last, keep)
        if frames is None:
            raise InputError(f"{self._source.path}: no frame can be decoded")
        if len(frames.indices) < 2 and not self._reference:
            raise InputError(
                f"{self._source.path}: one frame cannot show what moves; "
                "give more frames, --learn-from or --model"
            )
        return frames

    def _shots(
        self, frames: SampledFrames | None, window: Window
    ) -> Iterator[tuple[Span, FitReport]]:
        if frames is None:  # all of them are damaged
            return
        first, last, changes = frames.first, frames.last, []
        if not self._settings.fit.plain:
            changes = self._detector(frames).changes(frames, window.following, window.bounds)
        ending = changes.pop() if changes and changes[-1].frame > last else window.pause
        if not changes:
            learned = self._learn_shot(frames, first, last, ending)
            del frames  # they must not outlive their use
            yield from learned
            return
        half = (last - first) // 2
        for change in changes:
            end = change.frame - self._source.every
            reach = min(first, end - half) if first == window.first else first
            del frames
            if frames := self._read_shot(first, end, max(reach, window.bounds[0]), end, window):
                yield from self._learn_shot(frames, first, end, change)
            first = change.frame
        reach = last if ending else min(max(last, first + half), window.bounds[1] or last)
        if frames := self._read_shot(first, last, first, reach, window):
            yield from self._learn_shot(frames, first, last, ending)

    def _read_shot(
        self, first: int, last: int, earliest: int, latest: int, window: Window
    ) -> SampledFrames | None:
        """Sample the shot from `first` to `last`. If it goes on beyond its window, sample more."""
        frames = self._read(earliest, latest)
        if frames is None or (earliest, latest) == (first, last):
            return frames
        starts = [
            change.frame for change in self._detector(frames).changes(frames, None, window.bounds)
        ]
        begin = max([earliest, *(start for start in starts if start <= first)])
        end = min([latest, *(start - 1 for start in starts if start > last)])
        if (begin, end) == (earliest, latest):
            return frames
        del frames
        return self._read(begin, end)

    def _read(self, first: int | None, last: int | None, keep: int = 0) -> SampledFrames | None:
        source, plan = self._source, self.plan
        if self._settings.fit.plain:
            count, frames = source.count_hint, source.frames()
        else:
            count = min(plan.sampled_frames, source.count_hint or plan.sampled_frames)
            frames = source.sample(first, last, plan.sampled_frames, keep=keep)
        self._progress.stage("reading", count)
        with closing(frames):
            sampled = gather(self._counted(frames), source.format, plan)
        if sampled is None or first is None or last is None:
            return sampled
        return replace(sampled, first=first, last=last)

    def _learn_shot(
        self, frames: SampledFrames, first: int, last: int, ending: ViewChange | None
    ) -> Iterator[tuple[Span, FitReport]]:
        """One model from the sampled frames, or mosaics from another pass if the camera travels."""
        settings, is_travelling = self._settings.fit, travels(frames, self._source)
        if is_travelling and not settings.plain and settings.stabilize != "off":
            return self._mosaics(first, last, ending)
        learned = [self._fit(frames, first, last, ending, is_travelling)]
        return (learned.pop() for _ in range(1))  # or the model would live as long as this does

    def _mosaics(
        self, first: int, last: int, ending: ViewChange | None
    ) -> Iterator[tuple[Span, FitReport]]:
        source, settings, working = self._source, self._settings.fit, self.plan.working
        self._progress.stage("following the camera", None)
        with closing(copy.copy(source).frames(first, last)) as frames:
            tracked = track(self._counted(frames), working)
            stretches = divide(tracked, working.plane_shapes[0], self.plan.full_size_frames // 4)
            for before, own, after in with_neighbours(stretches):
                solver = Solver(settings.solver, self._progress.advance)
                model = fit_mosaic(before, own, after, source.format, working, settings, solver)
                end, change = (
                    (last, ending) if own.stop is None else (own.stop - source.every, None)
                )
                log = log_of(solver, own.indices[0], end, model)
                report = FitReport(log, tuple(warnings_of(log, False)), change, camera_travels=True)
                yield Span(model, log.first_frame, end, change is not None), report

    def _fit(
        self,
        frames: SampledFrames,
        first: int,
        last: int,
        ending: ViewChange | None,
        is_travelling: bool,
    ) -> tuple[Span, FitReport]:
        """The model of `frames`, for the span from `first` to `last`."""
        self._progress.stage("fitting", None)
        model, log = fit_model(frames, self._settings.fit, self._progress.advance)
        log = replace(log, first_frame=first, last_frame=last)
        invented = _invented_warning(model, f"frames {first} to {last}")
        warnings = (*warnings_of(log, is_travelling), *invented)
        return Span(model, first, last, ending is not None), FitReport(log, warnings, ending)

    def _from_reference(self, reference: Source, keep: int) -> tuple[Span, FitReport]:
        frames = sample_reference(reference, self._source.format, self.plan)
        span, report = self._fit(frames, frames.first, frames.last, None, travels(frames))
        del frames
        self.plan = replace(self.plan, full_size_frames=0)
        self.silence()
        model = with_noise_of(span.model, self.sample(WHOLE, keep), self._settings.fit.segmenter)
        return Span(model, 0, 0), replace(report, warnings=(*report.warnings, *reference.warnings))

    def _detector(self, frames: SampledFrames) -> ShotDetector:
        rate = self._source.rate_between(frames.first, frames.last)
        return ShotDetector(self._source, rate)

    def _counted(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        for count, frame in enumerate(frames, 1):
            if (
                self._settings.fit.plain and count > self.plan.sampled_frames
            ):  # the header's was low
                plan_memory(self._source.path, self._source.format, count, self._settings.memory)
            self._progress.advance()
            yield frame
