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

CASTER = 0.2  # the least share of a change that must be left as the caster of the rest
_TIE = 1e-6  # a mean vote; opposite certainties cancel but for rounding
_LIMB = 0.3  # of the usual contrast; what is fainter beside it is its glow
_STILL = 2.0  # levels of noise; where there is more, what is thin beside a body is a ripple
_FAINT = 0.4  # of the threshold, for a pixel that an object surrounds
_FAINT_OUTLINE = 0.1  # of the largest change nearby, for such a pixel; less is that change's blur
_BRIGHTER, _DARKER = 1, 2


@stage
def find_shapes(
    pixels: Any,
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
    for n in range(len(pixels)):
        pixel, group = pixels[n], groups[group_of[n]]
        group.sought += pixel.is_sought
        group.wide += other[pixel.place]
    for n in range(len(pixels)):
        pixel, group = pixels[n], groups[group_of[n]]
        is_slender = group.wide < rules.slender * group.sought
        is_tail = (group.wide > rules.body * group.sought) > other[pixel.place]
        is_tail &= pixel.noise < _STILL
        is_limb = (is_slender | is_tail) & (pixel.peak > _LIMB * contrast)
        pixel.is_solid = keeps_shadows | is_limb | (votes[n] > _TIE)
        energy = pixel.is_sought * pixel.length * pixel.length
        group.energy += energy
        group.solid_energy += pixel.is_solid * energy

    # A shadow has a caster, so a change that would vanish whole is judged as a blob instead.
    for n in range(len(pixels)):
        pixel, group = pixels[n], groups[group_of[n]]
        is_solid = pixel.is_sought & (pixel.is_solid | (group.solid_energy < CASTER * group.energy))
        wholes[pixel.place] = is_solid
        sides[pixel.place] = is_solid * (_BRIGHTER * (pixel.y > 0) + _DARKER * (pixel.y < 0))

    # A faint part counts where solid ones lie on either side of it.
    dilate(grid, wholes, BRIDGE, other)
    invert(grid, other, rims)
    dilate(grid, rims, BRIDGE, other)
    for n in range(len(pixels) * rules.bridge):
        pixel = pixels[n]
        is_faint = pixel.distance > _FAINT * threshold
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
