"""Grow the rank one component at a time, with any solver.

A truncated SVD loses a weak component in the error that outliers leave in the strong ones, and the
solvers then stall. Once the strong ones are fitted, the weak one leads the residual.
"""

import math
from collections.abc import Callable, Generator

import numpy as np

from bgsub.algorithms.factors import Factors, norm
from bgsub.algorithms.gradients import Sparse
from bgsub.algorithms.loop import Iterate, Iterates, Settings
from bgsub.algorithms.observations import Observations
from bgsub.algorithms.reweighting import step_frames, step_rows
from bgsub.algorithms.spectral import spectral_start

Solver = Callable[[Observations, Factors | None, Settings], Iterates]

_THRESHOLD = 3.0  # standard deviations of the residual; beyond it, an entry is not explained
# A component that touches more than this share of the entries is seen at its full height.
_RAREST = 0.002
_SETTLED = 0.01  # A rank is done when L moves by this share of the residual's deviation.
_MOST_ITERATIONS = 40  # at each rank but the last; the planted matrices need up to about 30


def iterate(
    solver: Solver, data: Observations, start: Factors | None, settings: Settings
) -> Iterates:
    """The iterates of `solver` at each rank up to `settings.rank`, from `start` or from rank 1.

    Adding a component counts as one iteration.
    """
    rank = 1 if start is None else start.V.shape[1]
    iterates = solver(data, start, settings._replace(rank=rank))
    left = settings.max_iter
    is_given = start is not None
    while rank < settings.rank:
        share = 0 if is_given else min(_MOST_ITERATIONS, left // (settings.rank - rank + 1) - 1)
        L, used = yield from _settle(iterates, data, share)
        rank, left, is_given = rank + 1, left - used - 1, False
        iterates = solver(data, add_component(data, L), settings._replace(rank=rank))
    yield next(iterates)._replace(may_stop=False)
    change = math.inf
    while (current := _advance(iterates, change)) is not None:
        change = yield current


def add_component(data: Observations, L: Factors) -> Factors:
    """L with one more component: the leading singular pair of its clipped residual.

    Clipping near the noise finds a faint, wide component among any outliers, but flattens a strong,
    local one. So a high clip is tried too, and the pair that explains more entries is kept.
    """
    low = _THRESHOLD * data.least_noise(L)
    high = float(np.quantile(data.spot_residuals(L), 1 - _RAREST))
    clips = [low, high] if high > 2 * low else [low]
    return max((_fit_leading_pair(data, L, clip, low) for clip in clips), key=lambda x: x[1])[0]


def _fit_leading_pair(
    data: Observations, L: Factors, clip: float, threshold: float
) -> tuple[Factors, float]:
    """L with the pair at the height that clipping took from it, and the entries it explains."""
    S = Sparse(data, L, clip)
    pair = spectral_start(data, 1, lambda U, V: S.gradient(L, U, V))
    L, _ = step_rows(Sparse(data, L, threshold), np.hstack([L.V, pair.V]))
    L = step_frames(Sparse(data, L, threshold))
    return step_rows(Sparse(data, L, threshold), L.V)


def _settle(
    iterates: Iterates, data: Observations, most: int
) -> Generator[Iterate, float, tuple[Factors, int]]:
    """Pass on a start and up to `most` iterates. Return the last, and how many followed."""
    current, change, used = next(iterates), math.inf, 0
    yield current._replace(may_stop=False)
    while used < most and (following := _advance(iterates, change)) is not None:
        current, used = following, used + 1
        change = yield current._replace(may_stop=False)
        move = change * norm(current.L) / math.sqrt(data.rows * data.frames)
        if move <= _SETTLED * data.least_noise(current.L):
            break
    return current.L, used


def _advance(iterates: Iterates, change: float) -> Iterate | None:
    try:
        return iterates.send(change)
    except StopIteration:
        return None
