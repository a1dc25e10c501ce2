"""What a worker does with one input of a batch."""

import time

from bgsub.batch.jobs import Job, Outcome, Status, assess
from bgsub.errors import OutputError
from bgsub.outputs.store.folder import WORK_FOLDER
from bgsub.runtime.progress import Progress

_BUSY_RETRIES = 5


def run_job(job: Job, progress: Progress) -> Outcome:
    try:
        return _run_when_free(job, progress)
    except Exception as error:  # even a bug fails only this file
        return Outcome.of_error(job, error)


def _run_when_free(job: Job, progress: Progress) -> Outcome:
    """A job that Dask hands on from a dead worker may find its folder locked a moment longer."""
    for _ in range(_BUSY_RETRIES):
        try:
            return _run(job, progress)
        except OutputError:
            if not (job.folder / WORK_FOLDER).exists():
                raise
        time.sleep(1)
    return _run(job, progress)


def _run(job: Job, progress: Progress) -> Outcome:
    from bgsub.pipeline.run import run_separation  # slow, and the parent does not need it

    outcome = assess(job)  # again, as the plan may be hours old
    if outcome.status is not Status.PENDING:
        return outcome
    options = job.options.model_copy(update={"overwrite": True})
    return Outcome.of_run(Status.DONE, run_separation(job.input, job.folder, options, progress))
