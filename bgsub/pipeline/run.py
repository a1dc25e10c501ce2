"""One separation from start to finish: learn the background, apply it, write the results."""

import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from pathlib import Path

from bgsub.errors import InputError
from bgsub.learning.learner import Learner, changes_of, fits_of, learning_warnings
from bgsub.learning.solver import Fit
from bgsub.model.file import write_model
from bgsub.model.model import Span
from bgsub.model.view import plate_of
from bgsub.options import Options
from bgsub.outputs.frames.layers import DETECTION_LOG, check_sizes
from bgsub.outputs.frames.panorama import save_piece, write_panorama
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
from bgsub.pipeline.segment import NoFrames, Separated, separate_range
from bgsub.pipeline.segmented import separate_in_segments
from bgsub.runtime.computing import computing
from bgsub.runtime.progress import Progress
from bgsub.separation.stream import MaskSettings
from bgsub.separation.unreliable import UnreliableIntervals
from bgsub.settings import make_learner, mask_settings, open_input
from bgsub.video import Frame, Input, to_rgb, write_png

_HEAD_START = 256 << 20  # bytes of frames: about what an idle core decodes during a fit


def run_separation(
    input: Input,
    output: Path | None,
    options: Options,
    progress: Progress | None = None,
    *,
    jobs: int | None = 1,
    scheduler: str | None = None,
) -> Run:
    """`jobs` share the input; None is as many as make it faster, or as the `scheduler` has."""
    began, progress = time.perf_counter(), progress or Progress()
    with computing(options.threads, progress):
        source = open_input(input, options)
        facts = describe_input(source, options)
        learner = make_learner(source, options, progress)
        settings = mask_settings(options, source.format)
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
            try:
                if jobs == 1 and scheduler is None and not options.resume:
                    separated = _as_one_segment(target, learner, settings, progress)
                else:
                    separated = separate_in_segments(
                        target, folder, facts, learner, settings, jobs, scheduler, progress
                    )
            except NoFrames:
                raise InputError(f"{source.path}: no frame can be decoded") from None
            run = _finish(target, folder, facts, separated, (began, opened), progress)
            folder.commit(run)
    return run


def _as_one_segment(
    target: Target, learner: Learner, settings: MaskSettings, progress: Progress
) -> Separated:
    """Straight into the result's folder, with no join. Windows are learned as they are reached."""
    # A fit leaves the other cores mostly idle, so they decode meanwhile.
    spare = min(learner.plan.spare, _HEAD_START) if len(learner.windows) == 1 else 0
    decoded, first = target.source.frames(spare=spare), list[Frame]()
    learned = learner.spans(on_sampled=lambda: first.extend(islice(decoded, 1)))
    scratch = target.folder.scratch("")

    def with_piece(span: Span) -> Span:
        if span.model.path and "panorama" in target.files:
            save_piece(scratch, span.model)
        return span

    with closing(learned), closing(decoded):
        # iter lets go of the list, and so of the first model.
        spans = map(with_piece, chain(iter(list(islice(learned, 1))), learned))
        if learner.latest is None:
            raise NoFrames
        if "convergence" in target.files:
            plots.preload()
        progress.stage("separating", target.source.count_hint)
        segment = separate_range(target, settings, chain(first, decoded), spans, progress)
    logs = [log] if (log := target.folder.scratch(DETECTION_LOG)).exists() else []
    return Separated(
        [segment], logs, [scratch], learner.reports, learner.latest, {"learn": learner.seconds}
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
    segments, unreliable = separated.segments, UnreliableIntervals()
    for segment in segments:
        unreliable.extend(segment.unreliable)
    frames = sum(segment.frames for segment in segments)
    asked = target
    if separated.camera_travels:
        target = replace(target, camera_travels=True)
    analytics = write_analytics(
        target, separated.logs, partial(plate_of, separated.model), progress
    )
    files = segments[0].files | _write_model_outputs(target, folder, separated, fits)
    files |= analytics.files
    warnings = [*source.warnings, *learning_warnings(separated.reports)]
    if separated.camera_travels:
        warnings += _travel_warnings(asked, files)
    warnings += [*unreliable.warnings(), *analytics.warnings]
    if "report" in target.files:
        files["report"] = write_report(target, analytics, files, warnings)
    ended = time.perf_counter()
    pixels = frames * source.format.width * source.format.height
    return describe_run(
        source,
        target.options,
        folder=folder.path,
        input=facts,
        fits=fits,
        view_changes=changes_of(separated.reports),
        files=files,
        frames=frames,
        foreground_share=sum(each.foreground_pixels for each in segments) / pixels,
        warnings=warnings,
        seconds={
            "open": opened - began,
            **separated.seconds,
            "apply": applied - opened - sum(separated.seconds.values()),
            "finish": ended - applied,
            "total": ended - began,
        },
    )


def _travel_warnings(target: Target, files: dict[str, list[str]]) -> Iterator[str]:
    """What was asked for, and does not mean with a travelling camera what it means otherwise."""
    written = {name for names in files.values() for name in names}
    if missing := [
        name
        for output in ("activity", "tracks", "measures", "model")
        for name in target.files.get(output, ())
        if name not in written
    ]:
        yield f"the camera moves, so these have no meaning and are left out: {', '.join(missing)}"
    if target.options.roi or target.options.ignore:
        yield "the camera moves, and roi and ignore stay with the picture, not with the scene"
    if "tracks" in files:
        yield "the camera moves, so tracks.csv has places in each frame's picture, not in the scene"


def _write_model_outputs(
    target: Target, folder: ResultFolder, separated: Separated, fits: list[Fit]
) -> dict[str, list[str]]:
    """The plate and the saved model are those of the last window."""
    files, model = {}, separated.model
    if "plate" in target.files:
        format = (model.path or model).format
        files["plate"] = write_plate(folder, plate_of(model), format, model.invented)
    if "convergence" in target.files and fits:
        files["convergence"] = write_convergence(folder, fits)
    if "panorama" in target.files:
        (name,) = files["panorama"] = list(FILES["panorama"])
        if separated.camera_travels:
            write_panorama(folder.stage(name), separated.pieces)
        else:
            write_png(folder.stage(name), to_rgb(model.plate(), model.format))
    if "model" in target.files and not model.path:
        files["model"] = list(FILES["model"])
        write_model(folder.stage(*FILES["model"]), model)
    return files
