"""Patches of real footage, taken mostly where there are objects or false changes."""

import math
from collections.abc import Sequence

import cv2
import numpy as np

from bgsub.masks.cells import Crop
from bgsub.masks.features import BACKGROUND, DISTANCE, FRAME, OTHER_FRAMES, inputs_of, unit_contrast
from bgsub.masks.noise import STEPS
from bgsub.masks.photometry import square
from training.drawing.chance import Chance, blurred
from training.footage import Example, Scene
from training.patch import LUMAS, Patch, object_pixels

_STRIDE = 4  # pixels between the places that a patch may be centred on
_ENOUGH = 20  # frames; a scene that has fewer is drawn less often
_LEARNED = 0.22  # of the patches show what learning asks about
_CHANGED = 3 * STEPS
_SHADOW_REACH = square(41)


class Crops:
    def __init__(self, scenes: Sequence[Scene]) -> None:
        self._scenes = scenes
        self._odds = {
            row: math.sqrt(min(len(scene.separated), _ENOUGH)) for row, scene in enumerate(scenes)
        }

    def patch(self, chance: Chance, mostly_empty: bool = False) -> Patch:
        kinds = (
            {"object": 1, "change": 1.5, "any": 2}
            if mostly_empty
            else {"object": 5.5, "change": 3.5, "any": 1}
        )
        scene = self._scenes[chance.weighted(self._odds)]
        examples = scene.learned if scene.learned and chance(_LEARNED) else scene.separated
        return _patch(chance.one_of(examples), chance.weighted(kinds), chance)

    def background(self, chance: Chance) -> np.ndarray:
        return self.patch(chance, mostly_empty=True).background

    def cut_out(self, chance: Chance) -> tuple[np.ndarray, np.ndarray]:
        """An `objects.CutOuts`."""
        scene = self._scenes[chance.weighted(self._odds)]
        patch = _patch(chance.one_of(scene.separated), "object", chance)
        return patch.frames[:3], blurred(patch.targets[0], 0.5)


def _centre(example: Example, kind: str, chance: Chance) -> np.ndarray:
    objects, _, labelled = example.truth[:, ::_STRIDE, ::_STRIDE] > 127
    changed = example.residual.distances[::_STRIDE, ::_STRIDE] > _CHANGED
    wanted = {"object": objects, "change": changed & labelled & ~objects, "any": labelled}[kind]
    places = np.argwhere(wanted if wanted.any() else np.ones_like(wanted))
    return chance.one_of(places) * _STRIDE + chance.rng.uniform(-0.3, 0.3, 2) * chance.side


def _patch(example: Example, kind: str, chance: Chance) -> Patch:
    residual, photometry, side = example.residual, example.residual.noise.photometry, chance.side
    zoom = 1 if chance(0.45) else chance.log_uniform(0.65, 2.2)
    spans = []
    for middle, whole in zip(_centre(example, kind, chance), photometry.shape, strict=True):
        length = min(
            whole, round(side * zoom * (1 if zoom == 1 else chance.log_uniform(0.85, 1.18)))
        )
        start = int(np.clip(middle - length / 2, 0, whole - length)) // 2 * 2  # as chroma lies
        spans.append(range(start, start + length))
    box = np.s_[:, spans[0].start : spans[0].stop, spans[1].start : spans[1].stop]
    inputs = inputs_of(
        residual, example.neighbours, Crop(photometry.shape, *map(np.array, spans), np.empty(0))
    )
    whitening, truth = (
        residual.noise.whitening[box] * unit_contrast(photometry),
        example.truth[box] / np.float32(255),
    )
    planes = [
        *inputs[FRAME],
        *inputs[OTHER_FRAMES],
        *inputs[BACKGROUND],
        *whitening,
        *truth,
        inputs[DISTANCE],
    ]
    stack = np.array([cv2.resize(plane, (side, side)) for plane in planes], np.float32)
    stack = np.rot90(stack, chance.integer(1, 3) * chance(0.12), (1, 2))
    stack = np.ascontiguousarray(stack[..., :: chance.sign()])

    black = max(
        (photometry.black - photometry.format.black[0])
        / (photometry.level * unit_contrast(photometry)),
        -0.05,
    )
    stack[[*LUMAS, 7]] += black
    patch = Patch(stack[:7], stack[7:10], stack[10:16], *_labels(*stack[16:]), black)
    # One that the background has swallowed would teach that anything may be an object.
    count, objects = cv2.connectedComponents(patch.targets[0].astype(np.uint8))
    patch.objects += [objects == number for number in range(1, count)]
    return patch


def _labels(
    cover: np.ndarray, shadow: np.ndarray, labelled: np.ndarray, distance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Targets and weights. Most data sets call shadows background, so near objects it is open."""
    objects = object_pixels(cover / np.maximum(labelled, 0.5))
    is_known = (labelled > 0.5) | objects
    may_be_shadow = cv2.dilate(objects.view(np.uint8), _SHADOW_REACH) * (distance > 2)
    shadow_weights = np.where(shadow > 0.5, 1, 0.2 * (1 - may_be_shadow)) * is_known
    return np.array([objects, shadow > 0.5], np.float32), np.array(
        [is_known, shadow_weights], np.float32
    )
