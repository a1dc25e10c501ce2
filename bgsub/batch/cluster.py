"""Running jobs on a Dask cluster whose workers see the same files under the same paths."""

import logging
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from typing import Any

from bgsub._version import __version__
from bgsub.batch.jobs import Job, Outcome, Status
from bgsub.batch.pool import WorkerPool
from bgsub.errors import BgsubError, UsageError

# A Dask worker passes each job to a child process, so that a crash costs it nothing.
_POOL = WorkerPool()


def run_on_cluster(
    jobs: Sequence[Job], at_once: int | None, note: Callable[[str], None], address: str
) -> Generator[tuple[Job, Outcome], None, None]:
    """Each job with its outcome, as it ends. Dask hands on the jobs of a worker that dies."""
    with _connect(address) as client:
        from distributed import as_completed

        if not client.nthreads():
            note(f"waiting for a worker to join {address}")
        waiting = iter(jobs)
        running: dict[Any, Job] = {}
        ended = as_completed(loop=client.loop)

        def submit(count: int) -> None:
            for job in islice(waiting, count):
                future = client.submit(_run_on_worker, job, __version__, pure=False)
                running[future] = job
                ended.add(future)

        submit(at_once or len(jobs))
        for future in ended:
            job = running.pop(future)
            yield job, _outcome(job, future)
            submit(1)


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
        return Outcome(Status.FAILED, "every Dask worker that took this file died")
    return Outcome.of_error(job, error)


def _run_on_worker(job: Job, version: str) -> Outcome:
    if version != __version__:
        return Outcome(Status.FAILED, f"the worker has bgsub {__version__}, not {version}")
    # Dask runs a job on each of a worker's threads, and counts a core for each.
    options = job.options.model_copy(update={"threads": job.options.threads or 1})
    return _POOL.run(replace(job, options=options), logging.getLogger(__name__).info)
