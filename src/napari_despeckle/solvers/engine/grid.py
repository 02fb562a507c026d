"""Pictures laid out for the kernels, and finite differences on them.

A field is a flat float32 array that holds a picture (p) with padding (.) around it::

    . . . . . . . .    The rows above and below let a kernel read the neighbours of any pixel.
    p p p p p . . .    Each row is padded to a multiple of sixteen values, the pitch.
    p p p p p . . .    The padding at the end of one row also lies to the left of the next row.
    . . . . . . . .

So the next pixel along an axis is always the same distance away in the flat array, the stride of that axis.
In a volume, each plane is padded in this way, and whole planes take the place of the rows.

The padding lies outside the mask, and no difference crosses the mask's edge. So the picture's borders,
holes and scan areas are all one case, and kernels need no branches for them.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._arrays import Array, Mask
from .compiler import compiled
from .lanes import FLOAT_BYTES, LANES, Lanes, Position, maximum, minimum, round_up, spread

#: A padded picture as a flat float32 array.
Field: TypeAlias = Array
#: A vector at every pixel, as one field for each axis.
Vector: TypeAlias = tuple[Field, ...]

#: The number of values in a page of memory. Addresses a page apart compete for the same cache set.
_PAGE = 1024
#: Each new field starts this many values further into a page than the field before it.
_STAGGER = 5 * LANES


@compiled
class Stencil(NamedTuple):
    """The view that a kernel has of a grid, with the finite differences of a field `u` at a pixel."""

    #: The mask as a field: one inside, and zero outside and in the padding.
    inside: Field
    #: For each axis, the distance to the next pixel in the flat array.
    strides: tuple[int, ...]
    #: For each axis, one over the spacing of the pixels, or zero if the axis is one pixel long.
    scales: tuple[np.float32, ...]

    def link(self, pixel: Position, axis: int) -> Lanes:
        """Return one over the distance to the next pixel along an axis, or zero across the mask's edge."""
        return self.inside[pixel] * self.inside[pixel + self.strides[axis]] * self.scales[axis]

    def forward(self, u: Field, pixel: Position, axis: int) -> Lanes:
        """Return the slope of u from a pixel to the next pixel along an axis."""
        return (u[pixel + self.strides[axis]] - u[pixel]) * self.link(pixel, axis)

    def backward(self, u: Field, pixel: Position, axis: int) -> Lanes:
        """Return the slope of u from the previous pixel along an axis to this pixel."""
        return self.forward(u, pixel - self.strides[axis], axis)

    def central(self, u: Field, pixel: Position, axis: int) -> Lanes:
        """Return the mean of the forward and the backward slope."""
        return (self.forward(u, pixel, axis) + self.backward(u, pixel, axis)) * 0.5

    def minmod(self, u: Field, pixel: Position, axis: int) -> Lanes:
        """Return the gentler of the forward and the backward slope, or zero if their signs differ."""
        ahead = self.forward(u, pixel, axis)
        behind = self.backward(u, pixel, axis)
        # The median of the two slopes and zero is the minmod.
        return maximum(minimum(ahead, behind), minimum(maximum(ahead, behind), 0.0))

    def squared_gradient(self, u: Field, pixel: Position) -> Lanes:
        """Return |∇u|², from the forward slopes."""
        squares = spread(0.0)
        for axis in range(len(self.strides)):
            slope = self.forward(u, pixel, axis)
            squares += slope * slope
        return squares

    def divergence(self, p: Vector, pixel: Position) -> Lanes:
        """Return div p, which is minus the adjoint of `forward`. p must be zero across the mask's edges."""
        outflow = spread(0.0)
        for axis in range(len(p)):
            outflow += (p[axis][pixel] - p[axis][pixel - self.strides[axis]]) * self.scales[axis]
        return outflow

    def central_divergence(self, p: Vector, pixel: Position) -> Lanes:
        """Return the form of div p that is minus the adjoint of `central`."""
        outflow = spread(0.0)
        for axis in range(len(p)):
            component = p[axis]
            stride = self.strides[axis]
            outflow += (component[pixel] + component[pixel + stride]) * self.link(pixel, axis)
            outflow -= (component[pixel] + component[pixel - stride]) * self.link(pixel - stride, axis)
        return outflow * 0.5


class Grid:
    """The layout of the fields of one 2-D or 3-D picture. A signal is a picture with one row."""

    def __init__(self, inside: Mask, spacing: Sequence[float] | None = None, margin: int = 1) -> None:
        """Lay out fields in the shape of the mask `inside`.

        `spacing` is the distance between pixels along each axis, and is one by default. `margin` is how
        many pixels a kernel may read beyond the picture.
        """
        self.shape = inside.shape
        self.ndim = inside.ndim
        self.spacing = tuple(spacing or (1.0,) * self.ndim)
        #: The number of pixels inside the mask, but at least one.
        self.count = max(int(np.count_nonzero(inside)), 1)

        # The first axis is not padded here, since its padding lies before `start` and after the picture.
        middle_sizes = [size + margin for size in self.shape[1:-1]]
        self._padded_shape = (self.shape[0], *middle_sizes, round_up(self.shape[-1] + margin, LANES))
        strides = tuple(math.prod(self._padded_shape[axis + 1 :]) for axis in range(self.ndim))
        #: The number of values in one padded row of a picture, or in one padded plane of a volume.
        self.pitch = strides[0]
        #: The flat index of the first pixel. As many values of padding follow the last row.
        self.start = (margin + 1) * self.pitch + round_up(margin, LANES)
        self._fields_made = 0

        scales = tuple(
            np.float32(1 / distance if size > 1 else 0)
            for size, distance in zip(self.shape, self.spacing, strict=True)
        )
        self.stencil = Stencil(self.field(inside, padding=0.0), strides, scales)
        #: An upper bound of the squared norm of the gradient operator, which limits the length of a step.
        self.norm = max(4 * sum(float(scale) ** 2 for scale in scales), 1.0)

    def field(self, values: Array | float = 0.0, padding: float | None = None) -> Field:
        """Return a new field that holds a picture or a constant.

        By default a constant fills the padding too, and a picture is padded with ones, which are safe to
        divide by.
        """
        if padding is None:
            padding = 1.0 if isinstance(values, np.ndarray) else values
        field = self.blank()
        field.fill(padding)
        if isinstance(values, np.ndarray) or values != padding:
            self.picture(field)[...] = values
        return field

    def copy(self, field: Field) -> Field:
        """Return a copy of a field that is aligned in memory as any new field is."""
        duplicate = self.blank()
        np.copyto(duplicate, field)
        return duplicate

    def blank(self) -> Field:
        """Return a new field that is not initialised, and so may hold anything, NaN included."""
        size = 2 * self.start + math.prod(self._padded_shape)
        memory = np.empty(size + _PAGE, np.float32)
        # Each field starts a cache line, and they are staggered so that they do not fight over cache sets.
        self._fields_made += 1
        wanted_place_in_page = self._fields_made * _STAGGER
        values_to_skip = (wanted_place_in_page - memory.ctypes.data // FLOAT_BYTES) % _PAGE
        return memory[values_to_skip : values_to_skip + size]

    def vector(self) -> Vector:
        """Return a new field of zeros for each axis."""
        return tuple(self.field() for _ in self.shape)

    def picture(self, field: Field) -> Array:
        """Return the picture in a field, as a view through which the field can be changed."""
        padded = field[self.start : -self.start].reshape(self._padded_shape)
        return padded[tuple(slice(size) for size in self.shape)]
