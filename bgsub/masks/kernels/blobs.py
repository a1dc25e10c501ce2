"""Whether each blob is a thing at all, or noise, light, or scenery that stirs."""

import math
from typing import Any

import numpy as np

from bgsub.masks.kernels.records import (
    CAST,
    DOUBTFUL,
    DROPPED,
    LIGHT,
    OBJECT,
    SHOWS_GROUND,
    Rules,
)
from bgsub.masks.kernels.shapes import CASTER
from bgsub.runtime.jit import kernel, stage

_LEAST_CONTRAST = 25.0  # levels, that a scene's objects are taken to have
_CLEAR = 5.5  # in noise: no sensor or codec does this by chance
_BEYOND_CHANCE = 4.2  # thresholds, in a whole blob; noise alone reaches 3.6
_QUIET = 2.5  # levels of noise; where there is more, scenery stirs
# Slopes at an outline, in peaks per pixel: a thing in focus has over 0.2, and a lamp's pool 0.05.
_SHARP, _SOFT = 0.2, 0.1
_CUT_OUT = 0.37  # a step from one pixel to the next has 0.5, and neither light nor waves come near
_THIN, _BULKIEST = 2.2, 4.0  # pixels for each of the outline's, and the most times that
_CALM = 0.7  # of the noise cue: a sensor's own
_DOUBT = 3  # pixels of texture that are taken not to be the ground's
_STRICTER = 5  # log odds, for each factor e of strictness


@kernel(inline=True)
def _log_within(value: float, low: float, high: float) -> float:
    return math.log(low if value < low else value if value < high else high)


@stage
def describe_blobs(
    pixels: Any,
    group_of: np.ndarray,
    whole_of: np.ndarray,
    blob_of: np.ndarray,
    rims: np.ndarray,
    contrast: float,
    blobs: Any,
) -> None:
    """Sum over each blob, and make its cues."""
    for n in range(len(pixels)):
        if blob_of[n]:
            pixel, blob = pixels[n], blobs[blob_of[n]]
            blob.group, blob.whole = group_of[n], whole_of[n]
            blob.area += 1
            blob.distance2 += pixel.distance * pixel.distance
            blob.length4 += (pixel.length * pixel.length) ** 2
            blob.noises += pixel.noise
            blob.rim += rims[pixel.place]
            blob.rim_slope += rims[pixel.place] * pixel.slope
            blob.rim_peak += rims[pixel.place] * pixel.peak
            blob.texture += pixel.texture
            blob.kept += pixel.kept
    usual = contrast if contrast > _LEAST_CONTRAST else _LEAST_CONTRAST
    for number in range(1, len(blobs)):
        blob = blobs[number]
        blob.distance = _log_within(math.sqrt(blob.distance2 / blob.area), 0.5, 25.0)
        # In fourth powers, so that a dark coat on dark ground does not outweigh the face above it.
        blob.contrast = _log_within((blob.length4 / blob.area) ** 0.25 / usual, 0.02, 1.0)
        blob.noise = math.log(blob.noises / blob.area + 0.5)
        blob.outline = blob.rim_slope / (blob.rim_peak + 1e-3)
        # Waves and leaves come in scraps, so the noise that they make says less against a body.
        bulk = _log_within((blob.area / (blob.rim + 1) + 0.5) / _THIN, 1.0, _BULKIEST)
        blob.bulk = bulk * max(blob.noise - _CALM, 0.0)


@stage
def decide_blobs(
    blobs: Any,
    weights: tuple[float, ...],
    threshold: float,
    strictness: float,
    keeps_shadows: bool,
    rules: Rules,
) -> None:
    """Give each blob its verdict, and mark the doubtful ones that are things if they travel."""
    by_distance, by_contrast, by_noise, by_bulk, bias = weights
    for number in range(1, len(blobs)):
        blob = blobs[number]
        odds = bias + by_distance * blob.distance + by_contrast * blob.contrast
        odds += by_noise * blob.noise + by_bulk * blob.bulk
        distance = math.exp(blob.distance)
        is_clear = distance > _CLEAR * strictness
        is_beyond_chance = distance * math.sqrt(blob.area) > _BEYOND_CHANCE * threshold
        shows_ground = blob.kept > rules.texture_kept * (blob.texture + _DOUBT)
        if shows_ground and blob.outline < _SOFT and not keeps_shadows:
            blob.verdict = DROPPED if is_clear else LIGHT
        elif is_beyond_chance and odds > _STRICTER * math.log(strictness):
            blob.verdict = OBJECT
        else:
            is_shape = is_clear & (blob.area > rules.shape) & (blob.noise < math.log(_QUIET))
            is_cut_out = is_shape & (blob.outline > _CUT_OUT)
            blob.verdict = OBJECT if is_cut_out else DOUBTFUL
            blob.may_travel = (is_shape & (blob.outline > _SHARP)) > is_cut_out


@stage
def paint_verdicts(
    pixels: Any,
    group_of: np.ndarray,
    groups: Any,
    blob_of: np.ndarray,
    blobs: Any,
    shaded: np.ndarray,
    threshold: float,
    strictness: float,
    rows: np.ndarray,
    columns: np.ndarray,
    kept: np.ndarray,
    starts: np.ndarray,
    out: np.ndarray,
) -> int:
    """Write each candidate's verdict into the whole picture. `kept` is a zero for each whole.

    `starts` takes the objects' runs, as `paint_tidied` wants them. Returns how many there are.
    """
    for number in range(1, len(blobs)):
        blob = blobs[number]
        kept[blob.whole] += blob.area * (blob.verdict == OBJECT)
    for number in range(1, len(blobs)):
        blob = blobs[number]
        if blob.area < kept[blob.whole]:  # a whole keeps its lesser parts, whatever they look like
            blob.verdict = OBJECT
        group = groups[blob.group]
        group.objects += blob.area * (blob.verdict == OBJECT)
        group.lights += blob.area * (blob.verdict <= DROPPED)

    width, runs = out.shape[1] + 2, 0
    starts[0] = 0
    for n in range(len(pixels)):
        pixel, group, verdict = pixels[n], groups[group_of[n]], blobs[blob_of[n]].verdict
        row, column = rows[pixel.row], columns[pixel.column]
        if verdict == OBJECT:
            place = (row + 1) * width + column + 1
            if starts[runs] != place:
                starts[runs + 1] = place
                runs += 2
            starts[runs] = place + 1
        elif not verdict and pixel.distance > threshold:
            # What is left of a change goes with the blobs in it, unless it is light by itself.
            if group.objects > CASTER * group.area:
                verdict = CAST
            elif pixel.is_pool:
                verdict = DROPPED if pixel.distance > _CLEAR * strictness else LIGHT
            elif group.lights > CASTER * group.area or shaded[pixel.place] & SHOWS_GROUND:
                verdict = LIGHT
            else:
                verdict = DOUBTFUL
        out[row, column] = verdict
    starts[runs + 1] = (len(out) + 2) * width
    return runs + 1
