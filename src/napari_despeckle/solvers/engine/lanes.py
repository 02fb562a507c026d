"""Sixteen float32 values that kernels treat as one number.

``u[at]`` loads sixteen neighbouring pixels, arithmetic acts on all of them, and ``u[at] = value``
stores them. So a kernel reads like its formula and is vectorised by construction, ``exp`` and
``log`` included. LLVM maps the lanes to whatever registers the processor has.
Nothing is bounds-checked, and NaN must be dealt with beforehand.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, lower_cast, models, register_model, type_callable

from ..._arrays import Array
from .compiler import inline

LANES = 16
Lanes: TypeAlias = Any
#: The flat index of the first of sixteen pixels. Adding an integer moves it.
At: TypeAlias = Any

VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(32), LANES)
FLAGS = ("nnan", "ninf", "nsz", "arcp", "contract")


def aligned(*shape: int, allocate: Callable[..., Array] = np.empty) -> Array:
    """A float32 array that starts a cache line, so that no sixteen values straddle two."""
    size = math.prod(shape)
    store = allocate(size + LANES, np.float32)
    skip = -store.ctypes.data // 4 % LANES
    return store[skip : skip + size].reshape(shape)


class _Type(types.Type):
    """A numba type that is stored as one LLVM value."""

    def unify(self, context: Any, other: Any) -> Any:
        return self if self == lanes_type and isinstance(other, types.Number) else None


lanes_type, _choice_type, _at_type = _Type("Lanes"), _Type("LaneChoice"), _Type("At")
_STORAGE = {lanes_type: VECTOR, _choice_type: ir.VectorType(ir.IntType(1), LANES), _at_type: ir.IntType(64)}


@register_model(_Type)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _STORAGE[kind])


def constant(value: float) -> Any:
    """LLVM code for one number in every lane."""
    return ir.Constant(VECTOR, [ir.Constant(ir.FloatType(), value)] * LANES)


@lower_cast(types.Number, lanes_type)
def _broadcast(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    scalar = context.cast(builder, value, source, types.float32)
    first = builder.insert_element(constant(0), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(_INTEGERS, None))


def _operation(function: Any, arity: int, emit: Callable[..., Any], result: Any = lanes_type) -> None:
    """Define `function` for any mix of lanes and numbers."""

    def typer(*kinds: Any) -> Any:
        fits = all(kind == lanes_type or isinstance(kind, types.Number) for kind in kinds)
        return result if fits and lanes_type in kinds else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(context.cast(builder, value, kind, lanes_type) for value, kind in pairs))

    type_callable(function)(lambda _: (lambda a: typer(a)) if arity == 1 else (lambda a, b: typer(a, b)))
    mixes = [(_Type,)] if arity == 1 else [(_Type, _Type), (_Type, types.Number), (types.Number, _Type)]
    for mix in mixes:
        lower_builtin(function, *(lanes_type if kind is _Type else kind for kind in mix))(lower)


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        kind = ir.FunctionType(VECTOR, [VECTOR])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f32")
        return builder.call(function, [value], fastmath=FLAGS)

    return emit


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=FLAGS)


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


def _extreme(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), a, b)


def maximum(a: Lanes, b: Lanes) -> Lanes:
    return max(a, b)


def minimum(a: Lanes, b: Lanes) -> Lanes:
    return min(a, b)


def sqrt(a: Lanes) -> Lanes:
    return math.sqrt(a)


def _from_bits(a: Lanes) -> Lanes:
    """The float32 whose bit pattern is the whole number `a`."""


def _exponent(a: Lanes) -> Lanes:
    """log₂ of `a`, rounded to a nearby whole number."""


def _emit_exponent(builder: Any, value: Any) -> Any:
    bits = builder.bitcast(builder.fmul(value, constant(math.sqrt(2))), _INTEGERS)
    biased = builder.lshr(bits, ir.Constant(_INTEGERS, [23] * LANES))
    return builder.fsub(builder.sitofp(biased, VECTOR), constant(127))


for _name, _code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _operation(getattr(operator, _name), 2, _arithmetic(_code))
    _operation(getattr(operator, f"i{_name}"), 2, _arithmetic(_code))
_operation(operator.gt, 2, _comparison(">"), _choice_type)
_operation(operator.lt, 2, _comparison("<"), _choice_type)
_operation(operator.neg, 1, lambda builder, a: builder.fneg(a))
_operation(maximum, 2, _extreme(">"))
_operation(minimum, 2, _extreme("<"))
_operation(abs, 1, _llvm("fabs"))
_operation(sqrt, 1, _llvm("sqrt"))
_operation(math.floor, 1, _llvm("floor"))
_operation(_from_bits, 1, lambda builder, a: builder.bitcast(builder.fptosi(a, _INTEGERS), VECTOR))
_operation(_exponent, 1, _emit_exponent)


@intrinsic
def lanes_at(typing: Any, index: Any) -> Any:
    """The sixteen pixels that start at a flat index."""
    return _at_type(types.int64), lambda context, builder, signature, values: values[0]


@intrinsic
def where(typing: Any, choice: Any, a: Any, b: Any) -> Any:
    """`a` in the lanes where a comparison holds, `b` in the others."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        options = [context.cast(builder, values[i], signature.args[i], lanes_type) for i in (1, 2)]
        return builder.select(values[0], *options)

    return lanes_type(choice, a, b), emit


@intrinsic
def spread(typing: Any, value: Any) -> Any:
    """One number in every lane."""
    return lanes_type(value), lambda context, builder, _, v: context.cast(builder, v[0], value, lanes_type)


@intrinsic
def total(typing: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [builder.extract_element(values[0], ir.IntType(32)(lane)) for lane in range(LANES)]
        while len(parts) > 1:
            half = len(parts) // 2
            parts = [builder.fadd(a, b) for a, b in zip(parts[:half], parts[half:], strict=True)]
        return parts[0]

    return types.float32(lanes_type), emit


def pointer(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    """LLVM code for the address of sixteen values in a contiguous float32 array."""
    if kind.dtype != types.float32 or kind.layout != "C":
        raise TypeError(f"lanes need a contiguous float32 array, not {kind}")
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), VECTOR.as_pointer())


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start to bring the sixteen values at a flat index into the cache. They may lie beyond the array."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = builder.bitcast(pointer(context, builder, array, *values), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        reading, nearest_cache, data = map(cgutils.int32_t, (0, 3, 1))
        builder.call(function, [address, reading, nearest_cache, data])
        return context.get_dummy_value()

    return types.none(array, types.int64), emit


type_callable(operator.getitem)(lambda _: lambda array, at: lanes_type if at == _at_type else None)
type_callable(operator.setitem)(lambda _: lambda array, at, value: types.none if at == _at_type else None)


@lower_builtin(operator.getitem, types.Array, _at_type)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(pointer(context, builder, signature.args[0], *values), align=4)


@lower_builtin(operator.setitem, types.Array, _at_type, types.Any)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    value = context.cast(builder, values[2], signature.args[2], lanes_type)
    builder.store(value, pointer(context, builder, signature.args[0], *values[:2]), align=4)
    return context.get_dummy_value()


def _movement(function: Any) -> None:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        distance = context.cast(builder, values[1], signature.args[1], types.int64)
        return getattr(builder, function.__name__)(values[0], distance)

    type_callable(function)(lambda _: lambda at, distance: _at_type if at == _at_type else None)
    lower_builtin(function, _at_type, types.Integer)(lower)


_movement(operator.add)
_movement(operator.sub)


@inline
def exp(x: Lanes) -> Lanes:
    """eˣ to five digits, and exactly one at zero. It saturates at e^±80."""
    twos = minimum(maximum(x, -80.0), 80.0) * 1.442695041
    power = math.floor(twos + 0.5)
    r = twos - power
    squared = r * r
    series = (1 + r * 0.69312419) + squared * ((0.24024099 + r * 0.05590643) + squared * 0.00958285)
    return series * _from_bits(power * 8388608 + 127 * 8388608)


@inline
def log(x: Lanes) -> Lanes:
    """The natural logarithm of a positive number, to float32 accuracy."""
    power = _exponent(x)
    mantissa = x * _from_bits((127 - power) * 8388608)
    t = (mantissa - 1) / (mantissa + 1)
    s = t * t
    return power * 0.6931471806 + t * (2 + s * (2 / 3 + s * (2 / 5 + s * (2 / 7))))
