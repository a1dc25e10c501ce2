"""Light that the background has not learned. It is labelled as shadow."""

import cv2
import numpy as np

from training.drawing.chance import Chance, blurred, column, moving
from training.drawing.grounds import texture
from training.patch import COLOUR_OF_PLANE, TIME_OF_PLANE, TIMES, Patch

_NOTICED = 0.04  # of the light


def _apply(patch: Patch, changes: np.ndarray, chance: Chance) -> None:
    """Either the frames have the change, or the background has it and they do not."""
    changes = np.maximum(changes, -0.8)
    if chance(0.75):
        patch.relight(changes, chance.chroma(0.06))
    else:
        patch.background *= 1 + changes[0]
    patch.mark_shadow(np.abs(changes[0]) > max(_NOTICED, 0.2 * np.abs(changes[0]).max()))


def _switched(change: np.ndarray, chance: Chance) -> np.ndarray:
    """At each time: it lasts, comes on, or flashes."""
    times = np.array(TIMES) * chance.sign()
    course = chance.one_of([times * 0 + 1, times * 0 + 1, times >= 0, times == 0, 1 + times / 10])
    return change * column(*course)


def cloud(patch: Patch, chance: Chance) -> None:
    shape = chance.field(chance.log_uniform(22, 110), chance.log_uniform(1, 3))
    if chance(0.5):
        shape = np.clip(shape - chance.uniform(-0.5, 0.7), 0, 1) * 1.5 * chance.sign()
    _apply(patch, moving(shape, chance.velocity(0.02, 3)) * chance.log_uniform(0.04, 0.35), chance)


def lamp(patch: Patch, chance: Chance) -> None:
    """A pool with a soft edge. In the dark it shows texture that the background lacks."""
    (x, y), radius = chance.place().tolist(), chance.log_uniform(14, 70)
    rows, columns = np.indices((patch.side,) * 2, np.float32)
    reach = np.hypot((columns - x) / chance.log_uniform(0.8, 2), rows - y) / radius
    pool = np.exp(-(reach ** chance.uniform(1.5, 5))) * chance.log_uniform(0.15, 1.5)
    if chance(0.4):
        pool *= np.maximum(1 + texture(chance) * chance.uniform(0.05, 0.35), 0)
    pool *= min(1, 0.8 / (float(patch.background[0].mean()) + 0.05))
    changes = moving(pool, chance.velocity()) if chance(0.5) else _switched(pool, chance)
    _apply(patch, changes, chance)


def sunshine(patch: Patch, chance: Chance) -> None:
    """Each face of the scene takes another share of a new light, so the change has edges."""
    luma = blurred(patch.background[0], 0.7)
    tones = (luma - luma.mean()) / (luma.std() + 0.05)
    faces = np.tanh((tones + chance.uniform(-1, 1)) * chance.uniform(0.5, 3)) + chance.uniform(
        -1, 1
    )
    change = faces * chance.region(1) * chance.sign() * chance.log_uniform(0.04, 0.25)
    _apply(patch, _switched(change, chance), chance)


def twilight(patch: Patch, chance: Chance) -> None:
    """The light has another colour, which the darker or the brighter faces show the more."""
    luma = blurred(patch.background[0], 1)
    faces = np.tanh(chance.sign() * (luma - luma.mean()) / (luma.std() + 0.02) * 2) + 1
    tint = faces * column(*chance.chroma(chance.log_uniform(0.02, 0.12)))
    chance.one_of([patch.frames, patch.background])[1:3] += tint
    patch.weights[1] = 0


def exposure(patch: Patch, chance: Chance) -> None:
    """A gain, an offset and a white balance that are a little off, perhaps for one frame."""
    course = _switched(np.ones((1, 1), np.float32), chance)[TIME_OF_PLANE]
    offset = column(chance.uniform(-0.06, 0.06), *chance.chroma(0.015))[COLOUR_OF_PLANE]
    patch.frames += course * (offset + patch.frames * chance.uniform(-0.12, 0.12))
    patch.weights[1] = 0


def flicker(patch: Patch, chance: Chance) -> None:
    """Bands that roll through the picture under mains light."""
    rows, period = np.arange(patch.side, dtype=np.float32)[:, None], chance.log_uniform(12, 90)
    phases = column(*TIMES) * chance.uniform(0, 1.5) + chance.uniform(0, 7)
    bands = np.sin(rows * (2 * np.pi / period) + phases) * chance.log_uniform(0.02, 0.12)
    _apply(patch, bands.repeat(patch.side, axis=2), chance)


def dapple(patch: Patch, chance: Chance) -> None:
    """The shade of leaves, or the caustics of a pool: many soft spots that come and go."""
    spots = chance.evolving(
        chance.log_uniform(3, 10), chance.uniform(1, 3), chance.uniform(0.05, 0.5)
    )
    depth = chance.region() * chance.log_uniform(0.05, 0.25)
    _apply(patch, np.tanh(spots) * depth, chance)
    patch.allow_noise(cv2.blur(depth * patch.background[0], (11, 11)) * chance.uniform(0.1, 0.6))
