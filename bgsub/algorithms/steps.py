"""Keep a gradient step safe on an unevenly observed matrix.

The papers' step, a constant over p, assumes that every row and column sees a fair share p of every
component. A pixel that is always observed, or a frame that holds a whole component, sees up to
1/p times that and would diverge, so its step is shortened. A pixel that barely sees a component
would fit it to noise, far from a good warm start, so it stops once the gradient on it is only
noise.
"""

import numpy as np

from bgsub.algorithms.factors import Array, Factors
from bgsub.algorithms.gradients import Gradient, frame_grams
from bgsub.algorithms.observations import Observations

_REFRESH_EVERY = 16
_NOISE_MARGIN = 0.6  # A row stops about this many standard errors short of its best fit.


class Steps:
    """Turns DV and DᵀU into moves. With `fixed` or with all of Y observed, it only scales them."""

    def __init__(self, data: Observations, *, fixed: bool, warm: bool) -> None:
        self._data = data
        self._guarded = not (fixed or data.is_complete)
        self._warm = warm
        self._curvatures = np.zeros((1, 1))
        self._updates = 0

    def rows(self, D: Gradient, step: float, L: Factors, V: Array) -> Array:
        """step · DV at L, with no row going past the best fit to its own observations."""
        if not self._guarded:
            return D.DV * float(step)
        steps = np.minimum(D.row_limits, float(step))
        if self._warm:
            steps *= _beyond_noise(self._data, D.DV, L, V)
        return D.DV * steps[:, None]

    def frames(self, D: Gradient, step: float, U: Array) -> Array:
        """step · DᵀU, with each frame's step at most the inverse of its largest curvature."""
        self._updates += 1
        # Curvatures cost a pass, and soon stop changing.
        if self._guarded and (self._updates in (1, 3, 8) or self._updates % _REFRESH_EVERY == 0):
            self._curvatures = np.linalg.eigvalsh(frame_grams(self._data, U))[:, -1:]
        return D.DtU * (step / np.maximum(1, step * self._curvatures))


def gradient_noise(data: Observations, L: Factors, V: Array) -> float:
    """What the noise about L adds to DV in a row with one entry. More add up in squares."""
    return float(_NOISE_MARGIN * data.noise(L) * np.linalg.norm(V) / np.sqrt(data.frames))


def _beyond_noise(data: Observations, DV: Array, L: Factors, V: Array) -> Array:
    """For each row, the share of its gradient DV beyond what the noise about L would give."""
    gradient = np.sqrt(np.einsum("ik,ik->i", DV, DV))
    chance = np.sqrt(data.row_counts) * gradient_noise(data, L, V)
    return np.maximum(gradient - chance, 0) / (gradient + np.finfo(gradient.dtype).tiny)
