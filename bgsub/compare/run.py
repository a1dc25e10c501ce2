"""Which solver, at what sampling? Each is fitted to one matrix, and all are applied in one pass."""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from bgsub.compare.held_out import held_out_errors, hold_out
from bgsub.compare.memory import left_to_learn
from bgsub.compare.methods import BASELINE_LABEL, Mog2, Solver, timed_fit
from bgsub.compare.scoring import Scorer
from bgsub.errors import UsageError
from bgsub.learning.camera.motion import travels
from bgsub.learning.learner import warnings_of
from bgsub.learning.shots.windows import WHOLE
from bgsub.options import Options, read_values
from bgsub.outputs.frames.contrast import ContrastStretch
from bgsub.outputs.frames.panels import Sheet, stacked_sheet
from bgsub.outputs.reports.comparison import Comparison, write_figures
from bgsub.outputs.store.folder import ResultFolder
from bgsub.outputs.store.names import COMPARE_FILES
from bgsub.outputs.store.run_record import describe_input, describe_options
from bgsub.runtime.computing import computing
from bgsub.runtime.progress import Progress
from bgsub.separation.result import Separation
from bgsub.settings import make_learner, mask_settings, open_input
from bgsub.video import Frame, Input, Planes, VideoWriter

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
    truth: Path | None = None,
    mog2: bool = False,
    progress: Progress | None = None,
) -> Comparison:
    """A row for each solver at each sampling rate, and a last for OpenCV's MOG2 if asked for."""
    began, progress = time.perf_counter(), progress or Progress()
    variants = _variants(options, solvers, samples)
    source = open_input(input, options, threads=options.threads)
    facts = describe_input(source, options)
    labels = [*variants, *[BASELINE_LABEL] * mog2]
    stretch = ContrastStretch.of(source)
    sheet, places = stacked_sheet(stretch.format, labels)
    learner = make_learner(
        source, left_to_learn(source, [*variants.values()], mog2, sheet), progress
    )
    settings = mask_settings(options, source.format)
    folder = ResultFolder(
        output or f"{source.name}{RESULT_SUFFIX}",
        overwrite=options.overwrite,
        inputs=[*source.files, *options.named_files(), *([truth] if truth else [])],
        names=[name for names in COMPARE_FILES.values() for name in names],
    )
    with folder, computing(options.threads, progress):
        scorer = Scorer(truth, source.format, options, len(labels))
        sampled, spared = hold_out(learner.sample(WHOLE))
        timeline = source.timeline()
        scorer.check_length(sampled.last if timeline is None else int(timeline.indices[-1]))
        contenders: list[Solver] = []
        for label, variant in variants.items():
            progress.stage(f"fitting {label}", None)
            contenders.append(Solver(label, variant, *timed_fit(sampled, variant, progress)))
        fits = [contender.log for contender in contenders]
        models = [each.model for each in contenders]
        errors = held_out_errors(models, spared, settings.segmenter.method) + [None] * mog2
        is_travelling = travels(sampled, source)
        warnings = [text for each in contenders for text in warnings_of(each.log, is_travelling)]
        warnings += [_ONE_WINDOW] * (len(learner.windows) > 1)
        del sampled, spared
        learned = time.perf_counter()

        methods: list[Solver | Mog2] = [*contenders, *([Mog2()] if mog2 else [])]
        progress.stage("separating", source.count_hint)
        path = folder.stage(*COMPARE_FILES["comparison"])
        with ExitStack() as stack:
            stack.enter_context(closing(scorer))
            frames = stack.enter_context(closing(source.frames()))
            video = stack.enter_context(
                VideoWriter(path, sheet.format, source.rate, "h264", threads=options.threads)
            )
            streams = [
                method.separate(copy, source.format, settings)
                for method, copy in zip(methods, _copies(frames, len(methods)), strict=True)
            ]
            count = 0
            for separations in zip(*streams, strict=True):
                picture = _drawn(sheet, places, stretch, separations)
                video.write(picture, separations[0].frame.time)
                scorer.add(separations)
                count += 1
                progress.advance()
        applied = time.perf_counter()

        rows = [
            method.row(*scores)
            for method, *scores in zip(methods, scorer.f_measures(), errors, strict=True)
        ]
        write_figures(folder, rows, fits)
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


def _drawn(
    sheet: Sheet, places: Sequence[int], stretch: ContrastStretch, separations: Sequence[Separation]
) -> Planes:
    frame = sheet.panel(stretch.show(separations[0].frame.planes))
    for place, separation in zip(places, separations, strict=True):
        # Not `.background`, which would keep a full-size picture for every row.
        sheet.show(place, frame, sheet.panel(stretch.show(separation.render())), separation.mask)
    return sheet.picture()
