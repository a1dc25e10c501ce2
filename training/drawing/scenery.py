"""Scenery that stirs and is background. The noise allows for it, though often too little."""

import cv2
import numpy as np

from bgsub.masks.photometry import square
from training.drawing.chance import Chance, blurred, column, moving
from training.drawing.grounds import surface
from training.patch import COLOUR_OF_PLANE, LUMAS, TIME_OF_PLANE, Patch


def stir(patch: Patch, changes: np.ndarray, allowed: np.ndarray, chance: Chance) -> None:
    """Add a change of luma at each time, and its colour. `allowed` goes into the noise."""
    colour = column(1, *chance.chroma(0.12))
    patch.frames += (changes * patch.free)[TIME_OF_PLANE] * colour[COLOUR_OF_PLANE]
    allowed = allowed * _unevenness(chance)
    patch.allow_noise(allowed, allowed * float(np.abs(colour[1:]).mean()))


def _unevenness(chance: Chance) -> np.ndarray:
    """A few dozen frames measure the noise better in some places than in others."""
    return np.exp(chance.field(chance.log_uniform(6, 25)) * chance.uniform(0, 0.7))


def waves(patch: Patch, chance: Chance) -> None:
    """Ripples, swell and glitter."""
    area, cell = chance.region() * chance.log_uniform(0.02, 0.22), chance.log_uniform(1.3, 8)
    heights = chance.evolving(cell, chance.log_uniform(1, 6), chance.log_uniform(0.05, 0.8))
    if chance(0.5):
        heights += 0.6 * chance.evolving(1.5, chance.uniform(1, 3), chance.uniform(0.2, 0.8))
    if chance(0.4):  # crests or troughs stand out
        heights += chance.sign() * chance.uniform(0.1, 0.45) * (heights * heights - 1)
    stir(patch, heights * area, area * chance.log_uniform(0.35, 1.2), chance)


def surf(patch: Patch, chance: Chance) -> None:
    """Breakers, a fountain or steam: wide, ragged and pale. The background has their mean."""
    area = chance.region() * chance.log_uniform(0.1, 0.7)
    swell = chance.field(chance.log_uniform(7, 25), chance.log_uniform(1.2, 7))
    ragged = chance.evolving(
        chance.log_uniform(1.5, 4), chance.uniform(1, 3), chance.uniform(0.1, 0.5)
    )
    foam = moving(swell, chance.velocity(0.1, 1.5)) + ragged * chance.uniform(0.2, 0.6)
    foam = np.clip((foam - chance.uniform(0, 1)) * chance.uniform(0.4, 1.2), 0, 1)
    usual = float(foam.mean()) * chance.uniform(0, 1.3)
    patch.background[0] += usual * area
    stir(patch, foam * area, area * chance.log_uniform(0.04, 0.35), chance)


def sky(patch: Patch, chance: Chance) -> None:
    """Clouds, fog banks or smoke: wide and soft, with wisps, and no two stills alike."""
    pace, stretch = chance.log_uniform(0.02, 0.8), chance.log_uniform(1, 5)
    banks = chance.evolving(chance.log_uniform(12, 40), stretch, pace)
    banks += chance.evolving(chance.log_uniform(4, 10), stretch, pace) * chance.uniform(0.05, 0.35)
    area = chance.region() * chance.log_uniform(0.03, 0.25)
    stir(patch, np.tanh(banks + chance.normal(1)) * area, area * chance.uniform(0, 0.2), chance)


def foliage(patch: Patch, chance: Chance) -> None:
    """Leaves, in a layer of their own, that bend before the ground."""
    crown = chance.field(chance.log_uniform(10, 70)) + chance.uniform(-0.5, 1.2)
    leaves = chance.field(chance.log_uniform(1.5, 6)) + 0.6 * chance.field(
        chance.log_uniform(5, 12)
    )
    cover = np.clip((leaves + chance.uniform(0.5, 1.5) * crown) * chance.uniform(1, 3), 0, 1)
    luma = float(patch.background[0].mean()) * chance.log_uniform(0.1, 1.5)
    colour = surface(chance, luma, chance.uniform(0.1, 0.45), chance.log_uniform(0.05, 0.25))
    if chance(0.5):  # a trunk and boughs
        wood = np.zeros_like(cover)
        for _ in range(chance.integer(1, 4)):
            ends = np.array([chance.place(20), chance.place(20)], np.int32)
            cv2.line(wood, *ends, 1, round(chance.log_uniform(1, 8)))
        colour += blurred(wood, 0.6) * (
            surface(chance, luma * chance.uniform(0.4, 1.3), 0.15) - colour
        )
        cover = np.maximum(cover, blurred(wood, 0.6))
    layer = np.dstack([*(colour * cover), cover])
    bent = _bent(layer, chance.log_uniform(1.5, 11), chance)
    clear = _clear_of_objects(patch)
    alphas = bent[:, 3] * clear
    patch.frames *= 1 - alphas[TIME_OF_PLANE]
    patch.frames += _as_frames(bent) * clear
    usual = _usual(layer, chance) * clear
    patch.background[:] = patch.background * (1 - usual[3]) + usual[:3]
    _allow_for(patch, clear * (blurred(cover, 4) > 0.02), chance)


def swaying(patch: Patch, chance: Chance) -> None:
    """The scene itself bends: a tree, a curtain, or the air above a road."""
    area = chance.region() * _clear_of_objects(patch)
    layer = np.dstack(list(patch.background))
    bent = _as_frames(_bent(layer, chance.log_uniform(0.5, 7) * area, chance))
    patch.frames += bent - patch.background[COLOUR_OF_PLANE]
    patch.background += area * (_usual(layer, chance) - patch.background)
    _allow_for(patch, area > 0, chance)


def _clear_of_objects(patch: Patch) -> np.ndarray:
    return cv2.erode(patch.free, square(3))


def _bent(layer: np.ndarray, reach: np.ndarray | float, chance: Chance) -> np.ndarray:
    """An (h, w, planes) layer at each time, as (times, planes, h, w)."""
    cell, pace = chance.log_uniform(6, 60), chance.log_uniform(0.03, 0.5)
    y, x = np.indices(layer.shape[:2], np.float32)
    flutter = chance.uniform(0, 0.8) * chance.evolving(3, 1, 0.7)
    xs, ys = (
        grid
        + (chance.evolving(cell, 1, pace) + chance.normal(1)) * reach * 0.7
        + flutter * (reach > 0)
        for grid in (x, y)
    )
    bent = [
        cv2.remap(layer, *maps, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT)
        for maps in zip(xs, ys, strict=True)
    ]
    return np.array(bent).transpose(0, 3, 1, 2)


def _as_frames(bent: np.ndarray) -> np.ndarray:
    return bent[TIME_OF_PLANE, COLOUR_OF_PLANE]


def _usual(layer: np.ndarray, chance: Chance) -> np.ndarray:
    """What a background makes of a layer that sways, as (planes, h, w)."""
    return blurred(layer, chance.log_uniform(0.3, 3.5)).transpose(2, 0, 1)


def _allow_for(patch: Patch, area: np.ndarray, chance: Chance) -> None:
    """A gust is stronger than the noise that calmer frames showed."""
    squares = np.square(patch.frames[LUMAS] - patch.background[0]).mean(axis=0) * area
    allowed = np.sqrt(blurred(squares, 4)) * chance.log_uniform(0.15, 1.2) * _unevenness(chance)
    if chance(0.5):  # it reaches a few places that were always calm
        calm = chance.field(chance.log_uniform(8, 25)) - chance.uniform(0.6, 1.3)
        allowed *= 1 - np.clip(2 * calm, 0, chance.uniform(0.7, 0.92))
    patch.allow_noise(allowed, allowed * chance.log_uniform(0.03, 0.35))
