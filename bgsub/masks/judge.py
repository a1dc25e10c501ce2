"""Tell objects from light, shade and noise. Learning and masking both ask here."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import cv2
import numpy as np

from bgsub.masks import kernels, weights
from bgsub.masks.candidates import Candidates, Groups, find_candidates, square
from bgsub.masks.cues import Cues, blob_cues, pixel_cues, time_cues
from bgsub.masks.noise import Change

# A verdict map holds these. CAST is the shade or glow beside an object; DROPPED, a clear change
# that was taken for light; DOUBTFUL, a blob that is likelier noise than a thing.
QUIET, LIGHT, DROPPED, DOUBTFUL, CAST, OBJECT = range(6)
AROUND = (-1, 1, -2, 2, -4, 4)  # the frames whose distances `judge` takes, in this order

_CHANGED = 2.7  # in noise, at the default sensitivity
_FAINT = 0.4  # of that, for a pixel that an object surrounds
_FAINT_OUTLINE = 0.1  # of the largest change nearby, for such a pixel; less is that change's blur
_BRIDGE = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (11, 11))  # the widest faint part, in pixels
_SEAM = 3  # pixels: one more than the blur between two parts
_THIN = 5  # pixels: narrower than any shadow that can be told from a limb
_SLENDER = 0.3  # the most of a change that is wider
_LIMB = 0.3  # of the usual contrast; what is fainter beside it is its glow
_HOLE = 150  # pixels; a larger hole is a real one
_CASTER = 0.2  # the least share of a change that must be left as the caster of the rest
_CLEAR = 5.5  # in noise: no sensor or codec does this by chance
_BEYOND_CHANCE = 4.2  # thresholds, in a whole blob; noise alone reaches 3.6
_CALM = 0.08  # the most stir around a blob that stands out by itself
_QUIET = 2.5  # levels of noise; where there is more, scenery stirs
_STAYING = 0.7  # the most of a faint blob that was there a moment earlier, or stays
_SHAPE = 12  # pixels; fewer have no outline to be known by
# Slopes at an outline, in peaks per pixel: a thing in focus has over 0.2, and a lamp's pool 0.05.
_SHARP, _SOFT = 0.2, 0.1
_SEE_THROUGH = 0.55  # the share of the ground's texture that shows through light
_FADING = 0.6  # the share of a soft shadow's border that has no edge
_ONE_COLOUR = 0.7  # of that cue: above it a change has no parts, so none is another's shadow
# A pool's least share of the picture, and the share of the texture that shows at each pixel of it.
_POOL, _POOL_TEXTURE = 0.1, 0.35
_CUT_OUT = 0.33  # a step from one pixel to the next has 0.5
_CERTAIN = 5.0  # log odds


@dataclass(frozen=True)
class Criteria:
    sensitivity: float = 0.5
    shadows: Literal["remove", "keep"] = "remove"
    polarity: Literal["darker", "brighter", "both"] = "both"

    @property
    def strictness(self) -> float:
        """1 by default, from 3 at the least sensitivity to 1/3 at the most."""
        return 3.0 ** (1 - 2 * self.sensitivity)

    @property
    def threshold(self) -> float:
        """What counts as a change, in noise. It moves less, since noise is everywhere."""
        return _CHANGED * self.strictness**0.6


def judge(
    change: Change, criteria: Criteria, around: Sequence[np.ndarray] = ()
) -> np.ndarray | None:
    """A frame's verdict map, (h, w) uint8, or None if nothing changed.

    `around` holds the distances of the frames AROUND this one, if they are known.
    """
    found = find_candidates(change, around, criteria.threshold)
    if found is None:
        return None
    cues = pixel_cues(found)
    pools = find_pools(found, criteria)
    wholes = Groups(found, object_pixels(found, cues, pools, criteria))
    blobs = blobs_of(found, wholes)
    by_blob = _judge_blobs(found, blobs, criteria)
    # A whole keeps its lesser parts, whatever they look like alone.
    kept = wholes.sum(by_blob[blobs.of] == OBJECT)[wholes.of]
    by_blob[blobs.of[(blobs.area[blobs.of] < kept)]] = OBJECT

    # What is left of a change goes with the blobs in it, unless it is light in its own right.
    groups, verdicts = found.groups, by_blob[blobs.of]
    has_caster, is_light = (
        groups.sum(where) > _CASTER * groups.area
        for where in (verdicts == OBJECT, (verdicts == LIGHT) | (verdicts == DROPPED))
    )
    rest = np.where(is_light[groups.of] | (cues["texture kept"] > _SEE_THROUGH), LIGHT, DOUBTFUL)
    rest = np.where(has_caster[groups.of], CAST, np.where(pools, LIGHT, rest))
    rest[pools & (rest == LIGHT) & (found.distance > _CLEAR * criteria.strictness)] = DROPPED
    rest *= found.distance > found.threshold
    map = found.paint(np.where(blobs.of > 0, verdicts, rest).astype(np.uint8))
    if (is_object := by_blob == OBJECT).any():
        np.maximum(map, fill_holes(found.paint(is_object[blobs.of]), _HOLE) * OBJECT, out=map)
    return found.restore(map)


def blobs_of(found: Candidates, wholes: Groups) -> Groups:
    """Each whole's brighter and darker parts, so that a bird is not judged with the surf."""
    inside, brighter = wholes.of > 0, found.residual[0] > 0
    return Groups(found, inside & brighter, inside & ~brighter)


def log_odds(cues: Cues, by_cue: dict[str, float]) -> np.ndarray:
    names = [name for name in by_cue if name != "bias"]
    factors = np.array([by_cue[name] for name in names], np.float32)
    return factors @ np.array([cues[name] for name in names]) + by_cue["bias"]


def clear_pixels(found: Candidates, criteria: Criteria) -> np.ndarray:
    """The candidates that changed in their own right, and in the way that is looked for."""
    if criteria.polarity == "both":
        return found.clear
    return found.clear & ((found.residual[0] > 0) == (criteria.polarity == "brighter"))


def find_pools(found: Candidates, criteria: Criteria) -> np.ndarray:
    """The candidates that show the ground's texture, within a change too wide for any caster."""
    groups = found.groups
    texture, kept = found.measures[kernels.TEXTURE : kernels.TEXTURE_KEPT + 1]
    is_pool = groups.area > _POOL * found.canvas.area
    if criteria.shadows == "remove" and is_pool.any():
        is_pool &= groups.sum(kept) > _SEE_THROUGH * groups.sum(texture)
        # If it is sharp all round it may be a thing. One that never moves gets learned.
        rim = found.clear > found.at(cv2.erode(found.paint(found.clear), square(3)))
        slopes = groups.sum(rim * found.measures[kernels.SLOPE])
        is_pool &= slopes < _CUT_OUT * groups.sum(rim * found.peak)
        if is_pool.any():
            return is_pool[groups.of] & (
                found.mean_within(kept - _POOL_TEXTURE * texture, (7, 7)) > -0.01
            )
    return np.zeros(len(kept), bool)


def object_pixels(
    found: Candidates, cues: Cues, pools: np.ndarray, criteria: Criteria
) -> np.ndarray:
    """A map of the clear pixels without what objects cast, and with the faint parts between."""
    solid = clear = clear_pixels(found, criteria) & ~pools
    if criteria.shadows == "remove":
        odds = log_odds(cues, weights.PIXEL)
        # The ground's own pattern, only darker: nothing else need be asked.
        is_darker = (found.residual[0] < 0) & (found.measures[kernels.TINT] < 0.5)
        odds[is_darker & (cues["texture kept"] > _SEE_THROUGH)] = -_CERTAIN
        odds[cues["penumbra"] > _FADING] = -_CERTAIN
        odds[cues["one colour"] > _ONE_COLOUR] = _CERTAIN
        solid = clear & (found.mean_within(np.tanh(odds / 2) * clear, (3, 3)) > 0)
        solid |= clear & _is_slender(found, clear)
        # A shadow has a caster, so a change that would vanish whole is judged as a blob instead.
        groups, energy = found.groups, clear * found.size**2
        solid |= clear & (groups.sum(solid * energy) < _CASTER * groups.sum(energy))[groups.of]
    map = found.paint(solid)
    faint = (found.distance > _FAINT * found.threshold) & (found.size > _FAINT_OUTLINE * found.peak)
    map |= cv2.morphologyEx(map, cv2.MORPH_CLOSE, _BRIDGE) & found.paint(faint & ~pools)
    # Between a thing's brighter and darker parts runs a line where it matches the ground.
    brighter = found.paint(solid & (found.residual[0] > 0))
    darker = found.paint(solid & (found.residual[0] < 0))
    seams = cv2.dilate(brighter, square(5)) & cv2.dilate(darker, square(5)) & found.map
    return map | (seams & cv2.morphologyEx(map, cv2.MORPH_CLOSE, square(_SEAM)))


def _is_slender(found: Candidates, clear: np.ndarray) -> np.ndarray:
    """A fish's tail fades as shade does, but the whole fish is too narrow to hold a shadow."""
    groups, wide = found.groups, cv2.morphologyEx(found.paint(clear), cv2.MORPH_OPEN, square(_THIN))
    is_slender = groups.sum(found.at(wide)) < _SLENDER * groups.sum(clear)
    return is_slender[groups.of] & (found.peak > _LIMB * found.canvas.contrast)


def _judge_blobs(found: Candidates, blobs: Groups, criteria: Criteria) -> np.ndarray:
    """The verdict on each blob."""
    cues = blob_cues(found, blobs)
    is_clear = cues["distance"] > np.log(_CLEAR * criteria.strictness)
    is_object = log_odds(cues, weights.BLOB) > 5 * np.log(criteria.strictness)
    is_object &= np.exp(cues["distance"]) * np.sqrt(blobs.area) > _BEYOND_CHANCE * found.threshold

    # However faint beside the scene's other objects, a shape that travels over calm ground is one.
    sharpness = cues["outline"]
    is_shape = is_clear & (sharpness > _SHARP) & (blobs.area > _SHAPE)
    is_shape &= cues["noise"] < np.log(_QUIET)
    if found.around and (is_shape > is_object)[1:].any():
        time = time_cues(found, blobs)
        travels = (time["support"] > 0.5) & (time["staying"] < _STAYING)
        is_object |= is_shape & travels & (time["stir"] < _CALM)

    is_light = np.zeros_like(is_object)
    if criteria.shadows == "remove":
        texture, kept = found.measures[kernels.TEXTURE : kernels.TEXTURE_KEPT + 1]
        is_light = (blobs.sum(kept) > _SEE_THROUGH * (blobs.sum(texture) + 3)) & (sharpness < _SOFT)
    verdicts = np.where(is_object, OBJECT, DOUBTFUL)
    verdicts[is_light] = LIGHT
    verdicts[is_light & is_clear] = DROPPED
    verdicts[0] = QUIET
    return verdicts.astype(np.uint8)


def fill_holes(mask: np.ndarray, largest: float) -> np.ndarray:
    outlines, family = cv2.findContours(mask, cv2.RETR_CCOMP, cv2.CHAIN_APPROX_SIMPLE)
    for index, outline in enumerate(outlines):
        is_hole = family[0, index, 3] >= 0
        if is_hole and cv2.contourArea(outline) < largest:
            cv2.drawContours(mask, [outline], 0, (1,), cv2.FILLED)
    return mask
