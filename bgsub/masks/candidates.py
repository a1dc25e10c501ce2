"""The pixels of a frame that changed, with what can be measured at each of them."""

from collections.abc import Sequence
from functools import cache

import cv2
import numpy as np

from bgsub.masks import kernels
from bgsub.masks.kernels import STEPS
from bgsub.masks.noise import Change

_LONE = 2.2  # times the threshold, for a pixel whose neighbours did not change
_GREY = 0.8  # of the threshold: noise in one plane reaches less far than in three
# Of the largest change nearby: less is its blur, the same in luma alone, and what is no outline.
_OUTLINE, _LUMA_OUTLINE, _INNER = 0.33, 0.25, 0.65
_MARGIN = 8  # pixels of quiet ground that are kept around each change
_DARK = 0.03  # of the usual contrast; a ratio of anything darker is noise


@cache
def square(side: int) -> np.ndarray:
    return np.ones((side, side), np.uint8)


def saturate(values: np.ndarray, half: np.ndarray | float) -> np.ndarray:
    """From 0 towards 1, passing one half at `half`."""
    return values / (values + half)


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
        self._rows, self._columns = (_busy(changed.max(axis=axis)) for axis in (1, 0))
        self.shape = len(self._rows), len(self._columns)
        self.distance_map = self.crop(change.distances)
        self.around = [self.crop(distances) for distances in around]
        self.changed_map = self.crop(changed)
        closed = cv2.morphologyEx(self.changed_map, cv2.MORPH_CLOSE, square(5))
        self.map = cv2.dilate(closed, square(3))
        self.places = np.flatnonzero(self.map.view(bool))
        self.groups = Groups(self, self.map)

        picture, background = self._unpack(change.samples), self._unpack(change.background)
        residual = picture - background
        sizes = np.sqrt(np.einsum("pij,pij->ij", residual, residual)) + np.float32(1e-3)
        rows, columns = np.divmod(self.places, self.shape[1])
        whole = self._rows[rows] * self.canvas.shape[1] + self._columns[columns]

        self.residual = residual.reshape(3, -1).take(self.places, axis=1)  # levels
        self.size = self.at(sizes)  # its length
        self.peak = self.at(cv2.dilate(sizes, square(5)))  # the largest within two pixels
        self.distance = self.at(self.distance_map) / np.float32(STEPS)  # in noise
        self.clear = (self.distance > threshold) & (self.size > _OUTLINE * self.peak)
        # Colour is stored coarsely and bleeds, so brightness says where an outline is.
        luma_peak = self.at(cv2.dilate(np.abs(residual[0]), square(5)))
        self.clear &= (self.size > _INNER * self.peak) | (
            np.abs(self.residual[0]) > _LUMA_OUTLINE * luma_peak
        )
        whitening = change.noise.whitening.reshape(6, -1)
        self.noise = 1 / np.array([whitening[0].take(whole), whitening[2].take(whole)])  # levels
        self.measures = np.empty((kernels.MEASURES, len(self.places)), np.float32)
        dark = _DARK * self.canvas.contrast
        kernels.measure(
            picture, background, self.places, self.noise, self.peak, dark, self.measures
        )

    def at(self, map: np.ndarray) -> np.ndarray:
        """A map as a list."""
        return map.take(self.places)

    def paint(self, values: np.ndarray) -> np.ndarray:
        """A list as a map, with 0 elsewhere. Booleans become uint8."""
        map = np.zeros(self.shape, np.uint8 if values.dtype == bool else values.dtype)
        map.ravel()[self.places] = values
        return map

    def mean_within(self, values: np.ndarray, window: tuple[int, int]) -> np.ndarray:
        """The mean of a list over a window of (width, height) around each candidate."""
        return self.at(cv2.blur(self.paint(values), window))

    def restore(self, map: np.ndarray) -> np.ndarray:
        """A map with the quiet rows and columns put back."""
        if self.shape == self.canvas.shape:
            return map
        wide = np.zeros((self.shape[0], self.canvas.shape[1]), map.dtype)
        wide[:, self._columns] = map
        whole = np.zeros(self.canvas.shape, map.dtype)
        whole[self._rows] = wide
        return whole

    def crop(self, plane: np.ndarray) -> np.ndarray:
        if self.shape == plane.shape:
            return plane
        return plane.take(self._rows, axis=0).take(self._columns, axis=1)

    def _unpack(self, samples: np.ndarray) -> np.ndarray:
        canvas, picture = self.canvas, np.zeros((3, *self.shape), np.float32)
        layout, zeros = kernels.Layout.of(canvas.format), np.array(canvas.zeros, np.float32)
        kernels.unpack(samples, layout, self._rows, self._columns, zeros, 1 / canvas.level, picture)
        return picture


class Groups:
    """The connected parts of 0/1 maps that do not overlap, and sums over them. 0 is the rest."""

    def __init__(self, candidates: Candidates, *maps: np.ndarray, connectivity: int = 8) -> None:
        self.count, self.map = cv2.connectedComponents(maps[0], connectivity=connectivity)
        for map in maps[1:]:
            count, labels = cv2.connectedComponents(map, connectivity=connectivity)
            cv2.add(labels, self.count - 1, self.map, map)
            self.count += count - 1
        self.of = candidates.at(self.map).astype(np.intp)  # each candidate's group
        self.area = np.bincount(self.of, minlength=self.count).astype(np.float32)

    def sum(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.of, values, self.count).astype(np.float32)

    def mean(self, values: np.ndarray) -> np.ndarray:
        return self.sum(values) / np.maximum(self.area, 1)


def _busy(changed: np.ndarray) -> np.ndarray:
    return np.flatnonzero(cv2.dilate(changed[None], np.ones((1, 2 * _MARGIN + 1), np.uint8)))
