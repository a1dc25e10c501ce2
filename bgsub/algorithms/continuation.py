"""The schedule of the soft threshold τ, for `amanpgc` and `manpgc`."""

from collections import deque

import numpy as np

from bgsub.algorithms.factors import Factors, inner, mix, qr
from bgsub.algorithms.loop import Settings
from bgsub.algorithms.observations import ROUNDING_NOISE, Observations
from bgsub.algorithms.spectral import zero

# The first τ, in spreads of the first residual. A warm start's errors gather in a few rows.
_COLD_THRESHOLD = 3.0
_WARM_THRESHOLD = 6.0
_SHRINK = 0.1
_CLOSE_ENOUGH = 1.5  # τ is not lowered by a smaller factor than this.
_SETTLED = 0.02  # A stage ends when L moves by this share of τ, as a root mean square.
_SETTLED_ROW = 0.1  # The same, for the row or frame that moves most.


class Continuation:
    """Algorithm 3: lower τ tenfold each time that L settles, down to the level of the noise.

    `lag` is the number of iterations that a new S takes to reach both factors. L must be quiet for
    that many to count as settled.
    """

    def __init__(
        self, data: Observations, start: Factors | None, settings: Settings, lag: int
    ) -> None:
        self._data = data
        self._tol = max(settings.tol, data.resolution)
        self._follows_noise = settings.min_threshold is None
        rounding = ROUNDING_NOISE if data.is_integer else 0.0
        self._floor = (settings.min_threshold or rounding) * data.scale
        self._changes = deque([np.inf] * lag, maxlen=lag)
        self._previous = L = start or zero(data)
        self._is_last_stage = False

        residuals = data.spot_residuals(L)
        # The median alone would be zero if half of the entries were exact already.
        spread = max(data.noise(L), np.sort(residuals)[len(residuals) * 9 // 10] / 9)
        spreads = _COLD_THRESHOLD if start is None else _WARM_THRESHOLD
        self.threshold = max(spreads * (spread or residuals.mean()), self._floor)

    @property
    def may_stop(self) -> bool:
        """Whether the run is over if the next change is within the tolerance."""
        return self._is_last_stage and all(c <= self._tol for c in list(self._changes)[1:])

    def advance(self, L: Factors, relative_change: float) -> None:
        """Call with each iterate, whose U is orthonormal."""
        previous, self._previous = self._previous, L
        self._changes.append(relative_change)
        change = max(self._changes)
        typical_entry = np.linalg.norm(L.V) / np.sqrt(self._data.rows * self._data.frames)
        is_still = change <= self._tol
        if not (is_still or change * typical_entry <= _SETTLED * self.threshold):
            return
        noise = self._data.noise(L) if self._follows_noise else 0.0
        floor = max(self._floor, noise, self._tol * typical_entry)
        self._is_last_stage = self.threshold <= _CLOSE_ENOUGH * floor
        if self._is_last_stage:
            return
        if _SHRINK * self.threshold <= floor:
            self._lower_to(floor)
        # A row moves by about τ an iteration at most, so one that is left behind never catches up.
        elif is_still or _largest_move(L, previous) <= _SETTLED_ROW * self.threshold:
            self._lower_to(_SHRINK * self.threshold)

    def _lower_to(self, threshold: float) -> None:
        self.threshold = threshold
        self._changes.extend([np.inf] * len(self._changes))


def _largest_move(L: Factors, previous: Factors) -> float:
    """The largest root mean square change of a row or a frame, to first order."""
    Q, R = qr(L.V)
    rows = mix(L.U, R.T) - mix(previous.U, previous.V.T @ Q)
    frames = L.V - previous.V @ inner(previous.U, L.U)
    by_row = np.linalg.norm(rows, axis=1).max() / np.sqrt(len(frames))
    return float(max(by_row, np.linalg.norm(frames, axis=1).max() / np.sqrt(len(rows))))
