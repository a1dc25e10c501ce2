"""Running jobs on a Dask cluster whose workers see the same files under the same paths."""

import logging
import queue
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from bgsub._version import __version__
from bgsub.batch.jobs import Job, Outcome, Status
from bgsub.batch.pool import WorkerPool
from bgsub.batch.roster import Roster, look
from bgsub.errors import BgsubError, UsageError

# A Dask worker passes each job to a child process, so that a crash costs it nothing. Dask's nanny
# has malloc hand memory back at once, which would make a job fault in every frame anew.
_POOL = WorkerPool(without=["MALLOC_TRIM_THRESHOLD_"])
_ROLL_CALL_SECONDS = 1.0  # between looks at who has joined or left, while any worker is in doubt
_MOST_LOSSES = 4  # of the workers that hold a job, as Dask itself allows by default
_KILLER = Outcome(Status.FAILED, "every Dask worker that took this file died")


def run_on_cluster(
    jobs: Sequence[Job],
    at_once: int | None,
    note: Callable[[str], None],
    address: str,
    marker: Path,
    warn: Callable[[str], None],
) -> Generator[tuple[Job, Outcome], None, None]:
    """Each job with its outcome, as it ends. Dask hands on the jobs of a worker that dies.

    `marker` and `warn` are for the workers' checks; see `Roster`.
    """
    with _connect(address) as client:
        roster = Roster(client, (path for job in jobs for path in _inputs(job)), marker, warn)
        roster.refresh()
        dispatch = _Dispatch(client, roster, marker, jobs, at_once or len(jobs))
        was_idle = False
        while dispatch.waiting or dispatch.running:
            yield from dispatch.submit()
            is_idle = not roster.threads or bool(dispatch.waiting and not dispatch.running)
            if is_idle and not was_idle:
                note(f"waiting for a worker to join {address}")
            was_idle = is_idle
            yield from dispatch.collect()


class _Dispatch:
    """Leaves the choice of worker to Dask until one fails a check, and from then on limits it."""

    def __init__(
        self, client: Any, roster: Roster, marker: Path, jobs: Sequence[Job], at_once: int
    ) -> None:
        self._client, self._roster, self._marker, self._at_once = client, roster, marker, at_once
        self._ended: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._losses: Counter[Job] = Counter()
        self.waiting = deque(jobs)
        self.running: dict[Any, tuple[Job, list[str] | None]] = {}  # with the workers allowed

    def submit(self) -> Iterator[tuple[Job, Outcome]]:
        """Start the jobs that there is room for. Yields those that no worker can take."""
        roster, held = self._roster, []
        # A job that waits here, and not in Dask's queue, can still go to a worker that joins.
        most = sum(roster.threads.values()) if roster.has_doubts else self._at_once
        while self.waiting and len(self.running) < min(most, self._at_once):
            job = self.waiting.popleft()
            if not roster.has_doubts:
                self._start(job, None)
            elif not (able := roster.able(_inputs(job))):
                cause = roster.obstacle(_inputs(job))
                yield job, Outcome(Status.FAILED, f"no Dask worker can take it: {cause}")
            elif present := [worker for worker in able if worker in roster.threads]:
                self._start(job, present)
            else:
                held.append(job)
        self.waiting.extendleft(reversed(held))

    def collect(self) -> Iterator[tuple[Job, Outcome]]:
        """Wait a moment for a job to end, and take back those whose workers have all left."""
        if not (self.waiting or self.running):
            return
        roster = self._roster
        try:
            future = self._ended.get(timeout=_ROLL_CALL_SECONDS)
        except queue.Empty:
            future = None
        if future in self.running:
            job, allowed = self.running.pop(future)
            outcome = _outcome(job, future)
            is_suspect = outcome.status is Status.FAILED and allowed is None
            if is_suspect:  # It may have gone to a worker that joined after the checks.
                roster.refresh()
            if is_suspect and roster.has_doubts:
                self.waiting.append(job)
            else:
                yield job, outcome
        if roster.has_doubts:
            roster.refresh()
            for future, (job, allowed) in list(self.running.items()):
                if allowed and roster.threads.keys().isdisjoint(allowed) and not future.done():
                    del self.running[future]
                    future.cancel()
                    self._losses[job] += 1
                    if self._losses[job] < _MOST_LOSSES:
                        self.waiting.appendleft(job)
                    else:
                        yield job, _KILLER

    def _start(self, job: Job, allowed: list[str] | None) -> None:
        arguments = job, __version__, self._marker
        future = self._client.submit(_run_on_worker, *arguments, pure=False, workers=allowed)
        self.running[future] = job, allowed
        future.add_done_callback(self._ended.put)


def _inputs(job: Job) -> list[Path]:
    return [job.input, *job.options.named_files()]


@contextmanager
def _connect(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise UsageError(
            '--scheduler needs Dask: run pip install ".[cluster]" in bgsub\'s source folder'
        ) from None
    # Dask would log with a traceback what is reported here in a line.
    for handler in logging.getLogger("distributed").handlers:
        handler.setLevel(logging.CRITICAL)
    try:
        get_address_host_port(address)  # given no address, Client would start a cluster itself
        client = Client(address, set_as_default=False)
    except ValueError as error:
        raise UsageError(f"--scheduler {address!r}: should be like tcp://host:8786") from error
    except (OSError, TypeError) as error:  # TypeError: TLS without its certificates
        raise BgsubError(f"{address}: cannot reach a Dask scheduler: {error}") from error
    with client:
        try:
            yield client
        except Exception as error:
            if client.status == "running" and not isinstance(error, CancelledError | OSError):
                raise
            raise BgsubError(f"{address}: lost the scheduler; run again to resume") from error


def _outcome(job: Job, future: Any) -> Outcome:
    from distributed import KilledWorker

    if future.status != "error":
        return future.result()
    if isinstance(error := future.exception(), KilledWorker):
        return _KILLER
    return Outcome.of_error(job, error)


def _run_on_worker(job: Job, version: str, marker: Path) -> Outcome:
    if version != __version__:
        return Outcome(Status.FAILED, f"the worker has bgsub {__version__}, not {version}")
    if fault := look([], marker)[0]:  # or the result would land on the worker's own disk
        return Outcome(Status.FAILED, f"the worker {fault}")
    # Dask runs a job on each of a worker's threads, and counts a core for each.
    options = job.options.model_copy(update={"threads": job.options.threads or 1})
    return _POOL.run(replace(job, options=options), logging.getLogger(__name__).info)
