"""A square training example while it is drawn on, and the arrays that it becomes."""

from dataclasses import dataclass, field
from typing import NamedTuple

import cv2
import numpy as np

from bgsub.masks.cells import CELL, active_cells
from bgsub.masks.features import NEIGHBOURS, features_of
from bgsub.masks.kernels.features import MARGIN
from bgsub.masks.noise import STEPS, Noise
from bgsub.masks.photometry import Photometry, square
from bgsub.video import PictureFormat

TIMES = (0, *NEIGHBOURS)
# The planes of `Patch.frames` are Y, U and V, and then each neighbour's Y.
TIME_OF_PLANE = [0, 0, 0, 1, 2, 3, 4]
COLOUR_OF_PLANE = [0, 1, 2, 0, 0, 0, 0]
LUMAS = [0, 3, 4, 5, 6]

# An object is not scored unless a fifth of it is this far from the background: in noise, and
# either in the scene's contrast or, in the dark, as a share of the background's light.
_VISIBLE, _VISIBLE_CONTRAST, _VISIBLE_SHARE = 3.2, 0.08, 0.3
_THIN_WEIGHT = 3  # of legs, tails and specks, which have few pixels


class Sample(NamedTuple):
    features: np.ndarray  # (16, h, w)
    active: np.ndarray  # (1, h / CELL, w / CELL)
    targets: (
        np.ndarray
    )  # (2, h, w): whether a pixel is an object, and whether either that or shadow
    weights: np.ndarray  # (2, h, w): 0 where that is not known


@dataclass
class Patch:
    """Float32 pictures in units of the scene's contrast, where 0 is no light at all."""

    frames: np.ndarray  # (7, h, w)
    background: np.ndarray  # (3, h, w)
    whitening: np.ndarray  # (6, h, w), as in `Noise`
    targets: np.ndarray  # (2, h, w): whether a pixel is an object, and whether it is a shadow
    weights: np.ndarray
    black: float | None = None  # what the product took for black, in real footage
    objects: list[np.ndarray] = field(default_factory=list)  # each one's pixels, as bool

    @classmethod
    def empty(cls, background: np.ndarray) -> "Patch":
        """A scene with no noise yet, in which nothing happens."""
        shape = background.shape[1:]
        whitening = np.zeros((6, *shape), np.float32)
        whitening[[0, 2, 5]] = 1e3
        labels = np.zeros((2, *shape), np.float32)
        return cls(background[COLOUR_OF_PLANE], background, whitening, labels, labels + 1)

    @property
    def side(self) -> int:
        return self.frames.shape[1]

    @property
    def free(self) -> np.ndarray:
        """1 where there is certainly no object, and else 0."""
        return (1 - self.targets[0]) * (self.weights[0] > 0)

    def cover(self, alphas: np.ndarray, paint: np.ndarray) -> None:
        """Lay `paint`, which broadcasts to the frames, over them with an alpha for each time."""
        self.frames += alphas[TIME_OF_PLANE] * (paint - self.frames)

    def relight(self, residuals: np.ndarray, tint: np.ndarray | None = None) -> None:
        """Multiply the light at each time by 1 + `residuals`. `tint` is the new light's U and V."""
        if tint is not None:
            self.frames[1:3] += tint[:, None, None] * (residuals[0] * self.frames[0])
        self.frames *= 1 + residuals[TIME_OF_PLANE]

    def mark_shadow(self, where: np.ndarray) -> None:
        self.targets[1][where] = self.weights[1][where] = 1

    def mark_object(self, cover: np.ndarray) -> None:
        where = object_pixels(cover)
        self.targets[0][where] = self.weights[0][where] = 1
        self.objects.append(where)

    def allow_noise(self, luma: np.ndarray | float, chroma: np.ndarray | float = 0) -> None:
        """Add these deviations to the noise that the product would have measured."""
        self.whitening[[0, 1, 3]] /= np.sqrt(1 + np.square(luma * self.whitening[0]))
        self.whitening[1:] /= np.sqrt(1 + np.square(chroma * self.whitening[2]))

    def sample(self) -> Sample:
        """The features are the product's own. `black` must have been settled."""
        frames, background = self.frames.copy(), self.background.copy()
        frames[LUMAS] -= self.black
        background[0] -= self.black
        photometry = Photometry(PictureFormat(self.side, self.side, "444"), 0, 1, 1)
        raised = frames[:3].ravel() + 8, background.ravel() + 8  # a background is clipped at 0
        residual = Noise(photometry, self.whitening).compare(*raised)
        distance = residual.distances * np.float32(1 / STEPS)
        inputs = np.float32([*frames[:3], *background, *frames[3:], distance, self.whitening[0]])
        inputs = np.pad(inputs, ((0, 0), (MARGIN, MARGIN), (MARGIN, MARGIN)), "reflect")

        active = active_cells(residual.distances)
        if active is None:
            active = np.zeros((self.side // CELL,) * 2, np.uint8)
        weights = self.weights * active.repeat(CELL, 0).repeat(CELL, 1)
        targets = np.array([self.targets[0], self.targets.max(axis=0)])
        weights[1] = np.maximum(weights[1], weights[0] * targets[0])
        strength = np.abs(frames[:3] - background).sum(axis=0)
        least = np.minimum(_VISIBLE_CONTRAST, _VISIBLE_SHARE * np.maximum(background[0], 0.1))
        visible = (distance > _VISIBLE) & (strength > least)
        for where in self.objects:
            if np.count_nonzero(visible & where) < np.count_nonzero(where) / 5:
                weights *= 1 - cv2.dilate(where.view(np.uint8), square(3))
        objects = self.targets[0].astype(np.uint8)
        is_thin = objects > cv2.morphologyEx(objects, cv2.MORPH_OPEN, square(3))
        weights[0] *= 1 + (_THIN_WEIGHT - 1) * (is_thin & visible)
        return Sample(features_of(inputs), active[None].astype(np.float32), targets, weights)


def object_pixels(cover: np.ndarray) -> np.ndarray:
    """Those that are half covered. A leg or a speck that is thinner keeps its best pixels."""
    return cover > np.maximum(0.48 * cv2.dilate(cover, square(3)), 0.12)
