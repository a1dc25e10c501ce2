"""Instructions that numba has no word for."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending
from numba.core import cgutils, types
from numba.cpython.unsafe import numbers

BLOCK = 32  # bytes that are compared at once; a map must be longer

# Callers omit the first argument of an intrinsic, which its type hints do not say.
intrinsic: Callable[[Any], Any] = extending.intrinsic
trailing_zeros: Any = numbers.trailing_zeros


@intrinsic
def steps_in(typing: Any, map: Any, place: Any) -> Any:
    """A bit for each of the BLOCK bytes from `place` on that differs from the next."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(map)(context, builder, arguments[0]).data
        block = ir.VectorType(ir.IntType(8), BLOCK).as_pointer()
        here, after = (
            builder.load(builder.bitcast(builder.gep(data, [index]), block), align=1)
            for index in (arguments[1], builder.add(arguments[1], arguments[1].type(1)))
        )
        bits = builder.bitcast(builder.icmp_unsigned("!=", here, after), ir.IntType(BLOCK))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(map, types.int64), emit


@intrinsic
def most(typing: Any, a: Any, b: Any) -> Any:
    """The larger of two floats or vectors. `max` is slower, for the sake of NaN."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments), *arguments)

    return a(a, a), emit


@intrinsic
def least(typing: Any, a: Any, b: Any) -> Any:
    """The smaller, likewise."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *arguments), *arguments)

    return a(a, a), emit


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start fetching an element, counted as if the array were flat. Any index is harmless."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        hints = [cgutils.int32_t(hint) for hint in (0, 3, 1)]  # to be read, soon, as data
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in (address, *hints)])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, *hints])

    return types.none(array, types.int64), emit
