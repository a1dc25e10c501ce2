"""F-measure on every scene, beside OpenCV's MOG2 and KNN: python -m benchmarks.scenes"""

import argparse
import statistics
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import cv2

import bgsub
from benchmarks.common import footage
from benchmarks.peers import opencv_masks
from bgsub.algorithms import SOLVERS
from bgsub.analysis.evaluation import Tally, evaluate, truth_frames


def ours(scene: Path, **options: Any) -> float:
    with tempfile.TemporaryDirectory() as folder:
        bgsub.separate(scene / "video.mp4", folder, outputs="mask", **options)
        return evaluate(Path(folder), scene / "truth.mkv").f_measure


def opencv(scene: Path, create: Any) -> float:
    tally = Tally()
    masks = opencv_masks(scene / "video.mp4", create())
    for mask, truth in zip(masks, truth_frames(scene / "truth.mkv"), strict=True):
        tally.add(mask, truth)
    return tally.scores().f_measure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solvers", action="store_true", help="each solver, at p = 1 and 0.2")
    columns = {
        "bgsub": ours,
        "--plain": partial(ours, plain=True, solver="manifold"),
        "MOG2": partial(opencv, create=cv2.createBackgroundSubtractorMOG2),
        "KNN": partial(opencv, create=cv2.createBackgroundSubtractorKNN),
    }
    if parser.parse_args().solvers:
        columns = {
            f"{solver} {sample}": partial(ours, solver=solver, sample=sample)
            for solver in SOLVERS
            for sample in (1, 0.2)
        }

    def show(name: str, scores: list[float]) -> None:
        print(f"| {name} |", *(f"{score:.3f} |" for score in scores), flush=True)

    print("| Scene |", *(f"{name} |" for name in columns))
    print("|---" * (len(columns) + 1) + "|")
    rows = []
    for scene in sorted(footage("scenes").iterdir(), key=lambda path: path.name.lower()):
        rows.append([score(scene) for score in columns.values()])
        show(scene.name, rows[-1])
    show("mean", [statistics.mean(column) for column in zip(*rows, strict=True)])


if __name__ == "__main__":
    main()
