"""One model held against successive frames."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bgsub.model import shake
from bgsub.model.canvas import join, split
from bgsub.model.model import Model
from bgsub.model.projection import Tracker
from bgsub.video import PictureFormat, Planes, convert


class Backdrop:
    """A model's background in one state. Successive frames often share one."""

    def __init__(self, model: Model, state: np.ndarray) -> None:
        self.model, self.state = model, state
        self.samples = model.working_background(state)
        self.in_levels = model.canvas.in_levels(self.samples)

    @cached_property
    def planes(self) -> Planes:
        return self.model.background(self.state)


@dataclass(frozen=True)
class View:
    """A frame as a model sees it: at the working size, and steadied."""

    model: Model
    format: PictureFormat  # of the frame
    luma: np.ndarray  # not steadied
    small_luma: np.ndarray  # the same at the working size
    picture: np.ndarray  # in levels
    backdrop: Backdrop
    motion: np.ndarray | None

    def in_frame(self, planes: Planes) -> Planes:
        """Steadied planes of any size, moved to where the camera pointed in this frame."""
        if self.motion is None:
            return planes
        return shake.warp(planes, self.motion, self.model.canvas.shape, undo=False)

    def full_background(self) -> Planes:
        planes = self.in_frame(self.backdrop.planes)
        return convert(planes, self.model.format, self.format)


class Follower:
    def __init__(self, model: Model, format: PictureFormat) -> None:
        """`format` is that of the frames, which for a saved model may differ from its own."""
        self.model, self.format = model, format
        self._tracker = Tracker(model)
        self._motion = shake.STILL
        self._backdrop: Backdrop | None = None

    def view(self, index: int, planes: Planes) -> View:
        model, canvas = self.model, self.model.canvas
        planes = convert(planes, self.format, model.format)
        samples = join(planes, canvas.format)
        lumas, motion = (planes[0], split(samples, canvas.format)[0]), None
        if model.steadier:
            found = model.steadier.motion(canvas.luma_bytes(samples))
            motion = self._motion = self._motion if found is None else found
            samples = shake.steadied(samples, motion, canvas.format)
        picture = canvas.in_levels(samples)
        if model.solved and index in model.solved:
            state = model.key_state(model.solved[index])
        else:
            state = self._tracker.state(samples, picture)
        if self._backdrop is None or state is not self._backdrop.state:
            self._backdrop = Backdrop(model, state)
        return View(model, self.format, *lumas, picture, self._backdrop, motion)
