"""Memory for kernels. numba takes a quarter of a second over each kind of `np.zeros` or `view`."""

from typing import Any

from numba.core import cgutils, types
from numba.np.numpy_support import as_dtype

from bgsub.masks.kernels.intrinsics import intrinsic

_ALIGNMENT = 32  # bytes


def _allocator(*, clears: bool) -> Any:
    def allocate(typing: Any, shape: Any, dtype: Any) -> Any:
        sides: Any = shape if isinstance(shape, types.BaseTuple) else [shape]
        result = types.Array(dtype.dtype, len(sides), "C")

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            given = cgutils.unpack_tuple(builder, arguments[0]) if sides is shape else arguments[:1]
            pairs = zip(given, sides, strict=True)
            lengths = [context.cast(builder, *pair, types.intp) for pair in pairs]
            strides = [cgutils.intp_t(as_dtype(result.dtype).itemsize)]
            for length in reversed(lengths):
                strides.insert(0, builder.mul(strides[0], length))
            size, array = strides.pop(0), context.make_array(result)(context, builder)
            memory = context.nrt.meminfo_alloc_aligned(builder, size, _ALIGNMENT)
            data = context.nrt.meminfo_data(builder, memory)
            if clears:
                cgutils.memset(builder, data, size, 0)
            data = builder.bitcast(data, array.data.type)
            context.populate_array(
                array,
                data=data,
                shape=lengths,
                strides=strides,
                itemsize=strides[-1],
                meminfo=memory,
            )
            return array._getvalue()

        return result(shape, dtype), emit

    allocate.__name__ = allocate.__qualname__ = "zeros" if clears else "empty"
    return intrinsic(allocate)


empty, zeros = _allocator(clears=False), _allocator(clears=True)  # as NumPy's, given a dtype
