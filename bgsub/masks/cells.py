"""Where the network runs: the cells of a fixed grid that lie near a change.

The network zeroes its activations outside these *active* cells after every layer, so one quiet cell
isolates two changes completely. Quiet rows and columns can therefore be cut out of a picture with
no effect on its labels.
"""

from typing import NamedTuple, Self

import cv2
import numpy as np

from bgsub.masks.kernels.features import MARGIN
from bgsub.masks.noise import STEPS
from bgsub.masks.photometry import square

CELL = 16  # pixels on a side: one pixel of the network's coarsest level

_CHANGED = 2.9  # in noise: the mean of 3 × 3 pixels
_LONE = 5.5  # in noise: a single pixel
_BLOCK = 4  # pixels; a cell is active if a block in it or beside it has changed


def active_cells(distances: np.ndarray, noise_factor: float = 1) -> np.ndarray | None:
    """0 or 1 for each cell of a uint8 map of distances, or None if none is active."""
    limit = STEPS * noise_factor
    changed = cv2.compare(cv2.blur(distances, (3, 3)), _CHANGED * limit, cv2.CMP_GT)
    changed |= cv2.compare(distances, _LONE * limit, cv2.CMP_GT)
    if not cv2.hasNonZero(changed):
        return None
    below, right = (-side % CELL for side in distances.shape)
    changed = cv2.copyMakeBorder(changed, 0, below, 0, right, cv2.BORDER_CONSTANT)
    blocks = cv2.dilate(_pooled(changed, _BLOCK), square(3))
    return _pooled(blocks, CELL // _BLOCK) & np.uint8(1)


def _pooled(marks: np.ndarray, side: int) -> np.ndarray:
    """The maximum of each square of this side."""
    return np.ascontiguousarray(cv2.dilate(marks, square(side), anchor=(0, 0))[::side, ::side])


class Crop(NamedTuple):
    """A picture's rows and columns within MARGIN of an active cell, side by side.

    Less that margin all round, the crop is a grid of cells again, with a quiet one at each cut.
    """

    shape: tuple[int, ...]  # of the picture
    rows: np.ndarray  # these may lie beyond the picture, whose border is then repeated
    columns: np.ndarray
    active: np.ndarray  # the cells of the crop

    @classmethod
    def around(cls, active: np.ndarray, shape: tuple[int, ...]) -> Self:
        (cell_rows, rows), (cell_columns, columns) = (_kept(active.max(axis)) for axis in (1, 0))
        return cls(shape, rows, columns, active.take(cell_rows, 0).take(cell_columns, 1))

    def put(self, labels: np.ndarray) -> np.ndarray:
        """The whole picture's map from that of the crop less its margin. It is 0 elsewhere."""
        padded = cv2.copyMakeBorder(labels, *[MARGIN] * 4, cv2.BORDER_CONSTANT)
        rows, columns = map(_inverse, (self.rows, self.columns), self.shape)
        return padded.take(columns, 1).take(rows, 0)


def _kept(busy: np.ndarray) -> tuple[list[int], np.ndarray]:
    """Along one side: the busy cells with the quiet one after each run of them, and the pixels."""
    flags = [False, *busy.tolist(), False]
    edges = [cell for cell in range(len(busy) + 1) if flags[cell] != flags[cell + 1]]
    runs = list(zip(edges[::2], edges[1::2], strict=True))
    cells = [cell for start, stop in runs for cell in range(start, stop + 1)]
    pixels = [np.arange(CELL * start - MARGIN, CELL * stop + MARGIN) for start, stop in runs]
    return cells[:-1], np.concatenate(pixels)


def _inverse(kept: np.ndarray, side: int) -> np.ndarray:
    """Where each row or column of the picture lies in the crop. One that is left out gets 0."""
    places = np.zeros(MARGIN + side + CELL + MARGIN, np.intp)
    places[kept + MARGIN] = np.arange(len(kept))
    return places[MARGIN : MARGIN + side]
