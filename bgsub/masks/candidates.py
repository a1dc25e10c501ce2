"""The pixels of a frame that changed, with what can be measured at each of them."""

from collections.abc import Sequence
from functools import cache

import cv2
import numpy as np

from bgsub.masks import kernels, lists
from bgsub.masks.kernels import STEPS
from bgsub.masks.noise import Change

_LONE = 2.2  # times the threshold, for a pixel whose neighbours did not change
_GREY = 0.8  # of the threshold: noise in one plane reaches less far than in three
# Of the largest change nearby: less is its blur, the same in luma alone, and what is no outline.
_OUTLINE, _LUMA_OUTLINE, _INNER = 0.36, 0.25, 0.65
_MARGIN = 8  # pixels of quiet ground that are kept around each change
_DARK = 0.03  # of the usual contrast; a ratio of anything darker is noise


@cache
def square(side: int) -> np.ndarray:
    return np.ones((side, side), np.uint8)


def saturate(values: np.ndarray, half: np.ndarray | float) -> np.ndarray:
    """From 0 towards 1, passing one half at `half`."""
    return values / (values + half)


def clip(values: np.ndarray, low: float, high: float) -> np.ndarray:
    """As NumPy's, whose checks take longer than the work on a short list."""
    return np.minimum(np.maximum(values, low), high)


def find_candidates(
    change: Change, around: Sequence[np.ndarray], threshold: float
) -> "Candidates | None":
    """None if no pixel is `threshold` times its noise away. `around` is as for `judge`."""
    if change.noise.canvas.format.chroma == "gray":
        threshold *= _GREY
    distances = change.distances
    changed = cv2.threshold(cv2.blur(distances, (3, 3)), threshold * STEPS, 1, cv2.THRESH_BINARY)[1]
    changed |= cv2.threshold(distances, _LONE * threshold * STEPS, 1, cv2.THRESH_BINARY)[1]
    return Candidates(change, around, changed, threshold) if cv2.hasNonZero(changed) else None


class Candidates:
    """The changed pixels and their rims, as lists, in connected groups.

    Quiet rows and columns are cut out of the picture first, so the cost follows what changed.
    *Maps* have the `shape` that is left, and *lists* one entry for each candidate.
    """

    def __init__(
        self, change: Change, around: Sequence[np.ndarray], changed: np.ndarray, threshold: float
    ) -> None:
        self.canvas, self.threshold = change.noise.canvas, threshold
        self._rows, self._columns = _busy(changed)
        self.shape = len(self._rows), len(self._columns)
        self.distance_map = self.crop(change.distances)
        self.around = [self.crop(distances) for distances in around]
        self.changed_map = self.crop(changed)
        closed = cv2.morphologyEx(self.changed_map, cv2.MORPH_CLOSE, square(5))
        self.map = cv2.dilate(closed, square(3))
        length = cv2.countNonZero(self.map)
        self._starts = np.empty(self.shape[0] + 1, np.intp)
        self.rows, self.columns, self.places = np.empty((3, length), np.intp)
        self.neighbours = np.empty((length, 8), np.uint32)
        index = np.zeros((self.shape[0] + 2, self.shape[1] + 2), np.uint32)
        lists.locate(
            self.map, index, self._starts, self.rows, self.columns, self.places, self.neighbours
        )
        self.groups = Groups(self, np.ones(length, bool))

        picture, background = self._unpack(change)
        sizes, lumas = np.empty((2, *self.shape), np.float32)
        kernels.subtract(picture, background, sizes, lumas)
        self.size = self.at(sizes)  # the length of the residual
        self.peak = self.at(cv2.dilate(sizes, square(5)))  # the largest within two pixels
        self.distance = self.at(self.distance_map) / np.float32(STEPS)  # in noise
        self.clear = (self.distance > threshold) & (self.size > _OUTLINE * self.peak)
        # Colour is stored coarsely and bleeds, so brightness says where an outline is.
        luma_peak = self.at(cv2.dilate(lumas, square(5)))
        self.clear &= (self.size > _INNER * self.peak) | (
            self.at(lumas) > _LUMA_OUTLINE * luma_peak
        )
        whole = (self._rows * self.canvas.shape[1])[self.rows] + self._columns[self.columns]
        whitening = change.noise.whitening.reshape(6, -1)
        self.noise = 1 / np.array([whitening[0].take(whole), whitening[2].take(whole)])  # levels
        self.measures = np.empty((kernels.MEASURES, len(self.places)), np.float32)
        self.residual = np.empty((3, len(self.places)), np.float32)  # levels
        dark = _DARK * self.canvas.contrast
        kernels.measure(
            picture,
            background,
            self.rows,
            self.columns,
            self.noise,
            self.peak,
            dark,
            self.residual,
            self.measures,
        )

    def at(self, map: np.ndarray) -> np.ndarray:
        """A map as a list."""
        return map.take(self.places)

    def paint(self, values: np.ndarray) -> np.ndarray:
        """A list as a map, with 0 elsewhere. Booleans become uint8."""
        values = values.view(np.uint8) if values.dtype == bool else values
        map = np.zeros(self.shape, values.dtype)
        map.ravel()[self.places] = values
        return map

    def mean_within(self, values: np.ndarray, window: tuple[int, int]) -> np.ndarray:
        """The mean of a list over a window of (width, height) around each candidate."""
        values, means = _floats(values), np.empty(len(values), np.float32)
        sums = np.zeros(self.shape[1] + window[0] - 1)
        lists.mean_within(values, self._starts, self.columns, window, sums, means)
        return means

    def largest_nearby(self, values: np.ndarray) -> np.ndarray:
        """The largest of a list among each candidate and those that touch it."""
        largest = np.empty(len(values), np.float32)
        lists.largest_nearby(_floats(values), self.neighbours, largest)
        return largest

    def restore(self, map: np.ndarray) -> np.ndarray:
        """A map with the quiet rows and columns put back."""
        whole = np.zeros(self.canvas.shape, map.dtype)
        kernels.crop(whole, self._rows, self._columns, map, True)
        return whole

    def crop(self, plane: np.ndarray) -> np.ndarray:
        map = np.empty(self.shape, plane.dtype)
        kernels.crop(plane, self._rows, self._columns, map, False)
        return map

    def _unpack(self, change: Change) -> np.ndarray:
        """The frame and its background, as maps of three planes in levels."""
        canvas, pictures = self.canvas, np.empty((2, 3, *self.shape), np.float32)
        if canvas.format.chroma == "gray":
            pictures[:, 1:] = 0
        layout, zeros = kernels.Layout.of(canvas.format), np.array(canvas.zeros, np.float32)
        for samples, out in (change.samples, pictures[0]), (change.background, pictures[1]):
            kernels.unpack(samples, layout, self._rows, self._columns, zeros, 1 / canvas.level, out)
        return pictures


class Groups:
    """The connected parts of 0/1 lists or maps that do not overlap, and sums over them.

    Group 0 is the rest.
    """

    def __init__(self, candidates: Candidates, *parts: np.ndarray, connectivity: int = 8) -> None:
        length = len(candidates.places)
        kinds, *others = (part.view(np.uint8) for part in parts)
        for kind, part in enumerate(others, 2):
            kinds = kinds + kind * part
        kinds = candidates.at(kinds) if kinds.ndim == 2 else kinds
        self.of = np.empty(length, np.intp)  # each candidate's group
        runs = np.empty(length + 1, np.uint32)
        self.count, bounds = lists.label(
            kinds, candidates.neighbours, connectivity == 8, self.of, runs
        )
        self._runs = runs[:bounds]
        self.area = self.sum(np.empty(0, np.float32))
        self._divisor = np.maximum(self.area, 1)

    def sum(self, values: np.ndarray) -> np.ndarray:
        sums = np.zeros(self.count, np.float32)
        lists.sum_runs(_floats(values), self.of, self._runs, sums)
        return sums

    def mean(self, values: np.ndarray) -> np.ndarray:
        return self.sum(values) / self._divisor


def _floats(values: np.ndarray) -> np.ndarray:
    """The one type for which the kernels are compiled."""
    return np.ascontiguousarray(values, np.float32)


def _busy(changed: np.ndarray) -> list[np.ndarray]:
    """The rows and the columns that lie near a change."""
    rows, columns = (np.zeros(side, np.uint8) for side in changed.shape)
    lists.mark_busy(changed, _MARGIN, rows, columns)
    return [rows.nonzero()[0], columns.nonzero()[0]]
