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
    notes = _Notes(progress)
    if scheduler is None:
        ended = run_locally(pending, at_once, notes)
    else:
        marker = batch.folder.absolute() / SUMMARY
        ended = run_on_cluster(pending, at_once, notes, scheduler, marker)
    progress.stage("inputs", len(pending))
    try:
        with closing(ended):
            for job, outcome in ended:
                batch.outcomes[job] = outcome
                progress.advance()
    finally:
        _summarise(batch)


class _Notes(Progress):
    """The bar counts inputs, so only the workers' words are passed on."""

    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._note_once = cache(progress.note)  # every worker has the same things to say

    def note(self, message: str) -> None:
        self._note_once(message)

    def warn(self, message: str) -> None:
        self._progress.warn(message)


def _summarise(batch: Batch) -> None:
    write_summary(batch.folder, batch.listed)
    write_index(batch.folder, batch.listed)
