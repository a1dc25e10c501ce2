"""Arenas: enclosures whose animals are tracked apart from all others."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from bgsub.analysis.detection_log import FrameDetections
from bgsub.analysis.motion import Pace
from bgsub.analysis.objects import Blob, find_objects, moved, paint, runs_of
from bgsub.analysis.tracking.tracker import Positions, Tracker
from bgsub.errors import UsageError
from bgsub.masks.regions import cover
from bgsub.options import Options
from bgsub.video import PictureFormat


def arena_map(format: PictureFormat, options: Options, input: Path) -> np.ndarray | None:
    """Each processed pixel's arena, from 1, or 0 outside all. Of two that overlap, the first wins.

    None if there are no arenas. `input` is named in errors.
    """
    if not options.arena:
        return None
    arenas = np.zeros((format.height, format.width), np.uint16)
    for number, region in enumerate(options.arena, 1):
        own = cover(region, format, options.scale) & (arenas == 0)
        if not own.any():
            raise UsageError(
                f"{input}: arena {number} lies outside the picture, or in other arenas"
            )
        arenas[own] = number
    return arenas


def by_arena(record: FrameDetections, arenas: np.ndarray | None) -> dict[int, FrameDetections]:
    """The objects of each arena that has any, cut at its border. Without arenas, {0: all}."""
    if arenas is None:
        return {0: record}
    blobs: dict[int, list[Blob]] = defaultdict(list)
    runs, run_count = [record.runs], len(record.runs)
    for blob in record.blobs:
        left, top, width, height = map(int, blob[2:6])
        box = arenas[top : top + height, left : left + width]
        if (box == box[0, 0]).all():
            blobs[int(box[0, 0])].append(blob)
            continue
        corner = np.array([top, left, left], np.int32)
        owners = np.where(paint(runs_of(blob, record.runs) - corner, box.shape), box, 0)
        for arena in np.unique(owners[owners > 0]).tolist():
            pieces, piece_runs = find_objects((owners == arena).view(np.uint8))
            for piece in map(Blob._make, pieces.tolist()):
                first, end = run_count + piece.first_run, run_count + piece.end_run
                geometry = moved(piece, complex(left, top))[:10]
                blobs[arena].append(Blob._make((*geometry, first, end, *blob[12:])))
            runs.append(piece_runs + corner)
            run_count += len(piece_runs)
    all_runs = np.concatenate(runs)
    return {
        arena: record._replace(blobs=own, runs=all_runs) for arena, own in blobs.items() if arena
    }


class ArenaTracker:
    """A `Tracker` for each arena, with ids that are unique among all of them."""

    def __init__(
        self, pace: Pace, arenas: np.ndarray | None, count: int | None, animal_area: float
    ) -> None:
        self._arenas = arenas
        numbers = [0] if arenas is None else range(1, int(arenas.max()) + 1)
        self._trackers = {arena: Tracker(pace, count, animal_area) for arena in numbers}
        self._ids: dict[tuple[int, int], int] = {}

    @property
    def ids(self) -> int:
        return len(self._ids)

    def add(self, record: FrameDetections) -> list[Positions]:
        parts, empty = by_arena(record, self._arenas), record._replace(blobs=[])
        return self._merged([t.add(parts.get(a, empty)) for a, t in self._trackers.items()])

    def finish(self) -> list[Positions]:
        return self._merged([tracker.finish() for tracker in self._trackers.values()])

    def _merged(self, results: list[list[Positions]]) -> list[Positions]:
        merged = []
        for frames in zip(*results, strict=True):
            positions = [
                each._replace(id=self._ids.setdefault((arena, each.id), self.ids + 1), arena=arena)
                for arena, frame in zip(self._trackers, frames, strict=True)
                for each in frame.positions
            ]
            merged.append(Positions(frames[0].record, sorted(positions)))
        return merged
