"""Find each frame's few weights by a robust fit to a model's basis."""

import numpy as np

from bgsub.model import likeness
from bgsub.model.canvas import join
from bgsub.model.likeness import HIDDEN_TEXTURE
from bgsub.model.model import Model

_PROBES = 1600
_INLIER = 1.5  # in units of noise
_SETTLED = 0.85  # with this share of inliers, no other explanation is looked for
_UNSEEN = 0.5  # in sample values: a smaller change is lost in rounding
_DRIFT = 0.1  # while z moves by less, one step of refinement for each frame keeps up
_PRIOR = 5.0  # probes' worth of belief that the light is as it was in the key frames
_GAIN_SPREAD, _OFFSET_SPREAD_LEVELS = 0.5, 3.0


class Tracker:
    """Follows the light from frame to frame. Its unknowns z have a standard normal prior."""

    def __init__(self, model: Model) -> None:
        self._model = model
        format = model.canvas.format
        rng = np.random.default_rng(0)
        self._probes = np.unique(rng.integers(format.samples, size=_PROBES))
        whitening = model.calibration.whitening[[0, 2, 5]]
        self._per_noise = join(whitening, format)[self._probes] / np.float32(model.canvas.level)

        ends = np.cumsum([rows * columns for rows, columns in format.plane_shapes])
        in_plane = np.searchsorted(ends, self._probes, "right") == np.arange(len(ends))[:, None]
        design = np.vstack([model.basis[:, self._probes], in_plane]) * self._per_noise
        keys = np.array([model.key_state(row) for row in range(len(model.key_weights))])
        self._mean, self._axes = _prior(model, keys)
        self._expected = (self._mean @ design).astype(np.float32)
        self._design = (self._axes @ design).astype(np.float32)
        self._ridge = _PRIOR * np.eye(len(self._axes))
        scale = np.linalg.norm(design, axis=1)
        self._keys = ((keys - self._mean) * scale) @ np.linalg.pinv(self._axes * scale)
        self._key_looks = self._keys.astype(np.float32) @ self._design
        self._z: np.ndarray | None = None
        self._held: tuple[np.ndarray, np.ndarray] | None = None

    def state(self, samples: np.ndarray, picture: np.ndarray) -> np.ndarray:
        """The model's state for the next frame, given as a sample vector and in levels.

        It is the very same array as last time if nothing has visibly changed.
        """
        seen = samples[self._probes] * self._per_noise - self._expected
        z, share = (self._keys[0], -1.0) if self._z is None else self._refine(self._z, seen, (1,))
        if share < _SETTLED:
            z = self._reconsider(z, share, seen, picture)
        elif self._z is not None and np.abs(z - self._z).max() > _DRIFT:
            z, share = self._refine(z, seen, (1, 1))
        self._z = z
        # Holding still spares the caller a new background, and the video a flicker.
        look = z.astype(np.float32) @ self._design / self._per_noise
        if self._held is None or np.abs(look - self._held[1]).max() > _UNSEEN:
            self._held = self._mean + z @ self._axes, look
        return self._held[0]

    def _reconsider(
        self, z: np.ndarray, share: float, seen: np.ndarray, picture: np.ndarray
    ) -> np.ndarray:
        """Either the light has jumped or something large has come."""
        nearest = (np.abs(self._key_looks[:, ::4] - seen[::4]) < _INLIER).sum(axis=1).argmax()
        rivals = [self._refine(self._keys[nearest], seen, (1, 1))]
        rivals.append(self._refine(z, seen, (100, 16, 8, 4, 2, 1)))
        best, best_share = max(rivals, key=lambda rival: rival[1])
        if best_share < share + 0.03:
            return z
        # A plain object fits a dim, flat background well, but light would leave the texture.
        model = self._model
        known = model.canvas.in_levels(model.working_background(model.key_state(nearest)))
        in_view = (
            likeness.texture_kept(picture[0], known[0]) >= HIDDEN_TEXTURE * model.usual_texture
        )
        if in_view or best_share > 0.97:
            return best
        return self._keys[nearest] if share < 0.1 else z

    def _refine(
        self, z: np.ndarray, seen: np.ndarray, scales: tuple[float, ...]
    ) -> tuple[np.ndarray, float]:
        """Reweighted least squares with the Geman-McClure loss; also the share of inliers."""
        for scale in scales:
            residual = (seen - z.astype(np.float32) @ self._design) / np.float32(scale * _INLIER)
            weighted = self._design / np.square(1 + residual * residual)
            z = np.linalg.solve(weighted @ self._design.T + self._ridge, weighted @ seen)
        residual = seen - z.astype(np.float32) @ self._design
        return z, np.count_nonzero(np.abs(residual) < _INLIER) / len(residual)


def _prior(model: Model, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean state, and the ways it varies: as in the key frames, in gain, and in offset."""
    rank, mean = len(model.basis), keys.mean(axis=0)
    _, spreads, axes = np.linalg.svd(keys - mean, full_matrices=False)
    as_seen = (2 * spreads[:, None] * axes / np.sqrt(len(keys)))[:rank]
    gain = _GAIN_SPREAD * np.append(mean[:rank], np.negative(model.canvas.zeros))
    offsets = _OFFSET_SPREAD_LEVELS * model.canvas.level * np.eye(len(mean))[rank:]
    return mean, np.vstack([as_seen, gain, offsets])
