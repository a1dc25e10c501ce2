"""What is normal in a scene: each pixel's noise, and the colours of its shadows."""

from collections.abc import Iterable
from dataclasses import dataclass

import cv2
import numpy as np

from bgsub.masks import kernels
from bgsub.masks.shadows import ShadeTally

CALIBRATION_FRAMES = 48

# Noise is never taken for less than this, in levels: codecs are cleanest where nothing moves.
_LUMA_FLOOR = 2.5
_LUMA_FLOOR_PER_LEVEL = 0.02
_CHROMA_FLOOR = 2.0
_POOLING = (5, 5)
_OUTLIER = 4.0
_TRIANGLE = ((0, 0), (1, 0), (1, 1), (2, 0), (2, 1), (2, 2))

# A key frame and its background, (3, h, w) in levels, and its known foreground, (h, w) uint8.
Example = tuple[np.ndarray, np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Calibration:
    whitening: np.ndarray  # (6, h, w): the inverse Cholesky factor of each pixel's covariance
    opacity: np.ndarray  # by change bin: 1 for an object's colours, 0 for shade and glow

    def distances(self, picture: np.ndarray, background: np.ndarray) -> np.ndarray:
        """How far each pixel is from its background, in units of its own noise."""
        out = np.empty(picture.shape[1:], np.float32)
        kernels.distance(picture, background, self.whitening, out)
        return out

    def outliers(self, picture: np.ndarray, background: np.ndarray) -> np.ndarray:
        """A generous uint8 mask of what the noise does not explain."""
        distances = self.distances(picture, background)
        smooth = cv2.blur(distances, (3, 3))
        limit = _OUTLIER * max(1.0, float(np.quantile(smooth[::7, ::7], 0.3)))
        found = (smooth > limit) | (distances > 1.5 * limit)
        return cv2.dilate(found.view(np.uint8), np.ones((3, 3), np.uint8))


def noiseless(background: np.ndarray) -> Calibration:
    """The calibration of a scene of which nothing has been measured."""
    covariance = np.zeros((6, *background.shape[1:]), np.float32)
    return Calibration(_whitening(covariance, background), np.ones(kernels.CHANGE_BINS, np.float32))


def calibrate(
    examples: Iterable[Example], plate: np.ndarray, *, shadows: bool = True
) -> Calibration:
    """Measure noise off the foreground, and shadows on it."""
    products = np.zeros((6, *plate.shape[1:]), np.float32)
    counts = np.zeros(plate.shape[1:], np.float32)
    shade = ShadeTally()
    for picture, background, foreground in examples:
        residual = picture - background
        clear = 1 - foreground
        for total, (row, column) in zip(products, _TRIANGLE, strict=True):
            cv2.accumulateProduct(residual[row], residual[column], total, clear)
        cv2.accumulate(clear, counts)
        if shadows:
            shade.add(picture, background, foreground)

    pooled = np.stack([cv2.blur(total, _POOLING) for total in products])
    covariance = pooled / (cv2.blur(counts, _POOLING) + 1)
    return Calibration(_whitening(covariance, plate), shade.opacity())


def _whitening(covariance: np.ndarray, plate: np.ndarray) -> np.ndarray:
    yy, uy, uu, vy, vu, vv = covariance
    a = np.sqrt(yy + _LUMA_FLOOR**2 + (_LUMA_FLOOR_PER_LEVEL * plate[0]) ** 2)
    b, d = uy / a, vy / a
    c = np.sqrt(np.maximum(uu - b * b, 0) + _CHROMA_FLOOR**2)
    e = (vu - b * d) / c
    f = np.sqrt(np.maximum(vv - d * d - e * e, 0) + _CHROMA_FLOOR**2)
    inverse = (1 / a, -b / (a * c), 1 / c, (b * e - c * d) / (a * c * f), -e / (c * f), 1 / f)
    return np.stack(inverse).astype(np.float32)
