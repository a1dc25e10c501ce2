"""index.html: a batch's inputs in one table, to choose which of them to open."""

import csv
import os
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from bgsub.batch.jobs import Job, Outcome, Status
from bgsub.batch.joined import read_rows
from bgsub.batch.summary import FINISHED, SUMMARY
from bgsub.errors import BgsubError, OutputError, explained
from bgsub.outputs.reports.pages import INDEX, is_our_page, render
from bgsub.outputs.store.names import FILES, event_name, output_files
from bgsub.outputs.store.run_record import Run, read_run
from bgsub.runtime.files import replacing

_LONGEST_ROW = 4096  # bytes, in activity.csv


@dataclass
class Entry:
    """One input's row. Paths are relative to the index; None is what its result does not say."""

    name: str
    status: str
    problems: list[str]
    link: str | None = None
    thumbnail: str | None = None
    length: float | None = None  # seconds
    events: int | None = None
    motion: float | None = None  # the share of the length that lies in events


def write_index(folder: Path, outcomes: Mapping[Job, Outcome], tables: Sequence[str]) -> None:
    """Write it if events are asked for, or there is one already. It links to the joined `tables`.

    An index.html that is not ours is left alone, and is an error if reports are asked for.
    """
    path = folder / INDEX
    with explained(OutputError, path, wording="cannot be written: {}"):
        if not is_our_page(path):
            wanted = {output for job in outcomes for output in output_files(job.options)}
            if os.path.lexists(path) and "report" in wanted:
                raise OutputError(
                    f"{path}: is not a batch's index; move it or choose another folder"
                )
            if os.path.lexists(path) or "events" not in wanted:
                return
        entries = [_entry(folder, job, outcome) for job, outcome in outcomes.items()]
        content = render(
            "index.html",
            name=folder.resolve().name,
            entries=entries,
            counts=Counter(entry.status for entry in entries),
            tables=[SUMMARY, *tables],
        )
        with replacing(path) as partial:
            partial.write_bytes(content)


def _entry(folder: Path, job: Job, outcome: Outcome) -> Entry:
    if outcome.status not in FINISHED:
        problems = [outcome.reason] if outcome.status is Status.FAILED else []
        return Entry(job.name, outcome.status.value, problems)
    entry = Entry(job.name, Status.DONE.value, list(outcome.warnings))
    # A result that was removed or edited meanwhile keeps its row, without the figures.
    with suppress(BgsubError, OSError, csv.Error, KeyError, ValueError):
        _describe(entry, read_run(job.folder), job.folder.relative_to(folder.absolute()).as_posix())
    return entry


def _describe(entry: Entry, run: Run, place: str) -> None:
    """Fill in what the result at `place` says."""
    entry.link = f"{place}/{FILES['report'][0] if 'report' in run.files else ''}"
    entry.length = _length(run)
    picture = FILES["plate"][0] if "plate" in run.files else None
    if "events" in run.files:
        events = list(read_rows(run.folder / FILES["events"][0]))
        entry.events = len(events)
        entry.motion = min(sum(float(event["duration"]) for event in events) / entry.length, 1)
        pictures = [FILES[output][-1] for output in ("report", "clips") if output in run.files]
        if pictures and events:
            largest = max(events, key=lambda event: float(event["peak_area"]))
            picture = f"{pictures[0]}/{event_name(int(largest['event']), '.jpg')}"
        elif "report" in run.files:
            picture = f"{pictures[0]}/plate.jpg"
    entry.thumbnail = picture and f"{place}/{picture}"


def _length(run: Run) -> float:
    """In seconds: from activity.csv's first and last times, or else at the usual frame rate."""
    if "activity" not in run.files:
        return run.frames / run.input.fps
    with (run.folder / FILES["activity"][0]).open("rb") as file:
        header, first = file.readline(), file.readline()
        file.seek(max(0, file.seek(0, os.SEEK_END) - _LONGEST_ROW))
        last = file.readlines()[-1]
    column = header.split(b",").index(b"time")
    begin, end = (float(row.split(b",")[column]) for row in (first, last))
    return end - begin + 1 / run.input.fps
