"""Projected gradient descent on the two factors of L = UVᵀ.

Yi, Park, Chen and Caramanis, "Fast Algorithms for Robust PCA via Gradient Descent",
NeurIPS 2016, Algorithms 1 and 2.

D = F(UVᵀ − Y)/p is the gradient in L. G = UᵀU − VᵀV, weighted by b, keeps the factors balanced.
The step is η = 0.5/σ₁. Π shortens the rows that break the incoherence bound μ.
"""

import numpy as np

from bgsub.algorithms.factors import Array, Factors, inner, mix, svd
from bgsub.algorithms.gradients import Trimmed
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

    U, V = project(mix(U, np.diag(np.sqrt(sigma)))), project(V * np.sqrt(sigma))
    identity = np.eye(settings.rank)
    while True:
        D = F.gradient(Factors(U, V), U, V)
        G = inner(U, U) - inner(V, V)
        yield Iterate(Factors(U, V), D.objective + p * b / 4 * np.sum(G**2), D.distance)
        A, B = steps.rows(D, eta / p, Factors(U, V), V), steps.frames(D, eta / p, U)
        U = project(mix(U, identity - eta * b * G) - A)
        V = project(V @ (identity + eta * b * G) - B)


def _shorten_rows(factor: Array, bound: float) -> Array:
    lengths = np.linalg.norm(factor, axis=1, keepdims=True)
    return factor * np.divide(bound, lengths, out=np.ones_like(lengths), where=lengths > bound)
