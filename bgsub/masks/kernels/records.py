"""What the judge's stages hand to one another.

Quiet rows and columns are cut out of the picture first, so the cost follows what changed. A *map*
is what is left, with a MARGIN all round and its rows end to end; a *place* is an index into one.
A *list* has one entry for each candidate, in the order of their places. A *run* of them
lies side by side in a row, and so in one group: `firsts` says at which entry each begins.
"""

from typing import Any, NamedTuple

import numpy as np

MARGIN = 3  # pixels

# A verdict map holds these. CAST is the shade or glow beside an object; DROPPED, a clear change
# that was taken for light; DOUBTFUL, a blob that is likelier noise than a thing. SEAM is
# object too: where it goes from brighter than the ground to darker, and so matches it.
QUIET, LIGHT, DROPPED, DOUBTFUL, CAST, OBJECT, SEAM = range(7)

SEE_THROUGH = 0.55  # the share of the ground's texture that shows through light
SHAPE = 12  # pixels; fewer have no outline to be known by


class Rules(NamedTuple):
    """The limits of the judge's rules, which kernels read as they run."""

    one_colour: float = 0.7  # of that cue: above it a change has no parts, so none is a shadow
    penumbra: float = 0.6  # the share of a soft shadow's border that has no edge
    texture_kept: float = SEE_THROUGH
    pool: float = 0.1  # a pool of light's least share of the picture
    slender: float = 0.3  # the most of a slender change that is five pixels wide
    body: float = 0.7  # the least of a change that is so, for its thin parts to be legs and tails
    shape: float = float(SHAPE)
    hole: float = 600.0  # pixels; a larger hole is a real one
    bridge: bool = True
    seams: bool = True
    parts: bool = True  # whether what is brighter and what is darker are separate blobs


class Compared(NamedTuple):
    """A frame and its background as sample vectors, and what else is known of each pixel."""

    samples: np.ndarray
    background: np.ndarray  # empty if it is to be made from its `parts`
    parts: Any  # a `differences.Background`
    whitening: np.ndarray
    distances: np.ndarray
    layout: Any  # a `pictures.Layout`
    black: float  # luma's value at level 0
    neutral: float  # and chroma's
    gain: float  # levels per value


class Limits(NamedTuple):
    """What the user's criteria and the scene ask of a change."""

    threshold: float  # in noise
    strictness: float
    keeps_shadows: bool
    polarity: int  # −1 for darker things alone, 1 for brighter, and 0 for both
    contrast: float  # levels, that things have in this frame's light
    dark: float  # levels; a ratio of anything darker is noise


# The rows of a frame's byte maps.
(
    CHANGED,
    CANDIDATES,  # the changed pixels and their rims
    SMOOTH,  # the changed pixels that lie on no new edge
    SHADED,  # SHOWS_GROUND and FADES, for the regions that a pixel lies in or borders
    WHOLES,  # the pixels that may be objects
    PARTS,  # the same, as 1 where brighter and 2 where darker
    RIMS,  # beside something that is not in WHOLES
    SIDES,  # near something solid that is brighter (1), darker (2) or both
    SCRATCH,
) = range(9)
MAPS = 9
SHOWS_GROUND, FADES = 1, 2

# The rows of the lists of cues, and the order of the weights, which end with the bias.
PIXEL_CUES = ("peak", "underfoot", "upright", "tall")
PEAK, UNDERFOOT, UPRIGHT, TALL = range(4)
BLOB_CUES = ("distance", "contrast", "noise", "bulk")


def _record(*kinds: tuple[Any, str]) -> np.dtype:
    return np.dtype([(name, kind) for kind, names in kinds for name in names.split()], align=True)


PIXEL = _record(
    (np.float32, "distance"),  # in noise
    (np.float32, "y u v length"),  # the residual, in levels
    (np.float32, "peak"),  # the greatest length within two pixels
    (np.float32, "luma_peak noise"),  # the same of luma alone, and luma's noise
    (np.float32, "darker tint"),  # 0 to 1: as dark as shade is, and coloured as shade is not
    (np.float32, "new_edge border"),  # 0 to 1: a slope that no light makes; the same with chroma
    (np.float32, "texture kept"),  # 0 to 1, and how much of it is the ground's, from −1
    (np.float32, "slope"),  # of the residual, in levels per pixel
    (np.uint32, "place row column"),  # in a map
    (np.bool_, "is_clear"),  # changed in its own right, and not as the blur of a neighbour
    (np.bool_, "is_pool"),
    (np.bool_, "is_sought"),  # clear, in the way that is looked for, and no pool
    (np.bool_, "is_solid"),  # sought, and not cast by something else
)

# Connected candidates. The numbers are sums over them.
GROUP = _record(
    (np.float64, "area new_edge texture kept rows rows2 length3 length4"),
    (np.float64, "inner y u v length2"),  # over the pixels that are no outline
    (np.float64, "middle per_height uniformity"),  # no sums, but made from them
    (np.float64, "sharpness"),  # of its rim, if it may be a pool
    (np.float64, "sought wide energy solid_energy"),
    (np.float64, "objects lights"),  # the areas of its blobs with such verdicts
    (np.bool_, "may_be_pool"),
)

# A change is cut into regions along its new edges.
REGION = _record(
    (np.float64, "area texture kept shade length border gentle_border"),
    (np.bool_, "is_shade"),
    (np.uint8, "marks"),
)

BLOB = _record(
    (np.float64, "area distance2 length4 noises rim rim_slope rim_peak texture kept"),
    (np.float64, " ".join([*BLOB_CUES, "outline"])),
    (np.float64, "earlier later support stir"),  # sums of what the frames around show
    (np.uint32, "group whole"),
    (np.uint8, "verdict"),
    (np.bool_, "may_travel"),
)
