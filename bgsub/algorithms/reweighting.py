"""Steps that reach a row or a frame whose fit is far beyond the noise.

The solvers take such a misfit for outliers: trimming ignores it, and a soft threshold lets it
shrink by one threshold an iteration. These steps divide the gradient of Huber's loss by the
curvature of the least squares problem that bounds that loss from above, and so go most of the way.
"""

import numpy as np

from bgsub.algorithms.factors import Array, Factors, mix, qr, svd
from bgsub.algorithms.gradients import Sparse
from bgsub.algorithms.observations import Observations
from bgsub.algorithms.steps import beyond_noise

_THRESHOLD = 3.0  # standard deviations of the residual; beyond it, an entry is not explained
# A share of the mean curvature that is added in every direction, so that what a row's or a
# frame's observations do not determine stays as it is.
_ROW_DAMPING = 0.02
_FRAME_DAMPING = 0.002
# A straggler's move, over its weighted entries, is longer than this many thresholds. Noise alone
# gives √r deviations, and one outlier among entries that determine the row gives one threshold.
_FAR = 2.5


def threshold_at(data: Observations, L: Factors) -> float:
    """The residual beyond which L does not explain an entry."""
    return _THRESHOLD * data.least_noise(L)


def move_stragglers(data: Observations, L: Factors) -> Factors:
    """Step the frames, then the rows, that are far from their fit."""
    threshold = threshold_at(data, L)
    U, sigma, V = svd(L)
    L = step_frames(Sparse(data, Factors(U, V * sigma), threshold), _FAR * threshold)
    return step_rows(Sparse(data, L, threshold), L.V, _FAR * threshold)[0]


def step_rows(S: Sparse, V: Array, shortest: float = 0.0) -> tuple[Factors, float]:
    """Move the rows of S.L within the span of V, which holds that of S.L.V.

    A row stays if its move is shorter than `shortest`. Also returns the sum of the
    weights before the step: about how many entries S.L explains.
    """
    data, L = S.data, S.L
    Q = np.linalg.qr(V)[0]
    DQ = S.gradient(L, None, Q).DV
    moves, explained = S.solve_rows(DQ, Q, _ROW_DAMPING / data.frames)
    if not data.is_complete:
        moves *= beyond_noise(data, DQ, L, Q)[:, None]
    U, R = qr(mix(L.U, L.V.T @ Q) - _only_long(moves, DQ, shortest))
    return Factors(U, Q @ R.T), explained


def step_frames(S: Sparse, shortest: float = 0.0) -> Factors:
    """The same for the frames of S.L, whose U is orthonormal."""
    L, grams = S.L, S.frame_grams()
    rank = L.V.shape[1]
    damping = _FRAME_DAMPING * np.trace(grams, axis1=1, axis2=2) / rank
    grams += np.where(damping > 0, damping, 1)[:, None, None] * np.eye(rank)
    DtU = S.gradient(L, L.U, None).DtU
    moves = np.linalg.solve(grams, DtU[:, :, None])[:, :, 0]
    return Factors(L.U, L.V - _only_long(moves, DtU, shortest))


def _only_long(moves: Array, pulls: Array, shortest: float) -> Array:
    if not shortest:
        return moves
    return moves * (np.einsum("ik,ik->i", moves, pulls) >= shortest**2)[:, None]
