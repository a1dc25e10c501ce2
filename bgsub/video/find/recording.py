"""Which files, in which order, make up the one recording that a user names."""

import json
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bgsub.errors import InputError, UsageError, cause
from bgsub.video.files import Kind, kind_of_file
from bgsub.video.find import names
from bgsub.video.find.counters import in_order_taken
from bgsub.video.find.folders import is_cdnet_scene, one_recording, without_strays
from bgsub.video.find.names import IMAGE_SUFFIXES, VIDEO_SUFFIXES
from bgsub.video.find.pipes import PipeCopy
from bgsub.video.reader import Notices

Name = str | os.PathLike[str]
Input = Name | Sequence[Name] | np.ndarray | Sequence[np.ndarray] | PipeCopy

_ARRAY = Path("<array>")


@dataclass(frozen=True, eq=False)
class Recording:
    input: Input  # opens the same recording again
    path: Path  # names it in messages; for a list or an array, no such file exists
    name: str  # for the folder of results
    files: list[Path]
    notices: Notices
    is_video: bool = False
    array: np.ndarray | None = None


def locate(input: Input, *, strict: bool = False) -> Recording:
    """The recording that `input` stands for. No picture is decoded."""
    if isinstance(input, PipeCopy):
        notices, is_video = Notices(input.pipe, strict), _is_video(input.file, alone=True)
        return Recording(input, input.pipe, input.file.stem, [input.file], notices, is_video)
    if (array := _array(input)) is not None:
        return Recording(array, _ARRAY, "frames", [], Notices(_ARRAY, strict), array=array)
    paths, path = named_paths(input), first_path(input)
    if len(paths) > 1:
        path = Path(f"{path} (and {len(paths) - 1} more)")
    notices = Notices(path, strict)
    try:
        if len(paths) == 1:
            name, files = _expand(path, notices)
        else:
            files = _listed(paths, notices)
            name = files[0].stem
    except OSError as error:
        raise InputError(f"{path}: {cause(error)}") from error
    is_video = _is_video(files[0], alone=len(files) == 1)
    if len(files) > 1 and not is_video:
        files = in_order_taken(files, notices)
    return Recording(paths, path, name, files, notices, is_video)


def first_path(input: Input) -> Path:
    """The path by which a config's overrides know an input."""
    return min(named_paths(input), key=names.natural, default=_ARRAY)


def named_paths(input: Input) -> list[Path]:
    """The paths that `input` gives; none for an array."""
    items = input if isinstance(input, list | tuple) else [input]
    if items and all(isinstance(item, np.ndarray) for item in items):
        return []
    names = [item for item in items if isinstance(item, str | os.PathLike)]
    if not items or len(names) < len(items):
        raise UsageError("the input should be a path, a list of paths, or a NumPy array of frames")
    return list(dict.fromkeys(map(Path, names)))


def _array(input: Input) -> np.ndarray | None:
    if named_paths(input):
        return None
    try:
        return np.asarray(input)
    except ValueError:
        raise UsageError("the frames in the list differ in shape") from None


def _is_video(file: Path, *, alone: bool = False) -> bool:
    """By content, or else by suffix. FFmpeg gets what is in doubt, and goes by content too."""
    kind, suffix = kind_of_file(file), file.suffix.lower()
    if kind in (Kind.TIFF, Kind.ARRAY):
        return False
    if suffix in IMAGE_SUFFIXES or suffix == ".npy":
        return alone and kind is Kind.VIDEO
    # Motion JPEG and animated PNG begin as one image does.
    return alone or kind is not Kind.IMAGE or suffix in VIDEO_SUFFIXES


def _expand(path: Path, notices: Notices) -> tuple[str, list[Path]]:
    """A name and the files. A path that exists is never taken for a pattern."""
    if path.is_dir():
        name = path.resolve().name or "frames"
        if is_cdnet_scene(path):
            path = path / "input"
        if files := one_recording(_without_results(names.folder_files(path)), notices):
            return name, files if _is_video(files[0]) else without_strays(files, notices)
        raise InputError(f"{path}: the folder holds no images, stacks or videos")
    if path.exists() or not names.is_pattern(path):
        return path.stem, [path]
    matches = names.pattern_files(path)
    if files := one_recording(_without_results(matches), notices) or one_recording(
        matches, notices
    ):
        return names.pattern_name(path), files
    raise InputError(f"{path}: no such file, and no image matches it as a pattern, nor any video")


def _listed(paths: list[Path], notices: Notices) -> list[Path]:
    given = [file for path in paths for file in _expand(path, notices)[1]]
    for file in given:
        if not file.exists():
            raise InputError(f"{file}: no such file or folder")
    if len(kinds := {_is_video(file): file for file in given}) > 1:
        raise InputError(f"{kinds[False]}: images cannot be joined to the video {kinds[True]}")
    unique = {file.resolve(): file for file in given}.values()
    files = sorted(unique, key=lambda file: names.natural(file.absolute()))
    # A shell lists 10 before 2, and its user means no more by that than the natural order.
    if list(unique) not in (files, sorted(files, key=str)):
        notices.warn("order", f"the files are read in natural order, from {files[0].name}")
    return files


def _without_results(files: list[Path]) -> list[Path]:
    """Leave out the files that a run.json beside them lists as bgsub's outputs."""
    results: set[Path] = set()
    for folder in {file.parent for file in files}:
        if not (folder / "run.json").is_file():
            continue
        try:
            record = json.loads((folder / "run.json").read_bytes())
            if "bgsub_version" in record:
                results |= {folder / name for names in record["files"].values() for name in names}
        except (OSError, ValueError, TypeError, KeyError, AttributeError, RecursionError):
            continue
    return [file for file in files if file not in results]
