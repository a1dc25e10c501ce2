"""AᵀB for tall, thin float32 matrices. BLAS is slow at this shape, and sums in float32."""

from bgsub.algorithms.kernels.lanes import LANES, broadcast, load_first, total
from bgsub.algorithms.kernels.runs import Array, entry_point

_BLOCK = 16 * LANES  # Rows that stay in cache while every pair of columns meets.


@entry_point
def add_inner(At: Array, Bt: Array, out: Array) -> None:
    rows = At.shape[1]
    for first in range(0, rows, _BLOCK):
        last = first + _BLOCK if first + _BLOCK < rows else rows
        for a in range(At.shape[0]):
            for b in range(Bt.shape[0]):
                sums = broadcast(0, At)
                for row in range(first, last, LANES):
                    left = load_first(At, a * rows + row, rows - row)
                    sums += left * load_first(Bt, b * rows + row, rows - row)
                out[a, b] += total(sums)
