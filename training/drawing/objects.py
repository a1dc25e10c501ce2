"""Objects: a shape, a look and a motion."""

import math
from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np

from training.drawing import shapes
from training.drawing.chance import Chance, blurred, column, moving, shifted
from training.drawing.grounds import texture
from training.patch import COLOUR_OF_PLANE, LUMAS, TIME_OF_PLANE, TIMES, Patch

# Gives a real object's picture, (3, h, w), and how much of each pixel it covers.
CutOuts = Callable[[Chance], tuple[np.ndarray, np.ndarray]]

_LEARNED = 0.17  # of the objects have left a trace


class Actor(NamedTuple):
    cover: np.ndarray  # (h, w), 0 to 1
    parts: np.ndarray  # (h, w) uint8
    size: float  # pixels from its middle to its ends
    velocity: np.ndarray  # pixels a frame
    picture: np.ndarray | None = None  # of a real one
    stands: bool = True  # or else it is seen from above


def cast(chance: Chance, cut_outs: CutOuts | None = None) -> Actor:
    """One object or a group of like ones, from specks to one that fills the patch."""
    velocity = chance.weighted({0: 0.1, 1: 0.75, 10: 0.15}) * chance.velocity()
    if cut_outs and chance(0.25):
        picture, cover = cut_outs(chance)
        return Actor(
            cover, np.ones(cover.shape, np.uint8), math.sqrt(cover.sum()), velocity, picture
        )
    sketch, shape = shapes.Sketch(chance.side), chance.weighted(shapes.UPRIGHT | shapes.ANY_WAY_UP)
    count, size = 1, chance.log_uniform(4, 55)
    if chance(0.12):  # specks
        shape, count, size = (
            chance.one_of([shapes.oval, shapes.slab]),
            round(chance.log_uniform(1, 10)),
            chance.log_uniform(0.4, 2.5),
        )
    elif chance(0.07):  # a swarm
        size = chance.log_uniform(1.1, 8)
        shape = shape if size > 4 and chance(0.5) else shapes.oval
        count = round(chance.log_uniform(0.02, 0.35) * (chance.side / size) ** 2 / 6) + 2
    elif chance(0.1):
        size = chance.uniform(0.5, 1.5) * chance.side
    elif chance(0.15):
        count = chance.integer(2, 4)
    for _ in range(count):
        is_upright = shape in shapes.UPRIGHT and chance(0.85)
        angle = 0.12 * chance.normal(1).item() * chance(0.6) if is_upright else chance.uniform(0, 7)
        if not is_upright and chance(0.4):  # or else all that lies level would be a shadow
            angle = math.pi * chance(0.5) + chance.uniform(-0.3, 0.3)
        centre = chance.place(-0.1 * chance.side * chance(0.7))
        sketch.aim(centre, size * chance.uniform(0.8, 1.2), angle)
        shape(sketch, chance)
    return Actor(*sketch.finished(), size, velocity, stands=shape in shapes.UPRIGHT)


def look_of(actor: Actor, ground: np.ndarray, chance: Chance) -> np.ndarray:
    """An opaque object's picture, (3, h, w), before this ground."""
    if actor.picture is not None:
        return actor.picture * chance.uniform(0.7, 1.2)
    beneath = (ground * actor.cover).sum(axis=(1, 2)) / (actor.cover.sum() + 1e-3)
    palette = np.array([_colour(beneath, chance) for _ in range(shapes.PARTS + 1)], np.float32).T
    if actor.size < 3 or chance(
        0.25 if actor.stands else 0.55
    ):  # of one colour, perhaps with a paler tail or legs
        palette[:] = palette[:, :1]
        palette[:, 2] += (beneath - palette[:, 2]) * chance.uniform(0.1, 0.7) * chance(0.6)
    elif chance(0.45):  # a part has the colour of the ground
        palette[:, chance.integer(1, 3)] = beneath * chance.uniform(0.9, 1.1)
    if chance(0.4):  # tyres and shoes
        palette[:, shapes.PARTS] *= chance.uniform(0.05, 0.4)
    picture = palette[:, actor.parts]
    if chance(0.75):
        reliefs = np.abs(chance.normal(shapes.PARTS + 1)) * chance.log_uniform(0.01, 0.2)
        picture[0] += reliefs[actor.parts] * texture(chance) * (0.25 + 0.6 * picture[0])
    if chance(0.6):  # lit from one side
        shading = chance.field(min(max(actor.size * chance.uniform(0.3, 1.2), 2), 60))
        picture *= np.exp(shading * chance.log_uniform(0.04, 0.4))
    return np.array([blurred(plane, 0.6) for plane in picture])


def _colour(beneath: np.ndarray, chance: Chance) -> list[float]:
    step = chance.uniform(0.3, 1.1) if chance(0.55) else chance.log_uniform(0.09, 0.5)
    if step < beneath[0] + 0.3 and chance(0.6):
        luma = max(beneath[0] - step, beneath[0] * chance.uniform(0.03, 0.3))
    else:
        luma = beneath[0] + step
    spread = chance.log_uniform(0.012, 0.3) * min(luma + 0.4, 1)
    return [luma, *(chance.chroma(spread) + beneath[1:] * chance.uniform(0, 1) * min(luma, 1))]


def alphas_of(actor: Actor, chance: Chance) -> np.ndarray:
    """Its alpha at each of the TIMES, with the blur of the lens and of its motion."""
    most = max(0.5, min(actor.size / 6, 2.2))
    alpha = blurred(actor.cover, chance.log_uniform(0.3, most if chance(0.3) else min(most, 0.8)))
    if chance(0.15) and np.hypot(*actor.velocity) < actor.size / 2:
        smear = actor.velocity * chance.uniform(0.2, 0.5)
        alpha = (alpha + shifted(alpha, smear) + shifted(alpha, -smear)) / 3
    return moving(alpha, actor.velocity)


def draw_opaque(patch: Patch, actor: Actor, chance: Chance, opacity: float = 1) -> None:
    picture = look_of(actor, patch.background, chance)
    paint = np.concatenate([picture, moving(picture[0], actor.velocity)[1:]])
    paint += _grain(patch, chance) * column(1, 0.3, 0.3, 1, 1, 1, 1)
    patch.cover(alphas_of(actor, chance) * opacity, paint)
    patch.mark_object(actor.cover)
    if chance(_LEARNED * (3 if actor.size < 8 and actor.cover.mean() > 0.03 else 1)):
        _leave_trace(patch, actor, picture, chance)


def _leave_trace(patch: Patch, actor: Actor, picture: np.ndarray, chance: Chance) -> None:
    """What lingers or crowds gets partly into the background, and raises the noise on its path."""
    step = actor.velocity / (np.hypot(*actor.velocity) + 1e-6) * actor.size * chance.uniform(0, 0.9)
    path = np.mean([shifted(actor.cover, step * count) for count in range(-2, 3)], axis=0)
    difference = picture - patch.background
    if chance(0.75):
        cell = min(max(actor.size * chance.uniform(0.4, 1.5), 2), 50)
        part = np.clip((chance.field(cell) - chance.uniform(0.2, 1)) * chance.uniform(1, 8), 0, 1)
        left = part * np.minimum(2 * path, 1) if chance(0.7) else path * chance.uniform(0.1, 0.6)
        patch.background += left * difference
    if chance(0.7):
        strength = float(np.abs(difference[0] * actor.cover).sum() / (actor.cover.sum() + 1))
        patch.allow_noise(
            blurred(path, chance.uniform(1.5, 4)) * strength * chance.log_uniform(0.05, 0.5)
        )


def _grain(patch: Patch, chance: Chance) -> np.ndarray:
    """The sensor's noise, which paint would otherwise cover."""
    return chance.normal(*patch.frames.shape) * (
        chance.uniform(0.2, 0.9) / patch.whitening[0].max()
    )


def draw_translucent(patch: Patch, actor: Actor, chance: Chance) -> None:
    draw_opaque(patch, actor, chance, chance.uniform(0.3, 0.8))


def draw_glowing(patch: Patch, actor: Actor, chance: Chance) -> None:
    """It adds its light to the ground's, as a fluorescent cell does."""
    glow = chance.log_uniform(0.13, 1.1) * column(1, *chance.chroma(0.15))
    patch.frames += alphas_of(actor, chance)[TIME_OF_PLANE] * glow[COLOUR_OF_PLANE]
    patch.mark_object(actor.cover)


def draw_flashing(patch: Patch, chance: Chance) -> None:
    """Cells that light up in place and fade. The background shows them at rest."""
    resting, flash = chance.uniform(0, 1.6), chance.log_uniform(0.3, 1.2)
    for _ in range(chance.integer(2, 6)):
        sketch = shapes.Sketch(patch.side)
        sketch.aim(chance.place(), chance.log_uniform(2.5, 9), chance.uniform(0, 7))
        shapes.oval(sketch, chance)
        cover = sketch.finished()[0] * patch.free
        alpha, since = blurred(cover, chance.log_uniform(0.25, 1.2)), chance.uniform(0, 8)
        course = [math.exp(-(time + since) / 10) * (time + since >= 0) for time in TIMES]
        patch.background[0] += resting * alpha
        patch.frames[LUMAS] += alpha * (resting + flash * column(*course))
        patch.allow_noise(blurred(cover, 3) * flash * chance.uniform(0, 0.12))
        patch.mark_object(cover)


def draw_filter(patch: Patch, actor: Actor, chance: Chance) -> None:
    """It scales the ground's light, as a back-lit larva does. With no caster, it is no shadow."""
    change = -chance.uniform(0.22, 0.8) if chance(0.8) else chance.uniform(0.3, 0.8)
    patch.relight(change * moving(blurred(actor.cover, chance.uniform(0.3, 0.7)), actor.velocity))
    patch.mark_object(actor.cover)


def draw_ghost(patch: Patch, chance: Chance, cut_outs: CutOuts | None = None) -> None:
    """An object that was left in the background and is not in the frame. It is no object."""
    actor = cast(chance, cut_outs)
    if actor.cover.mean() > 0.3:
        return
    alpha = blurred(actor.cover, chance.log_uniform(0.4, 2)) * patch.free
    picture = look_of(actor, patch.background, chance)
    patch.background += alpha * min(chance.uniform(0.2, 1.4), 1) * (picture - patch.background)


def draw_precipitation(patch: Patch, chance: Chance) -> None:
    """Rain and snow: many pale marks, which are elsewhere in each frame. They are no objects."""
    count, streak = round(chance.log_uniform(12, 150) * (patch.side / 96) ** 2), chance(0.6)
    fall = np.array([chance.uniform(-0.5, 0.5), 1]) * chance.uniform(
        *((4, 18) if streak else (0, 3))
    )
    width, alphas = 1 if streak else chance.integer(1, 3), []
    for _ in TIMES:
        marks = np.zeros((patch.side,) * 2, np.uint8)
        starts = chance.rng.uniform(0, patch.side, (count, 1, 2))
        ends = starts + fall * chance.rng.uniform(0.4, 1, (count, 1, 1))
        cv2.polylines(marks, np.hstack([starts, ends]).astype(np.int32), False, 1, width)
        alphas.append(blurred(marks * np.minimum(np.abs(chance.field(6)), 1.5), 0.7))
    strength = chance.log_uniform(0.08, 0.6)
    white = column(patch.background[0].mean() + chance.uniform(0.4, 1), 0, 0)
    patch.cover(np.array(alphas) * strength, white[COLOUR_OF_PLANE])
    patch.allow_noise(float(np.std(alphas[0])) * strength * chance.uniform(0.1, 0.6))
