"""The CPU's pack of lanes: one LLVM vector, which stays in SIMD registers along a path.

The names and meanings are those of `kernels.lanes`. A matrix here is exactly one pack wide.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

_VECTOR_BITS = 256


class PackType(types.Type):
    def __init__(self, bits: int, lanes: int) -> None:
        self.bits, self.lanes = bits, lanes
        super().__init__(f"Pack{lanes}x{bits}")


@register_model(PackType)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, pack: PackType) -> None:
        super().__init__(manager, pack, ir.VectorType(ir.IntType(pack.bits), pack.lanes))


def _row_pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    pack, matrix, row = signature.args[:3]
    data = context.make_array(matrix)(context, builder, args[1]).data
    first = builder.mul(context.cast(builder, args[2], row, types.intp), context.get_constant(types.intp, pack.lanes))
    vector = ir.VectorType(ir.IntType(matrix.dtype.bitwidth), pack.lanes)
    return builder.bitcast(builder.gep(data, [first]), vector.as_pointer())


def _slice(builder: Any, vector: Any, indices: Any) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(indices)), list(indices))
    return builder.shuffle_vector(vector, vector, mask)


def _broadcast(builder: Any, value: Any, like: Any) -> Any:
    if value.type.width > like.element.width:
        value = builder.trunc(value, like.element)
    single = builder.insert_element(ir.Constant(like, ir.Undefined), value, ir.IntType(32)(0))
    return _slice(builder, single, [0] * like.count)


def _select(builder: Any, comparison: str, a: Any, b: Any) -> Any:
    return builder.select(builder.icmp_unsigned(comparison, a, b), a, b)


def _folded(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    """Combines the halves of a vector, again and again, until it fits one register."""
    while vector.type.count * vector.type.element.width > _VECTOR_BITS:
        half = vector.type.count // 2
        vector = combine(_slice(builder, vector, range(half)), _slice(builder, vector, range(half, 2 * half)))
    return vector


def _excess(builder: Any, vector: Any, other: Any) -> Any:
    name = f"llvm.usub.sat.v{vector.type.count}i{vector.type.element.width}"
    subtract = cgutils.get_or_insert_function(builder.module, ir.FunctionType(vector.type, [vector.type] * 2), name)
    return builder.call(subtract, [vector, other])


@intrinsic
def add_row(typing: Any, pack: Any, counts: Any, row: Any, lane: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        loaded = builder.load(_row_pointer(context, builder, signature, args), align=1)
        if counts.dtype.bitwidth < pack.bits:
            loaded = builder.zext(loaded, args[0].type)
        return builder.add(args[0], loaded)

    return pack(pack, counts, row, lane), generate


@intrinsic
def store_row(typing: Any, pack: Any, counts: Any, row: Any, lane: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[0], _row_pointer(context, builder, signature, args), align=1)
        return context.get_dummy_value()

    return types.none(pack, counts, row, lane), generate


def _count_one(lanes: int) -> Any:
    """Makes `count_one` for rows of a constant length, so that an address takes a shift and no multiplication."""

    @intrinsic
    def count_one(typing: Any, counts: Any, row: Any, lane: Any, amount: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            matrix, row, lane, amount = args
            data = context.make_array(counts)(context, builder, matrix).data
            cell = builder.gep(builder.gep(data, [lane]), [builder.mul(row, row.type(lanes))])
            before = builder.load(cell)
            builder.store(builder.add(before, builder.trunc(amount, before.type)), cell)
            return context.get_dummy_value()

        return types.none(counts, types.uint64, types.int64, types.int64), generate

    return count_one


@intrinsic
def lower_by(typing: Any, pack: Any, amount: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sub(args[0], _broadcast(builder, args[1], args[0].type))

    return pack(pack, types.uint32), generate


def _lane_by_lane(combine: Callable[[Any, Any, Any], Any]) -> Any:
    """Makes an intrinsic on two packs. `combine` takes LLVM's builder and the two vectors."""

    @intrinsic
    def operation(typing: Any, one: Any, other: Any) -> Any:
        return one(one, other), lambda context, builder, signature, args: combine(builder, *args)

    return operation


@intrinsic
def scaled(typing: Any, pack: Any, factor: Any, offset: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        times, plus = (_broadcast(builder, value, args[0].type) for value in args[1:])
        return builder.add(builder.mul(args[0], times), plus)

    return pack(pack, types.uint32, types.uint32), generate


@intrinsic
def any_top_bit(typing: Any, pack: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = _folded(builder, args[0], builder.or_)
        tops = builder.and_(vector, ir.Constant(vector.type, [1 << (pack.bits - 1)] * vector.type.count))
        return cgutils.is_not_null(builder, builder.bitcast(tops, ir.IntType(vector.type.count * pack.bits)))

    return types.boolean(pack), generate


@intrinsic
def hold_at(typing: Any, pack: Any, cap: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        fitting = _select(builder, "<", args[1], args[1].type(2**pack.bits - 1))
        return _select(builder, "<", args[0], _broadcast(builder, fitting, args[0].type))

    return pack(pack, types.uint32), generate


def _comparisons(is_low: bool) -> dict[str, Any]:
    beyond = "<" if is_low else ">"

    def mask(builder: Any, vector: Any, bound: Any) -> Any:
        marks = builder.icmp_unsigned(beyond, vector, _broadcast(builder, bound, vector.type))
        return builder.bitcast(marks, ir.IntType(vector.type.count))

    @intrinsic
    def any_beyond(typing: Any, pack: Any, bound: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            # Fold to one register first: a maximum is cheaper than a comparison and its mask.
            vector = _folded(builder, args[0], partial(_select, builder, beyond))
            if pack.bits < 32:  # only these have a saturating subtraction, which is cheaper still
                pair = vector, _broadcast(builder, args[1], vector.type)
                excess = _excess(builder, *(pair[::-1] if is_low else pair))
                return cgutils.is_not_null(builder, builder.bitcast(excess, ir.IntType(vector.type.count * pack.bits)))
            return cgutils.is_not_null(builder, mask(builder, vector, args[1]))

        return types.boolean(pack, types.uint32), generate

    @intrinsic
    def lanes_beyond(typing: Any, pack: Any, bound: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.zext(mask(builder, *args), ir.IntType(64))

        return types.int64(pack, types.uint32), generate

    return {"any_beyond": any_beyond, "lanes_beyond": lanes_beyond}


@intrinsic
def lowest_lane(typing: Any, mask: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lane = builder.cttz(args[0], cgutils.true_bit)
        return builder.and_(lane, lane.type(63))  # LLVM then knows that it is not negative, and guards no index.

    return types.int64(types.int64), generate


@intrinsic
def lane_count(typing: Any, pack: Any, lane: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.extract_element(*args), ir.IntType(32))

    return types.uint32(pack, types.int64), generate


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        to_read, keep_near, is_data = map(cgutils.int32_t, (0, 3, 1))
        builder.call(hint, [builder.bitcast(address, cgutils.voidptr_t), to_read, keep_near, is_data])
        return context.get_dummy_value()

    return types.none(array, types.uint64), generate


def pack_operations(lanes: int, is_low: bool) -> dict[str, Any]:
    """The operations to bind the bodies with, for packs of `lanes`. That is a power of two, and at most 64."""

    @intrinsic
    def zero_pack(typing: Any, counts: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return ir.Constant(context.get_value_type(signature.return_type), None)

        return PackType(counts.dtype.bitwidth, lanes)(counts), generate

    return {
        "LANES": lanes,
        "HAS_SPARE_REGISTERS": True,
        "zero_pack": zero_pack,
        "add_row": add_row,
        "store_row": store_row,
        "count_one": _count_one(lanes),
        "lower_by": lower_by,
        "join_bits": _lane_by_lane(ir.IRBuilder.or_),
        "common_bits": _lane_by_lane(ir.IRBuilder.and_),
        "scaled": scaled,
        "difference": _lane_by_lane(ir.IRBuilder.sub),
        "higher": _lane_by_lane(lambda builder, one, other: _select(builder, ">", one, other)),
        "lower": _lane_by_lane(lambda builder, one, other: _select(builder, "<", one, other)),
        "any_top_bit": any_top_bit,
        "hold_at": hold_at,
        **_comparisons(is_low),
        "lowest_lane": lowest_lane,
        "lane_count": lane_count,
        "prefetch": prefetch,
    }
