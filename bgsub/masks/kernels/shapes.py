"""From the candidates' votes to the shapes that may be objects."""

from typing import Any

import numpy as np

from bgsub.masks.kernels.morphology import (
    BRIDGE,
    SQUARE_3,
    SQUARE_5,
    Grid,
    dilate,
    invert,
)
from bgsub.masks.kernels.records import OBJECT, PARTS, RIMS, SCRATCH, SIDES, WHOLES, Rules
from bgsub.runtime.jit import stage

_F = np.float32  # a plain number would make a whole expression float64
_U, _0 = np.uint64, _F(0)

CASTER = 0.2  # the least share of a change that must be left as the caster of the rest
_TIE = _F(1e-6)  # a mean vote; opposite certainties cancel but for rounding
_LIMB = 0.3  # of the usual contrast; what is fainter beside it is its glow
_STILL = _F(2)  # levels of noise; where there is more, what is thin beside a body is a ripple
_FAINT = 0.4  # of the threshold, for a pixel that an object surrounds
_FAINT_OUTLINE = _F(0.1)  # of the largest change nearby; less is that change's blur
_BRIGHTER, _DARKER = 1, 2


@stage
def find_shapes(
    pixels: Any,
    firsts: np.ndarray,
    group_of: np.ndarray,
    groups: Any,
    votes: np.ndarray,
    keeps_shadows: bool,
    threshold: float,
    contrast: float,
    rules: Rules,
    grid: Grid,
    maps: np.ndarray,
) -> None:
    """Fill in the maps WHOLES, PARTS and RIMS: the sought pixels without what objects cast, and
    with the faint parts between them. `votes` are the means around each pixel."""
    wholes, parts, rims, sides = maps[WHOLES], maps[PARTS], maps[RIMS], maps[SIDES]
    other = maps[SCRATCH]

    # A tail fades as shade does. But a whole fish is too narrow to hold a shadow, and a stout body
    # casts no thin one.
    for n in range(len(pixels)):
        wholes[pixels[n].place] = pixels[n].is_sought
    invert(grid, wholes, other)
    dilate(grid, other, SQUARE_5, other)
    invert(grid, other, rims)
    dilate(grid, rims, SQUARE_5, other)
    for run in range(len(firsts) - 1):
        start, group = pixels[firsts[run]].place, groups[group_of[firsts[run]]]
        sought = wide = 0
        for place in range(_U(start), _U(start + firsts[run + 1] - firsts[run])):
            sought, wide = sought + wholes[place], wide + other[place]
        group.sought += sought
        group.wide += wide
    for run in range(len(firsts) - 1):
        group, energy, solid_energy = groups[group_of[firsts[run]]], _0, _0
        is_slender = group.wide < rules.slender * group.sought
        is_stout = group.wide > rules.body * group.sought
        for n in range(firsts[run], firsts[run + 1]):
            pixel = pixels[n]
            is_tail = is_stout & (other[pixel.place] == 0) & (pixel.noise < _STILL)
            is_limb = (is_slender | is_tail) & (pixel.peak > _F(_LIMB * contrast))
            pixel.is_solid = is_solid = keeps_shadows | is_limb | (votes[n] > _TIE)
            own = _F(pixel.is_sought) * pixel.length * pixel.length
            energy, solid_energy = energy + own, solid_energy + _F(is_solid) * own
        group.energy += energy
        group.solid_energy += solid_energy

    # A shadow has a caster, so a change that would vanish whole is judged as a blob instead.
    for run in range(len(firsts) - 1):
        group = groups[group_of[firsts[run]]]
        has_no_caster = group.solid_energy < CASTER * group.energy
        for n in range(firsts[run], firsts[run + 1]):
            pixel = pixels[n]
            is_solid = pixel.is_sought & (pixel.is_solid | has_no_caster)
            wholes[pixel.place] = is_solid
            sides[pixel.place] = is_solid * (_BRIGHTER * (pixel.y > _0) + _DARKER * (pixel.y < _0))

    # A faint part counts where solid ones lie on either side of it.
    dilate(grid, wholes, BRIDGE, other)
    invert(grid, other, rims)
    dilate(grid, rims, BRIDGE, other)
    for n in range(len(pixels) * rules.bridge):
        pixel = pixels[n]
        is_faint = pixel.distance > _F(_FAINT * threshold)
        is_faint &= pixel.length > _FAINT_OUTLINE * pixel.peak
        wholes[pixel.place] |= is_faint > (pixel.is_pool | other[pixel.place])

    # Between a thing's brighter and darker parts runs a seam where it matches the ground.
    dilate(grid, sides, SQUARE_5, sides)
    dilate(grid, wholes, SQUARE_3, other)
    invert(grid, other, rims)
    dilate(grid, rims, SQUARE_3, other)
    for n in range(len(pixels)):
        place = pixels[n].place
        wholes[place] |= (rules.seams & (sides[place] == _BRIGHTER + _DARKER)) > other[place]
        # Each side is a blob of its own, so that a bird is not judged with the surf.
        parts[place] = wholes[place] << (rules.parts > (pixels[n].y > 0))
    invert(grid, wholes, rims)
    dilate(grid, rims, SQUARE_3, rims)


@stage
def mark_seams(
    pixels: Any, sides: np.ndarray, rows: np.ndarray, columns: np.ndarray, verdicts: np.ndarray
) -> None:
    """Tell SEAM from OBJECT in a whole picture's verdicts."""
    for n in range(len(pixels)):
        if sides[pixels[n].place] == _BRIGHTER + _DARKER:
            at = rows[pixels[n].row], columns[pixels[n].column]
            verdicts[at] += verdicts[at] == OBJECT
