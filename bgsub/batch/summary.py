"""summary.csv: a row for each input."""

import csv
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from bgsub.batch.jobs import Job, Outcome, Status
from bgsub.errors import OutputError, cause
from bgsub.outputs.reports.tables import without_guards, write_csv
from bgsub.runtime.files import replacing

SUMMARY = "summary.csv"
COLUMNS = (
    "input",
    "status",
    "frames",
    "seconds",
    "foreground_share",
    "error",
    "warnings",
    "folder",
)
FINISHED = (Status.DONE, Status.SKIPPED)


def summary_rows(folder: Path, outcomes: Mapping[Job, Outcome]) -> list[dict[str, object]]:
    return [
        dict(zip(COLUMNS, _cells(folder, job, outcome), strict=True))
        for job, outcome in outcomes.items()
    ]


def write_summary(folder: Path, outcomes: Mapping[Job, Outcome]) -> None:
    rows = summary_rows(folder, outcomes)
    replace_table(folder / SUMMARY, COLUMNS, (row.values() for row in rows))


def replace_table(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write a CSV file, whole or not at all."""
    try:
        with replacing(path) as partial:
            write_csv(partial, header, rows)
    except (OSError, OutputError) as error:
        raise OutputError(
            f"{path}: cannot be written: {cause(error.__cause__ or error)}"
        ) from error


def read_unfinished(folder: Path) -> Iterator[tuple[Path, Outcome]]:
    """The inputs that an earlier summary has as failed or pending, by their places."""
    with (
        suppress(OSError, csv.Error),
        (folder / SUMMARY).open(encoding="utf-8-sig", errors="replace", newline="") as file,
    ):
        for row in csv.DictReader(file):
            if row.get("status") in (Status.FAILED, Status.PENDING) and row.get("input"):
                outcome = Outcome(Status(row["status"]), without_guards(row["error"] or ""))
                yield Path(without_guards(row["input"])), outcome


def check_replaceable(folder: Path) -> None:
    """Refuse a summary.csv that no batch wrote, or that someone has since reworked."""
    path = folder / SUMMARY
    if path.exists():
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            header = file.readline(1000).strip()
        if header != ",".join(COLUMNS):
            raise OutputError(f"{path}: is not a batch's summary; move it or choose another folder")


def _cells(folder: Path, job: Job, outcome: Outcome) -> tuple[object, ...]:
    share = outcome.foreground_share
    finished = outcome.status in FINISHED
    return (
        job.name,
        outcome.status.value,
        outcome.frames,
        outcome.seconds,
        None if share is None else round(share, 6),
        outcome.reason if outcome.status is Status.FAILED else None,
        "; ".join(outcome.warnings) or None,
        job.folder.relative_to(folder.absolute()).as_posix() if finished else None,
    )
