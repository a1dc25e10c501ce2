"""Shorten a gradient step wherever it would overshoot.

The papers' step, a constant over p, assumes that every row and column sees a fair share p of every
component. A pixel that is always observed, or a frame that holds a whole component, sees up to
1/p times that, and would diverge. On evenly observed matrices these limits seldom bind.
"""

import numpy as np

from bgsub.algorithms.factors import Array
from bgsub.algorithms.gradients import Gradient, frame_grams
from bgsub.algorithms.observations import Observations

_REFRESH_EVERY = 16


def row_step(gradient: Gradient, step: float, limited: bool = True) -> Array:
    """step · DV, with no row going past the best fit to its own observations."""
    if not limited or gradient.row_limits.size == 0:
        return gradient.DV * float(step)
    return gradient.DV * np.minimum(gradient.row_limits, float(step))[:, None]


class FrameSteps:
    """step · DᵀU, with each frame's step at most the inverse of its largest curvature."""

    def __init__(self, data: Observations, limited: bool) -> None:
        self._data = data
        self._limited = limited and not data.is_complete
        self._curvatures = np.zeros((1, 1))
        self._updates = 0

    def follow(self, U: Array) -> None:
        """Call once an iteration. Curvatures cost a pass, and soon stop changing."""
        self._updates += 1
        if self._limited and (self._updates in (1, 3, 8) or self._updates % _REFRESH_EVERY == 0):
            self._curvatures = np.linalg.eigvalsh(frame_grams(self._data, U))[:, -1:]

    def __call__(self, gradient: Gradient, step: float) -> Array:
        return gradient.DtU * (step / np.maximum(1, step * self._curvatures))
