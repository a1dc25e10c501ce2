"""The report's section of measures and crossings, which `bgsub measure` can replace by itself."""

from __future__ import annotations

import re
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bgsub.options import MEASURE_OPTIONS, Options
from bgsub.outputs.reports.editor import describe_regions
from bgsub.outputs.reports.pages import render, table_data
from bgsub.video import PictureFormat

if TYPE_CHECKING:
    from bgsub.outputs.reports.measures import Table

# As measures.html begins and ends. Raise the number when older pages' scripts cannot show it.
_SECTION = re.compile(rb"<!-- measures 1 -->.*<!-- end of measures -->", re.DOTALL)
# The title and the kind of each column that is shown. {} is the unit of length.
_MEASURES = {
    "id": ("Id", "number"),
    "arena": ("Arena", "number"),
    "time_in_view": ("In view (s)", "decimal"),
    "time_unseen": ("Unseen (s)", "decimal"),
    "time_at_rest": ("At rest (s)", "decimal"),
    "distance": ("Distance ({})", "decimal"),
    "mean_speed": ("Mean speed ({}/s)", "decimal"),
    "top_speed": ("Top speed ({}/s)", "decimal"),
}
_CROSSINGS = {
    "time": ("Time", "time"),
    "id": ("Id", "number"),
    "line": ("Line", "text"),
    "direction": ("Direction", "text"),
}


def render_section(
    measures: Table, crossings: Table | None, options: Options, format: PictureFormat
) -> bytes:
    """The section's HTML, with its data. `format` is that of the processed picture."""
    unit = "mm" if options.mm_per_pixel else "px"
    columns = {name: (title.format(unit), kind) for name, (title, kind) in _MEASURES.items()}
    if all(row[measures.columns.index("arena")] is None for row in measures.rows):
        del columns["arena"]
    for name, _ in options.zone:
        columns[f"zone_{name}"] = f"In {name} (s)", "decimal"
        columns[f"entries_{name}"] = f"Entries to {name}", "number"
    totals: dict[str, Counter[str]] = {name: Counter() for name, _ in options.line}
    for _, _, line, direction, *_ in crossings.rows if crossings else ():
        totals[line][direction] += 1
    return render(
        "measures.html",
        mm_per_pixel=options.mm_per_pixel,
        totals=totals,
        measured={
            "measures": _shown(measures, columns),
            "crossings": crossings and _shown(crossings, _CROSSINGS),
            "regions": describe_regions(options, MEASURE_OPTIONS, format),
        },
    )


def has_section(page: Path) -> bool:
    """False for a missing report, and for one from before there were measures."""
    with suppress(OSError):
        return bool(_SECTION.search(page.read_bytes()))
    return False


def with_section(page: Path, section: bytes) -> bytes:
    """The report at `page`, with this section in place of its own."""
    return _SECTION.sub(lambda _: section, page.read_bytes())


def _shown(table: Table, columns: dict[str, tuple[str, str]]) -> dict[str, Any]:
    places = [table.columns.index(name) for name in columns]
    return table_data(columns.values(), ([row[at] for at in places] for row in table.rows))
