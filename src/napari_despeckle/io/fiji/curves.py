"""ImageJ's curved outlines are turned into fine polygons. Points are rows of x and y, in pixels."""

import numpy as np
import scipy

from ..._arrays import Array

#: The code of the step in a composite's path that starts a new outline, as in Java's PathIterator.
_MOVE = 0
#: The code of the step that closes an outline.
_CLOSE = 4
#: The number of points that follow each code. Codes 1 to 3 are a line, a quadratic and a cubic Bézier curve.
_POINTS_PER_STEP = {_MOVE: 1, 1: 1, 2: 2, 3: 3, _CLOSE: 0}
#: The length in pixels of the straight segments that stand for a spline, as in ImageJ.
_SPLINE_SEGMENT = 2
#: The length in pixels of the straight segments that stand for a round corner or a Bézier curve.
_CURVE_SEGMENT = 1
#: The fewest segments for a round corner or a Bézier curve, which keep a small one round.
_FEWEST_SEGMENTS = 8
#: The fewest points at which ImageJ evaluates a spline.
_FEWEST_SPLINE_POINTS = 100
#: The most points for any one curve. This bounds the memory that a damaged coordinate can claim.
_MOST_POINTS = 10_000
#: The least step of a spline's parameter from node to node, which keeps repeated nodes apart.
_LEAST_PARAMETER_STEP = 1e-3


def _edge_lengths(points: Array) -> Array:
    """Return the distance from each point to the next."""
    return np.linalg.norm(np.diff(points, axis=0), axis=1)


def _count_for_length(length: float, segment_length: float, fewest: int) -> int:
    """Return the number of segments for a curve of `length` pixels, and at least `fewest`."""
    if not np.isfinite(length):
        raise ValueError("a point of a curve is no number")
    return int(np.clip(length / segment_length, fewest, _MOST_POINTS))


def spline_through(nodes: Array, *, closed: bool) -> Array:
    """Return points on the curve that ImageJ's "Fit Spline" lays through the nodes of a polygon or a line.

    That is a cubic spline whose parameter grows by the square root of the distance from node to node. It is
    periodic if it is closed, and otherwise has no curvature at its ends.
    """
    if closed:
        nodes = np.vstack([nodes, nodes[0]])
    distances = _edge_lengths(nodes)
    point_count = _count_for_length(distances.sum(), _SPLINE_SEGMENT, _FEWEST_SPLINE_POINTS)
    parameters = np.cumsum([0, *np.maximum(np.sqrt(distances), _LEAST_PARAMETER_STEP)])
    spline = scipy.interpolate.CubicSpline(parameters, nodes, bc_type="periodic" if closed else "natural")
    points = spline(np.linspace(0, parameters[-1], point_count))
    # The last point of a closed curve repeats the first.
    return points[:-1] if closed else points


def rounded_rectangle(top_left: Array, bottom_right: Array, corner_diameter: float) -> Array:
    """Return the outline of a rectangle with round corners. A corner takes at most half of each side."""
    radii = np.minimum(corner_diameter, bottom_right - top_left) / 2
    left, top = top_left + radii
    right, bottom = bottom_right - radii
    segment_count = _count_for_length(np.pi / 2 * radii.max(), _CURVE_SEGMENT, _FEWEST_SEGMENTS)
    arcs = []
    for quarter, centre in enumerate([(right, bottom), (left, bottom), (left, top), (right, top)]):
        angles = np.pi / 2 * np.linspace(quarter, quarter + 1, segment_count + 1)
        arcs.append(centre + radii * np.column_stack([np.cos(angles), np.sin(angles)]))
    return np.concatenate(arcs)


def composite_outlines(path: Array) -> list[Array]:
    """Return the closed outline of each island and hole of a composite region.

    `path` is a flat list of steps, each a code that is followed by the x and y of the step's points.
    """
    outlines: list[list[Array]] = []
    index = 0
    while index < len(path):
        code = path[index]
        if code not in _POINTS_PER_STEP or (code != _MOVE and not outlines):
            raise ValueError("the outline of a composite is damaged")
        point_count = _POINTS_PER_STEP[code]
        next_index = index + 1 + 2 * point_count
        points = np.array(path[index + 1 : next_index], float).reshape(point_count, 2)
        index = next_index

        if code == _MOVE:
            outlines.append([points[0]])
        elif code == _CLOSE:
            outlines[-1].append(outlines[-1][0])
        elif point_count == 1:
            outlines[-1].append(points[0])
        else:
            current_point = outlines[-1][-1]
            outlines[-1].extend(_bezier_curve(np.vstack([current_point, points])))
    return [np.array(outline) for outline in outlines]


def _bezier_curve(control_points: Array) -> Array:
    """Return points along a Bézier curve, without its start and with its end."""
    segment_count = _count_for_length(_edge_lengths(control_points).sum(), _CURVE_SEGMENT, _FEWEST_SEGMENTS)
    # A Bézier curve's control points are its coefficients as a Bernstein polynomial.
    curve = scipy.interpolate.BPoly(control_points[:, None, :], [0, 1])
    return curve(np.linspace(0, 1, segment_count + 1)[1:])
