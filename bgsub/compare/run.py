"""One comparison from start to finish: fit each row, then apply all of them in one pass."""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

from bgsub.compare import NOT_FOR_COMPARE
from bgsub.compare.held_out import HeldOut, IterateLog, Pixels, background_entries, held_out_errors
from bgsub.compare.memory import learning_options
from bgsub.compare.methods import Mog2, Solver, Variant, list_variants, timed_fit
from bgsub.compare.scoring import Scorer
from bgsub.compare.slide import Slide
from bgsub.learning.camera.motion import travels
from bgsub.learning.learner import Learner, LearnerSettings, warnings_of
from bgsub.learning.shots.windows import WHOLE, plan_windows
from bgsub.masks.sizes import working_format
from bgsub.options import Options
from bgsub.outputs.frames.contrast import ContrastStretch
from bgsub.outputs.reports.comparison import Comparison, write_figures, write_page
from bgsub.outputs.store.folder import ResultFolder
from bgsub.outputs.store.names import COMPARE_FILES
from bgsub.outputs.store.run_record import describe_input, describe_options
from bgsub.runtime.computing import computing
from bgsub.runtime.progress import Progress
from bgsub.separation.stream import MaskSettings
from bgsub.settings import fit_settings, mask_settings, memory_settings, open_input
from bgsub.video import Frame, Input, Source, VideoWriter

RESULT_SUFFIX = "_bgsub_compare"

_ONE_WINDOW = (
    "compare fits one background to the whole input, where separate would use several windows; "
    "choose a part with --start and --end"
)


def run_comparison(
    input: Input,
    output: Path | None,
    options: Options,
    *,
    solvers: Sequence[str],
    samples: Sequence[float],
    recipes: Sequence[str] = (),
    panels: Sequence[str] = (),
    truth: Path | None = None,
    mog2: bool = False,
    progress: Progress | None = None,
) -> Comparison:
    """A row for each solver, recipe and sampling rate, and a last for OpenCV's MOG2 if asked for.

    Without `recipes`, the option `plain` chooses one.
    """
    began, progress = time.perf_counter(), progress or Progress()
    recipes = recipes or ["plain" if options.plain else "default"]
    if not panels:
        panels = ["background", "residual", "mask"] if truth or mog2 else ["background", "residual"]
    variants = list_variants(options, solvers, recipes, samples)
    source = open_input(input, options, threads=options.threads)
    facts = describe_input(source, options)
    stretch = ContrastStretch.of(source)
    places = _places(variants, mog2)
    slide = Slide(
        stretch.format, places, panels, with_truth=truth is not None, with_totals=len(recipes) > 1
    )
    plans = learning_options(source, [each.options for each in variants], mog2, slide.format)
    settings = {plan.plain: mask_settings(plan, source.format) for plan in plans}
    folder = ResultFolder(
        output or f"{source.name}{RESULT_SUFFIX}",
        overwrite=options.overwrite,
        inputs=[*source.files, *options.named_files(), *([truth] if truth else [])],
        names=[name for names in COMPARE_FILES.values() for name in names],
    )
    with (
        folder,
        computing(options.threads, progress),
        closing(Scorer(truth, source.format, options, len(places))) as scorer,
    ):
        fitted, warnings = _fit_all(source, variants, plans, settings, scorer, folder, progress)
        if "default" in recipes and len(plan_windows(source, options.window)) > 1:
            warnings.append(_ONE_WINDOW)
        learned = time.perf_counter()

        methods: list[Solver | Mog2] = [*fitted]
        if mog2:
            methods.append(Mog2(fitted[0].settings.watched))
        path = folder.stage(*COMPARE_FILES["comparison"])
        with VideoWriter(path, slide.format, source.rate, "h264", threads=options.threads) as video:
            count = _apply_all(source, methods, scorer, stretch, slide, video, progress)
        applied = time.perf_counter()

        rows = [each.row(f) for each, f in zip(methods, scorer.f_measures(), strict=True)]
        write_figures(folder, rows, [each.curve() for each in fitted])
        ended = time.perf_counter()
        stages = {"learn": learned - began, "apply": applied - learned, "finish": ended - applied}
        comparison = Comparison(
            input=facts,
            options=describe_options(options),
            frames=count,
            warnings=source.warnings + list(dict.fromkeys(warnings)),
            seconds={name: round(s, 3) for name, s in (stages | {"total": ended - began}).items()},
            files={output: list(names) for output, names in COMPARE_FILES.items()},
            folder=folder.path,
            truth=str(truth.absolute()) if truth else None,
            rank=fitted[0].log.rank,
            key_frames=fitted[0].log.key_frames,
            rows=rows,
            panels=list(panels),
        )
        unshared = {*NOT_FOR_COMPARE, "plain"}
        shared = {name: v for name, v in comparison.options.items() if name not in unshared}
        write_page(folder, comparison, source, slide.format, shared)
        folder.commit(comparison)
    return comparison


def _places(variants: Sequence[Variant], mog2: bool) -> list[tuple[int, int]]:
    """Each row's place along the grid's two sides. The baseline counts as one more solver."""
    families = list(dict.fromkeys(each.family for each in variants))
    samples = list(dict.fromkeys(each.options.sample for each in variants))
    places = [(families.index(v.family), samples.index(v.options.sample)) for v in variants]
    return [*places, (len(families), 0)] if mog2 else places


def _fit_all(
    source: Source,
    variants: Sequence[Variant],
    plans: Sequence[Options],
    settings: dict[bool, MaskSettings],
    scorer: Scorer,
    folder: ResultFolder,
    progress: Progress,
) -> tuple[list[Solver], list[str]]:
    """Fit and measure every variant. Returns them in order, and the warnings.

    `plans` are the options that each recipe samples its frames with. `settings` are by `plain`.
    """
    pixels = Pixels(working_format(source.format, plans[0].min_area))
    fitted: dict[int, Solver] = {}
    warnings: list[str] = []
    for plan in plans:
        learning = LearnerSettings(
            fit_settings(plan), memory_settings(plan), window=None, model=None
        )
        sampled = Learner(source, learning, progress).sample(WHOLE)
        if plan is plans[0]:  # the default recipe's frames are among the plain one's
            is_travelling = travels(sampled, source)
            held_out, timeline = HeldOut.among(sampled), source.timeline()
            scorer.check_length(sampled.last if timeline is None else int(timeline.indices[-1]))
        sampled = held_out.removed_from(sampled)
        for number, variant in enumerate(variants):
            if variant.options.plain == plan.plain:
                progress.stage(f"fitting {variant.label}", None)
                iterates = IterateLog(folder.scratch(f"iterates-{number}"), pixels, source.format)
                model, log, seconds = timed_fit(sampled, variant.options, progress, iterates)
                fitted[number] = Solver(
                    variant, settings[plan.plain], iterates, model, log, seconds
                )
                warnings += warnings_of(log, is_travelling)
        del sampled

    solvers = [fitted[number] for number in range(len(variants))]
    progress.stage("measuring", len(solvers))
    models = [(each.model, each.settings.segmenter.method) for each in solvers]
    clear = background_entries(held_out, pixels, models)
    for each in solvers:
        each.errors = held_out_errors(held_out, pixels, clear, each.model, each.iterates)
        progress.advance()
    return solvers, warnings


def _apply_all(
    source: Source,
    methods: Sequence[Solver | Mog2],
    scorer: Scorer,
    stretch: ContrastStretch,
    slide: Slide,
    video: VideoWriter,
    progress: Progress,
) -> int:
    """Separate every frame by each method, score it and draw it. Returns the number of frames."""
    progress.stage("separating", source.count_hint)
    count = 0
    with closing(source.frames()) as frames:
        streams = [
            method.separate(copy, source.format)
            for method, copy in zip(methods, _copies(frames, len(methods)), strict=True)
        ]
        for separations in zip(*streams, strict=True):
            for cell, method in enumerate(methods):
                if count == 0 or isinstance(method, Mog2):
                    slide.caption(cell, method.row())
            frame, truth = separations[0].frame, scorer.add(separations)
            # Not `.background`, which would keep a full-size picture for every row.
            cells = ((stretch.show(each.render()), each.mask) for each in separations)
            video.write(slide.draw(stretch.show(frame.planes), cells, truth), frame.time)
            count += 1
            progress.advance()
    return count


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
