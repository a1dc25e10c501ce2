"""A plane at the working size."""

import numpy as np

from bgsub.masks.differences import end_to_end
from bgsub.masks.kernels.reduction import NARROWEST, quarter
from bgsub.video.geometry import resize


def shrunk(plane: np.ndarray, shape: tuple[int, ...], out: np.ndarray | None = None) -> np.ndarray:
    """What `resize` gives, to the bit, but sooner. `out` must be contiguous."""
    height, width = plane.shape
    is_steep = height >= 4 * shape[0] and width >= 4 * max(shape[1], NARROWEST)
    if is_steep and not height % 4 and not width % 4 and plane.dtype == np.uint8:
        small = height // 4, width // 4
        smaller = out if out is not None and small == shape else np.empty(small, np.uint8)
        quarter(*end_to_end(plane), smaller)
        plane = smaller
    plane = resize(plane, shape)
    if out is not None and out is not plane:
        out[:] = plane
    return plane
