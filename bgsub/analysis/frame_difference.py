"""Whether the picture at an object differs from a moment ago, by more than light and noise do.

A mask cannot tell: the outline of a parked car flickers, and that of a grazing deer hardly moves.
"""

import math

import numpy as np

from bgsub.analysis.objects import COLUMN, read_only
from bgsub.runtime.jit import kernel
from bgsub.video import Planes

# Seconds. Longer shows slower objects, but an event ends later by as much.
_MOMENT = 0.16
MOST_FRAMES = 8  # that are kept for it
_ROUNDED_STAMPS = 0.0015  # seconds

_MARGIN = 3  # pixels around a box, so that it holds ground and the edge that was just left
_BOX_SAMPLES = 4096  # a larger box is read at every nth row and column
_NOISE_SAMPLES = 512
_NOISE_FACTOR = 5.0  # times the mean difference: four standard deviations of Gaussian noise
_CONTRAST_SHARE = 0.1  # of a box's range: a sharp edge that moves by a fifth of a pixel
_ROUNDING = 2.5  # sample values; all the noise that a codec may have left
_EDGE_SHARE = 0.25  # of the object's side: so many pixels must differ
_CHANGED = COLUMN["changed"]


def frames_per_moment(rate: float) -> int:
    return min(MOST_FRAMES, max(1, int(_MOMENT * rate)))


def is_within_moment(seconds: float) -> bool:
    return seconds <= _MOMENT + _ROUNDED_STAMPS


def mark_changed(
    table: np.ndarray, now: Planes, mask: np.ndarray, past: Planes, past_mask: np.ndarray
) -> None:
    """Set the `changed` column of a table from `find_objects`, by frame differencing.

    In each object's box, `past` is matched to `now` in mean and variance. The object has changed if
    enough pixels of either mask then differ. Chroma is tested only where luma has not changed.
    """
    contrasts = np.zeros(len(table))
    masks = read_only(mask), read_only(past_mask)
    for plane, past_plane in zip(now, past, strict=True):
        if not _mark(table, contrasts, read_only(plane), read_only(past_plane), *masks):
            return


@kernel(inline=True)
def _noise(
    now: np.ndarray, past: np.ndarray, mask: np.ndarray, past_mask: np.ndarray, shift: int
) -> float:
    """The mean difference outside both masks, without its outliers."""
    step = max(1, int(math.sqrt(now.size / _NOISE_SAMPLES)))
    mean = 65536.0
    for _ in range(3):
        total, count = 0.0, 0
        for y in range(step // 2, now.shape[0], step):
            for x in range(step // 2, now.shape[1], step):
                difference = abs(float(now[y, x]) - float(past[y, x]))
                covered = mask[y << shift, x << shift] | past_mask[y << shift, x << shift]
                if not covered and difference <= 4 * mean + 1:
                    total += difference
                    count += 1
        mean = total / max(1, count)
    return mean


@kernel(allocates=False)
def _mark(
    table: np.ndarray,
    contrasts: np.ndarray,
    now: np.ndarray,
    past: np.ndarray,
    mask: np.ndarray,
    past_mask: np.ndarray,
) -> int:
    """Test one plane, and return how many objects are still unchanged."""
    shift = 0 if now.shape == mask.shape else 1
    floor = max(_ROUNDING, _NOISE_FACTOR * _noise(now, past, mask, past_mask, shift))
    unchanged = 0
    for index in range(len(table)):
        blob = table[index]
        if blob[_CHANGED]:
            continue
        left, top = max(0, int(blob[2]) - _MARGIN) >> shift, max(0, int(blob[3]) - _MARGIN) >> shift
        right = min(now.shape[1], (int(blob[2] + blob[4]) + _MARGIN) >> shift)
        bottom = min(now.shape[0], (int(blob[3] + blob[5]) + _MARGIN) >> shift)
        step = 1 + int(math.sqrt((right - left) * (bottom - top) / _BOX_SAMPLES))

        count = sum_now = sum_past = square_now = square_past = high = 0.0
        low = 65536.0
        for y in range(top, bottom, step):
            # Each row starts a pixel further on, or an upright edge could hide between samples.
            for x in range(left + y // step % step, right, step):
                a, b = float(now[y, x]), float(past[y, x])
                count += 1
                sum_now, square_now = sum_now + a, square_now + a * a
                sum_past, square_past = sum_past + b, square_past + b * b
                low, high = min(low, a), max(high, a)
        # Light scales and shifts the whole box.
        spread_now = square_now - sum_now * sum_now / count + count
        spread_past = square_past - sum_past * sum_past / count + count
        gain = min(2.0, max(0.5, math.sqrt(spread_now / spread_past)))
        offset = (sum_now - gain * sum_past) / count
        contrasts[index] = max(contrasts[index], high - low)
        limit = max(floor, _CONTRAST_SHARE * contrasts[index])

        differing = 0
        for y in range(top, bottom, step):
            for x in range(left + y // step % step, right, step):
                if mask[y << shift, x << shift] | past_mask[y << shift, x << shift]:
                    differing += abs(now[y, x] - gain * past[y, x] - offset) > limit
        if differing >= 2 and differing * (step << shift) ** 2 >= _EDGE_SHARE * math.sqrt(blob[6]):
            blob[_CHANGED] = 1
        else:
            unchanged += 1
    return unchanged
