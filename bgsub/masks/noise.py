"""Each pixel's noise covariance, and a frame's Mahalanobis distances from its background."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from bgsub.masks.kernels.distances import LINE_MARGIN, LINES, measure_distances
from bgsub.masks.kernels.rendering import Background, Layout
from bgsub.masks.photometry import Photometry, doubled, smoothed, unflatten
from bgsub.masks.relighting import relit
from bgsub.masks.rendering import as_background, render
from bgsub.runtime.threads import parallel_map
from bgsub.video.geometry import resize

STEPS = 8  # distances are stored as bytes, in eighths of the noise
# Levels. Noise is never taken for less: codecs are cleanest where nothing moves.
_LUMA_FLOOR, _CHROMA_FLOOR = 0.9, 1.1
_JITTER = 0.1  # pixels by which any edge may tremble
_POOLING = (11, 11)  # pixels; where a few dozen frames saw no gust, the next may reach
_DISTRICTS = (16, 12)  # across and down; five by five of them are a place's surroundings
_EDGE_NOISE = 0.25  # of the gradient: how far an edge may exceed the noise of its surroundings
_WIDELY, _WIDELY_CHANGED = 0.25, 3.0  # a share of the picture, and a distance in noise
_RELIT = 0.75  # of that share, at most, is left once the light is made up for
_OFTEN, _SELDOM = 1.15, 2.2  # from the 30% and 5% quantiles of a residual's size to its σ
_CLIPPING = 5.0  # in noise: an object that was missed counts for no more than this
_CLIPPED = np.minimum(1, _CLIPPING * STEPS / np.maximum(np.arange(256), 1)).astype(np.float32)


@dataclass(frozen=True)
class Noise:
    photometry: Photometry
    whitening: np.ndarray  # (6, h, w), per level: the inverse Cholesky factor of each covariance

    def compare(self, samples: np.ndarray, background: np.ndarray) -> "Residual":
        """A flattened frame against its float32 background, clipped to the format's range."""
        parts = as_background(np.eye(1, 4), background[None], self.photometry.format)
        return Residual(self, samples, background, self.distances(samples[None], parts)[0])

    def distances(self, frames: np.ndarray, backgrounds: Background) -> np.ndarray:
        """(frames, h, w) uint8: ‖whitening · (frame − background)‖ times STEPS, at most 255.

        `backgrounds` has a row of coefficients for each of frames × samples. Luma's residual is
        `smoothed` first.
        """
        format, scale = self.photometry.format, STEPS / self.photometry.level
        lines = np.zeros((len(frames), LINES, format.width + LINE_MARGIN), np.float32)
        out = np.empty((len(frames), *self.photometry.shape), np.uint8)
        measure_distances(frames, backgrounds, Layout.of(format), self.whitening, scale, lines, out)
        return out

    def blind_to(self, places: np.ndarray) -> "Noise":
        """A copy whose σ at these places, (h, w) bool, is the contrast, so nothing shows there."""
        whitening = self.whitening.copy()
        whitening[:, places] = np.array([[1], [0], [1], [0], [0], [1]]) / self.photometry.contrast
        return Noise(self.photometry, whitening)


@dataclass
class Residual:
    """A frame and its background, as flattened frames of `noise.photometry`."""

    noise: Noise
    samples: np.ndarray
    unrendered: np.ndarray | Background  # until `background` is asked for
    distances: np.ndarray  # (h, w) uint8, in STEPS per unit of noise

    @property
    def background(self) -> np.ndarray:
        if isinstance(self.unrendered, Background):
            self.unrendered = render(self.unrendered, self.noise.photometry.format, np.float32)
        return self.unrendered

    def background_at(self, places: np.ndarray, planes: int | np.ndarray) -> np.ndarray:
        """`background[places]`, without rendering the rest. `planes` are those of the places."""
        if not isinstance(self.unrendered, Background):
            return self.unrendered[places]
        coefficients, basis, peak = self.unrendered
        values = coefficients[: len(basis)] @ basis.take(places.ravel(), axis=1)
        values = values.reshape(places.shape) + coefficients[len(basis) + planes]
        return np.minimum(np.maximum(values, 0), peak)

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
        some = self.distances[::4, ::4]
        return np.count_nonzero(some > int(distance * STEPS)) / some.size

    def difference(self, smooth: bool = True, out: np.ndarray | None = None) -> np.ndarray:
        """Frame minus background, in levels; `smooth` as its noise is measured."""
        photometry = self.noise.photometry
        picture = np.empty((3, *photometry.shape), np.float32) if out is None else out
        planes = unflatten(self.samples - self.background, photometry.format)
        for plane, place in zip(planes, picture, strict=False):
            plane *= 1 / photometry.level
            place[:] = plane if plane.shape == place.shape else doubled(plane, place.shape)
        picture[len(planes) :] = 0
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
    for plane, sigma in zip((0, 2, 5), np.minimum(_OFTEN * often, _SELDOM * seldom), strict=True):
        covariance[plane] = np.square(resize(sigma, photometry.shape))
    return _from_covariance(covariance, photometry, plate, reach)


def measure_noise(
    examples: Iterable[tuple[Residual, np.ndarray]], plate: np.ndarray, reach: float
) -> Noise:
    """Each pixel's covariance, from residuals that each come with their pixels' uint8 weights.

    Where hardly anything is left, the noise that the residuals were measured in stays.
    """
    sums = None
    for residual, weights in examples:
        noise = residual.noise
        if sums is None:
            sums = np.zeros((7, *noise.photometry.shape), np.float32)
        planes = residual.difference()
        planes *= cv2.LUT(residual.distances, _CLIPPED) * np.sqrt(weights, dtype=np.float32)
        for total, a, b in zip(sums, *np.tril_indices(3), strict=False):
            cv2.accumulateProduct(planes[a], planes[b], total)
        cv2.accumulate(weights, sums[6])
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
    gradient, sigma = _gradient(photometry, plate), np.sqrt(np.maximum(covariance[0], 1e-6))
    around = cv2.medianBlur(cv2.resize(sigma, _DISTRICTS, interpolation=cv2.INTER_AREA), 5)
    limit = reach * cv2.resize(around, photometry.shape[::-1]) + _EDGE_NOISE * gradient
    covariance = covariance * np.square(np.minimum(limit / sigma, 1))
    yy, uy, uu, vy, vu, vv = covariance
    a = np.sqrt(yy + _LUMA_FLOOR**2 + (_JITTER * gradient) ** 2)
    b, d = uy / a, vy / a
    c = np.sqrt(np.maximum(uu - b * b, 0) + _CHROMA_FLOOR**2)
    e = (vu - b * d) / c
    f = np.sqrt(np.maximum(vv - d * d - e * e, 0) + _CHROMA_FLOOR**2)
    inverse = (1 / a, -b / (a * c), 1 / c, (b * e - c * d) / (a * c * f), -e / (c * f), 1 / f)
    return Noise(photometry, np.stack(inverse).astype(np.float32))
