"""The objects of a stretch of frames, on disk, from which all answers are later made.

A frame's record depends only on that frame and on the few before it. So the detection logs of any
split of a recording, read in order, hold the same records as one detection log of the whole.

A detection log is a NumPy archive. `version` is its format. `frames0`, `objects0`, `runs0`,
`unclipped0`, `frames1`, ... are blocks of frames. A row of `frames` has the frame's index and time,
and its number of rows in each of the other three; -1 means that `unclipped` equals `objects`.
`pans0`, ... have each frame's `pan`, in blocks where the camera travels.
`visits` counts how often a pixel was foreground, for the pixels that have a bit in `visited`.

Format 2 lacks `unclipped`, and the fields of `Blob` after `changed`. Format 1 also lacks `visited`,
and has a count for each pixel.
"""

import zipfile
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from bgsub.analysis.appearance import mark_contrast, mark_light
from bgsub.analysis.frame_difference import MOST_FRAMES, is_within_moment, mark_changed
from bgsub.analysis.objects import COLUMN, FIELDS, Blob, add_runs, find_objects, mask_of
from bgsub.errors import InputError
from bgsub.separation.result import Placement, Separation
from bgsub.video import Planes

FORMAT_VERSION = 3

_BLOCK_FRAMES, _BLOCK_BYTES = 512, 2**20  # a block ends at either
_LIGHT_TESTS = 0.125  # seconds between them
_NO_RUNS = np.empty((0, 3), np.int32)
_NO_OBJECTS = np.empty((0, FIELDS))


class FrameDetections(NamedTuple):
    """One frame."""

    frame: int  # its place in the whole input
    time: float  # seconds
    blobs: list[Blob]
    runs: np.ndarray  # see `find_objects`; empty unless shapes were kept
    unclipped: list[Blob]  # the objects before `roi` and `ignore` cut them, without runs
    pan: complex = 0j  # pixels by which the view has moved over the scene since the last frame


class _Earlier(NamedTuple):
    time: float
    planes: Planes
    mask: np.ndarray
    placement: Placement | None

    def seen_from(self, placement: Placement | None) -> tuple[Planes, np.ndarray]:
        """Its picture and mask, with the motion of a travelling camera undone."""
        if placement is None or self.placement is None:
            return self.planes, self.mask
        warp = placement.warp_from(self.placement)
        (mask,) = warp((self.mask,), (self.mask.shape,))
        return warp(self.planes, tuple(plane.shape for plane in self.planes)), mask


class DetectionLogWriter:
    """A context manager that measures separations into a file, which is whole once it exits.

    Events and tracks need `changes`, tracks need `shapes`, and the heatmap needs `visits`.
    `watched` is the area to which the separations' masks were clipped. Unless animals are
    `counted`, a lone object has no contrast.
    """

    def __init__(
        self,
        path: Path,
        *,
        changes: bool,
        shapes: bool,
        visits: bool,
        watched: np.ndarray | None = None,
        counted: bool = False,
    ) -> None:
        self.path, self._watched, self._counted = path, watched, counted
        self.lead_in = MOST_FRAMES if changes else 0
        self._past: deque[_Earlier] = deque(maxlen=self.lead_in)
        self._keeps_shapes, self._counts_visits = shapes, visits
        self._visits: np.ndarray | None = None
        self._frames: list[tuple[int, float, int, int, int]] = []
        self._pans: list[complex] = []
        self._unclipped = [_NO_OBJECTS]
        self._tables: list[np.ndarray] = []
        self._runs: list[np.ndarray] = []
        self._bytes = self._blocks = 0

    def __enter__(self) -> Self:
        self._archive = zipfile.ZipFile(self.path, "w", zipfile.ZIP_DEFLATED, compresslevel=1)
        self._store("version", np.array(FORMAT_VERSION))
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if error_type is not None:
            with suppress(OSError, ValueError):  # the first failure is the one to report
                self._archive.close()
            self.path.unlink(missing_ok=True)
            return
        with self._archive:
            self._end_block()
            if self._visits is not None:
                self._store("visited", np.packbits(visited := self._visits > 0))
                self._store("visits", self._visits[visited])

    def remember(self, separation: Separation) -> None:
        """Take one of the `lead_in` frames that come before the first to be written."""
        if self.lead_in:
            frame, mask = separation.frame, separation.unclipped
            mask = separation.mask if mask is None else mask
            self._forget_other_views(separation.placement)
            self._past.append(_Earlier(float(frame.time), frame.planes, mask, separation.placement))

    def write(self, separation: Separation) -> None:
        frame, mask, placement = separation.frame, separation.mask, separation.placement
        table, runs = find_objects(mask, separation.rows)
        self._forget_other_views(placement)
        while len(self._past) > 1 and not is_within_moment(float(frame.time) - self._past[0].time):
            self._past.popleft()
        before = self._past[-1].placement if self._past else None
        self._pans.append(
            placement.warp_from(before).shift(mask.shape) if placement and before else 0j
        )
        unclipped_count = -1
        if self.lead_in and len(table):
            self._describe(separation, mask, table, runs)
        if self.lead_in and separation.unclipped is not None:
            self._unclipped.append(
                unclipped := self._find_unclipped(separation, separation.unclipped)
            )
            self._bytes += unclipped.nbytes
            unclipped_count = len(unclipped)
        self.remember(separation)
        if self._counts_visits:
            if self._visits is None:
                self._visits = np.zeros(mask.shape, np.int32)
            add_runs(self._visits, runs, 1)
        if not self._keeps_shapes:
            runs = _NO_RUNS
        self._frames.append(
            (frame.index, float(frame.time), len(table), len(runs), unclipped_count)
        )
        self._tables.append(table)
        self._runs.append(runs)
        self._bytes += table.nbytes + runs.nbytes
        if len(self._frames) >= _BLOCK_FRAMES or self._bytes >= _BLOCK_BYTES:
            self._end_block()

    def _forget_other_views(self, placement: Placement | None) -> None:
        """Frames of different mosaics cannot be aligned with each other."""
        before = self._past[-1].placement if self._past else placement
        if (before and before.path) is not (placement and placement.path):
            self._past.clear()

    def _describe(
        self, separation: Separation, mask: np.ndarray, table: np.ndarray, runs: np.ndarray
    ) -> None:
        """Fill in the columns that come from the pictures."""
        if self._past:
            earlier = self._past[0].seen_from(separation.placement)
            mark_changed(table, separation.frame.planes, mask, *earlier)
        if separation.working:
            pictures = separation.working()
            # Contrast serves tracks, to tell objects from each other or from the counted animals.
            is_tracked = self._keeps_shapes and mask is separation.mask
            if is_tracked and (self._counted or len(table) > 1):
                mark_contrast(table, runs, mask.shape, pictures)
            tick = float(separation.frame.time) // _LIGHT_TESTS
            if self._past and tick != self._past[-1].time // _LIGHT_TESTS:
                mark_light(table, runs, mask.shape, pictures)

    def _find_unclipped(self, separation: Separation, mask: np.ndarray) -> np.ndarray:
        table, runs = find_objects(mask)
        if len(table):
            self._describe(separation, mask, table, runs)
        if self._watched is not None:
            for row in table:
                blob = Blob._make(row.tolist())
                left, top, width, height = map(int, blob[2:6])
                box = self._watched[top : top + height, left : left + width]
                row[COLUMN["watched"]] = box.any() and (box & mask_of(blob, runs)).any()
        return table

    def _end_block(self) -> None:
        if not self._frames:
            return
        self._store(f"frames{self._blocks}", np.array(self._frames, float))
        self._store(f"objects{self._blocks}", np.concatenate(self._tables))
        self._store(f"runs{self._blocks}", np.concatenate(self._runs))
        self._store(f"unclipped{self._blocks}", np.concatenate(self._unclipped))
        if any(self._pans):
            self._store(f"pans{self._blocks}", np.array(self._pans))
        self._frames, self._tables, self._runs, self._pans = [], [], [], []
        self._unclipped = [_NO_OBJECTS]
        self._bytes, self._blocks = 0, self._blocks + 1

    def _store(self, name: str, array: np.ndarray) -> None:
        with self._archive.open(f"{name}.npy", "w") as member:
            np.save(member, array)


def read_records(
    logs: Sequence[Path], *, shapes: bool = True
) -> Generator[FrameDetections, None, None]:
    """The frames of consecutive detection logs, with one block in memory at a time."""
    for path in logs:
        with _opened(path) as archive:
            for block in range(sum(name.startswith("frames") for name in archive)):
                yield from _read_block(archive, block, shapes)


def _read_block(
    archive: np.lib.npyio.NpzFile, block: int, shapes: bool
) -> Iterator[FrameDetections]:
    objects, unclipped = (
        (Blob(*row) for row in archive.get(f"{name}{block}", _NO_OBJECTS).tolist())
        for name in ("objects", "unclipped")
    )
    runs, first_run = archive[f"runs{block}"] if shapes else _NO_RUNS, 0
    pans = map(complex, archive.get(f"pans{block}", ()))
    for frame, time, blob_count, run_count, *rest in archive[f"frames{block}"].tolist():
        blobs = whole = list(islice(objects, int(blob_count)))
        if rest and rest[0] >= 0:
            whole = list(islice(unclipped, int(rest[0])))
        end_run = first_run + int(run_count)
        yield FrameDetections(
            int(frame), time, blobs, runs[first_run:end_run], whole, next(pans, 0j)
        )
        first_run = end_run


def read_visits(logs: Sequence[Path], shape: tuple[int, int]) -> np.ndarray:
    total = np.zeros(shape, np.int32)
    for path in logs:
        with _opened(path) as archive:
            if "visited" in archive:
                packed = archive["visited"]
                busy = np.flatnonzero(packed > 0)
                bits = np.flatnonzero(np.unpackbits(packed[busy]).view(bool))
                total.ravel()[8 * busy[bits >> 3] + (bits & 7)] += archive["visits"]
            else:
                total += archive.get("visits", 0)
    return total


@contextmanager
def _opened(path: Path) -> Iterator[np.lib.npyio.NpzFile]:
    try:
        with path.open("rb") as file, np.lib.npyio.NpzFile(file) as archive:
            if not 1 <= archive["version"] <= FORMAT_VERSION:
                raise InputError(f"{path}: was written by another version of bgsub")
            yield archive
    except zipfile.BadZipFile as error:
        raise InputError(f"{path}: is damaged or unfinished") from error
