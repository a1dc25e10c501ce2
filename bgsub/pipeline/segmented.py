"""Learn and separate a recording in segments, and join them into the per-frame outputs."""

import os
import shutil
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from bgsub.errors import UsageError
from bgsub.learning.learner import Learner
from bgsub.learning.shots.windows import list_frames
from bgsub.outputs.frames.layers import DETECTION_LOG
from bgsub.outputs.reports import plots
from bgsub.outputs.store.folder import ResultFolder
from bgsub.outputs.store.names import FOLDER_CONTENTS
from bgsub.outputs.store.run_record import InputFacts
from bgsub.outputs.target import SegmentFolder, Target
from bgsub.pipeline.checkpoint import SegmentRecord, Store, TaskRecord, store_name
from bgsub.pipeline.plan import is_brief
from bgsub.pipeline.schedule import Schedule
from bgsub.pipeline.segment import NoFrames, Separated
from bgsub.pipeline.tasks import JobFile, Learn, Task, Work, do_task, prepare
from bgsub.runtime.cores import limit_threads, share_cores
from bgsub.runtime.progress import Progress
from bgsub.separation.stream import MaskSettings
from bgsub.workers.cluster import DaskExecutor, connect
from bgsub.workers.executor import Call, LocalExecutor
from bgsub.workers.pool import WorkerLost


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

    with store.opened() as had_other_work:
        if had_other_work:
            progress.note("starting anew: the input, an option or bgsub itself has changed")
        if scheduler is None:
            schedule = _run_locally(work, jobs or 1, progress)
        else:
            schedule = _run_on_cluster(work, scheduler, jobs, progress)
    if "convergence" in target.files:
        plots.preload()  # only now that the workers have ended, to keep the peak of memory low
    return _gather(work, schedule, target, time.perf_counter() - began, progress)


def _run_locally(work: Work, jobs: int, progress: Progress) -> Schedule:
    schedule, cores = _plan(work, jobs, progress), share_cores()

    def threads(task: Task) -> int:
        if isinstance(task, Learn):
            return share_cores(min(jobs, len(work.learner.windows)), of=cores)
        if schedule.is_handed_out and not is_brief(task.segment, work.target.source.format):
            return cores  # the other jobs are about to leave theirs
        return share_cores(jobs, of=cores)

    def here(call: Call, progress: Progress) -> TaskRecord:
        with limit_threads(call.arguments[-1]):
            return work.do(call.tag, progress)

    slots = 1 if schedule.is_handed_out else jobs
    job_file = JobFile.of(work) if slots > 1 else None
    executor = LocalExecutor(slots, progress, here=here, warm_up=Call(None, prepare, (job_file,)))
    executor.run(_TaskCalls(schedule, job_file, threads, work.target.source.path))
    return schedule


def _run_on_cluster(work: Work, address: str, at_once: int | None, progress: Progress) -> Schedule:
    source, options, job_file = work.target.source, work.target.options, JobFile.of(work)
    files = [*source.files, *options.named_files()]
    # A folder of images stands for them all.
    inputs = sorted({Path.cwd() / (f.parent if len(source.files) > 1 else f) for f in files})
    with connect(address) as client:
        executor = DaskExecutor(client, inputs, job_file.path, progress, at_once)
        schedule = _plan(work, at_once or max(2, executor.threads), progress)
        threads = options.threads or 1
        executor.run(_TaskCalls(schedule, job_file, lambda _: threads, source.path, inputs))
    return schedule


def _plan(work: Work, jobs: int, progress: Progress) -> Schedule:
    schedule = Schedule(work, jobs)
    done = sum(stop - start for start, stop in schedule.segments)
    if schedule.windows:
        progress.note(f"resuming: {done} of {len(work.indices)} frames are done")
    progress.stage("separating", len(work.indices))
    progress.advance(done)
    return schedule


@dataclass(frozen=True)
class _TaskCalls:
    """A schedule as an executor's `Calls`. Any task that fails ends the run."""

    schedule: Schedule
    job_file: JobFile | None
    threads: Callable[[Task], int]
    name: Path  # of the recording
    inputs: Sequence[Path] = ()

    def next_call(self) -> Call | None:
        if (task := self.schedule.take()) is None:
            return None
        return Call(task, do_task, (self.job_file, task, self.threads(task)), self.inputs)

    def finish(self, call: Call, result: TaskRecord | Exception) -> None:
        if isinstance(result, WorkerLost):
            raise WorkerLost(f"{self.name}: {result}")
        if isinstance(result, Exception):
            raise result
        self.schedule.finish(call.tag, result)


def _gather(
    work: Work, schedule: Schedule, target: Target, seconds: float, progress: Progress
) -> Separated:
    began, source = time.perf_counter(), target.source
    windows = [record for _, record in sorted(schedule.windows.items())]
    segments = [record for _, record in sorted(schedule.segments.items())]
    for record in (*windows, *segments):
        source.add_notices(record.notices)
    if not (segments := [record for record in segments if record.frames]):
        raise NoFrames
    folders = [work.store.segment(record.start, record.stop) for record in segments]
    _join(target, segments[0], folders, progress)
    spans = [(window, span) for window in windows for span in window.spans]
    learning = schedule.seconds[Learn] / (sum(schedule.seconds.values()) or 1)
    return Separated(
        segments=segments,
        logs=[
            folder / DETECTION_LOG for folder in folders if DETECTION_LOG in segments[0].checksums
        ],
        pieces=[work.store.window(window.number) for window in windows],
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
