"""The inputs that folders, globs and files stand for."""

import glob
import os
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from bgsub.errors import InputError
from bgsub.outputs.store.folder import is_result_folder
from bgsub.video import IMAGE_SUFFIXES, VIDEO_SUFFIXES
from bgsub.video.find.names import BITMAP_SUFFIXES, TIFF_SUFFIXES, file_number
from bgsub.video.stacks.images import frame_count, is_stack, listed_pictures

# These are TIFFs inside, with a photograph's previews for pages.
_RAW_PHOTO_SUFFIXES = frozenset({".3fr", ".arw", ".cr2", ".dng", ".nef", ".nrw", ".pef", ".srw"})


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
        root = source if source.is_dir() else _fixed_folder(source)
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
        # Unlike Path.glob, this takes "**" anywhere in a name and stays out of hidden folders.
        names = glob.glob(str(pattern.relative_to(root)), root_dir=root, recursive=True)  # noqa: PTH207
        for name in map(Path, names):
            if any(self._is_excluded(root / part) for part in (name, *name.parents[:-1])):
                continue
            path = root / name
            if _is_folder(path):
                yield from self._walk(path)
            elif path.suffix.lower() in VIDEO_SUFFIXES or _has_pages(path):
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
        if {"input", "groundtruth"} <= {path.name for path in folders}:
            yield folder  # a CDnet scene, whose ground truth is no input
            return
        yield from _inputs_among(folder, sorted(entries - folders))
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


def _inputs_among(folder: Path, files: list[Path]) -> list[Path]:
    videos = [file for file in files if file.suffix.lower() in VIDEO_SUFFIXES]
    images = [file for file in files if file.suffix.lower() in IMAGE_SUFFIXES]
    others = [file for file in files if file.suffix.lower() not in IMAGE_SUFFIXES | VIDEO_SUFFIXES]
    separate = videos + [file for file in others if _is_stack(file)]
    if not images and not separate:  # an array for each frame, perhaps
        arrays = [file for file in others if file.suffix.lower() == ".npy"]
        images = arrays if all(map(_is_frame, arrays[:3])) else []
    numbered = [image for image in images if file_number(image) is not None]
    # Opening every frame of a long TIFF sequence would be slow, so a few speak for all.
    if len(numbered) < 2 or any(map(_is_stack, numbered[:3])):
        return separate + [image for image in images if _has_pages(image)]
    # As many images as videos are thumbnails rather than frames.
    return [*separate, folder] if len(numbered) > len(videos) else separate


def _is_stack(file: Path) -> bool:
    if file.suffix.lower() in BITMAP_SUFFIXES | _RAW_PHOTO_SUFFIXES:
        return False
    if file.suffix.lower() not in TIFF_SUFFIXES:
        return is_stack(file)
    try:
        return frame_count(file) > 1
    except InputError:
        return True  # its job will say what is wrong with it


def _has_pages(file: Path) -> bool:
    """A stack, or a TIFF of one moment in several channels or slices: its job will explain."""
    is_tiff = file.suffix.lower() in TIFF_SUFFIXES
    return _is_stack(file) or (is_tiff and len(listed_pictures(file)) > 1)


def _is_frame(file: Path) -> bool:
    try:
        return frame_count(file) == 1
    except InputError:
        return False


def _normalised(path: Path) -> Path:
    """Absolute and without "..", but keeping the names of links where that is safe."""
    return path.resolve() if ".." in path.parts else path.absolute()


def _fixed_folder(path: Path) -> Path:
    """The deepest folder that exists as written, so that "[red]" in it is no wildcard."""
    return next((parent for parent in path.parents if parent.is_dir()), Path(path.anchor))


def _is_glob(path: Path, root: Path) -> bool:
    return any(character in str(path.relative_to(root)) for character in "*?[")
