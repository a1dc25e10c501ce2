"""One separation from start to finish: learn the background, apply it, write the results."""

import threading
import time
from contextlib import closing
from itertools import chain, islice
from pathlib import Path

from bgsub.errors import InputError
from bgsub.learning.learner import Learner, changes_of, fits_of, learning_warnings
from bgsub.learning.opening import Opened, open_for_jobs
from bgsub.learning.solver import Fit
from bgsub.model.file import write_model
from bgsub.model.model import Model
from bgsub.options import Options
from bgsub.outputs.frames.layers import check_sizes, open_layers
from bgsub.outputs.frames.stills import write_plate
from bgsub.outputs.reports import plots
from bgsub.outputs.reports.analytics import write_analytics
from bgsub.outputs.reports.convergence import write_convergence
from bgsub.outputs.reports.report import write_report
from bgsub.outputs.store.folder import ResultFolder
from bgsub.outputs.store.names import FILES, file_names
from bgsub.outputs.store.run_record import InputFacts, Run, describe_input, describe_run
from bgsub.outputs.target import Target
from bgsub.pipeline.plan import count_jobs
from bgsub.pipeline.segmented import Separated, separate_in_segments
from bgsub.runtime.computing import computing
from bgsub.runtime.jit import on_compile
from bgsub.runtime.progress import Progress
from bgsub.separation.rehearsal import rehearse_full_size
from bgsub.separation.stream import MaskSettings, crew_for, separate_frames
from bgsub.separation.unreliable import UnreliableIntervals
from bgsub.video import Frame, Input

_HEAD_START = 256 << 20  # bytes of frames: about what an idle core decodes during a fit


def run_separation(
    input: Input | Opened,
    output: Path | None,
    options: Options,
    progress: Progress | None = None,
    *,
    jobs: int | None = 1,
    scheduler: str | None = None,
) -> Run:
    """`jobs` share the input; None is as many as make it faster, or as the `scheduler` has."""
    source, opening, early = input if isinstance(input, Opened) else open_for_jobs(input, options)
    began, progress = time.perf_counter() - opening, progress or Progress()
    compiled = threading.Event()
    with computing(options.threads, progress), on_compile(compiled.set):
        facts = describe_input(source, options)
        learner = Learner(source, options, progress, early)
        settings = MaskSettings.of(options, source.format)
        if scheduler is None:
            jobs = count_jobs(source, options, jobs, progress)
        folder = ResultFolder(
            output or f"{source.name}_bgsub",
            overwrite=options.overwrite,
            inputs=[*source.files, *options.named_files()],
            names=file_names(options),
        )
        target = Target(folder, source, options)
        check_sizes(target)
        with folder:
            if folder.doomed and "outputs" not in options.model_fields_set:
                names = ", ".join(folder.doomed)
                progress.warn(
                    f"{folder.path}: without --outputs, the earlier {names} will be removed"
                )
            opened = time.perf_counter()
            if jobs == 1 and scheduler is None and not options.resume:
                separated = _in_one_pass(target, learner, settings, progress)
            else:
                separated = separate_in_segments(
                    target, folder, facts, learner, settings, jobs, scheduler, progress
                )
            if compiled.is_set():
                rehearse_full_size()
            run = _finish(target, folder, facts, separated, (began, opened), progress)
            folder.commit(run)
    return run


def _in_one_pass(
    target: Target, learner: Learner, settings: MaskSettings, progress: Progress
) -> Separated:
    source, unreliable = target.source, UnreliableIntervals()
    # A fit leaves the other cores mostly idle, so they decode meanwhile.
    decoded = source.frames(room=min(learner.plan.spare, _HEAD_START) * (len(learner.windows) == 1))
    first: list[Frame] = []
    learned = learner.spans(on_sampled=lambda: first.extend(islice(decoded, 1)))
    with closing(learned), closing(decoded):
        # The first window is learned now, and the others as they are needed.
        spans = chain(iter(list(islice(learned, 1))), learned)
        if learner.latest is None:
            raise InputError(f"{source.path}: no frame can be decoded")
        if "convergence" in target.files:
            plots.preload()
        progress.stage("separating", source.count_hint)
        frames = chain(first, decoded)
        separations = separate_frames(
            frames, source.format, spans, settings, crew_for(source.format)
        )
        with open_layers(target) as layers, closing(separations):
            for separation in separations:
                layers.write(separation)
                unreliable.add(separation)
                progress.advance()
    return Separated(
        files=layers.files,
        logs=[layers.detection_log.path] if layers.detection_log else [],
        frames=layers.frames,
        foreground_pixels=layers.foreground_pixels,
        unreliable=unreliable,
        reports=learner.reports,
        model=learner.latest,
        seconds={"learn": learner.seconds},
    )


def _finish(
    target: Target,
    folder: ResultFolder,
    facts: InputFacts,
    separated: Separated,
    times: tuple[float, float],
    progress: Progress,
) -> Run:
    """Stage the outputs that are about the whole recording, and describe the run.

    `times` are when the run began, and when its input and its folder were open.
    """
    began, opened = times
    applied, source, fits = time.perf_counter(), target.source, fits_of(separated.reports)
    analytics = write_analytics(target, separated.logs, separated.model.plate, progress)
    files = separated.files | _write_model_outputs(target, folder, separated.model, fits)
    files |= analytics.files
    warnings = [*source.warnings, *learning_warnings(separated.reports)]
    warnings += [*separated.unreliable.warnings(), *analytics.warnings]
    if "report" in target.files:
        files["report"] = write_report(target, analytics, files, warnings)
    ended = time.perf_counter()
    pixels = separated.frames * source.format.width * source.format.height
    return describe_run(
        source,
        target.options,
        folder=folder.path,
        input=facts,
        fits=fits,
        view_changes=changes_of(separated.reports),
        files=files,
        frames=separated.frames,
        foreground_share=separated.foreground_pixels / max(1, pixels),
        warnings=warnings,
        seconds={
            "open": opened - began,
            **separated.seconds,
            "apply": applied - opened - sum(separated.seconds.values()),
            "finish": ended - applied,
            "total": ended - began,
        },
    )


def _write_model_outputs(
    target: Target, folder: ResultFolder, model: Model, fits: list[Fit]
) -> dict[str, list[str]]:
    """The plate and the saved model are those of the last window."""
    files = {}
    if "plate" in target.files:
        files["plate"] = write_plate(folder, model.plate(), model.format)
    if "convergence" in target.files and fits:
        files["convergence"] = write_convergence(folder, fits)
    if "model" in target.files:
        files["model"] = list(FILES["model"])
        write_model(folder.stage(*FILES["model"]), model)
    return files
