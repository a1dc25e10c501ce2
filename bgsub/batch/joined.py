"""The tables of a batch's results, joined into one of each kind beside the summary."""

import csv
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from bgsub.batch.jobs import Job, Outcome, Status
from bgsub.batch.summary import FINISHED, replace_table
from bgsub.errors import OutputError, explained
from bgsub.outputs.store.names import file_names

# Each table's columns. A joined file with any other header is a user's work.
_COLUMNS = {
    "events.csv": (
        *("event", "start", "end", "start_frame", "end_frame", "start_clock", "duration"),
        *("peak_time", "peak_area", "peak_x", "peak_y", "file"),
    ),
    "measures.csv": (
        *("id", "arena", "start", "end", "time_in_view", "time_unseen", "time_at_rest"),
        *("distance", "mean_speed", "top_speed", "distance_unit", "speed_unit"),
    ),
    "crossings.csv": ("time", "id", "line", "direction", "frame"),
}
_OF_ZONES = ("zone_", "entries_")  # how the further columns of measures.csv begin
_NEGATIVE = re.compile(r"-[0-9]+(\.[0-9]+)?")


def write_joined(folder: Path, outcomes: Mapping[Job, Outcome]) -> list[str]:
    """Join each table that some finished input has, under a first column `input`.

    It has the columns of all of them, and empty cells for an input that lacks one.
    Returns the names of those tables. A file in the way of one, which no batch wrote, is an error.
    """
    finished = [job for job, outcome in outcomes.items() if outcome.status in FINISHED]
    pending = [job for job, outcome in outcomes.items() if outcome.status is Status.PENDING]
    written = []
    for name in _COLUMNS:
        path = folder / name
        tables = {job.name: job.folder / name for job in finished if (job.folder / name).is_file()}
        with explained(OutputError, path, csv.Error, wording="cannot be written: {}"):
            if os.path.lexists(path) and not _is_ours(path):
                if tables or any(name in file_names(job.options) for job in pending):
                    raise OutputError(
                        f"{path}: is not a batch's table; move it or choose another folder"
                    )
            elif tables:
                columns = _joined_columns(name, tables.values())
                replace_table(path, ("input", *columns), _joined_rows(tables, columns))
                written.append(name)
            else:
                path.unlink(missing_ok=True)  # its inputs are being redone, or no longer have one
    return written


def read_rows(table: Path) -> Iterator[dict[str, str]]:
    """The rows of a CSV file by column, even if a spreadsheet has saved it since."""
    with table.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        yield from csv.DictReader(file, restval="")


def _header(table: Path) -> list[str]:
    with table.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        return next(csv.reader([file.readline(100_000)]), [])


def _is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    fixed = [column for column in _header(path) if not _is_of_zone(path.name, column)]
    return fixed == ["input", *_COLUMNS[path.name]]


def _is_of_zone(table: str, column: str) -> bool:
    return table == "measures.csv" and column.startswith(_OF_ZONES)


def _joined_columns(name: str, tables: Iterable[Path]) -> list[str]:
    """A column that a user has added to one result's table stays there alone."""
    columns = list(_COLUMNS[name])
    for table in tables:
        header = _header(table)
        if missing := [column for column in _COLUMNS[name] if column not in header]:
            raise OutputError(
                f"{table}: has lost its column {missing[0]!r}, so it cannot be joined; "
                "mend it, or move it to have it made again"
            )
        columns += [each for each in header if _is_of_zone(name, each) and each not in columns]
    return columns


def _joined_rows(tables: Mapping[str, Path], columns: list[str]) -> Iterator[list[object]]:
    for input, table in tables.items():
        for row in read_rows(table):
            yield [input, *(_cell(row.get(column, "")) for column in columns)]


def _cell(text: str) -> object:
    """A negative number as a number: as text, `write_csv` would guard it as a formula."""
    if not _NEGATIVE.fullmatch(text):
        return text
    return float(text) if "." in text else int(text)
