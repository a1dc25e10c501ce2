"""Small drawn scenes of things that real test footage lacks: flat, faint, thin and translucent."""

from collections.abc import Callable

import cv2
import numpy as np

from bgsub.video import PictureFormat

SHAPE = (120, 160)
_KINDS = ("flat", "flat", "faint", "translucent", "glowing", "patterned", "two tones", "shadowed")

# At a time and a vertical shift: a frame's sample vector, and its true mask of 0 and 255.
Draw = Callable[[int, int], tuple[np.ndarray, np.ndarray]]


def drawn_scene(seed: int) -> tuple[PictureFormat, np.ndarray, Draw]:
    """A scene's format, its empty ground as a sample vector, and a way to draw its frames."""
    rng = np.random.default_rng(seed)
    planes = rng.choice([1, 3])
    noise, relief = rng.choice([0.7, 1.5, 2, 4]), rng.choice([0, 1.5, 8, 20])
    blur = rng.choice([0, 0, 0.7, 1.3])

    def texture(grain: float) -> np.ndarray:
        field = cv2.GaussianBlur(rng.standard_normal(SHAPE, np.float32), (0, 0), grain)
        return field / field.std()

    luma = rng.uniform(90, 150) + relief * texture(rng.uniform(1.2, 3))
    ground = np.array([luma, 5 * texture(15), 5 * texture(15)][:planes], np.float32)
    neutral = np.array([0, 128, 128][:planes])[:, None, None]
    things = []
    for place in range(rng.integers(1, 4)):
        kind, sign = rng.choice(_KINDS), rng.choice([-1, 1])
        size = int(rng.choice([7, 12, 18] if kind in _KINDS[-2:] else [2, 4, 7, 12, 18]))
        x, y = 40 + 40 * place, 25 + 35 * place
        shape, shadow = np.zeros(SHAPE, np.float32), np.zeros(SHAPE, np.float32)
        if rng.random() < 0.5:
            cv2.ellipse(
                shape,
                (x, y),
                (int(1.4 * size), int(0.8 * size)),
                rng.uniform(0, 180),
                0,
                360,
                1,
                -1,
            )
        else:
            shape[y - size : y + size, x - size : x + size] = 1
        if rng.random() < 0.3 and size > 4:  # a tail
            cv2.line(shape, (x, y), (x + 2 * size + 8, y + 5), 1, int(rng.integers(1, 3)))
        look, through = np.zeros_like(ground), 0.0
        look[0] = luma.mean() + sign * rng.uniform(45, 90)
        look[1:] = rng.uniform(-40, 40, (planes - 1, 1, 1)) * (rng.random() < 0.5)
        if kind in ("faint", "glowing"):
            look[:], through = 0, 1.0
            look[0] = sign * noise * rng.uniform(8, 14) if kind == "faint" else rng.uniform(40, 90)
        elif kind == "translucent":
            look[:], through = 0, 1 + sign * rng.uniform(0.25, 0.5)
        elif kind == "two tones":
            look[0, y:] = luma.mean() + rng.choice([-1, 1]) * rng.uniform(35, 90)
        elif kind != "flat":
            look[0] += 15 * texture(2)
        if kind == "shadowed" and relief > 2:
            cast = np.roll(shape, (size + size // 2, int(rng.integers(-size, size))), (0, 1))
            shadow = 0.4 * cv2.GaussianBlur(cast, (0, 0), rng.choice([0.6, 3]))
        things.append((shape, shadow, look, through, rng.choice([0, 1, 2, 5])))

    def draw(time: int, down: int) -> tuple[np.ndarray, np.ndarray]:
        picture, truth = ground.copy(), np.zeros(SHAPE, np.uint8)
        for *layers, through, speed in things:
            shape, shadow, look = (
                np.roll(a, (down, speed * time + 3 * down), (-2, -1)) for a in layers
            )
            truth[shape > 0] = 255
            picture *= 1 - shadow
            cover = cv2.GaussianBlur(shape, (0, 0), blur) if blur else shape
            picture += cover * (look + through * ground - picture)
        picture += neutral + noise * rng.standard_normal(picture.shape, np.float32)
        return picture.round().clip(0, 255).astype(np.uint8).ravel(), truth

    format = PictureFormat(*SHAPE[::-1], "gray" if planes == 1 else "444", full_range=True)
    return format, (ground + neutral).astype(np.float32).ravel(), draw
