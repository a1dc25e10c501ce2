"""Algebra on the thin factors of L = UVᵀ.

U is m × r, stored column by column in the kernels' float dtype; m is large, so each product with
it counts. V is n × r, in float64.
"""

from typing import NamedTuple

import numpy as np

from bgsub.algorithms.kernels.runs import Array
from bgsub.algorithms.kernels.thin import add_inner


class Factors(NamedTuple):
    U: Array
    V: Array


def mix(U: Array, weights: Array) -> Array:
    """U @ weights, in U's dtype and stored column by column."""
    return (weights.T.astype(U.dtype) @ U.T).T


def inner(A: Array, B: Array) -> Array:
    """AᵀB, in float64."""
    if not A.dtype == B.dtype == np.float32:
        return A.T @ B
    product = np.zeros((A.shape[1], B.shape[1]))
    add_inner(np.ascontiguousarray(A.T), np.ascontiguousarray(B.T), product)
    return product


def qr(A: Array) -> tuple[Array, Array]:
    """A thin QR, through the Gram matrix where that is accurate: many times faster."""
    gram = inner(A, A)
    lengths = np.sqrt(np.diag(gram))
    precision = np.finfo(A.dtype)
    if np.isfinite(gram).all() and lengths.min() > precision.tiny**0.25:
        cosines = gram / np.outer(lengths, lengths)
        independence = np.linalg.eigvalsh(cosines)[0]
        if independence > 1000 * precision.eps:
            R = np.linalg.cholesky(cosines).T
            Q, R = mix(A, np.linalg.inv(R) / lengths[:, None]), R * lengths
            if independence > 0.05:
                return Q, R
            Q, correction = qr(Q)
            return Q, correction @ R
    Q, R = np.linalg.qr(A)
    return np.asfortranarray(Q), R.astype(np.float64)


def svd(L: Factors) -> tuple[Array, Array, Array]:
    """U, σ and V with L = U diag(σ) Vᵀ."""
    Q, R = qr(L.U)
    V, sigma, rotation = np.linalg.svd(L.V @ R.T, full_matrices=False)
    return mix(Q, rotation.T), sigma, V


def norm(L: Factors) -> float:
    """‖L‖, the Frobenius norm."""
    return float(np.sqrt(abs(np.sum(inner(L.U, L.U) * inner(L.V, L.V)))))


def distance(A: Factors, B: Factors) -> float:
    """‖A − B‖. Expanding the square would lose half of the digits."""
    _, R = np.linalg.qr(np.hstack([A.V, B.V]))
    rank = A.V.shape[1]
    difference = mix(A.U, R[:rank, :rank].T)
    difference -= mix(B.U, R[:rank, rank:].T)
    outside = norm(Factors(B.U, R[rank:, rank:]))  # The part of B beyond the span of A.V.
    return float(np.hypot(np.linalg.norm(difference), outside))


def relative_change(A: Factors, B: Factors) -> float:
    """‖A − B‖ over the larger of their norms."""
    return distance(A, B) / (max(norm(A), norm(B)) or 1)
