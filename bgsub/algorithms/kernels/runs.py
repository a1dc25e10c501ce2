"""How kernels read the matrix.

A *tile* is 64 neighbouring rows, and a *run* is a tile's entries in one frame. Each tile has the
same number of *slots*, each holding one run: every frame in order, or a sample of the frames.
A pass rebuilds one tile of the residual in cache, uses it, and moves on.
"""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from bgsub.algorithms.kernels.lanes import (
    LANES,
    broadcast,
    load,
    load_first,
    magnitude,
    prefetch,
    store,
    store_first,
    to_float,
    total,
    where,
)
from bgsub.runtime.jit import kernel

Array = NDArray[Any]
Lanes = Any

entry_point = kernel(allocates=False)
helper = kernel(allocates=False, inline=True)

_PREFETCH_SLOTS = 16  # A tile's runs lie a frame apart, too far for the processor to foresee.


class Runs(NamedTuple):
    """The matrix as flat arrays, in which `run_start` finds a run."""

    values: Array
    observed: Array  # uint8; a single run of ones unless `masked`
    frames: Array  # tiles × slots, the frame in each slot; a single row unless `sampled`
    rows: int
    tile_stride: int
    slot_stride: int
    masked: int  # 0 or 1, as is `sampled`: they multiply an index
    sampled: int
    scale: float  # brings the values to at most 1, so that no square overflows


class Pair(NamedTuple):
    """The factors of a matrix UVᵀ."""

    Ut: Array  # r × m
    V: Array  # n × r


@helper
def tile_width(runs: Runs, tile: int) -> int:
    left = runs.rows - tile * LANES
    return left if left < LANES else LANES


@helper
def run_start(runs: Runs, tile: int, slot: int) -> int:
    return tile * runs.tile_stride + slot * runs.slot_stride


@helper
def frame_in(runs: Runs, tile: int, slot: int) -> int:
    return runs.frames[tile * runs.sampled, slot]


@helper
def read_observed(runs: Runs, tile: int, slot: int) -> Lanes:
    """Non-zero where the run is observed."""
    start = run_start(runs, tile, slot)
    return load_first(runs.observed, start * runs.masked, tile_width(runs, tile))


@helper
def where_observed(observed: Lanes, lanes: Lanes) -> Lanes:
    """Zero elsewhere. Comparing the bytes would give a mask that takes long to widen."""
    return where(to_float(observed, lanes) > 0, lanes, 0)


@helper
def read_values(runs: Runs, tile: int, slot: int, like: Array) -> Lanes:
    start = run_start(runs, tile, slot)
    return to_float(load_first(runs.values, start, tile_width(runs, tile)), like) * runs.scale


@helper
def start_ahead(runs: Runs, tile: int, slot: int) -> int:
    """Where the run starts that a pass, tile by tile, should prefetch now."""
    slot += _PREFETCH_SLOTS
    if slot >= runs.frames.shape[1]:
        tile, slot = tile + 1, slot - runs.frames.shape[1]
    return run_start(runs, tile, slot)


@helper
def prefetch_run(runs: Runs, start: int) -> None:
    prefetch(runs.values, start)
    prefetch(runs.observed, start * runs.masked)


@helper
def load_basis(runs: Runs, tile: int, Ut: Array, basis: Array) -> None:
    """Copy the tile's rows of U into `basis`, r × 64."""
    for k in range(Ut.shape[0]):
        rows = load_first(Ut, k * runs.rows + tile * LANES, tile_width(runs, tile))
        store(basis, k * LANES, rows)


@helper
def predict(basis: Array, V: Array, frame: int) -> Lanes:
    """One run of UVᵀ."""
    run = broadcast(0, basis)
    for k in range(V.shape[1]):
        run += load(basis, k * LANES) * V[frame, k]
    return run


@entry_point
def pack(source: Array, rows: int, frames: Array, first: int, last: int, packed: Array) -> None:
    """Copy the runs that `frames` names from a flat frames × rows array, tile after tile."""
    for slot in range(frames.shape[1]):
        for tile in range(first, last):
            start = tile * LANES
            run = load_first(source, frames[tile, slot] * rows + start, rows - start)
            store(packed, (tile * frames.shape[1] + slot) * LANES, run)


@entry_point
def census(runs: Runs, first: int, last: int, row_counts: Array, frame_counts: Array) -> float:
    """Count the observed entries of these tiles' rows, and of each frame. Return Σ|Y|."""
    size = 0.0
    for tile in range(first, last):
        counts = sizes = broadcast(0, row_counts)
        for slot in range(runs.frames.shape[1]):
            prefetch_run(runs, start_ahead(runs, tile, slot))
            observed = read_observed(runs, tile, slot)
            sizes += where_observed(observed, magnitude(read_values(runs, tile, slot, row_counts)))
            ones = where_observed(observed, broadcast(1, row_counts))
            counts += ones
            frame_counts[frame_in(runs, tile, slot)] += int(total(ones))
        store_first(row_counts, tile * LANES, counts, tile_width(runs, tile))
        size += total(sizes)
    return size
