"""index.html: a batch's inputs, each with a link to its report."""

import os
from collections.abc import Mapping
from pathlib import Path

from bgsub.batch.jobs import Job, Outcome
from bgsub.batch.summary import summary_rows
from bgsub.errors import OutputError, explained
from bgsub.outputs.reports.pages import render
from bgsub.outputs.store.names import FILES
from bgsub.runtime.files import replacing

INDEX = "index.html"

_MARK = b'<meta name="generator" content="bgsub">'  # near the top of each of our pages


def write_index(folder: Path, outcomes: Mapping[Job, Outcome]) -> None:
    """If reports are asked for, or were before. An index.html that is not ours is an error."""
    path = folder / INDEX
    with explained(OutputError, path, wording="cannot be written: {}"):
        if not _is_ours(path):
            if not any("report" in job.options.outputs for job in outcomes):
                return
            if os.path.lexists(path):
                raise OutputError(
                    f"{path}: is not a batch's index; move it or choose another folder"
                )
        rows = [
            row | _result(job) if row["folder"] else row
            for job, row in zip(outcomes, summary_rows(folder, outcomes), strict=True)
        ]
        with replacing(path) as partial:
            partial.write_bytes(render("index.html", name=folder.resolve().name, rows=rows))


def _is_ours(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return _MARK in file.read(500)


def _result(job: Job) -> dict[str, object]:
    table = job.folder / FILES["events"][0]
    if not (job.folder / FILES["report"][0]).exists() or not table.exists():
        return {}
    with table.open("rb") as file:
        return {"report": FILES["report"][0], "events": sum(1 for _ in file) - 1}
