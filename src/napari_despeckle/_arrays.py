"""The kinds of array that pass between the layers of the package, and small helpers for them."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[np.bool_]
#: Anything with a shape, a dtype and numpy's slicing: a dask or Zarr array, a video, a memory map.
Sliceable: TypeAlias = Any
#: A rectangular part of an array, as one slice for each axis. Every slice has a start and a stop.
Box: TypeAlias = tuple[slice, ...]

#: The letters of numpy's `dtype.kind` for real numbers: signed integers, unsigned integers and floats.
REAL_KINDS = "iuf"
#: The letters for all plain numbers, which include booleans and complex numbers.
NUMBER_KINDS = REAL_KINDS + "bc"


def box_shape(box: Box) -> tuple[int, ...]:
    """Return the shape of the array that a box cuts out."""
    return tuple(span.stop - span.start for span in box)


def relative_box(inner: Box, outer: Box) -> Box:
    """Return the slices that find the box `inner` in an array that holds only the box `outer`."""
    return tuple(
        slice(span.start - around.start, span.stop - around.start)
        for span, around in zip(inner, outer, strict=True)
    )


def quantile(values: Array, share: float) -> float:
    """Return what `np.quantile` does for finite values, several times faster, since sorting is vectorised."""
    ascending = np.sort(values, axis=None)
    place = share * (len(ascending) - 1)
    below = float(ascending[math.floor(place)])
    above = float(ascending[math.ceil(place)])
    return below + (place % 1) * (above - below)


def sample_mask(mask: Mask, stride: int | np.integer[Any]) -> Array:
    """Return the flat index of every `stride`-th pixel that lies in a mask."""
    if mask.all():
        return np.arange(0, mask.size, stride)
    return np.flatnonzero(mask)[::stride]


def as_image(image: Sliceable) -> Sliceable:
    """Check that an image holds numbers, and convert it to an array unless it can be read in parts."""
    if isinstance(image, np.ma.MaskedArray):
        image = np.where(np.ma.getmaskarray(image), np.nan, image.data)
    elif hasattr(image, "dims") and hasattr(image, "variable"):
        # This is an xarray, which wraps a numpy or dask array.
        image = image.data
    is_array_like = hasattr(image, "shape") and isinstance(getattr(image, "dtype", None), np.dtype)
    if isinstance(image, np.matrix) or not is_array_like:
        image = np.asarray(image)
    if image.dtype.kind not in NUMBER_KINDS:
        raise TypeError(
            f"image must be an array of numbers, not of {image.dtype}; open a file with read(path).data"
        )
    if len(image.shape) == 0 or math.prod(image.shape) == 0:
        raise ValueError(
            f"image must have at least one axis and one pixel, but its shape is {tuple(image.shape)}"
        )
    return image


def as_float32(values: Array) -> Array:
    """Copy an array as float32. Complex values are replaced by their modulus.

    Some files mark missing pixels with the largest float64. Those become the largest float32.
    """
    try:
        with np.errstate(over="raise"):
            real = np.abs(values) if values.dtype.kind == "c" else values
            return real.astype(np.float32)
    except FloatingPointError:
        if values.dtype.kind == "f":
            is_marker = np.abs(values) == np.finfo(values.dtype).max
            if is_marker.any():
                return as_float32(np.where(is_marker, np.sign(values) * np.finfo(np.float32).max, values))
        raise ValueError(
            "image has values beyond float32's range of ±3e38; divide it by a constant first"
        ) from None
