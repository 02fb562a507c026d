"""`Outlines` draws the regions on every tile of napari's grid, and lets the mouse edit them there.

napari itself would show their layer in a tile of its own, or not at all.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from napari.layers import Shapes
from qtpy.QtCore import QEvent, QPointF, QRectF, Qt, Signal
from qtpy.QtGui import QColor, QPainter, QPainterPath, QPainterPathStroker, QPen, QPolygonF
from qtpy.QtWidgets import QWidget

from ..._arrays import Array
from ...io.rois import Roi
from ..transforms import slider_point
from .internals import canvas_widget, grid_views
from .shapes import corners_in_layer, corners_in_world, rois_in

#: A function that is called with the mouse's x and y on the canvas while a region is dragged.
Drag = Callable[[Array], None]

#: Half the side of the square handle on a region's corner, in pixels of the screen.
_HALF_HANDLE = 2.5
#: The distance within which the mouse grabs a handle or an outline, in pixels of the screen.
_REACH = 6
#: A traced outline with more corners than this has too many to tell apart, and is only moved whole.
_MOST_HANDLES = 32
#: The corners of a new shape of each kind, as x and y in a unit square.
_NEW_CORNERS = {"line": [(0, 0), (1, 1)], "rectangle": [(0, 0), (1, 0), (1, 1), (0, 1)]}


class _Grip(NamedTuple):
    """The part of a region that the mouse holds."""

    #: The place of the shape in its layer.
    shape: int
    #: The place of the corner in the shape, or None if the whole shape is held.
    corner: int | None


class _Tile:
    """One cell of the grid. It converts points between the world and the canvas."""

    def __init__(self, viewer: Any, view_box: Any) -> None:
        """Describe the cell that one of vispy's view boxes shows."""
        self._viewer = viewer
        self._transform = view_box.transform * view_box.scene.transform
        left, top = view_box.pos[:2]
        width, height = view_box.size
        #: The rectangle of the canvas that the cell takes.
        self.bounds = QRectF(float(left), float(top), float(width), float(height))

    def to_canvas(self, world: Array) -> Array:
        """Convert homogeneous world points to x and y on the canvas, in the shape (points, 2)."""
        x_and_y_axes = self._viewer.dims.displayed[::-1]
        return self._transform.map(world[:, x_and_y_axes])[:, :2]

    def to_world(self, position: Array) -> Array:
        """Convert one x and y on the canvas to a homogeneous world point in the frame on screen."""
        x_and_y_axes = list(self._viewer.dims.displayed[::-1])
        point = slider_point(self._viewer)
        point[x_and_y_axes] = self._transform.imap(position)[:2]
        return point


class Outlines(QWidget):
    """A transparent sheet over the canvas, which takes only those presses of the mouse that hit a region."""

    #: Emitted when the user starts to drag out a new shape.
    drawing_began = Signal()

    def __init__(self, viewer: Any) -> None:
        """Make a hidden sheet on the viewer's canvas."""
        canvas = canvas_widget(viewer)
        super().__init__(canvas)
        self._viewer = viewer
        #: The layer whose regions are drawn. Anything but a Shapes layer switches the outlines off.
        self.layer: Any = None
        #: The kind of shape that the next drag draws, or nothing if the next drag edits a shape.
        self._kind_to_draw = ""
        self._drag: Drag | None = None
        self.setAttribute(Qt.WidgetAttribute.WA_TransparentForMouseEvents)
        self.setStyleSheet("background: transparent; font-size: 11px")
        self.hide()
        if canvas is not None:
            canvas.installEventFilter(self)

    @property
    def is_on(self) -> bool:
        """Say whether the viewer shows a grid in 2-D, and there is a Shapes layer to draw on its tiles."""
        viewer = self._viewer
        is_possible = self.parent() is not None and grid_views(viewer) is not None
        shows_grid = viewer.canvas.grid.enabled and viewer.dims.ndisplay == 2
        has_shapes = isinstance(self.layer, Shapes) and self.layer in viewer.layers
        return is_possible and shows_grid and has_shapes

    def refresh(self, event: Any = None) -> None:
        """Draw the regions again, or hide them and abandon any drag if the outlines are off."""
        self.setVisible(self.is_on)
        if self.is_on:
            self.resize(self.parent().size())
            self.update()
        else:
            self._kind_to_draw = ""
            self._drag = None

    def start_drawing(self, kind: str) -> None:
        """Make the next drag on any tile draw a "rectangle" or a "line"."""
        self._kind_to_draw = kind

    def tiles(self) -> list[_Tile]:
        """Return the cells that have a picture, and in which napari does not draw the regions itself."""
        viewer = self._viewer
        shapes_index = viewer.layers.index(self.layer)
        cells = viewer.canvas.grid.iter_viewboxes(viewer.layers)
        tiles = []
        for (_, layer_indices), view_box in zip(cells, grid_views(viewer), strict=False):
            if layer_indices and shapes_index not in layer_indices:
                tiles.append(_Tile(viewer, view_box))
        return tiles

    def _rois_on(self, tile: _Tile) -> list[Roi]:
        """Return the regions as they lie on a tile, in x and y of the canvas."""
        try:
            return rois_in(self._viewer, self.layer, tile.to_canvas)
        except ValueError:
            # The tile has no size yet, or a shape is half drawn.
            return []

    def paintEvent(self, event: Any) -> None:
        """Draw every region on every tile."""
        tiles = self.tiles() if self.is_on else []
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for tile in tiles:
                painter.setClipRect(tile.bounds)
                for roi in self._rois_on(tile):
                    _paint(painter, roi)

    def eventFilter(self, watched: Any, event: Any) -> bool:
        """Follow the size of the canvas, and take from it the mouse's events that belong to a drag."""
        kind = event.type()
        if kind == QEvent.Type.Resize:
            self.refresh()
        elif kind == QEvent.Type.MouseButtonPress and event.button() == Qt.MouseButton.LeftButton:
            self._drag = self._begin_drag(_position_of(event)) if self.is_on else None
            return self._drag is not None
        elif self._drag and kind in (QEvent.Type.MouseMove, QEvent.Type.MouseButtonRelease):
            drag = self._drag
            if kind == QEvent.Type.MouseButtonRelease:
                self._drag = None
            drag(_position_of(event))
            return True
        return False

    def _begin_drag(self, position: Array) -> Drag | None:
        """Return the drag that draws, reshapes or moves a region from a position, or None to leave it."""
        tiles = [tile for tile in self.tiles() if tile.bounds.contains(QPointF(*position))]
        napari_is_editing = (
            self._viewer.layers.selection.active is self.layer and self.layer.mode != "pan_zoom"
        )
        if not tiles or napari_is_editing:
            return None
        tile = tiles[0]
        if self._kind_to_draw:
            return self._begin_new_shape(tile, position)
        grip = _find_grip(self._rois_on(tile), position)
        if grip is None:
            return None
        return self._make_drag(tile, grip, start=tile.to_world(position))

    def _begin_new_shape(self, tile: _Tile, position: Array) -> Drag:
        """Add a tiny shape at a position on the canvas, and return the drag of its far corner."""
        kind = self._kind_to_draw
        self._kind_to_draw = ""
        self.drawing_began.emit()
        positions = position + _REACH * np.array(_NEW_CORNERS["line" if kind == "line" else "rectangle"])
        corners = np.array([tile.to_world(corner_position) for corner_position in positions])
        self.layer.add([corners_in_layer(self._viewer, self.layer, corners)], shape_type=kind)
        far_corner = len(corners) // 2
        return self._make_drag(tile, _Grip(self.layer.nshapes - 1, far_corner), start=corners[far_corner])

    def _make_drag(self, tile: _Tile, grip: _Grip, start: Array) -> Drag:
        """Return the drag that moves a grip as far as the mouse has moved from the world point `start`."""
        viewer = self._viewer
        layer = self.layer
        corners = corners_in_world(viewer, layer)[grip.shape]
        kind = layer.shape_type[grip.shape]

        def drag(position: Array) -> None:
            """Give the shape its corners for this position of the mouse, unless it has been deleted."""
            shapes = list(layer.data)
            if grip.shape < len(shapes):
                moved = _move_corners(corners, kind, grip.corner, tile.to_world(position) - start)
                shapes[grip.shape] = corners_in_layer(viewer, layer, moved)
                layer.data = shapes

        return drag


def _position_of(event: Any) -> Array:
    """Return the x and y of a mouse's event on the canvas."""
    return np.array([event.pos().x(), event.pos().y()], float)


def _path_of(roi: Roi) -> QPainterPath:
    """Return the outline of a region whose points are x and y on the canvas."""
    path = QPainterPath()
    path.addPolygon(QPolygonF([QPointF(*point) for point in roi.outline.tolist()]))
    if not roi.is_line:
        path.closeSubpath()
    return path


def _handles_of(roi: Roi) -> Array:
    """Return the corners of a region that can be dragged, in the shape (corners, 2)."""
    if len(roi.points) > _MOST_HANDLES:
        return np.empty((0, 2))
    return roi.points


def _paint(painter: QPainter, roi: Roi) -> None:
    """Draw a region with a dark rim, its handles, and its name above it."""
    path = _path_of(roi)
    colour = QColor(roi.colour)
    painter.strokePath(path, QPen(QColor(0, 0, 0, 130), 3))
    painter.strokePath(path, QPen(colour, 1.5))
    for left, top in _handles_of(roi) - _HALF_HANDLE:
        painter.fillRect(QRectF(left, top, 2 * _HALF_HANDLE, 2 * _HALF_HANDLE), colour)

    left, top = roi.points.min(axis=0)
    name_bounds = painter.fontMetrics().boundingRect(roi.name).adjusted(-2, 0, 3, 0)
    name_bounds.moveBottomLeft(QPointF(left, top - _REACH).toPoint())
    painter.fillRect(name_bounds, QColor(0, 0, 0, 150))
    painter.setPen(colour)
    painter.drawText(name_bounds, Qt.AlignmentFlag.AlignCenter, roi.name)


def _find_grip(rois: list[Roi], position: Array) -> _Grip | None:
    """Return the corner, or else the region, at a position on the canvas, or None if there is neither.

    The smallest region wins, so that one inside another can be reached.
    """
    bounding_areas = [np.ptp(roi.points, axis=0).prod() for roi in rois]
    smallest_first = sorted(range(len(rois)), key=lambda index: bounding_areas[index])
    for index in smallest_first:
        distances = np.linalg.norm(_handles_of(rois[index]) - position, axis=1)
        if (distances <= _REACH).any():
            return _Grip(index, int(distances.argmin()))

    point = QPointF(*position)
    stroker = QPainterPathStroker()
    stroker.setWidth(2 * _REACH)
    for index in smallest_first:
        path = _path_of(rois[index])
        is_on_outline = stroker.createStroke(path).contains(point)
        is_within = not rois[index].is_line and path.contains(point)
        if is_on_outline or is_within:
            return _Grip(index, None)
    return None


def _move_corners(corners: Array, kind: str, corner: int | None, shift: Array) -> Array:
    """Return the corners of a shape with one of them shifted, or with all of them if `corner` is None.

    A rectangle or an ellipse keeps its angles and its opposite corner.
    """
    if corner is None:
        return corners + shift
    moved = corners.copy()
    moved[corner] += shift
    if kind in ("rectangle", "ellipse"):
        opposite = corners[corner - 2]
        neighbours = [corner - 1, corner - 3]
        sides = corners[neighbours] - opposite
        # The new diagonal is a sum of the two old sides, each with a factor by which it grows.
        growth = np.linalg.lstsq(sides.T, moved[corner] - opposite)[0]
        moved[neighbours] = opposite + growth[:, None] * sides
    return moved
