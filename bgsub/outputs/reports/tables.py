"""CSV files that are safe to open in a spreadsheet."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path

from bgsub.errors import OutputError, cause, explained

Row = Iterable[object]

_PLAIN = (int, float, type(None))
# Control characters, line separators and text-direction overrides.
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
# Where the comma is the decimal mark, a spreadsheet splits at semicolons, even between our quotes.
_BEFORE_FORMULA = re.compile(r"""(?:^|; *+)(?=[\s"]*+[-=+@＝＋－＠])""")
_GUARDED = re.compile(r"""(^|; *+)'(?=[\s"]*+[-=+@＝＋－＠])""")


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
    with explained(OutputError, path):
        file = path.open("w", encoding="utf-8", errors="backslashreplace", newline="")
    writer = csv.writer(file)

    def write_row(row: Row) -> None:
        try:
            writer.writerow(
                [each if isinstance(each, _PLAIN) else _text(str(each)) for each in row]
            )
        except OSError as error:  # `explained` would cost more than the row
            raise OutputError(f"{path}: {cause(error)}") from error

    try:
        write_row(header)
        yield write_row
    except BaseException:
        with suppress(OSError):  # the first failure is the one to report
            file.close()
        raise
    with explained(OutputError, path):
        file.close()


def without_guards(cell: str) -> str:
    """Text as it was before `write_csv` put an apostrophe before each formula in it."""
    return _GUARDED.sub(r"\1", cell)


@lru_cache(maxsize=16)  # a file's name comes in every row
def _text(value: str) -> str:
    text = _CONTROL.sub(lambda match: ascii(match[0])[1:-1], value)
    return _BEFORE_FORMULA.sub(r"\g<0>'", text)
