"""A numba type that holds several neighbouring float32 values, so that all are computed at once.

These are LLVM's portable vectors: one register with AVX2 or AVX-512, two with SSE or NEON. numba
does not vectorise comparisons into bits, moves between lanes, or stores that overlap, by itself.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, from_dtype, types
from numba.core.cgutils import get_or_insert_function, global_constant
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

# The features that numba compiles for, and keys its cache by.
_FEATURES = get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES
CAN_PICK = "+avx2" in _FEATURES
"""Whether one instruction moves values between lanes. Elsewhere that is right, but slow."""
_WIDE = "+avx512vpopcntdq" in _FEATURES  # earlier processors with AVX-512 slow down when it is used
WIDTH = 16 if _WIDE else 8
"""The values in a vector."""
MARKS = np.uint16 if _WIDE else np.uint8
"""An integer with a bit for each lane."""
WORD = 64
"""The bits in the integer that `bits` gives."""

_LINE_BYTES = 64
_FLOATS = ir.VectorType(ir.FloatType(), WIDTH)
_FLAGS = ir.VectorType(ir.IntType(1), WIDTH)
_INDICES = ir.VectorType(ir.IntType(32), WIDTH)
_BITS = np.arange(256)[:, None] >> np.arange(8) & 1


def aligned_zeros(shape: tuple[int, ...], dtype: type = np.float32) -> Any:
    """Allocate zeros that start on a cache line, so that no whole vector lies across two."""
    spare: Any = np.zeros(math.prod(shape) + _LINE_BYTES, dtype)
    first = -spare.ctypes.data % _LINE_BYTES // spare.itemsize
    return spare[first : first + math.prod(shape)].reshape(shape)


class _Vector(types.Type):
    def __init__(self, name: str) -> None:
        super().__init__(name)


_LANES, _MASK = _Vector("Lanes"), _Vector("LaneMask")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, _FLOATS if vector == _LANES else _FLAGS)


def _as_lanes(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """Emit a vector as it is, or a number repeated in every lane."""
    if isinstance(kind, _Vector):
        return value
    number = context.cast(builder, value, kind, types.float32)
    return _repeated(builder, number)


def _repeated(builder: Any, number: Any) -> Any:
    zeros = ir.VectorType(number.type, WIDTH)(None)
    first = builder.insert_element(zeros, number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INDICES(None))


def _call(builder: Any, name: str, *args: Any) -> Any:
    """Emit a call to an LLVM intrinsic whose result has the type of its first argument."""
    kind = ir.FunctionType(args[0].type, [arg.type for arg in args])
    return builder.call(get_or_insert_function(builder.module, kind, f"llvm.{name}"), args)


def _address(context: Any, builder: Any, kind: Any, array: Any, first: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    vector = ir.VectorType(context.get_data_type(kind.dtype), WIDTH)
    return builder.bitcast(builder.gep(data, [first]), vector.as_pointer())


def _holds(array: Any, *dtypes: Any) -> bool:
    return array.dtype in dtypes and array.layout == "C"


@intrinsic
def spread(typing: Any, number: Any) -> Any:
    """Broadcast `number` to every lane."""
    return _LANES(number), lambda context, builder, _, args: _as_lanes(
        context, builder, args[0], number
    )


@intrinsic
def counting(typing: Any) -> Any:
    """Fill the lanes with 0, 1, 2 and so on."""
    return _LANES(), lambda *_: _FLOATS([float(lane) for lane in range(WIDTH)])


@intrinsic
def load(typing: Any, array: Any, first: Any) -> Any:
    """Load `WIDTH` values of a contiguous float32 or int16 array as floats, bounds unchecked."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        values = builder.load(_address(context, builder, array, *args), align=2)
        return values if array.dtype == types.float32 else builder.sitofp(values, _FLOATS)

    known = _holds(array, types.float32, types.int16)
    return (_LANES(array, types.intp), emit) if known else None


@intrinsic
def store(typing: Any, array: Any, first: Any, lanes: Any) -> Any:
    """Store the lanes in a contiguous float32 array, with no bounds check."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=4)

    return (types.void(array, types.intp, _LANES), emit) if _holds(array, types.float32) else None


def _picked(builder: Any, lanes: Any, indices: Any) -> Any:
    if CAN_PICK:
        name = "x86.avx512.permvar.sf.512" if _WIDE else "x86.avx2.permps"
        return _call(builder, name, lanes, indices)
    picked = _FLOATS(None)
    for lane in map(ir.IntType(32), range(WIDTH)):
        value = builder.extract_element(lanes, builder.extract_element(indices, lane))
        picked = builder.insert_element(picked, value, lane)
    return picked


def _row(builder: Any, name: str, rows: Any, marks: Any) -> Any:
    """Emit a look-up in a table that holds a row of lane indices for each byte of marks."""
    if (table := builder.module.globals.get(name)) is None:
        values = ir.ArrayType(_INDICES, len(rows))([_INDICES(row) for row in rows.tolist()])
        table = global_constant(builder, name, values)
    return builder.load(builder.gep(table, [marks.type(0), builder.zext(marks, ir.IntType(WORD))]))


@intrinsic
def packed(typing: Any, lanes: Any, marks: Any) -> Any:
    """Move the marked lanes to the front. What follows them means nothing."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        if _WIDE:
            mask = builder.bitcast(args[1], _FLAGS)
            return _call(builder, "x86.avx512.mask.compress.v16f32", args[0], args[0], mask)
        marked_first = np.argsort(1 - _BITS, axis=1, kind="stable")
        return _picked(builder, args[0], _row(builder, "marked_first", marked_first, args[1]))

    return _LANES(_LANES, from_dtype(MARKS)), emit


@intrinsic
def held(typing: Any, lanes: Any, marks: Any) -> Any:
    """Repeat the first value up to and in the first marked lane, then the second, and so on."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        if _WIDE:
            every = _repeated(builder, builder.zext(args[1], ir.IntType(32)))
            earlier = builder.and_(every, _INDICES([2**lane - 1 for lane in range(WIDTH)]))
            return _picked(builder, args[0], _call(builder, "ctpop.v16i32", earlier))
        marks_before = np.cumsum(_BITS, axis=1) - _BITS
        return _picked(builder, args[0], _row(builder, "marks_before", marks_before, args[1]))

    return _LANES(_LANES, from_dtype(MARKS)), emit


@intrinsic
def bits(typing: Any, mask: Any) -> Any:
    """Pack the result of a comparison into an integer, whose lowest bit is the first lane."""
    return types.uint64(_MASK), lambda context, builder, _, args: builder.zext(
        builder.bitcast(args[0], ir.IntType(WIDTH)), ir.IntType(WORD)
    )


@intrinsic
def ones_in(typing: Any, word: Any) -> Any:
    """Count the bits that are set."""
    return types.int64(types.uint64), lambda context, builder, _, args: builder.ctpop(args[0])


def _define(symbol: Any, result: _Vector, instruction: Callable[..., Any]) -> None:
    """Define an operator on two vectors, or a vector and a number; `overload` compiles slowly."""

    @type_callable(symbol)
    def _(context: Any) -> Any:
        return lambda left, right: result if _LANES in (left, right) else None

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sides = zip(args, signature.args, strict=True)
        return instruction(builder, *(_as_lanes(context, builder, *side) for side in sides))

    for kinds in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        lower_builtin(symbol, *kinds)(emit)


_FUSABLE = ("contract",)  # a product and a sum may become one instruction
_define(operator.add, _LANES, partial(ir.IRBuilder.fadd, flags=_FUSABLE))
_define(operator.sub, _LANES, partial(ir.IRBuilder.fsub, flags=_FUSABLE))
_define(operator.mul, _LANES, partial(ir.IRBuilder.fmul, flags=_FUSABLE))
_define(operator.truediv, _LANES, ir.IRBuilder.fdiv)
_define(operator.gt, _MASK, lambda builder, *pair: builder.fcmp_ordered(">", *pair))
