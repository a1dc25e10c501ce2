"""Least squares for each pixel by itself, over the frames in which it is observed."""

import numpy as np

_CHUNK = 4096  # pixels whose float copies stay in cache


def regress(
    frames: np.ndarray,
    observed: np.ndarray,
    coefficients: np.ndarray,
    prior: np.ndarray,
    pull: float | np.ndarray,
    free: int | None = None,
) -> np.ndarray:
    """The r × pixels basis for which `coefficients @ basis` best fits `frames` where observed.

    Each component is pulled toward `prior` as if that had been seen in the share `pull` of the
    frames, so a pixel that is never observed keeps it. Only the first `free` components change.
    """
    coefficients = coefficients.astype(np.float32)
    fitted = coefficients[:, :free]
    rank = fitted.shape[1]
    pairs = (fitted[:, :, None] * fitted[:, None]).reshape(len(frames), -1).T
    ridge = np.diag(pull * np.square(fitted).sum(axis=0) + 1e-12)[..., None]
    basis = prior.astype(np.float32)
    for start in range(0, frames.shape[1], _CHUNK):
        part = np.s_[:, start : start + _CHUNK]
        weights = observed[part].astype(np.float32)
        residual = frames[part] - coefficients @ basis[part]
        residual *= weights
        gram = (pairs @ weights).reshape(rank, rank, -1) + ridge
        basis[:rank][part] += _solve_each(gram, fitted.T @ residual)
    return basis


def _solve_each(gram: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Gauss-Jordan elimination of positive definite systems stacked along the last axis."""
    for pivot in range(len(gram)):
        factors = gram[:, pivot] / gram[pivot, pivot]
        factors[pivot] = 0
        right -= factors * right[pivot]
        gram[:, pivot:] -= factors[:, None] * gram[pivot, pivot:]
    return right / np.einsum("iip->ip", gram)
