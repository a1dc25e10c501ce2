"""Carrying out a planned batch, on this machine or on a Dask cluster."""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from bgsub.batch.index import write_index
from bgsub.batch.jobs import Job, Outcome, Status
from bgsub.batch.joined import write_joined
from bgsub.batch.plan import Batch
from bgsub.batch.summary import SUMMARY, write_summary
from bgsub.batch.worker import run_job
from bgsub.runtime.cores import share_cores
from bgsub.runtime.progress import Progress
from bgsub.workers.cluster import DaskExecutor, connect
from bgsub.workers.executor import Call, LocalExecutor

# By default no more jobs run at once than can have this much memory each.
_COMFORTABLE_MEMORY = 2**30


def run_batch(batch: Batch, at_once: int | None, scheduler: str | None, progress: Progress) -> None:
    """Run the pending jobs and record their outcomes in `batch` and in summary.csv."""
    # At once, so that an unwritable folder is found early and a kill leaves no stale summary.
    _summarise(batch)
    if not (jobs := batch.having(Status.PENDING)):
        return
    progress.stage("inputs", len(jobs))
    try:
        if scheduler is None:
            _run_locally(batch, jobs, min(at_once or default_at_once(jobs), len(jobs)), progress)
        else:
            _run_on_cluster(batch, jobs, at_once, scheduler, progress)
    finally:
        _summarise(batch)


def default_at_once(jobs: Sequence[Job]) -> int:
    return max(
        1,
        min(
            min(share_cores(of=job.options.threads), job.options.max_memory // _COMFORTABLE_MEMORY)
            for job in jobs
        ),
    )


def with_share(job: Job, at_once: int) -> Job:
    """The job with its part of the cores and of the memory budget."""
    threads = share_cores(at_once, of=job.options.threads)
    return _with(job, threads=threads, max_memory=job.options.max_memory // at_once)


def _run_locally(batch: Batch, jobs: list[Job], at_once: int, progress: Progress) -> None:
    calls = (Call(job, run_job, (with_share(job, at_once),)) for job in jobs)
    queue = _Queue(batch, calls, progress, defers_large=at_once > 1)
    LocalExecutor(at_once, _Notes(progress)).run(queue)
    if queue.too_large:
        _run_locally(batch, queue.too_large, 1, progress)


def _run_on_cluster(
    batch: Batch, jobs: list[Job], at_once: int | None, address: str, progress: Progress
) -> None:
    # Dask runs a job on each of a worker's threads, and counts a core for each.
    calls = [
        Call(job, run_job, (_with(job, threads=job.options.threads or 1),), _inputs(job))
        for job in jobs
    ]
    inputs, marker = (path for call in calls for path in call.inputs), batch.folder / SUMMARY
    with connect(address) as client:
        DaskExecutor(
            client,
            inputs,
            marker.absolute(),
            _Notes(progress),
            at_once or len(jobs),
            has_failed=lambda outcome: outcome.status is Status.FAILED,
        ).run(_Queue(batch, calls, progress))


class _Queue:
    """An executor's `Calls`. With `defers_large`, a job that lacks memory waits in `too_large`."""

    def __init__(
        self, batch: Batch, calls: Iterable[Call], progress: Progress, *, defers_large: bool = False
    ) -> None:
        self._batch, self._waiting, self._progress = batch, deque(calls), progress
        self._defers_large = defers_large
        self.too_large: list[Job] = []

    def next_call(self) -> Call | None:
        return self._waiting.popleft() if self._waiting else None

    def finish(self, call: Call, result: Outcome | Exception) -> None:
        outcome = result if isinstance(result, Outcome) else Outcome.of_error(call.tag, result)
        if outcome.too_large and self._defers_large:
            self.too_large.append(call.tag)
        else:
            self._batch.outcomes[call.tag] = outcome
            self._progress.advance()


class _Notes(Progress):
    """The bar counts inputs, so only the workers' words are passed on."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress

    def note(self, message: str) -> None:
        self._progress.note(message)

    def warn(self, message: str) -> None:
        self._progress.warn(message)


def _with(job: Job, **options: int) -> Job:
    return replace(job, options=job.options.model_copy(update=options))


def _inputs(job: Job) -> list[Path]:
    return [job.input, *job.options.named_files()]


def _summarise(batch: Batch) -> None:
    write_summary(batch.folder, batch.listed)
    tables = write_joined(batch.folder, batch.listed)
    write_index(batch.folder, batch.listed, tables)
