"""The steps that `amanpgc` and `manpgc` share.

Huang, Ma and Lai, "Robust Low-rank Matrix Completion via an Alternating Manifold Proximal
Gradient Continuation Method", 2021.

Both minimise ½‖UVᵀ − Y + S‖² + τ‖S‖₁ on Ω, over orthonormal U. The paper calls the soft
threshold τ "γ", and its V is our Vᵀ.
"""

import numpy as np

from bgsub.algorithms.factors import Array, Factors, inner, mix, qr
from bgsub.algorithms.gradients import Gradient, Sparse, frame_grams
from bgsub.algorithms.loop import Settings
from bgsub.algorithms.observations import Observations
from bgsub.algorithms.spectral import spectral_start, zero
from bgsub.algorithms.steps import Steps

# In place of the paper's λ, which pulls V towards zero, a pull towards its last value. That moves
# no fixed point, and a frame with few observations keeps what they do not determine.
_DAMPING = 0.01

_FIRST_THRESHOLD = 3.0  # times the spread of the first residual
_SHRINK = 0.1
_SETTLED = 0.02  # A stage ends when L moves by this share of τ, as a root mean square.
_STRAGGLER = 0.1  # The same, for the row or frame that moves most.
_ROUNDING_NOISE = 12**-0.5


class Continuation:
    """Algorithm 3: lower τ tenfold each time that L settles, down to the level of the noise."""

    def __init__(self, data: Observations, start: Factors | None, settings: Settings) -> None:
        self._data = data
        self._follows_noise = settings.min_threshold is None
        self._tol = max(settings.tol, data.resolution)
        if settings.min_threshold is not None:
            self._floor = settings.min_threshold * data.scale
        elif data.is_integer:
            self._floor = _ROUNDING_NOISE * data.scale
        else:
            self._floor = 0.0
        L = start or zero(data)
        residuals = data.spot_residuals(L)
        # The median alone would be zero if half of the entries were exact already.
        spread = max(data.noise(L), np.sort(residuals)[len(residuals) * 9 // 10] / 9)
        self.threshold = max(_FIRST_THRESHOLD * (spread or residuals.mean()), self._floor)
        self.is_last_stage = False
        self._previous = zero(data)

    def advance(self, L: Factors, relative_change: float) -> None:
        """Call with each iterate, whose U is orthonormal."""
        previous, self._previous = self._previous, L
        typical_entry = np.linalg.norm(L.V) / np.sqrt(self._data.rows * self._data.frames)
        is_still = relative_change <= self._tol
        if not (is_still or relative_change * typical_entry <= _SETTLED * self.threshold):
            return
        floor = max(self._floor, self._tol * typical_entry)
        if self._follows_noise:
            floor = max(floor, self._data.noise(L))
        self.is_last_stage = self.threshold <= 1.5 * floor
        if self.is_last_stage:
            return
        if _SHRINK * self.threshold <= floor:
            self.threshold = floor
        # A row moves by about τ an iteration at most, so one that is left behind never catches up.
        elif is_still or _largest_move(L, previous) <= _STRAGGLER * self.threshold:
            self.threshold *= _SHRINK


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


def _largest_move(L: Factors, previous: Factors) -> float:
    """The largest root mean square change of a row or a frame, to first order."""
    Q, R = qr(L.V)
    rows = mix(L.U, R.T) - mix(previous.U, previous.V.T @ Q)
    frames = L.V - previous.V @ inner(previous.U, L.U)
    by_row = np.linalg.norm(rows, axis=1).max() / np.sqrt(len(frames))
    return float(max(by_row, np.linalg.norm(frames, axis=1).max() / np.sqrt(len(rows))))
