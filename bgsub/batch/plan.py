"""From sources, a config and flags to checked jobs, before any work starts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bgsub.batch.earlier import Earlier
from bgsub.batch.inputs import find_inputs
from bgsub.batch.jobs import Job, Outcome, Status, assess
from bgsub.batch.summary import check_replaceable
from bgsub.errors import OutputError, UsageError
from bgsub.options.config import Config
from bgsub.outputs.store.folder import is_result_folder
from bgsub.video.find.names import is_pattern


@dataclass
class Batch:
    folder: Path
    outcomes: dict[Job, Outcome]  # in the order of the inputs; updated as jobs end
    warnings: list[str]
    others: dict[Job, Outcome]  # the inputs of earlier runs that this one leaves alone

    @property
    def listed(self) -> dict[Job, Outcome]:
        """All that the folder holds, for its summary and its index."""
        both = (self.others | self.outcomes).items()
        return dict(sorted(both, key=lambda item: Path(item[0].name)))

    def having(self, status: Status) -> list[Job]:
        return [job for job, outcome in self.outcomes.items() if outcome.status is status]


def plan_batch(
    sources: Sequence[Path], folder: Path, config: Config, flags: Mapping[str, Any]
) -> Batch:
    """What a batch would do. Nothing is written."""
    if folder.exists() and not folder.is_dir():
        raise OutputError(f"{folder}: is a file, not a folder")
    if is_result_folder(folder):
        raise OutputError(f"{folder}: holds the result of a single run; choose another folder")
    check_replaceable(folder)

    named_files = config.named_files(flags)
    places, warnings = find_inputs(sources, not_inputs=[folder, *named_files])
    earlier = Earlier.in_folder(folder)
    jobs = [
        earlier.job(path, place, earlier.with_outputs(place, config.options_for(path, flags)))
        for path, place in earlier.placed(places).items()
    ]
    for file in {file for job in jobs for file in job.options.named_files()}:
        if not file.exists() and not is_pattern(file):
            raise UsageError(f"{file}: an option names this file, but it does not exist")

    warnings += [
        f"the override for {', '.join(override.patterns)} matches no input"
        for override in config.overrides
        if not any(map(override.matches, places))
    ]
    folders = {job.folder for job in jobs}
    others = {
        job: outcome for job, outcome in earlier.outcomes().items() if job.folder not in folders
    }
    batch = Batch(folder, {job: _assess_among(job, folders) for job in jobs}, warnings, others)
    if losses := [
        lost for job in batch.having(Status.PENDING) if (lost := earlier.outputs_lost(job))
    ]:
        names = ", ".join(sorted(set().union(*losses)))
        warnings.append(
            f"{len(losses)} earlier result(s) will lose what outputs leaves out: {names}"
        )
    return batch


def _assess_among(job: Job, folders: set[Path]) -> Outcome:
    if folders.intersection(job.folder.parents):
        return Outcome(Status.FAILED, f"{job.folder}: would lie inside another input's result")
    return assess(job)
