"""How a model's pictures lie to the frames of a camera that shakes or travels."""

import math
from dataclasses import dataclass

import numpy as np

from bgsub.masks.photometry import flatten, unflatten
from bgsub.model.registration import IDENTITY, Template, Warp
from bgsub.video import PictureFormat

_TOLERANCE = 2.5  # pixels; a rolling shutter bends a shaken frame, so it takes the best compromise
_SPAN = 0.25  # of the picture; corners that agree only in less are on an object


class Aligner:
    """For a camera that shakes about one view. Each frame is registered by itself."""

    def __init__(self, reference: np.ndarray) -> None:
        self.reference = np.asarray(reference, np.float32)  # as model.npz holds it
        self._template = Template(self.reference, reference.shape)

    def motion(self, luma: np.ndarray) -> Warp:
        """What takes this frame into the reference's view. It moves nothing if none is found."""
        found = self._template.register(luma, tolerance=_TOLERANCE)
        homography = found.homography if found and found.span > _SPAN else IDENTITY
        return Warp(homography, luma.shape, luma.shape)

    def align(self, samples: np.ndarray, format: PictureFormat) -> tuple[np.ndarray, Warp]:
        """A flattened frame as the reference camera would have seen it, and its `motion`."""
        planes = unflatten(samples, format)
        motion = self.motion(planes[0])
        return flatten(motion(planes, format.plane_shapes), format), motion


@dataclass(frozen=True, eq=False)
class CameraPath:
    """For a camera that travels: where each frame of a span lies in the model, which is a mosaic.

    Homographies are between the working sizes.
    """

    format: PictureFormat  # of the frames
    working: PictureFormat
    indices: np.ndarray  # (n,) rising: the frames that were tracked
    homographies: np.ndarray  # (n, 3, 3): from the mosaic to each frame
    to_previous: np.ndarray | None  # from this mosaic to the last, unless the track broke between

    def homography(self, index: int) -> np.ndarray:
        """Of any frame, interpolated between the tracked ones."""
        place = float(np.interp(index, self.indices, np.arange(len(self.indices))))
        around = self.homographies[[math.floor(place), math.ceil(place)]]
        before, after = around / around[:, 2:, 2:]
        return before + (place % 1) * (after - before)
