"""Tracking from start to finish: detection logs in, each frame's positions out."""

import pickle
import tempfile
from collections import deque
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Self

import numpy as np

from bgsub.analysis.detection_log import FrameDetections
from bgsub.analysis.motion import Pace
from bgsub.analysis.objects import Blob
from bgsub.analysis.tracking.animals import Animal
from bgsub.analysis.tracking.arenas import by_arena
from bgsub.analysis.tracking.bodies import without_appendages
from bgsub.analysis.tracking.reidentification import Contact, Reidentifier, Swap
from bgsub.analysis.tracking.tracker import Position, Positions, Tracker


class TrackFinder:
    """A context manager that takes records in order, and after `finish` gives their positions.

    Each of the `arenas`, from `arena_map`, has its own `Tracker`. Until contacts have been decided,
    positions wait in a nameless file in the folder `scratch`.
    """

    def __init__(
        self,
        pace: Pace,
        scratch: Path,
        arenas: np.ndarray | None,
        count: int | None,
        animal: Animal,
    ) -> None:
        self._scratch, self._arenas = scratch, arenas
        numbers = [0] if arenas is None else range(1, int(arenas.max()) + 1)
        self._trackers = {arena: Tracker(pace, count, animal) for arena in numbers}
        # Without a count, perspective changes sizes more than identity does.
        self._reidentifier = Reidentifier() if count and count > 1 else None
        self._ids: dict[tuple[int, int], int] = {}  # by arena and the id within it
        self._swaps: list[Swap] = []
        self.doubtful_contacts: list[Contact] = []

    def __enter__(self) -> Self:
        self._file = tempfile.TemporaryFile(dir=self._scratch)
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    @property
    def ids(self) -> int:
        return len(self._ids)

    def add(self, record: FrameDetections) -> None:
        parts, empty = detections_by_arena(record, self._arenas), record._replace(blobs=[])
        self._keep([each.add(parts.get(arena, empty)) for arena, each in self._trackers.items()])

    def finish(self) -> None:
        self._keep([tracker.finish() for tracker in self._trackers.values()])
        if self._reidentifier:
            self._swaps, self.doubtful_contacts = self._reidentifier.finish()

    def positions(self, records: Iterable[FrameDetections]) -> Iterator[Positions]:
        """Given the same records again, each with its positions under their final ids."""
        self._file.seek(0)
        swaps, final = deque(self._swaps), list(range(self.ids + 1))
        for record in records:
            while swaps and swaps[0].frame <= record.frame:
                a, b = swaps.popleft().ids
                final[a], final[b] = final[b], final[a]
            rows = pickle.load(self._file)
            positions = (Position(final[id], Blob._make(blob), *rest) for id, blob, *rest in rows)
            yield Positions(record, sorted(positions))

    def _keep(self, results: list[list[Positions]]) -> None:
        for frames in zip(*results, strict=True):
            positions = [
                each._replace(id=self._ids.setdefault((arena, each.id), self.ids + 1), arena=arena)
                for arena, frame in zip(self._trackers, frames, strict=True)
                for each in frame.positions
            ]
            if self._reidentifier:
                self._reidentifier.add(Positions(frames[0].record, positions))
            pickle.dump([(id, tuple(blob), *rest) for id, blob, *rest in positions], self._file)


def detections_by_arena(
    record: FrameDetections, arenas: np.ndarray | None
) -> dict[int, FrameDetections]:
    """What the trackers see: the bodies of the objects in each arena."""
    return {arena: without_appendages(part) for arena, part in by_arena(record, arenas).items()}
