"""The orthonormal discrete cosine transform (DCT) and Haar transform, of sixteen signals at once.

A signal is a tuple of lanes: each item is one sample, and each lane belongs to another of sixteen signals.
Its length must be a power of two. That length is part of the tuple's type, so the transforms compile to
straight-line code, and the samples stay in registers. A kernel transforms signals in an array like this::

    store_signal(array, start, offsets, dct(load_signal(array, start, offsets)))

The Python code in this module runs only while a kernel is compiled. Its lists hold LLVM values, and its
loops write instructions with a `builder`. `engine/lanes.py` explains the functions marked ``@intrinsic``.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.extending import intrinsic
from scipy.fft import dct as reference_dct

from ..._arrays import Array
from ..engine.lanes import FAST_MATH, FLOAT_BYTES, constant, emit_address, lanes_type


@cache
def dct_matrix(size: int) -> Array:
    """Return the matrix of the orthonormal DCT, whose row k is the k-th cosine."""
    return reference_dct(np.eye(size), axis=0, norm="ortho")


def _emit_weighted_sum(builder: Any, weights: Array, values: list[Any]) -> Any:
    """Emit the sum of some values, each multiplied by a constant weight."""
    terms = [
        builder.fmul(value, constant(float(weight)), flags=FAST_MATH)
        for weight, value in zip(weights, values, strict=True)
    ]
    weighted_sum = terms[0]
    for term in terms[1:]:
        weighted_sum = builder.fadd(weighted_sum, term, flags=FAST_MATH)
    return weighted_sum


def _emit_dct(builder: Any, samples: list[Any], cosines: Array | None = None) -> list[Any]:
    """Emit the DCT of some samples. `cosines` is what the recursion has left of the transform's matrix."""
    if cosines is None:
        cosines = dct_matrix(len(samples))
    if len(samples) == 1:
        return [_emit_weighted_sum(builder, cosines[0], samples)]
    # Even cosines see only the sums of mirrored samples, and odd ones only the differences.
    half = len(samples) // 2
    sums = [builder.fadd(samples[i], samples[-1 - i], flags=FAST_MATH) for i in range(half)]
    differences = [builder.fsub(samples[i], samples[-1 - i], flags=FAST_MATH) for i in range(half)]
    coefficients: list[Any] = [None] * len(samples)
    coefficients[::2] = _emit_dct(builder, sums, cosines[::2, :half])
    coefficients[1::2] = [_emit_weighted_sum(builder, cosine, differences) for cosine in cosines[1::2, :half]]
    return coefficients


def _emit_inverse_dct(builder: Any, coefficients: list[Any], cosines: Array | None = None) -> list[Any]:
    """Emit the inverse of `_emit_dct`."""
    if cosines is None:
        cosines = dct_matrix(len(coefficients))
    if len(coefficients) == 1:
        return [_emit_weighted_sum(builder, cosines[0], coefficients)]
    # Mirrored samples share the even cosines' sum, and have the odd cosines' sum with opposite signs.
    half = len(coefficients) // 2
    even = _emit_inverse_dct(builder, coefficients[::2], cosines[::2, :half])
    odd = [_emit_weighted_sum(builder, column, coefficients[1::2]) for column in cosines[1::2, :half].T]
    left_half = [builder.fadd(even[i], odd[i], flags=FAST_MATH) for i in range(half)]
    mirrored_right_half = [builder.fsub(even[i], odd[i], flags=FAST_MATH) for i in range(half)]
    return left_half + mirrored_right_half[::-1]


def _emit_butterfly(builder: Any, a: Any, b: Any) -> list[Any]:
    """Emit (a + b)/√2 and (a − b)/√2, a step that is its own inverse."""
    unscaled = [builder.fadd(a, b, flags=FAST_MATH), builder.fsub(a, b, flags=FAST_MATH)]
    return [builder.fmul(value, constant(0.5**0.5), flags=FAST_MATH) for value in unscaled]


def _emit_haar(builder: Any, samples: list[Any]) -> list[Any]:
    """Emit the Haar transform of some samples, with the coarsest coefficients first."""
    if len(samples) == 1:
        return samples
    means = []
    details = []
    for index in range(0, len(samples), 2):
        mean, detail = _emit_butterfly(builder, samples[index], samples[index + 1])
        means.append(mean)
        details.append(detail)
    return _emit_haar(builder, means) + details


def _emit_inverse_haar(builder: Any, coefficients: list[Any]) -> list[Any]:
    """Emit the inverse of `_emit_haar`."""
    if len(coefficients) == 1:
        return coefficients
    half = len(coefficients) // 2
    means = _emit_inverse_haar(builder, coefficients[:half])
    samples = []
    for mean, detail in zip(means, coefficients[half:], strict=True):
        samples.extend(_emit_butterfly(builder, mean, detail))
    return samples


def _define_transform(emit_transform: Callable[..., list[Any]], signal_type: Any) -> Any:
    """Return the signature and the emitting function of an intrinsic that takes a signal and gives one."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        """Unpack the signal, transform it, and pack the result."""
        samples = cgutils.unpack_tuple(builder, values[0])
        return context.make_tuple(builder, signal_type, emit_transform(builder, samples))

    return signal_type(signal_type), emit


@intrinsic
def dct(typing_context: Any, signal: Any) -> Any:
    """Return the DCT of a signal."""
    return _define_transform(_emit_dct, signal)


@intrinsic
def inverse_dct(typing_context: Any, signal: Any) -> Any:
    """Return the signal that has the given DCT."""
    return _define_transform(_emit_inverse_dct, signal)


@intrinsic
def haar(typing_context: Any, signal: Any) -> Any:
    """Return the Haar transform of a signal."""
    return _define_transform(_emit_haar, signal)


@intrinsic
def inverse_haar(typing_context: Any, signal: Any) -> Any:
    """Return the signal that has the given Haar transform."""
    return _define_transform(_emit_inverse_haar, signal)


def _emit_sample_addresses(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """Emit the address of each sample, for an intrinsic whose first arguments are (array, start, offsets)."""
    array, start, offsets = values[:3]
    array_type = signature.args[0]
    return [
        emit_address(context, builder, array_type, array, builder.add(start, offset))
        for offset in cgutils.unpack_tuple(builder, offsets)
    ]


@intrinsic
def load_signal(typing_context: Any, array: Any, start: Any, offsets: Any) -> Any:
    """Return the signal whose samples lie in an array at a tuple of `offsets` from the flat index `start`."""
    signal_type = types.UniTuple(lanes_type, len(offsets))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        """Load each sample, and pack the samples into a tuple."""
        addresses = _emit_sample_addresses(context, builder, signature, values)
        samples = [builder.load(address, align=FLOAT_BYTES) for address in addresses]
        return context.make_tuple(builder, signal_type, samples)

    return signal_type(array, types.int64, offsets), emit


def _define_writer(array_type: Any, offsets_type: Any, signal_type: Any, *, adding: bool) -> Any:
    """Return the signature and the emitting function of an intrinsic that stores or adds a signal."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        """Write each sample to its address."""
        samples = cgutils.unpack_tuple(builder, values[3])
        addresses = _emit_sample_addresses(context, builder, signature, values)
        for address, sample in zip(addresses, samples, strict=True):
            if adding:
                sample = builder.fadd(builder.load(address, align=FLOAT_BYTES), sample, flags=FAST_MATH)
            builder.store(sample, address, align=FLOAT_BYTES)
        return context.get_dummy_value()

    return types.none(array_type, types.int64, offsets_type, signal_type), emit


@intrinsic
def store_signal(typing_context: Any, array: Any, start: Any, offsets: Any, signal: Any) -> Any:
    """Write a signal into an array, with its samples at a tuple of `offsets` from the flat index `start`."""
    return _define_writer(array, offsets, signal, adding=False)


@intrinsic
def add_signal(typing_context: Any, array: Any, start: Any, offsets: Any, signal: Any) -> Any:
    """Add a signal to an array, at the places where `store_signal` would write it."""
    return _define_writer(array, offsets, signal, adding=True)


@intrinsic
def apply_window(typing_context: Any, signal: Any, factor: Any, window: Any) -> Any:
    """Return a signal with each sample i multiplied by ``window[i]`` and by the lanes `factor`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        """Multiply the window by the factor, and the samples by those products."""
        signal_value, factor_value, window_value = values
        samples = cgutils.unpack_tuple(builder, signal_value)
        numbers = cgutils.unpack_tuple(builder, window_value)
        heights = [context.cast(builder, number, window.dtype, lanes_type) for number in numbers]
        weights = [builder.fmul(height, factor_value, flags=FAST_MATH) for height in heights]
        products = [
            builder.fmul(sample, weight, flags=FAST_MATH)
            for sample, weight in zip(samples, weights, strict=True)
        ]
        return context.make_tuple(builder, signal, products)

    return signal(signal, lanes_type, window), emit
