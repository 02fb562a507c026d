"""The orthonormal discrete cosine transform of sixteen signals at once, as straight-line code.

A signal is a tuple of lanes, so its length is part of its type and every loop is unrolled.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.extending import intrinsic
from scipy.fft import dct as reference_dct

from ..._arrays import Array
from ..engine.lanes import FLAGS, constant, lanes_type, pointer


@cache
def dct_matrix(size: int) -> Array:
    """Row k is the k-th cosine."""
    return reference_dct(np.eye(size), axis=0, norm="ortho")


def _combine(builder: Any, factors: Array, values: list[Any]) -> Any:
    terms = [builder.fmul(v, constant(float(f)), flags=FLAGS) for f, v in zip(factors, values, strict=True)]
    for term in terms[1:]:
        terms[0] = builder.fadd(terms[0], term, flags=FLAGS)
    return terms[0]


def _forward(builder: Any, matrix: Array, x: list[Any]) -> list[Any]:
    """Even cosines see only the sums of mirrored samples, and odd ones only the differences."""
    half = len(x) // 2
    if not half:
        return [_combine(builder, matrix[0], x)]
    sums = [builder.fadd(x[i], x[-1 - i], flags=FLAGS) for i in range(half)]
    differences = [builder.fsub(x[i], x[-1 - i], flags=FLAGS) for i in range(half)]
    even = _forward(builder, matrix[::2, :half], sums)
    odd = [_combine(builder, row, differences) for row in matrix[1::2, :half]]
    return [value for pair in zip(even, odd, strict=True) for value in pair]


def _inverse(builder: Any, matrix: Array, c: list[Any]) -> list[Any]:
    half = len(c) // 2
    if not half:
        return [_combine(builder, matrix[0], c)]
    even = _inverse(builder, matrix[::2, :half], c[::2])
    odd = [_combine(builder, column, c[1::2]) for column in matrix[1::2, :half].T]
    left = [builder.fadd(e, o, flags=FLAGS) for e, o in zip(even, odd, strict=True)]
    right = [builder.fsub(e, o, flags=FLAGS) for e, o in zip(even, odd, strict=True)]
    return left + right[::-1]


def _butterfly(builder: Any, a: Any, b: Any) -> list[Any]:
    pair = builder.fadd(a, b, flags=FLAGS), builder.fsub(a, b, flags=FLAGS)
    return [builder.fmul(value, constant(0.5**0.5), flags=FLAGS) for value in pair]


def _haar(builder: Any, x: list[Any]) -> list[Any]:
    if len(x) == 1:
        return x
    means, details = zip(
        *(_butterfly(builder, a, b) for a, b in zip(x[::2], x[1::2], strict=True)), strict=True
    )
    return [*_haar(builder, list(means)), *details]


def _inverse_haar(builder: Any, c: list[Any]) -> list[Any]:
    if len(c) == 1:
        return c
    pairs = zip(_inverse_haar(builder, c[: len(c) // 2]), c[len(c) // 2 :], strict=True)
    return [value for mean, detail in pairs for value in _butterfly(builder, mean, detail)]


def _transform(emit: Callable[..., list[Any]], signal: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        samples = cgutils.unpack_tuple(builder, values[0])
        return context.make_tuple(builder, signal, emit(builder, samples))

    return signal(signal), generate


@intrinsic
def dct(typing: Any, signal: Any) -> Any:
    return _transform(lambda builder, x: _forward(builder, dct_matrix(len(x)), x), signal)


@intrinsic
def idct(typing: Any, signal: Any) -> Any:
    return _transform(lambda builder, c: _inverse(builder, dct_matrix(len(c)), c), signal)


@intrinsic
def haar(typing: Any, signal: Any) -> Any:
    return _transform(_haar, signal)


@intrinsic
def ihaar(typing: Any, signal: Any) -> Any:
    return _transform(_inverse_haar, signal)


def _addresses(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    array, start, offsets = values[:3]
    indices = (builder.add(start, offset) for offset in cgutils.unpack_tuple(builder, offsets))
    return [pointer(context, builder, signature.args[0], array, index) for index in indices]


@intrinsic
def take(typing: Any, array: Any, start: Any, offsets: Any) -> Any:
    """The signal whose samples lie at `offsets` from the flat index `start`."""
    signal = types.UniTuple(lanes_type, len(offsets))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        samples = [builder.load(at, align=4) for at in _addresses(context, builder, signature, values)]
        return context.make_tuple(builder, signal, samples)

    return signal(array, types.int64, offsets), generate


def _writer(accumulate: bool, array: Any, offsets: Any, signal: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        samples = cgutils.unpack_tuple(builder, values[3])
        for at, sample in zip(_addresses(context, builder, signature, values), samples, strict=True):
            value = builder.fadd(builder.load(at, align=4), sample, flags=FLAGS) if accumulate else sample
            builder.store(value, at, align=4)
        return context.get_dummy_value()

    return types.none(array, types.int64, offsets, signal), generate


@intrinsic
def put(typing: Any, array: Any, start: Any, offsets: Any, signal: Any) -> Any:
    """The reverse of `take`."""
    return _writer(False, array, offsets, signal)


@intrinsic
def add(typing: Any, array: Any, start: Any, offsets: Any, signal: Any) -> Any:
    """Like `put`, but adds to what is there."""
    return _writer(True, array, offsets, signal)


@intrinsic
def scaled(typing: Any, signal: Any, factor: Any, window: Any) -> Any:
    """Sample i times `factor` times ``window[i]``."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        samples, weights = (cgutils.unpack_tuple(builder, values[i]) for i in (0, 2))
        weights = [context.cast(builder, weight, window.dtype, lanes_type) for weight in weights]
        factors = [builder.fmul(weight, values[1], flags=FLAGS) for weight in weights]
        products = [builder.fmul(s, f, flags=FLAGS) for s, f in zip(samples, factors, strict=True)]
        return context.make_tuple(builder, signal, products)

    return signal(signal, lanes_type, window), generate
