"""The plain segmenter: distance from the background in units of noise, and a small clean-up."""

from collections.abc import Sequence

import cv2
import numpy as np

from bgsub.masks.labels import OBJECT
from bgsub.masks.noise import STEPS, Residual, noise_factor
from bgsub.masks.photometry import square

_THRESHOLD = 5.0  # in noise


def label_by_threshold(
    residual: Residual, neighbours: Sequence[np.ndarray], strictness: float
) -> np.ndarray | None:
    """Every change is an object, a shadow too. A median drops specks, and a closing cracks."""
    limit = _THRESHOLD * noise_factor(strictness) * STEPS
    labels = cv2.threshold(residual.distances, limit, OBJECT, cv2.THRESH_BINARY)[1]
    if not cv2.hasNonZero(labels):
        return None
    labels = cv2.morphologyEx(cv2.medianBlur(labels, 3), cv2.MORPH_CLOSE, square(3))
    # Distances are smoothed, which carries a third of an edge's into the pixel beside it.
    is_blurred = cv2.compare(cv2.dilate(residual.distances, square(3)), 3 * limit, cv2.CMP_GT)
    return cv2.copyTo(cv2.erode(labels, square(3)), is_blurred, labels)
