"""TOML configs: options for every input, overrides for some, and what a batch runs on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from bgsub.errors import UsageError
from bgsub.options import EXCLUSIVE, Options, help_of, make_options, read_values, spellings
from bgsub.options.tomlfile import read_toml

CONFIG_VERSION = 1

_FILE_KEYS = ("version", "inputs", "output", "jobs", "override")


@dataclass(frozen=True)
class Override:
    """Options for the inputs that match any of some patterns."""

    patterns: tuple[str, ...]
    settings: Mapping[str, Any]
    folder: Path

    def matches(self, input_path: Path) -> bool:
        return any(self._matches(pattern, input_path) for pattern in self.patterns)

    def _matches(self, pattern: str, path: Path) -> bool:
        if "/" not in pattern:
            inside = path.absolute().is_relative_to(self.folder)
            below = path.absolute().relative_to(self.folder) if inside else path
            return any(_name_matches(name, pattern) for name in (*below.parts, path.name))
        full = spellings.read_path(pattern, self.folder)
        return _begins_with(path.absolute().parts, full.parts) or _begins_with(
            path.resolve().parts, full.resolve().parts
        )


@dataclass(frozen=True)
class Config:
    """A checked config. `Config()` is the empty one."""

    settings: Mapping[str, Any] = field(default_factory=dict)
    overrides: tuple[Override, ...] = ()
    inputs: tuple[Path, ...] = ()
    output: Path | None = None
    jobs: int | None = None

    def options_for(
        self, input_path: str | Path, overrides: Mapping[str, Any] | None = None
    ) -> Options:
        """`overrides` beat the config's own overrides, which beat its settings."""
        matching = (each.settings for each in self.overrides if each.matches(Path(input_path)))
        return _merge(self.settings, *matching, read_values(overrides or {}))

    def named_files(self, overrides: Mapping[str, Any]) -> list[Path]:
        """The files that the options name for any input: masks, models and references."""
        layers = (self.settings, *(each.settings for each in self.overrides), overrides)
        return [file for layer in layers for file in make_options(**layer).named_files()]


def load_config(path: str | Path) -> Config:
    """Read and check a whole config. A mistake raises a one-line UsageError."""
    try:
        return _build(read_toml(Path(path)), Path(path).absolute().parent)
    except OSError as error:
        raise UsageError(f"{path}: {error.strerror}") from error
    except ValueError as error:
        raise UsageError(f"{path}: {spellings.abridge(str(error))}") from error


def _merge(*layers: Mapping[str, Any]) -> Options:
    merged: dict[str, Any] = {}
    for layer in layers:
        if any(layer.get(name) for name in EXCLUSIVE):
            merged = {name: value for name, value in merged.items() if name not in EXCLUSIVE}
        merged.update(layer)
    return make_options(**merged)


def _name_matches(name: str, pattern: str) -> bool:
    return name == pattern or fnmatch(name, pattern)


def _begins_with(parts: Sequence[str], pattern: Sequence[str]) -> bool:
    """Whether a pattern matches a path, or a folder that holds it."""
    reached = {0}  # how many of the parts the pattern so far can have matched
    for name in pattern:
        if name == "**":
            reached = set(range(min(reached), len(parts) + 1))
        else:
            reached = {
                at + 1 for at in reached if at < len(parts) and _name_matches(parts[at], name)
            }
        if not reached:
            return False
    return True


def _build(table: dict[str, Any], folder: Path) -> Config:
    version = _read_count(table, "version") or CONFIG_VERSION
    if version > CONFIG_VERSION:
        raise ValueError(f"version {version} needs a newer bgsub; this one reads {CONFIG_VERSION}")
    settings = _read_settings(table, folder, _FILE_KEYS)

    output = table.get("output")
    if output is not None and (not isinstance(output, str) or not output):
        raise ValueError(f"output {output!r}: should be a folder; did you mean outputs?")

    # Regions clash with nothing, and reading them again for each override would take long.
    general = {name: value for name, value in settings.items() if not help_of(name).repeatable}
    overrides = []
    for number, entry in enumerate(_as_list(table.get("override", [])), start=1):
        try:
            overrides.append(_read_override(entry, folder))
            _merge(general, overrides[-1].settings)
        except ValueError as error:
            raise ValueError(f"override {number}: {error}") from None
    return Config(
        settings,
        tuple(overrides),
        tuple(spellings.read_path(text, folder) for text in _read_paths(table, "inputs")),
        spellings.read_path(output, folder) if output else None,
        _read_count(table, "jobs"),
    )


def _read_override(entry: object, folder: Path) -> Override:
    if not isinstance(entry, dict):
        raise ValueError("should be a table that begins with [[override]]")
    settings = _read_settings(entry, folder, ("match",))
    patterns = tuple(text.replace("\\", "/") for text in _read_paths(entry, "match"))
    if not patterns:
        raise ValueError('should say which inputs it is for, as in match = "night/*.mp4"')
    for pattern in patterns:
        spellings.read_path(pattern, folder)
    return Override(patterns, settings, folder)


def _read_settings(table: dict[str, Any], folder: Path, others: Sequence[str]) -> dict[str, Any]:
    """The options in a table, which may hold the keys in `others` too."""
    keys: dict[str, str] = {}
    for key in table:
        name = key.replace("-", "_")
        if key in others:
            continue
        if key in _FILE_KEYS:
            raise ValueError(f"{key} belongs at the top of the file, before any [[override]]")
        if key in ("scheduler", "quiet", "json", "dry-run", "config"):
            raise ValueError(f"{key} is set on the command line only, with --{key}")
        if name not in Options.model_fields:
            valid = [*others, *(option.replace("_", "-") for option in Options.model_fields)]
            if isinstance(table[key], dict) and "override" in others:
                raise ValueError(f"unknown table [{key}]; options go at the top or in [[override]]")
            raise ValueError(f"unknown key {key!r}; {spellings.suggest(key, valid)}")
        if name in keys:
            raise ValueError(f"{keys[name]} and {key} are the same option")
        keys[name] = key
    values = {name: table[key] for name, key in keys.items()}
    return read_values(values, folder=folder, interval=keys.__getitem__)


def _read_count(table: dict[str, Any], key: str) -> int | None:
    if key not in table:
        return None
    if not str(table[key]).isdecimal() or int(table[key]) < 1:
        raise ValueError(f"{key} {table[key]!r}: should be a whole number from 1")
    return int(table[key])


def _read_paths(table: dict[str, Any], key: str) -> list[str]:
    texts = _as_list(table.get(key, []))
    if not all(isinstance(text, str) and text for text in texts):
        raise ValueError(f"{key} {table[key]!r}: should be a path or a list of paths")
    return texts


def _as_list(value: object) -> list[Any]:
    return value if isinstance(value, list) else [value]
