"""What separation hands to the writers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import cv2
import numpy as np

from bgsub.masks.photometry import flatten
from bgsub.masks.refinement import Box
from bgsub.model.alignment import CameraPath
from bgsub.model.registration import Warp
from bgsub.video.picture import Frame, PictureFormat, Planes, merged


class WorkingPictures(NamedTuple):
    """A frame and its background at the working size, as the camera saw them."""

    format: PictureFormat
    samples: np.ndarray  # the flattened frame
    background_at: Callable[[np.ndarray, int | np.ndarray], np.ndarray]  # see `Residual`

    @classmethod
    def of(cls, format: PictureFormat, frame: Planes, background: Planes) -> Self:
        behind = flatten(background, format)
        return cls(format, flatten(frame, format), lambda places, _: behind[places].astype(float))


class Placement(NamedTuple):
    """Where a frame of a travelling camera lies on its mosaic."""

    path: CameraPath  # which stands for the mosaic
    motion: Warp  # from the frame onto it

    def warp_from(self, other: Self) -> Warp:
        """From another frame of the same mosaic into this one's view."""
        shape = self.motion.source_shape
        return Warp(other.motion.to_source @ np.linalg.inv(self.motion.to_source), shape, shape)


@dataclass
class Separation:
    """One frame, split. The background is rendered on first use."""

    frame: Frame
    mask: np.ndarray  # uint8, 0 or 255, at the frame's size
    render: Callable[[], Planes]
    boxes: list[Box] | None = None  # outside which the mask is empty, if they are known
    dropped: bool = False  # a clear change was taken for light
    is_aligned: bool = True  # False where a travelling camera could not be followed
    unclipped: np.ndarray | None = None  # the mask before `roi` and `ignore`, if there are any
    working: Callable[[], WorkingPictures] | None = None
    placement: Placement | None = None

    @cached_property
    def strips(self) -> list[range]:
        """The rows outside which the mask is empty: in order, apart, and from even rows on."""
        if self.boxes is None:
            return [range(len(self.mask))]
        return merged(range(top // 2 * 2, top + tall) for _, top, _, tall in self.boxes)

    @property
    def rows(self) -> slice:
        """From the first of the strips to the last."""
        return slice(self.strips[0].start, self.strips[-1].stop) if self.strips else slice(0, 0)

    @cached_property
    def area(self) -> int:
        """Of the foreground, in pixels."""
        return cv2.countNonZero(self.mask[self.rows]) if self.strips else 0

    @cached_property
    def background(self) -> Planes:
        return self.render()
