"""Find the entries of a float matrix that hold no measurement: NaN, and no-data values.

A no-data value, such as −9999 or 3.4e38, is no outlier that a solver could be trusted with: it may
exceed the share that is trimmed, and beside it the squares of real entries underflow.
"""

import math
from collections.abc import Iterator

import numpy as np

from bgsub.algorithms.factors import Array
from bgsub.errors import UsageError

_BLOCK = 1 << 17  # entries that stay in cache
_GAP = 3  # octaves with no entry, between the data and a no-data value; 9999 is that far from 1000
_SMALLEST_MARKER = 999.0  # the smallest no-data value in common use
_MOST_MARKERS = 8  # More distinct values than this are measurements,
_ABSURD_GAP = 40  # unless they lie this many octaves, or 10¹² times, beyond the rest
_ABSURD = 1e15  # and are this large, so that the rest is not just rounding error.
_SPOT_CHECKS = 4096
_OCTAVES = np.arange(-1100, 1100)  # every exponent of a float64


def inspect(values: Array, mask: Array | None) -> tuple[float, Array | None, int]:
    """The largest measured magnitude, the mask of what is measured, and the no-data entries' count.

    `mask` says which of `values` are observed; None means all, here and in the result.
    """
    largest, has_nan = _largest(values, mask)
    if math.isinf(largest):
        raise UsageError("Y has an infinite entry; mark it unobserved, or make it NaN")
    if has_nan:
        mask = ~np.isnan(values) if mask is None else mask & ~np.isnan(values)
    bound = _no_data_bound(values, mask, largest)
    if bound is None:
        return largest, mask, 0
    before = values.size if mask is None else np.count_nonzero(mask)
    measured = (values < bound) & (values > -bound)
    if mask is not None:
        measured &= mask
    return _largest(values, measured)[0], measured, int(before - np.count_nonzero(measured))


def _no_data_bound(values: Array, mask: Array | None, largest: float) -> float | None:
    """A magnitude that parts the data from the no-data values, if there are any."""
    if largest < _SMALLEST_MARKER or not _may_have_gap(values, mask, largest):
        return None
    counts = np.zeros(len(_OCTAVES), np.int64)
    for block in _blocks(values, mask):
        exponents = np.frexp(block[block != 0])[1]
        counts += np.bincount(exponents - _OCTAVES[0], minlength=len(counts))
    upper_half = _OCTAVES[(counts > 0) & (2 * np.cumsum(counts) >= counts.sum())]
    for below, above in zip(upper_half[:-1].tolist(), upper_half[1:].tolist(), strict=True):
        gap, bound = above - below - 1, 2.0 ** (above - 1)
        if gap >= _ABSURD_GAP and bound >= _ABSURD:
            return bound
        if gap >= _GAP and _are_markers(values, mask, bound):
            return bound
    return None


def _may_have_gap(values: Array, mask: Array | None, largest: float) -> bool:
    """False if a few entries already fill the octaves up to `largest`, which saves a slow pass."""
    spots = np.random.default_rng(0).integers(values.size, size=_SPOT_CHECKS)
    sizes = np.abs(values.reshape(-1)[spots if mask is None else spots[mask.reshape(-1)[spots]]])
    sizes = np.sort(sizes[sizes > 0])
    octaves = np.frexp([*sizes[len(sizes) // 4 :], largest])[1]
    return len(sizes) < _SPOT_CHECKS // 16 or bool(np.diff(octaves).max() > _GAP)


def _are_markers(values: Array, mask: Array | None, bound: float) -> bool:
    """Whether the entries of magnitude `bound` and more are a few large constants."""
    found = np.empty(0, values.dtype)
    for block in _blocks(values, mask):
        found = np.union1d(found, block[np.abs(block) >= bound])
        if len(found) > _MOST_MARKERS:
            return False
    return bool(np.abs(found).min() >= _SMALLEST_MARKER)


def _largest(values: Array, mask: Array | None) -> tuple[float, bool]:
    """The largest observed magnitude, and whether an observed entry is NaN."""
    largest, has_nan = 0.0, False
    for block in _blocks(values, mask):
        extreme = max(block.max(), -block.min())
        if np.isnan(extreme):
            has_nan, extreme = True, np.fmax.reduce(np.abs(block), initial=0)
        largest = max(largest, float(extreme))
    return largest, has_nan


def _blocks(values: Array, mask: Array | None) -> Iterator[Array]:
    """The entries a block at a time, with zero for those that are not observed."""
    flat = values.reshape(-1)
    for start in range(0, flat.size, _BLOCK):
        block = flat[start : start + _BLOCK]
        yield block if mask is None else np.where(mask.reshape(-1)[start:][:_BLOCK], block, 0)
