"""A run written back as a shell command or as TOML, for a page to offer.

Values are as run.json holds them. Quoting is for a POSIX shell.
"""

import glob
import json
import os
import re
import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from bgsub.options import Options, default_in_words, help_of
from bgsub.outputs.store.run_record import describe_options
from bgsub.video import Input
from bgsub.video.find.pipes import PipeCopy
from bgsub.video.find.recording import first_path, named_paths

# Control characters, and the bytes of a name that are not UTF-8: a page cannot carry them.
_UNPRINTABLE = r"\x00-\x1f\x7f\ud800-\udfff"


def changed(values: Mapping[str, Any]) -> dict[str, Any]:
    """The settings that are neither off nor at their default, without `overwrite`."""
    defaults = describe_options(Options())
    return {
        name: value
        for name, value in values.items()
        if value is not False and value != defaults.get(name) and name != "overwrite"
    }


def flags(values: Mapping[str, Any]) -> list[str]:
    """The unquoted words that give these settings on the command line."""
    words = []
    for name, value in changed(values).items():
        if value is True:
            words.append(_flag(name))
        else:
            words += [word for text in _texts(name, value) for word in (_flag(name), text)]
    return words


def command(verb: str, input: Input, folder: Path, flags: list[str]) -> str | None:
    """The command that replaces the result in `folder`. None if the input was an array."""
    if isinstance(input, PipeCopy):
        inputs = [str(input.pipe.absolute()) if input.pipe.exists() else "-"]
    else:
        inputs = [str(path.absolute()) for path in named_paths(input)]
    words = ["bgsub", verb, *inputs, "-o", str(folder.absolute()), "--overwrite", *flags]
    return " ".join(map(quote, words)) if inputs else None


def in_words(values: Mapping[str, Any]) -> Iterator[tuple[str, str, bool]]:
    """Each setting's flag, its value as a user would read it, and whether it is not the default."""
    given = changed(values)
    for name, value in values.items():
        if name not in given:
            text = default_in_words(name) if name in Options.model_fields else ""
        else:
            text = "on" if value is True else " ".join(_texts(name, value))
        if text:
            yield _flag(name), text, name in given


def override_header(input: Input) -> str:
    """The first lines of a config's [[override]] for this input alone; empty if it has no path."""
    if isinstance(input, PipeCopy) or not (paths := named_paths(input)):
        return ""
    # The command knows a recording by the file that is named first, and Python by `first_path`.
    firsts = dict.fromkeys(path.absolute().as_posix() for path in (paths[0], first_path(input)))
    # A pattern has no escape for these characters, and takes a backslash for a slash.
    patterns = [re.sub(rf"[\\{_UNPRINTABLE}]", "?", glob.escape(path)) for path in firsts]
    return f"[[override]]\nmatch = {toml(patterns if len(patterns) > 1 else patterns[0])}\n"


def quote(word: str) -> str:
    if not re.search(f"[{_UNPRINTABLE}]", word):
        return shlex.quote(word)
    escaped = re.sub(rb"[^ -~]|['\\!]", lambda byte: b"\\%03o" % byte[0][0], os.fsencode(word))
    return f"$'{escaped.decode()}'"


def toml(value: str | list[str]) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _texts(name: str, value: Any) -> list[str]:
    """The value of each use of an option's flag."""
    if isinstance(value, dict):
        return [f"{key}={_joined(each)}" for key, each in value.items()]
    if name in Options.model_fields and help_of(name).repeatable:
        return [_joined(region) for region in value]
    if name == "learn_from" and isinstance(value, list):
        return ["-".join(map(_joined, value))]
    return [_joined(value)]


def _joined(value: Any) -> str:
    if isinstance(value, list):
        return ",".join(map(_joined, value))
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
