"""A learned background."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bgsub.masks.kernels.rendering import Background
from bgsub.masks.noise import Noise, Residual
from bgsub.masks.photometry import Photometry, flatten, unflatten
from bgsub.masks.rendering import as_background, render
from bgsub.model.alignment import Aligner, CameraPath
from bgsub.model.projection import Projection, prior
from bgsub.model.registration import Template, Warp
from bgsub.video import PictureFormat, Planes


@dataclass(frozen=True)
class Model:
    """A frame's background is `weights @ basis`, plus an offset for each plane.

    Its *coefficients* are those weights followed by the offsets, which let exposure change at any
    rank.
    """

    format: PictureFormat
    noise: Noise  # at the working size
    basis: np.ndarray  # rank × working samples, float32
    full_basis: np.ndarray  # the same at the size of `format`
    weights: np.ndarray  # sampled frames × rank
    typical: int  # the sampled frame whose background is the plate
    fine_noise: float = 0.0  # levels: what full-size pixels have beyond `noise`
    aligner: Aligner | None = None
    # Under the papers' recipe every frame was solved for: its row in `weights`, by index.
    solved: dict[int, int] | None = None
    path: CameraPath | None = None  # of a travelling camera; the model is then a mosaic
    learning: bool = False  # not yet finished
    invented: np.ndarray | None = None  # bool, at the working size: what no frame showed, if any

    @property
    def photometry(self) -> Photometry:
        return self.noise.photometry

    @cached_property
    def _project(self) -> Projection:
        return Projection(self.basis, self.weights, self.noise, learning=self.learning)

    @cached_property
    def prior(self) -> tuple[np.ndarray, np.ndarray]:
        return prior(np.pad(self.weights, ((0, 0), (0, len(self.format.black)))), self.noise)

    @cached_property
    def template(self) -> Template:
        """A mosaic's plate, for frames to be registered to."""
        assert self.path is not None
        luma = unflatten(self.working_plate(), self.photometry.format)[0]
        return Template(luma, self.path.working.plane_shapes[0])

    def reduce(
        self, planes: Planes, out: np.ndarray | None = None
    ) -> tuple[np.ndarray, Warp | None]:
        """A frame as an aligned flattened frame of the working size, and the camera's motion."""
        samples, motion = flatten(planes, self.photometry.format, out), None
        if self.aligner:
            samples[:], motion = self.aligner.align(samples, self.photometry.format)
        return samples, motion

    def moved(self, planes: Planes, motion: Warp | None, *, undo: bool = False) -> Planes:
        """Aligned planes of any size as the camera saw them, or the reverse."""
        if motion is None:
            return planes
        warp = motion if undo else motion.inverse()
        return warp(planes, tuple(plane.shape for plane in planes))

    def compare(self, samples: np.ndarray, index: int = -1) -> tuple[Residual, np.ndarray]:
        """A reduced frame's residual, and the coefficients of its background."""
        (residual,), (coefficients,) = self.compare_all(samples[None], [index])
        return residual, coefficients

    def compare_all(
        self, samples: np.ndarray, indices: Sequence[int] = ()
    ) -> tuple[list[Residual], np.ndarray]:
        """The same for frames × samples, and sooner: the model is read once for them all."""
        solved = self.solved or {}
        coefficient_rows = np.array(
            [
                self.coefficients_of(solved[index]) if index in solved else self._project(row)
                for row, index in zip(samples, indices or [-1] * len(samples), strict=True)
            ]
        )
        backgrounds = as_background(coefficient_rows, self.basis, self.photometry.format)
        each = (backgrounds._replace(coefficients=row) for row in backgrounds.coefficients)
        rows = zip(samples, each, self.noise.distances(samples, backgrounds), strict=True)
        return [Residual(self.noise, *row) for row in rows], coefficient_rows

    def coefficients_of(self, row: int) -> np.ndarray:
        return np.append(self.weights[row], np.zeros(len(self.format.black)))

    def working_plate(self) -> np.ndarray:
        """A float32 flattened frame."""
        format = self.photometry.format
        plate = as_background(self.coefficients_of(self.typical), self.basis, format)
        return render(plate, format, np.float32)

    def unrendered(self, coefficients: np.ndarray) -> Background:
        """A full-size background, for kernels that render only the parts that they need."""
        return as_background(coefficients, self.full_basis, self.format)

    def background(self, coefficients: np.ndarray) -> Planes:
        samples = render(self.unrendered(coefficients), self.format, self.format.dtype)
        return unflatten(samples, self.format)

    def plate(self) -> Planes:
        return self.background(self.coefficients_of(self.typical))


@dataclass(frozen=True)
class Span:
    """A model and the frames that it is for, inclusive. The last span also takes any rest."""

    model: Model
    first: int
    last: int
    ends_shot: bool = False  # the frames after it show something else, and share nothing with it
