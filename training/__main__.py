"""Train the segmenter's network on labelled scenes: python -m training

With no arguments, this replaces the shipped weights. docs/training.md has the method.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

from benchmarks.common import FOOTAGE
from benchmarks.scene_sets import SETS
from bgsub.errors import BgsubError
from bgsub.masks.network import SHIPPED_WEIGHTS, Network
from bgsub.runtime.cores import share_cores
from training.folds import FOLDS, folds_of
from training.footage import collect, find_scenes
from training.recipe import STEPS, pretrain, trained_on


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m training", description=__doc__)
    parser.add_argument(
        "folders",
        nargs="*",
        type=Path,
        default=[FOOTAGE / name for name in SETS],
        help="each holds NAME/video.mp4 with NAME/truth.mkv; by default the benchmarks' scenes",
    )
    parser.add_argument("--output", type=Path, default=SHIPPED_WEIGHTS, metavar="FILE")
    parser.add_argument(
        "--folds",
        type=Path,
        metavar="FOLDER",
        help="also cross-validate: write NAME.onnx for each scene, trained without that scene",
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--steps",
        type=int,
        nargs=3,
        default=STEPS,
        metavar=("DRAWN", "MIXED", "POLISH"),
        help="of the three stages",
    )
    return parser.parse_args()


def main() -> None:
    arguments = parse()
    folders, seed, (drawn, *later) = find_scenes(arguments.folders), arguments.seed, arguments.steps
    for folder in filter(None, (arguments.output.parent, arguments.folds)):
        folder.mkdir(parents=True, exist_ok=True)

    state, weights = pretrain(seed, drawn)
    with ProcessPoolExecutor(min(share_cores(), 1 + FOLDS), get_context("spawn")) as pool:
        collected = pool.map(partial(collect, method=Network(weights)), folders)
        scenes = dict(zip(folders, collected, strict=True))
        whole = pool.submit(trained_on, state, list(scenes.values()), seed, *later)
        folds, jobs = folds_of(folders) if arguments.folds else {}, {}
        for fold in set(folds.values()):
            others = [scene for folder, scene in scenes.items() if folds[folder] != fold]
            jobs[fold] = pool.submit(trained_on, state, others, seed, *later)
        arguments.output.write_bytes(whole.result())
        for folder, fold in folds.items():
            (arguments.folds / f"{folder.name}.onnx").write_bytes(jobs[fold].result())


if __name__ == "__main__":
    try:
        main()
    except (BgsubError, OSError) as error:
        sys.exit(str(error))
