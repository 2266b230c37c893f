"""Arithmetic on SIMD lanes: four doubles, which are a record, or eight.

LLVM does not vectorise loops that gather grains by index, so the hot loops use these types.
Arithmetic and comparisons work lane by lane, and mix with plain numbers. The vectors are
LLVM's generic ones, so they compile for any processor, which splits them if its registers are
narrower. Functions such as `sqrt` and `minimum` also take plain numbers alone, so that one formula
serves both. Records are explained in `records.py`.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, type_callable

from grainlab.compiled.records import LANES, WIDTH
from grainlab.compiled.vector_types import (
    INDEX,
    LANES_OF,
    MASK_OF,
    Packed,
    as_lanes,
    call_llvm,
    data_of,
    doubles,
    holds_doubles,
    shuffle,
    transposed,
    width_of,
)

type Lanes = Any

_RECORD = LANES_OF[WIDTH]
# Less half the bits of x, these are the bits of 1/√x within 3.5 % (Lomont 2003).
_INV_SQRT_BITS = 0x5FE6EB50C7B537A9


def _operands(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The arguments, all as lanes if any is."""
    width = width_of(*signature.args, signature.return_type)
    pairs = zip(values, signature.args, strict=True)
    return [as_lanes(context, builder, *pair, width) for pair in pairs] if width else values


def _define_operator(function: Any, result: dict[int, Packed], build: Callable[..., Any]) -> None:
    def typer(a: Any, b: Any) -> Any:
        numeric = all(isinstance(kind, Packed | types.Number) for kind in (a, b))
        return result.get(width_of(a, b)) if numeric else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return build(builder, *_operands(context, builder, signature, values))

    type_callable(function)(lambda context: typer)
    for kinds in ((Packed, Packed), (Packed, types.Number), (types.Number, Packed)):
        lower_builtin(function, *kinds)(lower)


_define_operator(operator.add, LANES_OF, ir.IRBuilder.fadd)
_define_operator(operator.sub, LANES_OF, ir.IRBuilder.fsub)
_define_operator(operator.mul, LANES_OF, ir.IRBuilder.fmul)
_define_operator(operator.truediv, LANES_OF, ir.IRBuilder.fdiv)
_define_operator(operator.lt, MASK_OF, lambda builder, a, b: builder.fcmp_ordered("<", a, b))
_define_operator(operator.gt, MASK_OF, lambda builder, a, b: builder.fcmp_ordered(">", a, b))


def _define_logic(function: Any, build: Callable[..., Any]) -> None:
    def typer(a: Any, b: Any) -> Any:
        return a if isinstance(a, Packed) and a.is_mask and a == b else None

    type_callable(function)(lambda context: typer)
    lower_builtin(function, Packed, Packed)(lambda _, builder, __, values: build(builder, *values))


_define_logic(operator.and_, ir.IRBuilder.and_)
_define_logic(operator.or_, ir.IRBuilder.or_)
type_callable(operator.invert)(lambda context: lambda a: a if isinstance(a, Packed) else None)
lower_builtin(operator.invert, Packed)(lambda context, builder, _, values: builder.not_(values[0]))
type_callable(operator.neg)(lambda context: lambda a: a if isinstance(a, Packed) else None)
lower_builtin(operator.neg, Packed)(lambda context, builder, _, values: builder.fneg(values[0]))


def _signature_for(*kinds: Any) -> Any:
    """The signature of a function that gives lanes if it gets any, and else a plain number."""
    if width := width_of(*kinds):
        return LANES_OF[width](*kinds)
    return types.float64(*[types.float64] * len(kinds))


def _function(name: str) -> Any:
    """One of LLVM's functions of one argument, lane by lane."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return call_llvm(builder, name, values)

    return intrinsic(lambda typing, a: (_signature_for(a), lower))


def _select_by(comparison: str) -> Any:
    """The first argument where it compares so with the second, else the second (also for NaN)."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b = _operands(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered(comparison, a, b), a, b)

    return intrinsic(lambda typing, a, b: (_signature_for(a, b), lower))


sqrt = _function("sqrt")
rint = _function("rint")
absolute = _function("fabs")
minimum = _select_by("<")
maximum = _select_by(">")


@intrinsic
def multiply_add(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a · b + c. Lanes fuse it into one instruction; plain numbers round twice, as Python does."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if signature.return_type == types.float64:
            return builder.fadd(builder.fmul(values[0], values[1]), values[2])
        return call_llvm(builder, "fmuladd", _operands(context, builder, signature, values))

    return _signature_for(a, b, c), lower


@intrinsic
def over_sqrt(typing: Any, a: Any, x: Any) -> Any:
    """a / √x, within a few roundings. At x = 0, lanes give a × 10¹⁵⁴ or so in place of infinity.

    A root and a division of eight lanes would hold the divider for 40 cycles. So y = 1/√x is
    guessed from the bits of x, and improved twice with the error e = 1 − xy²:

        y ← y (1 + e/2 + 3e²/8 + 5e³/16)
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, x = _operands(context, builder, signature, values)
        if signature.return_type != LANES_OF[LANES]:
            return builder.fdiv(a, call_llvm(builder, "sqrt", [x]))

        def fused(*operands: Any) -> Any:
            return call_llvm(builder, "fmuladd", operands)

        integers = ir.VectorType(ir.IntType(64), LANES)
        halved = builder.lshr(builder.bitcast(x, integers), integers([1] * LANES))
        y = builder.bitcast(builder.sub(integers([_INV_SQRT_BITS] * LANES), halved), x.type)
        one, first, second, third = (x.type([c] * LANES) for c in (1.0, 1 / 2, 3 / 8, 5 / 16))
        for _ in range(2):
            e = fused(builder.fneg(builder.fmul(x, y)), y, one)
            y = fused(builder.fmul(y, e), fused(fused(third, e, second), e, first), y)
        return builder.fmul(a, y)

    return _signature_for(a, x), lower


@intrinsic
def where(typing: Any, mask: Any, a: Any, b: Any) -> Any:
    """`a` in the lanes where `mask` holds, and `b` in the others."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(*_operands(context, builder, signature, values))

    if not width_of(mask):
        return types.float64(types.boolean, types.float64, types.float64), lower
    return _signature_for(mask, a, b), lower


@intrinsic
def movemask(typing: Any, mask: Any) -> Any:
    """A comparison as an integer, with lane 0 in the lowest bit."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(mask.width)), ir.IntType(64))

    return types.int64(mask), lower


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    """The first lane of a `movemask` that is set, or 64 if none is."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(0))

    return types.int64(types.int64), lower


@intrinsic
def pack(typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Four numbers as lanes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        packed = ir.Constant(doubles(WIDTH), ir.Undefined)
        for index, (value, kind) in enumerate(zip(values, signature.args, strict=True)):
            number = context.cast(builder, value, kind, types.float64)
            packed = builder.insert_element(packed, number, INDEX(index))
        return packed

    return _RECORD(a, b, c, d), lower


def _first_operand(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _operands(context, builder, signature, values)[0]


@intrinsic
def broadcast(typing: Any, number: Any) -> Any:
    """One number in each of four lanes."""
    return _RECORD(number), _first_operand


@intrinsic
def broadcast_like(typing: Any, number: Any, lanes: Any) -> Any:
    """One number in as many lanes as `lanes` has. Lanes are returned as they are."""
    return _signature_for(number, lanes), _first_operand


@intrinsic
def lane_numbers(typing: Any) -> Any:
    """0 to 7."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return doubles(LANES)([float(lane) for lane in range(LANES)])

    return LANES_OF[LANES](), lower


@intrinsic
def first_three(typing: Any, lanes: Any) -> Any:
    """Lanes 0 to 2 as a vector of plain numbers."""
    result = types.UniTuple(types.float64, 3)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [builder.extract_element(values[0], INDEX(index)) for index in range(3)]
        return context.make_tuple(builder, result, parts)

    return result(lanes), lower


def _permutation(order: list[int]) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return shuffle(builder, values[0], values[0], order)

    return intrinsic(lambda typing, record: (_RECORD(_RECORD), lower))


# A record with the parts of its vector in another order, for cross products.
yzx = _permutation([1, 2, 0, 3])
zxy = _permutation([2, 0, 1, 3])


@intrinsic
def lane_of(typing: Any, lanes: Any, index: Any) -> Any:
    """One lane, as a plain number."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return types.float64(lanes, types.int64), lower


@intrinsic
def horizontal_sum(typing: Any, lanes: Any) -> Any:
    """The sum of the lanes, from the first to the last."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        total = builder.extract_element(values[0], INDEX(0))
        for lane in range(1, lanes.width):
            total = builder.fadd(total, builder.extract_element(values[0], INDEX(lane)))
        return total

    return types.float64(lanes), lower


@intrinsic
def horizontal_min(typing: Any, lanes: Any) -> Any:
    """The least of the lanes, none of which is NaN, and the first lane that has it."""
    result = types.Tuple([types.float64, types.int64])

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        least = values[0]
        for distance in (4, 2, 1)[lanes.width == WIDTH :]:
            other = shuffle(builder, least, least, [k ^ distance for k in range(lanes.width)])
            least = builder.select(builder.fcmp_ordered("<", least, other), least, other)
        equal = builder.fcmp_ordered("==", values[0], least)
        bits = builder.zext(builder.bitcast(equal, ir.IntType(lanes.width)), ir.IntType(64))
        found = [builder.extract_element(least, INDEX(0)), builder.cttz(bits, ir.IntType(1)(0))]
        return context.make_tuple(builder, result, found)

    return result(lanes), lower


def _address(context: Any, builder: Any, signature: Any, values: Any, unit: int) -> Any:
    """Of the entry that is the second argument times `unit` doubles into the first."""
    data = data_of(context, builder, signature.args[0], values[0])
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(data, [builder.mul(index, index.type(unit))])


def _loader(width: int, unit: int) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values, unit)
        return builder.load(builder.bitcast(address, doubles(width).as_pointer()), align=8)

    def typer(typing: Any, array: Any, index: Any) -> Any:
        return (LANES_OF[width](array, index), lower) if holds_doubles(array) else None

    return intrinsic(typer)


def _storer(width: int, unit: int) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = as_lanes(context, builder, values[2], signature.args[2], width)
        address = _address(context, builder, signature, values, unit)
        builder.store(value, builder.bitcast(address, doubles(width).as_pointer()), align=8)
        return context.get_dummy_value()

    def typer(typing: Any, array: Any, index: Any, value: Any) -> Any:
        return (types.void(array, index, value), lower) if holds_doubles(array) else None

    return intrinsic(typer)


# `load(array, k)` is record number k, and `load_lanes(array, k)` eight doubles from number k on.
# The stores take lanes, or one number for all of them.
load = _loader(WIDTH, WIDTH)
store = _storer(WIDTH, WIDTH)
load_lanes = _loader(LANES, 1)
store_lanes = _storer(LANES, 1)


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start to bring into the cache a record of an array of them, or an entry of a flat array."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        entry = _address(context, builder, signature, values, 1 if array.ndim == 1 else WIDTH)
        address = builder.bitcast(entry, cgutils.voidptr_t)
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[INDEX] * 3])
        callee = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(callee, [address, INDEX(0), INDEX(3), INDEX(1)])
        return context.get_dummy_value()

    return types.void(array, types.intp), lower


@intrinsic
def transpose(typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Four records as four columns, or the reverse."""
    result = types.UniTuple(_RECORD, WIDTH)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        columns = transposed(builder, _operands(context, builder, signature, values))
        return context.make_tuple(builder, result, columns)

    return result(a, b, c, d), lower
