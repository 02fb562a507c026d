"""Named regions on source and result, through every frame."""

import math
from functools import partial
from typing import Any

from ...workflows.measuring import Row, write_measurements
from ..canvas.before_after import BeforeAfter
from ..canvas.regions import Drawing, Overlay
from ..canvas.view import View
from ..widgets.controls import Choice, LayerChoice, form, row, text_label
from ..widgets.plot import Plot
from ..widgets.table import Table
from .measure_jobs import Measured, measure_layer, pixel_area
from .panel import Panel, is_picture
from .region_list import RegionList

_FIGURES = {
    "mean": ("Mean", "The mean brightness."),
    "sd": ("Spread", "The standard deviation."),
    "contrast": ("Contrast", "The mean minus the background's."),
    "gcnr": ("gCNR", "How well one pixel tells it from the background, from 0 to 1. Any blur raises it."),
}
_MOST_CURVES = 6


class MeasurePanel(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.measured: Measured | None = None
        self._measured_on: Any = None
        self._before_after, self._newest = BeforeAfter.of(self.viewer), None
        self.result = LayerChoice("Result", "Measured beside the source.", is_picture, {"None": "none"})
        self.regions = RegionList(self)
        self.draw_button = self.button(
            "Draw regions",
            "Adds a Shapes layer, or goes back to the chosen one.",
            lambda: self.draw_in(self.regions.layer),
        )
        self.csv_button = self.button("Export CSV…", "Every region in every frame.", self._export)
        self.table, self.caption = Table(52), text_label()
        self.table.setMinimumHeight(130)
        self.figure = Choice(
            "Plot", "Over all frames.", {title: name for name, (title, _) in _FIGURES.items()}
        )
        self.plot = Plot(self.viewer, self.subscribe, "For a loop, each region in every frame.")
        self.tabs = self.add_tabs(
            {
                "Set up": [
                    form(self.layer, self.result, self.regions.layer),
                    self.draw_button,
                    text_label("Each shape or label is a region. Double-click one here to name it."),
                    self.regions.list,
                    form(self.regions.background),
                ],
                "Results": [self.caption, self.table, form(self.figure), self.plot, row(self.csv_button)],
            }
        )
        self._following = self.timer(self._show)
        self.figure.changed.connect(lambda: self._plot())
        self._plotted: Any = None
        self.layer.changed.connect(self._choose_result)
        self.subscribe(self._before_after.changed, self._choose_result)
        self.subscribe(self.viewer.dims.events.point, self._frame_moved)
        self.offer_layers(self.result, self.regions.layer)
        for pair in reversed(self._before_after.pairs()):
            if pair.result is self.layer.value:  # the top layer, after a run
                self.layer.value = pair.source
        self._choose_result()

    def run(self) -> None:
        viewer, view, source, marked = self.viewer, self.view(), self.layer.value, self.regions.layer.value
        if marked is None:
            raise ValueError("press Draw regions and draw some, or open a Labels layer")
        drawing, names, background = (
            Drawing.of(viewer, marked, view),
            self.regions.names(),
            self.regions.background_name(),
        )
        result = Overlay.of(viewer, self.result.value) if is_picture(self.result.value) else None

        def deliver(measured: Measured) -> None:
            self.measured, self._measured_on, self._plotted = measured, source, None
            self._show()
            self.tabs.setCurrentIndex(1)
            self.say(measured.note)

        self.start(partial(measure_layer, view, result, drawing, names, background), deliver, source)

    def _choose_result(self) -> None:
        """The layer's newest, whenever that is another one."""
        results = [
            p.result
            for p in self._before_after.pairs()
            if p.source is self.layer.value and is_picture(p.result)
        ]
        if (newest := results[-1] if results else None) is not self._newest:
            self._newest, self.result.value = newest, "none" if newest is None else newest

    def _frame_moved(self, event: Any) -> None:
        self._following.start(0)

    def _box_on_screen(self, measured: Measured) -> Any:
        view = measured.view
        if self._measured_on in self.viewer.layers:
            now = View.of(self.viewer, self._measured_on)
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
        self.caption.setText(", ".join(part for part in when if isinstance(part, str) and part))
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
        styles = {}
        for each in (r for r in rows if r.region in regions[:_MOST_CURVES]):
            x, y = curves.setdefault(_title(each), ([], []))
            x.append(each.time_s if timed else each.frame)
            y.append(getattr(each, name))
            faint = has_result and each.picture == "source"
            styles[_title(each)] = {
                "color": f"C{regions.index(each.region)}",
                "linestyle": ":" if faint else "-",
            }
        title = f"The first {_MOST_CURVES} of {len(regions)} regions" * (len(regions) > _MOST_CURVES)
        self.plot.show_curves(
            curves, "time (s)" if timed else "frame", title=title, styles=list(styles.values())
        )

    def _export(self) -> None:
        if not self.measured:
            raise ValueError("press Run first")
        self.export("measurements.csv", partial(write_measurements, self.measured.rows))


def _title(row: Row) -> str:
    return row.region if row.picture == "source" else f"{row.region}, result"
