"""Sort key frames by the light that they were taken in, and give each state a plate."""

from dataclasses import dataclass

import numpy as np

from bgsub.learning.plate import starting_plate
from bgsub.model import likeness
from bgsub.model.likeness import HIDDEN_TEXTURE

_DIM = 0.5  # a gain below which a frame may need a plate of its own: lamps and screens do not dim
_SAME_LEVELS, _SAME_TEXTURE = 8.0, 0.7
_MOST_STATES = 3
_FEWEST_FRAMES = 4


@dataclass(frozen=True)
class Lighting:
    usable: np.ndarray  # the key frames that are not mostly covered by something
    plates: np.ndarray  # (states, 3, h, w)
    gains: np.ndarray  # (usable frames, states); a frame has a gain in one state only
    cut: bool  # some state shows another scene altogether


def find_lighting(pictures: np.ndarray, previous: np.ndarray | None) -> Lighting:
    count = len(pictures)
    usable = np.ones(count, bool)
    plates: list[np.ndarray] = []
    states, cut = np.zeros(count, int), False
    rest = np.arange(count)
    while len(plates) < _MOST_STATES:
        group = pictures[rest]
        typical = likeness.median(group)
        gains = likeness.gains(group, typical)
        unlike, covered = _unlike(group, typical, gains)
        elsewhere = (unlike & ~covered).sum()
        cut |= bool(elsewhere > count / 10)
        if elsewhere < count / 4:  # too brief for a plate: it may be an object against the lens
            covered = unlike
        usable[rest[covered]] = False
        members = ~unlike & ~_otherwise_lit(group, gains, ~unlike)
        states[rest[members]] = len(plates)
        plates.append(starting_plate(group[members], None if plates else previous))
        rest = rest[~members & ~covered]
        if len(rest) < _FEWEST_FRAMES:
            break
    by_state = np.stack([likeness.gains(pictures, plate) for plate in plates], axis=1)
    by_state *= states[:, None] == np.arange(len(plates))
    return Lighting(np.flatnonzero(usable), np.array(plates), by_state[usable], cut)


def _otherwise_lit(pictures: np.ndarray, gains: np.ndarray, among: np.ndarray) -> np.ndarray:
    """The dim pictures, if they are more than a darker copy of the bright ones."""
    dim = among & (gains < _DIM * np.quantile(gains[among], 0.85))
    if not dim.any():
        return dim
    dark, bright = (likeness.median(pictures[which])[0] for which in (dim, among & ~dim))
    return dim & (likeness.texture_kept(dark, bright) < _SAME_TEXTURE)


def _unlike(
    pictures: np.ndarray, typical: np.ndarray, gains: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Which pictures light cannot explain, and which of those still show a part of the scene."""
    texture = np.array([likeness.texture_kept(picture[0], typical[0]) for picture in pictures])
    usual = max(0.0, float(np.quantile(texture, 0.75)))
    unlike = texture < HIDDEN_TEXTURE * usual
    covered = np.zeros_like(unlike)
    if unlike.all():
        return covered, covered
    gains_around = np.interp(np.arange(len(gains)), np.flatnonzero(~unlike), gains[~unlike])
    for index in np.flatnonzero(unlike):
        picture = pictures[index]
        as_before = likeness.contrast(picture, np.float32(gains_around[index]) * typical)
        visible = np.maximum(picture[0], typical[0]) > 4 * _SAME_LEVELS
        unchanged = np.mean((as_before < _SAME_LEVELS) & visible)
        is_fade = np.mean(likeness.contrast(picture, gains[index] * typical) < _SAME_LEVELS) > 0.9
        is_relit = gains[index] > 1 / _DIM and texture[index] > HIDDEN_TEXTURE / 2 * usual
        # On a plain ground, a lingering object may be all the texture that there is to lose.
        is_ordinary = is_fade or unchanged > 0.4
        covered[index] = not is_ordinary and unchanged > 0.05
        unlike[index] = covered[index] or not (is_ordinary or is_relit)
    return unlike, covered
