"""What separation hands to the writers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from bgsub.masks.detail import Box
from bgsub.video.picture import Frame, Planes


@dataclass
class Separation:
    """One frame, split. The background is rendered on first use."""

    frame: Frame
    mask: np.ndarray  # uint8, 0 or 255, at the frame's size
    render: Callable[[], Planes]
    boxes: list[Box] | None = None  # outside which the mask is empty, if they are known
    dropped: bool = False  # a clear change was taken for light or for a ghost

    @cached_property
    def rows(self) -> slice:
        """Of the mask, outside which it is empty. Writers need look no further."""
        if self.boxes is None:
            return slice(0, len(self.mask))
        top = min((top for _, top, _, _ in self.boxes), default=0)
        return slice(top, max((top + tall for _, top, _, tall in self.boxes), default=0))

    @cached_property
    def area(self) -> int:
        """Of the foreground, in pixels."""
        return 0 if self.boxes == [] else cv2.countNonZero(self.mask[self.rows])

    @cached_property
    def background(self) -> Planes:
        return self.render()
