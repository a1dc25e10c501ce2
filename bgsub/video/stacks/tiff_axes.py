"""What the pages of a TIFF mean, by the description that its writer left.

The common descriptions are read here because tifffile's `series` sets memory aside for whatever
they claim, and takes every page for a frame once a hyperstack is cut short.
"""

import json
import math
import struct
from pathlib import Path
from typing import Any

import numpy as np

from bgsub.errors import InputError
from bgsub.video.stacks.axes import (
    Choice,
    Contents,
    along_axes,
    by_sample,
    picture_rows,
    with_short_stacks,
)
from bgsub.video.stacks.ome import ome_contents

_MICROSCOPES = ("lsm", "stk", "fluoview", "scanimage", "sis", "nih")
_USUAL_CHANNELS = 4  # the most that a microscope commonly records, and too few for a movie
_GREYS = (0, 1)  # photometric interpretations
_ALPHAS = (1, 2)  # kinds of extra sample


def tiff_contents(path: Path, tiff: Any, choice: Choice) -> Contents:
    """The contents of an open `tifffile.TiffFile`."""
    pages, is_cut = _count_pages(tiff)
    first = tiff.pages.first
    contents = None
    if first.is_ome:
        contents = ome_contents(path, first.description, pages, _is_colour(first))
        if contents and _sample_channels(first) > 1:
            contents = _with_sample_channels(path, contents, _sample_channels(first))
    if contents is None and first.is_imagej:
        contents = _imagej(path, tiff, pages, choice)
    if contents is None and any(getattr(first, f"is_{kind}") for kind in _MICROSCOPES):
        contents = _microscope(path, tiff)
    if contents is None:
        contents = _page_by_page(path, tiff, pages)
        if first.is_ome and pages > 1:
            contents.doubts.append("its OME description is unusable; taking each page for a frame")
    if is_cut and not contents.damage:
        contents.damage = f"truncated after page {pages}"
    return contents


def _count_pages(tiff: Any) -> tuple[int, bool]:
    """How many pages are chained, and whether the chain breaks off or runs in a circle."""
    file, format = tiff.filehandle, tiff.tiff
    seen: set[int] = set()
    offset = tiff.pages.first.offset
    while offset and offset not in seen:
        try:
            file.seek(min(offset, file.size))
            (tags,) = struct.unpack(format.tagnoformat, file.read(format.tagnosize))
            file.seek(min(offset + format.tagnosize + tags * format.tagsize, file.size))
            (following,) = struct.unpack(format.offsetformat, file.read(format.offsetsize))
        except struct.error:
            break
        seen.add(offset)
        offset = following
    return max(1, len(seen)), bool(offset)


def _is_colour(page: Any) -> bool:
    return page.photometric not in _GREYS


def _sample_channels(page: Any) -> int:
    """How many of a pixel's samples are channels, as opposed to colours or alpha."""
    if _is_colour(page) or (page.samplesperpixel == 2 and set(page.extrasamples) & set(_ALPHAS)):
        return 1
    return page.samplesperpixel


def _with_sample_channels(path: Path, contents: Contents, samples: int) -> Contents:
    rows = by_sample(path, contents.pictures, samples)
    rows["channel"] = rows["channel"] * samples + rows["sample"]
    contents.pictures, contents.channels = rows, contents.channels * samples
    return contents


def _run(
    path: Path, page: Any, axes: list[tuple[str, int]], pages: int | None, *, split: str = ""
) -> Contents:
    """The pictures along `axes` from `page` on: in at most `pages` pages, or else all behind it.

    `split` is the letter of the axis that a pixel's samples stand for, if they are no colours.
    """
    count = math.prod(size for _, size in axes)
    if pages is None:
        pages = (page.parent.filehandle.size - page.dataoffsets[0]) // page.nbytes
        rows = picture_rows(path, max(0, min(count, pages)), first_page=page.index, listed=False)
    else:
        rows = picture_rows(path, min(count, pages), first_page=page.index)
    if split := split or ("C" if _sample_channels(page) > 1 else ""):
        rows = by_sample(path, rows, page.samplesperpixel)
        axes = [*axes, (split, page.samplesperpixel)]
    return along_axes(path, rows, axes, _is_colour(page) and not split)


def _imagej(path: Path, tiff: Any, pages: int, choice: Choice) -> Contents | None:
    facts, first = tiff.imagej_metadata or {}, tiff.pages.first
    names = {"T": "frames", "Z": "slices", "C": "channels"}
    sizes = {letter: int(facts.get(name, 1)) for letter, name in names.items()}
    images = int(facts.get("images", pages))
    if sizes["C"] == first.samplesperpixel and images != math.prod(sizes.values()):
        sizes["C"] = 1  # Bio-Formats counts colours as channels
    order = str(facts.get("order", "")).upper()[::-1]
    axes = [(letter, sizes[letter]) for letter in (order if set(order) == set(names) else names)]
    axes = [(letter, size) for letter, size in axes if size > 1]
    doubts = []
    if not axes:
        if pages > 1:
            return None
        axes = [("T", images)]
    elif len(axes) == 1 and axes[0][0] != "T":
        # ImageJ labels any plain stack as slices, and tifffile labels one as channels.
        letter, size = axes[0]
        axis = names[letter][:-1]
        is_blend = letter == "C" and _is_blend(facts, size)
        if getattr(choice, axis) is None and not is_blend:
            axes = [("T", size)]
            doubts = [
                f"has no time axis, so what ImageJ calls its {axis}s are taken for frames "
                f"(see --{axis})"
            ]
    moment = [axis for axis in axes if axis[0] != "T"]
    if pages > math.prod(size for _, size in axes):  # added to since it was described
        axes = [("T", pages // math.prod(size for _, size in moment)), *moment]
    # Above 4 GB, ImageJ lists only the first page.
    contents = _run(path, first, axes, None if pages == 1 and first.is_contiguous else pages)
    contents.doubts += doubts
    return contents


def _is_blend(facts: dict[str, Any], channels: int) -> bool:
    """Whether someone chose to show the channels in colours, so that they really are channels.

    Newer releases of tifffile call any stack a composite. It signs itself as ImageJ 1.11a.
    """
    if facts.get("mode") == "composite" and facts.get("ImageJ") == "1.11a":
        return channels <= _USUAL_CHANNELS or "LUTs" in facts
    return facts.get("mode") in ("composite", "color")


def _microscope(path: Path, tiff: Any) -> Contents:
    series = tiff.series[0]
    page = series.keyframe
    axes = list(zip(series.axes, series.shape, strict=True))
    leading, own = axes[: -len(page.shape)], series.axes[-len(page.shape) :]
    listed = [each.index for each in series.pages] if len(series.pages) > 1 else None
    pages = len(listed) if listed else None if page.is_contiguous else 1
    contents = _run(path, page, leading, pages, split="C" if "C" in own else "")
    if listed:
        contents.pictures["page"] = np.array(listed)[contents.pictures["page"] - page.index]
    return contents


def _page_by_page(path: Path, tiff: Any, pages: int) -> Contents:
    """Each page is a frame, unless it is a thumbnail or starts an array that tifffile wrote."""
    runs: list[Contents] = []
    index = 0
    while index < pages:
        try:
            page = tiff.pages[index]
        except (ValueError, IndexError, struct.error):
            runs.append(Contents(picture_rows(path, 1, first_page=index), colour=False))
        else:
            if index == 0 or not page.is_reduced:
                runs.append(_array(path, page, pages - index) or _run(path, page, [], 1))
                index = int(runs[-1].pictures["page"][-1])
        index += 1
    if len(runs) == 1:
        return runs[0]
    runs = with_short_stacks(runs)
    if len({(run.channels, run.slices) for run in runs}) > 1:
        raise InputError(f"{path}: holds several series with different channels or slices")
    return Contents(
        np.concatenate([run.pictures for run in runs]),
        any(run.colour for run in runs),
        runs[0].channels,
        runs[0].slices,
        next((run.damage for run in runs if run.damage), ""),
    )


def _array(path: Path, page: Any, pages: int) -> Contents | None:
    """The array that starts at `page`, if its description gives a shape that fits."""
    try:
        facts = json.loads(page.description)
        shape = [int(size) for size in facts["shape"]]
        letters = str(facts.get("axes", "")).upper()
    except (ValueError, TypeError, KeyError):
        return None
    named = len(letters) == len(shape)
    pairs = zip(letters if named else "Q" * len(shape), shape, strict=True)
    axes = [(letter, size) for letter, size in pairs if size > 1]
    own = [size for size in page.shape if size > 1]
    leading, within = axes[: len(axes) - len(own)], axes[len(axes) - len(own) :]
    if [size for _, size in within] != own:
        return None
    is_alone = facts.get("truncated") and page.is_contiguous
    if leading and not is_alone and pages > 1 and _repeats_description(page):
        return None  # another program copied it to every page
    # tifffile stores any axis of 3 or 4 before the rows as planes of colour.
    split = within[0][0] if page.axes == "SYX" and within[0][0] in "TZC" else ""
    contents = _run(path, page, leading, None if is_alone else pages, split=split)
    if page.axes == "SYX" and not leading and not named:
        contents.as_short_stack = _run(path, page, [], 1, split="T")
    return contents


def _repeats_description(page: Any) -> bool:
    try:
        return page.parent.pages[page.index + 1].description == page.description
    except (ValueError, IndexError, struct.error):
        return False
