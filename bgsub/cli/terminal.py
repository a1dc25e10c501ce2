"""Printing. Users' text is never read as markup and cannot steer the terminal."""

import json
import re
import sys
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path

# Control characters, line separators, text-direction overrides and undecodable bytes.
_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: object) -> str:
    return _UNPRINTABLE.sub(_escape, str(text))


def say(line: str) -> None:
    print(printable(line), flush=True)


def complain(message: str) -> None:
    print(f"bgsub: {printable(message)}", file=sys.stderr, flush=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        complain(f"warning: {warning}")


def number(value: float | None, style: str) -> str:
    return "" if value is None else format(value, style)


def print_files(folder: Path, files: Mapping[str, Sequence[str]]) -> None:
    say(f"Written to {folder}:")
    for names in (*files.values(), ["run.json"]):
        if names:
            say(f"  {', '.join(names)}")


def print_json(value: object) -> None:
    print(json.dumps(value, indent=2, default=str), flush=True)


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[object]], numeric: Collection[str] = ()
) -> None:
    """Columns named in `numeric` are aligned to the right."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, pad_edge=False)
    for title in header:
        table.add_column(title, justify="right" if title in numeric else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text("" if cell is None else printable(cell)) for cell in row))
    # In a file or a pipe, a row stays on one line.
    console = Console(width=None if sys.stdout.isatty() else 10_000)
    with console.capture() as capture:
        console.print(table)
    print("\n".join(line.rstrip() for line in capture.get().splitlines()), flush=True)


def _escape(match: re.Match[str]) -> str:
    code = ord(match[0])
    if 0xDC80 <= code <= 0xDCFF:  # how Python holds a byte of a name that is not UTF-8
        return f"\\x{code - 0xDC00:02x}"
    return ascii(match[0])[1:-1]
