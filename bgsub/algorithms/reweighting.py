"""Steps that reach a row or a frame whose fit is many soft thresholds away.

A gradient step on Huber's loss moves an entry by one threshold at most. These steps divide the
same gradient by the curvature of the least squares problem that bounds that loss from above.
"""

import numpy as np

from bgsub.algorithms.factors import Array, Factors, mix, qr
from bgsub.algorithms.gradients import Sparse
from bgsub.algorithms.steps import beyond_noise

# A share of the mean curvature that is added in every direction, so that what a row's or a
# frame's observations do not determine stays as it is.
_DAMPING = 0.02


def step_rows(S: Sparse, V: Array) -> tuple[Factors, float]:
    """Move each row of S.L within the span of V, which holds that of S.L.V.

    Also returns the sum of the weights before the step: about how many entries S.L explains.
    """
    data, L = S.data, S.L
    Q = np.linalg.qr(V)[0]
    DQ = S.gradient(L, None, Q).DV
    moves, explained = S.solve_rows(DQ, Q, _DAMPING / data.frames)
    if not data.is_complete:
        moves *= beyond_noise(data, DQ, L, Q)[:, None]
    U, R = qr(mix(L.U, L.V.T @ Q) - moves)
    return Factors(U, Q @ R.T), explained


def step_frames(S: Sparse) -> Factors:
    """Move each frame of S.L, whose U is orthonormal."""
    L, grams = S.L, S.frame_grams()
    rank = L.V.shape[1]
    damping = _DAMPING * np.trace(grams, axis1=1, axis2=2) / rank
    grams += np.where(damping > 0, damping, 1)[:, None, None] * np.eye(rank)
    DtU = S.gradient(L, L.U, None).DtU
    return Factors(L.U, L.V - np.linalg.solve(grams, DtU[:, :, None])[:, :, 0])
