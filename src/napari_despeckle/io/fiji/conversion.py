"""One region is converted between ImageJ's ROI record and our `Roi`."""

import struct
from dataclasses import replace

import numpy as np
from roifile import ROI_OPTIONS, ROI_SUBTYPE, ROI_TYPE, ImagejRoi

from ..._arrays import Array
from ..rois import DECIMALS, Roi

#: ImageJ's types that enclose an area.
_AREA_TYPES = (ROI_TYPE.RECT, ROI_TYPE.OVAL, ROI_TYPE.POLYGON, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED)
#: ImageJ's types that are open lines.
_LINE_TYPES = (ROI_TYPE.LINE, ROI_TYPE.POLYLINE, ROI_TYPE.FREELINE, ROI_TYPE.ANGLE)
#: The distance in pixels up to which two coordinates count as equal. ImageJ stores them as float32.
_SAME_COORDINATE = 1e-3


def is_region(record: ImagejRoi) -> bool:
    """Say whether a record is an area or a line, as opposed to points, text or a picture."""
    is_annotation = record.subtype in (ROI_SUBTYPE.TEXT, ROI_SUBTYPE.IMAGE)
    return record.roitype in _AREA_TYPES + _LINE_TYPES and not is_annotation


def is_rounded(record: ImagejRoi) -> bool:
    """Say whether a record is a spline, or a rectangle with round corners."""
    has_round_corners = record.roitype == ROI_TYPE.RECT and record.rounded_rect_arc_size > 0
    return has_round_corners or ROI_OPTIONS.SPLINE_FIT in record.options


def from_fiji(record: ImagejRoi) -> Roi:
    """Return the region that a record of an area or a line describes."""
    colour = record.hexcolor(record.stroke_color) or ""
    if record.roitype in _LINE_TYPES:
        kind = "line" if record.roitype == ROI_TYPE.LINE else "path"
        return Roi(record.name, kind, np.fliplr(record.coordinates()), colour, max(record.stroke_width, 1))
    kind, points = _read_area(record)
    return Roi(record.name, kind, np.fliplr(points) - 0.5, colour)


def _read_area(record: ImagejRoi) -> tuple[str, Array]:
    """Return the kind of `Roi` for the record of an area, and its points in ImageJ's x and y."""
    if record.composite:
        return "polygon", _join_rings(list(record.coordinates(multi=True)))
    if record.roitype in (ROI_TYPE.RECT, ROI_TYPE.OVAL):
        # Fiji measures in these whole pixels, even if it draws the box between them.
        corners = np.array([(record.left, record.top), (record.right, record.bottom)])
        return "rectangle" if record.roitype == ROI_TYPE.RECT else "ellipse", corners
    if record.subtype in (ROI_SUBTYPE.ELLIPSE, ROI_SUBTYPE.ROTATED_RECT):
        return "ellipse" if record.subtype == ROI_SUBTYPE.ELLIPSE else "rectangle", _turned_corners(record)
    return "polygon", np.asarray(record.coordinates(), float)


def _join_rings(rings: list[Array]) -> Array:
    """Join the closed outlines of a composite's islands and holes into one polygon with the same area.

    The polygon goes to each ring and comes back the same way, which encloses nothing more.
    """
    home = rings[0][0]
    return np.concatenate([np.vstack([ring, ring[0], home]) for ring in rings])


def _turned_corners(record: ImagejRoi) -> Array:
    """Return the four corners of the box of a rotated rectangle or ellipse, from its axis and its breadth."""
    start = np.array([record.x1, record.y1])
    end = np.array([record.x2, record.y2])
    axis_x, axis_y = end - start
    across = np.array([-axis_y, axis_x])
    half_side = across * _read_breadth(record) / 2
    if record.subtype == ROI_SUBTYPE.ROTATED_RECT:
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
        record = _polygon_record(np.fliplr(roi.points) + 0.5, ROI_TYPE.POLYGON)
    else:
        record = _box_record(roi)
    if roi.colour:
        # The first byte makes the colour opaque.
        record.stroke_color = bytes.fromhex(f"ff{roi.colour[1:]}")
    record.stroke_width = roi.width if roi.is_line and roi.width > 1 else 0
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
    corners = np.fliplr(roi.points) + 0.5
    sides = corners[[1, 3]] - corners[0]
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
        return _turned_record(roi, ROI_SUBTYPE.ELLIPSE, long_axis * directions[0], short_axis / long_axis)
    has_right_angles = abs(sides[0] @ sides[1]) < _SAME_COORDINATE * long_axis
    if has_right_angles:
        return _turned_record(roi, ROI_SUBTYPE.ROTATED_RECT, sides[0], np.hypot(*sides[1]))
    return _polygon_record(corners, ROI_TYPE.POLYGON)


def _turned_record(roi: Roi, subtype: ROI_SUBTYPE, axis: Array, breadth: float) -> ImagejRoi:
    """Return the record of a rotated rectangle or ellipse, whose `axis` runs through the region's centre."""
    centre = (np.fliplr(roi.points) + 0.5).mean(axis=0)
    record = replace(_polygon_record(np.fliplr(roi.outline) + 0.5, ROI_TYPE.FREEHAND), subtype=subtype)
    return _with_axis(_with_breadth(record, breadth), centre - axis / 2, centre + axis / 2)
