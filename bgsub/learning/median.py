"""Each pixel's median over frames: all of them, or those in which it is observed."""

import numpy as np

_FEW = 8  # pictures, which are sorted sooner by exchanging whole ones than pixel by pixel


def temporal_median(pictures: np.ndarray) -> np.ndarray:
    """The upper median along the first axis. Sorting is several times as fast as `np.median`."""
    return np.sort(pictures, axis=0)[len(pictures) // 2]


def median_where(pictures: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """Each pixel's lower median over the pictures that are `chosen` for it, or 0 if none is.

    `pictures` is (n, ...) or (n, planes, ...), and `chosen` (n, ...) bool. The result is float32.
    """
    if pictures.ndim > chosen.ndim:
        chosen = chosen[:, None]
    ordered = np.where(chosen, pictures, np.float32(np.inf))
    count = chosen.sum(axis=0, dtype=np.int16)
    if len(ordered) > _FEW:
        ordered.sort(axis=0)
        median = np.take_along_axis(ordered, (count[None] - 1) // 2, axis=0)[0]
        return np.where(count > 0, median, np.float32(0))
    median, rest = np.zeros_like(ordered[0]), list(ordered)
    for rank in range((len(ordered) + 1) // 2):  # a selection sort, as far as the middle
        least = rest.pop()
        for other in rest:
            least, other[:] = np.minimum(least, other), np.maximum(least, other)
        np.copyto(median, least, where=count > 2 * rank)
    return median
