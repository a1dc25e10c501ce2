"""A walker in a wide scene, filmed by a camera that moves."""

from functools import cache
from typing import NamedTuple

import cv2
import numpy as np

from tests import kinds

SHAPE = (120, 160)


class Film(NamedTuple):
    frames: np.ndarray  # RGB
    truth: np.ndarray  # bool
    backgrounds: np.ndarray


@cache
def wide_scene(shape=(400, 1500), seed=0):
    colours = np.dstack([kinds.mottle(shape, 14, seed + plane) for plane in (1, 2, 3)])
    return np.float32(135 + 18 * kinds.mottle(shape, 1.5, seed)[..., None] + 20 * colours)


def view(x=0.0, y=0.0, zoom=1.0, roll=0.0, shape=SHAPE):
    """The homography from a frame's pixels to the scene's, around the scene's point (200, 200)."""
    middle = (shape[1] / 2, shape[0] / 2)
    matrix = np.vstack([cv2.getRotationMatrix2D(middle, roll, 1 / zoom), [0, 0, 1]])
    matrix[:2, 2] += np.array([200 + x, 200 + y]) - middle
    return matrix


def film(views, *, body=(7, 17), fade=0.0, scene=None, shape=SHAPE):
    """The walker stays near the middle, as when it is followed. The exposure falls by `fade`."""
    scene, rng, pictures = wide_scene() if scene is None else scene, np.random.default_rng(0), []
    coat = np.float32((150, 40, 45)) + 14 * kinds.mottle(shape, 1.5, 9)[..., None]
    for index, matrix in enumerate(views):
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        behind = cv2.warpPerspective(scene, matrix, shape[::-1], flags=flags)
        behind *= 1 - fade * index / len(views)
        truth = np.zeros(shape, np.uint8)
        if body:
            cv2.ellipse(truth, (shape[1] // 2, shape[0] // 2), body, 0, 0, 360, 1, cv2.FILLED)
        sway = round(25 * np.sin(index / 8))
        truth, own = np.roll(truth, sway, 1) > 0, np.roll(coat, sway, 1)
        seen = np.where(truth[..., None], own, behind) + rng.normal(0, 1.5, behind.shape)
        pictures.append((seen.clip(0, 255).astype(np.uint8), truth, behind))
    return Film(*map(np.array, zip(*pictures, strict=True)))
