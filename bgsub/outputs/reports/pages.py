"""HTML from the templates beside this file. Whatever is put into them is escaped."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

INDEX = "index.html"  # of a batch

_MARK = b'<meta name="generator" content="bgsub">'  # near the top of each of our pages


def render(template: str, **values: Any) -> bytes:
    import jinja2  # only when a page is asked for

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bgsub.outputs.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    environment.filters["url"] = lambda path: quote(os.fsencode(path))
    environment.filters |= {"duration": _duration, "percent": _percent}
    return environment.get_template(template).render(values).encode(errors="backslashreplace")


def table_data(columns: Iterable[tuple[str, str]], rows: Iterable[Sequence[Any]]) -> dict[str, Any]:
    """A table for tables.js. A column is a title and a kind: id, time, decimal, number or text."""
    return {"columns": [{"title": title, "kind": kind} for title, kind in columns], "rows": [*rows]}


def is_our_page(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return _MARK in file.read(500)


def _duration(seconds: float) -> str:
    """As in "4.2 s", "3 min 20 s" or "24 h 0 min"."""
    if round(seconds, 1) < 60:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


def _percent(share: float) -> str:
    """Only nothing is shown as 0."""
    return "< 0.1%" if 0 < share < 0.001 else f"{share:.1%}"
