"""Make the manual's pictures from the sample clip: python sample_data/make_picture.py

Those of docs/usage.md and docs/compare.md come from the very commands on those pages.
"""

import re
import shlex
import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

import cv2
import numpy as np

from bgsub.cli import main
from bgsub.video import open_source, read_image, to_rgb
from bgsub.video.encode.excerpts import write_jpeg

HERE = Path(__file__).resolve().parent
DOCS = HERE.parent / "docs"
WIDTH, GAP = 800, 6  # pixels


def run(command: str) -> None:
    if main([*shlex.split(command), "--quiet"]):
        raise SystemExit(f"failed: bgsub {command}")


def frame(path: str, index: int) -> np.ndarray:
    video = open_source(path)
    (chosen,) = video.frames(index, index)
    return to_rgb(chosen.planes, video.format)


def save(name: str, *pictures: np.ndarray, width: int = WIDTH) -> None:
    """Side by side, and no wider than `width`."""
    gap = np.full((len(pictures[0]), GAP, 3), 255, np.uint8)
    row = np.hstack([part for picture in pictures for part in (gap, picture)][1:])
    scale = min(1.0, width / row.shape[1])
    row = cv2.resize(row, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
    write_jpeg(DOCS / "img" / name, row)


jobs = (DOCS / "usage.md").read_text("utf-8").replace("\\\n", "").partition("## Other jobs")[0]
jobs += (DOCS / "compare.md").read_text("utf-8").replace("\\\n", "")
with tempfile.TemporaryDirectory() as folder, chdir(folder):
    Path("sample_data").symlink_to(HERE)
    Path("configs").symlink_to(HERE.parent / "configs")
    run("separate sample_data/clip.mp4 -o demo --outputs comparison")
    for command in re.findall(r"^bgsub (.*)", jobs, re.M):
        run(command)
    save("demo.jpg", frame("demo/comparison.mp4", 120))
    save("usage-events.jpg", *map(read_image, sorted(Path("watch/clips").glob("*.jpg"))))
    save("usage-tracks.jpg", frame("paths/overlay.mp4", 60), read_image("paths/tracks.png"))
    save("usage-plate.jpg", frame("sample_data/clip.mp4", 120), read_image("street/background.png"))
    save("usage-solvers.jpg", frame("solvers/comparison.mp4", 80))
    save("compare-grid.jpg", frame("grid/comparison.mp4", 100), width=2 * WIDTH)
    save("compare-recipes.jpg", frame("recipes/comparison.mp4", 100), width=2 * WIDTH)
    shutil.copy("grid/convergence.png", DOCS / "img" / "compare-convergence.png")
