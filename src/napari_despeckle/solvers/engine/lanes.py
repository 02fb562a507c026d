"""Lanes: sixteen float32 values that kernels treat as one number.

This loop scales a flat float32 array, and clips it at zero, sixteen pixels at a time::

    for index in range(0, len(u), LANES):
        pixel = lanes_at(index)
        u[pixel] = maximum(2 * u[pixel], 0.0)

``u[pixel]`` loads sixteen neighbouring pixels, arithmetic acts on all of them, and ``u[pixel] = value``
stores them. So a kernel reads like the formula for one pixel, and is vectorised by construction. LLVM maps
the lanes to whatever registers the processor has. A position is a flat index, which counts values from the
start of an array whatever its shape. Nothing is bounds-checked, and NaN must be dealt with beforehand.

Lanes support ``+ - * / < >``, `abs`, `math.floor`, `maximum`, `minimum` and `sqrt`, in any mix with plain
numbers. `where` takes the place of ``if``, `spread` makes lanes from a number, and `total` sums them.

That is all that the author of a kernel needs to know. The rest of this module teaches it to numba, in two
halves for each operation. A typing function says which type the operation returns. An emitting function
writes its LLVM instructions with a `builder`, and may ask numba's `context` to convert between types.
A function that is marked ``@intrinsic`` does both: it receives the types of the arguments, and returns a
signature and an emitting function. Kernels call it without its first parameter.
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

#: The number of values that are treated as one. They fill one cache line of 64 bytes.
LANES = 16
#: Sixteen float32 values. They exist only inside kernels, so Python has no class for them.
Lanes: TypeAlias = Any
#: The flat index of the first of sixteen values, as `lanes_at` makes it. Adding an integer moves it.
Position: TypeAlias = Any

#: LLVM's type for lanes.
FLOAT_VECTOR = ir.VectorType(ir.FloatType(), LANES)
#: LLVM's type for sixteen 32-bit integers.
INTEGER_VECTOR = ir.VectorType(ir.IntType(32), LANES)
#: What LLVM may assume and do: there is no NaN, no infinity and no signed zero, a division may become a
#: product with the reciprocal, and a product may be fused with a sum. It may not reorder sums.
FAST_MATH = ("nnan", "ninf", "nsz", "arcp", "contract")
#: The size of one value. Loads and stores rely on no stricter alignment than this.
FLOAT_BYTES = 4


@inline
def divide_up(count: int, divisor: int) -> int:
    """Divide whole numbers, and round the quotient up."""
    return -(-count // divisor)


@inline
def round_up(count: int, multiple: int) -> int:
    """Round a whole number up to a multiple of another."""
    return divide_up(count, multiple) * multiple


def aligned_array(*shape: int, allocate: Callable[..., Array] = np.empty) -> Array:
    """Return a new float32 array that starts a cache line, so that no sixteen values straddle two lines."""
    size = math.prod(shape)
    memory = allocate(size + LANES, np.float32)
    values_to_skip = (-memory.ctypes.data // FLOAT_BYTES) % LANES
    return memory[values_to_skip : values_to_skip + size].reshape(shape)


class _PrimitiveType(types.Type):
    """A numba type that is stored as one LLVM value."""

    def unify(self, context: Any, other: Any) -> Any:
        """Return the type of a variable that holds this type or `other`: lanes absorb plain numbers."""
        if self == lanes_type and isinstance(other, types.Number):
            return self
        return None


#: numba's type for `Lanes`.
lanes_type = _PrimitiveType("Lanes")
#: numba's type for the result of comparing lanes: sixteen truth values.
_condition_type = _PrimitiveType("LaneCondition")
#: numba's type for a `Position`.
_position_type = _PrimitiveType("Position")
#: The LLVM type in which each of these numba types is stored.
_LLVM_TYPES = {
    lanes_type: FLOAT_VECTOR,
    _condition_type: ir.VectorType(ir.IntType(1), LANES),
    _position_type: ir.IntType(64),
}


@register_model(_PrimitiveType)
class _StorageModel(models.PrimitiveModel):
    """Tells numba how the three types above are stored."""

    def __init__(self, manager: Any, numba_type: Any) -> None:
        """Look up the LLVM type of a numba type."""
        super().__init__(manager, numba_type, _LLVM_TYPES[numba_type])


def constant(value: float) -> Any:
    """Return the LLVM constant that has one number in every lane."""
    return ir.Constant(FLOAT_VECTOR, [ir.Constant(ir.FloatType(), value)] * LANES)


@lower_cast(types.Number, lanes_type)
def _emit_broadcast(context: Any, builder: Any, from_type: Any, to_type: Any, value: Any) -> Any:
    """Emit the conversion of a plain number to lanes, which copies the number into every lane."""
    scalar = context.cast(builder, value, from_type, types.float32)
    in_first_lane = builder.insert_element(constant(0), scalar, ir.IntType(32)(0))
    all_zeros = ir.Constant(INTEGER_VECTOR, None)
    return builder.shuffle_vector(in_first_lane, in_first_lane, all_zeros)


def define_operation(
    function: Any, operand_count: int, emit: Callable[..., Any], result_type: Any = lanes_type
) -> None:
    """Define a function or an operator of one or two operands for any mix of lanes and plain numbers.

    ``emit(builder, *operands)`` writes the instructions. It receives every operand as lanes.
    """

    def find_result_type(*operand_types: Any) -> Any:
        """Return the type of the result, or None for operands that this definition does not cover."""
        all_fit = all(kind == lanes_type or isinstance(kind, types.Number) for kind in operand_types)
        return result_type if all_fit and lanes_type in operand_types else None

    def convert_and_emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        """Convert the operands to lanes, and emit the operation."""
        operands = [
            context.cast(builder, value, numba_type, lanes_type)
            for value, numba_type in zip(values, signature.args, strict=True)
        ]
        return emit(builder, *operands)

    # numba reads the number of operands from the signature of the typing function.
    if operand_count == 1:
        type_callable(function)(lambda _: lambda a: find_result_type(a))
        lower_builtin(function, lanes_type)(convert_and_emit)
    else:
        type_callable(function)(lambda _: lambda a, b: find_result_type(a, b))
        lower_builtin(function, lanes_type, lanes_type)(convert_and_emit)
        lower_builtin(function, lanes_type, types.Number)(convert_and_emit)
        lower_builtin(function, types.Number, lanes_type)(convert_and_emit)


def _function_emitter(name: str) -> Callable[..., Any]:
    """Return an emitting function that calls one of LLVM's built-in functions, such as "sqrt"."""

    def emit(builder: Any, value: Any) -> Any:
        """Emit the call of the built-in function on all lanes."""
        function_type = ir.FunctionType(FLOAT_VECTOR, [FLOAT_VECTOR])
        function = cgutils.get_or_insert_function(builder.module, function_type, f"llvm.{name}.v{LANES}f32")
        return builder.call(function, [value], fastmath=FAST_MATH)

    return emit


def _arithmetic_emitter(instruction: str) -> Callable[..., Any]:
    """Return an emitting function for an arithmetic instruction of LLVM, such as "fadd"."""
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=FAST_MATH)


def _comparison_emitter(symbol: str) -> Callable[..., Any]:
    """Return an emitting function for the comparison "<" or ">"."""
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


def _extreme_emitter(symbol: str) -> Callable[..., Any]:
    """Return an emitting function that picks the smaller ("<") or the larger (">") of two operands."""
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), a, b)


def maximum(a: Lanes, b: Lanes) -> Lanes:
    """Return the larger of two values in each lane."""
    return max(a, b)


def minimum(a: Lanes, b: Lanes) -> Lanes:
    """Return the smaller of two values in each lane."""
    return min(a, b)


def sqrt(a: Lanes) -> Lanes:
    """Return the square root of each lane."""
    return math.sqrt(a)


define_operation(operator.add, 2, _arithmetic_emitter("fadd"))
define_operation(operator.iadd, 2, _arithmetic_emitter("fadd"))
define_operation(operator.sub, 2, _arithmetic_emitter("fsub"))
define_operation(operator.isub, 2, _arithmetic_emitter("fsub"))
define_operation(operator.mul, 2, _arithmetic_emitter("fmul"))
define_operation(operator.imul, 2, _arithmetic_emitter("fmul"))
define_operation(operator.truediv, 2, _arithmetic_emitter("fdiv"))
define_operation(operator.itruediv, 2, _arithmetic_emitter("fdiv"))
define_operation(operator.gt, 2, _comparison_emitter(">"), _condition_type)
define_operation(operator.lt, 2, _comparison_emitter("<"), _condition_type)
define_operation(operator.neg, 1, lambda builder, a: builder.fneg(a))
define_operation(maximum, 2, _extreme_emitter(">"))
define_operation(minimum, 2, _extreme_emitter("<"))
define_operation(abs, 1, _function_emitter("fabs"))
define_operation(sqrt, 1, _function_emitter("sqrt"))
define_operation(math.floor, 1, _function_emitter("floor"))


@intrinsic
def lanes_at(typing_context: Any, index: Any) -> Any:
    """Return the `Position` of the sixteen values that start at a flat index, in an array of any shape."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        """Pass the index through, since only its type changes."""
        return values[0]

    return _position_type(types.int64), emit


@intrinsic
def where(typing_context: Any, condition: Any, a: Any, b: Any) -> Any:
    """Return `a` in the lanes where a comparison holds, and `b` in the other lanes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        """Convert both alternatives to lanes, and select between them."""
        if_true = context.cast(builder, values[1], a, lanes_type)
        if_false = context.cast(builder, values[2], b, lanes_type)
        return builder.select(values[0], if_true, if_false)

    return lanes_type(condition, a, b), emit


@intrinsic
def spread(typing_context: Any, number: Any) -> Any:
    """Return lanes that all hold one number."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        """Convert the number to lanes."""
        return context.cast(builder, values[0], number, lanes_type)

    return lanes_type(number), emit


@intrinsic
def total(typing_context: Any, lanes: Any) -> Any:
    """Return the sum of the sixteen lanes as one float32."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        """Add the second half of the terms to the first half, until one term is left."""
        terms = [builder.extract_element(values[0], ir.IntType(32)(lane)) for lane in range(LANES)]
        while len(terms) > 1:
            half = len(terms) // 2
            terms = [builder.fadd(terms[index], terms[half + index]) for index in range(half)]
        return terms[0]

    return types.float32(lanes_type), emit


def emit_address(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    """Emit the address of the sixteen values at a flat index of a contiguous float32 array."""
    if array_type.dtype != types.float32 or array_type.layout != "C":
        raise TypeError(f"lanes need a contiguous float32 array, not {array_type}")
    first_value = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(first_value, [index]), FLOAT_VECTOR.as_pointer())


@intrinsic
def prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    """Start to bring the sixteen values at a flat index into the cache. They may lie beyond the array."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        """Emit a call of LLVM's built-in prefetch."""
        address = builder.bitcast(emit_address(context, builder, array, *values), cgutils.voidptr_t)
        integer = cgutils.int32_t
        function_type = ir.FunctionType(ir.VoidType(), [address.type, integer, integer, integer])
        function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
        for_reading = integer(0)
        into_nearest_cache = integer(3)
        as_data = integer(1)
        builder.call(function, [address, for_reading, into_nearest_cache, as_data])
        return context.get_dummy_value()

    return types.none(array, types.int64), emit


@type_callable(operator.getitem)
def _type_load(typing_context: Any) -> Any:
    """Declare that ``array[position]`` gives lanes."""
    return lambda array, index: lanes_type if index == _position_type else None


@lower_builtin(operator.getitem, types.Array, _position_type)
def _emit_load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Emit ``array[position]``."""
    array, position = values
    return builder.load(emit_address(context, builder, signature.args[0], array, position), align=FLOAT_BYTES)


@type_callable(operator.setitem)
def _type_store(typing_context: Any) -> Any:
    """Declare that ``array[position] = value`` is allowed."""
    return lambda array, index, value: types.none if index == _position_type else None


@lower_builtin(operator.setitem, types.Array, _position_type, types.Any)
def _emit_store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Emit ``array[position] = value``, for lanes or a plain number."""
    array, position, value = values
    array_type, _, value_type = signature.args
    lanes = context.cast(builder, value, value_type, lanes_type)
    builder.store(lanes, emit_address(context, builder, array_type, array, position), align=FLOAT_BYTES)
    return context.get_dummy_value()


def _define_movement(function: Any, instruction: str) -> None:
    """Define the sum or the difference of a position and an integer, by the LLVM instruction of that name."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        """Move the position by the integer."""
        distance = context.cast(builder, values[1], signature.args[1], types.int64)
        return getattr(builder, instruction)(values[0], distance)

    def find_result_type(position: Any, distance: Any) -> Any:
        """Return the type of the moved position, or None if the first operand is no position."""
        return _position_type if position == _position_type else None

    type_callable(function)(lambda _: find_result_type)
    lower_builtin(function, _position_type, types.Integer)(emit)


_define_movement(operator.add, "add")
_define_movement(operator.sub, "sub")
