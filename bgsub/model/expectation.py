"""How strong a change must be in a frame's light to look like one of the scene's objects."""

import numpy as np

from bgsub.masks.canvas import Canvas

_BRIGHTER = 0.8  # the quantile of the sampled frames whose light is the usual one
_GLOW = 0.05  # of the usual contrast, so that a scene that is always black never counts as dimmed
_DIMMEST, _DIMMING = 0.25, 0.7  # noise does not dim, so contrast follows light only so far
_FAMILIAR = 3  # sampled frames must show a light for it to be well learned
_STRANGE = 0.08  # of the usual contrast: a light this far from those doubles what is asked
_PROBES = 2000  # pixels, at which lights are compared


class Expectation:
    """Things dim with the scene. And in a light that was hardly seen, the background is rougher."""

    def __init__(self, basis: np.ndarray, weights: np.ndarray, canvas: Canvas) -> None:
        lumas = basis[:, : canvas.area : 1 + canvas.area // _PROBES].astype(float)
        self._means = np.append(lumas.mean(axis=1), 1)  # of each weight, and of luma's offset
        contrast = canvas.contrast * canvas.level
        self._bright = float(np.quantile(weights @ self._means[:-1], _BRIGHTER))
        self._dark = min(canvas.black, self._bright) - _GLOW * contrast
        # In these axes, lengths are the patterns' root mean squares, in _STRANGE.
        patterns = (lumas - self._means[:-1, None]) / (_STRANGE * contrast * lumas.shape[1] ** 0.5)
        self._axes = np.transpose(np.linalg.qr(patterns.T, "r"))
        looks = weights @ self._axes
        self._looks = looks / (np.linalg.norm(looks, axis=1, keepdims=True) + 1e-9)

    def __call__(self, state: np.ndarray) -> float:
        """A factor on the usual contrast, for the frame of this state."""
        light = float(state[: len(self._means)] @ self._means)
        share = (light - self._dark) / (self._bright - self._dark)
        return min(max(share, _DIMMEST), 1.0) ** _DIMMING * (1 + min(self._strangeness(state), 1.0))

    def _strangeness(self, state: np.ndarray) -> float:
        """What no exposure of the nearest few sampled lights explains."""
        if len(self._axes) == 1 or len(self._looks) < _FAMILIAR:
            return 0.0
        look = state[: len(self._axes)] @ self._axes
        shared = np.sort(np.abs(self._looks @ look))[-_FAMILIAR]
        return max(float(look @ look - shared * shared), 0.0) ** 0.5
