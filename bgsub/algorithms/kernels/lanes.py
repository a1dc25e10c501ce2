"""A numba type for 64 numbers that move as one, so that a kernel's vector code is explicit.

LLVM splits each operation over the registers that the processor has. Its loop vectoriser would
leave the running sums in memory, and take several times as long to compile.

Lanes support + - * / > and >=; a scalar on the right is spread over the lanes.
Arrays must be C-contiguous and are indexed as if flat.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable

# Callers omit the first argument of an intrinsic, which its type hints do not say.
intrinsic: Callable[[Any], Any] = extending.intrinsic

LANES = 64
_CACHE_LINE = 64
_I32 = ir.IntType(32)


class LanesType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, LANES))


def _is_float(lanes: Any) -> bool:
    return isinstance(lanes.dtype, types.Float)


def _shuffle(builder: Any, vector: Any, indices: Any) -> Any:
    order = ir.Constant(ir.VectorType(_I32, len(indices)), list(indices))
    return builder.shuffle_vector(vector, vector, order)


def _as_lanes(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    if isinstance(given, LanesType):
        return value
    vector = context.get_value_type(wanted)
    scalar = context.cast(builder, value, given, wanted.dtype)
    first = builder.insert_element(ir.Constant(vector, None), scalar, _I32(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_I32, LANES), None))


def _call(builder: Any, name: str, returns: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(returns, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return builder.gep(array.data, [index])


def _define_operator(function: Any, emit: Callable[..., Any], compares: bool = False) -> None:
    @type_callable(function)
    def infer(context: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            if isinstance(left, LanesType) and (right == left or isinstance(right, types.Number)):
                return LanesType(types.boolean) if compares else left
            return None

        return typer

    @lower_builtin(function, LanesType, LanesType)
    @lower_builtin(function, LanesType, types.Number)
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes, other = signature.args
        right = _as_lanes(context, builder, arguments[1], other, lanes)
        return emit(builder, _is_float(lanes), arguments[0], right)


def _arithmetic(for_floats: str, for_integers: str) -> Callable[..., Any]:
    return lambda builder, floats, a, b: getattr(builder, for_floats if floats else for_integers)(
        a, b
    )


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, floats, a, b: (builder.fcmp_ordered if floats else builder.icmp_signed)(
        symbol, a, b
    )


def _extreme(symbol: str) -> Callable[..., Any]:
    return lambda builder, floats, a, b: builder.select(
        _comparison(symbol)(builder, floats, a, b), a, b
    )


def larger(a: Any, b: Any) -> Any:
    """The larger of each pair of lanes."""
    raise TypeError("only kernels can call this")


def smaller(a: Any, b: Any) -> Any:
    """The smaller of each pair of lanes."""
    raise TypeError("only kernels can call this")


_define_operator(operator.add, _arithmetic("fadd", "add"))
_define_operator(operator.iadd, _arithmetic("fadd", "add"))
_define_operator(operator.sub, _arithmetic("fsub", "sub"))
_define_operator(operator.mul, _arithmetic("fmul", "mul"))
_define_operator(operator.truediv, _arithmetic("fdiv", "sdiv"))
_define_operator(operator.gt, _comparison(">"), compares=True)
_define_operator(operator.ge, _comparison(">="), compares=True)
_define_operator(larger, _extreme(">"))
_define_operator(smaller, _extreme("<"))


@intrinsic
def spread(typing: Any, value: Any, like: Any) -> Any:
    """`value` in every lane, with the dtype of the array or lanes `like`."""
    lanes = LanesType(like.dtype)
    return lanes(value, like), lambda context, builder, signature, arguments: _as_lanes(
        context, builder, arguments[0], signature.args[0], lanes
    )


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """The 64 elements from `index` on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        source = _address(context, builder, signature, arguments)
        return builder.load(builder.bitcast(source, vector.as_pointer()), align=1)

    return LanesType(array.dtype)(array, index), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Write the 64 elements from `index` on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target = _address(context, builder, signature, arguments)
        builder.store(arguments[2], builder.bitcast(target, arguments[2].type.as_pointer()), 1)

    return types.none(array, index, LanesType(array.dtype)), emit


@intrinsic
def load_first(typing: Any, array: Any, index: Any, width: Any) -> Any:
    """As `load`, but reads only `width` elements. The other lanes are zero."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        source = _address(context, builder, signature, arguments)
        padded = cgutils.alloca_once(builder, vector)
        is_short = builder.icmp_signed("<", arguments[2], arguments[2].type(LANES))
        with builder.if_then(is_short, likely=False):
            builder.store(ir.Constant(vector, None), padded)
            cgutils.raw_memcpy(builder, padded, source, arguments[2], array.dtype.bitwidth // 8)
        whole = builder.bitcast(source, padded.type)
        return builder.load(builder.select(is_short, padded, whole), align=1)

    return LanesType(array.dtype)(array, index, types.intp), emit


@intrinsic
def store_first(typing: Any, array: Any, index: Any, lanes: Any, width: Any) -> Any:
    """As `store`, but writes only `width` elements."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        target = _address(context, builder, signature, arguments)
        spilled = cgutils.alloca_once_value(builder, arguments[2])
        cgutils.raw_memcpy(builder, target, spilled, arguments[3], array.dtype.bitwidth // 8)

    return types.none(array, index, LanesType(array.dtype), types.intp), emit


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start fetching what `load` would read. An index out of bounds is harmless."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        first = builder.bitcast(_address(context, builder, signature, arguments), cgutils.voidptr_t)
        size = LANES * array.dtype.bitwidth // 8
        for offset in [*range(0, size, _CACHE_LINE), size - 1]:
            line = builder.gep(first, [_I32(offset)])
            _call(builder, "llvm.prefetch.p0", ir.VoidType(), line, _I32(0), _I32(3), _I32(1))

    return types.none(array, index), emit


@intrinsic
def where(typing: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    """As `numpy.where`; `otherwise` may be a scalar."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        other = _as_lanes(context, builder, arguments[2], signature.args[2], chosen)
        return builder.select(arguments[0], arguments[1], other)

    return chosen(condition, chosen, otherwise), emit


@intrinsic
def nonzero(typing: Any, lanes: Any) -> Any:
    """Which integer lanes are not zero."""
    return LanesType(types.boolean)(
        lanes
    ), lambda context, builder, signature, arguments: builder.icmp_unsigned(
        "!=", arguments[0], ir.Constant(arguments[0].type, None)
    )


@intrinsic
def count(typing: Any, condition: Any) -> Any:
    """The number of true lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(builder.bitcast(arguments[0], ir.IntType(LANES)))

    return types.int64(condition), emit


@intrinsic
def total(typing: Any, lanes: Any) -> Any:
    """The sum of float lanes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0]
        while half := vector.type.count // 2:
            low = _shuffle(builder, vector, range(half))
            vector = builder.fadd(low, _shuffle(builder, vector, range(half, 2 * half)))
        return builder.extract_element(vector, _I32(0))

    return lanes.dtype(lanes), emit


@intrinsic
def to_float(typing: Any, lanes: Any, like: Any) -> Any:
    """Unsigned lanes in the float dtype of `like`. Float lanes must have it already."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        return arguments[0] if _is_float(lanes) else builder.uitofp(arguments[0], vector)

    return LanesType(like.dtype)(lanes, like), emit


def _in_each_lane(operation: str, lanes: Any) -> Any:
    name = f"llvm.{operation}.v{LANES}f{lanes.dtype.bitwidth}"
    return lanes(lanes), lambda context, builder, signature, arguments: _call(
        builder, name, arguments[0].type, arguments[0]
    )


@intrinsic
def magnitude(typing: Any, lanes: Any) -> Any:
    """The absolute values of float lanes."""
    return _in_each_lane("fabs", lanes)


@intrinsic
def square_root(typing: Any, lanes: Any) -> Any:
    return _in_each_lane("sqrt", lanes)


COARSE_KEY_BITS = 11


@intrinsic
def sort_key(typing: Any, magnitudes: Any, like: Any) -> Any:
    """Integers, in the dtype of `like`, that sort as the non-negative float lanes do.

    Keys as wide as the floats are their bits, and exact. Coarse int16 keys of float32 have 64
    steps to each doubling, from 2⁻²⁷ to 2⁵.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        key = context.get_value_type(signature.return_type)
        if like.dtype.bitwidth == magnitudes.dtype.bitwidth:
            return builder.bitcast(arguments[0], key)
        wide = ir.VectorType(_I32, LANES)
        top_bits = builder.lshr(builder.bitcast(arguments[0], wide), wide([23 - 6] * LANES))
        steps = builder.sub(builder.trunc(top_bits, key), key([(127 - 27) << 6] * LANES))
        steps = _extreme(">")(builder, False, steps, key(None))
        return _extreme("<")(builder, False, steps, key([2**COARSE_KEY_BITS - 1] * LANES))

    return LanesType(like.dtype)(magnitudes, like), emit
