"""Find a frame's few weights, by a robust fit of a basis to some of its samples."""

import numpy as np

from bgsub.masks.canvas import join, planes_of
from bgsub.masks.noise import Noise
from bgsub.runtime.jit import kernel
from bgsub.video import PictureFormat

UNPROBED_ROWS = np.s_[3::4]  # of the luma plane: no weight is ever fitted to these

_SMOOTHING = np.outer([1, 2, 1], [1, 2, 1]).ravel().astype(np.float32) / 16
_PAIRS = 640  # of probes: each weight is then known to a twentieth of the noise
_APART = 2  # samples between the probes of a pair, whose difference shows the texture
_INLIER = 2.0  # in noise
_NEARBY = np.array([2.0, 1.0], np.float32)  # scales of the loss, in inliers, from a good start
_AFAR = np.array([200, 24, 10, 4, 2, 1, 1], np.float32)  # and from none
_SETTLED = 0.97  # with this share of inliers no other explanation is looked for
_PRIOR = 3.0  # probes' worth of belief that the light is as in the sampled frames
_GAIN_SPREAD = 0.5  # of the exposure
_OFFSET_SPREAD = 0.05  # of the usual contrast
_IN_VIEW = 0.4  # the share of the texture that must show for a jump to be light
_PLAIN = 0.05  # a scene with less texture than this cannot be recognised by it
_DARK = 0.2  # of the usual light; in less, noise hides the texture
_COVERED = 0.3  # of the usual light; exposure control and flicker stay within it


class Projection:
    """Each frame is fitted by itself, so no result depends on the frames before it.

    The unknowns z have a standard normal prior: the state varies as it did in the sampled frames,
    and in exposure and offset.
    """

    def __init__(
        self, basis: np.ndarray, weights: np.ndarray, noise: Noise, *, learning: bool = False
    ) -> None:
        """`basis` is rank × samples, and `weights` those of the sampled frames, frames × rank.

        While `learning`, these do not yet show every light that the scene has.
        """
        self._learning = learning
        canvas, format = noise.canvas, noise.canvas.format
        states = np.pad(weights, ((0, 0), (0, len(canvas.zeros))))
        self._mean, self._axes = _prior(states, noise)
        probes = _probes(basis, weights, format)
        self._taps = _taps(probes, format)
        self._per_noise = join(noise.whitening[[0, 2, 5]], format)[probes]
        self._per_noise /= np.float32(canvas.level * _INLIER)

        planes = planes_of(probes, format)
        design = np.vstack([_SMOOTHING @ basis[:, self._taps], planes]) * self._per_noise
        self._black = np.array(format.black) @ planes * self._per_noise
        self._expected = (self._mean @ design).astype(np.float32)
        self._design = (self._axes @ design).astype(np.float32)
        scale = np.linalg.norm(design, axis=1)
        self._known = ((states - self._mean) * scale) @ np.linalg.pinv(self._axes * scale)
        self._looks = self._known.astype(np.float32) @ self._design

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        """A frame's state: its weights, then an offset for each plane."""
        seen = _SMOOTHING @ samples[self._taps] * self._per_noise - self._expected
        nearest = _nearest(self._looks, seen)
        known, as_known = self._known[nearest], np.abs(self._looks[nearest] - seen) < 1
        fits = [self._fit(known, seen, _NEARBY)]
        if fits[0][1].mean() < _SETTLED:
            fits.append(self._fit(fits[0][0], seen, _AFAR))
        fits.sort(key=lambda fit: -np.count_nonzero(fit[1]))
        z = next(
            (z for z, inliers in fits if self._is_light(nearest, seen, as_known, z, inliers)), known
        )
        return self._mean + z @ self._axes

    def _fit(
        self, z: np.ndarray, seen: np.ndarray, scales: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """z refined, and which probes it explains."""
        z, errors = z.copy(), np.empty_like(seen)
        _reweighted_fit(self._design, seen, scales, _PRIOR / _INLIER**2, z, errors)
        return z, errors < 1

    def _is_light(
        self,
        nearest: int,
        seen: np.ndarray,
        before: np.ndarray,
        rival: np.ndarray,
        after: np.ndarray,
    ) -> bool:
        """Whether to take a rival fit, which has the inliers `after` in place of those `before`.

        A large, plain object fits a dim, flat background well, but light leaves the texture.
        """
        share = after.mean()
        is_near = np.mean(np.abs(rival @ self._design - self._looks[nearest]) < 2) > 0.8
        goes_on = before.mean() > 0.5 and after[before].mean() > 0.7
        if is_near or goes_on:
            return True
        kept = self._texture_kept(nearest, seen)
        lit, known, usual = (
            np.abs(look + self._expected - self._black).mean()
            for look in (rival @ self._design, self._looks[nearest], 0)
        )
        # A plain scene that is much darker than ever before is likelier covered than unlit.
        if kept is None and not self._learning and known - lit > _COVERED * usual:
            return False
        if share > 0.995:
            return True
        if kept is not None and kept > _IN_VIEW:
            # The texture that shows must also have the strength that the rival gives it.
            frame, old, new = map(self._slopes, (seen, self._looks[nearest], rival @ self._design))
            clarity = _clarity(old)
            old_miss, new_miss = (
                clarity @ np.minimum(np.abs(frame - each) / (np.abs(old) + 1), 0.5)
                for each in (old, new)
            )
            return bool(new_miss < old_miss + 0.02 and (share > 0.4 or new_miss < 0.7 * old_miss))
        unchanged = before & ~after
        if share < 0.6 or unchanged.mean() > 0.05:
            return False
        # Only darkness takes the texture from a scene. One that has none may be hidden by
        # something dark, and then what is left of it shows that.
        return bool(lit < _DARK * usual) != (kept is None)

    def _texture_kept(self, nearest: int, seen: np.ndarray) -> float | None:
        """Near 1 if the scene's slopes still run the same way, and None if it has too few."""
        frame, scene = self._slopes(seen), self._slopes(self._looks[nearest])
        if np.mean(np.abs(scene) > 2) < _PLAIN:
            return None
        return float(_clarity(scene) @ np.sign(frame * scene))

    def _slopes(self, look: np.ndarray) -> np.ndarray:
        """The difference within each pair of probes, in inliers."""
        left, right = ((look + self._expected) / self._per_noise).reshape(2, -1)
        return (right - left) * self._per_noise[: len(left)]


def _clarity(slopes: np.ndarray) -> np.ndarray:
    """Weights that sum to 1. The steepest slopes count most: only they outlast a dim light."""
    sizes = np.abs(slopes)
    weights = np.square(np.minimum(sizes, np.sort(sizes)[len(sizes) * 19 // 20]))
    return weights / (weights.sum() + 1e-9)


def _prior(states: np.ndarray, noise: Noise) -> tuple[np.ndarray, np.ndarray]:
    """The mean state, and the ways in which it varies."""
    canvas, mean = noise.canvas, states.mean(axis=0)
    rank = len(mean) - len(canvas.zeros)
    _, spreads, axes = np.linalg.svd(states - mean, full_matrices=False)
    as_seen = (2 * spreads[:, None] * axes / np.sqrt(len(states)))[:rank]
    gain = _GAIN_SPREAD * np.append(mean[:rank], np.negative(canvas.zeros))
    offset = max(_OFFSET_SPREAD * canvas.contrast, 2) * canvas.level
    return mean, np.vstack([as_seen, gain, offset * np.eye(len(mean))[rank:]])


def _probes(basis: np.ndarray, weights: np.ndarray, format: PictureFormat) -> np.ndarray:
    """Indices of samples: first all left ones of the pairs, then all right ones.

    Up to a third lie where light varies most, so that a small lamp has enough of them.
    """
    rng, count = np.random.default_rng(0), basis.shape[1]
    lefts = rng.integers(count, size=_PAIRS)
    if len(basis) > 1:
        pool = rng.integers(count, size=64 * _PAIRS)
        _, _, axes = np.linalg.svd(np.linalg.qr(weights, "r") @ basis[:, pool], full_matrices=False)
        odds = np.square(axes[1:].astype(float)).sum(axis=0) + 1e-12
        lefts[: _PAIRS // 3] = rng.choice(pool, _PAIRS // 3, p=odds / odds.sum())
    rows, columns = np.divmod(lefts := np.sort(lefts), format.width)
    probed_rows = np.minimum(rows // 4 * 4 + 1, format.height - 1)  # see UNPROBED_ROWS
    lefts = np.where(rows < format.height, probed_rows * format.width + columns, lefts)
    return np.concatenate([lefts, np.where(lefts + _APART < count, lefts + _APART, lefts)])


def _taps(probes: np.ndarray, format: PictureFormat) -> np.ndarray:
    """9 × probes: the samples around each one. Luma is smoothed, as it was to measure its noise."""
    rows, columns = np.divmod(probes, format.width)
    down, across = np.mgrid[-1:2, -1:2].reshape(2, 9, 1)
    around = (rows + down).clip(0, format.height - 1) * format.width
    around += (columns + across).clip(0, format.width - 1)
    return np.where(rows < format.height, around, probes)


@kernel(allocates=False)
def _nearest(looks: np.ndarray, seen: np.ndarray) -> int:
    """The row of `looks` that most of `seen` is close to."""
    best, least = 0, np.float32(np.inf)
    for row in range(len(looks)):
        look, loss = looks[row], np.float32(0)
        for i in range(len(seen) // 2):
            loss += min(abs(look[i] - seen[i]), np.float32(2))
        if loss < least:
            best, least = row, loss
    return best


@kernel
def _reweighted_fit(
    design: np.ndarray,
    seen: np.ndarray,
    scales: np.ndarray,
    ridge: float,
    z: np.ndarray,
    errors: np.ndarray,
) -> None:
    """Update z by one step of least squares with the Geman-McClure loss at each scale."""
    unknowns, count = design.shape
    system, weighted = np.empty((unknowns, unknowns + 1)), np.empty(count, np.float32)
    trust = np.empty(count, np.float32)
    for step in range(len(scales) + 1):
        for i in range(count):
            errors[i] = seen[i]
        for k in range(unknowns):
            for i in range(count):
                errors[i] -= np.float32(z[k]) * design[k, i]
        if step == len(scales):
            break
        for i in range(count):
            relative = errors[i] / scales[step]
            trust[i] = np.float32(1) / (np.float32(1) + relative * relative) ** 2
        for k in range(unknowns):
            pull = np.float32(0)
            for i in range(count):
                weighted[i] = trust[i] * design[k, i]
                pull += weighted[i] * errors[i]
            for other in range(k + 1):
                total = np.float32(0)
                for i in range(count):
                    total += weighted[i] * design[other, i]
                system[k, other] = system[other, k] = total
            # The second term outweighs the rounding of float32 sums.
            system[k, k] += ridge + 1e-6 * system[k, k]
            system[k, unknowns] = pull - ridge * z[k]
        for pivot in range(unknowns):  # Gauss-Jordan; numba's own solver would need SciPy
            for k in range(unknowns):
                factor = (k != pivot) * system[k, pivot] / system[pivot, pivot]
                for other in range(pivot, unknowns + 1):
                    system[k, other] -= factor * system[pivot, other]
        for k in range(unknowns):
            z[k] += system[k, unknowns] / system[k, k]
    for i in range(count):
        errors[i] = abs(errors[i])
