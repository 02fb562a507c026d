"""The exponential and the logarithm of `Lanes`, the vectors of pixels that a kernel treats as one number.

A positive float32 is stored as mantissa · 2^exponent: its bits hold the exponent plus 127, followed by 23
bits of the mantissa. Both functions deal with the power of two through those bits, and need a polynomial
only for the short range that is left.

The functions without a body are only names: `define_operation` has the compiler emit instructions for them.
"""

import math
from typing import Any

from llvmlite import ir

from .compiler import inline
from .lanes import FLOAT_VECTOR, INTEGER_VECTOR, LANES, Lanes, constant, define_operation, maximum, minimum

#: The number of bits of a float32 that lie below its exponent.
_MANTISSA_BITS = 23
#: Adding this to the bits of a float32 raises its exponent by one.
_EXPONENT_UNIT = 2**_MANTISSA_BITS
#: A float32 stores its exponent with this number added.
_EXPONENT_BIAS = 127
#: `exp` clips its argument to plus or minus this, which keeps the result a normal float32.
_LARGEST_ARGUMENT = 80.0
#: The logarithm of e to the base 2.
_LOG2_OF_E = 1.442695041
#: The natural logarithm of 2.
_LOG_OF_2 = 0.6931471806


def _from_bits(bits: Lanes) -> Lanes:
    """Return the float32 whose bit pattern is the whole number `bits`. Only kernels can call this."""


def _emit_from_bits(builder: Any, bits: Any) -> Any:
    """Emit the instructions of `_from_bits`."""
    return builder.bitcast(builder.fptosi(bits, INTEGER_VECTOR), FLOAT_VECTOR)


def _nearest_exponent(x: Lanes) -> Lanes:
    """Return log₂ x, rounded to the nearest whole number. Only kernels can call this."""


def _emit_nearest_exponent(builder: Any, x: Any) -> Any:
    """Emit the instructions of `_nearest_exponent`."""
    # The stored exponent is log₂ x rounded down. The factor √2 adds a half before that rounding.
    bits = builder.bitcast(builder.fmul(x, constant(math.sqrt(2))), INTEGER_VECTOR)
    biased_exponent = builder.lshr(bits, ir.Constant(INTEGER_VECTOR, [_MANTISSA_BITS] * LANES))
    return builder.fsub(builder.sitofp(biased_exponent, FLOAT_VECTOR), constant(_EXPONENT_BIAS))


define_operation(_from_bits, 1, _emit_from_bits)
define_operation(_nearest_exponent, 1, _emit_nearest_exponent)


@inline
def exp(x: Lanes) -> Lanes:
    """Return eˣ to five digits, and exactly one at zero. The result saturates at e^±80."""
    # eˣ = 2^(exponent + r), with a whole exponent and a remainder r between −½ and ½.
    log2_of_result = minimum(maximum(x, -_LARGEST_ARGUMENT), _LARGEST_ARGUMENT) * _LOG2_OF_E
    exponent = math.floor(log2_of_result + 0.5)
    r = log2_of_result - exponent
    r_squared = r * r
    # This polynomial of degree four approximates 2^r.
    mantissa = (1 + r * 0.69312419) + r_squared * ((0.24024099 + r * 0.05590643) + r_squared * 0.00958285)
    power_of_two = _from_bits(exponent * _EXPONENT_UNIT + _EXPONENT_BIAS * _EXPONENT_UNIT)
    return mantissa * power_of_two


@inline
def log(x: Lanes) -> Lanes:
    """Return the natural logarithm of a positive number, to float32 accuracy."""
    exponent = _nearest_exponent(x)
    mantissa = x * _from_bits((_EXPONENT_BIAS - exponent) * _EXPONENT_UNIT)
    # log(mantissa) = 2·artanh(t) = 2·(t + t³/3 + t⁵/5 + t⁷/7 + ...), and |t| is below 0.18.
    t = (mantissa - 1) / (mantissa + 1)
    t_squared = t * t
    return exponent * _LOG_OF_2 + t * (2 + t_squared * (2 / 3 + t_squared * (2 / 5 + t_squared * (2 / 7))))
