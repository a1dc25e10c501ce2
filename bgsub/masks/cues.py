"""What speaks for an object: at each changed pixel, and for each blob.

Every cue is a ratio, so it has no unit. `weights.py` and the rules of `judge.py` use them.
"""

import cv2
import numpy as np

from bgsub.masks import kernels, tallies
from bgsub.masks.candidates import Candidates, Groups, clip, saturate, square
from bgsub.masks.kernels import STEPS

Cues = dict[str, np.ndarray]

_FLAT = 0.63  # the most BORDER inside one region: a slope 1.3 times that of a penumbra
_UPRIGHT = 41  # pixels: about the height of a person or a car at the working size
_SURROUNDINGS = (21, 21)  # pixels, of which a blob's stir is taken
_PENUMBRA = 200  # pixels; a smaller region without an outline may be the blur of a thing
_GENTLE = 0.12  # of a region's depth per pixel: the steepest part of a penumbra
# A distance as a degree of change from 0 to 255, half way at four times the noise.
_DEGREE = (255 * saturate(np.arange(256.0) ** 2, (4.0 * STEPS) ** 2)).astype(np.uint8)


def pixel_cues(found: Candidates) -> Cues:
    """Whether each candidate is part of a thing, or the shade, glow or reflection that it casts."""
    groups, measures = found.groups, found.measures
    darker, tint = measures[kernels.DARKER], measures[kernels.TINT]
    changed, shade = saturate(found.distance**2, 9), darker * (1 - tint)
    # Edges that shade could not have made: whatever has them may cast a shadow.
    solid = measures[kernels.NEW_EDGE] * changed * (1 - shade)
    caster = saturate(groups.mean(solid), 0.05)[groups.of]
    return {
        "peak": saturate(found.peak, 0.3 * found.canvas.contrast),
        "underfoot": shade * _lowness(found),
        "upright": saturate(np.maximum(found.mean_within(solid, (3, _UPRIGHT)), 0), 0.05),
        "tall": found.mean_within(found.clear, (1, _UPRIGHT)),
        "one colour": _uniformity(found)[groups.of],
        **_region_cues(found, caster),
    }


def _lowness(found: Candidates) -> np.ndarray:
    """How far each candidate lies below the middle of its group, in standard deviations."""
    groups, below = found.groups, np.empty(len(found.rows), np.float32)
    tallies.lowness(groups.of, found.rows, groups.area, np.zeros((2, groups.count)), below)
    return np.minimum(below, 1.5)


def _region_cues(found: Candidates, caster: np.ndarray) -> Cues:
    """Cut the change along its new edges. For the region that each candidate lies in or borders:
    how much of the ground's texture shows in it, and how much of its border is a penumbra."""
    measures = found.measures
    smooth = measures[kernels.BORDER] < _FLAT
    changed = found.at(found.changed_map) > 0
    regions = Groups(found, smooth & changed, connectivity=4)
    kept = regions.sum(measures[kernels.TEXTURE_KEPT]) / (
        regions.sum(measures[kernels.TEXTURE]) + 6
    )

    def with_border(values: np.ndarray) -> np.ndarray:
        values[0] = 0
        if not np.count_nonzero(values):
            return np.zeros(len(caster), np.float32)
        return found.largest_nearby(values[regions.of])

    is_shade = regions.mean((found.residual[0] < 0) * (1 - measures[kernels.TINT])) > 0.7
    penumbra = (is_shade & (regions.area > _PENUMBRA)).astype(np.float32)
    if np.count_nonzero(penumbra[1:]):
        border = _beside(found, ~(smooth & changed))
        steepest = found.largest_nearby(measures[kernels.SLOPE])
        is_gentle = steepest < _GENTLE * regions.mean(found.size)[regions.of]
        penumbra *= regions.sum(border & is_gentle) / (regions.sum(border) + 1)

    return {
        "texture kept": with_border(clip(kept, 0, 0.7)),
        "penumbra": with_border(penumbra) * (caster > 0.5),
    }


def _beside(found: Candidates, where: np.ndarray) -> np.ndarray:
    return found.at(cv2.dilate(found.paint(where), square(3))).view(bool)


def _uniformity(found: Candidates) -> np.ndarray:
    """Near 1 for a group that changed alike all over. A shadow differs from its caster."""
    inner, sums = (found.size > 0.7 * found.peak) & found.clear, np.zeros((7, found.groups.count))
    tallies.add_colours(found.groups.of, found.size, found.residual, inner, sums)
    strength = sums[1] / (sums[0] + 1e-9) + 1e-3  # of its strong parts
    means = sums[3:] / (sums[2] + 1e-3)  # of the inner parts' size², and of their three planes
    variance = means[0] - np.square(means[1:]).sum(axis=0)
    return 1 - saturate(np.maximum(variance, 0), (strength / 4) ** 2).astype(np.float32)


def blob_cues(found: Candidates, blobs: Groups) -> Cues:
    """Whether each blob is a thing at all, or noise, or scenery that stirs."""
    measures = found.measures
    rim = 1 - found.at(cv2.erode(found.paint(blobs.of > 0), square(3)))
    contrast = np.sqrt(blobs.mean(found.size**2)) / max(found.canvas.contrast, 25)
    return {
        "distance": np.log(clip(np.sqrt(blobs.mean(found.distance**2)), 0.5, 25)),
        "contrast": np.log(clip(contrast, 0.02, 1)),
        "noise": np.log(blobs.mean(found.noise[0]) + 0.5),
        "outline": blobs.sum(rim * measures[kernels.SLOPE]) / (blobs.sum(rim * found.peak) + 1e-3),
    }


def time_cues(found: Candidates, blobs: Groups) -> Cues:
    """What the frames AROUND say of each blob. They must be known."""
    far = [blobs.mean(found.at(frame) > found.threshold * STEPS) for frame in found.around[-2:]]
    return {
        "stir": blobs.mean(_stir(found)),
        "support": blobs.mean(_support(found)),
        "staying": np.max(far, axis=0),  # the share that has changed in one of the farthest too
    }


def _stir(found: Candidates) -> np.ndarray:
    """Waves and leaves stir all around, now and a moment later; an object has calm beside it."""
    ground = 1 - found.map
    frames = [found.distance_map, *found.around[-2:]]
    stir = np.zeros(found.shape, np.uint16)
    for frame in frames:
        tallies.add_degrees(frame, _DEGREE, ground, stir)
    total, count = (
        found.at(cv2.boxFilter(each, cv2.CV_32F, _SURROUNDINGS)) for each in (stir, ground)
    )
    return total / (255 * len(frames)) / (count + 0.01)


def _support(found: Candidates) -> np.ndarray:
    """How much the nearest frames changed near each candidate, from 0 to 1."""
    frames = found.around[:4]
    near = cv2.dilate(cv2.merge(frames), square(7)).reshape(-1, len(frames))  # all in one pass
    degrees = cv2.LUT(near.take(found.places, axis=0), _DEGREE)
    return degrees @ np.full(len(frames), 1 / (255 * len(frames)), np.float32)
