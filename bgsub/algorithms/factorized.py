"""Projected gradient descent on the two factors of L = UVᵀ.

Yi, Park, Chen and Caramanis, "Fast Algorithms for Robust PCA via Gradient Descent",
NeurIPS 2016, Algorithms 1 and 2.

D = F(UVᵀ − Y)/p is the gradient in L. G = UᵀU − VᵀV, weighted by b, keeps the factors balanced.
The step is η = 0.5/σ₁. Π shortens the rows that break the incoherence bound μ.

That step moves a component in proportion to its singular value, so a weak one barely moves. From a
warm start, each component takes η = 0.5/σ of its own instead: the scaled gradient descent of Tong,
Ma and Chi, JMLR 2021.
"""

from collections.abc import Callable

import numpy as np

from bgsub.algorithms.factors import Array, Factors, inner, mix, svd
from bgsub.algorithms.gradients import Gradient, Trimmed
from bgsub.algorithms.loop import Iterate, Iterates, Settings
from bgsub.algorithms.observations import Observations
from bgsub.algorithms.spectral import spectral_start, zero
from bgsub.algorithms.steps import Steps

_STEP = 0.5


def iterate(data: Observations, start: Factors | None, settings: Settings) -> Iterates:
    F = Trimmed(data, settings.gamma)
    U, sigma, V = svd(start or spectral_start(data, settings.rank, F.at(zero(data))))
    p, b = data.share, 1 / 2 if data.is_complete else 1 / 16
    eta = (settings.step or _STEP) / (sigma[0] or 1)
    steps = Steps(data, fixed=settings.step is not None, warm=start is not None)

    def project(factor: Array) -> Array:
        if settings.incoherence is None:
            return factor
        bound = np.sqrt(2 * settings.incoherence * settings.rank / len(factor) * sigma[0])
        return _shorten_rows(factor, float(bound))

    def balanced(U: Array, sigma: Array, V: Array) -> Factors:
        return Factors(project(mix(U, np.diag(np.sqrt(sigma)))), project(V * np.sqrt(sigma)))

    if start is not None and settings.step is None:
        bound = None if settings.incoherence is None else lambda L: balanced(*svd(L))
        yield from _scaled_descent(F, start, steps, _STEP / p, bound)

    U, V = balanced(U, sigma, V)
    identity, tol = np.eye(settings.rank), max(settings.tol, data.resolution)
    while True:
        D = F.gradient(Factors(U, V), U, V)
        G = inner(U, U) - inner(V, V)
        may_stop = start is None or _STEP / p * _scaled_length(D, U, V) <= tol
        yield Iterate(Factors(U, V), D.objective + p * b / 4 * np.sum(G**2), D.distance, may_stop)
        A, B = steps.rows(D, eta / p, Factors(U, V), V), steps.frames(D, eta / p, U)
        U = project(mix(U, identity - eta * b * G) - A)
        V = project(V @ (identity + eta * b * G) - B)


def _scaled_descent(
    F: Trimmed, L: Factors, steps: Steps, eta: float, bound: Callable[[Factors], Factors] | None
) -> Iterates:
    """U ← U − ηDV(VᵀV)⁻¹ and V ← V − ηDᵀU(UᵀU)⁻¹, with the factors taken from L's SVD."""
    while True:
        U, sigma, V = svd(L if bound is None else bound(L))
        L = Factors(U, V * sigma)
        D = F.gradient(L, U, V)
        yield Iterate(L, D.objective, D.distance)
        A, B = steps.rows(D, eta, L, V), steps.frames(D, eta, U)
        # Dividing by a σ that is smaller than the step itself would throw L far off.
        sizes = np.maximum(sigma, np.linalg.norm(A, axis=0) + np.linalg.norm(B, axis=0))
        A /= np.maximum(sizes, np.finfo(A.dtype).tiny).astype(A.dtype)
        L = Factors(U - A, L.V - B)


def _scaled_length(D: Gradient, U: Array, V: Array) -> float:
    """About how far a scaled step of η = 1 would move L, as a share of ‖L‖."""
    UtU, VtV = inner(U, U), inner(V, V)
    by_rows = np.sum(inner(D.DV, D.DV) * np.linalg.pinv(VtV))
    by_frames = np.sum(inner(D.DtU, D.DtU) * np.linalg.pinv(UtU))
    return float(np.sqrt(max(by_rows, by_frames, 0) / (np.sum(UtU * VtV) or 1)))


def _shorten_rows(factor: Array, bound: float) -> Array:
    lengths = np.linalg.norm(factor, axis=1, keepdims=True)
    return factor * np.divide(bound, lengths, out=np.ones_like(lengths), where=lengths > bound)
