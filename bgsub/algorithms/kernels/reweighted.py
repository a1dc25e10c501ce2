"""Passes that weigh each observed entry by min(1, threshold / |residual|).

Least squares with these weights is the step of iteratively reweighted least squares for Huber's
loss. It crosses many thresholds at once, where a gradient step on that loss crosses one.
"""

from bgsub.algorithms.kernels.lanes import (
    LANES,
    larger,
    load,
    load_first,
    magnitude,
    nonzero,
    spread,
    store,
    store_first,
    total,
    where,
)
from bgsub.algorithms.kernels.products import Tile
from bgsub.algorithms.kernels.runs import (
    Array,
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
    start_ahead,
    tile_width,
)

_LEAST_WEIGHT = 0.002  # in the damping, which then keeps the systems solvable in float32


@helper
def _weigh(runs: Runs, tile: int, scratch: Tile, at: Pair, threshold: float) -> None:
    """Write the tile's weights to `scratch.D`, and its rows of U to `scratch.basis`."""
    load_basis(runs, tile, at.Ut, scratch.basis)
    bound = spread(threshold, scratch.D)
    for slot in range(runs.frames.shape[1]):
        prefetch_run(runs, start_ahead(runs, tile, slot))
        low_rank = predict(scratch.basis, at.V, frame_in(runs, tile, slot))
        size = magnitude(low_rank - read_values(runs, tile, slot, scratch.D))
        observed = nonzero(read_observed(runs, tile, slot))
        store(scratch.D, slot * LANES, where(observed, bound / larger(size, bound), 0))


@helper
def _eliminate(systems: Array, sides: Array, rank: int) -> None:
    """Solve 64 positive definite systems, given by their upper triangles, into `sides`."""
    for a in range(rank):
        pivot = load(systems, (a * rank + a) * LANES)
        for b in range(a + 1, rank):
            ratio = load(systems, (a * rank + b) * LANES) / pivot
            for c in range(b, rank):
                above, here = (a * rank + c) * LANES, (b * rank + c) * LANES
                store(systems, here, load(systems, here) - ratio * load(systems, above))
            store(sides, b * LANES, load(sides, b * LANES) - ratio * load(sides, a * LANES))
    for a in range(rank - 1, -1, -1):
        side = load(sides, a * LANES)
        for b in range(a + 1, rank):
            side = side - load(systems, (a * rank + b) * LANES) * load(sides, b * LANES)
        pivot = load(systems, (a * rank + a) * LANES)
        store(sides, a * LANES, where(pivot > 0, side / pivot, 0))


@entry_point
def solve_rows(
    runs: Runs,
    first: int,
    last: int,
    scratch: Tile,
    systems: Array,
    at: Pair,
    threshold: float,
    damping: float,
    moves: Pair,
) -> float:
    """Multiply each row of `moves.U` by the inverse of its Σ (w · vvᵀ + h · damping · I).

    v is a frame's row of `moves.V`, w an entry's weight, and h the harmonic mean of the row's
    weights. `systems` is room for r² runs. Return the sum of all weights.
    """
    V, rank, slots = moves.V, moves.V.shape[1], runs.frames.shape[1]
    sides, one, all_weights = scratch.other_basis, spread(1, scratch.D), 0.0
    for tile in range(first, last):
        _weigh(runs, tile, scratch, at, threshold)
        weights = seen = inverses = spread(0, scratch.D)
        for slot in range(slots):
            weight = load(scratch.D, slot * LANES)
            weights += weight
            seen = where(weight > 0, seen + 1, seen)
            inverses += where(weight > 0, one / larger(weight, _LEAST_WEIGHT), 0)
        all_weights += total(weights)
        # The harmonic mean is small in a row that is far off, which should not be held back.
        ridge = seen * seen / larger(inverses, 1.0) * damping
        for a in range(rank):
            for b in range(a, rank):
                entry = ridge * (1.0 if a == b else 0.0)
                for slot in range(slots):
                    frame = frame_in(runs, tile, slot)
                    entry += load(scratch.D, slot * LANES) * (V[frame, a] * V[frame, b])
                store(systems, (a * rank + b) * LANES, entry)
        start, width = tile * LANES, tile_width(runs, tile)
        for k in range(rank):
            store(sides, k * LANES, load_first(moves.Ut, k * runs.rows + start, width))
        _eliminate(systems, sides, rank)
        for k in range(rank):
            store_first(moves.Ut, k * runs.rows + start, load(sides, k * LANES), width)
    return all_weights


@entry_point
def weighted_frame_grams(
    runs: Runs, first: int, last: int, scratch: Tile, at: Pair, threshold: float, grams: Array
) -> None:
    """Add to each frame's r × r entry of `grams` the lower triangle of Σ weight · uuᵀ."""
    for tile in range(first, last):
        _weigh(runs, tile, scratch, at, threshold)
        for a in range(at.Ut.shape[0]):
            for b in range(a + 1):
                product = load(scratch.basis, a * LANES) * load(scratch.basis, b * LANES)
                for slot in range(runs.frames.shape[1]):
                    weighted = load(scratch.D, slot * LANES) * product
                    grams[frame_in(runs, tile, slot), a, b] += total(weighted)
