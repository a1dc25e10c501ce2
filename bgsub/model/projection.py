"""Estimate a frame's coefficients, by a robust fit of the basis at a few sample points."""

import numpy as np

from bgsub.masks.noise import Noise
from bgsub.masks.photometry import flatten, planes_of
from bgsub.model.irls import INLIER, SMOOTHING, fit_hypotheses, sample_points
from bgsub.video import PictureFormat

_PAIRS = 640  # of sample points: each weight is then known to a twentieth of the noise
_APART = 2  # samples between the sample points of a pair, whose difference shows the texture
_GAIN_SPREAD = 0.5  # of the exposure
_OFFSET_SPREAD = 0.05  # of the usual contrast
_IN_VIEW = 0.4  # the share of the texture that must show for a jump to be light
_IN_FULL_VIEW = 0.65  # the same, where a part of the scene is lit as before
_TEXTURED = 2.0  # inliers between the sample points of a pair, from which it has texture
_PLAIN = 0.05  # a scene with less texture than this cannot be recognised by it
_DARK = 0.2  # of the usual light; in less, noise hides the texture
_COVERED = 0.3  # of the usual light; exposure control and flicker stay within it
# Shares of the sample points that a fit explains.
_ALL, _MOST, _MUCH = 0.995, 0.6, 0.4
_UNCHANGED = (
    0.05  # of the sample points: if more show the known light and not the new, it is still on
)
# How a fit misses the gradients, as a share of each.
_WORST_MISS = 0.5  # so that an object's own gradients count for no more
_AS_GOOD, _BETTER = 0.02, 0.7  # more than the known light's miss, and times that


class Projection:
    """Each frame is fitted by itself, so no result depends on the frames before it.

    The unknowns z have a standard normal prior: the coefficients vary as they did in the sampled
    frames, and in exposure and offset.
    """

    def __init__(
        self, basis: np.ndarray, weights: np.ndarray, noise: Noise, *, learning: bool = False
    ) -> None:
        """`basis` is rank × samples, and `weights` those of the sampled frames, frames × rank.

        While `learning`, these do not yet show every light that the scene has.
        """
        self._learning = learning
        photometry, format = noise.photometry, noise.photometry.format
        coefficient_rows = np.pad(weights, ((0, 0), (0, len(photometry.zeros))))
        self._mean, self._axes = prior(coefficient_rows, noise)
        points = _sample_points(basis, weights, format)
        taps = _taps(points, format)
        self._taps = np.ascontiguousarray(taps.T, np.uint32)
        self._per_noise = flatten(noise.whitening[[0, 2, 5]], format)[points]
        self._per_noise /= np.float32(photometry.level * INLIER)

        planes = planes_of(points, format)
        design = np.vstack([SMOOTHING @ basis[:, taps], planes]) * self._per_noise
        self._black = np.array(format.black) @ planes * self._per_noise
        self._expected = (self._mean @ design).astype(np.float32)
        self._design = (self._axes @ design).astype(np.float32)
        scale = np.linalg.norm(design, axis=1)
        self._sampled_z = ((coefficient_rows - self._mean) * scale) @ np.linalg.pinv(
            self._axes * scale
        )
        self._sampled_values = self._sampled_z.astype(np.float32) @ self._design

    def __call__(self, samples: np.ndarray) -> np.ndarray:
        """A flattened frame's coefficients: its weights, then an offset for each plane."""
        unknowns, count = self._design.shape
        frame, errors = np.empty(count, np.float32), np.empty((2, count), np.float32)
        nearest = sample_points(
            samples, self._taps, self._per_noise, self._expected, self._sampled_values, frame
        )
        hypotheses = np.empty((2, unknowns))
        z, values = self._sampled_z[nearest], self._sampled_values[nearest]
        best, *continues = fit_hypotheses(self._design, frame, z, values, hypotheses, errors)
        for row in (0,) if best < 0 else (best, 1 - best):
            if continues[row] or self._is_light(frame, values, hypotheses[row] @ self._design):
                z = hypotheses[row]
                break
        return self._mean + z @ self._axes

    def _is_light(self, frame: np.ndarray, start: np.ndarray, hypothesis: np.ndarray) -> bool:
        """Whether a hypothesis far from its start is a change of light. All are at the points.

        A large, plain object fits a dim, flat background well, but light leaves the texture.
        """
        before, after = np.abs(start - frame) < 1, np.abs(hypothesis - frame) < 1
        share = after.mean()
        kept = self._texture_kept(frame, start)
        lit, was_lit, usual = (
            np.abs(values + self._expected - self._black).mean()
            for values in (hypothesis, start, 0)
        )
        # A plain scene that is much darker than ever before is likelier covered than unlit.
        if kept is None and not self._learning and was_lit - lit > _COVERED * usual:
            return False
        if share > _ALL:
            return True
        is_still_on = np.mean(before & ~after) > _UNCHANGED
        if kept is not None and kept > (_IN_FULL_VIEW if is_still_on else _IN_VIEW):
            # The texture that shows must also have the strength that the hypothesis gives it.
            old, new = self._misses(frame, start, hypothesis)
            return bool(new < old + _AS_GOOD and (share > _MUCH or new < _BETTER * old))
        if share < _MOST or is_still_on:
            return False
        # Only darkness takes the texture from a scene. One that has none may be masked by
        # something dark, and then what is left of it shows that.
        return bool(lit < _DARK * usual) != (kept is None)

    def _texture_kept(self, frame: np.ndarray, start: np.ndarray) -> float | None:
        """The weighted correlation of the gradients' signs, or None if there are too few."""
        now, before = self._gradients(frame), self._gradients(start)
        if np.mean(np.abs(before) > _TEXTURED) < _PLAIN:
            return None
        return float(_clarity(before) @ np.sign(now * before))

    def _misses(self, frame: np.ndarray, start: np.ndarray, hypothesis: np.ndarray) -> np.ndarray:
        """The errors of the start's gradients and the hypothesis's, relative to the frame's."""
        now, old, new = map(self._gradients, (frame, start, hypothesis))
        misses = np.abs(now - np.array([old, new])) / (np.abs(old) + 1)
        return np.minimum(misses, _WORST_MISS) @ _clarity(old)

    def _gradients(self, values: np.ndarray) -> np.ndarray:
        """The difference within each pair of sample points, in inliers."""
        left, right = ((values + self._expected) / self._per_noise).reshape(2, -1)
        return (right - left) * self._per_noise[: len(left)]


def _clarity(gradients: np.ndarray) -> np.ndarray:
    """Weights that sum to 1. The steepest gradients count most: only they outlast a dim light."""
    sizes = np.abs(gradients)
    weights = np.square(np.minimum(sizes, np.sort(sizes)[len(sizes) * 19 // 20]))
    return weights / (weights.sum() + 1e-9)


def prior(coefficient_rows: np.ndarray, noise: Noise) -> tuple[np.ndarray, np.ndarray]:
    """The mean coefficients, and the axes A by which they are `mean + z @ A`."""
    photometry, mean = noise.photometry, coefficient_rows.mean(axis=0)
    rank = len(mean) - len(photometry.zeros)
    _, spreads, axes = np.linalg.svd(coefficient_rows - mean, full_matrices=False)
    as_seen = (2 * spreads[:, None] * axes / np.sqrt(len(coefficient_rows)))[:rank]
    gain = _GAIN_SPREAD * np.append(mean[:rank], np.negative(photometry.zeros))
    offset = max(_OFFSET_SPREAD * photometry.contrast, 2) * photometry.level
    return mean, np.vstack([as_seen, gain, offset * np.eye(len(mean))[rank:]])


def _sample_points(basis: np.ndarray, weights: np.ndarray, format: PictureFormat) -> np.ndarray:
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
    sampled_rows = np.minimum(rows // 4 * 4 + 1, format.height - 1)  # see UNPROBED_ROWS
    lefts = np.where(rows < format.height, sampled_rows * format.width + columns, lefts)
    return np.concatenate([lefts, np.where(lefts + _APART < count, lefts + _APART, lefts)])


def _taps(points: np.ndarray, format: PictureFormat) -> np.ndarray:
    """(9, points): the 3 × 3 samples around each point, over which luma is smoothed."""
    rows, columns = np.divmod(points, format.width)
    down, across = np.mgrid[-1:2, -1:2].reshape(2, 9, 1)
    around = (rows + down).clip(0, format.height - 1) * format.width
    around += (columns + across).clip(0, format.width - 1)
    return np.where(rows < format.height, around, points)
