"""Run any solver from a warm start, or grow the rank one component at a time.

A truncated SVD loses a weak component in the error that outliers leave in the strong ones, and the
solvers then stall. Once the strong ones are fitted, the weak one leads the residual.
"""

import math
from collections.abc import Callable, Generator

import numpy as np

from bgsub.algorithms.factors import Factors, norm, relative_change
from bgsub.algorithms.gradients import Sparse
from bgsub.algorithms.loop import Iterate, Iterates, Settings
from bgsub.algorithms.observations import Observations
from bgsub.algorithms.reweighting import move_unconverged, step_frames, step_rows, threshold_at
from bgsub.algorithms.spectral import spectral_start

Solver = Callable[[Observations, Factors | None, Settings], Iterates]

# A component that touches more than this share of the entries is seen at its full height.
_RAREST = 0.002
_SETTLED = 0.01  # A rank is done when L moves by this share of the residual's deviation.
_MOST_ITERATIONS = 40  # at each rank but the last; the planted matrices need fewer than 20
_MOST_CHECKS = (
    2  # for unconverged rows. Trimming and Huber's loss may never agree on a row with outliers.
)


def resume(solver: Solver, data: Observations, start: Factors, settings: Settings) -> Iterates:
    """The iterates of `solver` from `start`, after one that moves what it would leave behind."""
    yield _as_iterate(data, start)
    yield from _finish(solver, data, move_unconverged(data, start), settings)


def grow(solver: Solver, data: Observations, start: Factors | None, settings: Settings) -> Iterates:
    """The iterates of `solver` at each rank up to `settings.rank`, from `start` or from rank 1.

    Adding a component counts as one iteration.
    """
    if start is None and settings.rank == 1:
        yield from solver(data, None, settings)
        return
    L, left = start, settings.max_iter
    if start is not None:
        yield _as_iterate(data, start)
    for rank in range(1 if start is None else start.V.shape[1] + 1, settings.rank):
        if L is not None:
            L, left = _add_component(data, L), left - 1
        to_add = settings.rank - rank
        share = min(_MOST_ITERATIONS, (left - to_add) // (to_add + 1))
        L, used = yield from _settle(solver(data, L, settings._replace(rank=rank)), data, share)
        left -= used
    assert L is not None
    yield from _finish(solver, data, _add_component(data, L), settings)


def _add_component(data: Observations, L: Factors) -> Factors:
    """L with one more component: the leading singular pair of its clipped residual.

    Clipping near the noise finds a faint, wide component among any outliers, but flattens a strong,
    local one. So a high clip is tried too, and the pair that explains more entries is kept.
    """
    low = threshold_at(data, L)
    high = float(np.quantile(data.spot_residuals(L), 1 - _RAREST))
    clips = [low, high] if high > 2 * low else [low]
    return max((_fit_leading_pair(data, L, clip, low) for clip in clips), key=lambda x: x[1])[0]


def _fit_leading_pair(
    data: Observations, L: Factors, clip: float, threshold: float
) -> tuple[Factors, float]:
    """L with the pair at the height that clipping took from it, and the entries it explains."""
    S = Sparse(data, L, clip)
    pair = spectral_start(data, 1, lambda U, V: S.gradient(L, U, V))
    grown, _ = step_rows(Sparse(data, L, threshold), np.hstack([L.V, pair.V]))
    grown = step_frames(Sparse(data, grown, threshold))
    return step_rows(Sparse(data, grown, threshold), grown.V)


def _settle(
    iterates: Iterates, data: Observations, most: int
) -> Generator[Iterate, float, tuple[Factors, int]]:
    """Pass on a start and up to `most` iterates. Return the last, and how many followed."""
    current, used = next(iterates), 0
    yield current._replace(may_stop=False)
    change = math.inf
    while used < most and (following := _advance(iterates, change)) is not None:
        current, used = following, used + 1
        change = yield current._replace(may_stop=False)
        move = change * norm(current.L) / math.sqrt(data.rows * data.frames)
        if move <= _SETTLED * data.least_noise(current.L):
            break
    return current.L, used


def _finish(solver: Solver, data: Observations, L: Factors, settings: Settings) -> Iterates:
    """The iterates of `solver` from L, resumed if it stops and leaves unconverged rows."""
    tol, checks = max(settings.tol, data.resolution), _MOST_CHECKS
    iterates = solver(data, L, settings)
    change = yield next(iterates)._replace(may_stop=False)
    while (current := _advance(iterates, change)) is not None:
        if checks and current.may_stop and relative_change(current.L, L) <= tol:
            checks -= 1
            moved = move_unconverged(data, current.L)
            if relative_change(moved, current.L) > tol:
                iterates = solver(data, moved, settings)
                current = next(iterates)._replace(may_stop=False)
        L = current.L
        change = yield current


def _advance(iterates: Iterates, change: float) -> Iterate | None:
    try:
        return iterates.send(change)
    except StopIteration:
        return None


def _as_iterate(data: Observations, start: Factors) -> Iterate:
    """A start as the loop wants it. It is never logged, so only its distance matters."""
    return Iterate(start, 0.0, Sparse(data, start, 0.0).gradient(start, None, None).distance)
