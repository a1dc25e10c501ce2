"""Shrink a plane of bytes to a quarter of its sides in one pass, as HD needs for every frame."""

import numpy as np

from bgsub.runtime.jit import kernel
from bgsub.video.geometry import resize

_U = np.uint32  # a plain number would widen every operation to 64 bits
_EVEN_BYTES = _U(0x00FF00FF)


def shrunk(plane: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """What `resize` gives, to the bit, but sooner."""
    is_steep = plane.shape[0] >= 4 * shape[0] and plane.shape[1] >= 4 * shape[1]
    is_whole = not plane.shape[0] % 4 and not plane.shape[1] % 4
    if is_steep and is_whole and plane.dtype == np.uint8 and plane.flags.c_contiguous:
        words = plane.view(_U)
        words.flags.writeable = False  # so that one compilation serves either kind
        plane = np.empty((len(words) // 4, words.shape[1]), np.uint8)
        _quarter(words, plane)
    return resize(plane, shape)


@kernel(inline=True)
def _pairs(word: np.uint32) -> np.uint32:
    """The sums of a word's first two pixels and of its last two, one in each half."""
    return _U((word & _EVEN_BYTES) + (word >> _U(8) & _EVEN_BYTES))


@kernel(inline=True)
def _means(sums: np.uint32) -> np.uint32:
    """Of four pixels in each half of a word, rounded."""
    return _U(sums + _U(0x00020002)) >> _U(2) & _EVEN_BYTES


@kernel
def _quarter(words: np.ndarray, out: np.ndarray) -> None:
    """Halve twice, rounding each time. A word holds four pixels of a row.

    Rows are read one after the other: memory gives four at once at half the speed.
    """
    sums = np.empty((4, out.shape[1]), _U)
    for row in range(len(out)):
        for part in range(4):
            line, pairs = words[4 * row + part], sums[part]
            for i in range(len(pairs)):
                pairs[i] = _pairs(line[i])
        result = out[row]
        for i in range(len(result)):
            both = _U(_means(sums[0, i] + sums[1, i]) + _means(sums[2, i] + sums[3, i]))
            result[i] = _U(both + (both >> _U(16)) + _U(2)) >> _U(2)
