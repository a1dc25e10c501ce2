"""Carrying out a schedule: in this process and its children, or on a Dask cluster."""

import threading
from collections import Counter
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from bgsub.pipeline.plan import is_brief
from bgsub.pipeline.schedule import Schedule
from bgsub.pipeline.tasks import JobFile, Learn, Separate, Task, Work, do_task, prepare
from bgsub.runtime.progress import Progress
from bgsub.runtime.threads import limit_threads, thread_count
from bgsub.workers.cluster import Call, Dispatch
from bgsub.workers.pool import WorkerLost, WorkerPool

_MOST_LOSSES = 3  # of the processes that take one task; then the task is to blame


def run_locally(work: Work, schedule: Schedule, jobs: int, progress: Progress) -> None:
    """This process is one of the jobs, so the work begins while the others start."""
    cores, shared = thread_count(), _Shared(progress, schedule.check)

    def threads(task: Task) -> int:
        if isinstance(task, Learn):
            return -(-cores // min(jobs, len(work.learner.windows)))
        # The other jobs are about to leave their cores.
        if schedule.is_handed_out and not is_brief(task.segment, work.target.source.format):
            return cores
        return -(-cores // jobs)

    def help_out(job_file: JobFile) -> None:
        task = None
        try:
            pool.call(prepare, job_file, progress=shared)
            while (task := schedule.take()) is not None:
                record = pool.call(do_task, job_file, task, threads(task), progress=shared)
                schedule.finish(task, record)
        except WorkerLost as error:
            if not pool.is_closed:
                shared.note(f"{error}; the other jobs go on")
            if task is not None:
                schedule.give_back(task)
        except BaseException as error:
            schedule.fail(error)

    pool, helpers = WorkerPool(), []
    try:
        if jobs > 1 and not schedule.is_over:
            job_file = JobFile.of(work)
            for _ in range(jobs - 1):
                helpers.append(threading.Thread(target=help_out, args=(job_file,), daemon=True))
                helpers[-1].start()
        while (task := schedule.take()) is not None:
            with limit_threads(threads(task)):
                schedule.finish(task, work.do(task, shared))
    except BaseException as error:
        schedule.fail(error)
        raise
    finally:
        pool.close()
        for helper in helpers:
            if helper.is_alive():
                helper.join()


def run_on_cluster(
    work: Work,
    plan: Callable[[int], Schedule],
    client: Any,
    at_once: int | None,
    progress: Progress,
) -> Schedule:
    """`plan` makes the schedule for a number of jobs, which is known once the workers are."""
    source, options, job_file = work.target.source, work.target.options, JobFile.of(work)
    files = [*source.files, *options.named_files()]
    # A folder of images stands for them all.
    inputs = sorted({Path.cwd() / (f.parent if len(source.files) > 1 else f) for f in files})
    dispatch = Dispatch(client, inputs, job_file.path, progress)
    schedule = plan(at_once or max(2, dispatch.threads))
    losses: Counter[object] = Counter()  # by window or segment
    while not schedule.is_over:
        while len(dispatch) < (at_once or max(1, dispatch.threads)):
            if (task := schedule.take(wait=False)) is None:
                break
            dispatch.add(Call(task, do_task, (job_file, task, options.threads or 1), inputs))
        for task, record in dispatch.advance():
            if isinstance(record, WorkerLost):
                losses[task[0]] += 1
                if losses[task[0]] == _MOST_LOSSES:
                    raise WorkerLost(f"{source.path}: {record}")
                schedule.give_back(task)
            elif isinstance(record, Exception):
                raise record
            else:
                schedule.finish(task, record)
                progress.advance(record.frames if isinstance(task, Separate) else 0)
    return schedule


class _Shared(Progress):
    """The progress of all jobs. It is also where a job hears that another has failed."""

    def __init__(self, progress: Progress, check: Callable[[], None]) -> None:
        self._progress, self._check, self._lock = progress, check, threading.Lock()
        self._note_once = cache(progress.note)  # every worker has the same things to say

    def advance(self, count: int = 1) -> None:
        self._check()
        with self._lock:
            self._progress.advance(count)

    def note(self, message: str) -> None:
        with self._lock:
            self._note_once(message)
