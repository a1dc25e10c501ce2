"""How far each pixel of a frame is from its background."""

import numpy as np

from bgsub.masks.differences import Background, basis_dtype
from bgsub.masks.kernels import Layout
from bgsub.masks.kernels.distances import measure_distances
from bgsub.masks.kernels.vectors import WIDTH
from bgsub.video import PictureFormat


def distance_maps(
    samples: np.ndarray,
    backgrounds: np.ndarray | Background,
    format: PictureFormat,
    whitening: np.ndarray,
    scale: float,
) -> np.ndarray:
    """Each pixel's Mahalanobis distance times `scale`, as a byte. Luma is `smoothed` first.

    The pictures are frames × samples, or the parts of backgrounds with a state for each frame.
    The whitening and the basis are most of what is read, so frames share those.
    """
    # One of the two is empty, so that one compilation serves both.
    rendered = nothing = np.empty((0, 0), np.float32)
    parts = Background(nothing, np.empty((0, 0), basis_dtype(format)), 0.0)
    if isinstance(backgrounds, Background):
        parts = backgrounds._replace(coefficients=backgrounds.coefficients.astype(np.float32))
    else:
        rendered = backgrounds
    count, area = len(samples), format.height * format.width
    out = np.empty((count, area + WIDTH), np.uint8)
    noise = whitening.reshape(len(whitening), area), scale
    measure_distances(samples, rendered, parts, Layout.of(format), *noise, out)
    return out[:, :area].reshape(count, format.height, format.width)
