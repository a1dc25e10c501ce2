"""Shrink a plane of bytes to a quarter of its sides in one pass, as HD needs for every frame."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types

from bgsub.masks.kernels.intrinsics import intrinsic, prefetch
from bgsub.runtime.jit import kernel

NARROWEST = 16  # pixels of the result, which are made at once


@intrinsic
def _store_means(typing: Any, samples: Any, here: Any, stride: Any, out: Any, there: Any) -> Any:
    """Halve four rows twice, rounding each time. LLVM would work in words twice as wide."""
    shorts, words, result = (
        ir.VectorType(ir.IntType(bits), count * NARROWEST)
        for bits, count in ((16, 2), (32, 1), (8, 1))
    )

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def pointer(argument: int, index: Any, vector: Any) -> Any:
            array = context.make_array(signature.args[argument])
            data = array(context, builder, arguments[argument]).data
            return builder.bitcast(builder.gep(data, [index]), vector.as_pointer())

        def pairs(vector: Any) -> Any:
            half = vector.type.element.width // 2
            low = builder.and_(vector, vector.type((1 << half) - 1))
            return builder.add(low, builder.lshr(vector, vector.type(half)))

        def mean(sums: Any) -> Any:
            return builder.lshr(builder.add(sums, sums.type(2)), sums.type(2))

        rows, index = [], arguments[1]
        for _ in range(4):
            rows.append(pairs(builder.load(pointer(0, index, shorts), align=1)))
            index = builder.add(index, arguments[2])
        halves = builder.add(mean(builder.add(*rows[:2])), mean(builder.add(*rows[2:])))
        means = builder.trunc(mean(pairs(builder.bitcast(halves, words))), result)
        builder.store(means, pointer(3, arguments[4], result), 1)

    return types.none(samples, types.int64, types.int64, out, types.int64), emit


@kernel(allocates=False)
def quarter(samples: np.ndarray, stride: int, out: np.ndarray) -> None:
    """`samples` are the rows end to end, `stride` apart. `out` is at least NARROWEST wide."""
    height, width = out.shape
    for row in range(height):
        ahead = 4 * (row + 1) * stride
        for x in range(0, width, NARROWEST):
            for _ in range(4):  # in the order of memory, which gives four rows at once more slowly
                prefetch(samples, ahead)
                ahead += 4 * NARROWEST
            column = x if x + NARROWEST < width else width - NARROWEST
            _store_means(samples, 4 * (row * stride + column), stride, out, row * width + column)
