"""How far each pixel of a frame is from its background."""

import numpy as np

from bgsub.masks.kernels import Layout
from bgsub.masks.kernels.distances import measure_distances
from bgsub.masks.kernels.vectors import WIDTH
from bgsub.video import PictureFormat


def distance_maps(
    samples: np.ndarray,
    backgrounds: np.ndarray,
    format: PictureFormat,
    whitening: np.ndarray,
    scale: float,
) -> np.ndarray:
    """Each pixel's Mahalanobis distance times `scale`, as a byte. Luma is `smoothed` first.

    The pictures are frames × samples. The whitening is most of what is read, so frames share that.
    """
    count, area = len(samples), format.height * format.width
    out = np.empty((count, area + WIDTH), np.uint8)
    lines = np.zeros((count, 6, format.width + 3 * WIDTH), np.float32)
    measure_distances(samples, backgrounds, Layout.of(format), whitening, scale, lines, out)
    return out[:, :area].reshape(count, format.height, format.width)
