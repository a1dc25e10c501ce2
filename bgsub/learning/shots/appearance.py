"""Whether two runs of frames show the same view, whatever the light and whoever passes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product
from statistics import median
from typing import Literal, Self

import cv2
import numpy as np

from bgsub.video import Planes
from bgsub.video.geometry import resize

Kind = Literal["cut", "knock", "infrared", "pause"]

_AREA = 10_000  # pixels of a look; a camera bump by a hundredth of the picture still shows
_FAINTEST = 0.5  # of 255 values: weaker texture is the codec's
_BLANK = 0.2  # mean texture, where 1 is texture everywhere: below this a picture shows no view
_STEADY = 0.3  # the least similarity within one view: a busy road has 0.5, and leaves have 0.15
# What is left of that similarity across a change. Switching a room's lamps leaves more than half.
_LEFT_BY_CUT, _LEFT_BY_BUMP = 0.4, 0.8
_LEFT_BY_COVER = 0.15  # if the view comes back: above this, part of it showed throughout
_SAME, _LEFT_IN_VIEW = 0.85, 0.06  # a local similarity, and more of the picture than a clock takes
_MENDED = 1.2  # how much more alike shifting the picture must make the two sides of a camera bump
_COLOURED = 0.8  # of 255 values: the least colour whose loss can be told from rounding
_GREY = 0.15  # of the colour that the other side has for its contrast


@dataclass(frozen=True)
class Appearance:
    """A frame in small, without its light."""

    texture: np.ndarray  # (h, w) float32, of unit norm: detail, divided by its local strength
    is_blank: bool
    contrast: float  # of 255 values: the spread of luma
    colour: float  # likewise, of the chroma that is not just a tint, in half of the picture
    most_colour: float  # the same in its most colourful fifth

    @classmethod
    def of(cls, planes: Planes, depth: int) -> Self:
        height, width = planes[0].shape
        zoom = min(1.0, math.sqrt(_AREA / (height * width)))
        shape = max(1, round(height * zoom)), max(1, round(width * zoom))
        luma = resize(planes[0], shape).astype(np.float32)
        # Deep pictures often use a small part of their range.
        unit = 1.0 if depth == 8 else max(1.0, float(luma.std()) / 50)
        luma /= unit
        smooth = cv2.GaussianBlur(luma, (3, 3), 0)
        detail = smooth - cv2.blur(smooth, (7, 7))
        texture = detail / np.sqrt(np.abs(cv2.blur(detail * detail, (11, 11))) + _FAINTEST**2)
        norm = float(np.linalg.norm(texture))
        is_blank = norm < _BLANK * math.sqrt(texture.size)
        colour, most_colour = (each / unit for each in _colour(luma, planes[1:]))
        return cls(
            texture / np.float32(norm or 1), is_blank, float(luma.std()), colour, most_colour
        )

    def similarity(self, other: "Appearance") -> float:
        """1 for the same view, and about 0 for another."""
        return float(np.vdot(self.texture, other.texture))

    def aligned_similarity(self, other: "Appearance") -> float:
        """The same at the best shift of the one against the other."""
        return float(_overlaps(self.texture, other.texture).max())

    def lacks_colour_of(self, other: "Appearance") -> bool:
        """Darkness takes colour and contrast alike, and infrared takes only the colour.

        Half of the other must be coloured, and four fifths of this one grey. With one share for
        both, a scene that is about half grey would change sides by chance.
        """
        expected = other.colour * min(1.0, self.contrast / max(other.contrast, 1e-6))
        return expected > _COLOURED and self.most_colour < _GREY * expected


def change_between(
    before: Sequence[Appearance], after: Sequence[Appearance], *, comes_back: bool = False
) -> Kind | None:
    """How the view differs between two runs of frames, if each shows one steadily."""
    before, after = (
        [appearance for appearance in side if not appearance.is_blank] for side in (before, after)
    )
    if not (pairs := list(product(before, after))):
        return None
    if kind := _change_of_texture(before, after, comes_back):
        return kind
    if all(a.lacks_colour_of(b) for a, b in pairs) or all(b.lacks_colour_of(a) for a, b in pairs):
        return "infrared" if _is_alike(pairs) or not _is_covered(before[-1], after[0]) else None
    return None


def _change_of_texture(
    before: list[Appearance], after: list[Appearance], comes_back: bool
) -> Kind | None:
    within = [[a.similarity(b) for a, b in combinations(side, 2)] for side in (before, after)]
    if not (within := [side for side in within if side]):
        return None
    across = max(a.similarity(b) for a, b in product(before, after))
    usual = min(map(median, within))
    if usual < _STEADY:
        return "cut" if not comes_back and _is_cut_despite_shake(before, after) else None
    if across > _LEFT_BY_BUMP * usual:
        return None
    if _is_shifted(before, after):
        return "knock" if across < _LEFT_BY_BUMP * min(map(min, within)) else None
    if across > usual * (_LEFT_BY_COVER if comes_back else _LEFT_BY_CUT):
        return None
    return None if _is_covered(before[-1], after[0]) else "cut"


def _is_alike(pairs: Sequence[tuple[Appearance, Appearance]]) -> bool:
    return max(a.similarity(b) for a, b in pairs) > _LEFT_BY_CUT


def _is_covered(a: Appearance, b: Appearance) -> bool:
    """Whether the detail of one is just a part of the other's: something plain hides the rest."""
    sparse, rich = sorted((a.texture, b.texture), key=lambda texture: np.abs(texture).sum())
    shared, own, others = (cv2.blur(x, (7, 7)) for x in (sparse * rich, sparse**2, rich**2))
    is_same = shared > _SAME * np.sqrt(np.abs(own * others)) + 0.1 / sparse.size
    return bool(is_same.mean() > _LEFT_IN_VIEW)


def shows_again(view: Appearance, others: Sequence[Appearance]) -> bool:
    return any(view.similarity(other) > _STEADY for other in others)


def _is_shifted(before: Sequence[Appearance], after: Sequence[Appearance]) -> bool:
    """Whether moving the whole picture makes the two views much more alike."""
    old, new = (
        np.mean([appearance.texture for appearance in side], axis=0) for side in (before, after)
    )
    overlaps = _overlaps(old, new)
    return bool(overlaps.max() > max(_STEADY, _MENDED * overlaps[0, 0]))


def _is_cut_despite_shake(before: Sequence[Appearance], after: Sequence[Appearance]) -> bool:
    if (across := before[-1].aligned_similarity(after[0])) > _STEADY:
        return False
    sides = [side for side in (before, after) if len(side) > 1]
    usual = min(side[0].aligned_similarity(side[-1]) for side in sides)
    return usual > _STEADY and across < _LEFT_BY_CUT * usual


def _overlaps(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The similarity of two textures at each shift."""
    overlaps = np.fft.irfft2(np.fft.rfft2(a) * np.fft.rfft2(b).conj(), a.shape)
    return overlaps / (np.linalg.norm(a) * np.linalg.norm(b))


def _colour(luma: np.ndarray, chromas: Planes) -> tuple[float, float]:
    """Two quantiles, since one colourful object on a grey ground is no coloured view."""
    if not chromas:
        return 0.0, 0.0
    shape = max(1, luma.shape[0] // 4), max(1, luma.shape[1] // 4)
    shades = resize(luma, shape).ravel()
    shades = shades - shades.mean()
    chroma = np.array([resize(plane, shape).ravel() for plane in chromas], np.float32)
    tints = np.outer(chroma @ shades / (shades @ shades + 1e-6), shades)
    centred = (each - np.median(each, axis=1, keepdims=True) for each in (chroma, chroma - tints))
    half, most = np.min([np.quantile(np.hypot(*each), (0.5, 0.8)) for each in centred], axis=0)
    return float(half), float(most)
