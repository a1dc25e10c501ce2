"""The steps that `amanpgc` and `manpgc` share.

Huang, Ma and Lai, "Robust Low-rank Matrix Completion via an Alternating Manifold Proximal
Gradient Continuation Method", 2021.

Both minimise ½‖UVᵀ − Y + S‖² + τ‖S‖₁ on Ω, over orthonormal U. The paper calls the soft
threshold τ "γ", and its V is our Vᵀ.
"""

import numpy as np

from bgsub.algorithms.factors import Array, Factors, mix, qr
from bgsub.algorithms.gradients import Gradient, Sparse, frame_grams
from bgsub.algorithms.observations import Observations
from bgsub.algorithms.spectral import spectral_start, zero
from bgsub.algorithms.steps import Steps

# In place of the paper's λ, which pulls V towards zero, a pull towards its last value. That moves
# no fixed point, and a frame with few observations keeps what they do not determine.
_DAMPING = 0.01


def starting_point(data: Observations, rank: int, threshold: float) -> Factors:
    """The SVD of Y − S over p, with S = soft(Y, τ)."""
    S = Sparse(data, zero(data), threshold)
    return spectral_start(data, rank, lambda U, V: S.gradient(S.L, U, V))


class FrameSystems:
    """Equation 27, which is one r × r system for each frame and depends on U alone."""

    def __init__(self, data: Observations, U: Array) -> None:
        damping = 0 if data.is_complete else _DAMPING * data.share
        self._inverses = np.linalg.inv(frame_grams(data, U) + damping * np.eye(U.shape[1]))

    def solve(self, L: Factors, D: Gradient) -> Factors:
        """L with the V that fits Y − S best, given DᵀU at L."""
        return Factors(L.U, L.V - (self._inverses @ D.DtU[:, :, None])[:, :, 0])


def descend(S: Sparse, L: Factors, steps: Steps, step: float | None) -> tuple[Factors, Gradient]:
    """U ← qf(U − t·grad), with V carried along. Also returns the pass at L that it took.

    The default step is grad·(VᵀV)⁻¹/p. With V = QR it moves URᵀ by DQ/p, which needs no inverse.
    """
    p = S.data.share
    if step is None:
        Q, sigma, rotation = np.linalg.svd(L.V, full_matrices=False)
        D = S.gradient(L, None, Q)
        moved = mix(L.U, rotation.T * sigma)
        moved -= steps.rows(D, 1 / p, L, Q)
        U, R = qr(moved)
        return Factors(U, Q @ R.T), D
    D = S.gradient(L, None, L.V)
    t = step / p / (np.linalg.norm(L.V, 2) ** 2 or 1)
    U, R = qr(L.U - steps.rows(D, t, L, L.V))
    return Factors(U, L.V @ R.T), D
