"""Draw the masks again at the working size where small objects crowd, as on a far road.

There the coarse masks cover nearly every frame, though each finer pixel is free in most.
"""

from collections.abc import Sequence

import cv2
import numpy as np

from bgsub.learning.median import temporal_median
from bgsub.learning.solver import LowRank
from bgsub.masks.noise import Residual
from bgsub.masks.photometry import Photometry, square, unflatten

_FEWEST_FRAMES = 16  # of fewer, the temporal median is too often an object
_BUSY = 0.6  # of the frames, in which a place is masked
_LINGERS = 6.0  # levels between the temporal median and the background, which only an object makes
_AROUND = square(5)  # coarse pixels; some part of an object that lingers differs within so many
_SPREAD, _LEAST = 2.0, 2.0  # median absolute deviations plus levels, within which a pixel is free


def find_traffic(residuals: Sequence[Residual], excluded: np.ndarray) -> np.ndarray:
    """(h, w) bool: where masks (frames, h, w) are busy, but the temporal median is background."""
    busy = excluded.mean(axis=0) > _BUSY
    if len(residuals) < _FEWEST_FRAMES or not busy.any():
        return np.zeros_like(busy)
    near = cv2.dilate(busy.view(np.uint8), _AROUND) > 0
    differences = np.array([each.difference(smooth=False)[:, near] for each in residuals])
    lingers = np.zeros(busy.shape, np.uint8)
    lingers[near] = (np.abs(temporal_median(differences)) > _LINGERS).any(axis=0)
    return busy > cv2.dilate(lingers, _AROUND)


def redrawn(
    excluded: np.ndarray,
    traffic: np.ndarray,
    samples: np.ndarray,
    fit: LowRank,
    photometry: Photometry,
) -> np.ndarray:
    """Coarse masks at the size of frames × samples, or as they are if there is no `traffic`.

    In traffic, the outliers of each pixel's luma residual are masked, by Hampel's rule.
    """
    if not traffic.any():
        return excluded
    size, format = photometry.shape[::-1], photometry.format
    masks = np.array([cv2.resize(mask * np.uint8(255), size) > 63 for mask in excluded])
    busy = cv2.resize(traffic.view(np.uint8), size) > 0
    backgrounds = fit.weights.astype(np.float32) @ unflatten(fit.basis, format)[0][:, busy]
    differences = unflatten(samples, format)[0][:, busy] - backgrounds
    deviations = np.abs(differences - temporal_median(differences))
    masks[:, busy] = deviations > _SPREAD * temporal_median(deviations) + _LEAST * photometry.level
    return masks.view(np.uint8)
