"""`ValuesDisplay` shows the values of the frame on screen in a table, and those of all frames in a plot."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from psygnal import Signal

from ..._arrays import Box
from ...noise.sums import TOO_BRIGHT_TO_MEASURE
from ...workflows.measuring import SHIFTED, UNSURE_ERROR, Row
from ...workflows.plots import ERROR_COLUMNS, draw_band
from ...workflows.rings import name_ring
from ..canvas.view import View
from ..sections.plots import make_plot
from ..sections.view_frames import pixel_area
from ..widgets.controls import WARNING, Choice, Text, show_row
from ..widgets.table import Estimate, Table, Value
from ..widgets.wiring import Wiring
from .work import Measured


class _Metric(NamedTuple):
    """How one metric is presented."""

    title: str
    tooltip: str


#: The metrics of the table and the plot, by their field in `Row`.
_METRICS = {
    "mean": _Metric("Mean", "The mean brightness, with its standard error from the source's noise."),
    "sd": _Metric("Spread", "The standard deviation."),
    "contrast": _Metric("Contrast", "The mean minus the background's, with its standard error."),
    "gcnr": _Metric(
        "gCNR",
        "How well one pixel tells it from the background, from 0 to 1. Any blur raises it.",
    ),
}
#: The plot shows at most this many regions.
_MOST_PLOTTED_REGIONS = 6
#: The least height of the table, in pixels.
_TABLE_HEIGHT = 130


class ValuesDisplay:
    """The caption, the table, the menu of the metric to plot, and the plot."""

    #: Is emitted with the measurement and the box of the frame on screen, when either is new.
    frame_shown = Signal(object, object)

    def __init__(self, viewer: Any, wiring: Wiring, region_colours: Callable[[], Mapping[str, str]]) -> None:
        """Make the widgets, which are empty. `region_colours` returns each region's colour by its name."""
        self._viewer = viewer
        self._region_colours = region_colours
        #: The last measurement.
        self.measured: Measured | None = None
        #: The layer that the last measurement was made on.
        self.source_layer: Any = None
        #: The slice and the channel that the plot is of.
        self._plotted_position: object = None
        self.caption = Text()
        self.warning = Text()
        self.table = Table()
        self.table.setMinimumHeight(_TABLE_HEIGHT)
        self.metric = Choice(
            "Plot", "Over all frames.", {metric.title: name for name, metric in _METRICS.items()}
        )
        self.plot = make_plot(viewer, wiring)
        self._frame_timer = wiring.timer(self._show_frame)
        self.metric.changed.connect(self._draw_plot)
        wiring.subscribe(viewer.dims.events.point, self._on_frame_moved)

    @property
    def is_current(self) -> bool:
        """Say whether there are values, and they are those of the regions and layers as they are now."""
        return self.measured is not None and self.table.isEnabled()

    def grey_out(self) -> None:
        """Mark the values as those of regions or layers that have changed since."""
        self.table.setEnabled(False)

    def show(self, source_layer: Any, measured: Measured) -> None:
        """Show a new measurement of a layer."""
        self.source_layer = source_layer
        self.measured = measured
        self._plotted_position = None
        self.table.setEnabled(True)
        self.warning.say(" ".join(measured.warnings), WARNING)
        self._show_frame()

    def _on_frame_moved(self) -> None:
        """Show the new frame's values when the window is next idle."""
        self._frame_timer.start(0)

    def _box_on_screen(self, measured: Measured) -> Box:
        """Return the frame on screen, or the one at the time of the run if the layer has changed since."""
        old_view = measured.view
        if self.source_layer in self._viewer.layers:
            view = View.from_layer(self._viewer, self.source_layer)
            if view.order == old_view.order and view.layout.shape == old_view.layout.shape:
                return view.box
        return old_view.box

    def _show_frame(self) -> None:
        """Fill the table for the frame on screen, and plot again if that is in another slice or channel."""
        measured = self.measured
        if measured is None:
            return
        box = self._box_on_screen(measured)
        frame, depth, channel = measured.frames.place_of(box)
        if measured.by_volume:
            # An object's row has the place of its volume's first slice.
            depth = 0
            if measured.frames.time_axis is None:
                frame = 0
        rows = [
            row for row in measured.rows if (row.frame, row.slice, row.channel) == (frame, depth, channel)
        ]
        self._fill_table(measured, rows)

        words = [measured.view.name, "in 3-D" if measured.by_volume else measured.view.frame_name(box)]
        if measured.frames.times:
            words.append(f"{measured.frames.times[frame]:.4g} s")
        self.caption.say(", ".join(word for word in words if word))

        if self._plotted_position != (depth, channel):
            self._plotted_position = (depth, channel)
            self._draw_plot()
        self.frame_shown.emit(measured, box)

    def _fill_table(self, measured: Measured, rows: list[Row]) -> None:
        """Show each row's metrics and size. A metric that no row has, as without a background, is hidden."""
        size_heading, pixel_size = _describe_size(measured)
        headings = {"Region": ""}
        headings |= {metric.title: metric.tooltip for metric in _METRICS.values()}
        headings[size_heading] = "Of the pixels that have a value."
        named_values = []
        for row in rows:
            values = [_value_of(row, name) for name in _METRICS]
            named_values.append((_title_of(row), [*values, row.pixels * pixel_size]))
        self.table.fill(headings, named_values)
        self.table.show_columns(self.table.filled_columns())

    def _draw_plot(self) -> None:
        """Plot the chosen metric over all frames. The source's curves are dotted if there is a result."""
        measured = self.measured
        if measured is None:
            return
        metric = self.metric.value
        rows = [row for row in measured.rows if (row.slice, row.channel) == self._plotted_position]
        rows = [row for row in rows if not math.isnan(getattr(row, metric))]
        # Rings would crowd the regions out, and a single frame gives no curve.
        ring_names = {name_ring(row.region) for row in rows}
        rows = [row for row in rows if row.region not in ring_names]
        has_frames = len({row.frame for row in measured.rows}) > 1
        show_row(self.metric, has_frames)
        if not has_frames:
            rows = []
        regions = list(dict.fromkeys(row.region for row in rows))
        plotted_regions = regions[:_MOST_PLOTTED_REGIONS]
        has_result = any(row.picture == "result" for row in rows)
        has_times = measured.frames.times is not None
        colours = self._region_colours()

        curves: dict[str, tuple[list[float], list[float]]] = {}
        styles = []
        errors: dict[str, list[float]] = {}
        for row in rows:
            if row.region not in plotted_regions:
                continue
            title = _title_of(row)
            if title not in curves:
                curves[title] = ([], [])
                is_dotted = has_result and row.picture == "source"
                styles.append(
                    {"color": colours.get(row.region, "grey"), "linestyle": ":" if is_dotted else "-"}
                )
            times, values = curves[title]
            times.append(row.time_s if has_times else row.frame)
            values.append(getattr(row, metric))
            # A result has the errors of its source, so one band serves for both.
            if metric in ERROR_COLUMNS and (row.picture == "result" or not has_result):
                errors.setdefault(title, []).append(getattr(row, ERROR_COLUMNS[metric]))

        def add_bands(axes: Any) -> None:
            """Shade one standard error on each side of the curves that have errors."""
            for (title, (times, values)), style in zip(curves.items(), styles, strict=True):
                if title in errors and np.isfinite(errors[title]).any():
                    draw_band(axes, times, np.array(values), np.array(errors[title]), style["color"])
                    axes.set_ylabel(f"{metric} ± standard error")

        heading = ""
        if len(regions) > _MOST_PLOTTED_REGIONS:
            heading = f"The first {_MOST_PLOTTED_REGIONS} of {len(regions)} regions"
        x_label = "time (s)" if has_times else "frame"
        self.plot.show_curves(curves, x_label, title=heading, styles=styles, add_marks=add_bands)


def _value_of(row: Row, metric: str) -> Value:
    """Return one metric of a row, with its error if it has one. Flag a moved mean and an unsure error."""
    if metric not in ERROR_COLUMNS:
        return getattr(row, metric)
    warning = ""
    if metric == "mean" and row.warning == SHIFTED:
        warning = f"It lies {row.shift:+.1f} standard errors from the source's mean. Report the source's."
    elif row.warning == UNSURE_ERROR:
        warning = TOO_BRIGHT_TO_MEASURE
    return Estimate(getattr(row, metric), getattr(row, ERROR_COLUMNS[metric]), warning)


def _describe_size(measured: Measured) -> tuple[str, float]:
    """Return the heading of the regions' area or volume, and the size of one pixel in the heading's unit."""
    view = measured.view
    area = pixel_area(view)
    if not measured.by_volume:
        return ("Area (px)" if area.unit is None else f"Area ({area.unit:~}²)"), area.value
    if area.unit is None or math.isnan(measured.frames.slice_mm):
        return "Volume (voxels)", 1.0
    slice_depth = measured.frames.slice_mm / (1 * area.unit).m_as("mm")
    return f"Volume ({area.unit:~}³)", area.value * slice_depth


def _title_of(row: Row) -> str:
    """Name a row by its region, and say so if it is of the result."""
    return row.region if row.picture == "source" else f"{row.region}, result"
