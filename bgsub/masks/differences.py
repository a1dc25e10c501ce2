"""A frame and its background at full size. The background is rendered only where it is asked."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from bgsub.masks.kernels.differences import Background, Picture
from bgsub.masks.kernels.pictures import Layout
from bgsub.video import PictureFormat, Planes

__all__ = ["Background", "Differences", "basis_dtype", "end_to_end"]


def basis_dtype(format: PictureFormat) -> type:
    """Of a working basis as frames are compared with it: in half the bytes, where that will do."""
    return np.int16 if format.depth == 8 else np.float32


class Differences(NamedTuple):
    planes: Planes
    background: Background

    def picture(self) -> Picture:
        """The planes in one type, so that one compilation serves any padding."""
        luma, chroma = self.planes[0], self.planes[-1]
        samples, strides = zip(*map(end_to_end, (*self.planes, luma, luma)[:3]), strict=True)
        rows, columns = chroma.shape if len(self.planes) > 1 else (0, 0)
        layout = Layout(len(luma), luma.shape[1], rows, columns, int(chroma.shape != luma.shape))
        return Picture(samples, strides, layout)


def end_to_end(plane: np.ndarray) -> tuple[np.ndarray, int]:
    """A plane's rows with their padding, read-only, and the samples from one row to the next."""
    (height, width), (down, across) = plane.shape, plane.strides
    if across == plane.itemsize and down > width * across and not down % across:
        stride = down // across
        return as_strided(
            plane, ((height - 1) * stride + width,), (across,), writeable=False
        ), stride
    samples = plane.ravel()
    samples.flags.writeable = False
    return samples, width
