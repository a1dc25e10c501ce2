"""Empty scenes, (3, h, w), and the textures that objects share with them."""

import cv2
import numpy as np

from training.drawing.chance import Chance, blurred, column


def texture(chance: Chance) -> np.ndarray:
    """Grain, blotches or stripes, with a deviation near 1."""
    if chance(0.12):
        y, x = np.indices((chance.side,) * 2, np.float32)
        down, across = chance.velocity(0.15, 1.5).tolist()
        return np.tanh(3 * np.sin(down * y + across * x + chance.field(30) * chance.uniform(0, 2)))
    stretch = chance.log_uniform(1, 5) if chance(0.25) else 1
    grain = chance.field(chance.log_uniform(1.3, 9), stretch)
    if chance(0.5):
        grain = 0.7 * grain + 0.7 * chance.field(chance.log_uniform(5, 25))
    return grain if chance(0.6) else np.ascontiguousarray(grain.T)


def surface(chance: Chance, luma: float, relief: float, colourful: float = 0.06) -> np.ndarray:
    """One material. `relief` is the deviation of its texture, as a share of its light."""
    colour = column(luma, *(chance.chroma(colourful) * min(luma + 0.2, 1)))
    picture = colour * (1 + relief * texture(chance))
    if chance(0.3):
        picture[chance.integer(1, 2)] += chance.field(chance.log_uniform(4, 30)) * relief * luma / 3
    return picture


def plain(chance: Chance) -> np.ndarray:
    """A dish, an arena, a wall or the sky."""
    return surface(chance, chance.log_uniform(0.12, 1.8), chance.log_uniform(0.001, 0.015), 0.03)


def mottled(chance: Chance) -> np.ndarray:
    """Grass, gravel or tissue."""
    return surface(chance, chance.log_uniform(0.15, 1.5), chance.log_uniform(0.02, 0.3))


def built(chance: Chance) -> np.ndarray:
    """A room or a street: flat faces of several materials, with lines and clutter."""
    picture = plain(chance) if chance(0.4) else mottled(chance)
    parts = np.zeros((chance.side,) * 2, np.uint8)
    for _ in range(round(chance.log_uniform(2, 40))):
        part, at, size = chance.integer(1, 15), chance.place(), chance.log_uniform(3, 60)
        corners = (at + size * chance.normal(4, 2)).astype(np.int32)
        if chance(0.45):
            cv2.rectangle(parts, corners[0], corners[1], part, cv2.FILLED)
        elif chance(0.5):
            cv2.line(parts, corners[0], corners[1], part, chance.integer(1, 3))
        else:
            cv2.fillConvexPoly(parts, cv2.convexHull(corners), part)
    lumas = np.clip(picture[0].mean() * np.exp(chance.normal(16) * chance.uniform(0.15, 0.8)), 0, 2)
    palette = np.vstack([lumas, chance.normal(2, 16) * lumas * 0.06])
    reliefs = np.abs(chance.normal(16)) * chance.log_uniform(0.005, 0.2)
    faces = palette[:, parts] * (1 + reliefs[parts] * texture(chance))
    sigma = chance.uniform(0.4, 1)
    return np.array([blurred(plane, sigma) for plane in np.where(parts > 0, faces, picture)])


def ground(chance: Chance) -> np.ndarray:
    picture = chance.weighted({plain: 0.22, mottled: 0.28, built: 0.5})(chance)
    picture *= np.exp(chance.field(chance.log_uniform(30, 100)) * chance.log_uniform(0.003, 0.3))
    np.maximum(picture[0], 0.01, out=picture[0])
    return picture
