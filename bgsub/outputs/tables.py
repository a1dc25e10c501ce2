"""CSV files that are safe to open in a spreadsheet."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from bgsub.errors import OutputError

Row = Iterable[object]

# Control characters, line separators and text-direction overrides.
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
# Where the comma is the decimal mark, a spreadsheet splits at semicolons, even between our quotes.
_BEFORE_FORMULA = re.compile(r"""(?:^|; *+)(?=[\s"]*+[-=+@＝＋－＠])""")


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Row]) -> None:
    """Write UTF-8. None is an empty cell.

    In text, a control character becomes its escape, and what could pass for a formula gets a '.
    """
    with open_csv(path, header) as write_row:
        for row in rows:
            write_row(row)


@contextmanager
def open_csv(path: Path, header: Sequence[str]) -> Iterator[Callable[[Row], None]]:
    """Like `write_csv`, a row at a time."""
    with _explained(path):
        file = path.open("w", encoding="utf-8", errors="backslashreplace", newline="")
    writer = csv.writer(file)

    def write_row(row: Row) -> None:
        with _explained(path):
            writer.writerow(map(_cell, row))

    try:
        write_row(header)
        yield write_row
    except BaseException:
        with suppress(OSError):  # the first failure is the one to report
            file.close()
        raise
    with _explained(path):
        file.close()


def _cell(value: object) -> object:
    if value is None or isinstance(value, int | float):
        return value
    text = _CONTROL.sub(lambda match: ascii(match[0])[1:-1], str(value))
    return _BEFORE_FORMULA.sub(r"\g<0>'", text)


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OutputError(f"{path}: {error.strerror or error}") from error
