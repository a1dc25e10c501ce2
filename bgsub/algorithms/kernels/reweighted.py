"""Passes that weigh each observed entry by min(1, threshold / |residual|).

Least squares with these weights is the step of iteratively reweighted least squares for Huber's
loss. It crosses many thresholds at once, where a gradient step on that loss crosses one.
"""

from typing import NamedTuple

from bgsub.algorithms.kernels.lanes import (
    LANES,
    broadcast,
    count,
    larger,
    load,
    magnitude,
    square_root,
    store,
    store_first,
    total,
    where,
)
from bgsub.algorithms.kernels.products import Tile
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
    start_ahead,
    tile_width,
    where_observed,
)

_LEAST_WEIGHT = 0.002  # in the damping, which then keeps the systems solvable in float32


class RowRules(NamedTuple):
    threshold: float
    damping: float
    noise: (
        float  # The gradient of one entry's noise. A row follows only what is beyond that of all.
    )
    shortest: float  # A row stays if its move, over its weighted entries, is shorter.
    most_steps: int


@helper
def _weigh(
    runs: Runs, tile: int, scratch: Tile, V: Array, threshold: float, gradients: Array
) -> None:
    """Write the tile's weights to `scratch.D`, given its rows of U in `scratch.basis`.

    `gradients`, if it has any rows, takes each row's Σ w · residual · v.
    """
    bound = broadcast(threshold, scratch.D)
    for k in range(len(gradients)):
        store(gradients, k * LANES, broadcast(0, gradients))
    for slot in range(runs.frames.shape[1]):
        prefetch_run(runs, start_ahead(runs, tile, slot))
        frame, observed = frame_in(runs, tile, slot), read_observed(runs, tile, slot)
        residual = predict(scratch.basis, V, frame) - read_values(runs, tile, slot, scratch.D)
        weight = where_observed(observed, bound / larger(magnitude(residual), bound))
        store(scratch.D, slot * LANES, weight)
        clipped = where_observed(observed, weight * residual)
        for k in range(len(gradients)):
            store(gradients, k * LANES, load(gradients, k * LANES) + clipped * V[frame, k])


@helper
def _build_systems(
    runs: Runs, tile: int, weights: Array, V: Array, damping: float, systems: Array
) -> tuple[float, Lanes]:
    """Write the upper triangle of each row's Σ (w · vvᵀ + h · damping · I).

    h is the harmonic mean of the row's weights. It is small in a row that is far off, which should
    not be held back. Returns the sum of all weights, and how many each row has.
    """
    rank, slots, one = V.shape[1], runs.frames.shape[1], broadcast(1, weights)
    sums = seen = inverses = broadcast(0, weights)
    for slot in range(slots):
        weight = load(weights, slot * LANES)
        sums += weight
        seen = where(weight > 0, seen + 1, seen)
        inverses += where(weight > 0, one / larger(weight, _LEAST_WEIGHT), 0)
    ridge = seen * seen / larger(inverses, 1.0) * damping
    for a in range(rank):
        for b in range(a, rank):
            entry = ridge * (1.0 if a == b else 0.0)
            for slot in range(slots):
                frame = frame_in(runs, tile, slot)
                entry += load(weights, slot * LANES) * (V[frame, a] * V[frame, b])
            store(systems, (a * rank + b) * LANES, entry)
    return total(sums), seen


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
def step_rows(
    runs: Runs, first: int, last: int, scratch: Tile, equations: Array, L: Pair, rules: RowRules
) -> float:
    """Move the rows of `L.U` in place. Return the sum of all weights before that.

    `equations` is scratch for r² + r runs.
    """
    V, rank, all_weights = L.V, L.V.shape[1], 0.0
    basis, moves, gradients, systems = (
        scratch.basis,
        scratch.other_basis,
        equations[:rank],
        equations[rank:],
    )
    for tile in range(first, last):
        load_basis(runs, tile, L.Ut, basis)
        for step in range(rules.most_steps):
            _weigh(runs, tile, scratch, V, rules.threshold, gradients)
            weights, seen = _build_systems(runs, tile, scratch.D, V, rules.damping, systems)
            all_weights += weights * (step == 0)
            for k in range(rank):
                store(moves, k * LANES, load(gradients, k * LANES))
            _eliminate(systems, moves, rank)

            gradient = length = broadcast(0, basis)
            for k in range(rank):
                gradient += load(gradients, k * LANES) * load(gradients, k * LANES)
                length += load(gradients, k * LANES) * load(moves, k * LANES)
            gradient = square_root(gradient)
            share = where(
                gradient > 0, larger(gradient - square_root(seen) * rules.noise, 0.0) / gradient, 0
            )
            share = where(share * length >= rules.shortest * rules.shortest, share, 0)
            if not count(share > 0):
                break
            for k in range(rank):
                store(basis, k * LANES, load(basis, k * LANES) - share * load(moves, k * LANES))
        for k in range(rank):
            start = k * runs.rows + tile * LANES
            store_first(L.Ut, start, load(basis, k * LANES), tile_width(runs, tile))
    return all_weights


@entry_point
def weighted_frame_grams(
    runs: Runs, first: int, last: int, scratch: Tile, at: Pair, threshold: float, grams: Array
) -> None:
    """Add to each frame's r × r entry of `grams` the lower triangle of Σ weight · uuᵀ."""
    for tile in range(first, last):
        load_basis(runs, tile, at.Ut, scratch.basis)
        _weigh(runs, tile, scratch, at.V, threshold, scratch.other_basis[:0])
        for a in range(at.Ut.shape[0]):
            for b in range(a + 1):
                product = load(scratch.basis, a * LANES) * load(scratch.basis, b * LANES)
                for slot in range(runs.frames.shape[1]):
                    weighted = load(scratch.D, slot * LANES) * product
                    grams[frame_in(runs, tile, slot), a, b] += total(weighted)
