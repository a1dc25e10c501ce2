"""What the report's region editor starts from, and the command and TOML that it completes."""

from pathlib import Path
from typing import Any

import cv2

from bgsub.errors import BgsubError
from bgsub.masks.regions import watched_area
from bgsub.options import Options
from bgsub.options.spellings import Polygon
from bgsub.outputs.reports import commands
from bgsub.outputs.store.run_record import describe_options
from bgsub.outputs.target import Target

_DRAWN = ("roi", "ignore")
_MOST_RINGS = 200  # of a mask image's outline; the largest are drawn


def editor_data(target: Target, folder: Path, *, in_batch: bool) -> dict[str, Any]:
    """`regions` are the run's own. `command` and `override` are whole but for their regions."""
    options = target.options
    left_out = {*_DRAWN, "resume"}
    if in_batch:  # where these two hold only the input's share of the machine
        left_out.add("threads")
        if options.max_memory < Options().max_memory:
            left_out.add("max_memory")
    given = describe_options(options)
    flags = commands.flags({name: value for name, value in given.items() if name not in left_out})
    return {
        "regions": [
            {"kind": kind, **_region(target, region)}
            for kind in _DRAWN
            for region in getattr(options, kind)
        ],
        "command": commands.command("separate", target.source.input, folder, flags),
        "override": commands.override_header(target.source.input),
    }


def _region(target: Target, region: Path | Polygon) -> dict[str, Any]:
    """A polygon's corners; or a mask image's name in each spelling, and its outline."""
    if not isinstance(region, Path):
        return {"corners": region}
    return {
        "file": region.name,
        "flag": commands.quote(str(region)),
        "toml": commands.toml(str(region)),
        "rings": _outline(target, region),
    }


def _outline(target: Target, image: Path) -> list[list[list[int]]]:
    """The contours of a mask image, in the input's pixels."""
    scale = target.options.scale
    try:
        mask = watched_area(target.source.format, [image], [], scale)
    except BgsubError:  # it is all black, or was moved during the run
        return []
    contours, _ = cv2.findContours(mask, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
    largest = sorted(contours, key=cv2.contourArea, reverse=True)[:_MOST_RINGS]
    rings = (cv2.approxPolyDP(contour, 1, closed=True).reshape(-1, 2) for contour in largest)
    return [((ring + 0.5) / scale).round().astype(int).tolist() for ring in rings]
