"""The pass over D = UVᵀ − Y + S, where S = soft(Y − L, threshold) for some low-rank L.

Y − S is L plus the clipped residual of L, so S is rebuilt from L's factors and never stored.
"""

from bgsub.algorithms.kernels.lanes import (
    LANES,
    broadcast,
    larger,
    magnitude,
    smaller,
    store,
    total,
)
from bgsub.algorithms.kernels.products import Products, Tile, multiply
from bgsub.algorithms.kernels.runs import (
    Pair,
    Runs,
    entry_point,
    frame_in,
    load_basis,
    predict,
    prefetch_run,
    read_observed,
    read_values,
    start_ahead,
    where_observed,
)


@entry_point
def shrunk_pass(
    runs: Runs,
    first: int,
    last: int,
    scratch: Tile,
    by: Pair,
    out: Products,
    at: Pair,
    L: Pair,
    is_at_L: bool,
    threshold: float,
) -> tuple[float, float]:
    """Multiply these tiles of D. Return ½‖D‖² + threshold·‖S‖₁, and ‖UVᵀ − Y‖₁."""
    objective = distance = 0.0
    for tile in range(first, last):
        load_basis(runs, tile, at.Ut, scratch.basis)
        load_basis(runs, tile, L.Ut, scratch.other_basis)
        sizes = costs = broadcast(0, scratch.D)
        for slot in range(runs.frames.shape[1]):
            prefetch_run(runs, start_ahead(runs, tile, slot))
            frame = frame_in(runs, tile, slot)
            observed = read_observed(runs, tile, slot)
            store(scratch.observed, slot * LANES, observed)
            y = read_values(runs, tile, slot, scratch.D)
            source = predict(scratch.other_basis, L.V, frame)
            residual = where_observed(observed, source - y)
            d = clipped = larger(smaller(residual, threshold), -threshold)
            costs += magnitude(residual - clipped) * threshold
            if not is_at_L:
                moved = where_observed(observed, predict(scratch.basis, at.V, frame) - source)
                d, residual = clipped + moved, residual + moved
            store(scratch.D, slot * LANES, d)
            costs += d * d * 0.5
            sizes += magnitude(residual)
        multiply(runs, tile, scratch, by, out)
        objective += total(costs)
        distance += total(sizes)
    return objective, distance
