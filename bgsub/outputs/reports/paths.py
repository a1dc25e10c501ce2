"""What the report shows of tracks.csv: when each id was seen, and its path in few points."""

import csv
import math
from dataclasses import dataclass, field
from itertools import groupby
from operator import itemgetter
from pathlib import Path

import cv2
import numpy as np

_ALL_POINTS = 200_000  # of all paths together, so that a day's page stays near 2 MB
_FEWEST_POINTS, _MOST_POINTS = 8, 10_000  # of one path
_LONGEST_JUMP = 3.0  # times the object's size, after a gap; the way across a longer one is unknown

Stroke = list[tuple[int, int]]


@dataclass
class Track:
    """One id. Times are those of the first and last frame in which it was seen."""

    start: float
    end: float = 0.0
    strokes: list[Stroke] = field(default_factory=list)
    points: int = 0  # in all strokes
    tolerance: float = 0.5  # pixels by which the strokes may miss the path
    last_seen: int = -2  # a frame, counted among those of the table

    def add(self, frame: int, time: float, point: tuple[int, int], size: float) -> None:
        is_after_gap = frame > self.last_seen + 1
        self.last_seen, self.end = frame, time
        step = math.dist(point, self.strokes[-1][-1]) if self.strokes else math.inf
        if is_after_gap and step > _LONGEST_JUMP * size:
            self.strokes.append([])
        elif step <= self.tolerance:
            return
        self.strokes[-1].append(point)
        self.points += 1

    def simplify(self, most: int) -> None:
        """Douglas-Peucker, with a tolerance that rises until at most `most` points remain."""
        while True:
            self.strokes = [_simplified(stroke, self.tolerance) for stroke in self.strokes]
            self.points = sum(map(len, self.strokes))
            if self.points <= most:
                return
            if self.points <= 2 * len(self.strokes):  # only their ends are left
                self.strokes = [[point for stroke in self.strokes for point in stroke]]
            self.tolerance *= 1.5


def read_tracks(table: Path, ids: int) -> tuple[dict[int, Track], int]:
    """The tracks by id, and the most that were seen in one frame. `ids` is about their number."""
    most = min(max(_ALL_POINTS // max(ids, 1), _FEWEST_POINTS), _MOST_POINTS)
    tracks: dict[int, Track] = {}
    most_at_once = 0
    with table.open(encoding="utf-8", newline="") as file:
        rows = csv.reader(file)
        cells = itemgetter(*map(next(rows).index, ("time", "id", "x", "y", "area")))
        for frame, (_, of_frame) in enumerate(groupby(rows, itemgetter(0))):
            # A row without an area only holds the place of an id that is out of view.
            seen = [row for row in map(cells, of_frame) if row[-1] != "0"]
            most_at_once = max(most_at_once, len(seen))
            for time, id, x, y, area in seen:
                track = tracks.get(int(id)) or tracks.setdefault(int(id), Track(float(time)))
                track.add(frame, float(time), (round(float(x)), round(float(y))), int(area) ** 0.5)
                if track.points > max(2 * most, 1000):
                    track.simplify(most)
    for track in tracks.values():
        track.simplify(most)
    return dict(sorted(tracks.items())), most_at_once


def _simplified(stroke: Stroke, tolerance: float) -> Stroke:
    kept = cv2.approxPolyDP(np.array(stroke, np.int32), tolerance, closed=False)
    return [(x, y) for x, y in kept.reshape(-1, 2).tolist()]
