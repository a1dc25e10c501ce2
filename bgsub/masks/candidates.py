"""The pixels of a frame that changed, with what can be measured at each of them.

`kernels/records.py` says what maps and lists are, and what their entries hold.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from bgsub.masks.kernels import STEPS, Layout, changes, measures, records, runs
from bgsub.masks.kernels.morphology import REACH, Grid, mean_within
from bgsub.masks.kernels.records import MARGIN
from bgsub.masks.noise import Change

_LONE = 2.2  # times the threshold, for a pixel whose neighbours did not change
_GREY = 0.8  # of the threshold: noise in one plane reaches less far than in three
_DARK = 0.03  # of the usual contrast; a ratio of anything darker is noise


@cache
def square(side: int) -> np.ndarray:
    return np.ones((side, side), np.uint8)


class Parts(NamedTuple):
    """The connected parts of a map. Part 0 is the rest."""

    of: np.ndarray  # each candidate's part
    records: np.ndarray  # one for each part, for kernels to fill in


def find_candidates(change: Change, threshold: float) -> "Candidates | None":
    """None if no pixel is `threshold` times its noise away."""
    if change.noise.canvas.format.chroma == "gray":
        threshold *= _GREY
    distances, room = change.distances, max(change.distances.shape) + 2 * MARGIN
    together = 9 * int(threshold * STEPS) + 4  # a mean of nine that rounds to more
    alone = min(int(_LONE * threshold * STEPS), 255)
    sums, changed = np.empty(room, np.uint16), np.empty(distances.shape, np.uint8)
    marks, busy = np.zeros((2, room), np.uint8), np.empty((2, room), np.uint32)
    height, width = changes.mark_changed(distances, together, alone, sums, changed, marks, busy)
    if height == 2 * MARGIN:
        return None
    return Candidates(change, threshold, changed, busy[0, :height], busy[1, :width])


class Candidates:
    """The changed pixels and their rims. Maps are made of the picture's `rows` and `columns`."""

    def __init__(
        self,
        change: Change,
        threshold: float,
        changed: np.ndarray,
        rows: np.ndarray,
        columns: np.ndarray,
    ) -> None:
        self.canvas = canvas = change.noise.canvas
        self.contrast = float(canvas.contrast * change.expected)  # of things, in levels
        self.threshold, self.rows, self.columns = threshold, rows, columns
        stride, size = len(columns), len(rows) * len(columns)
        self.maps = np.zeros((records.MAPS, size), np.uint8)
        padded = np.zeros((3, size + 2 * REACH * stride), np.uint8)
        self.grid = Grid(stride, np.zeros(size, np.uint8), padded)
        self._runs = np.empty((2, size + 1), np.int32)
        count, own, near = changes.outline(changed, rows, columns, self.grid, self.maps, self._runs)
        starts, near_starts = self._runs[0, : own + 1].copy(), self._runs[1, : near + 1]
        self._starts = starts

        planes = np.empty((measures.PLANES, size), np.float32)
        frame = change.samples, change.background, change.noise.whitening, change.distances
        units = float(canvas.black), float(canvas.zeros[-1]), 1 / canvas.level
        measures.gather(
            *frame, Layout.of(canvas.format), *units, rows, columns, near_starts, planes
        )
        pixels = np.empty(count + measures.LANES, records.PIXEL)
        measures.measure(planes, stride, starts, _DARK * canvas.contrast, pixels)
        self.pixels = pixels[:count]
        self._lines = np.empty(count, np.uint32), np.zeros(len(rows) + 1, np.uint32)
        measures.locate(starts, stride, threshold, self.pixels, self.maps, *self._lines)

    def parts(self, map: int, record: np.dtype, *, diagonal: bool = True) -> Parts:
        """Those of one of the `maps`."""
        of, stride = np.empty(len(self.pixels), np.uint32), self.grid.stride
        count = runs.label(self.maps[map], stride, int(diagonal), self._starts, self._runs, of)
        return Parts(of, np.zeros(count, record))

    def mean_within(self, values: np.ndarray, window: tuple[int, int], out: np.ndarray) -> None:
        """The mean of a float32 list over a window of (width, height) around each candidate."""
        sums = np.zeros(self.grid.stride)
        mean_within(values, *self._lines, window[0] // 2, window[1] // 2, sums, out)

    def at(self, picture: np.ndarray) -> np.ndarray:
        """A picture of the working size as a list."""
        return picture[self.rows[self.pixels["row"]], self.columns[self.pixels["column"]]]
