"""A still scene with hard-edged lamps that switch independently, as a matrix of 8-bit video."""

from typing import NamedTuple

import numpy as np

NOISE = 2
_WIDTH = 200


class Lamps(NamedTuple):
    Y: np.ndarray
    observed: np.ndarray | None
    U: np.ndarray  # the plate, then each lamp in levels
    V: np.ndarray  # ones, then whether each lamp is on

    def error(self, result):
        """The RMS error in levels of the worst lamp, over its pixels and all frames."""
        wrong = result.low_rank() - self.U @ self.V.T
        return max(np.sqrt(np.mean(wrong[lamp > 0] ** 2)) for lamp in self.U.T[1:])


def lamps(heights, *, hidden=0.0, passers=0.0, noise=NOISE, pixels=12800, frames=128, seed=0):
    """Each lamp covers 3% of the pixels in 30% of the frames. Blobs hide or pass over a share."""
    rng = np.random.default_rng(seed)
    U, V = np.zeros((pixels, len(heights) + 1)), np.ones((frames, len(heights) + 1))
    U[:, 0] = rng.uniform(40, 100, pixels)
    column = np.arange(pixels) % _WIDTH
    for k, height in enumerate(heights, 1):
        U[(column >= 25 * k) & (column < 25 * k + 6), k] = height
        V[:, k] = rng.permutation(frames) < 0.3 * frames
    video = V @ U.T + rng.normal(0, noise, (frames, pixels))

    def blobs(share):
        return np.repeat(rng.random((frames, pixels // 100)) < share, 100, axis=1)

    video = np.where(blobs(passers), rng.uniform(0, 255, video.shape), video)
    observed = ~blobs(hidden).T if hidden else None
    return Lamps(video.round().clip(0, 255).astype(np.uint8).T, observed, U, V)
