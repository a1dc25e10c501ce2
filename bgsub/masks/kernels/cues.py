"""What speaks for a thing at each candidate, and against the shade or glow that one casts.

Every cue is a ratio, so it has no unit.
"""

import math
from typing import Any

import numpy as np

from bgsub.masks.kernels.morphology import SQUARE_3, Grid, dilate
from bgsub.masks.kernels.records import (
    CANDIDATES,
    FADES,
    PEAK,
    SHADED,
    SHOWS_GROUND,
    SMOOTH,
    TALL,
    UNDERFOOT,
    UPRIGHT,
    Rules,
)
from bgsub.runtime.jit import stage

_F = np.float32  # a plain number would make a whole expression float64
_0, _1 = _F(0), _F(1)

_INNER = 0.7  # of the largest change nearby; less may be an outline
_CHANGED = 3.0  # in noise, at which an edge half counts
_EDGED = 0.05  # the mean of the new edges in something that may cast a shadow
_SHADE = 0.7  # the share of a region that is darker and untinted, for it to be a shadow
_PENUMBRA = 200  # pixels; a smaller region without an outline may be the blur of a thing
_GENTLE = 0.12  # of a region's depth per pixel: the steepest part of a penumbra
_DOUBT = 6  # pixels of texture that are taken not to be the ground's
_STRONG = 0.3  # of the usual contrast, at which a peak half counts
_LOWEST = 1.5  # standard deviations below a group's middle
_TINTED = 0.5
_CERTAIN = math.tanh(5 / 2)  # the vote at log odds of 5


@stage
def sum_groups(
    pixels: Any,
    firsts: np.ndarray,
    group_of: np.ndarray,
    groups: Any,
    pool: float,
    see_through: float,
    edges: np.ndarray,
    clear: np.ndarray,
) -> bool:
    """Describe each group, and list the edges that shade could not have made, and what is clear.

    Returns whether some group shows the ground's texture over more than `pool` pixels.
    """
    for run in range(len(firsts) - 1):
        first, end = firsts[run], firsts[run + 1]
        new_edge = texture = kept = length3 = length4 = inners = y = u = v = inner_length2 = _0
        for n in range(first, end):
            pixel = pixels[n]
            distance2, length2 = pixel.distance * pixel.distance, pixel.length * pixel.length
            edge = pixel.new_edge * (_1 - pixel.darker * (_1 - pixel.tint))
            edge *= distance2 / (distance2 + _F(_CHANGED * _CHANGED))
            edges[n], clear[n] = edge, pixel.is_clear
            inner = _F(pixel.is_clear & (pixel.length > _F(_INNER) * pixel.peak))
            new_edge, texture, kept = new_edge + edge, texture + pixel.texture, kept + pixel.kept
            length3, length4 = length3 + length2 * pixel.length, length4 + length2 * length2
            y, u, v = y + inner * pixel.y, u + inner * pixel.u, v + inner * pixel.v
            inners, inner_length2 = inners + inner, inner_length2 + inner * length2
        group, area, row = groups[group_of[first]], float(end - first), float(pixels[first].row)
        group.area += area
        group.new_edge += new_edge
        group.texture += texture
        group.kept += kept
        group.rows += area * row
        group.rows2 += area * row * row
        group.length3 += length3
        group.length4 += length4
        group.inner += inners
        group.y += y
        group.u += u
        group.v += v
        group.length2 += inner_length2

    any_pool = False
    for number in range(1, len(groups)):
        group = groups[number]
        group.middle = group.rows / group.area
        variance = group.rows2 / group.area - group.middle * group.middle
        group.per_height = 1 / math.sqrt(variance) if variance > 1 else 1.0
        # Near 1 if it changed alike all over, beside its strong parts. A shadow and caster do not.
        allowed, inners = (group.length4 / (group.length3 + 1e-9) + 1e-3) / 4, group.inner + 1e-3
        mean2 = (group.y * group.y + group.u * group.u + group.v * group.v) / inners
        variance = (group.length2 - mean2) / inners
        group.uniformity = 1 / (1 + variance / (allowed * allowed))
        group.may_be_pool = (group.area > pool) & (group.kept > see_through * group.texture)
        any_pool |= group.may_be_pool
    return any_pool


@stage
def mark_shade(
    pixels: Any,
    region_of: np.ndarray,
    regions: Any,
    rules: Rules,
    grid: Grid,
    slopes: np.ndarray,
    maps: np.ndarray,
) -> None:
    """Fill in the map SHADED: which regions keep the ground's texture, and which fade out as a
    penumbra does. `slopes` is a scratch map."""
    candidates, smooth, shaded = maps[CANDIDATES], maps[SMOOTH], maps[SHADED]
    for n in range(len(pixels)):
        pixel, region = pixels[n], regions[region_of[n]]
        slopes[pixel.place] = pixel.slope
        region.area += 1
        region.texture += pixel.texture
        region.kept += pixel.kept
        region.shade += (pixel.y < 0) * (1 - pixel.tint)
        region.length += pixel.length
    for number in range(1, len(regions)):
        region = regions[number]
        region.is_shade = (region.area > _PENUMBRA) & (region.shade > _SHADE * region.area)

    for n in range(len(pixels)):
        region = regions[region_of[n]]
        if region.is_shade:
            is_border, is_steep = False, False
            gentle = _GENTLE * region.length / region.area
            for down in range(-1, 2):
                for across in range(-1, 2):
                    place = np.uint64(pixels[n].place + down * grid.stride + across)
                    is_border |= candidates[place] > smooth[place]
                    is_steep |= (candidates[place] > 0) & (slopes[place] >= gentle)
            region.border += is_border
            region.gentle_border += is_border > is_steep

    for number in range(1, len(regions)):
        region = regions[number]
        shows_ground = region.kept > rules.texture_kept * (region.texture + _DOUBT)
        fades = region.gentle_border > rules.penumbra * (region.border + 1)
        region.marks = SHOWS_GROUND * shows_ground + FADES * fades
    for n in range(len(pixels)):
        shaded[pixels[n].place] = regions[region_of[n]].marks
    dilate(grid, shaded, SQUARE_3, shaded)


@stage
def vote(
    pixels: Any,
    group_of: np.ndarray,
    groups: Any,
    shaded: np.ndarray,
    polarity: int,
    contrast: float,
    weights: tuple[float, ...],
    one_colour: float,
    cues: np.ndarray,
    votes: np.ndarray,
) -> None:
    """Mark the pixels that are sought, and list their votes, from −1 for shade to 1 for a thing.

    `cues` comes with the upright means of the edges and of what is clear, and is completed.
    """
    for n in range(len(pixels)):
        pixel, group = pixels[n], groups[group_of[n]]
        is_wrong_way = polarity == (-1 if pixel.y > 0 else 1)
        pixel.is_sought, votes[n] = pixel.is_clear > (pixel.is_pool | is_wrong_way), 0
        if not pixel.is_sought:
            continue
        below = (pixel.row - group.middle) * group.per_height
        below = 0.0 if below < 0 else below if below < _LOWEST else _LOWEST
        cues[PEAK, n] = pixel.peak / (pixel.peak + _STRONG * contrast)
        cues[UNDERFOOT, n] = pixel.darker * (1 - pixel.tint) * below
        cues[UPRIGHT, n] /= cues[UPRIGHT, n] + _EDGED
        odds = weights[TALL + 1] + weights[PEAK] * cues[PEAK, n] + weights[TALL] * cues[TALL, n]
        odds += weights[UNDERFOOT] * cues[UNDERFOOT, n] + weights[UPRIGHT] * cues[UPRIGHT, n]

        marks = shaded[pixel.place]
        # The ground's own pattern, only darker: nothing else need be asked.
        is_shadow = (marks & SHOWS_GROUND > 0) & (pixel.y < 0) & (pixel.tint < _TINTED)
        is_shadow |= (marks & FADES > 0) & (group.new_edge > _EDGED * group.area)
        if group.uniformity > one_colour or is_shadow:
            votes[n] = _CERTAIN if group.uniformity > one_colour else -_CERTAIN
        else:
            votes[n] = 1 - 2 / (1 + math.exp(np.float32(odds)))
