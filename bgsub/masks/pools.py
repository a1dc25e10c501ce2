"""Find pools of light: the ground's own texture, within a change too wide for any caster."""

import cv2
import numpy as np

from bgsub.masks.candidates import Candidates, Parts, square

_CUT_OUT = 0.33  # of the peak per pixel; a step from one pixel to the next has 0.5
_TEXTURE = 0.35  # the share of the texture that shows at each pixel of a pool
_WINDOW, _FEATURELESS = (7, 7), 0.01  # the pixels over which that is taken, and what may be missing


def mark_pools(found: Candidates, groups: Parts) -> None:
    """Set `is_pool` within the groups that `may_be_pool`. Few frames have any."""
    pixels, clear = found.pixels, 1 - found.grid.inside
    places = pixels["place"].astype(np.intp)
    clear[places] = pixels["is_clear"]
    inner = cv2.erode(clear.reshape(-1, found.grid.stride), square(3)).take(places)
    rim = np.flatnonzero(pixels["is_clear"] > inner)
    # If it is sharp all round it may be a thing. One that never moves gets learned.
    sharpness = pixels["slope"][rim] - _CUT_OUT * pixels["peak"][rim]
    is_soft = np.bincount(groups.of[rim], sharpness, len(groups.records)) < 0
    if (is_pool := groups.records["may_be_pool"] & is_soft).any():
        shown = np.empty(len(pixels), np.float32)
        found.mean_within(pixels["kept"] - _TEXTURE * pixels["texture"], _WINDOW, shown)
        pixels["is_pool"] = is_pool[groups.of] & (shown > -_FEATURELESS)
