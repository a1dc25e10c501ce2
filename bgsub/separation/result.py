"""What separation hands to the writers."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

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
    def background(self) -> Planes:
        return self.render()
