"""These functions read and write named regions in a Shapes or Labels layer.

The names and the widths of lines are columns of the layer's features, so they are saved with the layer.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
from napari.layers import Shapes

from ..._arrays import Array
from ...io.label import KEY
from ...io.rois import COLOURS, Roi, make_names_distinct
from ..transforms import layer_axes, slider_point, to_world
from .view import View

#: The column of a layer's features that holds the names of its regions.
_NAME = "name"
#: The column of a layer's features that holds the width in pixels over which a line's profile is averaged.
_WIDTH = "line width"
#: The value in each of our columns for a shape that has just been drawn.
_DEFAULTS = {_NAME: "", _WIDTH: 1}
#: The shorter side of the frame is this many times as long as a region's outline is wide.
_OUTLINES_PER_SIDE = 200


def as_hex(colour: Sequence[float]) -> str:
    """Convert red, green and blue between zero and one to "#rrggbb"."""
    return "#" + bytes(round(255 * float(component)) for component in colour[:3]).hex()


def _colours_of(layer: Any) -> list[str]:
    """Return the colour of each shape's outline, as "#rrggbb"."""
    return [as_hex(colour) for colour in layer.edge_color]


def corners_in_world(viewer: Any, layer: Any) -> list[Array]:
    """Return the corners of each shape in a layer, as homogeneous world points.

    Along the axes that the layer lacks, the points lie at the sliders.
    """
    matrix = to_world(viewer, layer)
    shapes = []
    for corners in layer.data:
        points = np.tile(slider_point(viewer), (len(corners), 1))
        points[:, layer_axes(layer.ndim)] = corners
        shapes.append(points @ matrix.T)
    return shapes


def corners_in_layer(viewer: Any, layer: Any, world: Array) -> Array:
    """Convert homogeneous world points to a layer's own coordinates, in the shape (points, axes)."""
    points = np.linalg.solve(to_world(viewer, layer), world.T).T
    return points[:, layer_axes(layer.ndim)]


def _read_column(layer: Any, title: str) -> list[Any]:
    """Return one of our columns of a layer's features, with exactly one value for each shape."""
    values = list(layer.features.get(title, ()))[: layer.nshapes]
    missing_count = layer.nshapes - len(values)
    return values + [_DEFAULTS[title]] * missing_count


def _write_column(layer: Any, title: str, values: list[Any]) -> None:
    """Set one of our columns of a layer's features, and keep new shapes from inheriting its last value."""
    layer.features = layer.features.assign(**{title: values})
    defaults = {name: default for name, default in _DEFAULTS.items() if name in layer.features}
    layer.feature_defaults = layer.feature_defaults.assign(**defaults)


def _names_of(layer: Any) -> list[str]:
    """Return a distinct name for each shape in a layer."""
    return make_names_distinct(name if isinstance(name, str) else "" for name in _read_column(layer, _NAME))


def _widths_of(layer: Any) -> list[int]:
    """Return the line width of each shape in a layer. Anything but a number of at least one counts as one."""
    widths = []
    for width in _read_column(layer, _WIDTH):
        is_valid = isinstance(width, int | float) and width >= 1
        widths.append(int(width) if is_valid else 1)
    return widths


def _write_names(layer: Any, names: list[str]) -> None:
    """Set the names of a layer's shapes, and show each beside its shape and in its colour."""
    _write_column(layer, _NAME, names)
    colours = layer.edge_color if layer.nshapes else COLOURS[0]
    layer.text = {"string": _NAME, "color": colours, "anchor": "upper_left", "size": 10}


def rois_in(viewer: Any, layer: Any, flatten: Callable[[Array], Array]) -> list[Roi]:
    """Return the shapes of a layer. `flatten` converts world points to the two coordinates wanted."""
    shapes = zip(
        _names_of(layer),
        layer.shape_type,
        corners_in_world(viewer, layer),
        _colours_of(layer),
        _widths_of(layer),
        strict=False,  # While a shape is being drawn, napari's lists can differ in length.
    )
    return [Roi(name, kind, flatten(corners), colour, width) for name, kind, corners, colour, width in shapes]


def set_line_width(layer: Any, place: int, width: int) -> None:
    """Set the width in pixels over which the profile of the line in this place is averaged."""
    widths = _read_column(layer, _WIDTH)
    widths[place] = width
    _write_column(layer, _WIDTH, widths)


def recolour(layer: Any, place: int, colour: str) -> None:
    """Give the shape in this place, and its name, another colour."""
    colours = _colours_of(layer)
    colours[place] = colour
    layer.edge_color = colours
    _write_names(layer, _names_of(layer))


def rename(layer: Any, key: int, name: str) -> None:
    """Name a region. `key` is the place of a shape in a Shapes layer, or a label of a Labels layer."""
    if isinstance(layer, Shapes):
        names = [name if place == key else old_name for place, old_name in enumerate(_names_of(layer))]
        _write_names(layer, make_names_distinct(names))
    else:
        _rename_label(layer, key, name)


def _rename_label(layer: Any, label: int, name: str) -> None:
    """Name one label of a Labels layer, and keep the other features that the layer has."""
    # napari matches a row to a label by the column "index", or else by the row's place.
    rows = {}
    for place, row in enumerate(layer.features.to_dict("records")):
        row_label = int(row.get("index", place))
        rows[row_label] = row | {"index": row_label}
    rows[label] = rows.get(label, {}) | {_NAME: name, "index": label}

    titles = dict.fromkeys(title for row in rows.values() for title in row)
    layer.features = {title: [row.get(title) for row in rows.values()] for title in titles}


def label_names(layer: Any) -> dict[int, str]:
    """Return the name of each label of a Labels layer that has one."""
    features = layer.features
    if _NAME not in features:
        return {}
    labels = features.get("index", range(len(features)))
    names = {}
    for label, name in zip(labels, features[_NAME], strict=True):
        if isinstance(name, str) and name.strip():
            names[int(label)] = name.strip()
    return names


@cache
def compile_shapes() -> None:
    """Make napari compile its code for shapes, which takes ten seconds at the first shape.

    The layers that this makes belong to no window, so it may run on any thread.
    """
    Shapes()
    corners = np.array([[0, 0], [0, 9], [3, 3], [9, 0]])
    Shapes([corners, corners, corners], shape_type=["polygon", "path", "ellipse"])


def add_shapes_layer(viewer: Any, view: View, rois: Sequence[Roi] = (), name: str = "regions") -> Any:
    """Add a Shapes layer on a view, with regions that are given in rows and columns, and return it.

    The layer has only two axes unless the view is rolled, so that its shapes show on every frame.
    """
    ndim = len(view.order) if view.is_rolled else 2
    layer = viewer.add_shapes(
        name=name,
        ndim=ndim,
        edge_color=COLOURS[0],
        face_color="transparent",
        edge_width=max(min(view.layout.frame_shape) / _OUTLINES_PER_SIDE, 1),
        opacity=1,
        metadata={KEY: {"role": "regions", "source": view.name}},
        scale=view.steps[-ndim:],
        units=view.settings["units"][-ndim:],
        axis_labels=view.settings["axis_labels"][-ndim:],
    )
    if rois:
        layer.add(
            [corners_in_layer(viewer, layer, view.to_world(roi.points)) for roi in rois],
            shape_type=[roi.kind for roi in rois],
            edge_color=[roi.colour or COLOURS[place % len(COLOURS)] for place, roi in enumerate(rois)],
        )
        _write_column(layer, _WIDTH, [roi.width for roi in rois])
        _write_names(layer, [roi.name for roi in rois])
    layer.events.data.connect(_name_new_shapes)
    return layer


def _name_new_shapes(event: Any) -> None:
    """Give each new shape a number and the least used colour. napari would repeat those of the last shape."""
    if event.action != "added":
        return
    layer = event.source
    names = _read_column(layer, _NAME)
    colours = _colours_of(layer)
    for place, name in enumerate(names):
        if not name or name in names[:place]:
            names[place] = _first_free_number(names)
            earlier_colours = colours[:place]
            colours[place] = min(COLOURS, key=earlier_colours.count)
    if names:
        layer.edge_color = colours
        _write_names(layer, names)


def _first_free_number(names: list[Any]) -> str:
    """Return the lowest positive number, as text, that is not among the names."""
    number = 1
    while str(number) in names:
        number += 1
    return str(number)
