"""Pictures laid out for the kernels, and finite differences on them.

A field is a flat float32 array with padding around the picture. The padding lies outside the mask,
and no difference crosses the mask's edge, so borders, holes and scan areas are all one case.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._arrays import Array, Mask
from .compiler import compiled
from .lanes import LANES, At, Lanes, maximum, minimum, spread

Field: TypeAlias = Array
#: One field for each axis.
Vector: TypeAlias = tuple[Field, ...]


@compiled
class Stencil(NamedTuple):
    """What a kernel knows of the grid."""

    inside: Field
    strides: tuple[int, ...]
    #: One over the spacing; zero along an axis that is one pixel long.
    scales: tuple[np.float32, ...]

    def gate(self, at: At, axis: int) -> Lanes:
        """One over the distance to the next pixel along `axis`, or zero across an edge of the mask."""
        return self.inside[at] * self.inside[at + self.strides[axis]] * self.scales[axis]

    def forward(self, u: Field, at: At, axis: int) -> Lanes:
        return (u[at + self.strides[axis]] - u[at]) * self.gate(at, axis)

    def backward(self, u: Field, at: At, axis: int) -> Lanes:
        return self.forward(u, at - self.strides[axis], axis)

    def central(self, u: Field, at: At, axis: int) -> Lanes:
        return (self.forward(u, at, axis) + self.backward(u, at, axis)) * 0.5

    def minmod(self, u: Field, at: At, axis: int) -> Lanes:
        """The smaller one-sided difference, or zero at an extremum."""
        ahead, behind = self.forward(u, at, axis), self.backward(u, at, axis)
        return maximum(minimum(ahead, behind), minimum(maximum(ahead, behind), 0.0))

    def squared_gradient(self, u: Field, at: At) -> Lanes:
        squares = spread(0.0)
        for axis in range(len(self.strides)):
            slope = self.forward(u, at, axis)
            squares += slope * slope
        return squares

    def divergence(self, p: Vector, at: At) -> Lanes:
        """Minus the adjoint of `forward`, for a `p` that is zero across the mask's edges."""
        outflow = spread(0.0)
        for axis in range(len(p)):
            outflow += (p[axis][at] - p[axis][at - self.strides[axis]]) * self.scales[axis]
        return outflow

    def central_divergence(self, p: Vector, at: At) -> Lanes:
        """Minus the adjoint of `central`."""
        outflow = spread(0.0)
        for axis in range(len(p)):
            along, stride = p[axis], self.strides[axis]
            outflow += (along[at] + along[at + stride]) * self.gate(at, axis)
            outflow -= (along[at] + along[at - stride]) * self.gate(at - stride, axis)
        return outflow * 0.5


class Grid:
    """Moves a 2-D or 3-D picture into fields and back. A signal is a picture with one row."""

    def __init__(self, inside: Mask, spacing: Sequence[float] | None = None, margin: int = 1) -> None:
        self.shape = inside.shape
        self.ndim = inside.ndim
        self.spacing = tuple(spacing or (1.0,) * self.ndim)
        self.count = max(int(np.count_nonzero(inside)), 1)
        *leading, width = self.shape
        pitch = -(-(width + margin) // LANES) * LANES
        self._padded = (leading[0], *(size + margin for size in leading[1:]), pitch)
        strides = tuple(math.prod(self._padded[axis + 1 :]) for axis in range(self.ndim))
        #: Values in one row of a picture, or in one plane of a volume.
        self.pitch = strides[0]
        self.start = (margin + 1) * self.pitch + -(-margin // LANES) * LANES
        self._fields = 0
        scales = tuple(np.float32((size > 1) / h) for size, h in zip(self.shape, self.spacing, strict=True))
        self.stencil = Stencil(self.field(inside, 0.0), strides, scales)
        #: An upper bound of the squared norm of the gradient operator.
        self.norm = max(4 * sum(float(scale) ** 2 for scale in scales), 1.0)

    def field(self, values: Array | float = 0.0, padding: float | None = None) -> Field:
        """A new field. Unless stated, the padding repeats a constant, or is one around a picture."""
        if padding is None:
            padding = 1.0 if isinstance(values, np.ndarray) else values
        field = self.blank()
        field.fill(padding)
        if isinstance(values, np.ndarray) or values != padding:
            self.picture(field)[...] = values
        return field

    def copy(self, field: Field) -> Field:
        np.copyto(copy := self.blank(), field)
        return copy

    def blank(self) -> Field:
        """A new field that holds anything, NaN included."""
        size = 2 * self.start + math.prod(self._padded)
        store = np.empty(size + 1024, np.float32)
        # Align to a cache line, and stagger the fields so that they do not fight over cache sets.
        self._fields += 1
        skip = (self._fields * 5 * LANES - store.ctypes.data // 4) % 1024
        return store[skip : skip + size]

    def vector(self) -> Vector:
        return tuple(self.field() for _ in self.shape)

    def picture(self, field: Field) -> Array:
        """A view of the picture in a field."""
        padded = field[self.start : -self.start].reshape(self._padded)
        return padded[tuple(slice(size) for size in self.shape)]
