"""What an object casts. Each is drawn before the object, and is labelled as shadow."""

import math

import cv2
import numpy as np

from bgsub.masks.photometry import square
from training.drawing.chance import Chance, blurred, column, moving
from training.drawing.objects import Actor, look_of
from training.patch import COLOUR_OF_PLANE, Patch


def foot_of(actor: Actor) -> np.ndarray:
    left, top, width, height = cv2.boundingRect((actor.cover > 0.3).view(np.uint8))
    return np.array([left + width / 2, top + height - 1])


def projected(
    plane: np.ndarray, linear: np.ndarray, foot: np.ndarray, by: np.ndarray
) -> np.ndarray:
    return cv2.warpAffine(plane, np.c_[linear, foot - linear @ foot + by], plane.shape[::-1])


def shade(patch: Patch, actor: Actor, shape: np.ndarray, depth: float, chance: Chance) -> None:
    shape = shape * patch.free
    # Sunlight is yellow, so what is left without it is blue. Indoors the colour hardly changes.
    tint = np.float32([-1, 0.7]) * chance.uniform(0, 0.12) * chance(0.6) + chance.chroma(0.015)
    patch.relight(-depth * moving(shape, actor.velocity), tint)
    patch.mark_shadow(shape > 0.3 * shape.max() + 0.01)


def _on_the_ground(actor: Actor, chance: Chance) -> np.ndarray:
    """The outline that a light from the side, or from behind, lays at its feet."""
    across, down = chance.sign() * chance.log_uniform(0.3, 3), chance.uniform(-0.9, 0.45)
    linear = np.array([[1, across], [chance.uniform(-0.45, 0.45), down]])
    if chance(0.3 if actor.stands else 0.5):
        linear = np.array(
            [[1, chance.uniform(-0.5, 0.5) * chance(0.5)], [0, -chance.uniform(0.5, 1.3)]]
        )
    shape = projected(actor.cover, linear, foot_of(actor), np.array([0, -0.08 * actor.size]))
    # A thin one beside something that does not stand could not be told from a tail.
    if actor.stands and chance(0.6):
        return shape
    wide, tall = (1 + int(actor.size * chance.uniform(0.25, 0.55)) for _ in "xy")
    return cv2.dilate(shape, cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (wide, tall)))


def hard_shadow(patch: Patch, actor: Actor, chance: Chance) -> None:
    """The sun's: sharp, dark, and often far longer than its caster."""
    shape = blurred(_on_the_ground(actor, chance), chance.log_uniform(0.4, 1.6))
    shade(patch, actor, shape, chance.uniform(0.22, 0.85), chance)


def soft_shadow(patch: Patch, actor: Actor, chance: Chance) -> None:
    """A lamp's or the sky's: on the floor about the feet, or on the wall behind."""
    if chance(0.3):
        shape = _on_the_ground(actor, chance)
    elif chance(0.55):
        linear = np.array(
            [[chance.uniform(1, 1.8), chance.uniform(-1, 1)], [0, 0.3 * chance.sign()]]
        )
        shape = projected(actor.cover, linear, foot_of(actor), np.zeros(2))
    else:
        by = chance.normal(2) * (0.5 + 0.35 * actor.size)
        shape = projected(actor.cover, np.eye(2), foot_of(actor), by)
    shape = blurred(shape, min(1 + actor.size * chance.log_uniform(0.03, 0.4), 9))
    shade(patch, actor, shape, chance.log_uniform(0.1, 0.65), chance)


def drop_shadow(patch: Patch, actor: Actor, chance: Chance) -> None:
    """The object's own outline, a little aside, as it is seen from above."""
    by = chance.velocity(0.1, 1.3) * actor.size
    shape = blurred(
        projected(actor.cover, np.eye(2), foot_of(actor), by), chance.log_uniform(0.5, 2)
    )
    shade(patch, actor, shape, chance.uniform(0.15, 0.6), chance)


def contact_shadow(patch: Patch, actor: Actor, chance: Chance) -> None:
    """The dark rim beneath a vehicle."""
    by = np.array([chance.uniform(-0.3, 0.3), chance.uniform(0.08, 0.35)]) * actor.size
    shape = projected(actor.cover, np.diag([chance.uniform(1, 1.15), 0.7]), foot_of(actor), by)
    shade(patch, actor, blurred(shape, chance.uniform(0.7, 2)), chance.uniform(0.5, 0.92), chance)


def halo(patch: Patch, actor: Actor, chance: Chance) -> None:
    """Glare, scattered light, a thermal camera's dark rim or a codec's ringing."""
    wider = cv2.dilate(actor.cover, square(chance.one_of([1, 3, 5])))
    shape = blurred(wider, chance.log_uniform(1, 6))
    fuzz = np.exp(chance.field(chance.uniform(1.3, 4)) * chance.uniform(0, 0.35))
    shape *= fuzz * patch.free / (shape.max() + 1e-6)
    shade(patch, actor, shape, (1 if chance(0.65) else -1) * chance.log_uniform(0.06, 0.33), chance)


def reflection(patch: Patch, actor: Actor, chance: Chance) -> None:
    """In a polished floor or in water."""
    flip, foot = np.diag([1, -chance.uniform(0.6, 1)]), foot_of(actor)
    ripple = np.clip(1 + chance.field(2, 5) * chance.uniform(0, 0.6), 0, 1.5)
    fading = np.exp(-np.abs(np.arange(patch.side) - foot[1]) / (actor.size + 1))[:, None]
    shape = blurred(projected(actor.cover, flip, foot, np.zeros(2)), chance.log_uniform(0.7, 3))
    shape = (shape * ripple * np.sqrt(fading) * patch.free).astype(np.float32)
    look = look_of(actor, patch.background, chance)
    colour = (look * actor.cover).sum(axis=(1, 2)) / (actor.cover.sum() + 1e-3)
    alphas = moving(shape, actor.velocity) * chance.uniform(0.08, 0.4)
    patch.cover(alphas, column(*colour)[COLOUR_OF_PLANE])
    patch.mark_shadow(shape > 0.3)


def wake(patch: Patch, actor: Actor, chance: Chance) -> None:
    """Ripples and foam behind a boat or a swimmer. They are background."""
    long = actor.size * chance.uniform(1, 4) + 5
    centre = foot_of(actor) + np.array([chance.sign() * long * 0.8, 0])
    trail = np.zeros_like(actor.cover)
    axes = round(long), math.ceil(long * chance.uniform(0.08, 0.3))
    cv2.ellipse(trail, centre.astype(int), axes, chance.uniform(-15, 15), 0, 360, 1, cv2.FILLED)
    ripples = chance.evolving(
        chance.uniform(1.3, 3), chance.uniform(2, 6), chance.uniform(0.1, 0.6)
    )
    ripples = (ripples + chance.uniform(0, 0.7)) * chance.log_uniform(0.06, 0.4)
    patch.relight(np.maximum(ripples * blurred(trail, 2) * patch.free, -0.7))


def headlight(patch: Patch, actor: Actor, chance: Chance) -> None:
    """A beam that falls on the ground ahead."""
    ahead, start = chance.velocity(15, 70) * (1, 0.6), foot_of(actor) - (0, actor.size / 3)
    aside = np.array([ahead[1], -ahead[0]]) * chance.uniform(0.2, 0.6)
    beam = np.zeros_like(actor.cover)
    corners = np.array([start, start + ahead + aside, start + ahead * 1.2, start + ahead - aside])
    cv2.fillConvexPoly(beam, corners.astype(np.int32), 1)
    beam = blurred(beam, chance.uniform(2.5, 7))
    shade(patch, actor, beam, -chance.log_uniform(0.2, 1.5), chance)


def stray_shadow(patch: Patch, chance: Chance) -> None:
    """The long, hard shadow of something that is out of view, or of a real object."""
    shape, angle = np.zeros((patch.side,) * 2, np.float32), chance.uniform(-40, 40)
    objects = patch.targets[0] > 0.5
    feet = np.argwhere(objects[:-1] & ~objects[1:])
    for _ in range(chance.integer(1, 2)):
        long = chance.log_uniform(12, 65)
        if len(feet):
            y, x = chance.one_of(feet)
            reach = chance.sign() * long * 0.7
        else:
            y, x, reach = chance.uniform(0, patch.side), chance.one_of([0, patch.side]), 0
        turn = math.radians(angle)
        centre = int(x + reach * math.cos(turn)), int(y - 2 + reach * math.sin(turn))
        axes = int(long), int(long * chance.uniform(0.06, 0.25)) + 1
        cv2.ellipse(shape, centre, axes, angle, 0, 360, 1, cv2.FILLED)
    shape = blurred(shape, chance.log_uniform(0.5, 1.5))
    caster = Actor(shape, shape, 0, chance.velocity())
    shade(patch, caster, shape, chance.uniform(0.3, 0.85), chance)
