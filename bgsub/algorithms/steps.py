"""Keep a gradient step safe on an unevenly observed matrix.

The papers' step, a constant over p, assumes that every row and column sees a fair share p of every
component. A pixel that is always observed, or a frame that holds a whole component, sees up to
1/p times that and would diverge, so its step is shortened. A pixel that barely sees a component
would fit it to noise, far from a good warm start, so it stops once the pull on it is only noise.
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
        self._root_shares = np.sqrt(data.row_counts / data.frames)
        self._curvatures = np.zeros((1, 1))
        self._updates = 0

    def rows(self, D: Gradient, step: float, L: Factors, V: Array) -> Array:
        """step · DV at L, with no row going past the best fit to its own observations."""
        if not self._guarded:
            return D.DV * float(step)
        steps = np.minimum(D.row_limits, float(step))
        if self._warm and (noise := self._data.noise(L)):
            pull = np.sqrt(np.einsum("ik,ik->i", D.DV, D.DV))
            chance = self._root_shares * float(_NOISE_MARGIN * noise * np.linalg.norm(V))
            steps *= np.maximum(pull - chance, 0) / (pull + np.finfo(pull.dtype).tiny)
        return D.DV * steps[:, None]

    def frames(self, D: Gradient, step: float, U: Array) -> Array:
        """step · DᵀU, with each frame's step at most the inverse of its largest curvature."""
        self._updates += 1
        # Curvatures cost a pass, and soon stop changing.
        if self._guarded and (self._updates in (1, 3, 8) or self._updates % _REFRESH_EVERY == 0):
            self._curvatures = np.linalg.eigvalsh(frame_grams(self._data, U))[:, -1:]
        return D.DtU * (step / np.maximum(1, step * self._curvatures))
