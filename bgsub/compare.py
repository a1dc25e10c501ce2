"""Which solver, at what sampling? Each is fitted to one matrix, and all are applied in one pass."""

import time
from collections import deque
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from bgsub.background.apply import apply
from bgsub.background.budget import plan_memory
from bgsub.background.canvas import working_format
from bgsub.background.fit import fit
from bgsub.background.learn import Learner, open_input
from bgsub.background.model import Model
from bgsub.background.problem import Problem, prepare
from bgsub.background.results import Fit, Separation
from bgsub.background.seams import Span
from bgsub.errors import InputError, UsageError
from bgsub.evaluation import Tally, truth_frames
from bgsub.foreground.regions import watched_area
from bgsub.options import Options, read_values
from bgsub.outputs.comparison import Comparison, Row, write_figures
from bgsub.outputs.folder import ResultFolder
from bgsub.outputs.names import COMPARE_FILES
from bgsub.outputs.panels import Sheet, stacked_sheet
from bgsub.outputs.report import describe_input, describe_options
from bgsub.pipeline import computing
from bgsub.progress import Progress
from bgsub.video import Frame, PictureFormat, Planes, Source, VideoWriter, convert, from_rgb, to_rgb

_BASELINE_LABEL = "MOG2 (OpenCV)"

# Beyond what one separation takes, in bytes per pixel. Measured, and rounded up.
_ROW_PER_WORKING_PIXEL, _ROW_PER_PIXEL = 200, 4
_MOG2_PER_PIXEL = 160
_SHEET_PER_PIXEL = 40


def run_comparison(
    input: Path,
    output: Path | None,
    options: Options,
    *,
    solvers: Sequence[str],
    samples: Sequence[float],
    truth: Path | None = None,
    mog2: bool = False,
    progress: Progress | None = None,
) -> Comparison:
    """A row for each solver at each sampling rate, and a last for OpenCV's MOG2 if asked for."""
    began, progress = time.perf_counter(), progress or Progress()
    variants = _variants(options, solvers, samples)
    source = open_input(input, options)
    facts = describe_input(source, options)
    labels = [*variants, *[_BASELINE_LABEL] * mog2]
    sheet, places = stacked_sheet(source.format, labels)
    learner = Learner(source, _left_to_learn(source, [*variants.values()], mog2, sheet), progress)
    watched = watched_area(source.format, options)
    folder = ResultFolder(
        output or f"{source.name}_bgsub_compare",
        overwrite=options.overwrite,
        inputs=[*source.files, *options.named_files(), *([truth] if truth else [])],
        names=[name for names in COMPARE_FILES.values() for name in names],
    )
    with folder, computing(options, progress):
        judge = _Judge(truth, source.format, options, len(labels))
        (keys,) = learner.key_frames(None)
        judge.check_length(keys.last)
        problem = prepare(keys, options)
        contenders: list[_Solver] = []
        for label, variant in variants.items():
            progress.stage(f"fitting {label}", None)
            contenders.append(_Solver(label, variant, *_timed_fit(problem, variant, progress)))
        fits = [contender.log for contender in contenders]
        warnings = _warnings(problem, contenders, source, options)
        del keys, problem
        learned = time.perf_counter()

        methods: list[_Solver | _Mog2] = [*contenders, *([_Mog2()] if mog2 else [])]
        progress.stage("separating", source.count_hint)
        path = folder.stage(*COMPARE_FILES["comparison"])
        with ExitStack() as stack:
            stack.enter_context(closing(judge))
            frames = stack.enter_context(closing(source.frames()))
            video = stack.enter_context(
                VideoWriter(path, sheet.format, source.rate, "h264", threads=options.threads)
            )
            streams = [
                method.separate(copy, source.format, watched)
                for method, copy in zip(methods, _copies(frames, len(methods)), strict=True)
            ]
            count = 0
            for separations in zip(*streams, strict=True):
                video.write(_drawn(sheet, places, separations), separations[0].frame.time)
                judge.add(separations)
                count += 1
                progress.advance()
        applied = time.perf_counter()

        rows = [method.row(f) for method, f in zip(methods, judge.f_measures(), strict=True)]
        write_figures(folder, rows, fits)
        ended = time.perf_counter()
        stages = {"learn": learned - began, "apply": applied - learned, "finish": ended - applied}
        comparison = Comparison(
            input=facts,
            options=describe_options(options),
            frames=count,
            warnings=source.warnings + warnings,
            seconds={name: round(s, 3) for name, s in (stages | {"total": ended - began}).items()},
            files={output: list(names) for output, names in COMPARE_FILES.items()},
            folder=folder.path,
            truth=str(truth.absolute()) if truth else None,
            rank=fits[0].rank,
            key_frames=fits[0].key_frames,
            rows=rows,
        )
        folder.commit(comparison)
    return comparison


def _variants(
    options: Options, solvers: Sequence[str], samples: Sequence[float]
) -> dict[str, Options]:
    """The options of each row, by its label."""
    if options.model or options.learn_from is not None:
        raise UsageError("compare fits each solver to the input; leave out model and learn-from")
    if not solvers or not samples:
        raise UsageError("compare needs at least one solver and one sampling rate")
    variants = (
        options.model_copy(update=read_values({"solver": solver, "sample": sample}))
        for solver in solvers
        for sample in samples
    )
    return {f"{variant.solver}, p = {variant.sample:g}": variant for variant in variants}


def _left_to_learn(
    source: Source, variants: Sequence[Options], mog2: bool, sheet: Sheet
) -> Options:
    """The options to plan the matrix by, once the rows and the video have had their memory."""
    # A sample is held beside the matrix, so the largest below 1 takes the most.
    options, rows = max(variants, key=lambda variant: variant.sample % 1), len(variants)
    format, working = source.format, working_format(source.format, options.min_area)
    shown = (
        (rows - 1) * _ROW_PER_WORKING_PIXEL * working.width * working.height
        + (rows * _ROW_PER_PIXEL + mog2 * _MOG2_PER_PIXEL) * format.width * format.height
        + _SHEET_PER_PIXEL * sheet.format.width * sheet.format.height
    )
    # Planned as for masks alone, which need no full-size background.
    alone = options.model_copy(update={"outputs": ("mask",)})
    plan_memory(source.path, format, source.count_hint, alone)
    left = alone.model_copy(update={"max_memory": options.max_memory - shown})
    try:
        plan_memory(source.path, format, source.count_hint, left)
    except InputError:
        raise InputError(
            f"{source.path}: showing {rows + mog2} row(s) takes about {shown >> 20} MiB, which the "
            f"limit of {options.max_memory >> 20} MiB does not leave; it would fit with fewer "
            f"rows, --scale, or --max-memory {((options.max_memory + shown) >> 20) + 1}MiB"
        ) from None
    return left


class _WarmedUp(Exception):
    pass


def _timed_fit(problem: Problem, options: Options, progress: Progress) -> tuple[Model, Fit]:
    """The fit, after a rehearsal of two iterations that compiles or loads its kernels."""

    def stop_rehearsal(record: Any) -> None:
        if record.iteration == 2:
            raise _WarmedUp

    with suppress(_WarmedUp):
        fit(problem, options, on_iteration=stop_rehearsal)
    model, log = fit(problem, options, on_iteration=lambda _: progress.advance())
    return replace(model, full_basis=None), log  # a panel is no larger than the working size


@dataclass(frozen=True)
class _Solver:
    label: str
    options: Options
    model: Model
    log: Fit

    def separate(
        self, frames: Iterable[Frame], format: PictureFormat, watched: np.ndarray | None
    ) -> Iterator[Separation]:
        return apply(frames, format, [Span(self.model, 0, 0)], self.options, watched)

    def row(self, f_measure: float | None) -> Row:
        history = self.log.history
        return Row(
            label=self.label,
            solver=self.options.solver,
            sample=self.options.sample,
            seconds=round(history[-1].seconds, 6) if history else 0,
            iterations=len(history),
            stop_reason=self.log.stop_reason,
            f_measure=f_measure,
        )


class _Mog2:
    """OpenCV's mixture of Gaussians as commonly used: defaults, no shadows, a 5 × 5 median."""

    def __init__(self) -> None:
        self._subtractor = cv2.createBackgroundSubtractorMOG2()
        self._seconds = 0.0

    def separate(
        self, frames: Iterable[Frame], format: PictureFormat, watched: np.ndarray | None
    ) -> Iterator[Separation]:
        def background() -> Planes:
            return from_rgb(self._subtractor.getBackgroundImage(), format)

        eight_bit = replace(format, depth=8)
        for frame in frames:
            pixels = to_rgb(convert(frame.planes, format, eight_bit), eight_bit)
            began = time.perf_counter()
            labels = self._subtractor.apply(pixels)
            mask = cv2.medianBlur(cv2.threshold(labels, 254, 255, cv2.THRESH_BINARY)[1], 5)
            self._seconds += time.perf_counter() - began
            yield Separation(frame, mask if watched is None else mask & watched, background)

    def row(self, f_measure: float | None) -> Row:
        seconds = round(self._seconds, 6)
        return Row(label=_BASELINE_LABEL, solver="mog2", seconds=seconds, f_measure=f_measure)


class _Judge:
    """Scores each row against the truth for the whole input, if there is any."""

    def __init__(
        self, path: Path | None, format: PictureFormat, options: Options, rows: int
    ) -> None:
        self._path, self._options = path, options
        self._size = format.width, format.height
        self._tallies = [Tally() for _ in range(rows)]
        self._length = sum(1 for _ in self._truths())  # a bad truth is refused before the fits
        self._stream = self._truths()

    def check_length(self, last_frame: int) -> None:
        unseen = np.inf if self._options.end is not None else self._options.every - 1
        if self._path and not 0 <= self._length - 1 - last_frame <= unseen:
            raise InputError(
                f"{self._path}: different frame count: {self._length} frames of truth, "
                f"but the last to be processed is number {last_frame + 1} of the input"
            )

    def add(self, separations: Sequence[Separation]) -> None:
        for index, labels in self._stream:
            if index == separations[0].frame.index:
                for tally, separation in zip(self._tallies, separations, strict=True):
                    tally.add(separation.mask, labels)
                return

    def f_measures(self) -> list[float | None]:
        scores = (tally.scores() for tally in self._tallies)
        return [score.f_measure if score.scored_frames else None for score in scores]

    def close(self) -> None:
        self._stream.close()

    def _truths(self) -> Generator[tuple[int, np.ndarray], None, None]:
        if not self._path:
            return
        with closing(truth_frames(self._path)) as truths:
            for index, labels in enumerate(truths):
                height, width = labels.shape
                scaled = tuple(
                    max(1, round(side * self._options.scale)) for side in (width, height)
                )
                if self._size not in ((width, height), scaled):
                    raise InputError(
                        f"{self._path}: different size: the truth is {width}×{height}, "
                        f"and the input {self._size[0]}×{self._size[1]}"
                    )
                yield index, cv2.resize(labels, self._size, interpolation=cv2.INTER_NEAREST_EXACT)


def _copies(frames: Iterator[Frame], count: int) -> list[Iterator[Frame]]:
    """Like `itertools.tee`, which would keep dozens of frames after their last use."""
    queues: list[deque[Frame]] = [deque() for _ in range(count)]

    def copy(own: deque[Frame]) -> Iterator[Frame]:
        while True:
            if not own:
                if (frame := next(frames, None)) is None:
                    return
                for queue in queues:
                    queue.append(frame)
            yield own.popleft()

    return [copy(queue) for queue in queues]


def _drawn(sheet: Sheet, places: Sequence[int], separations: Sequence[Separation]) -> Planes:
    frame = sheet.panel(separations[0].frame.planes)
    for place, separation in zip(places, separations, strict=True):
        # Not `.background`, which would keep a full-size picture for every row.
        sheet.show(place, frame, sheet.panel(separation.render()), separation.mask)
    return sheet.picture()


def _warnings(
    problem: Problem, solvers: Sequence[_Solver], source: Source, options: Options
) -> list[str]:
    warnings = [
        f"{solver.label}: the solver diverged; its best iterate was used"
        for solver in solvers
        if solver.log.stop_reason == "diverged"
    ]
    if not problem.is_static:
        warnings.append("the background is not static: the camera moves or the scene changes")
    count = problem.keys.count
    length = count * options.every if isinstance(options.window, int) else count / source.rate
    if not options.plain and round(length / options.window) > 1:
        warnings.append(
            "compare fits one background to the whole input, where separate would use several "
            "windows; choose a part with --start and --end"
        )
    return warnings
