"""Linear algebra on many small matrices, for which LAPACK would do far more work than is needed."""

import math

import numpy as np

from ..._arrays import Array
from ..engine.compiler import inline, kernel
from ..engine.lanes import LANES, lanes_at, round_up, spread, total

#: The power method multiplies a vector by its matrix at most this many times.
_MOST_STEPS = 60
#: The power method stops once a step raises the eigenvalue by less than this share.
_TOLERANCE = 1e-6
#: A row holds nothing new if less than this share of its length is orthogonal to the rows before it.
_LEAST_NEW_SHARE = 1e-5


def leading_eigenvectors(matrices: Array, floors: Array, most: int) -> Array:
    """Return the eigenvectors whose eigenvalues exceed a floor, for a stack of covariance matrices.

    Each matrix has a floor of its own, and gets `most` rows in the result. Its eigenvectors come first, the
    largest at the top, and the other rows are zero. They are found one by one with the power method.
    """
    count, size, _ = matrices.shape
    padded = _pad_rows(matrices)
    vectors = np.zeros((count, most, padded.shape[2]), np.float32)
    product = np.empty(padded.shape[2], np.float32)
    _find_eigenvectors(padded, np.ascontiguousarray(floors, np.float32), product, vectors)
    return vectors[..., :size]


def orthonormalise(rows: Array) -> Array:
    """Make each matrix's rows orthogonal to those before them, and of length one (Gram and Schmidt).

    The shape is (matrices, rows, length). A row that holds nothing new, such as a row of zeros, becomes zero.
    """
    padded = _pad_rows(rows)
    _orthonormalise_rows(padded)
    return padded[..., : rows.shape[2]]


def _pad_rows(matrices: Array) -> Array:
    """Copy a stack of matrices as float32, with zeros that fill each row up to whole lanes."""
    count, row_count, length = matrices.shape
    padded = np.zeros((count, row_count, round_up(length, LANES)), np.float32)
    padded[..., :length] = matrices
    return padded


@inline
def _dot(one: Array, other: Array) -> float:
    """Return the dot product of two vectors."""
    sums = spread(0.0)
    for index in range(0, len(one), LANES):
        sums += one[lanes_at(index)] * other[lanes_at(index)]
    return total(sums)


@inline
def _add_multiple(target: Array, factor: float, source: Array) -> None:
    """Add a multiple of one vector to another, which is overwritten."""
    for index in range(0, len(target), LANES):
        target[lanes_at(index)] += factor * source[lanes_at(index)]


@inline
def _write_multiple(target: Array, factor: float, source: Array) -> None:
    """Overwrite one vector with a multiple of another."""
    for index in range(0, len(target), LANES):
        target[lanes_at(index)] = factor * source[lanes_at(index)]


@inline
def _multiply(matrix: Array, vector: Array, product: Array) -> None:
    """Write the product of a symmetric matrix and a vector into `product`."""
    size, width = matrix.shape
    for column in range(0, width, LANES):
        sums = spread(0.0)
        for row in range(size):
            sums += vector[row] * matrix[lanes_at(row * width + column)]
        product[lanes_at(column)] = sums


@inline
def _run_power_method(matrix: Array, vector: Array, product: Array) -> float:
    """Write a matrix's leading eigenvector into `vector`, which must be zero, and return its eigenvalue.

    `product` is scratch space for one vector.
    """
    # The element that varies most usually has a large share in the leading eigenvector.
    start = 0
    for index in range(len(matrix)):
        if matrix[index, index] > matrix[start, start]:
            start = index
    vector[start] = 1

    eigenvalue = 0.0
    for _ in range(_MOST_STEPS):
        _multiply(matrix, vector, product)
        previous = eigenvalue
        eigenvalue = math.sqrt(_dot(product, product))
        if eigenvalue <= previous * (1 + _TOLERANCE):
            break
        _write_multiple(vector, 1 / eigenvalue, product)
    return eigenvalue


@inline
def _project_out(matrix: Array, vector: Array, product: Array) -> None:
    """Overwrite a symmetric matrix M with P·M·P, where P takes away the direction of a unit vector."""
    _multiply(matrix, vector, product)
    # With w = M·v − (v·M·v / 2)·v for the vector v, P·M·P is M − v·wᵀ − w·vᵀ. `product` becomes w.
    _add_multiple(product, -_dot(vector, product) / 2, vector)
    for row in range(len(matrix)):
        _add_multiple(matrix[row], -vector[row], product)
        _add_multiple(matrix[row], -product[row], vector)


@kernel
def _find_eigenvectors(matrices: Array, floors: Array, product: Array, vectors: Array) -> None:
    """Fill `vectors`, which must be zero, as `leading_eigenvectors` describes. Overwrites the matrices."""
    for index in range(len(matrices)):
        matrix = matrices[index]
        for rank in range(vectors.shape[1]):
            vector = vectors[index, rank]
            eigenvalue = _run_power_method(matrix, vector, product)
            if not eigenvalue > floors[index]:
                _write_multiple(vector, 0.0, vector)
                break
            _project_out(matrix, vector, product)


@kernel
def _orthonormalise_rows(matrices: Array) -> None:
    """Overwrite the rows of each matrix as `orthonormalise` describes."""
    for index in range(len(matrices)):
        for number in range(matrices.shape[1]):
            row = matrices[index, number]
            first_length = math.sqrt(_dot(row, row))
            for earlier_number in range(number):
                earlier = matrices[index, earlier_number]
                _add_multiple(row, -_dot(row, earlier), earlier)
            length = math.sqrt(_dot(row, row))
            is_new = length > _LEAST_NEW_SHARE * first_length
            _write_multiple(row, 1 / length if is_new else 0.0, row)
