"""Compare every two pictures, patch by patch, without holding all the comparisons."""

import numpy as np

from bgsub.runtime.jit import kernel

_F = np.float32  # a plain number would make a whole expression float64, at half the speed
_REACH = 2  # pixels each way, of a patch
_SIDE = 2 * _REACH + 1


class Pairs:
    """Of (n, 3, h, w) float32 pictures. Kernels see the padded rows end to end."""

    def __init__(self, pictures: np.ndarray) -> None:
        padded = np.pad(pictures, ((0, 0), (0, 0), *[(_REACH, _REACH)] * 2), "reflect")
        self._count, _, *self._shape = pictures.shape
        self._stride, self._pictures = padded.shape[3], padded.reshape(self._count, 3, -1)

    def apart(self, first: int) -> np.ndarray:
        """(n, h, w): the mean difference in a patch between each picture and the `first`."""
        return self._cropped(self._apart(first))

    def likest(self, slack: np.ndarray) -> np.ndarray:
        """(n, h, w): from 0 to 1, how like each picture is to the one that is most like all others.

        That one gets the highest of the others' values. `slack`, of the same shape, is the squared
        difference at which likeness has fallen to a quarter.
        """
        slack = np.pad(slack, ((0, 0), (0, 0), (0, 2 * _REACH)), "edge").reshape(self._count, -1)
        likest, most = np.zeros_like(slack), np.full(slack.shape[1], -1, _F)
        best = np.zeros(slack.shape[1], np.int64)
        for first in range(self._count):
            _keep_likest(self._apart(first), slack, first, np.zeros_like(most), most, best, likest)
        np.put_along_axis(likest, best[None], likest.max(axis=0)[None], axis=0)
        return self._cropped(likest)

    def _apart(self, first: int) -> np.ndarray:
        out = np.empty((self._count, self._shape[0] * self._stride), _F)
        scratch = np.zeros((2, self._pictures.shape[2]), _F)
        _differences(self._pictures, first, self._stride, scratch, out)
        return out

    def _cropped(self, maps: np.ndarray) -> np.ndarray:
        return maps.reshape(self._count, -1, self._stride)[..., : self._shape[1]]


@kernel(allocates=False)
def _differences(
    pictures: np.ndarray, first: int, stride: int, scratch: np.ndarray, out: np.ndarray
) -> None:
    ours, sizes, sums, down = pictures[first], scratch[0], scratch[1], np.uint64(stride)
    for other in range(len(pictures)):
        theirs, means = pictures[other], out[other]
        for i in range(len(sizes)):
            luma = abs(theirs[0, i] - ours[0, i])
            sizes[i] = luma + abs(theirs[1, i] - ours[1, i]) + abs(theirs[2, i] - ours[2, i])
        for i in range(np.uint64(len(means))):
            total = _F(0)
            for k in range(_SIDE):
                total += sizes[i + np.uint64(k) * down]
            sums[i] = total
        for i in range(len(means)):
            total = _F(0)
            for k in range(_SIDE):
                total += sums[i + k]
            means[i] = total * _F(1 / _SIDE**2)


@kernel(allocates=False)
def _keep_likest(
    apart: np.ndarray,
    slack: np.ndarray,
    first: int,
    totals: np.ndarray,
    most: np.ndarray,
    best: np.ndarray,
    likest: np.ndarray,
) -> None:
    """Where the `first` is like the others more than `most`, it becomes the `best`."""
    for other in range(len(apart)):
        alike, allowed, counts = apart[other], slack[other], _F(other != first)
        for i in range(len(totals)):
            share = allowed[i] / (alike[i] * alike[i] + allowed[i])
            alike[i] = counts * share * share
            totals[i] += alike[i]
    for i in range(len(totals)):
        if totals[i] > most[i]:
            most[i], best[i] = totals[i], first
            for other in range(len(apart)):
                likest[other, i] = apart[other, i]
