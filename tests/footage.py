"""Real footage for the tests that measure quality. It is not part of the repository."""

import csv
import os
from pathlib import Path

import pytest

from bgsub.video import open_source

FOOTAGE = Path(
    os.environ.get("BGSUB_FOOTAGE") or Path(__file__).resolve().parents[2] / "shared" / "data"
)

needs_footage = pytest.mark.skipif(
    not (FOOTAGE / "scenes").is_dir(),
    reason=f"no real footage at {FOOTAGE}; set BGSUB_FOOTAGE to its folder",
)


def read_masks(folder):
    """A result's masks one at a time, since a whole clip of them is large."""
    return (frame.planes[0] for frame in open_source(folder / "mask.mkv").frames())


def marked_points(clip):
    """For each frame that has any, the places (y, x) that are known to lie on an animal."""
    points = {}
    for row in csv.DictReader((FOOTAGE / "animals" / "points.csv").read_text().splitlines()):
        if row["clip"] == clip:
            points.setdefault(int(row["frame"]), []).append((int(row["y"]), int(row["x"])))
    return points
