"""Named regions on source and result, through every frame."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from ...workflows.measuring import Row, write_measurements
from ..canvas.regions import Drawing, Overlay
from ..canvas.shapes import label_names
from ..canvas.view import View
from ..widgets.controls import Choice, LayerChoice, Text, form
from ..widgets.docking import tabs
from ..widgets.table import Table
from ..widgets.task import Job
from .calibration import Calibration
from .measure_jobs import Measured, measure_layer, pixel_area
from .panel import Panel, is_picture
from .publishing import Publishing, Subject
from .region_list import RegionList
from .scripts import VIEWER

_FIGURES = {
    "mean": ("Mean", "The mean brightness."),
    "sd": ("Spread", "The standard deviation."),
    "contrast": ("Contrast", "The mean minus the background's."),
    "gcnr": ("gCNR", "How well one pixel tells it from the background, from 0 to 1. Any blur raises it."),
}
_MOST_CURVES = 6


class MeasurePanel(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Measure")
        self.measured: Measured | None = None
        self._measured_on: Any = None
        self._newest: Any = None
        self.result = LayerChoice("Result", "Measured beside the source.", is_picture, {"None": "none"})
        self.region_list = RegionList(self)
        self._calibration, self._publishing = (
            Calibration(self, self.region_list),
            Publishing(self, self._subject),
        )
        self.background = Choice("Background", "Contrast and gCNR are taken against it.", {"None": "none"})
        self.csv_button = self.button("Export CSV…", "Every region in every frame.", self._export)
        self.table, self.caption = Table(), Text()
        self.table.setMinimumHeight(130)
        self.figure = Choice(
            "Plot", "Over all frames.", {title: name for name, (title, _) in _FIGURES.items()}
        )
        self.plot = self.new_plot()
        self.adopt(self.region_list, self._calibration, self._publishing)
        self.tabs = tabs(
            {
                "Set up": [
                    form(self.layer, self.layer_note, self.result, self.regions, self.background),
                    *self.region_list.widgets(),
                    self._calibration.section(),
                ],
                "Results": [self.caption, self.table, form(self.figure), self.plot],
                "Export": self._publishing.widgets(),
            }
        )
        self.lay_out(self.tabs, beside_copy=[self.csv_button])
        self._following, self._remeasuring = self.timer(self._show), self.new_task()
        self.region_list.listed.connect(self._offer_backgrounds)
        self.region_list.changed.connect(lambda: self.attempt(self._remeasure))
        self.figure.changed.connect(lambda: self._plot())
        self._plotted: Any = None
        self.layer.changed.connect(self._choose_result)
        self.subscribe(self.before_after.changed, self._choose_result)
        self.subscribe(self.viewer.dims.events.point, self._frame_moved)
        self.offer_layers(self.result, self.regions)
        self._choose_result()

    @property
    def rows(self) -> list[Row]:
        """Of the last run, as in the CSV."""
        return self.measured.rows if self.measured else []

    def script(self) -> Callable[[], str]:
        """It drives this panel, since only napari knows where shapes lie."""
        if self.layer.value is None or self.regions.value is None:
            raise ValueError("choose an image layer and its regions first")
        lines = ["import napari", "import numpy as np", "", VIEWER]
        lines.append('_, panel = viewer.window.add_plugin_dock_widget("napari-despeckle", "Measure")')
        for field in (self.layer, self.result, self.regions):
            chosen = "'none'" if field.value == "none" else f"viewer.layers[{field.value.name!r}]"
            lines.append(f"panel.{field.name}.value = {chosen}")
        lines += "panel.wait()", f"panel.background.value = {self.background.value!r}"
        lines += "panel.run()", "panel.wait()", "result = np.array([row.mean for row in panel.rows])", ""
        return lambda: "\n".join(lines)

    @property
    def busy(self) -> bool:
        return super().busy or self.region_list.busy or self._remeasuring.busy

    def shut_down(self) -> None:
        super().shut_down()
        self.region_list.shut_down()

    def run(self) -> None:
        job, source = self._job(), self.layer.value

        def deliver(measured: Measured) -> None:
            self._measured_on = source
            self._deliver(measured)
            self.tabs.setCurrentIndex(1)
            self.say(measured.note)

        self._remeasuring.cancel()
        self.start(job, deliver, source)

    def _job(self) -> Job:
        viewer, view, marked = self.viewer, self.view(), self.regions.value
        if marked is None:
            raise ValueError("press Draw regions and draw some, or open a Labels layer")
        drawing, entry = (
            Drawing.from_layer(viewer, marked, view),
            self.region_list.entries.get(self.background.value),
        )
        result = Overlay.from_layer(viewer, self.result.value) if is_picture(self.result.value) else None
        names = label_names(marked) if drawing.labels else {}
        return partial(measure_layer, view, result, drawing, names, entry.name if entry else None)

    def _remeasure(self) -> None:
        """The table is greyed out until it is of the regions as they are."""
        if self.measured and self._measured_on is self.layer.value and self.regions.value is not None:
            if not (self.table.isEnabled() or self._remeasuring.busy):
                self.clear_message()  # of why the last try failed
            self.table.setEnabled(False)
            self._remeasuring.start(self._job(), self._deliver)

    def _deliver(self, measured: Measured) -> None:
        self.measured, self._plotted = measured, None
        self.table.setEnabled(True)
        self._show()

    def _offer_backgrounds(self) -> None:
        areas = {key: entry.name for key, entry in self.region_list.entries.items() if not entry.line_width}
        # magicgui merges entries of one name.
        self.background.set_entries(
            [("None", "none"), *((name + " " * (name == "None"), key) for key, name in areas.items())]
        )

    def _subject(self) -> Subject:
        if not is_picture(self.result.value):
            raise ValueError("despeckle the scan, or choose a layer as Result")
        return Subject.of(self.viewer, self.layer.value, self.result.value, self.region_list.rois())

    def _choose_result(self) -> None:
        """The layer's newest, whenever that is another one."""
        results = [
            p.result
            for p in self.before_after.pairs()
            if p.source is self.layer.value and is_picture(p.result)
        ]
        if (newest := results[-1] if results else None) is not self._newest:
            self._newest, self.result.value = newest, "none" if newest is None else newest

    def _frame_moved(self, event: Any) -> None:
        self._following.start(0)

    def _box_on_screen(self, measured: Measured) -> Any:
        view = measured.view
        if self._measured_on in self.viewer.layers:
            now = View.from_layer(self.viewer, self._measured_on)
            view = now if (now.order, now.layout.shape) == (view.order, view.layout.shape) else view
        return view.box

    def _show(self) -> None:
        if not (measured := self.measured):
            return
        box = self._box_on_screen(measured)
        place = measured.frames.place_of(box)
        rows = [r for r in measured.rows if (r.frame, r.slice, r.channel) == place]
        area, unit = pixel_area(measured.view)
        area_unit = "px" if unit is None else f"{unit:~}²"
        headings = {
            "Region": "",
            **dict(_FIGURES.values()),
            f"Area ({area_unit})": "Of the pixels that have a value.",
        }
        figures = [(_title(r), [*(getattr(r, name) for name in _FIGURES), r.pixels * area]) for r in rows]
        self.table.fill(headings, figures)
        contrasted = any(not math.isnan(r.contrast) for r in rows)
        self.table.show_columns([True, True, contrasted, contrasted, True])
        times = measured.frames.times
        when = [measured.view.name, measured.view.frame_name(box), times and f"{times[place[0]]:.4g} s"]
        self.caption.say(", ".join(part for part in when if isinstance(part, str) and part))
        if self._plotted != place[1:]:
            self._plotted = place[1:]
            self._plot()

    def _plot(self) -> None:
        if not (measured := self.measured):
            return
        name, timed = self.figure.value, measured.frames.times is not None
        rows = [
            r
            for r in measured.rows
            if (r.slice, r.channel) == self._plotted and not math.isnan(getattr(r, name))
        ]
        regions = list(dict.fromkeys(r.region for r in rows))
        has_result = any(r.picture == "result" for r in rows)
        curves: dict[str, tuple[list[float], list[float]]] = {}
        styles, colours = {}, {entry.name: entry.colour for entry in self.region_list.entries.values()}
        for each in (r for r in rows if r.region in regions[:_MOST_CURVES]):
            x, y = curves.setdefault(_title(each), ([], []))
            x.append(each.time_s if timed else each.frame)
            y.append(getattr(each, name))
            faint = has_result and each.picture == "source"
            styles[_title(each)] = {
                "color": colours.get(each.region, "grey"),
                "linestyle": ":" if faint else "-",
            }
        title = f"The first {_MOST_CURVES} of {len(regions)} regions" * (len(regions) > _MOST_CURVES)
        self.plot.show_curves(
            curves, "time (s)" if timed else "frame", title=title, styles=list(styles.values())
        )

    def _export(self) -> None:
        if not (self.measured and self.table.isEnabled()):
            raise ValueError("press Run first")
        self.export("measurements.csv", partial(write_measurements, self.measured.rows))


def _title(row: Row) -> str:
    return row.region if row.picture == "source" else f"{row.region}, result"
