"""Conversion between the two ways in which formats state where a scan lies.

Medical formats give an origin and directions in the patient. Others give an offset along each axis.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from .._arrays import Array
from .details import Placement
from .scan import Scan

#: The shift in pixels below which a scan counts as unmoved. An offset that went through another unit or
#: through a viewer is off by less.
_NEGLIGIBLE_SHIFT = 1e-6


def matrix_of(scan: Scan) -> tuple[Array, Array]:
    """Return the 3 × 3 matrix and the origin that take a pixel's X, Y and Z to millimetres in the patient.

    Each column of the matrix is the step along one of X, Y and Z. An unknown step has the length 1.
    """
    placement = scan._details.placement or Placement(np.zeros(3), np.eye(3))
    steps = {"X": 1.0, "Y": 1.0, "Z": placement.thickness} | scan._proportions
    matrix = placement.directions * [steps[axis] for axis in "XYZ"]
    if scan._details.placement:
        return matrix, placement.origin
    offsets = [scan._details.offsets.get(axis, 0.0) for axis in "XYZ"]
    return matrix, matrix @ offsets


def _origin_in_steps(matrix: Array, origin: Array) -> dict[str, float]:
    """Express an origin in the patient as a number of steps along each of the scan's own X, Y and Z."""
    step_counts = np.linalg.lstsq(matrix, origin)[0]
    return dict(zip("XYZ", step_counts.round(9).tolist(), strict=True))


def offsets_of(scan: Scan) -> dict[str, float]:
    """Return how many steps the first pixel lies from the origin, by axis letter. Zeros are left out."""
    offsets = dict(scan._details.offsets)
    if scan._details.placement:
        matrix, origin = matrix_of(scan)
        offsets |= _origin_in_steps(matrix, origin)
    return {axis: offsets[axis] for axis in scan.axes if axis in "TZYX" and offsets.get(axis)}


def move_to(scan: Scan, offsets: Mapping[str, float]) -> Scan:
    """Return a copy of a scan that lies at the given offsets, which are as `offsets_of` returns them.

    The scan keeps its directions, and its position along any axis that it lacks.
    """
    new_offsets = {axis: float(offsets.get(axis, 0)) for axis in scan.axes if axis in "TZYX"}
    placement = scan._details.placement
    if placement:
        matrix, origin = matrix_of(scan)
        old_offsets = _origin_in_steps(matrix, origin)
        shift = np.array([new_offsets.get(axis, offset) - offset for axis, offset in old_offsets.items()])
        shift = np.where(abs(shift) > _NEGLIGIBLE_SHIFT, shift, 0)
        placement = placement._replace(origin=origin + matrix @ shift)
    return replace(scan, _details=replace(scan._details, placement=placement, offsets=new_offsets))
