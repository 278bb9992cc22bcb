"""SIMD vectors ("lanes"): eight numbers that a kernel treats as one, to work on eight points at once.

Lanes take part in arithmetic and comparisons as floats do, and mix with floats, so the same source compiles for one
point and for a batch. The compiler maps them to whatever vector instructions the processor has. It would not find
them by itself in the recursions over a chain or a tree.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model

from blaze_ros.kernels.jit import inlined
from blaze_ros.model.arrays import Floats

WIDTH = 8

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)


class _Lanes(types.Type):
    def unify(self, context: Any, other: Any) -> Any:
        return self if isinstance(other, types.Number) else None


class _Mask(types.Type):
    """What a comparison of lanes gives."""


_lanes = _Lanes("lanes")
_mask = _Mask("mask")
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _DOUBLES))
register_model(_Mask)(lambda manager, kind: models.PrimitiveModel(manager, kind, _BITS))


def _repeat(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    value = context.cast(builder, value, source, types.float64)
    first = builder.insert_element(_DOUBLES(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


lower_cast(types.Number, _Lanes)(_repeat)


def _llvm(builder: Any, name: str, result: Any, *values: Any) -> Any:
    signature = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f64"), values)


def _extend(function: Any, arity: int, build: Callable[..., Any], result: Any = _lanes) -> None:
    """Let a function of floats take lanes. `build` emits its instructions."""

    class Typing(AbstractTemplate):
        def generic(self, given: Any, keywords: Any) -> Any:
            numeric = all(isinstance(kind, _Lanes | types.Number) for kind in given)
            return result(*[_lanes] * arity) if _lanes in given and numeric and len(given) == arity else None

    infer_global(function)(Typing)
    lower_builtin(function, *[_lanes] * arity)(lambda context, builder, signature, values: build(builder, *values))


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _extend(getattr(operator, _prefix + _name), 2, getattr(ir.IRBuilder, _instruction))
for _function, _sign in {operator.lt: "<", operator.le: "<=", operator.gt: ">", operator.ge: ">="}.items():
    _extend(_function, 2, lambda builder, a, b, sign=_sign: builder.fcmp_ordered(sign, a, b), _mask)
for _unary, _name in ((abs, "fabs"), (math.sqrt, "sqrt"), (math.exp, "exp")):
    _extend(_unary, 1, lambda builder, a, name=_name: _llvm(builder, name, _DOUBLES, a))
_extend(operator.neg, 1, ir.IRBuilder.fneg)
_extend(min, 2, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", b, a), b, a))
_extend(max, 2, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", b, a), b, a))
_extend(math.copysign, 2, lambda builder, a, b: _llvm(builder, "copysign", _DOUBLES, a, b))


def _primitive(typer: Callable[..., Any]) -> Callable[..., Any]:
    """A function for kernels, from one that takes the arguments' types and gives a signature and its instructions."""
    defined: Callable[..., Any] = intrinsic(typer)
    return defined


@_primitive
def broadcast(_: Any, value: Any) -> Any:
    """A SIMD vector with the same float in every lane."""
    return _lanes(_lanes), lambda context, builder, signature, values: values[0]


@_primitive
def rounded(_: Any, value: Any) -> Any:
    """The nearest whole number to a float, or to each lane of a SIMD vector."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if value == _lanes:
            return _llvm(builder, "rint", _DOUBLES, *values)
        return builder.call(builder.module.declare_intrinsic("llvm.rint", [ir.DoubleType()]), values)

    return value(value), build


@_primitive
def where(_: Any, condition: Any, first: Any, second: Any) -> Any:
    """The selection `first if condition else second`, for floats or lane by lane for SIMD vectors."""
    kind = _lanes if condition == _mask or _lanes in (first, second) else types.float64
    return kind(condition, kind, kind), lambda context, builder, signature, values: builder.select(*values)


def _count_test(condition: Any, sign: str, bits: int) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if condition != _mask:
            return values[0]
        return builder.icmp_unsigned(sign, builder.bitcast(values[0], ir.IntType(WIDTH)), ir.IntType(WIDTH)(bits))

    return types.boolean(condition), build


@_primitive
def any_of(_: Any, condition: Any) -> Any:
    """Whether a SIMD comparison holds in any lane. A plain bool is returned as it is."""
    return _count_test(condition, "!=", 0)


@_primitive
def all_of(_: Any, condition: Any) -> Any:
    """Whether a SIMD comparison holds in every lane. A plain bool is returned as it is."""
    return _count_test(condition, "==", -1)


@_primitive
def largest(_: Any, value: Any) -> Any:
    """The maximum over the lanes of a SIMD vector."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _llvm(builder, "vector.reduce.fmax", ir.DoubleType(), *values)

    return types.float64(_lanes), build


@_primitive
def lane_sum(_: Any, value: Any) -> Any:
    """The sum over the lanes of a SIMD vector."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        total = _llvm(builder, "vector.reduce.fadd", ir.DoubleType(), ir.DoubleType()(0.0), *values)
        total.fastmath.add("reassoc")
        return total

    return types.float64(_lanes), build


def _access(array: Any, index: Any, kind: Any, value: Any = None) -> Any:
    """A load, or with a value a store, of a float or of lanes. Indices are neither checked nor wrapped."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = zip(cgutils.unpack_tuple(builder, values[1]), index, strict=True)
        indices = [context.cast(builder, part, part_kind, types.intp) for part, part_kind in parts]
        indices += [context.get_constant(types.intp, 0)] * (array.ndim - len(index))
        table = context.make_array(array)(context, builder, values[0])
        address = cgutils.get_item_pointer(context, builder, array, table, indices)
        address = builder.bitcast(address, context.get_value_type(kind).as_pointer())
        if value is None:
            return builder.load(address, align=8)
        builder.store(values[2], address, align=8)
        return context.get_dummy_value()

    return kind(array, index) if value is None else types.void(array, index, kind), build


@_primitive
def get(_: Any, array: Any, index: Any) -> Any:
    """The element `array[index]`, unchecked: a float, or a SIMD vector if the array has one axis more."""
    return _access(array, index, types.float64 if array.ndim == len(index) else _lanes)


@_primitive
def put(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Set `array[index]`, unchecked: to a float, or to a SIMD vector if the array has one more axis than the index."""
    return _access(array, index, types.float64 if array.ndim == len(index) else _lanes, value)


@_primitive
def load_vector(_: Any, array: Any, index: Any) -> Any:
    """A SIMD vector of the eight numbers from `index` on, along an array's last axis. Bounds are not checked."""
    return _access(array, index, _lanes)


@_primitive
def store_vector(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a SIMD vector to the eight numbers from `index` on, along an array's last axis, without checks."""
    return _access(array, index, _lanes, value)


@inlined
def add_vector(array: Floats, index: tuple[int, ...], value: float) -> None:
    """Add a SIMD vector to the eight numbers from `index` on, along an array's last axis."""
    store_vector(array, index, load_vector(array, index) + value)


def padded(count: int) -> int:
    """The smallest multiple of the SIMD width that is at least `count`."""
    return -(-count // WIDTH) * WIDTH
