"""These functions say where the pixels of a layer lie in the viewer's world.

A point is homogeneous: it has a coordinate for each axis, and then a one. A matrix acts on such points.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from napari.utils.transforms import CompositeAffine

from .._arrays import Array

#: The settings of a layer that napari applies first, to take its pixels to physical coordinates.
_PHYSICAL_TRANSFORM = ("scale", "translate", "rotate", "shear")
#: All the settings of a layer that move its pixels.
TRANSFORM = (*_PHYSICAL_TRANSFORM, "affine")
#: The most changes in the last digit that are tried on a step. One or two nearly always suffice.
_MOST_NUDGES = 64


def physical_transform(settings: Mapping[str, Any]) -> CompositeAffine:
    """Return the transform that a layer's settings describe, without the `affine` that follows it."""
    return CompositeAffine(**{name: settings[name] for name in _PHYSICAL_TRANSFORM})


def as_one_matrix(settings: Mapping[str, Any]) -> Array:
    """Combine all the transforms in a layer's settings into one homogeneous matrix, in the layer's units."""
    return np.asarray(settings["affine"]) @ physical_transform(settings).affine_matrix


def pixel_steps(settings: Mapping[str, Any]) -> Array:
    """Return the distance from one pixel to the next along each axis of a layer, in that axis's unit.

    All the layer's transforms count, and not only its scale.
    """
    linear = as_one_matrix(settings)[:-1, :-1]
    units = settings["units"]
    steps = []
    for axis, unit in enumerate(units):
        # A rotated axis has a component along other axes of the world, which may have other units.
        factors = [(1 * other).m_as(unit) if other.is_compatible_with(unit) else 1.0 for other in units]
        steps.append(np.linalg.norm(linear[:, axis] * factors))
    return np.array(steps)


def is_upright(settings: Mapping[str, Any]) -> bool:
    """Say whether a layer is only scaled and shifted, and neither rotated, sheared nor mirrored."""
    linear = as_one_matrix(settings)[:-1, :-1]
    directions = linear / np.linalg.norm(linear, axis=0)
    return bool(np.allclose(directions, np.eye(len(linear))))


def is_time(unit: Any) -> bool:
    """Say whether one of napari's units, or a quantity that has one, measures time."""
    return bool((1 * unit).check("[time]"))


def is_length(unit: Any) -> bool:
    """Say whether one of napari's units, or a quantity that has one, measures length."""
    return bool((1 * unit).check("[length]"))


def unit_factors(viewer: Any, layer: Any) -> Array:
    """Return, for each axis of a layer, the factor from its unit to the unit that all layers share.

    The factors are one if the layers share no units.
    """
    shared_units = viewer.layers.extent.units
    if shared_units is None:
        return np.ones(layer.ndim)
    pairs = zip(layer.units, shared_units[-layer.ndim :], strict=True)
    return np.array([(1 * unit).m_as(shared_unit) for unit, shared_unit in pairs])


def layer_axes(ndim: int) -> slice:
    """Return the coordinates of a homogeneous world point that a layer with `ndim` axes has.

    napari matches the axes of a layer to the last axes of the world.
    """
    return slice(-ndim - 1, -1)


def to_world(viewer: Any, layer: Any) -> Array:
    """Return the homogeneous matrix from a layer's pixels to the viewer's world.

    Coordinates along the axes that the layer lacks stay as they are.
    """
    factors = unit_factors(viewer, layer)
    origin = factors * layer.data_to_world(np.zeros(layer.ndim))
    unit_points = factors * np.array([layer.data_to_world(point) for point in np.eye(layer.ndim)])

    axes = layer_axes(layer.ndim)
    matrix = np.eye(viewer.dims.ndim + 1)
    matrix[axes, axes] = np.transpose(unit_points - origin)
    matrix[axes, -1] = origin
    return matrix


def slider_point(viewer: Any) -> Array:
    """Return the homogeneous world point at which the viewer's sliders stand."""
    return np.array([*viewer.dims.point, 1.0])


def step_that_reaches_last(step: float, count: int, offset: float) -> float:
    """Return a step, changed in its last digits if needed, with which a slider has all `count` positions.

    napari divides a layer's extent by its step and rounds down. So an error in the last digit can lose the
    last frame. `offset` is the number of steps from the world's origin to the first frame.
    """
    if count < 2:
        return step
    # Far from the origin the extent is rounded more coarsely, so the step must change by more.
    nudge = float(np.spacing(step)) * max(1.0, abs(offset) / count)
    for nudge_count in range(_MOST_NUDGES):
        for candidate in (step + nudge_count * nudge, step - nudge_count * nudge):
            first = offset * candidate
            last = (count - 1) * candidate + first
            if int((last - first) / candidate) == count - 1:
                return candidate
    return step
