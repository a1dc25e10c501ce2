"""How much of each plate is wrong, beside a temporal median: python -m benchmarks.plates

The true plate is each pixel's median over the frames whose labels leave it free. So the scenes are
those of SBI 2015, in which every frame is labelled, and the light is steady.
"""

import tempfile
from functools import partial
from pathlib import Path

import av
import cv2
import numpy as np

import bgsub
from benchmarks.scene_sets import (
    find_scenes,
    held_out_weights,
    on_all_cores,
    print_table,
    scene_parser,
)
from bgsub.analysis.evaluation import truth_frames
from bgsub.learning.median import median_where

SCENES = ("Board", "CAVIAR1", "CaVignal", "Foliage", "HallAndMonitor", "HighwayI", "Toscana")
WRONG = 20  # grey values from the true plate, as in SBI's percentage of error pixels
_MARGIN = np.ones((7, 7), np.uint8)  # around the labelled objects


def wrong_percentages(folds: Path | None, scene: Path) -> list[float]:
    """Of bgsub's plate and of the median, among the pixels that are ever free."""
    with av.open(scene / "video.mp4") as video:
        colours = (frame.to_ndarray(format="rgb24") for frame in video.decode(video=0))
        greys = np.array([cv2.cvtColor(each, cv2.COLOR_RGB2GRAY) for each in colours])
    free = np.array([cv2.dilate(each, _MARGIN) == 0 for each in truth_frames(scene / "truth.mkv")])
    truth, known = median_where(greys, free), free.any(axis=0)
    with tempfile.TemporaryDirectory() as folder, held_out_weights(folds, scene):
        run = bgsub.separate(scene / "video.mp4", folder, outputs="plate", jobs=1, threads=1)
        plate = cv2.imread(str(run.folder / run.files["plate"][0]), cv2.IMREAD_GRAYSCALE)
    return [
        100 * float(np.mean(np.abs(each - truth)[known] > WRONG))
        for each in (plate, np.median(greys, axis=0))
    ]


def main() -> None:
    arguments = scene_parser(__doc__).parse_args()
    scenes = sorted(find_scenes(arguments.names or SCENES), key=lambda scene: scene.name.lower())
    scores = on_all_cores(partial(wrong_percentages, arguments.folds), scenes)
    names, rows = [*(scene.name for scene in scenes), "**mean**"], [*scores, np.mean(scores, 0)]
    print_table(
        ["Wrong pixels", "bgsub", "Median"],
        ([name, *(f"{each:.2f}%" for each in row)] for name, row in zip(names, rows, strict=True)),
    )


if __name__ == "__main__":
    main()
