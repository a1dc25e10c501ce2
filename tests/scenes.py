"""Generated scenes with known masks, and one call that separates them."""

from dataclasses import dataclass

import cv2
import numpy as np

import bgsub
from tests.clips import LOSSLESS_H264, read_clip, write_clip

WIDTH, HEIGHT = 160, 120
RED, BLUE, DARK = (210, 40, 40), (30, 60, 200), (25, 25, 25)


def ground(seed=0, width=WIDTH, height=HEIGHT):
    """Colour patches with fine grain: float RGB around level 120."""
    rng = np.random.default_rng(seed)
    patches = cv2.resize(rng.uniform(95, 145, (6, 8, 3)), (width, height))
    grain = cv2.GaussianBlur(rng.standard_normal((height, width)), (0, 0), 1.2)
    return (patches + 45 * grain[..., None]).astype(np.float32)


class Scene:
    """Paint objects and light onto `frames`; `truth` follows the objects."""

    def __init__(self, count=60, picture=None):
        self.picture = ground() if picture is None else np.asarray(picture, np.float32)
        self.frames = np.repeat(self.picture[None], count, axis=0)
        self.truth = np.zeros(self.frames.shape[:3], bool)

    def put(self, when, left, top, width=20, height=30, colour=RED):
        place = when, np.s_[max(0, top) : top + height], np.s_[max(0, left) : max(0, left + width)]
        self.frames[place], self.truth[place] = colour, True
        return self

    def walk(self, frames=None, top=45, width=20, **looks):
        frames = frames or range(len(self.frames))
        lefts = np.linspace(0, self.frames.shape[2] - width, len(frames)).astype(int)
        for index, left in zip(frames, lefts, strict=True):
            self.put(index, left, top, width, **looks)
        return self

    def write(self, path, noise=1.5, **encoding):
        rng = np.random.default_rng(1)
        noisy = self.frames + noise * rng.standard_normal(self.frames.shape, np.float32)
        pixels = noisy.round().clip(0, 255).astype(np.uint8)
        return write_clip(path, pixels, **{"options": LOSSLESS_H264} | encoding)

    def separate(self, folder, noise=1.5, **options):
        clip = folder / "scene.mp4"
        return separate(clip if clip.exists() else self.write(clip, noise), folder, **options)


@dataclass
class Result:
    run: object
    masks: np.ndarray

    def f(self, truth):
        return 2 * (self.masks & truth).sum() / (self.masks.sum() + truth.sum())

    def objects(self):
        """How many separate patches each mask has."""
        return np.array([cv2.connectedComponents(mask.view("u1"))[0] - 1 for mask in self.masks])

    def backgrounds(self, pix_fmt="rgb24"):
        return read_clip(self.run.folder / self.run.files["background"][0], pix_fmt).astype(float)

    def plate(self):
        return read_clip(self.run.folder / "background.png")[0].astype(float)


def separate(clip, folder, outputs="mask,plate", **options):
    options.setdefault("threads", 1)  # on small pictures a second one doubles the processor time
    if isinstance(clip, np.ndarray):
        options.setdefault("fps", 25)  # or the lack of timestamps would be a warning
    run = bgsub.separate(clip, folder / "result", outputs=outputs, overwrite=True, **options)
    return Result(run, read_clip(run.folder / "mask.mkv", "gray") > 127)


def worst_patch(a, b):
    """The largest mean difference in any 8 × 8 patch, which is how a ghost shows."""
    return np.abs(cv2.blur(np.asarray(a - b, np.float32), (8, 8))).max()
