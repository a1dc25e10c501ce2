"""Running jobs on a Dask cluster whose workers see the same files under the same paths."""

from collections.abc import Generator, Sequence
from dataclasses import replace
from pathlib import Path

from bgsub.batch.jobs import Job, Outcome, Status
from bgsub.batch.worker import run_job
from bgsub.runtime.progress import Progress
from bgsub.workers.cluster import Call, Dispatch, connect


def run_on_cluster(
    jobs: Sequence[Job], at_once: int | None, progress: Progress, address: str, marker: Path
) -> Generator[tuple[Job, Outcome], None, None]:
    """Each job with its outcome, as it ends. `marker` is as for `WorkerRegistry`."""
    with connect(address) as client:
        inputs = (path for job in jobs for path in _inputs(job))
        dispatch = Dispatch(client, inputs, marker, progress, at_once, _has_failed)
        for job in jobs:
            # Dask runs a job on each of a worker's threads, and counts a core for each.
            options = job.options.model_copy(update={"threads": job.options.threads or 1})
            dispatch.add(Call(job, run_job, (replace(job, options=options),), _inputs(job)))
        while dispatch:
            for job, result in dispatch.advance():
                yield job, result if isinstance(result, Outcome) else Outcome.of_error(job, result)


def _inputs(job: Job) -> list[Path]:
    return [job.input, *job.options.named_files()]


def _has_failed(outcome: Outcome) -> bool:
    return outcome.status is Status.FAILED
