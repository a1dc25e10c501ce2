"""The per-pixel loops of the detector. Pictures are (3, h, w) float32 in levels."""

import math

import numpy as np

from bgsub.runtime.jit import kernel

# A change of colour is binned by its brightness ratio and by the tint left once that is removed.
RATIO_BINS = 24
RATIO_BINS_PER_STOP = 6
UNCHANGED_RATIO_BIN = 18
TINT_BINS = 13
TINT_BIN_LEVELS = 2.1
CHANGE_BINS = RATIO_BINS * TINT_BINS * TINT_BINS
DARK_LEVELS = 4.0  # added to both sides of a ratio, which is otherwise noise near black

# Beside a strong change, a weak one is blur. Below the first share of the peak it fades, and below
# the others it is outside the outline. Chroma is stored at half size, and so bleeds further.
FADING_SHARE, LUMA_EDGE_SHARE, CHROMA_EDGE_SHARE = 0.33, 0.25, 0.6

# Where the noise is above the first, scenery may move by some pixels and match within some levels.
RESTLESS_NOISE, SWAY_REACH, SWAY_LEVELS = 7.0, 3, 24.0

# Columns of `blob_evidence`.
AREA, SEEDS, SUPPORT, TEXTURE, TEXTURE_KEPT, FRAME_OUTLINE, BACKGROUND_OUTLINE = range(7)

# Grades of `grade`, in rising order.
QUIET, CHANGED, LIKELY, SEED = range(4)


@kernel(allocates=False)
def distance(
    picture: np.ndarray, background: np.ndarray, whitening: np.ndarray, out: np.ndarray
) -> None:
    """Each pixel's Mahalanobis distance; `whitening` holds the 6 entries of a triangle."""
    for row in range(out.shape[0]):
        for column in range(out.shape[1]):
            y = picture[0, row, column] - background[0, row, column]
            u = picture[1, row, column] - background[1, row, column]
            v = picture[2, row, column] - background[2, row, column]
            a = whitening[0, row, column] * y
            b = whitening[1, row, column] * y + whitening[2, row, column] * u
            c = whitening[3, row, column] * y + whitening[4, row, column] * u
            c += whitening[5, row, column] * v
            out[row, column] = math.sqrt(a * a + b * b + c * c)


@kernel(inline=True)
def _ratio(picture: np.ndarray, background: np.ndarray, row: int, column: int) -> float:
    seen, expected = max(picture[0, row, column], 0.0), max(background[0, row, column], 0.0)
    return (seen + DARK_LEVELS) / (expected + DARK_LEVELS)


@kernel(inline=True)
def _change_bin(picture: np.ndarray, background: np.ndarray, row: int, column: int) -> int:
    ratio = _ratio(picture, background, row, column)
    place = math.log2(ratio) * RATIO_BINS_PER_STOP + UNCHANGED_RATIO_BIN
    index = int(min(max(place, 0.0), RATIO_BINS - 1.0))
    for plane in range(1, 3):
        tint = picture[plane, row, column] - ratio * background[plane, row, column]
        place = tint / TINT_BIN_LEVELS + TINT_BINS / 2
        index = index * TINT_BINS + int(min(max(place, 0.0), TINT_BINS - 1.0))
    return index


@kernel(inline=True)
def _gradient(picture: np.ndarray, row: int, column: int) -> tuple[float, float]:
    """Sobel on luma, in levels per pixel."""
    falling = picture[0, row + 1, column + 1] - picture[0, row - 1, column - 1]
    rising = picture[0, row - 1, column + 1] - picture[0, row + 1, column - 1]
    across = picture[0, row, column + 1] - picture[0, row, column - 1]
    down = picture[0, row + 1, column] - picture[0, row - 1, column]
    return (falling + rising + 2 * across) / 8, (falling - rising + 2 * down) / 8


@kernel(inline=True)
def _texture(
    picture: np.ndarray, background: np.ndarray, row: int, column: int
) -> tuple[float, float]:
    """How visible the background's texture should be, and how much of that is seen."""
    px, py = _gradient(picture, row, column)
    bx, by = _gradient(background, row, column)
    ratio = _ratio(picture, background, row, column)
    energy = bx * bx + by * by
    expected = ratio * ratio * energy
    weight = expected / (expected + 1)
    cosine = (px * bx + py * by) / (math.sqrt(energy * (px * px + py * py)) + 1e-3)
    return weight, weight * cosine


@kernel(allocates=False)
def tally_changes(
    picture: np.ndarray,
    background: np.ndarray,
    where: np.ndarray,
    soft: np.ndarray,
    tally: np.ndarray,
) -> None:
    """Sum over the chosen pixels, by change bin: texture expected, texture seen, 1 and `soft`."""
    for row in range(1, where.shape[0] - 1):
        for column in range(1, where.shape[1] - 1):
            if where[row, column]:
                index = _change_bin(picture, background, row, column)
                weight, kept = _texture(picture, background, row, column)
                tally[index, 0] += weight
                tally[index, 1] += kept
                tally[index, 2] += 1
                tally[index, 3] += soft[row, column]


@kernel(inline=True)
def _is_nearby(picture: np.ndarray, background: np.ndarray, row: int, column: int) -> bool:
    """Whether the background has this pixel's colour close by, as when a leaf sways."""
    _, height, width = background.shape
    for i in range(max(row - SWAY_REACH, 0), min(row + SWAY_REACH + 1, height)):
        for j in range(max(column - SWAY_REACH, 0), min(column + SWAY_REACH + 1, width)):
            y = abs(picture[0, row, column] - background[0, i, j])
            u = abs(picture[1, row, column] - background[1, i, j])
            v = abs(picture[2, row, column] - background[2, i, j])
            if y + u + v < SWAY_LEVELS:
                return True
    return False


@kernel(allocates=False)
def grade(
    picture: np.ndarray,
    background: np.ndarray,
    distances: np.ndarray,
    peaks: np.ndarray,
    luma_whitening: np.ndarray,
    opacity: np.ndarray,
    low: float,
    high: float,
    polarity: float,
    out: np.ndarray,
) -> None:
    """Grade each pixel from QUIET to SEED.

    `peaks` is the largest distance nearby. `opacity` says, by change bin, how surely a change
    hides the background rather than shades it.
    """
    for row in range(out.shape[0]):
        for column in range(out.shape[1]):
            out[row, column] = QUIET
            score = distances[row, column]
            if score <= low:
                continue
            brighter = picture[0, row, column] - background[0, row, column]
            share = score / peaks[row, column]
            score *= min(1.0, share / FADING_SHARE) ** 2
            if score <= low or polarity * brighter < 0:
                continue
            in_luma = abs(brighter) * luma_whitening[row, column] > low
            if share < (LUMA_EDGE_SHARE if in_luma else CHROMA_EDGE_SHARE):
                score = 0.0
            score = min(score, 2 * high) * opacity[_change_bin(picture, background, row, column)]
            is_seed = score > high
            if is_seed and luma_whitening[row, column] * RESTLESS_NOISE < 1:
                is_seed = not _is_nearby(picture, background, row, column)
            out[row, column] = CHANGED + (score > low) + is_seed


@kernel(allocates=False)
def blob_evidence(
    picture: np.ndarray,
    background: np.ndarray,
    labels: np.ndarray,
    grades: np.ndarray,
    support: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Sum what speaks for and against each labelled blob into its row of `sums`."""
    height, width = labels.shape
    for row in range(height):
        for column in range(width):
            blob = labels[row, column]
            if blob == 0:
                continue
            sums[blob, AREA] += 1
            sums[blob, SEEDS] += grades[row, column] == SEED
            sums[blob, SUPPORT] += support[row, column]
            if not (0 < row < height - 1 and 0 < column < width - 1):
                continue
            weight, kept = _texture(picture, background, row, column)
            px, py = _gradient(picture, row, column)
            energy = px * px + py * py
            sums[blob, TEXTURE] += max(weight, energy / (energy + 4))
            sums[blob, TEXTURE_KEPT] += kept
            beside = min(labels[row, column - 1], labels[row, column + 1])
            if min(beside, min(labels[row - 1, column], labels[row + 1, column])) == 0:
                bx, by = _gradient(background, row, column)
                sums[blob, FRAME_OUTLINE] += math.sqrt(energy)
                sums[blob, BACKGROUND_OUTLINE] += math.sqrt(bx * bx + by * by)
