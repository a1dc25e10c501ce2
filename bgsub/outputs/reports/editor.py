"""What the report's region editor starts from, and the commands and TOML that it completes."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from bgsub.errors import BgsubError
from bgsub.masks.regions import cover
from bgsub.options import MEASURE_OPTIONS, Options
from bgsub.options.spellings import Region
from bgsub.outputs.reports import commands
from bgsub.outputs.store.run_record import describe_options
from bgsub.video import PictureFormat, Source

_OF_SEPARATION = ("roi", "ignore", "arena")  # the regions that `bgsub measure` cannot change
_MOST_RINGS = 200  # of a mask image's outline; the largest are drawn


def editor_data(
    source: Source, options: Options, folder: Path, *, in_batch: bool
) -> dict[str, Any]:
    """The run's own `regions`, and what the editor adds regions to: two commands and an override.

    The zones, the lines and the scale are in the section of measures instead.
    """
    left_out = {*_OF_SEPARATION, *MEASURE_OPTIONS, "resume"}
    if in_batch:  # where these two hold only the input's share of the machine
        left_out.add("threads")
        if options.max_memory < Options().max_memory:
            left_out.add("max_memory")
    given = describe_options(options)
    flags = commands.flags({name: value for name, value in given.items() if name not in left_out})
    return {
        "regions": describe_regions(options, _OF_SEPARATION, source.format),
        "command": commands.command("separate", source.input, folder, flags),
        "measure": f"bgsub measure {commands.quote(str(folder.absolute()))}",
        "override": commands.override_header(source.input),
    }


def describe_regions(
    options: Options, names: Collection[str], format: PictureFormat
) -> list[dict[str, Any]]:
    """What these options hold, as spelling.js describes a region. `format` is the processed one."""

    def area(region: Region) -> dict[str, Any]:
        if not isinstance(region, Path):
            return {"corners": region}
        return {
            "file": region.name,
            "flag": commands.quote(str(region)),
            "toml": commands.toml(str(region)),
            "rings": _outline(region, format, options.scale),
        }

    def of_option(option: str) -> Iterator[dict[str, Any]]:
        match option:
            case "zone":
                yield from ({"name": name, **area(region)} for name, region in options.zone)
            case "line":
                yield from (
                    {"name": name, "corners": (at[:2], at[2:])} for name, at in options.line
                )
            case "mm_per_pixel":
                if options.mm_per_pixel:
                    yield {"value": options.mm_per_pixel}
            case _:
                yield from map(area, getattr(options, option))

    return [{"kind": name.replace("_", "-"), **each} for name in names for each in of_option(name)]


def _outline(image: Path, format: PictureFormat, scale: float) -> list[list[list[int]]]:
    """The contours of a mask image, in the input's pixels."""
    try:
        mask = cover(image, format, scale).view(np.uint8)
    except BgsubError:  # it was moved during the run, which is no reason to lose that
        return []
    contours, _ = cv2.findContours(mask, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
    largest = sorted(contours, key=cv2.contourArea, reverse=True)[:_MOST_RINGS]
    rings = (cv2.approxPolyDP(contour, 1, closed=True).reshape(-1, 2) for contour in largest)
    return [((ring + 0.5) / scale).round().astype(int).tolist() for ring in rings]
