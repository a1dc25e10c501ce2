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
def _halved(upper: np.uint32, lower: np.uint32) -> np.uint32:
    """The rounded means of the two squares in four pixels of two rows, one in each half."""
    sums = (upper & _EVEN_BYTES) + (upper >> _U(8) & _EVEN_BYTES)
    sums += (lower & _EVEN_BYTES) + (lower >> _U(8) & _EVEN_BYTES)
    return _U(sums + _U(0x00020002)) >> _U(2) & _EVEN_BYTES


@kernel(allocates=False)
def _quarter(words: np.ndarray, out: np.ndarray) -> None:
    """Halve twice, rounding each time. A word holds four pixels of a row."""
    for row in range(len(out)):
        a, b, c, d = words[4 * row], words[4 * row + 1], words[4 * row + 2], words[4 * row + 3]
        result = out[row]
        for i in range(len(result)):
            pair = _U(_halved(a[i], b[i]) + _halved(c[i], d[i]))
            result[i] = _U(pair + (pair >> _U(16)) + _U(2)) >> _U(2)
