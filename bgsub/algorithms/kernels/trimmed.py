"""Passes over D = F(UVᵀ − Y), where F zeroes what is among the largest of its row and its column.

Magnitudes are compared as integer keys. A row's or column's *quota* is how many of its entries
may be zeroed, and its *cutoff* is a key that as many as possible exceed, within the quota.
Cutoffs are found a bit at a time, by counting, which vectorises where sorting would not.
"""

from typing import NamedTuple

from bgsub.algorithms.kernels.lanes import (
    LANES,
    broadcast,
    count,
    larger,
    load,
    load_first,
    magnitude,
    sort_key,
    store,
    total,
    where,
)
from bgsub.algorithms.kernels.products import Products, Tile, multiply
from bgsub.algorithms.kernels.runs import (
    Array,
    Lanes,
    Pair,
    Runs,
    entry_point,
    frame_in,
    helper,
    load_basis,
    predict,
    prefetch_run,
    read_observed,
    read_values,
    run_start,
    start_ahead,
    tile_width,
    where_observed,
)

_PREFETCH_TILES = 4


class Quotas(NamedTuple):
    rows: Array  # in the keys' dtype
    frames: Array
    top_bit: int  # the highest bit of a key


@helper
def _row_cutoffs(keys: Array, quotas: Lanes, bit: int) -> Lanes:
    cutoffs = broadcast(0, keys)
    exact = broadcast(-1, keys)  # A cutoff that uses the whole quota, once one is known.
    while bit and count(exact >= 0) < LANES:
        trial = cutoffs + bit
        above = broadcast(0, keys)
        for slot in range(keys.shape[0]):
            above = where(load(keys, slot * LANES) >= trial, above + 1, above)
        cutoffs = where(above > quotas, trial, cutoffs)
        exact = where(above > quotas, exact, where(above >= quotas, trial - 1, exact))
        bit >>= 1
    return where(exact >= 0, exact, cutoffs)


@helper
def _frame_cutoff(keys: Array, first: int, last: int, quota: int, bit: int) -> int:
    cutoff = 0
    while bit:
        trial = broadcast(cutoff + bit, keys)
        above = 0
        for run in range(first, last):
            above += count(load(keys, run * LANES) >= trial)
        if above == quota:
            return cutoff + bit - 1
        if above > quota:
            cutoff += bit
        bit >>= 1
    return cutoff


@entry_point
def frame_keys(
    runs: Runs, first_slot: int, last_slot: int, at: Pair, basis: Array, ends: Array, keys: Array
) -> None:
    """Write the keys of these slots' runs. `ends[frame]` is the next free row for that frame."""
    for tile in range((runs.rows + LANES - 1) // LANES):
        load_basis(runs, tile, at.Ut, basis)
        for slot in range(first_slot, last_slot):
            prefetch_run(runs, run_start(runs, tile + _PREFETCH_TILES, slot))
            frame = frame_in(runs, tile, slot)
            residual = predict(basis, at.V, frame) - read_values(runs, tile, slot, basis)
            size = where_observed(read_observed(runs, tile, slot), magnitude(residual))
            store(keys, ends[frame] * LANES, sort_key(size, keys))
            ends[frame] += 1


@entry_point
def frame_cutoffs(
    keys: Array, ends: Array, first: int, last: int, quotas: Quotas, cutoffs: Array
) -> None:
    """Find these frames' cutoffs, from what `frame_keys` wrote."""
    start = 0
    for frame in range(first, last):
        quota = quotas.frames[frame]
        cutoffs[frame] = _frame_cutoff(keys, start, ends[frame], quota, quotas.top_bit)
        start = ends[frame]


@entry_point
def trimmed_pass(
    runs: Runs,
    first: int,
    last: int,
    scratch: Tile,
    by: Pair,
    out: Products,
    at: Pair,
    quotas: Quotas,
    cutoffs: Array,
    keys: Array,
) -> tuple[float, float]:
    """Multiply these tiles of D. Return ½‖D‖², and ‖UVᵀ − Y‖₁ before trimming."""
    objective = distance = 0.0
    for tile in range(first, last):
        load_basis(runs, tile, at.Ut, scratch.basis)
        sizes = squares = broadcast(0, scratch.D)
        for slot in range(runs.frames.shape[1]):
            prefetch_run(runs, start_ahead(runs, tile, slot))
            observed = read_observed(runs, tile, slot)
            low_rank = predict(scratch.basis, at.V, frame_in(runs, tile, slot))
            d = where_observed(observed, low_rank - read_values(runs, tile, slot, scratch.D))
            store(scratch.observed, slot * LANES, observed)
            store(scratch.D, slot * LANES, d)
            store(keys, slot * LANES, sort_key(magnitude(d), keys))
            sizes += magnitude(d)

        row_quotas = load_first(quotas.rows, tile * LANES, tile_width(runs, tile))
        row_cutoffs = _row_cutoffs(keys, row_quotas, quotas.top_bit)
        for slot in range(runs.frames.shape[1]):
            cutoff = larger(row_cutoffs, cutoffs[frame_in(runs, tile, slot)])
            d = where(cutoff >= load(keys, slot * LANES), load(scratch.D, slot * LANES), 0)
            store(scratch.D, slot * LANES, d)
            squares += d * d

        multiply(runs, tile, scratch, by, out)
        objective += total(squares) / 2
        distance += total(sizes)
    return objective, distance
