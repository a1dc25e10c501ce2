"""What speaks for an object: at each changed pixel, and for each blob.

Every cue is a ratio, so it has no unit. `weights.py` says what each one counts for.
"""

from collections.abc import Callable

import cv2
import numpy as np

from bgsub.masks import kernels
from bgsub.masks.candidates import Candidates, Groups, saturate, square
from bgsub.masks.kernels import STEPS

Cues = dict[str, np.ndarray]

_FLAT = 0.63  # the most NEW_EDGE inside one region: a slope 1.3 times that of a penumbra
_COLUMN = (3, 41)  # pixels: about the height of a person or a car at the working size
_SURROUNDINGS = (21, 21)  # pixels
_UNKNOWN = 0.6  # what frames before and after usually say of an object, where there are none
# A distance as a degree of change from 0 to 255, half way at four times the noise.
_DEGREE = (255 * saturate(np.arange(256.0) ** 2, (4.0 * STEPS) ** 2)).astype(np.uint8)


def pixel_cues(found: Candidates) -> Cues:
    """Whether each candidate is part of a thing, or the shade, glow or reflection that it casts."""
    groups, measures, size = found.groups, found.measures, found.size
    darker, tint, edge = measures[[kernels.DARKER, kernels.TINT, kernels.NEW_EDGE]]
    changed = saturate(found.distance**2, 9)
    cubes = size * size * size
    strength = groups.sum(cubes * size) / (groups.sum(cubes) + 1e-9) + 1e-3  # of its strong parts
    # Edges that shade could not have made: whatever has them may cast a shadow.
    solid = edge * changed * (1 - darker * (1 - tint))
    kept, openness = _region_cues(found)
    cues = {
        "contrast": saturate(size, 0.2 * found.canvas.contrast),
        "peak": saturate(found.peak, 0.3 * found.canvas.contrast),
        "lasting": _around(found, found.around[2:], 5, cv2.blur),
        "tint": found.mean_within(tint * changed, (9, 9))
        / (found.mean_within(changed, (9, 9)) + 0.05),
        "brighter": (found.residual[0] > 0).astype(np.float32),
        "shade": darker * saturate(groups.mean(solid), 0.05)[groups.of],
        "upright": saturate(np.maximum(found.mean_within(solid, _COLUMN), 0), 0.05),
        "texture kept": kept,
        "no outline": openness,
        "one colour": _uniformity(found, strength)[groups.of],
    }
    return cues


def _region_cues(found: Candidates) -> tuple[np.ndarray, np.ndarray]:
    """Cut the change along its new edges. For the region that each candidate lies in or borders:
    how much of the ground's texture shows in it, and how freely it fades into unchanged ground."""
    measures = found.measures
    smooth = measures[kernels.NEW_EDGE] < _FLAT
    changed = found.at(found.changed_map) > 0
    regions = Groups(found, found.paint(smooth & changed), connectivity=4)
    kept = regions.sum(measures[kernels.TEXTURE_KEPT]) / (
        regions.sum(measures[kernels.TEXTURE]) + 6
    )
    beside_ground = found.at(cv2.dilate(found.paint(smooth & ~changed), square(3)))
    openness = saturate(regions.sum(beside_ground) / np.sqrt(regions.area + 20), 1)

    def with_border(values: np.ndarray) -> np.ndarray:
        values[0] = 0
        return found.at(cv2.dilate(found.paint(values[regions.of]), square(3)))

    return with_border(kept.clip(0, 0.7)), with_border(openness)


def _uniformity(found: Candidates, strength: np.ndarray) -> np.ndarray:
    """Near 1 for a group that changed alike all over. A shadow differs from its caster."""
    groups = found.groups
    inner = (found.size > 0.7 * found.peak) & (found.distance > found.threshold)
    count = groups.sum(inner) + 1e-3
    variance = groups.sum(inner * found.size**2) / count
    for plane in found.residual:
        variance -= (groups.sum(inner * plane) / count) ** 2
    return 1 - saturate(np.maximum(variance, 0), (strength / 4) ** 2)


def _around(
    found: Candidates, frames: list[np.ndarray], reach: int, spread: Callable
) -> np.ndarray:
    """How much other frames changed near each candidate, from 0 to 1."""
    if not frames:
        return np.full(len(found.places), _UNKNOWN, np.float32)
    window = (reach, reach) if spread is cv2.blur else square(reach)
    total = sum(
        found.at(spread(cv2.LUT(frame, _DEGREE), window)).astype(np.float32) for frame in frames
    )
    return np.asarray(total) / (255 * len(frames))


def blob_cues(found: Candidates, blobs: Groups) -> Cues:
    """Whether each blob is a thing at all, or noise, or scenery that stirs."""
    measures = found.measures
    # Waves and leaves stir all around, now and a moment later; an object has calm ground beside it.
    ground = 1 - found.map
    frames = [found.distance_map, *found.around[-2:]]
    stir = sum(cv2.LUT(frame, _DEGREE).astype(np.float32) for frame in frames) / (255 * len(frames))
    wide = (
        cv2.blur(stir * ground, _SURROUNDINGS),
        cv2.blur(ground.astype(np.float32), _SURROUNDINGS),
    )
    rim = 1 - found.at(cv2.erode((blobs.map > 0).view(np.uint8), square(3)))
    return {
        "area": np.log(np.minimum(blobs.area + 1, 3000)),
        "distance": np.log(np.sqrt(blobs.mean(found.distance**2)).clip(0.5, 25)),
        "contrast": np.log(
            (np.sqrt(blobs.mean(found.size**2)) / max(found.canvas.contrast, 25)).clip(0.02, 1)
        ),
        "noise": np.log(blobs.mean(found.noise[0]) + 0.5),
        "colour": blobs.mean(measures[kernels.TINT]),
        "outline": blobs.sum(rim * measures[kernels.SLOPE]) / (blobs.sum(rim * found.peak) + 1e-3),
        "stir": blobs.mean(found.at(wide[0]) / (found.at(wide[1]) + 0.01)),
        "support": blobs.mean(_around(found, found.around[:4], 7, cv2.dilate)),
    }
