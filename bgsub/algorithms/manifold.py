"""Gradient descent on the manifold of rank-r matrices.

Zhang and Yang, "Robust PCA by Manifold Optimization", JMLR 2018, Algorithms 1 and 2.

L = UΣVᵀ with U and V orthonormal, and Σ any r × r matrix. The gradient of ½‖F(L − Y)‖² is
D = F(L − Y). A step of η = 0.7/p along its tangent part needs only A = ηDV and B = ηDᵀU.
"""

from typing import NamedTuple

import numpy as np

from bgsub.algorithms.factors import Array, Factors, inner, mix, qr, svd
from bgsub.algorithms.gradients import Gradient, Trimmed
from bgsub.algorithms.loop import Iterate, Iterates, Settings
from bgsub.algorithms.observations import Observations
from bgsub.algorithms.spectral import spectral_start, zero
from bgsub.algorithms.steps import Steps

_STEP = 0.7
_SUFFICIENT_DECREASE = 1e-4
_MOST_HALVINGS = 12


class Point(NamedTuple):
    U: Array
    Sigma: Array
    V: Array

    @property
    def L(self) -> Factors:
        return Factors(self.U, self.V @ self.Sigma.T)


def iterate(data: Observations, start: Factors | None, settings: Settings) -> Iterates:
    F = Trimmed(data, settings.gamma)
    steps = Steps(data, fixed=settings.step is not None, warm=start is not None)
    U, sigma, V = svd(start or spectral_start(data, settings.rank, F.at(zero(data))))
    point = Point(U, np.diag(sigma), V)
    retract = RETRACTIONS[settings.retraction]

    D = F.gradient(point.L, point.U, point.V)
    while True:
        yield Iterate(point.L, D.objective, D.distance)
        eta = (settings.step or _STEP) / data.share
        for _ in range(_MOST_HALVINGS):
            A, B = steps.rows(D, eta, point.L, point.V), steps.frames(D, eta, point.U)
            trial = retract(point, A, B)
            trial_D = F.gradient(trial.L, trial.U, trial.V)
            if not settings.line_search or _is_progress(point, D, A, B, trial_D.objective):
                break
            eta /= 2
        else:
            return
        point, D = trial, trial_D


def orthographic(point: Point, A: Array, B: Array) -> Point:
    """Return to the manifold at right angles to the tangent space."""
    U, Sigma, V = point
    C = Sigma - _shared_part(point, A, B)
    # The formula divides by C. Near a matrix of lower rank, that would dwarf the step itself.
    sigma = np.linalg.svd(C, compute_uv=False)
    if sigma[-1] <= max(np.linalg.norm(B, 2) / 2, 100 * np.finfo(U.dtype).eps * sigma[0]):
        return projective(point, A, B)
    moved = mix(U, Sigma)
    moved -= A
    Q2, R2 = qr(moved)
    Q1, R1 = qr(V @ Sigma.T - B)
    return _diagonal(Q2, R2 @ np.linalg.solve(C, R1.T), Q1)


def projective(point: Point, A: Array, B: Array) -> Point:
    """Return to the nearest rank-r matrix, from L − AVᵀ − UBᵀ + U(UᵀA)Vᵀ of rank 2r."""
    U, Sigma, V = point
    rank = len(Sigma)
    Q2, R2 = qr(np.vstack([U.T, A.T]).T)
    Q1, R1 = qr(np.hstack([V @ (Sigma + _shared_part(point, A, B)).T - B, -V]))
    left, sigma, right = np.linalg.svd(R2 @ R1.T)
    return Point(mix(Q2, left[:, :rank]), np.diag(sigma[:rank]), Q1 @ right[:rank].T)


RETRACTIONS = {"orthographic": orthographic, "projective": projective}


def _shared_part(point: Point, A: Array, B: Array) -> Array:
    """ηUᵀDV, which A and B both hold. They differ on it only where a step was shortened."""
    return (inner(point.U, A) + B.T @ point.V) / 2


def _diagonal(U: Array, Sigma: Array, V: Array) -> Point:
    """A diagonal Σ keeps the next UΣ's columns orthogonal, and so its QR on the fast path."""
    left, sigma, right = np.linalg.svd(Sigma)
    return Point(mix(U, left), np.diag(sigma), V @ right.T)


def _is_progress(point: Point, D: Gradient, A: Array, B: Array, objective: float) -> bool:
    """Armijo's condition, of section 3.3.3."""
    shared = np.sum(_shared_part(point, A, B) * (D.DtU.T @ point.V))
    promised = np.trace(inner(A, D.DV)) + np.sum(B * D.DtU) - shared
    return objective <= D.objective - _SUFFICIENT_DECREASE * promised
