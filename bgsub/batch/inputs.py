"""The inputs that folders, globs and files stand for."""

import os
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from bgsub.errors import InputError
from bgsub.outputs.store.folder import is_result_folder
from bgsub.video.find.folders import is_cdnet_scene, is_recording, separate_recordings
from bgsub.video.find.names import (
    fixed_folder,
    glob_below,
)


def find_inputs(
    sources: Sequence[Path], not_inputs: Collection[Path] = ()
) -> tuple[dict[Path, Path], list[str]]:
    """Each input with its place below the folder that holds all the sources, and warnings.

    The search passes over `not_inputs`, hidden files and bgsub's own results.
    """
    search = _Search(not_inputs)
    roots: list[Path] = []
    found: set[Path] = set()
    warnings: list[str] = []
    for given in sources:
        source = _normalised(given)
        root = source if source.is_dir() else fixed_folder(source)
        if not os.path.lexists(source) and not _is_glob(source, root):
            raise InputError(f"{given}: no such file or folder")
        inputs = set(search.inputs_of(source, root))
        if not inputs:
            warnings.append(f"{given}: no videos, stacks or image sequences there")
        roots.append(root.parent if root in inputs else root)
        found |= inputs
    if not found:
        raise InputError("; ".join(warnings))
    try:
        tree = Path(os.path.commonpath(roots))
    except ValueError:
        raise InputError("the inputs are on different drives; run a batch for each") from None
    return {path: path.relative_to(tree) for path in sorted(found)}, warnings


class _Search:
    def __init__(self, not_inputs: Collection[Path]) -> None:
        self._not_inputs = {os.path.realpath(path) for path in not_inputs}

    def inputs_of(self, source: Path, root: Path) -> Iterator[Path]:
        if source.is_dir():
            yield from self._walk(source)
        elif os.path.lexists(source):
            yield source
        else:
            yield from self._expand(source, root)

    def _expand(self, pattern: Path, root: Path) -> Iterator[Path]:
        for name in glob_below(root, pattern):
            if any(self._is_excluded(root / part) for part in (name, *name.parents[:-1])):
                continue
            path = root / name
            if _is_folder(path):
                yield from self._walk(path)
            elif is_recording(path):
                yield path

    def _walk(self, folder: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
        real = folder.resolve()
        is_loop = any(path.is_relative_to(real) for path in above)
        if is_loop or is_result_folder(folder):
            return
        try:
            entries = {path for path in folder.iterdir() if not self._is_excluded(path)}
        except OSError:
            yield folder  # to be listed as a failure, not lost in silence
            return
        folders = set(filter(_is_folder, entries))
        if is_cdnet_scene(folder):
            yield folder
            return
        yield from separate_recordings(folder, sorted(entries - folders))
        for subfolder in folders:
            yield from self._walk(subfolder, (*above, real))

    def _is_excluded(self, path: Path) -> bool:
        return (
            path.name.startswith(".")
            or os.path.realpath(path) in self._not_inputs
            or (_is_folder(path) and is_result_folder(path))
        )


def _is_folder(path: Path) -> bool:
    return os.path.isdir(path)  # noqa: PTH112 (Path.is_dir raises where access is denied)


def _normalised(path: Path) -> Path:
    """Absolute and without "..", but keeping the names of links where that is safe."""
    return path.resolve() if ".." in path.parts else path.absolute()


def _is_glob(path: Path, root: Path) -> bool:
    return any(character in str(path.relative_to(root)) for character in "*?[")
