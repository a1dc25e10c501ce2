"""One separation from start to finish: learn the background, apply it, write the results."""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import chain
from pathlib import Path

import cv2

from bgsub.learning.learner import Learner, changes_of, fits_of, learning_warnings, open_input
from bgsub.model.file import write_model
from bgsub.options import Options
from bgsub.outputs import plots
from bgsub.outputs.answers import write_answers
from bgsub.outputs.convergence import write_convergence
from bgsub.outputs.folder import ResultFolder
from bgsub.outputs.layers import open_layers
from bgsub.outputs.names import FILES, file_names
from bgsub.outputs.report import write_report
from bgsub.outputs.run_record import Run, describe_input, describe_run
from bgsub.outputs.stills import write_plate
from bgsub.outputs.target import Target
from bgsub.runtime.jit import compiling_note, on_compile
from bgsub.runtime.progress import Progress
from bgsub.runtime.threads import limit_threads, serial_blas
from bgsub.separation.blind_spots import BlindSpots
from bgsub.separation.stream import MaskSettings, separate_frames
from bgsub.video import Input


def run_separation(
    input: Input, output: Path | None, options: Options, progress: Progress | None = None
) -> Run:
    began, progress = time.perf_counter(), progress or Progress()
    source = open_input(input, options)
    facts = describe_input(source, options)
    learner = Learner(source, options, progress)
    settings, blind_spots = MaskSettings.of(options, source.format), BlindSpots()
    folder = ResultFolder(
        output or f"{source.name}_bgsub",
        overwrite=options.overwrite,
        inputs=[*source.files, *options.named_files()],
        names=file_names(options),
    )
    target = Target(folder, source, options)
    with folder, computing(options, progress):
        with closing(learner.spans()) as learned, closing(source.frames()) as frames:
            # The first window is learned now, and the others as they are needed.
            spans = chain(iter([next(learned)]), learned)
            separations = separate_frames(frames, source.format, spans, settings)
            if "convergence" in target.files:
                plots.preload()
            progress.stage("separating", source.count_hint)
            with open_layers(target) as layers:
                for separation in separations:
                    layers.write(separation)
                    blind_spots.add(separation)
                    progress.advance()
        applied = time.perf_counter()

        assert learner.latest is not None
        spools = [layers.spool.path] if layers.spool else []
        answers = write_answers(target, spools, learner.latest.plate, progress)
        files = layers.files | _write_model_outputs(target, learner) | answers.files
        warnings = [
            *source.warnings,
            *learning_warnings(learner.lessons),
            *blind_spots.warnings(),
            *answers.warnings,
        ]
        if "report" in target.files:
            files["report"] = write_report(target, answers, files, warnings)
        ended = time.perf_counter()
        run = describe_run(
            source,
            options,
            folder=folder.path,
            input=facts,
            fits=fits_of(learner.lessons),
            view_changes=changes_of(learner.lessons),
            files=files,
            frames=layers.frames,
            foreground_share=layers.foreground_share,
            warnings=warnings,
            seconds={
                "learn": learner.seconds,
                "apply": applied - began - learner.seconds,
                "finish": ended - applied,
                "total": ended - began,
            },
        )
        folder.commit(run)
    return run


@contextmanager
def computing(options: Options, progress: Progress) -> Iterator[None]:
    """Share the cores out. OpenCV's and BLAS's own threads would only spin beside the codecs'."""
    opencv_threads = cv2.getNumThreads()
    cv2.setNumThreads(1)
    try:
        with (
            limit_threads(options.threads),
            serial_blas(),
            on_compile(lambda: progress.note(compiling_note())),
        ):
            yield
    finally:
        cv2.setNumThreads(opencv_threads)


def _write_model_outputs(target: Target, learner: Learner) -> dict[str, list[str]]:
    """The plate and the saved model are those of the last window."""
    folder, model, files = target.folder, learner.latest, {}
    assert model is not None
    if "plate" in target.files:
        files["plate"] = write_plate(folder, model.plate(), model.format)
    if "convergence" in target.files and fits_of(learner.lessons):
        files["convergence"] = write_convergence(folder, fits_of(learner.lessons))
    if "model" in target.files:
        files["model"] = list(FILES["model"])
        write_model(folder.stage(*FILES["model"]), model)
    return files
