"""One region is converted between ImageJ's ROI record and our `Roi`."""

import re
import struct
from dataclasses import replace

import numpy as np
from roifile import ROI_OPTIONS, ROI_SUBTYPE, ROI_TYPE, ImagejRoi

from ..._arrays import Array
from ..rois import DECIMALS, Roi
from .curves import composite_outlines, rounded_rectangle, spline_through

#: ImageJ's types that enclose an area.
_AREA_TYPES = (ROI_TYPE.RECT, ROI_TYPE.OVAL, ROI_TYPE.POLYGON, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED)
#: ImageJ's types that are open lines.
_LINE_TYPES = (ROI_TYPE.LINE, ROI_TYPE.POLYLINE, ROI_TYPE.FREELINE, ROI_TYPE.ANGLE)
#: The distance in pixels up to which two coordinates count as equal. ImageJ stores them as float32.
_SAME_COORDINATE = 1e-3
#: ImageJ counts an area's points from the first pixel's corner, and a `Roi` from its centre, this far away.
#: Both count a line's points from the centre.
_CORNER_TO_CENTRE = 0.5
#: This matches the name that the ROI Manager gives a region in a stack: its plane, its row and its column.
_AUTOMATIC_NAME = re.compile(r"(?P<plane>\d{4,6})-\d{4,6}-\d{4,6}")


def is_region(record: ImagejRoi) -> bool:
    """Say whether a record is an area or a line, as opposed to points, text or a picture."""
    is_annotation = record.subtype in (ROI_SUBTYPE.TEXT, ROI_SUBTYPE.IMAGE)
    return record.roitype in _AREA_TYPES + _LINE_TYPES and not is_annotation


def from_fiji(record: ImagejRoi) -> Roi:
    """Return the region that a record of an area or a line describes, or raise a ValueError."""
    colour = record.hexcolor(record.stroke_color) or ""
    position = _read_position(record)
    if record.roitype in _LINE_TYPES:
        kind = "line" if record.roitype == ROI_TYPE.LINE else "path"
        points = _read_points(record, closed=False)
        width = max(record.stroke_width, 1)
        return Roi(record.name, kind, np.fliplr(points), colour, width, position=position)
    kind, points = _read_area(record)
    return Roi(record.name, kind, np.fliplr(points) - _CORNER_TO_CENTRE, colour, position=position)


def _read_position(record: ImagejRoi) -> dict[str, int]:
    """Return where in a stack a record belongs, as `Roi.position`. ImageJ counts from 1, and 0 is everywhere.

    As in ImageJ, a place in a hyperstack wins over a plane's number, and that over the number in the name.
    A plane's number counts through all planes of the stack, and is returned under the key "Q".
    """
    numbers = {"T": record.t_position, "Z": record.z_position, "C": record.c_position}
    position = {axis: number - 1 for axis, number in numbers.items() if number > 0}
    if position:
        return position
    plane = record.position
    automatic_name = _AUTOMATIC_NAME.match(record.name)
    if plane <= 0 and automatic_name:
        plane = int(automatic_name["plane"])
    return {"Q": plane - 1} if plane > 0 else {}


def _read_points(record: ImagejRoi, *, closed: bool) -> Array:
    """Return the corners of a polygon or a line, or points along the spline that was fitted to them."""
    points = np.asarray(record.coordinates(), float)
    if ROI_OPTIONS.SPLINE_FIT in record.options and len(points) > 2:
        return spline_through(points, closed=closed)
    return points


def _read_area(record: ImagejRoi) -> tuple[str, Array]:
    """Return the kind of `Roi` for the record of an area, and its points in ImageJ's x and y."""
    if record.multi_coordinates is not None:
        return "polygon", _join_rings(composite_outlines(record.multi_coordinates))
    if record.roitype in (ROI_TYPE.RECT, ROI_TYPE.OVAL):
        # Fiji measures in these whole pixels, even if it draws the box between them.
        corners = np.array([(record.left, record.top), (record.right, record.bottom)])
        if record.roitype == ROI_TYPE.OVAL:
            return "ellipse", corners
        if record.rounded_rect_arc_size > 0:
            return "polygon", rounded_rectangle(corners[0], corners[1], record.rounded_rect_arc_size)
        return "rectangle", corners
    # Only the freehand type stores the axis of a rotated shape. ImageJ 1.54 saves a rotated rectangle as a
    # polygon, which has its corners and no axis.
    if record.roitype == ROI_TYPE.FREEHAND and record.subtype == ROI_SUBTYPE.ELLIPSE:
        return "ellipse", _rotated_corners(record)
    if record.roitype == ROI_TYPE.FREEHAND and record.subtype == ROI_SUBTYPE.ROTATED_RECT:
        return "rectangle", _rotated_corners(record)
    points = _read_points(record, closed=True)
    is_rectangle = record.subtype == ROI_SUBTYPE.ROTATED_RECT and _is_parallelogram(points)
    return "rectangle" if is_rectangle else "polygon", points


def _is_parallelogram(corners: Array) -> bool:
    """Say whether a polygon has four corners, and diagonals that halve each other."""
    if len(corners) != 4:
        return False
    return np.allclose(corners[0] + corners[2], corners[1] + corners[3], rtol=0, atol=_SAME_COORDINATE)


def _join_rings(rings: list[Array]) -> Array:
    """Join the closed outlines of a composite's islands and holes into one polygon with the same area.

    The polygon goes to each ring and comes back the same way, which encloses nothing more.
    """
    home = rings[0][0]
    return np.concatenate([np.vstack([ring, ring[0], home]) for ring in rings])


def _rotated_corners(record: ImagejRoi) -> Array:
    """Return the four corners of the box of a rotated rectangle or ellipse, from its axis and its breadth."""
    start = np.array([record.x1, record.y1])
    end = np.array([record.x2, record.y2])
    axis_x, axis_y = end - start
    across = np.array([-axis_y, axis_x])
    half_side = across * _read_breadth(record) / 2
    if record.subtype == ROI_SUBTYPE.ROTATED_RECT:
        # `across` is as long as the axis. That suits an ellipse's ratio, but not a width in pixels.
        half_side /= np.hypot(axis_x, axis_y) or 1
    return np.array([start - half_side, end - half_side, end + half_side, start + half_side])


def _read_breadth(record: ImagejRoi) -> float:
    """Return a rotated rectangle's width in pixels, or a rotated ellipse's short axis over its long axis.

    ImageJ stores that float in four bytes that roifile reads as three other fields.
    """
    fields = record.arrow_style_or_aspect_ratio, record.arrow_head_size, record.rounded_rect_arc_size
    (breadth,) = struct.unpack(">f", struct.pack(">BBh", *fields))
    return breadth


def _with_breadth(record: ImagejRoi, breadth: float) -> ImagejRoi:
    """Return a copy of a record from which `_read_breadth` reads `breadth`."""
    style, head_size, arc_size = struct.unpack(">BBh", struct.pack(">f", breadth))
    return replace(
        record, arrow_style_or_aspect_ratio=style, arrow_head_size=head_size, rounded_rect_arc_size=arc_size
    )


def to_fiji(roi: Roi) -> ImagejRoi:
    """Return ImageJ's record for a region, without its name."""
    if roi.kind == "line":
        start, end = np.fliplr(roi.points)
        record = _with_axis(_polygon_record(np.fliplr(roi.points), ROI_TYPE.LINE), start, end)
    elif roi.kind == "path":
        record = _polygon_record(np.fliplr(roi.points), ROI_TYPE.POLYLINE)
    elif roi.kind == "polygon":
        record = _polygon_record(np.fliplr(roi.points) + _CORNER_TO_CENTRE, ROI_TYPE.POLYGON)
    else:
        record = _box_record(roi)
    if roi.colour:
        # The first byte makes the colour opaque.
        record.stroke_color = bytes.fromhex(f"ff{roi.colour[1:]}")
    record.stroke_width = roi.width if roi.is_line and roi.width > 1 else 0
    # ImageJ counts from 1, and 0 is everywhere.
    numbers = {axis: index + 1 for axis, index in roi.position.items()}
    record.position = numbers.get("Q", 0)
    record.t_position = numbers.get("T", 0)
    record.z_position = numbers.get("Z", 0)
    record.c_position = numbers.get("C", 0)
    return record


def _polygon_record(points: Array, roi_type: ROI_TYPE) -> ImagejRoi:
    """Return a record of the type `roi_type` that stores points, as x and y, to a fraction of a pixel."""
    return replace(ImagejRoi.frompoints(points), roitype=roi_type, options=ROI_OPTIONS.SUB_PIXEL_RESOLUTION)


def _with_axis(record: ImagejRoi, start: Array, end: Array) -> ImagejRoi:
    """Return a copy of a record with the two ends, as x and y, of its line or of its rotated shape's axis."""
    return replace(record, x1=start[0], y1=start[1], x2=end[0], y2=end[1])


def _box_record(roi: Roi) -> ImagejRoi:
    """Return a rectangle or an ellipse as the plainest of ImageJ's types that holds the same pixels."""
    is_ellipse = roi.kind == "ellipse"
    corners = np.fliplr(roi.points) + _CORNER_TO_CENTRE
    sides = np.array([corners[1] - corners[0], corners[3] - corners[0]])
    # Halves are all rounded up, since rounding them to even numbers could change the box's size.
    whole_corners = np.floor(corners.round(DECIMALS) + 0.5).astype(int)
    is_upright = (np.abs(sides).min(axis=1) < _SAME_COORDINATE).all()
    has_whole_corners = np.abs(corners - whole_corners).max() < _SAME_COORDINATE
    # Rounding its corners changes none of an upright rectangle's pixels, but some of an ellipse's.
    if is_upright and (has_whole_corners or not is_ellipse):
        left, top = whole_corners.min(axis=0).tolist()
        right, bottom = whole_corners.max(axis=0).tolist()
        roi_type = ROI_TYPE.OVAL if is_ellipse else ROI_TYPE.RECT
        return ImagejRoi(roitype=roi_type, left=left, top=top, right=right, bottom=bottom)

    # The singular values are the axes of the ellipse in the box, even if the box is sheared.
    _, (long_axis, short_axis), directions = np.linalg.svd(sides)
    if is_ellipse:
        return _rotated_record(roi, ROI_SUBTYPE.ELLIPSE, long_axis * directions[0], short_axis / long_axis)
    has_right_angles = abs(sides[0] @ sides[1]) < _SAME_COORDINATE * long_axis
    if has_right_angles:
        return _rotated_record(roi, ROI_SUBTYPE.ROTATED_RECT, sides[0], np.hypot(*sides[1]))
    return _polygon_record(corners, ROI_TYPE.POLYGON)


def _rotated_record(roi: Roi, subtype: ROI_SUBTYPE, axis: Array, breadth: float) -> ImagejRoi:
    """Return the record of a rotated rectangle or ellipse.

    `axis` is the step in x and y from one end to the other, through the centre. `breadth` is a rectangle's
    width in pixels, or an ellipse's short axis over its long axis.
    """
    centre = (np.fliplr(roi.points) + _CORNER_TO_CENTRE).mean(axis=0)
    outline = np.fliplr(roi.outline) + _CORNER_TO_CENTRE
    record = replace(_polygon_record(outline, ROI_TYPE.FREEHAND), subtype=subtype)
    return _with_axis(_with_breadth(record, breadth), centre - axis / 2, centre + axis / 2)
