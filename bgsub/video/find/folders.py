"""What the files of a folder are: the parts of one recording, or a batch's separate inputs."""

import os
from pathlib import Path
from typing import NamedTuple, Self

from bgsub.errors import InputError
from bgsub.video.files import Kind, kind_of_file
from bgsub.video.find import names
from bgsub.video.find.names import (
    BITMAP_SUFFIXES,
    IMAGE_SUFFIXES,
    TIFF_SUFFIXES,
    VIDEO_SUFFIXES,
    file_number,
)
from bgsub.video.reader import Notices
from bgsub.video.stacks.images import frame_count, is_stack, listed_pictures

# These are TIFFs inside, with a photograph's previews for pages.
_RAW_PHOTO_SUFFIXES = frozenset({".3fr", ".arw", ".cr2", ".dng", ".nef", ".nrw", ".pef", ".srw"})
_OPENED = 3  # files that speak for all; opening every frame of a long sequence would be slow


class _Listing(NamedTuple):
    """Files by their suffixes."""

    videos: list[Path]
    images: list[Path]
    others: list[Path]

    @classmethod
    def of(cls, files: list[Path]) -> Self:
        listing = cls([], [], [])
        for file in files:
            if file.suffix.lower() in VIDEO_SUFFIXES:
                listing.videos.append(file)
            elif file.suffix.lower() in IMAGE_SUFFIXES:
                listing.images.append(file)
            else:
                listing.others.append(file)
        return listing


def is_cdnet_scene(folder: Path) -> bool:
    """Its frames are in `input`, and its other images are no recording."""
    return all(os.path.isdir(folder / name) for name in ("input", "groundtruth"))  # noqa: PTH112


def one_recording(files: list[Path], notices: Notices) -> list[Path]:
    """The images or the videos among `files`; failing both, whatever has such content."""
    videos, images, others = _Listing.of(files)
    if not images and not videos:
        kinds = {file: kind_of_file(file) for file in others}
        videos = [file for file in others if kinds[file] is Kind.VIDEO]
        images = [file for file in others if kinds[file] in (Kind.IMAGE, Kind.TIFF)]
        if not images and not videos:
            images = _recorded([file for file in others if kinds[file] is Kind.ARRAY])
    if _are_frames(images, videos) or any(map(is_stack, images[:_OPENED])):
        if len(videos) > 1:
            notices.warn("videos", f"reading the images, and not the {len(videos)} videos there")
        return images
    if len(patterns := {names.name_pattern(file): file.name for file in videos}) > 1:
        unlike = " and ".join(list(patterns.values())[:2])
        notices.warn(
            "names",
            f"joining videos with unlike names, such as {unlike}, as one recording; "
            "`bgsub batch` treats files separately",
        )
    return videos


def separate_recordings(folder: Path, files: list[Path]) -> list[Path]:
    """Each video and stack among a folder's `files`, and the folder if it holds a sequence."""
    videos, images, others = _Listing.of(files)
    separate = videos + [file for file in others if _is_movie(file)]
    if not images and not separate:  # an array for each frame, perhaps
        arrays = [file for file in others if file.suffix.lower() == ".npy"]
        images = arrays if all(map(_is_frame, arrays[:_OPENED])) else []
    numbered = [image for image in images if file_number(image) is not None]
    if len(numbered) < 2 or any(map(_is_movie, numbered[:_OPENED])):
        return separate + list(filter(is_recording, images))
    return [*separate, folder] if _are_frames(numbered, videos) else separate


def is_recording(file: Path) -> bool:
    """A video, a stack, or a TIFF of several channels or slices, which its job will explain."""
    if file.suffix.lower() in VIDEO_SUFFIXES or _is_movie(file):
        return True
    return file.suffix.lower() in TIFF_SUFFIXES and len(listed_pictures(file)) > 1


def without_strays(images: list[Path], notices: Notices) -> list[Path]:
    """Leave out previews: single images among stacks, and a few unnumbered among numbered."""
    tiffs = [file for file in images if file.suffix.lower() not in BITMAP_SUFFIXES]
    numbered = [file for file in images if file_number(file) is not None]
    kept = numbered if len(numbered) > len(images) / 2 else images
    kind = "unnumbered"
    candidates = [file for file in kept if file.suffix.lower() not in BITMAP_SUFFIXES]
    if len(tiffs) >= len(images) / 2 and any(map(is_stack, candidates[:_OPENED])):
        # A recorder may number its stacks only from the second.
        kept = [file for file in tiffs if file_number(file) is not None or is_stack(file)]
        kind = "single"
    if strays := sorted(file.name for file in set(images) - set(kept)):
        notices.warn("strays", f"ignoring {len(strays)} {kind} image(s), such as {strays[0]}")
    return kept


def _are_frames(images: list[Path], videos: list[Path]) -> bool:
    """As many images as videos are thumbnails."""
    return len(images) > len(videos)


def _recorded(arrays: list[Path]) -> list[Path]:
    """An array beside a recording often holds something else, such as its times."""
    stacks = set(filter(is_stack, arrays))
    patterns = {names.name_pattern(file) for file in stacks}
    return [file for file in arrays if not stacks or names.name_pattern(file) in patterns]


def _is_movie(file: Path) -> bool:
    """Whether a file of pictures has several frames, or is a TIFF too damaged to tell."""
    if file.suffix.lower() in BITMAP_SUFFIXES | _RAW_PHOTO_SUFFIXES:
        return False
    if file.suffix.lower() not in TIFF_SUFFIXES:
        return is_stack(file)
    try:
        return frame_count(file) > 1
    except InputError:
        return True  # its job will say what is wrong with it


def _is_frame(file: Path) -> bool:
    try:
        return frame_count(file) == 1
    except InputError:
        return False
