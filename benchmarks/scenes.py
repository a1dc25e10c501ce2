"""The F-measure of the masks on every labelled scene.

python -m benchmarks.scenes --folds FOLDER
python -m benchmarks.scenes hard office --quick --columns default max-iter-0 MOG2
"""

import csv
import math
import sys
import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import cv2

import bgsub
from benchmarks.common import CHECKOUT, FOOTAGE
from benchmarks.examples import FRAMES, Scene, f_measure
from benchmarks.peers import opencv_masks
from benchmarks.scene_sets import (
    find_scenes,
    held_out_weights,
    on_all_cores,
    print_table,
    scene_parser,
    set_means,
)
from bgsub.algorithms import SOLVERS
from bgsub.analysis.evaluation import Tally, evaluate, truth_frames
from bgsub.errors import BgsubError
from bgsub.video import Planes, VideoWriter, open_source


def quarter_contrast(planes: Planes) -> Planes:
    return tuple(cv2.convertScaleAbs(plane, alpha=1 / 4, beta=128 - 128 / 4) for plane in planes)


OURS: dict[str, dict[str, Any]] = {
    "default": {},
    "threshold": {"segmenter": "threshold"},
    "max-iter-0": {"max_iter": 0},
    "quarter-contrast": {"alter": quarter_contrast},
    **{solver: {"solver": solver} for solver in SOLVERS},
    "sample-0.1": {"sample": 0.1},
    "sample-0.2": {"sample": 0.2},
    "plain": {"plain": True, "solver": "manifold"},
}
PEERS = {"MOG2": cv2.createBackgroundSubtractorMOG2, "KNN": cv2.createBackgroundSubtractorKNN}


class Score(NamedTuple):
    f_measure: float
    learning_seconds: float = 0.0


def whole_run(scene: Path, alter: Any = None, **options: Any) -> Score:
    with tempfile.TemporaryDirectory() as name:
        video, folder = scene / "video.mp4", Path(name, "result")
        if alter:
            source, video = open_source(video, threads=1), Path(name, "altered.mkv")
            with VideoWriter(video, source.format, source.rate, "lossless", threads=1) as writer:
                for frame in source.frames():
                    writer.write(alter(frame.planes), frame.time)
        run = bgsub.separate(video, folder, outputs="mask", jobs=1, threads=1, **options)
        return Score(evaluate(folder, scene / "truth.mkv").f_measure, run.seconds["learn"])


def quick_run(scene: Scene, **options: Any) -> Score:
    examples, seconds = scene.examples(**options)
    return Score(f_measure(examples, **options), seconds)


def peer_run(scene: Path, peer: str, labelled: Scene | None) -> Score:
    tally, masks = Tally(), opencv_masks(scene / "video.mp4", PEERS[peer]())
    for index, (mask, truth) in enumerate(
        zip(masks, truth_frames(scene / "truth.mkv"), strict=True)
    ):
        if labelled is None or index in labelled.truths:
            tally.add(mask, truth)
    return Score(tally.scores().f_measure)


def score_scene(
    columns: Sequence[str], quick: bool, folds: Path | None, scene: Path
) -> list[Score]:
    labelled = Scene(scene) if quick else None
    run = partial(quick_run, labelled) if labelled else partial(whole_run, scene)

    def score(column: str) -> Score:
        try:
            return peer_run(scene, column, labelled) if column in PEERS else run(**OURS[column])
        except BgsubError as error:  # `--plain` refuses a clip that does not fit in memory
            print(f"{scene.name}, {column}: {error}", file=sys.stderr)
            return Score(math.nan)

    with held_out_weights(folds, scene):
        scores = [score(column) for column in columns]
    print(scene.name, *(f"{each.f_measure:.3f}" for each in scores), file=sys.stderr)
    return scores


def warm_up(columns: Sequence[str]) -> None:
    """Compile or load each column's kernels, which would otherwise count as learning."""
    brief = {"outputs": "mask", "end": "8f", "scale": 0.4, "jobs": 1, "threads": 1}
    for options in (OURS[column] for column in columns if column in OURS):
        with tempfile.TemporaryDirectory() as folder:
            flags = {name: value for name, value in options.items() if name != "alter"}
            bgsub.separate(CHECKOUT / "sample_data" / "clip.mp4", folder, **brief, **flags)


def best_peers(set_name: str) -> dict[str, tuple[float, str]]:
    """Each scene's best score and whose it is, if the footage comes with a table of them."""
    path = FOOTAGE / f"peers-{set_name}.csv"
    rows = csv.DictReader(path.read_text().splitlines()) if path.exists() else []
    return {
        row["scene"]: max((float(cell), peer) for peer, cell in row.items() if peer != "scene")
        for row in rows
    }


def print_set(name: str, columns: Sequence[str], scores: dict[Path, list[Score]]) -> None:
    scenes = sorted((s for s in scores if s.parent.name == name), key=lambda s: s.name.lower())
    values = {scene: [each.f_measure for each in scores[scene]] for scene in scenes}
    seconds = [
        "" if column in PEERS else f"{sum(scores[s][place].learning_seconds for s in scenes):.1f}"
        for place, column in enumerate(columns)
    ]
    header = [name, *columns]
    rows = [[scene.name, *row] for scene, row in values.items()]
    rows += [["**mean**", *set_means(values)[name]], ["seconds of learning", *seconds]]
    peers = best_peers(name)
    if all(scene.name in peers for scene in scenes):
        best = [peers[scene.name] for scene in scenes]
        mean = sum(value for value, _ in best) / len(best)
        cells = ["best peer", *(f"{value:.3f} {peer}" for value, peer in best), mean, ""]
        header, *rows = ([*row, cell] for row, cell in zip([header, *rows], cells, strict=True))
    print_table(header, rows)


def main() -> None:
    parser = scene_parser(__doc__)
    parser.add_argument("--columns", nargs="+", choices=[*OURS, *PEERS], default=["default"])
    parser.add_argument(
        "--quick",
        action="store_true",
        help=f"score {FRAMES} frames of each scene, and leave decoding out of the seconds",
    )
    arguments = parser.parse_args()
    scenes, columns = find_scenes(arguments.names), arguments.columns
    warm_up(columns)
    scores = on_all_cores(partial(score_scene, columns, arguments.quick, arguments.folds), scenes)
    for name in sorted({scene.parent.name for scene in scenes}, reverse=True):
        print_set(name, columns, dict(zip(scenes, scores, strict=True)))


if __name__ == "__main__":
    main()
