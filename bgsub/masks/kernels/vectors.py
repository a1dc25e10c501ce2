"""A numba type for WIDTH float32 numbers that move as one, with + - and *.

On the short rows of a box, LLVM's own vector loops spend their time on checks and remainders, and
take seconds to compile. Arrays must be C-contiguous and are indexed as if flat. A row is worked on
in whole vectors, so scratch needs room for one more.
"""

import operator
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable

from bgsub.masks.kernels.intrinsics import intrinsic

WIDTH = 16
_FLOATS, _ORDER = ir.VectorType(ir.FloatType(), WIDTH), ir.VectorType(cgutils.int32_t, WIDTH)


class VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__("Vector")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
        super().__init__(manager, vector, _FLOATS)


_VECTOR = VectorType()


def _define(function: Any, instruction: str) -> None:
    type_callable(function)(lambda context: lambda a, b: _VECTOR if a == b == _VECTOR else None)
    lower_builtin(function, VectorType, VectorType)(
        lambda context, builder, signature, arguments: getattr(builder, instruction)(*arguments)
    )


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """To WIDTH elements of the array and from the index that are the first two arguments."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    vector = ir.VectorType(context.get_data_type(signature.args[0].dtype), WIDTH)
    return builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())


@intrinsic
def spread(typing: Any, value: Any) -> Any:
    """One number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_FLOATS(None), arguments[0], cgutils.int32_t(0))
        return builder.shuffle_vector(first, first, _ORDER(None))

    return _VECTOR(types.float32), emit


@intrinsic
def load(typing: Any, floats: Any, index: Any) -> Any:
    return _VECTOR(floats, types.int64), lambda context, builder, *call: builder.load(
        _pointer(context, builder, *call), align=1
    )


@intrinsic
def load_samples(typing: Any, array: Any, index: Any) -> Any:
    """As `load`, from floats or integers that have no room after their end."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source = _pointer(context, builder, signature, arguments)
        left = builder.sub(
            context.make_array(array)(context, builder, arguments[0]).nitems, arguments[1]
        )
        vector = ir.VectorType(context.get_data_type(array.dtype), WIDTH)
        padded, is_short = (
            cgutils.alloca_once(builder, vector),
            builder.icmp_signed("<", left, left.type(WIDTH)),
        )
        with builder.if_then(is_short, likely=False):
            builder.store(vector(None), padded)
            cgutils.raw_memcpy(builder, padded, source, left, array.dtype.bitwidth // 8)
        samples = builder.load(builder.select(is_short, padded, source), align=1)
        if array.dtype == types.float32:
            return samples
        return (builder.sitofp if array.dtype.signed else builder.uitofp)(samples, _FLOATS)

    return _VECTOR(array, types.int64), emit


@intrinsic
def store(typing: Any, floats: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _pointer(context, builder, signature, arguments), 1)

    return types.none(floats, types.int64, _VECTOR), emit


@intrinsic
def store_in_turn(typing: Any, floats: Any, index: Any, even: Any, odd: Any) -> Any:
    """Write two vectors, a lane of one and then a lane of the other."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        order = [lane // 2 + lane % 2 * WIDTH for lane in range(2 * WIDTH)]
        both = builder.shuffle_vector(
            *arguments[2:], ir.VectorType(cgutils.int32_t, len(order))(order)
        )
        target = _pointer(context, builder, signature, arguments)
        builder.store(both, builder.bitcast(target, both.type.as_pointer()), 1)

    return types.none(floats, types.int64, _VECTOR, _VECTOR), emit


@intrinsic
def store_greater(typing: Any, bytes: Any, index: Any, a: Any, b: Any) -> Any:
    """Write 1 where `a` is greater than `b`, and 0 elsewhere."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        flags = builder.fcmp_ordered(">", *arguments[2:])
        target = _pointer(context, builder, signature, arguments)
        builder.store(builder.zext(flags, ir.VectorType(cgutils.int8_t, WIDTH)), target, 1)

    return types.none(bytes, types.int64, _VECTOR, _VECTOR), emit


@intrinsic
def store_bytes(typing: Any, bytes: Any, index: Any, vector: Any) -> Any:
    """Write the whole part of numbers from 0 to 255."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        whole = builder.fptosi(arguments[2], _ORDER)
        target = _pointer(context, builder, signature, arguments)
        builder.store(builder.trunc(whole, ir.VectorType(cgutils.int8_t, WIDTH)), target, 1)

    return types.none(bytes, types.int64, _VECTOR), emit


@intrinsic
def square_root(typing: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, name = ir.FunctionType(_FLOATS, [_FLOATS]), f"llvm.sqrt.v{WIDTH}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)

    return _VECTOR(_VECTOR), emit
