"""A numba type that holds one float32 of each of several signals, so that all are computed at once.

These are LLVM's portable vectors: one register with AVX-512 or AVX2, two with NEON. numba does not
vectorise the sift by itself, because each step depends on the one before.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

from llvmlite import ir
from numba import config, types
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, models, overload, register_model

# The features that numba compiles for, and keys its cache by.
_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
WIDTH = 16 if "+avx512f" in _FEATURES else 8
"""Wider than a register, the sift's state spills to memory. No result depends on it."""

_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_FLAGS = ir.VectorType(ir.IntType(1), WIDTH)


class _Vector(types.Type):
    def __init__(self, name: str) -> None:
        super().__init__(name)


_LANES, _MASK = _Vector("Lanes"), _Vector("LaneMask")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, _FLOATS if vector == _LANES else _FLAGS)


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """A number is repeated in every lane."""
    if isinstance(kind, _Vector):
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_FLOATS(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _address(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.gep(builder.bitcast(data, _FLOATS.as_pointer()), [row])


def _has_rows(array: Any) -> bool:
    return array.dtype == types.float32 and array.layout == "C"


@intrinsic
def spread(typing: Any, number: Any) -> Any:
    """`number` in every lane."""
    return _LANES(number), lambda context, builder, _, args: _as_lanes(
        context, builder, args[0], number
    )


@intrinsic
def load(typing: Any, array: Any, row: Any) -> Any:
    """A row of a contiguous float32 array of shape (rows, WIDTH). Bounds are not checked."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=4)

    return (_LANES(array, types.intp), emit) if _has_rows(array) else None


@intrinsic
def store(typing: Any, array: Any, row: Any, lanes: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=4)

    return (types.void(array, types.intp, _LANES), emit) if _has_rows(array) else None


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """Lane by lane, one of two tuples of lanes."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        fields = [
            builder.select(args[0], *(builder.extract_value(side, i) for side in args[1:]))
            for i in range(len(chosen))
        ]
        return context.make_tuple(builder, chosen, fields)

    return chosen(_MASK, chosen, chosen), emit


def _define(symbol: Any, result: _Vector, instruction: Callable[..., Any]) -> None:
    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
            first = _as_lanes(context, builder, args[0], left)
            return instruction(builder, first, _as_lanes(context, builder, args[1], right))

        return result(left, right), emit

    @overload(symbol)
    def _(left, right):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        if isinstance(left, _Vector) or isinstance(right, _Vector):
            return lambda left, right: apply(left, right)
        return None


_FUSABLE = ("contract",)  # a product and a sum may become one instruction
_define(operator.add, _LANES, partial(ir.IRBuilder.fadd, flags=_FUSABLE))
_define(operator.sub, _LANES, partial(ir.IRBuilder.fsub, flags=_FUSABLE))
_define(operator.mul, _LANES, partial(ir.IRBuilder.fmul, flags=_FUSABLE))
_define(operator.truediv, _LANES, ir.IRBuilder.fdiv)
_define(operator.and_, _MASK, ir.IRBuilder.and_)
_define(operator.gt, _MASK, lambda builder, *pair: builder.fcmp_ordered(">", *pair))
_define(operator.ge, _MASK, lambda builder, *pair: builder.fcmp_ordered(">=", *pair))
