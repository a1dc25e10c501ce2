"""Reading TOML as editors save it, and naming the cause when that fails."""

import json
import re
import tomllib
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path
from typing import Any

_MAX_BYTES = 16 * 2**20
# tomllib takes up to a kilobyte for each table, and the square of that for a key with many dots.
_MOST_KEYS_AND_BRACKETS = 100_000
_MOST_ITEMS = 400_000  # commas, strings or lines: enough for a list of inputs that fills it
_DEEPEST = 16  # levels of lists, tables or dotted keys. A polygon in an override is at five.
_STRING_OR_COMMENT = re.compile(
    r"""#.*|"{3}(?:[^"\\]++|\\[\s\S]|"(?!""))*+"{0,5}|'{3}(?:[^']++|'(?!''))*+'{0,5}"""
    r"""|"(?:[^"\\\n]++|\\.)*+"?|'[^'\n]*+'?"""
)
_UNDECODED = "\N{REPLACEMENT CHARACTER}"
_ENCODING_ADVICE = "not UTF-8 text; save the file as UTF-8"
_BACKSLASH_ADVICE = (
    "a backslash between double quotes starts an escape; "
    "write the path with forward slashes, or between single quotes"
)
_SYNTAX_ADVICE = {
    _UNDECODED: _ENCODING_ADVICE,
    r'"[^"]*\\': _BACKSLASH_ADVICE,
    "[“”„‘’]": 'TOML needs straight quotes ("), not curly ones',
    "\N{NO-BREAK SPACE}": "TOML needs ordinary spaces, not no-break ones",
}


def read_toml(path: Path) -> dict[str, Any]:
    """Raises OSError, or ValueError with one line that leaves the file's name to the caller."""
    with path.open("rb") as file:
        data = file.read(_MAX_BYTES + 1)
    if len(data) > _MAX_BYTES:
        raise ValueError("too large to be a config")
    # UTF-8, 16 or 32, with or without a BOM. A code page does no harm in a comment.
    text = data.decode(json.detect_encoding(data), errors="replace")
    if not text.strip():
        raise ValueError("the file is empty")
    text = re.sub(r"(?<!\r)\r++\n", "\n", text).replace("\r", "\n")
    _check_structure(text)
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ValueError(_explain(error, text.split("\n"))) from None
    for key, value in _texts(table):
        if _UNDECODED in value:
            raise ValueError(f"{key} {value!r}: {_ENCODING_ADVICE}")
        # "clips\new" is valid TOML, with a line break in it.
        if re.search(r"[\b\t\n\f\r\x1b]", value):
            raise ValueError(f"{key} {value!r}: {_BACKSLASH_ADVICE}")
    return table


def _check_structure(text: str) -> None:
    """Refuse what would cost the parser far more memory, time or stack than any real config."""
    syntax, pieces = _STRING_OR_COMMENT.subn("", text, _MOST_ITEMS)
    marks = sum(map(syntax.count, "[]{}=."))
    items = max(pieces, syntax.count(","), syntax.count("\n"))
    if marks > _MOST_KEYS_AND_BRACKETS or items >= _MOST_ITEMS:
        raise ValueError("too large to be a config")
    depths = accumulate(1 if mark in "[{" else -1 for mark in re.findall(r"[][{}]", syntax))
    has_long_key = re.search(rf"(?:\.[-\w \t]*+){{{_DEEPEST}}}", syntax)
    if has_long_key or max(depths, default=0) > _DEEPEST:
        raise ValueError("nested too deeply to be a config")


def _explain(error: tomllib.TOMLDecodeError, lines: list[str]) -> str:
    place = re.search(r"at line ([0-9]+)", str(error))
    line = lines[int(place[1]) - 1] if place else lines[-1]
    where = f"line {place[1] if place else len(lines)}"
    for symptom, advice in _SYNTAX_ADVICE.items():
        if re.search(symptom, line.partition("#")[0]):
            return f"{where}: {advice}"
    return f"not valid TOML: {error}" + (f": {line.strip()[:60]!r}" if line.strip() else "")


def _texts(value: object, key: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, str):
        yield key, value
    elif isinstance(value, list):
        for item in value:
            yield from _texts(item, key)
    elif isinstance(value, dict):
        for name, item in value.items():
            yield from _texts(item, name)
