"""How a run of masks codes its foreground: in grey levels, or by numbering its objects."""

from contextlib import closing
from dataclasses import dataclass

import cv2
import numpy as np

from bgsub.video import LabelFrames

BACKGROUND, SHADOW, OUTSIDE, UNKNOWN, FOREGROUND = LABELS = (0, 50, 85, 170, 255)

_HALF_TONES = (127, 128)  # beside white: OpenCV's shadows, and the open band of a trimap
_LOSSY_NUMBERS = SHADOW // 2  # above this, a lossy value may be a blurred label
_CRISP_SHARE = (
    0.6  # of an outline: drawn objects measure about 0.9, soft or noisy edges 0.4 or less
)
_STRAY_SHARE = 0.02  # of the foreground: fewer odd values than this are slips of the brush
_IS_ODD = np.array([level not in LABELS + _HALF_TONES for level in range(256)])


@dataclass(frozen=True)
class Coding:
    white: float  # the value of full foreground
    numbered: bool = False  # any value above 0 is an object

    def levels(self, values: np.ndarray) -> np.ndarray:
        """As uint8, with foreground at 255."""
        if self.numbered:
            return (values > 0) * np.uint8(FOREGROUND)
        if values.dtype == np.uint8 and self.white == FOREGROUND:
            return values
        scaled = np.nan_to_num(values.astype(np.float32)) * (FOREGROUND / self.white)
        return scaled.clip(0, FOREGROUND).round().astype(np.uint8)


def find_coding(frames: LabelFrames) -> Coding:
    """Judged on the whole input, since one frame may show any few of the values."""
    peak, whole, has_zero = 0.0, True, False
    with closing(frames.read()) as read:
        for _, values in read:
            if values.dtype.kind == "f":
                values = np.nan_to_num(values, posinf=0)
                whole = whole and bool((values == values.round()).all())
            peak, has_zero = max(peak, float(values.max())), has_zero or not values.all()
            if values.dtype == np.uint8 and peak == FOREGROUND and has_zero:
                break  # the whole range
    if not whole:
        return Coding(1 if peak <= 1 else 255 if peak <= 255 else peak)
    grey = Coding(65535 if peak > 255 else 255)
    if not has_zero:  # numbered objects stand on a background of 0
        return grey
    if not frames.is_exact:
        return Coding(peak, numbered=True) if peak < _LOSSY_NUMBERS else grey
    if frames.has_indices or peak > 65535:
        return Coding(peak, numbered=True)
    if peak in (label * grey.white / 255 for label in LABELS) or peak > grey.white / 2:
        return Coding(peak, numbered=True) if _shows_numbers(frames, grey, peak) else grey
    return Coding(peak, numbered=True)


def _shows_numbers(frames: LabelFrames, grey: Coding, peak: float) -> bool:
    """Whether the values that are no label fill objects, rather than soften their edges."""
    foreground = greys = odd = outline = crisp = 0
    with closing(frames.read()) as read:
        for _, values in read:
            levels = grey.levels(values)
            is_odd = cv2.LUT(levels, _IS_ODD.view(np.uint8)).view(bool)
            if grey.white > 255:
                is_odd |= values != levels * np.uint16(257)
            if peak < grey.white:
                is_odd |= np.isin(levels, _HALF_TONES)
            marked, odd_here = _count(values), _count(is_odd)
            foreground += marked
            greys += _count((levels > 0) & (levels < FOREGROUND) & ~is_odd)
            if odd_here:
                on_outline, is_crisp = _outline(values)
                odd += odd_here
                outline += _count(is_odd & on_outline)
                crisp += _count(is_odd & on_outline & is_crisp)
    is_stray = odd < _STRAY_SHARE * foreground and greys > odd
    return odd > 0 and not is_stray and crisp >= _CRISP_SHARE * outline


def _outline(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where a pixel differs from a neighbour, and where it equals one along each axis."""
    around = np.pad(values, 1, "edge")
    left, right = around[1:-1, :-2] == values, around[1:-1, 2:] == values
    above, below = around[:-2, 1:-1] == values, around[2:, 1:-1] == values
    return ~(left & right & above & below), (left | right) & (above | below)


def _count(pixels: np.ndarray) -> int:
    return int(np.count_nonzero(pixels))
