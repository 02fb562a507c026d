"""These helpers select the pixels that a metric is taken over, and divide without warnings."""

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, Mask


def as_real(image: ArrayLike) -> Array:
    """Return a picture as float64. A complex picture gives its magnitude."""
    return np.asarray(np.abs(image) if np.iscomplexobj(image) else image, float)


def mask_and_pictures(region: ArrayLike | None, *images: ArrayLike) -> tuple[Mask, list[Array]]:
    """Return the mask of the region's pixels that are finite in all the images, and the images as float64.

    A region of None is the whole picture. Unequal shapes, or a mask without a pixel, raise a ValueError.
    """
    pictures = [as_real(image) for image in images]
    inside = np.ones(pictures[0].shape, bool) if region is None else np.array(region, bool)
    shapes = {array.shape for array in (*pictures, inside)}
    if len(shapes) > 1:
        listed_shapes = " and ".join(str(shape) for shape in shapes)
        raise ValueError(f"the pictures and the region must have one shape, not {listed_shapes}")
    if not inside.any():
        raise ValueError("the region is empty")
    for picture in pictures:
        inside &= np.isfinite(picture)
    if not inside.any():
        raise ValueError("the region holds no finite values")
    return inside, pictures


def paired_values(region: ArrayLike | None, first: ArrayLike, second: ArrayLike) -> tuple[Array, Array]:
    """Return two pictures' values, as flat float64 arrays, at the region's pixels where both are finite."""
    inside, (first_picture, second_picture) = mask_and_pictures(region, first, second)
    return first_picture[inside], second_picture[inside]


def finite_values(region: ArrayLike | None, image: ArrayLike) -> Array:
    """Return a picture's finite values in the region, as a flat float64 array."""
    inside, (picture,) = mask_and_pictures(region, image)
    return picture[inside]


def quotient(numerator: float, denominator: float) -> float:
    """Divide two numbers without a warning. Dividing by zero gives infinity, and 0/0 gives NaN."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.float64(numerator) / denominator)
