"""What is normal at each pixel, and how far a frame is from that."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from bgsub.masks import kernels
from bgsub.masks.differences import Background
from bgsub.masks.distances import distance_maps
from bgsub.masks.kernels.distances import share_above
from bgsub.masks.photometry import Photometry, smoothed
from bgsub.masks.relighting import relit
from bgsub.runtime.threads import parallel_map
from bgsub.video.geometry import resize

# Levels. Noise is never taken for less: codecs are cleanest where nothing moves.
_LUMA_FLOOR, _CHROMA_FLOOR = 0.9, 1.1
_JITTER = 0.1  # pixels by which any edge may tremble
_POOLING = (11, 11)  # pixels; where a few dozen frames saw no gust, the next may reach
_DISTRICTS = (16, 12)  # across and down; five by five of them are a place's surroundings
_EDGE_NOISE = 0.25
_WIDELY, _WIDELY_CHANGED = 0.25, 3.0  # a share of the picture, and a distance in noise
_RELIT = 0.75  # of that share, at most, is left once the light is made up for
_OFTEN, _SELDOM = 1.15, 2.2
_CLIPPING = 5.0  # in noise: an object that was missed counts for no more than this


@dataclass(frozen=True)
class Noise:
    photometry: Photometry
    whitening: np.ndarray  # (6, h, w), per level: the inverse Cholesky factor of each covariance

    def compare(self, samples: np.ndarray, background: np.ndarray) -> "Residual":
        """A frame against its float32 background."""
        (distances,) = self.distances(samples[None], background[None])
        return Residual(self, samples, background, distances)

    def distances(self, samples: np.ndarray, backgrounds: np.ndarray | Background) -> np.ndarray:
        """A `Residual`'s, for each row of frames × samples."""
        format, scale = self.photometry.format, kernels.STEPS / self.photometry.level
        return distance_maps(samples, backgrounds, format, self.whitening, scale)

    def blind_to(self, places: np.ndarray) -> "Noise":
        """The same, but as noisy at these places, (h, w) bool, as objects are strong."""
        whitening = self.whitening.copy()
        whitening[:, places] = np.array([[1], [0], [1], [0], [0], [1]]) / self.photometry.contrast
        return Noise(self.photometry, whitening)


class Unrendered(NamedTuple):
    """A background as its parts. That of a quiet frame is never rendered."""

    parts: Background
    render: Callable[[], np.ndarray]


@dataclass
class Residual:
    """A frame and its background, as flattened frames of `noise.photometry`."""

    noise: Noise
    samples: np.ndarray
    ground: np.ndarray | Unrendered
    distances: np.ndarray  # (h, w) uint8, in `kernels.STEPS` per unit of noise

    @property
    def background(self) -> np.ndarray:
        if isinstance(self.ground, Unrendered):
            self.ground = self.ground.render()
        return self.ground

    def in_noise(self, noise: Noise) -> "Residual":
        """The same two pictures, with their distances in another noise."""
        return noise.compare(self.samples, self.background)

    def relit(self) -> "Residual":
        """The same frame against its background in its own light, if much of it has changed."""
        if (before := self.share_beyond(_WIDELY_CHANGED)) < _WIDELY:
            return self
        photometry = self.noise.photometry
        lit = relit(photometry.in_levels(self.background), photometry.in_levels(self.samples))
        residual = self.noise.compare(self.samples, photometry.in_values(lit))
        # If that explains little, it is a large object and no light.
        return residual if residual.share_beyond(_WIDELY_CHANGED) < _RELIT * before else self

    def share_beyond(self, distance: float) -> float:
        """The share of the picture that is more than `distance` times its noise away."""
        return share_above(self.distances, int(distance * kernels.STEPS))

    def difference(self, smooth: bool = True, out: np.ndarray | None = None) -> np.ndarray:
        """Frame minus background, in levels; `smooth` as its noise is measured."""
        photometry = self.noise.photometry
        picture = np.empty((3, *photometry.shape), np.float32) if out is None else out
        layout = kernels.Layout.of(photometry.format)
        kernels.subtract(self.samples, self.background, layout, 1 / photometry.level, picture)
        if smooth:
            smoothed(picture[0], picture[0])
        return picture


def noise_factor(strictness: float) -> float:
    """On what counts as noise. It moves less than the strictness, since noise is everywhere."""
    return strictness**0.6


def least_noise(photometry: Photometry, plate: np.ndarray) -> Noise:
    """The noise of a scene of which nothing has been measured. `plate` is a flattened frame."""
    return _from_covariance(np.zeros((6, *photometry.shape), np.float32), photometry, plate)


def quiet_noise(residuals: Sequence[Residual], plate: np.ndarray, reach: float) -> Noise:
    """A first estimate, from each pixel's quieter frames, even if something mostly covers it.

    Away from edges, no place is taken for more than `reach` times as noisy as its surroundings.
    """
    photometry = residuals[0].noise.photometry
    half = tuple((side + 1) // 2 for side in photometry.shape)

    sizes = np.empty((3, len(residuals), *half), np.float32)

    def measure(row: int) -> None:
        difference = residuals[row].difference()
        for plane, out in zip(np.abs(difference, out=difference), sizes[:, row], strict=True):
            cv2.blur(resize(plane, half), (3, 3), out)

    parallel_map(measure, range(len(residuals)))
    parallel_map(lambda plane: plane.sort(axis=0), sizes)
    # For Gaussian noise these would be about 0.6 σ and 0.5 σ; waves and leaves come in gusts.
    often, seldom = (sizes[:, int(share * len(residuals))] for share in (0.3, 0.05))
    covariance = np.zeros((6, *photometry.shape), np.float32)
    for plane, spread in zip((0, 2, 5), np.minimum(_OFTEN * often, _SELDOM * seldom), strict=True):
        covariance[plane] = np.square(resize(spread, photometry.shape))
    return _from_covariance(covariance, photometry, plate, reach)


def measure_noise(
    examples: Iterable[tuple[Residual, np.ndarray]], plate: np.ndarray, reach: float
) -> Noise:
    """Each pixel's covariance, from changes that each come with their pixels' uint8 weights.

    Where hardly anything is left, the noise that the changes were measured in stays.
    """
    sums = None
    for residual, weights in examples:
        noise = residual.noise
        if sums is None:
            sums = np.zeros((7, *noise.photometry.shape), np.float32)
        limit = _CLIPPING * kernels.STEPS
        kernels.add_products(residual.difference(), residual.distances, limit, weights, sums)
    assert sums is not None
    pooled = np.stack([cv2.blur(total, _POOLING) for total in sums])
    pooled[[0, 2, 5]] += 0.5 / np.square(noise.whitening[[0, 2, 5]])
    return _from_covariance(pooled[:6] / (pooled[6] + 1), noise.photometry, plate, reach)


def _gradient(photometry: Photometry, plate: np.ndarray) -> np.ndarray:
    luma = photometry.in_levels(plate)[0]
    x, y = (cv2.Sobel(luma, -1, *axis, scale=1 / 8) for axis in ((1, 0), (0, 1)))
    return np.sqrt(x * x + y * y)  # the last bits of cv2.magnitude vary from run to run


def _from_covariance(
    covariance: np.ndarray, photometry: Photometry, plate: np.ndarray, reach: float = 1
) -> Noise:
    gradient, spread = _gradient(photometry, plate), np.sqrt(np.maximum(covariance[0], 1e-6))
    around = cv2.medianBlur(cv2.resize(spread, _DISTRICTS, interpolation=cv2.INTER_AREA), 5)
    limit = reach * cv2.resize(around, photometry.shape[::-1]) + _EDGE_NOISE * gradient
    covariance = covariance * np.square(np.minimum(limit / spread, 1))
    yy, uy, uu, vy, vu, vv = covariance
    a = np.sqrt(yy + _LUMA_FLOOR**2 + (_JITTER * gradient) ** 2)
    b, d = uy / a, vy / a
    c = np.sqrt(np.maximum(uu - b * b, 0) + _CHROMA_FLOOR**2)
    e = (vu - b * d) / c
    f = np.sqrt(np.maximum(vv - d * d - e * e, 0) + _CHROMA_FLOOR**2)
    inverse = (1 / a, -b / (a * c), 1 / c, (b * e - c * d) / (a * c * f), -e / (c * f), 1 / f)
    return Noise(photometry, np.stack(inverse).astype(np.float32))
