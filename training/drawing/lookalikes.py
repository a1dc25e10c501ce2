"""Scenes in which objects and what is no object look most alike, and nothing else happens.

They are too rare among the others for a small network to learn them there.
"""

import cv2
import numpy as np

from training.drawing import casts, objects, scenery, shapes
from training.drawing.chance import Chance, blurred, column, moving
from training.patch import Patch

_CASTERS = {shapes.vehicle: 3, shapes.person: 3, shapes.slab: 2, shapes.oval: 1.2}
_ANIMALS = {shapes.insect: 3, shapes.tailed: 2, shapes.oval: 1, shapes.blob: 0.5}


def _actor(shape: shapes.Shape, size: float, angle: float, chance: Chance) -> objects.Actor:
    sketch = shapes.Sketch(chance.side)
    sketch.aim(chance.place(-0.15 * chance.side), size, angle)
    shape(sketch, chance)
    return objects.Actor(*sketch.finished(), size, chance.velocity(0.2, 8))


def sunlit(patch: Patch, chance: Chance) -> None:
    """One low sun gives each object a solid shadow, to the side or towards the camera."""
    shape, depth = chance.weighted(_CASTERS), chance.uniform(0.25, 0.82)
    across, down = chance.sign() * chance.uniform(0.6, 2.6), -chance.uniform(-0.15, 0.7)
    if chance(0.3):
        across, down = chance.uniform(-0.5, 0.5) * chance(0.4), -chance.uniform(0.6, 1.2)
    upright = np.pi / 2 * (shape is shapes.oval)
    actors = [
        _actor(shape, chance.log_uniform(9, 28), upright, chance)
        for _ in range(chance.integer(1, 2))
    ]
    for actor in actors:
        linear = np.array([[1, across], [0, down]])
        shadow = casts.projected(actor.cover, linear, casts.foot_of(actor), np.zeros(2))
        if abs(down) < 0.6:  # the caster has depth, and so its shadow has
            tall = 3 + int(actor.size * chance.uniform(0.2, 0.6))
            shadow = cv2.dilate(shadow, cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (3, tall)))
        shadow = blurred(shadow, chance.log_uniform(0.3, 1.3))
        if chance(0.35):  # a codec keeps no texture in the dark
            flat = np.array([blurred(plane, 3) for plane in patch.frames])
            patch.cover(moving(shadow, actor.velocity), flat)
        casts.shade(patch, actor, shadow, depth, chance)
    for actor in actors:
        objects.draw_opaque(patch, actor, chance)


def haloed(patch: Patch, chance: Chance) -> None:
    """Dark animals on a floor, which they shade deeply all around in diffuse light."""
    shape, size = chance.weighted(_ANIMALS), chance.log_uniform(5, 20)
    depth, body = chance.uniform(0.15, 0.55), patch.background.mean(axis=(1, 2), keepdims=True)
    body = np.broadcast_to(body * chance.uniform(0.05, 0.3), patch.background.shape)
    for _ in range(chance.integer(1, 3)):
        actor = _actor(shape, size, chance.uniform(0, 7), chance)._replace(picture=body)
        halo = blurred(actor.cover, size * chance.uniform(0.2, 0.5))
        casts.shade(patch, actor, halo / (halo.max() + 1e-6), depth, chance)
        objects.draw_opaque(patch, actor, chance)


def breaker(patch: Patch, chance: Chance) -> None:
    """A band of foam that reaches further than the noise knows, perhaps behind a bird."""
    rows = np.arange(patch.side, dtype=np.float32)[:, None] - chance.uniform(0, patch.side)
    rows = rows + chance.field(chance.uniform(10, 25), 2) * chance.uniform(1, 6)
    band = np.exp(-(np.abs(rows / chance.uniform(5, 20)) ** chance.uniform(2, 5)))
    foam = chance.evolving(chance.uniform(2, 5), chance.uniform(1.5, 4), chance.uniform(0.1, 0.4))
    foam = (1 + foam * chance.uniform(0.25, 0.6)) * moving(band, chance.velocity(0.1, 1))
    height = chance.log_uniform(0.1, 0.5)
    allowed = blurred(band, 4) * height * chance.log_uniform(0.05, 0.3)
    scenery.stir(patch, foam * height, allowed, chance)
    if chance(0.6):
        bird = _actor(shapes.quadruped, chance.log_uniform(7, 22), 0, chance)
        objects.draw_opaque(patch, bird, chance)


def gust(patch: Patch, chance: Chance) -> None:
    """One tree before another."""
    chance.one_of([scenery.swaying, scenery.foliage])(patch, chance)
    scenery.foliage(patch, chance)


def pale_tailed(patch: Patch, chance: Chance) -> None:
    """A mouse, whose tail is as thin and as pale as a shadow might be."""
    size, floor = chance.log_uniform(12, 30), patch.background.mean(axis=(1, 2), keepdims=True)
    angle = np.pi * chance(0.5) + chance.normal(1).item() * chance.one_of([0.1, 0.5, 2])
    sketch, bend = shapes.Sketch(chance.side), chance.uniform(-0.2, 0.2) * chance(0.5)
    sketch.aim(chance.place(-0.25 * chance.side), size, angle)
    sketch.line(2, [(0, 0), (1, bend), (chance.uniform(1.3, 2), 0)], chance.uniform(1, 3.5) / size)
    sketch.ellipse(1, (0, 0), 0.6, chance.uniform(0.25, 0.5))
    cover, parts = sketch.finished()
    body = floor * (chance.uniform(0.05, 0.4) if chance(0.8) else chance.uniform(1.8, 3))
    tail = body + (floor - body) * chance.uniform(0.3, 0.72)
    picture = np.array([blurred(plane, 0.6) for plane in np.where(parts == 2, tail, body)])
    objects.draw_opaque(
        patch, objects.Actor(cover, parts, size, chance.velocity(), picture), chance
    )


def featureless(patch: Patch, chance: Chance) -> None:
    """Something flat or evenly shaded, as a change of light is. It may run off the patch."""
    size = chance.side * (chance.uniform(0.5, 1.2) if chance(0.5) else chance.uniform(0.1, 0.35))
    actor = _actor(chance.one_of([shapes.slab, shapes.slab, shapes.oval]), size, 0, chance)
    floor = patch.background.mean(axis=(1, 2), keepdims=True)
    step = np.full(actor.cover.shape, chance.sign() * chance.log_uniform(0.2, 0.9), np.float32)
    if size < 0.5 * chance.side and chance(0.5):  # from darker than the ground to brighter
        across = np.arange(chance.side, dtype=np.float32) - casts.foot_of(actor)[0].item()
        step *= np.tanh(across / (size * chance.uniform(0.08, 0.6)))
    tint = column(0, *chance.chroma(0.1 * chance(0.4)))
    picture = floor * (1 + step * (1 + (step > 0))) + tint
    velocity = actor.velocity * chance.one_of([0, 1, 5])
    objects.draw_opaque(patch, actor._replace(picture=picture, velocity=velocity), chance)


def shadowless(patch: Patch, chance: Chance) -> None:
    """A dark figure that casts nothing, so that its foot is no shadow."""
    shape = chance.weighted({shapes.oval: 3, shapes.person: 2})
    actor = _actor(shape, chance.log_uniform(12, 30), np.pi / 2 * (shape is shapes.oval), chance)
    rows = np.arange(chance.side, dtype=np.float32)[:, None]
    stripes = np.sin(rows * chance.uniform(0.5, 2)) > chance.uniform(-0.5, 1.3)
    share = chance.uniform(0.1, 0.45) + stripes * np.float32(chance.uniform(0.05, 0.3))
    picture = patch.background.mean(axis=(1, 2), keepdims=True) * share * np.ones_like(actor.cover)
    velocity = actor.velocity * chance(0.6)
    objects.draw_opaque(patch, actor._replace(picture=picture, velocity=velocity), chance)
