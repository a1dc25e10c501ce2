"""Running jobs on this machine."""

from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import replace

from bgsub.batch.jobs import Job, Outcome
from bgsub.batch.worker import run_job
from bgsub.runtime.progress import Progress
from bgsub.runtime.threads import thread_count
from bgsub.workers.pool import WorkerLost, WorkerPool

# By default no more jobs run at once than can have this much memory each.
_COMFORTABLE_MEMORY = 2**30


def run_locally(
    jobs: Sequence[Job], at_once: int | None, progress: Progress
) -> Generator[tuple[Job, Outcome], None, None]:
    """Each job with its outcome, as it ends. Closing the generator stops the workers."""
    at_once = min(at_once or default_at_once(jobs), len(jobs))
    pool = WorkerPool()
    threads = ThreadPoolExecutor(at_once)

    def run(job: Job) -> Outcome:
        try:
            return pool.call(run_job, job, progress=progress)
        except WorkerLost as error:
            return Outcome.of_error(job, error)

    try:
        futures = {threads.submit(run, with_share(job, at_once)): job for job in jobs}
        alone = []
        for future in as_completed(futures):
            if future.result().too_large and at_once > 1:
                alone.append(futures[future])
            else:
                yield futures[future], future.result()
        for job in alone:  # last, each with the whole budget
            yield job, run(job)
    finally:
        pool.close()
        threads.shutdown(cancel_futures=True)


def default_at_once(jobs: Sequence[Job]) -> int:
    limits = (min(_cores(job), job.options.max_memory // _COMFORTABLE_MEMORY) for job in jobs)
    return max(1, min(limits))


def with_share(job: Job, at_once: int) -> Job:
    """The job with its part of the cores and of the memory budget."""
    share = {
        "threads": max(1, _cores(job) // at_once),
        "max_memory": job.options.max_memory // at_once,
    }
    return replace(job, options=job.options.model_copy(update=share))


def _cores(job: Job) -> int:
    return job.options.threads or thread_count()
