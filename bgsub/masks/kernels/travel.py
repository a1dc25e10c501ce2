"""However faint beside the scene's other objects, a shape that travels over calm ground is one."""

from typing import Any

import numpy as np

from bgsub.masks.kernels.morphology import mirrored
from bgsub.masks.kernels.pictures import STEPS
from bgsub.masks.kernels.records import OBJECT
from bgsub.runtime.jit import stage

_NEAR_FRAMES = 4  # of those around; the other two are the farthest
_STEP = 3  # pixels that a shape may have moved in the near frames
_SUPPORT = 0.5  # the least degree to which those changed there
_STAYING = 0.7  # the most of a faint blob that was there a moment earlier, or stays
_SURROUNDINGS = 10  # pixels each way, of which a blob's stir is taken
_CALM = 0.13  # the most stir around a blob that stands out by itself; plain noise has up to 0.1
_SOME_GROUND = 0.01 * (2 * _SURROUNDINGS + 1) ** 2  # pixels, where a change leaves none
# A distance as a degree of change from 0 to 1, half way at four times the noise.
_DEGREE = np.floor(255 * (1 - 1 / (1 + (np.arange(256) / (4 * STEPS)) ** 2)) + 1e-9) / 255


@stage
def keep_travellers(
    pixels: Any,
    blob_of: np.ndarray,
    blobs: Any,
    distances: np.ndarray,
    around: tuple[np.ndarray, ...],
    threshold: float,
    rows: np.ndarray,
    columns: np.ndarray,
    candidates: np.ndarray,
    strips: np.ndarray,
) -> None:
    """Make objects of the blobs that `may_travel`, if the frames `around` show that they do.

    The cheapest question comes first. `strips` is three rows of zeros, as long as a map's.
    """
    earlier, later = around[_NEAR_FRAMES], around[_NEAR_FRAMES + 1]
    for n in range(len(pixels)):
        pixel, blob = pixels[n], blobs[blob_of[n]]
        if blob.may_travel:
            row, column = rows[pixel.row], columns[pixel.column]
            blob.earlier += earlier[row, column] > threshold * STEPS
            blob.later += later[row, column] > threshold * STEPS
    for number in range(len(blobs)):
        blob = blobs[number]
        blob.may_travel &= (blob.earlier < _STAYING * blob.area) & (
            blob.later < _STAYING * blob.area
        )

    for n in range(len(pixels)):
        pixel, blob = pixels[n], blobs[blob_of[n]]
        if not blob.may_travel:
            continue
        for frame in range(_NEAR_FRAMES):
            near, most = around[frame], np.uint8(0)
            for down in range(-_STEP, _STEP + 1):
                for across in range(-_STEP, _STEP + 1):
                    seen = near[rows[pixel.row + down], columns[pixel.column + across]]
                    most = seen if seen > most else most
            blob.support += _DEGREE[most] / _NEAR_FRAMES

    # Waves and leaves stir all around, now and a moment later; an object has calm beside it.
    strip_rows, stirs, grounds = strips[0], strips[1], strips[2]
    for n in range(len(pixels)):
        pixel, blob = pixels[n], blobs[blob_of[n]]
        if blob.support <= _SUPPORT * blob.area or blob.stir >= _CALM * blob.area:
            continue
        stir, ground = 0.0, _SOME_GROUND
        for across in range(-_SURROUNDINGS, _SURROUNDINGS + 1):
            x = mirrored(pixel.column + across, len(columns))
            if strip_rows[x] != pixel.row:  # an upright strip serves all of a row's pixels
                strip_rows[x], stirs[x], grounds[x] = pixel.row, 0, 0
                for down in range(-_SURROUNDINGS, _SURROUNDINGS + 1):
                    y = mirrored(pixel.row + down, len(rows))
                    if not candidates[y * len(columns) + x]:
                        at = rows[y], columns[x]
                        stirs[x] += (
                            _DEGREE[distances[at]] + _DEGREE[earlier[at]] + _DEGREE[later[at]]
                        )
                        grounds[x] += 1
            stir += stirs[x] / 3
            ground += grounds[x]
        blob.stir += stir / ground
    for number in range(len(blobs)):
        blob = blobs[number]
        if blob.support > _SUPPORT * blob.area and blob.stir < _CALM * blob.area:
            blob.verdict = OBJECT
