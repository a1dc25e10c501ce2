"""Steps that reach a row or a frame whose fit is far beyond the noise.

The solvers take such a misfit for outliers: trimming ignores it, and a soft threshold lets it
shrink by one threshold an iteration. These steps divide the gradient of Huber's loss by the
curvature of the least squares problem that bounds that loss from above, and so go most of the way.
"""

import numpy as np

from bgsub.algorithms.factors import Array, Factors, mix, qr, svd
from bgsub.algorithms.gradients import Sparse, reweighted_rows
from bgsub.algorithms.kernels.reweighted import RowRules
from bgsub.algorithms.observations import Observations
from bgsub.algorithms.steps import gradient_noise

_THRESHOLD = 3.0  # standard deviations of the residual; beyond it, an entry is not explained
# A share of the mean curvature that is added in every direction, so that what a row's or a
# frame's observations do not determine stays as it is.
_ROW_DAMPING = 0.02
_FRAME_DAMPING = 0.002
# A unconverged row's move, over its weighted entries, is longer than this many thresholds. Noise
# alone gives √r deviations, and one outlier among entries that determine the row gives one
# threshold.
_FAR = 2.5
_MOST_STEPS = 8  # of a row. They cost little while it is in the cache, and spare whole iterations.


def threshold_at(data: Observations, L: Factors) -> float:
    """The residual beyond which L does not explain an entry."""
    return _THRESHOLD * data.least_noise(L)


def move_unconverged(data: Observations, L: Factors) -> Factors:
    """Step the frames, then the rows, that are far from their fit."""
    threshold = threshold_at(data, L)
    U, sigma, V = svd(L)
    L = step_frames(Sparse(data, Factors(U, V * sigma), threshold), _FAR * threshold)
    return step_rows(Sparse(data, L, threshold), L.V, _FAR * threshold)[0]


def step_rows(S: Sparse, V: Array, shortest: float = 0.0) -> tuple[Factors, float]:
    """Move the rows of S.L within the span of V, which holds that of S.L.V.

    With `shortest`, a row goes on until its move is shorter than that. Also returns the sum of the
    weights before the step: about how many entries S.L explains.
    """
    data, L = S.data, S.L
    Q = np.linalg.qr(V)[0]
    noise = 0.0 if data.is_complete else gradient_noise(data, L, Q)
    steps = _MOST_STEPS if shortest else 1
    rules = RowRules(float(S.threshold), _ROW_DAMPING / data.frames, noise, float(shortest), steps)
    moved, explained = reweighted_rows(data, Factors(mix(L.U, L.V.T @ Q), Q), rules)
    U, R = qr(moved)
    return Factors(U, Q @ R.T), explained


def step_frames(S: Sparse, shortest: float = 0.0) -> Factors:
    """The same for the frames of S.L, whose U is orthonormal."""
    L, grams = S.L, S.frame_grams()
    rank = L.V.shape[1]
    damping = _FRAME_DAMPING * np.trace(grams, axis1=1, axis2=2) / rank
    grams += np.where(damping > 0, damping, 1)[:, None, None] * np.eye(rank)
    DtU = S.gradient(L, L.U, None).DtU
    moves = np.linalg.solve(grams, DtU[:, :, None])[:, :, 0]
    if shortest:
        moves *= (np.einsum("ik,ik->i", moves, DtU) >= shortest**2)[:, None]
    return Factors(L.U, L.V - moves)
