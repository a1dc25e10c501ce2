"""Carrying out a planned batch."""

from contextlib import closing
from functools import cache

from bgsub.batch.cluster import run_on_cluster
from bgsub.batch.index import write_index
from bgsub.batch.jobs import Status
from bgsub.batch.local import run_locally
from bgsub.batch.plan import Batch
from bgsub.batch.summary import SUMMARY, write_summary
from bgsub.runtime.progress import Progress


def run_batch(batch: Batch, at_once: int | None, scheduler: str | None, progress: Progress) -> None:
    """Run the pending jobs and record their outcomes in `batch` and in summary.csv."""
    # At once, so that an unwritable folder is found early and a kill leaves no stale summary.
    _summarise(batch)
    pending = batch.having(Status.PENDING)
    if not pending:
        return
    note_once = cache(progress.note)  # every worker has the same things to say
    if scheduler is None:
        ended = run_locally(pending, at_once, note_once)
    else:
        marker = batch.folder.absolute() / SUMMARY
        ended = run_on_cluster(pending, at_once, note_once, scheduler, marker, progress.warn)
    progress.stage("inputs", len(pending))
    try:
        with closing(ended):
            for job, outcome in ended:
                batch.outcomes[job] = outcome
                progress.advance()
    finally:
        _summarise(batch)


def _summarise(batch: Batch) -> None:
    write_summary(batch.folder, batch.outcomes)
    write_index(batch.folder, batch.outcomes)
