from functools import cache

import numpy as np

from bgsub.masks.noise import least_noise
from bgsub.masks.photometry import Photometry, unflatten
from bgsub.masks.segmenter import neighbours_of
from bgsub.runtime.jit import kernel
from bgsub.video import PictureFormat
from tests import kinds


@cache
def standalone(inner):
    """An inner kernel, compiled so that Python can call it."""
    return kernel(inner.py_func)


def scattered(seed, count=4):
    """A residual with a few objects, of any size and chroma, its neighbours, and the true mask."""
    rng = np.random.default_rng(seed)
    format = PictureFormat(*rng.integers(150, 260, 2).tolist(), ("gray", "420", "444")[seed % 3])
    background, shape = np.full(format.samples, 128, np.float32), format.plane_shapes[0]
    unflatten(background, format)[0][:] += 12 * kinds.mottle(shape, 2, seed)
    frames = background + rng.normal(0, 1, (5, format.samples))
    places = rng.uniform(0, 1, (count, 2)) * shape[::-1]
    truths = [kinds.ellipses(shape, places + step, (7, 9)).any(axis=0) for step in range(5)]
    for luma, truth in zip(unflatten(frames, format)[0], truths, strict=True):
        luma[truth] = 30
    frames = frames.round().astype(np.uint8)
    noise = least_noise(Photometry(format, 20.0, 1.2, 85.0), background)
    return noise.compare(frames[2], background), neighbours_of(frames, 2), truths[2]
