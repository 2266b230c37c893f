"""Moving records and indices between arrays and SIMD lanes.

`rows` is a tuple of four or eight indices, one for each lane. Nothing here checks its bounds.
"""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from grainlab.compiled.records import LANES, WIDTH
from grainlab.compiled.vector_types import (
    INDEX,
    LANES_OF,
    as_lanes,
    call_llvm,
    data_of,
    doubles,
    holds_doubles,
    repeated,
    shuffle,
    transposed,
)

type Rows = tuple[Any, ...]

_EIGHT_ROWS = types.UniTuple(types.int64, LANES)
_EIGHT_INDICES = ir.VectorType(INDEX, LANES)
# For each `movemask`, the numbers of the lanes that it has set, a byte each.
_SET_LANES = [
    sum(lane << 8 * k for k, lane in enumerate(b for b in range(LANES) if bits >> b & 1))
    for bits in range(1 << LANES)
]


def _each(context: Any, builder: Any, kind: Any, rows: Any) -> list[Any]:
    values = cgutils.unpack_tuple(builder, rows)
    return [context.cast(builder, *pair, types.intp) for pair in zip(values, kind, strict=True)]


def _record_addresses(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    data = data_of(context, builder, signature.args[0], values[0])
    first = builder.bitcast(data, doubles(WIDTH).as_pointer())
    return [builder.gep(first, [k]) for k in _each(context, builder, signature.args[1], values[1])]


def _columns_of(builder: Any, records: Sequence[Any]) -> list[Any]:
    if len(records) == LANES:
        pairs = zip(records[:WIDTH], records[WIDTH:], strict=True)
        records = [shuffle(builder, low, high, range(LANES)) for low, high in pairs]
    return transposed(builder, records)


def _records_of(
    context: Any, builder: Any, kinds: Sequence[Any], values: Sequence[Any]
) -> list[Any]:
    """`values` are a vector and a fourth number."""
    width = kinds[0][0].width
    last = as_lanes(context, builder, values[1], kinds[1], width)
    rows = transposed(builder, [*cgutils.unpack_tuple(builder, values[0]), last])
    starts = range(0, width, WIDTH)
    return [shuffle(builder, row, row, range(k, k + WIDTH)) for k in starts for row in rows]


@intrinsic
def gather(typing: Any, array: Any, rows: Any) -> Any:
    """Records, as lanes of their vectors and lanes of their fourth numbers."""
    lanes = LANES_OF[len(rows)]
    vector = types.UniTuple(lanes, 3)
    result = types.Tuple([vector, lanes])

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        addresses = _record_addresses(context, builder, signature, values)
        *xyz, last = _columns_of(builder, [builder.load(at, align=8) for at in addresses])
        return context.make_tuple(builder, result, [context.make_tuple(builder, vector, xyz), last])

    return (result(array, rows), lower) if holds_doubles(array) else None


@intrinsic
def scatter(typing: Any, array: Any, rows: Any, vector: Any, last: Any) -> Any:
    """The reverse of `gather`. A row that is repeated gets the first of its lanes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        addresses = _record_addresses(context, builder, signature, values)
        records = _records_of(context, builder, signature.args[2:], values[2:])
        for record, address in zip(records[::-1], addresses[::-1], strict=True):
            builder.store(record, address, align=8)
        return context.get_dummy_value()

    return (types.void(array, rows, vector, last), lower) if holds_doubles(array) else None


def _accumulator(combine: Callable[..., Any]) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        addresses = _record_addresses(context, builder, signature, values)
        records = _records_of(context, builder, signature.args[2:], values[2:])
        for record, address in zip(records, addresses, strict=True):
            builder.store(
                combine(builder, builder.load(address, align=8), record), address, align=8
            )
        return context.get_dummy_value()

    def typer(typing: Any, array: Any, rows: Any, vector: Any, last: Any) -> Any:
        return (types.void(array, rows, vector, last), lower) if holds_doubles(array) else None

    return intrinsic(typer)


# Like `scatter`, but they add to the records or subtract, lane after lane. A row may be repeated.
scatter_add = _accumulator(ir.IRBuilder.fadd)
scatter_subtract = _accumulator(ir.IRBuilder.fsub)


@intrinsic
def scatter_add_scaled(typing: Any, array: Any, rows: Any, vector: Any) -> Any:
    """Add to each record's vector a lane of `vector` times the record's fourth number."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        addresses = _record_addresses(context, builder, signature, values)
        zero = context.get_constant(types.float64, 0.0)
        records = _records_of(context, builder, (vector, types.float64), (values[2], zero))
        for record, address in zip(records, addresses, strict=True):
            old = builder.load(address, align=8)
            factor = shuffle(builder, old, old, [WIDTH - 1] * WIDTH)
            builder.store(call_llvm(builder, "fmuladd", [record, factor, old]), address, align=8)
        return context.get_dummy_value()

    return (types.void(array, rows, vector), lower) if holds_doubles(array) else None


def _entries(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    data = data_of(context, builder, signature.args[0], values[0])
    rows = _each(context, builder, signature.args[1], values[1])
    return [builder.load(builder.gep(data, [k])) for k in rows]


@intrinsic
def gather_indices(typing: Any, array: Any, rows: Any) -> Any:
    """Entries of a flat array of indices, as rows."""
    result = types.UniTuple(types.int64, len(rows))

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        entries = _entries(context, builder, signature, values)
        indices = [context.cast(builder, entry, array.dtype, types.int64) for entry in entries]
        return context.make_tuple(builder, result, indices)

    return (result(array, rows), lower) if array.layout == "C" else None


@intrinsic
def gather_numbers(typing: Any, array: Any, rows: Any) -> Any:
    """Entries of an array of doubles, counted as if it were flat, as lanes."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = ir.Constant(doubles(len(rows)), ir.Undefined)
        for lane, entry in enumerate(_entries(context, builder, signature, values)):
            lanes = builder.insert_element(lanes, entry, INDEX(lane))
        return lanes

    return (LANES_OF[len(rows)](array, rows), lower) if holds_doubles(array) else None


@intrinsic
def scatter_numbers(typing: Any, array: Any, rows: Any, lanes: Any) -> Any:
    """The reverse of `gather_numbers`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = data_of(context, builder, array, values[0])
        for lane, k in enumerate(_each(context, builder, rows, values[1])):
            builder.store(builder.extract_element(values[2], INDEX(lane)), builder.gep(data, [k]))
        return context.get_dummy_value()

    return (types.void(array, rows, lanes), lower) if holds_doubles(array) else None


@intrinsic
def eight_rows(typing: Any, start: Any) -> Any:
    """`start` and the seven after it."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows = [builder.add(values[0], values[0].type(lane)) for lane in range(LANES)]
        return context.make_tuple(builder, _EIGHT_ROWS, rows)

    return _EIGHT_ROWS(types.int64), lower


@intrinsic
def rows_at_most(typing: Any, rows: Any, last: Any) -> Any:
    """Each row, or `last` if that is less."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        each = cgutils.unpack_tuple(builder, values[0])
        least = [builder.select(builder.icmp_signed("<", k, values[1]), k, values[1]) for k in each]
        return context.make_tuple(builder, rows, least)

    return rows(rows, types.int64), lower


@intrinsic
def strided(typing: Any, rows: Any, stride: Any, offset: Any) -> Any:
    """`stride` × row + `offset`, for arrays that have several records to an item."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        each = cgutils.unpack_tuple(builder, values[0])
        moved = [builder.add(builder.mul(k, values[1]), values[2]) for k in each]
        return context.make_tuple(builder, rows, moved)

    return rows(rows, types.int64, types.int64), lower


def _eight_at(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = data_of(context, builder, signature.args[0], values[0])
    return builder.bitcast(builder.gep(data, [values[1]]), _EIGHT_INDICES.as_pointer())


@intrinsic
def append_lanes(typing: Any, array: Any, count: Any, first: Any, bits: Any) -> Any:
    """Append `first` + lane to `count` indices, for each lane that `bits` has. Returns the count.

    There is no branch. Eight entries are written, whatever the bits are.
    """

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        _, count, first, bits = values
        entries = ir.ArrayType(ir.IntType(64), len(_SET_LANES))(_SET_LANES)
        table = context.insert_unique_const(builder.module, ".const.set_lanes", entries)
        packed = builder.load(builder.gep(table, [INDEX(0), bits]))
        small = builder.bitcast(packed, ir.VectorType(ir.IntType(8), LANES))
        firsts = repeated(builder, builder.trunc(first, INDEX), LANES)
        indices = builder.add(builder.zext(small, _EIGHT_INDICES), firsts)
        builder.store(indices, _eight_at(context, builder, signature, values), align=4)
        return builder.add(count, builder.ctpop(bits))

    signature = types.int64(array, types.int64, types.int64, types.int64)
    return (signature, lower) if array.dtype == types.uint32 else None


@intrinsic
def lanes_equal_to(typing: Any, array: Any, start: Any, index: Any) -> Any:
    """A bit for each of the eight entries from `start` on that equals `index`."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        entries = builder.load(_eight_at(context, builder, signature, values), align=4)
        wanted = repeated(builder, builder.trunc(values[2], INDEX), LANES)
        bits = builder.bitcast(builder.icmp_unsigned("==", entries, wanted), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    signature = types.int64(array, types.int64, types.int64)
    return (signature, lower) if array.dtype == types.uint32 else None
