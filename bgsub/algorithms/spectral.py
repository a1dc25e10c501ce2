"""The cold start: a truncated SVD of a matrix that is known only through its products."""

from collections.abc import Callable

import numpy as np

from bgsub.algorithms.factors import Array, Factors, mix, qr
from bgsub.algorithms.gradients import Gradient
from bgsub.algorithms.observations import Observations

_SPARE_COLUMNS = 3
_MOST_ROUNDS = 10
_SETTLED = 0.01


def zero(data: Observations) -> Factors:
    """L = 0, with no columns."""
    return Factors(np.empty((data.rows, 0), data.dtype), np.empty((data.frames, 0)))


def spectral_start(
    data: Observations, rank: int, multiply: Callable[[Array | None, Array | None], Gradient]
) -> Factors:
    """The best rank-r fit to −D/p, by subspace iteration. `multiply(U, V)` gives DᵀU and DV."""
    columns = min(rank + _SPARE_COLUMNS, data.rows, data.frames)
    V = qr(data.rng.standard_normal((data.frames, columns)))[0]
    for _ in range(_MOST_ROUNDS):
        U, R = qr(multiply(None, V).DV)
        V, sigma, rotation = np.linalg.svd(multiply(U, None).DtU, full_matrices=False)
        earlier = np.linalg.svd(R, compute_uv=False)
        if np.all((sigma - earlier)[:rank] <= _SETTLED * sigma[:rank] + 1e-6 * sigma[0]):
            break
    return Factors(mix(U, rotation[:rank].T), V[:, :rank] * (-sigma[:rank] / data.share))
