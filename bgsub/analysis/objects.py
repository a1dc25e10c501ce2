"""The objects of one mask: its patches of foreground, joined where pixels touch at a corner."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from bgsub.masks.kernels.runs import find_runs, label_runs
from bgsub.runtime.jit import kernel

Contrast = tuple[float, float, float]


class Blob(NamedTuple):
    """One object in one frame, in processed pixels. The top left pixel's centre is (0, 0)."""

    x: float  # the centroid
    y: float
    left: float
    top: float
    width: float
    height: float
    area: float
    xx: float  # the covariance of its pixels' positions
    xy: float
    yy: float
    first_run: float = 0  # its rows in the frame's table of runs
    end_run: float = 0
    changed: float = 0  # 1 if the picture here is not what it was a moment ago
    watched: float = 1  # 0 if none of it is inside `roi` and outside `ignore`
    light: float = 0  # 1 if the background's texture shows through it, -1 if not, 0 if untested
    contrast_y: float = 0  # frame minus background, in sample values; see `mark_contrast`
    contrast_u: float = 0
    contrast_v: float = 0
    density: float = 1  # about the share of its area that has this contrast

    @property
    def position(self) -> complex:
        return complex(self.x, self.y)

    @property
    def yuv_contrast(self) -> Contrast:
        return self.contrast_y, self.contrast_u, self.contrast_v

    @property
    def contrast(self) -> float:
        return math.hypot(self.contrast_y, self.contrast_u, self.contrast_v)

    @property
    def axis(self) -> complex:
        """The covariance less its round part: as long as it is oblong, at twice its angle."""
        return complex((self.xx - self.yy) / 2, self.xy)

    @property
    def fill(self) -> float:
        """Its area over that of the ellipse with its covariance: 1 if it is one, less if ragged."""
        determinant = (self.xx + 1 / 12) * (self.yy + 1 / 12) - self.xy**2
        return self.area / (4 * math.pi * math.sqrt(determinant))

    @property
    def extent(self) -> float:
        """The side of a square that is as spread out. A thin tail adds less to it than to a box."""
        return math.sqrt(6 * (self.xx + self.yy) + 1)


FIELDS = len(Blob._fields)
COLUMN = {name: index for index, name in enumerate(Blob._fields)}
_WATCHED, _DENSITY = COLUMN["watched"], COLUMN["density"]  # a kernel cannot read a dict


def find_objects(mask: np.ndarray, rows: slice = np.s_[:]) -> tuple[np.ndarray, np.ndarray]:
    """A table with a row of `Blob`'s fields for each object, and the mask as runs.

    A run is (row, first column, end column), and those of one object lie together. An empty row
    of the mask costs one vectorised test; all later work is per run, not per pixel. Outside its
    `rows`, the mask is known to be empty.
    """
    runs = find_runs(read_only(np.ascontiguousarray(mask[rows])), False)
    runs[:, 0] += rows.start or 0
    return _measure(runs, *label_runs(runs, True))


def paint(runs: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """The 0/255 mask that the runs came from."""
    mask = np.zeros(shape, np.uint8)
    add_runs(mask, runs, 255)
    return mask


def runs_of(blob: Blob, runs: np.ndarray) -> np.ndarray:
    return runs[int(blob.first_run) : int(blob.end_run)]


def gap_between(a: Blob, b: Blob) -> float:
    """The distance between two boxes along the axis that parts them most; negative if none does."""
    return max(
        a.left - b.left - b.width,
        b.left - a.left - a.width,
        a.top - b.top - b.height,
        b.top - a.top - a.height,
    )


def joined(blobs: Sequence[Blob]) -> Blob:
    """Several objects measured as one, which has no runs."""
    return reduce(_both, blobs)


def _both(a: Blob, b: Blob) -> Blob:
    area, dx, dy = a.area + b.area, b.x - a.x, b.y - a.y
    p, q = a.area / area, b.area / area
    left, top = min(a.left, b.left), min(a.top, b.top)
    width = max(a.left + a.width, b.left + b.width) - left
    height = max(a.top + a.height, b.top + b.height) - top
    xx = p * a.xx + q * (b.xx + p * dx * dx)
    xy = p * a.xy + q * (b.xy + p * dx * dy)
    yy = p * a.yy + q * (b.yy + p * dy * dy)
    geometry = a.x + q * dx, a.y + q * dy, left, top, width, height, area, xx, xy, yy
    flags = max(a.changed, b.changed), max(a.watched, b.watched)
    # The piece that differs most from the background gives the appearance.
    main = a if a.area * a.density * a.contrast >= b.area * b.density * b.contrast else b
    return Blob._make((*geometry, 0, 0, *flags, *main[COLUMN["light"] :]))


def pieces_of(blob: Blob, part: np.ndarray, first_run: int) -> tuple[list[Blob], np.ndarray]:
    """The objects of `part`, a mask of the blob's box. They inherit its flags and appearance.

    Also returns their runs, which belong in the frame's table from the row `first_run` on.
    """
    table, runs = find_objects(part)
    pieces = []
    for row in table.tolist():
        rows = first_run + row[COLUMN["first_run"]], first_run + row[COLUMN["end_run"]]
        piece = Blob._make((*row[: COLUMN["first_run"]], *rows, *blob[COLUMN["changed"] :]))
        pieces.append(moved(piece, complex(blob.left, blob.top)))
    return pieces, runs + _corner(blob)


def mask_of(blob: Blob, runs: np.ndarray) -> np.ndarray:
    """The object as a 0/255 mask of its box."""
    return paint(runs_of(blob, runs) - _corner(blob), (int(blob.height), int(blob.width)))


def _corner(blob: Blob) -> np.ndarray:
    return np.array([blob.top, blob.left, blob.left], np.int32)


def moved(blob: Blob, shift: complex) -> Blob:
    x, y = shift.real, shift.imag
    return blob._replace(x=blob.x + x, y=blob.y + y, left=blob.left + x, top=blob.top + y)


def gathered(blobs: list[Blob], reach: float) -> list[Blob]:
    """The objects, with those joined whose boxes come within `reach` of each other."""
    if len(blobs) < 2:
        return blobs
    done: list[Blob] = []
    growing: list[Blob] = []
    for blob in sorted(blobs, key=lambda blob: blob.top):
        near = [blob]
        apart: list[Blob] = []
        for other in growing:
            if other.top + other.height + reach < blob.top:
                done.append(other)
            else:
                (near if gap_between(blob, other) <= reach else apart).append(other)
        growing = [*apart, joined(near)]
    return done + growing


def read_only(array: np.ndarray) -> np.ndarray:
    """A kernel is compiled anew for a writeable array, so kernels here are given only this kind."""
    view = array.view()
    view.setflags(write=False)
    return view


@kernel(allocates=False)
def add_runs(picture: np.ndarray, runs: np.ndarray, amount: int) -> None:
    for run in range(len(runs)):
        stretch = picture[runs[run, 0], runs[run, 1] : runs[run, 2]]
        for column in range(len(stretch)):
            stretch[column] += amount


@kernel
def _measure(runs: np.ndarray, labels: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    starts = np.zeros(count + 2, np.int64)
    for run in range(len(runs)):
        starts[labels[run] + 2] += 1
    for label in range(count):
        starts[label + 2] += starts[label + 1]
    grouped = np.empty((len(runs), 3), np.int32)
    for run in range(len(runs)):
        for field in range(3):
            grouped[starts[labels[run] + 1], field] = runs[run, field]
        starts[labels[run] + 1] += 1

    table = np.zeros((count, FIELDS))
    for label in range(count):
        first, end = starts[label], starts[label + 1]
        top, left, right = grouped[first, 0], grouped[first, 1], grouped[first, 2]
        area = sx = sy = sxx = sxy = syy = 0.0
        for run in range(first, end):
            row, start, stop = grouped[run, 0], grouped[run, 1], grouped[run, 2]
            left, right = min(left, start), max(right, stop)
            length, middle = float(stop - start), (start + stop - 1) / 2
            area += length
            sx += length * middle
            sy += length * row
            sxx += length * (middle * middle + (length * length - 1) / 12)
            sxy += length * middle * row
            syy += length * row * row
        x, y, blob = sx / area, sy / area, table[label]
        blob[0], blob[1], blob[2], blob[3] = x, y, left, top
        blob[4], blob[5], blob[6] = right - left, grouped[end - 1, 0] - top + 1, area
        blob[7], blob[8], blob[9] = sxx / area - x * x, sxy / area - x * y, syy / area - y * y
        blob[10], blob[11] = first, end
        blob[_WATCHED] = blob[_DENSITY] = 1
    return table, grouped
