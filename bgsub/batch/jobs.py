"""One input of a batch: where its result goes, whether it needs work, and how that went."""

import os
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import Self

from bgsub.errors import BgsubError, OutputError, TooLargeError
from bgsub.options import Options
from bgsub.outputs.store.fingerprint import fingerprint, input_files
from bgsub.outputs.store.folder import is_result_folder
from bgsub.outputs.store.names import RUN_JSON
from bgsub.outputs.store.run_record import Run, is_current, outputs_added_since, read_run

RESULT_SUFFIX = "_bgsub"


@dataclass(frozen=True)
class Job:
    name: str  # the input's place in the input tree
    input: Path
    folder: Path
    options: Options


class Status(StrEnum):
    PENDING = "pending"
    DONE = "done"
    SKIPPED = "skipped"
    FAILED = "failed"


@dataclass(frozen=True)
class Outcome:
    status: Status
    reason: str = ""  # why it failed, or why it is to be run
    frames: int | None = None
    seconds: float | None = None
    foreground_share: float | None = None
    warnings: tuple[str, ...] = ()
    too_large: bool = False  # for its share of the memory

    @classmethod
    def of_run(cls, status: Status, run: Run) -> Self:
        seconds = run.seconds["total"]
        return cls(status, "", run.frames, seconds, run.foreground_share, tuple(run.warnings))

    @classmethod
    def of_error(cls, job: Job, error: Exception) -> Self:
        cause = str(error) if isinstance(error, BgsubError) else f"{type(error).__name__}: {error}"
        return cls(
            Status.FAILED,
            cause.removeprefix(f"{job.input}: "),
            too_large=isinstance(error, TooLargeError),
        )


def assess(job: Job) -> Outcome:
    """Pending if the job should run, skipped if its result stands, failed if it must not run."""
    try:
        return _assess(job)
    except (BgsubError, OSError) as error:
        return Outcome.of_error(job, error)


def _assess(job: Job) -> Outcome:
    if not is_result_folder(job.folder):
        if os.path.lexists(job.folder) and (not job.folder.is_dir() or any(job.folder.iterdir())):
            raise OutputError(f"{job.folder}: was not made by bgsub and will not be replaced")
        return Outcome(Status.PENDING, "new")
    if not (job.folder / RUN_JSON).exists():
        return Outcome(Status.PENDING, "unfinished")
    run = read_run(job.folder)
    if not _is_result_of(run, job):
        raise OutputError(
            f"{job.folder}: holds the result of another input, {run.input.path}; "
            "move it or choose another output folder"
        )
    if job.options.overwrite:
        return Outcome(Status.PENDING, "overwrite")
    if is_current(job.folder, job.input, job.options):
        if added := outputs_added_since(run, job.options):
            note = f"finished before all included {', '.join(added)}; --overwrite adds them"
            run = run.model_copy(update={"warnings": [*run.warnings, note]})
        return Outcome.of_run(Status.SKIPPED, run)
    return Outcome(Status.PENDING, "changed")


def _is_result_of(run: Run, job: Job) -> bool:
    recorded = Path(run.input.path)
    if recorded.exists():
        return recorded.resolve() == job.input.resolve()
    # The input may have been moved, which keeps its name, size and time.
    return recorded == job.input or run.input.fingerprint == fingerprint(
        input_files(job.input), job.options
    )
