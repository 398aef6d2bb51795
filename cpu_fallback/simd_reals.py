"""The CPU's pack of real numbers: one LLVM vector of doubles, with the arithmetic that the models' ceilings use.

The names and meanings are those of `kernels.lanes`. LLVM does not vectorise loops over the lanes reliably, because it
cannot tell that the sums and the matrix do not overlap.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable


class RealsType(types.Type):
    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(f"Reals{lanes}")


@register_model(RealsType)
class _RealsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, reals: RealsType) -> None:
        super().__init__(manager, reals, ir.VectorType(ir.DoubleType(), reals.lanes))


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, reals: RealsType) -> Any:
    """Returns a vector as it is, and copies a single number into every lane."""
    if isinstance(kind, RealsType):
        return value
    undefined = ir.Constant(context.get_value_type(reals), ir.Undefined)
    number = context.cast(builder, value, kind, types.float64)
    single = builder.insert_element(undefined, number, cgutils.int32_t(0))
    return builder.shuffle_vector(single, single, ir.Constant(ir.VectorType(cgutils.int32_t, reals.lanes), None))


def _overload(function: Callable, combine: Callable[[Any, Any, Any], Any]) -> None:
    """Lets compiled code call the `function` on two vectors, or on a vector and a number."""

    @type_callable(function)
    def type_it(context: Any) -> Any:
        return lambda one, other: next((kind for kind in (one, other) if isinstance(kind, RealsType)), None)

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs, reals = zip(args, signature.args, strict=True), signature.return_type
        return combine(builder, *(_as_vector(context, builder, value, kind, reals) for value, kind in pairs))

    for kinds in (RealsType, RealsType), (RealsType, types.Float), (types.Float, RealsType):
        lower_builtin(function, *kinds)(generate)


_overload(operator.add, ir.IRBuilder.fadd)
_overload(operator.sub, ir.IRBuilder.fsub)
_overload(operator.mul, ir.IRBuilder.fmul)
_overload(operator.truediv, ir.IRBuilder.fdiv)


def _larger(builder: Any, one: Any, other: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", one, other), one, other)


_overload(max, _larger)


def _pointer(context: Any, builder: Any, signature: Any, args: Any, scale: int, reals: RealsType) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    first = builder.gep(data, [builder.mul(index, index.type(scale))])
    return builder.bitcast(first, context.get_value_type(reals).as_pointer())


@intrinsic
def store_reals(typing: Any, room: Any, at: Any, reals: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _pointer(context, builder, signature, args, 1, reals), align=8)
        return context.get_dummy_value()

    return types.none(room, at, reals), generate


@intrinsic
def lanes_above(typing: Any, one: Any, other: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.bitcast(builder.fcmp_ordered(">", *args), ir.IntType(one.lanes)), ir.IntType(64))

    return types.int64(one, other), generate


@intrinsic
def magnitude(typing: Any, reals: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind, name = ir.FunctionType(args[0].type, [args[0].type]), f"llvm.fabs.v{reals.lanes}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)

    return reals(reals), generate


def real_operations(lanes: int) -> dict[str, Any]:
    """The operations to bind the bodies with. A pack of one lane needs none, since it is a plain number.

    A matrix here is exactly one pack wide.
    """
    reals = RealsType(lanes)

    @intrinsic
    def reals_at(typing: Any, room: Any, at: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(_pointer(context, builder, signature, args, 1, reals), align=8)

        return reals(room, at), generate

    @intrinsic
    def row_of_reals(typing: Any, matrix: Any, row: Any, lane: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(_pointer(context, builder, signature, args, lanes, reals), align=8)

        return reals(matrix, row, lane), generate

    operations = reals_at, row_of_reals, store_reals, lanes_above, magnitude
    return {operation.__name__: operation for operation in operations} if lanes > 1 else {}
