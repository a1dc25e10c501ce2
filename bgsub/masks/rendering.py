"""Whole backgrounds from their coefficients."""

import numpy as np

from bgsub.masks.kernels.rendering import Background, render_plane
from bgsub.masks.photometry import plane_ends
from bgsub.video import PictureFormat


def as_background(coefficients: np.ndarray, basis: np.ndarray, format: PictureFormat) -> Background:
    """In the types for which the kernels are compiled."""
    return Background(coefficients.astype(np.float32), basis, 2.0**format.depth - 1)


def render(background: Background, format: PictureFormat, dtype: type | np.dtype) -> np.ndarray:
    """`weights @ basis` plus each plane's offset, clipped, and rounded if `dtype` asks."""
    out, start = np.empty(format.samples, dtype), 0
    rounding = 0.0 if out.dtype.kind == "f" else 0.5
    for plane, end in enumerate(plane_ends(format.plane_shapes).tolist()):
        render_plane(background, plane, start, end, rounding, out)
        start = end
    return out
