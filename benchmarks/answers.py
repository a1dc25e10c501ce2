"""How right events, tracks and measures are, and what they cost: python -m benchmarks.answers"""

import csv
import math
import statistics
import tempfile
from collections import Counter, defaultdict
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from benchmarks.common import footage, separate
from tests.yard import EVENTS, misses, write_yard

REPEATS = 3
RADIUS = 10  # pixels within which a point matches the truth
TIMED = ("animals/mouse-arena.mp4", "clips/motorway-720p.mp4")

Tracks = list[dict[int, tuple[float, float]]]  # for each id, its point in each frame


def read_tracks(path: Path) -> Tracks:
    tracks = defaultdict(dict)
    with path.open(encoding="utf-8", newline="") as file:
        for row in csv.DictReader(file):
            tracks[row["id"]][int(row["frame"])] = float(row["x"]), float(row["y"])
    return list(tracks.values())


def idf1(tracks: Tracks, truth: Tracks) -> float:
    """The F-measure of all points, inferred ones too, under the best pairing of ids."""

    def agreement(found: dict, true: dict) -> int:
        return sum(math.dist(found[f], true[f]) <= RADIUS for f in found.keys() & true.keys())

    hits = np.array([[agreement(found, true) for found in tracks] for true in truth])
    return 2 * hits[linear_sum_assignment(-hits)].sum() / sum(map(len, tracks + truth))


def accuracy(folder: Path) -> None:
    result = folder / "result"
    separate(write_yard(folder / "yard.mp4", rate=25), result, "--outputs", "events")
    errors = misses(result / "events.csv")
    verdict = "another number found" if errors is None else f"worst end {errors.max():.2f} s off"
    print(f"generated yard, {len(EVENTS)} events: {verdict}")

    separate(footage("animals/zebrafish-14.mp4"), result, "--outputs", "tracks", "--count", 14)
    truth = read_tracks(footage("animals/zebrafish-14.csv"))
    print(f"zebrafish: IDF1 {idf1(read_tracks(result / 'tracks.csv'), truth):.3f}")

    separate(footage("animals/mouse-arena.mp4"), result, "--outputs", "tracks", "--count", 1)
    for track in read_tracks(result / "tracks.csv"):
        step = max(math.dist(*pair) for pair in pairwise(track.values()))
        span = f"{min(track)} to {max(track)}"
        print(f"mouse: {len(track)} points in frames {span}; longest step {step:.0f} pixels")

    lines = ("--line", "up=0,480,630,480", "--line", "down=630,480,1279,480")
    separate(footage("clips/motorway-720p.mp4"), result, "--outputs", "measures", *lines)
    with (result / "crossings.csv").open(encoding="utf-8", newline="") as file:
        counts = Counter((row["line"], row["direction"]) for row in csv.DictReader(file))
    print(f"motorway: crossings by line and direction {dict(counts)}; model-labelled 27 and 23")


def cost(folder: Path) -> None:
    for name in TIMED:
        # In turns, so that a busy moment falls on both alike.
        rounds = [
            [
                separate(footage(name), folder / "result", "--outputs", outputs).seconds
                for outputs in ("activity", "events,tracks,measures")
            ]
            for _ in range(REPEATS)
        ]
        activity, answers = map(statistics.median, zip(*rounds, strict=True))
        ratio = answers / activity
        print(f"{name}: events,tracks,measures / activity = {ratio:.2f} ({activity:.1f} s)")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        accuracy(Path(scratch))
        cost(Path(scratch))
