"""SIMD for kernels: a numba type for 64 or 16 numbers that move as one.

LLVM splits each operation over the registers that the processor has. Its loop vectoriser would
leave running sums in memory, spend short rows on checks and remainders, and compile far longer.

Lanes support + - * / > and >=; a scalar on the right is broadcast. Arrays must be C-contiguous and
are indexed as if flat. With NUMBA_BOUNDSCHECK=1, loads and stores are checked like any index.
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
NARROW = 16  # for rows of pictures, which may be short
_CACHE_LINE = 64
_I32 = ir.IntType(32)


class LanesType(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"Lanes({dtype}, {count})")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.count))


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
    return _shuffle(builder, first, [0] * wanted.count)


def _call(builder: Any, name: str, returns: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(returns, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, width: Any = None) -> Any:
    """Of the array and the index that are the first two arguments; `width` elements are used."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    if width is not None and context.enable_boundscheck:
        for place in (index, builder.sub(builder.add(index, width), index.type(1))):
            cgutils.do_boundscheck(context, builder, place, array.nitems)
    return builder.gep(array.data, [index])


def _at_most(builder: Any, width: Any, count: int) -> Any:
    return _extreme("<")(builder, False, width, width.type(count))


def _define_operator(function: Any, emit: Callable[..., Any], compares: bool = False) -> None:
    @type_callable(function)
    def infer(context: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            if isinstance(left, LanesType) and (right == left or isinstance(right, types.Number)):
                return LanesType(types.boolean, left.count) if compares else left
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


def _constructors(count: int) -> tuple[Any, Any, Any]:
    """`broadcast`, `load` and `load_first` for so many lanes."""

    def broadcast(typing: Any, value: Any, like: Any) -> Any:
        """`value` in every lane, with the dtype of the array or lanes `like`."""
        lanes = LanesType(like.dtype, count)
        return lanes(value, like), lambda context, builder, signature, arguments: _as_lanes(
            context, builder, arguments[0], signature.args[0], lanes
        )

    def load(typing: Any, array: Any, index: Any) -> Any:
        """The elements from `index` on."""

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            vector = context.get_value_type(signature.return_type)
            source = _address(context, builder, signature, arguments, cgutils.intp_t(count))
            return builder.load(builder.bitcast(source, vector.as_pointer()), align=1)

        return LanesType(array.dtype, count)(array, index), emit

    def load_first(typing: Any, array: Any, index: Any, width: Any) -> Any:
        """As `load`, but reads at most `width` elements. The other lanes are zero."""

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            vector, width = context.get_value_type(signature.return_type), arguments[2]
            source = _address(
                context, builder, signature, arguments, _at_most(builder, width, count)
            )
            padded = cgutils.alloca_once(builder, vector)
            is_short = builder.icmp_signed("<", width, width.type(count))
            with builder.if_then(is_short, likely=False):
                builder.store(ir.Constant(vector, None), padded)
                cgutils.raw_memcpy(builder, padded, source, width, array.dtype.bitwidth // 8)
            whole = builder.bitcast(source, padded.type)
            return builder.load(builder.select(is_short, padded, whole), align=1)

        return LanesType(array.dtype, count)(array, index, types.intp), emit

    return intrinsic(broadcast), intrinsic(load), intrinsic(load_first)


broadcast, load, load_first = _constructors(LANES)
broadcast_narrow, load_narrow, load_first_narrow = _constructors(NARROW)


def _store(context: Any, builder: Any, signature: Any, arguments: Any, vector: Any) -> None:
    target = _address(context, builder, signature, arguments, cgutils.intp_t(vector.type.count))
    builder.store(vector, builder.bitcast(target, vector.type.as_pointer()), 1)


@intrinsic
def store(typing: Any, array: Any, index: Any, lanes: Any) -> Any:
    """Write the lanes from `index` on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        _store(context, builder, signature, arguments, arguments[2])

    return types.none(array, index, LanesType(array.dtype, lanes.count)), emit


@intrinsic
def store_first(typing: Any, array: Any, index: Any, lanes: Any, width: Any) -> Any:
    """As `store`, but writes at most `width` elements."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        _, _, vector, width = arguments
        is_short = builder.icmp_signed("<", width, width.type(lanes.count))
        with builder.if_else(is_short, likely=False) as (short, whole):
            with short:
                target = _address(context, builder, signature, arguments, width)
                spilled = cgutils.alloca_once_value(builder, vector)
                cgutils.raw_memcpy(builder, target, spilled, width, array.dtype.bitwidth // 8)
            with whole:
                _store(context, builder, signature, arguments, vector)

    return types.none(array, index, LanesType(array.dtype, lanes.count), types.intp), emit


@intrinsic
def store_interleaved(typing: Any, array: Any, index: Any, even: Any, odd: Any) -> Any:
    """Write two sets of lanes, one of each in turn."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        order = [lane // 2 + lane % 2 * even.count for lane in range(2 * even.count)]
        both = builder.shuffle_vector(*arguments[2:], ir.VectorType(_I32, len(order))(order))
        _store(context, builder, signature, arguments, both)

    return types.none(array, index, even, even), emit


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
    return LanesType(types.boolean, lanes.count)(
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
def as_bits(typing: Any, condition: Any) -> Any:
    """A bit for each of 64 lanes, the first being the lowest."""
    return types.int64(condition), lambda context, builder, signature, arguments: builder.bitcast(
        arguments[0], ir.IntType(LANES)
    )


@intrinsic
def trailing_zeros(typing: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, signature, arguments: builder.cttz(
        arguments[0], cgutils.false_bit
    )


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

    return LanesType(like.dtype, lanes.count)(lanes, like), emit


@intrinsic
def convert(typing: Any, lanes: Any, like: Any) -> Any:
    """Boolean lanes, or float lanes within its range, in the dtype of the array `like`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        if not _is_float(lanes):
            return builder.zext(arguments[0], vector)
        if _is_float(like):
            return arguments[0]
        return builder.trunc(builder.fptosi(arguments[0], ir.VectorType(_I32, lanes.count)), vector)

    return LanesType(like.dtype, lanes.count)(lanes, like), emit


def _in_each_lane(operation: str, lanes: Any) -> Any:
    name = f"llvm.{operation}.v{lanes.count}f{lanes.dtype.bitwidth}"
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

    return LanesType(like.dtype, LANES)(magnitudes, like), emit
