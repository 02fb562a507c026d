"""`calibrate` gives a scan another pixel size, together with all the layers that lie on it."""

import math
from typing import Any

import numpy as np

from ..._arrays import Array
from ..transforms import is_time, unit_factors
from .before_after import BeforeAfter
from .origin import origin_of
from .view import View


def calibrate(viewer: Any, layer: Any, spacing: Any, unit: str, *companions: Any) -> None:
    """Set the pixel size of a layer, and stretch its related layers and its `companions` with it.

    `spacing` is the height and the width of a pixel on screen, in `unit`.
    """
    view = View.from_layer(viewer, layer)
    # The axes are counted from the end, so that they hold for layers with fewer axes too.
    row_axis, column_axis = (axis - layer.ndim for axis in view.order[-2:])
    if is_time(layer.units[row_axis]) or is_time(layer.units[column_axis]):
        raise ValueError(f"{view.shown_axes_name} is on screen, and time is no length; roll the axes back")

    magnification = np.divide(spacing, view.spacing)
    linear = view.matrix[:-1, :-1]
    is_upright = np.allclose([linear[row_axis, column_axis], linear[column_axis, row_axis]], 0)
    if not (is_upright or math.isclose(*magnification)):
        raise ValueError(
            f"{view.name} is rotated, so its pixels must keep their shape; give only their width"
        )

    axes = [row_axis, column_axis]
    candidates = dict.fromkeys([*_related_layers(viewer, layer), *companions])
    members = [member for member in candidates if member.ndim >= -row_axis]
    # The units that the layers share change with each layer, so all factors are found beforehand.
    factors = [magnification * unit_factors(viewer, member)[axes] for member in members]
    for member, member_factors in zip(members, factors, strict=True):
        _magnify(member, axes, member_factors, unit)
    viewer.fit_to_view()


def _related_layers(viewer: Any, layer: Any) -> list[Any]:
    """Return a layer, its source, the other channels of its file, and all that was made from any of these."""
    source_of = BeforeAfter.for_viewer(viewer).source_of
    origin = origin_of(layer)
    related = [layer]
    if origin["paths"]:
        related += [other for other in viewer.layers if origin_of(other) == origin]
    # The list grows during the loop, so the relatives of relatives are visited too.
    for member in related:
        offspring = [other for other in viewer.layers if source_of(other) is member]
        for relative in (source_of(member), *offspring):
            if relative is not None and relative not in related:
                related.append(relative)
    return related


def _magnify(layer: Any, axes: list[int], axis_factors: Array, unit: str) -> None:
    """Multiply a layer's world coordinates along some axes by their factors, and give those axes a unit."""
    factors = np.ones(layer.ndim)
    factors[axes] = axis_factors
    affine = layer.affine.affine_matrix.copy()
    affine[:-1, -1] *= factors
    units = list(layer.units)
    for axis in axes:
        units[axis] = unit
    scale = layer.scale * factors
    translate = layer.translate * factors

    layer.scale = scale
    layer.translate = translate
    layer.affine = affine
    layer.units = units
