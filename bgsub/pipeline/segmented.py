"""Learn and separate a recording in segments, and join them into the per-frame outputs."""

import os
import shutil
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from bgsub.errors import InputError, UsageError
from bgsub.learning.learner import FitReport, Learner
from bgsub.learning.shots.windows import list_frames
from bgsub.model.model import Model
from bgsub.outputs.frames.layers import DETECTION_LOG
from bgsub.outputs.reports import plots
from bgsub.outputs.store.folder import ResultFolder
from bgsub.outputs.store.names import FOLDER_CONTENTS
from bgsub.outputs.store.run_record import InputFacts
from bgsub.outputs.target import SegmentFolder, Target
from bgsub.pipeline.checkpoint import SegmentRecord, Store, store_name
from bgsub.pipeline.runners import run_locally, run_on_cluster
from bgsub.pipeline.schedule import Schedule
from bgsub.pipeline.tasks import Learn, Work
from bgsub.runtime.progress import Progress
from bgsub.separation.stream import MaskSettings
from bgsub.separation.unreliable import UnreliableIntervals
from bgsub.workers.cluster import connect


@dataclass(frozen=True)
class Separated:
    """A recording whose per-frame outputs are staged."""

    files: dict[str, list[str]]
    logs: list[Path]  # in order
    frames: int
    foreground_pixels: int
    unreliable: UnreliableIntervals
    reports: list[FitReport]
    model: Model  # the last
    seconds: dict[str, float]  # of "learn", and of "join" if there were segments


def separate_in_segments(
    target: Target,
    folder: ResultFolder,
    facts: InputFacts,
    learner: Learner,
    settings: MaskSettings,
    jobs: int | None,
    scheduler: str | None,
    progress: Progress,
) -> Separated:
    """`jobs` is the number of local processes, or the most tasks that a cluster has at once."""
    began, source, options = time.perf_counter(), target.source, target.options
    if scheduler is not None and not source.files:
        raise UsageError("a cluster's workers cannot see an array; save it as a .npy file")
    home = folder.kept if options.resume else folder.scratch("segments")
    store = Store(home.absolute() / store_name(facts, options))
    learner.silence()
    portable = target.in_folder(SegmentFolder(store.path))
    work = Work(store, portable, learner, settings, list_frames(source)[0])

    def plan(jobs: int) -> Schedule:
        schedule = Schedule(work, jobs)
        done = sum(stop - start for start, stop in schedule.segments)
        if schedule.windows:
            progress.note(f"resuming: {done} of {len(work.indices)} frames are done")
        progress.stage("separating", len(work.indices))
        progress.advance(done)
        return schedule

    with store.opened() as had_other_work:
        if had_other_work:
            progress.note("starting anew: the input, an option or bgsub itself has changed")
        if scheduler is None:
            run_locally(work, schedule := plan(jobs or 1), jobs or 1, progress)
        else:
            with connect(scheduler) as client:
                schedule = run_on_cluster(work, plan, client, jobs, progress)
    if "convergence" in target.files:
        plots.preload()  # only now that the workers have ended, to keep the peak of memory low
    return _gather(work, schedule, target, time.perf_counter() - began, progress)


def _gather(
    work: Work, schedule: Schedule, target: Target, seconds: float, progress: Progress
) -> Separated:
    began, source = time.perf_counter(), target.source
    windows = [record for _, record in sorted(schedule.windows.items())]
    segments = [record for _, record in sorted(schedule.segments.items())]
    for record in (*windows, *segments):
        source.add_notices(record.notices)
    if not (segments := [record for record in segments if record.frames]):
        raise InputError(f"{source.path}: no frame can be decoded")
    folders = [work.store.segment(record.start, record.stop) for record in segments]
    _join(target, segments[0], folders, progress)
    unreliable = UnreliableIntervals()
    for segment in segments:
        unreliable.extend(segment.unreliable)
    spans = [(window, span) for window in windows for span in window.spans]
    learning = schedule.seconds[Learn] / (sum(schedule.seconds.values()) or 1)
    return Separated(
        files=segments[0].files,
        logs=[
            folder / DETECTION_LOG for folder in folders if DETECTION_LOG in segments[0].checksums
        ],
        frames=sum(segment.frames for segment in segments),
        foreground_pixels=sum(segment.foreground_pixels for segment in segments),
        unreliable=unreliable,
        reports=[span.report for _, span in spans],
        model=work.model(*spans[-1]),
        seconds={"learn": seconds * learning, "join": time.perf_counter() - began},
    )


def _join(target: Target, first: SegmentRecord, folders: list[Path], progress: Progress) -> None:
    """The segments stay as they are, since the run may yet be interrupted."""
    progress.stage("joining", len(first.files))
    for output, (name,) in first.files.items():
        parts = [folder / name for folder in folders]
        if name in FOLDER_CONTENTS:
            _link_images(parts, target.folder.stage(name))
        else:
            target.join_video(output, parts)
        progress.advance()


def _link_images(parts: list[Path], folder: Path) -> None:
    folder.mkdir()
    for image in (image for part in parts for image in part.iterdir()):
        with suppress(OSError):  # not every file system has links
            os.link(image, folder / image.name)
            continue
        shutil.copyfile(image, folder / image.name)
