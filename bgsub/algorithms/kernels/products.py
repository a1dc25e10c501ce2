"""Multiply a tile of the residual D by the factors on either side of it."""

from typing import NamedTuple

from bgsub.algorithms.kernels.lanes import (
    LANES,
    broadcast,
    count,
    load,
    nonzero,
    prefetch,
    store,
    store_first,
    total,
    where,
)
from bgsub.algorithms.kernels.runs import (
    Array,
    Pair,
    Runs,
    entry_point,
    frame_in,
    helper,
    load_basis,
    predict,
    read_observed,
    start_ahead,
    tile_width,
    where_observed,
)

_NO_LIMIT = 1e30


class Tile(NamedTuple):
    """One thread's scratch space. Each row is a run."""

    D: Array  # slots × 64
    observed: Array  # slots × 64
    basis: Array  # r × 64, as is the next
    other_basis: Array


class Products(NamedTuple):
    """Where a pass writes. It skips a product whose factor has no columns."""

    DVt: Array  # r × m
    DtU: Array  # n × r, summed over the pass's tiles
    row_limits: Array  # m, or empty to skip: the step along a row of DV that fits that row best


@helper
def multiply(runs: Runs, tile: int, scratch: Tile, by: Pair, out: Products) -> None:
    """Add the share of `scratch.D` to DV and DᵀU."""
    slots, width = runs.frames.shape[1], tile_width(runs, tile)
    load_basis(runs, tile, by.Ut, scratch.basis)
    for k in range(by.Ut.shape[0]):
        u = load(scratch.basis, k * LANES)
        for slot in range(slots):
            out.DtU[frame_in(runs, tile, slot), k] += total(load(scratch.D, slot * LANES) * u)

    slope = broadcast(0, scratch.D)
    for k in range(by.V.shape[1]):
        dv = broadcast(0, scratch.D)
        for slot in range(slots):
            dv += load(scratch.D, slot * LANES) * by.V[frame_in(runs, tile, slot), k]
        store_first(out.DVt, k * runs.rows + tile * LANES, dv, width)
        store(scratch.basis, k * LANES, dv)
        slope += dv * dv

    if out.row_limits.size:
        curvature = broadcast(0, scratch.D)
        for slot in range(slots):
            move = predict(scratch.basis, by.V, frame_in(runs, tile, slot))
            curvature += where_observed(load(scratch.observed, slot * LANES), move * move)
        limits = where(curvature > 0, slope / curvature, _NO_LIMIT)
        store_first(out.row_limits, tile * LANES, limits, width)


@entry_point
def frame_grams(
    runs: Runs, first: int, last: int, Ut: Array, basis: Array, whole: Array, grams: Array
) -> None:
    """Add to each frame's row of `grams` the lower triangle of UᵀU over its observed rows."""
    for tile in range(first, last):
        load_basis(runs, tile, Ut, basis)
        pair = 0
        for a in range(Ut.shape[0]):
            for b in range(a + 1):
                whole[pair] = total(load(basis, a * LANES) * load(basis, b * LANES))
                pair += 1
        for slot in range(runs.frames.shape[1]):
            prefetch(runs.observed, start_ahead(runs, tile, slot) * runs.masked)
            frame = frame_in(runs, tile, slot)
            observed = read_observed(runs, tile, slot)
            seen = count(nonzero(observed))
            if seen == LANES:  # As most runs of a video are.
                for pair in range(whole.size):
                    grams[frame, pair] += whole[pair]
            elif seen > 0:
                pair = 0
                for a in range(Ut.shape[0]):
                    u = where_observed(observed, load(basis, a * LANES))
                    for b in range(a + 1):
                        grams[frame, pair] += total(u * load(basis, b * LANES))
                        pair += 1
