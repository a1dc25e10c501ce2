"""Frames against their backgrounds, whether the camera stands, shakes or travels."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import cv2
import numpy as np

from bgsub.masks.labels import OBJECT
from bgsub.masks.noise import Residual
from bgsub.masks.photometry import flatten, unflatten
from bgsub.masks.refinement import Box, full_size_mask
from bgsub.masks.rendering import as_background
from bgsub.masks.segmenter import Segmenter
from bgsub.model.alignment import CameraPath
from bgsub.model.model import Model
from bgsub.model.registration import Warp
from bgsub.model.view import background_in, view_of
from bgsub.separation.backgrounds import Backgrounds
from bgsub.separation.crossfade import ModelPair
from bgsub.separation.result import Placement, WorkingPictures
from bgsub.video import Frame, PictureFormat, Planes, convert

_PARALLAX = 0.4  # of the picture
_RIM = 0.01  # of the picture's longer side


@dataclass
class Compared:
    """A frame of a fixed camera. Its residual is in the model's view, with any shake undone."""

    frame: Frame
    planes: Planes  # in the model's format, which for a saved model may differ from the frame's
    pair: ModelPair
    motion: Warp | None  # from the frame into the model's view
    coefficients: np.ndarray
    residual: Residual
    is_aligned: bool = True

    @cached_property
    def model(self) -> Model:
        return self.pair.models(self.frame.index)[0]

    @property
    def scene(self) -> tuple[int, CameraPath | None]:
        """Frames are each other's neighbours only within a shot, and within a mosaic."""
        return self.pair.shot, self.model.path

    @property
    def placement(self) -> Placement | None:
        return Placement(self.model.path, self.motion) if self.model.path and self.motion else None

    def samples_of(self, neighbour: "Compared") -> np.ndarray:
        """A neighbour's samples, or its luma alone, in the view of this frame's residual."""
        return neighbour.residual.samples

    def labels(self, segmenter: Segmenter, neighbours: list["Compared"]) -> np.ndarray | None:
        return segmenter(self.residual, list(map(self.samples_of, neighbours)))

    def is_trusted(self, labels: np.ndarray | None) -> bool:
        """Whether the frame is well enough aligned for its mask to mean anything."""
        return True

    def background(self, backgrounds: Backgrounds) -> Planes:
        model, other, share = self.pair.models(self.frame.index)
        return backgrounds.render(self.planes, model, self.coefficients, self.motion, other, share)

    def working(self) -> WorkingPictures:
        residual, format = self.residual, self.residual.noise.photometry.format
        if self.motion is None:
            return WorkingPictures(format, residual.samples, residual.background_at)
        flattened = residual.samples, residual.background
        moved = (self.model.moved(unflatten(each, format), self.motion) for each in flattened)
        return WorkingPictures.of(format, *moved)

    def mask(self, labels: np.ndarray) -> tuple[np.ndarray, list[Box] | None]:
        """At full size and in the frame's own view, with boxes around it if those are known."""
        if labels.shape == self.planes[0].shape:
            mask, boxes = cv2.threshold(labels, OBJECT - 1, 255, cv2.THRESH_BINARY)[1], None
        else:
            mask, boxes = self._refined(labels)
        return self._as_filmed(mask, boxes)

    def _refined(self, labels: np.ndarray) -> tuple[np.ndarray, list[Box] | None]:
        model = self.model
        aligned, background = (
            model.moved(self.planes, self.motion, undo=True),
            model.unrendered(self.coefficients),
        )
        return full_size_mask(
            labels, model.noise, model.fine_noise, aligned, model.format, background
        )

    def _as_filmed(
        self, mask: np.ndarray, boxes: list[Box] | None
    ) -> tuple[np.ndarray, list[Box] | None]:
        if self.motion is None:
            return mask, boxes
        (moved,) = self.model.moved((mask,), self.motion)
        return cv2.threshold(moved, 127, 255, cv2.THRESH_BINARY)[1], None


class ComparedInView(Compared):
    """A frame of a travelling camera. The mosaic is brought into its view, not the reverse."""

    motion: Warp

    def samples_of(self, neighbour: Compared) -> np.ndarray:
        """Where the neighbour shows nothing, this frame's own luma stands in."""
        assert self.placement and neighbour.placement
        format = self.residual.noise.photometry.format
        ours, theirs = (unflatten(each.residual.samples, format)[0] for each in (self, neighbour))
        to_theirs = self.placement.warp_from(neighbour.placement).to_source
        flags, size = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP, ours.shape[::-1]
        return cv2.warpPerspective(
            theirs, to_theirs, size, ours.copy(), flags, cv2.BORDER_TRANSPARENT
        )

    def labels(self, segmenter: Segmenter, neighbours: list[Compared]) -> np.ndarray | None:
        """The rim takes the labels from further in: a dark border would move against the scene."""
        if (labels := super().labels(segmenter, neighbours)) is None:
            return None
        rim = min(round(_RIM * max(labels.shape)), min(labels.shape) // 4) or 1
        return np.pad(labels[rim:-rim, rim:-rim], rim, "edge")

    def is_trusted(self, labels: np.ndarray | None) -> bool:
        """Under strong parallax one plane is aligned well, and the others pass for objects."""
        return self.is_aligned and (labels is None or bool(np.mean(labels >= OBJECT) < _PARALLAX))

    def background(self, backgrounds: Backgrounds) -> Planes:
        return background_in(self.model, self.motion, self.coefficients)

    def working(self) -> WorkingPictures:
        residual = self.residual
        return WorkingPictures(
            residual.noise.photometry.format, residual.samples, residual.background_at
        )

    def _refined(self, labels: np.ndarray) -> tuple[np.ndarray, list[Box] | None]:
        """Of the background, only the part around the objects is resampled."""
        assert self.model.path is not None
        format, around = self.model.path.format, cv2.boundingRect((labels >= OBJECT).view(np.uint8))
        samples = np.zeros((1, format.samples), np.float32)
        rendered = self.model.background(self.coefficients)
        self.motion.inverse().fill(rendered, unflatten(samples[0], format), around)
        noises, background = (
            (self.residual.noise, self.model.fine_noise),
            as_background(np.eye(4)[0], samples, format),
        )
        return full_size_mask(labels, *noises, self.planes, format, background)

    def _as_filmed(
        self, mask: np.ndarray, boxes: list[Box] | None
    ) -> tuple[np.ndarray, list[Box] | None]:
        return mask, boxes


def compare(format: PictureFormat, batch: list[tuple[Frame, ModelPair]]) -> list[Compared]:
    """Frames in `format`, each against its own model."""
    groups = groupby(batch, lambda each: id(each[1].models(each[0].index)[0]))
    return [each for _, group in groups for each in _with_one_model(format, list(group))]


def _with_one_model(
    format: PictureFormat, batch: list[tuple[Frame, ModelPair]]
) -> Iterator[Compared]:
    indices = [frame.index for frame, _ in batch]
    model = batch[0][1].models(indices[0])[0]
    if model.path:
        for frame, pair in batch:
            view = view_of(model, flatten(frame.planes, model.path.working), frame.index)
            yield ComparedInView(frame, frame.planes, pair, *view)
        return
    pictures = [convert(frame.planes, format, model.format) for frame, _ in batch]
    samples = np.empty((len(batch), model.photometry.format.samples), model.format.dtype)
    motions = [motion for _, motion in map(model.reduce, pictures, samples)]
    residuals, coefficients = model.compare_all(samples, indices)
    for row, (frame, pair) in enumerate(batch):
        residual = pair.reconciled(residuals[row], pair.models(frame.index)[1]).relit()
        yield Compared(frame, pictures[row], pair, motions[row], coefficients[row], residual)
