"""Methods side by side, with the field's figures."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, LineEdit
from napari.layers import Image
from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QListWidget,
    QListWidgetItem,
    QSizePolicy,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from ...methods import METHODS
from ...pipeline.recipe import Recipe
from ...pipeline.tiling import is_large
from ...workflows.comparison import Comparison
from ...workflows.report import write_csv, write_html
from ..canvas.bench import Bench
from ..canvas.regions import Drawing, Overlay, add_shapes_layer
from ..canvas.side_by_side import SideBySide
from ..canvas.view import role_of
from ..widgets.controls import Choice, LayerChoice, form, numbers_in, row, text_label
from ..widgets.dialogs import ask_where_to_save
from ..widgets.plot import Plot
from ..widgets.table import Table
from .compare_jobs import compare, means_over_time
from .panel import Panel
from .settings import is_drawing

_TICKED_AT_FIRST = ("auto", "lee", "rof")
_MOST_RESULTS = 36


def _is_picture(layer: Any) -> bool:
    return isinstance(layer, Image) and role_of(layer) in (None, "result", "speckled")


class Checklist(QListWidget):
    """Things to tick, by name."""

    def __init__(self, tooltip: str) -> None:
        super().__init__()
        self.setToolTip(tooltip)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.setMinimumHeight(50)
        self._things: list[Any] = []

    def offer(self, entries: list[tuple[str, Any]], ticked: Any) -> None:
        self.clear()
        self._things = [thing for _, thing in entries]
        for name, thing in entries:
            QListWidgetItem(name, self).setCheckState(
                Qt.CheckState.Checked if thing in ticked else Qt.CheckState.Unchecked
            )

    def tick(self, *things: Any) -> None:
        self.offer([(self.item(place).text(), thing) for place, thing in enumerate(self._things)], things)

    def ticked(self) -> list[Any]:
        return [
            thing
            for place, thing in enumerate(self._things)
            if self.item(place).checkState() == Qt.CheckState.Checked
        ]


class ComparePanel(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.bench: Bench | None = None
        self._side_by_side = SideBySide(self.viewer)
        self.tabs = QTabWidget()
        self.body.addWidget(self.tabs)
        self._lay_out_setup()
        self._lay_out_table()
        self._lay_out_plots()
        self.layer.changed.connect(self._offer_others)
        self.offer_layers(self.regions, self.clean)

    def _add_tab(self, title: str, *widgets: Any) -> None:
        page = QWidget()
        layout = QVBoxLayout(page)
        layout.setContentsMargins(3, 6, 3, 3)
        for widget in widgets:
            layout.addWidget(
                getattr(widget, "native", widget),
                3 * (widget is self.methods) or isinstance(widget, Checklist | Table | Plot),
            )
        self.tabs.addTab(page, title)

    def _lay_out_setup(self) -> None:
        self.regions = LayerChoice(
            "Regions",
            "A Shapes layer, or Labels whose lowest label is the target.",
            is_drawing,
            {"Whole picture": "none"},
        )
        self.clean = LayerChoice(
            "Clean", "The truth, if you have it, for PSNR and SSIM.", _is_picture, {"None": "none"}
        )
        self.strengths = LineEdit(
            label="Strengths", value="1", tooltip="Each method runs at each of these, such as 0.5 1 2."
        )
        self.draw_button = self.button(
            "Draw regions", "Adds a Shapes layer, or goes back to the chosen one.", self._draw
        )
        self.methods = Checklist("The methods to run on the frame on screen.")
        self.methods.offer([(method.title, method.name) for method in METHODS.values()], _TICKED_AT_FIRST)
        self.others = Checklist("Results that exist already, from this or any other tool.")
        choices = form(self.layer, self.regions, self.clean, self.strengths)
        hint = text_label(
            "The first shape is the target, further ones are the background, and a line gives a profile."
        )
        self._add_tab(
            "Set up",
            choices,
            self.draw_button,
            hint,
            text_label("Methods"),
            self.methods,
            text_label("Existing layers"),
            self.others,
        )

    def _lay_out_table(self) -> None:
        self.table = Table()
        self.group = Choice("Show", "Which figures the table shows. Exports hold them all.", {})
        self.group.changed.connect(self.table.show_group)
        self.residuals = CheckBox(
            text="Show residuals", tooltip="Source minus result. Anatomy in it was lost."
        )
        self.residuals.changed.connect(self._show_pictures)
        self.use_button = self.button(
            "Use this one", "Sends the selected row's settings to the Despeckle panel.", self._use
        )
        self.clear_button = self.button(
            "Clear the view", "Removes these pictures, and shows your layers again.", self._side_by_side.clear
        )
        self.csv_button = self.button("Export CSV…", "The table.", lambda: self._export("csv", write_csv))
        self.html_button = self.button(
            "Export report…",
            "One HTML file with pictures, figures and settings.",
            lambda: self._export("html", write_html),
        )
        buttons = row(self.use_button, self.clear_button), row(self.csv_button, self.html_button)
        self._add_tab("Table", form(self.group), self.table, self.residuals, *buttons)

    def _lay_out_plots(self) -> None:
        self.profile = Plot(self.viewer, self.subscribe, "Draw a line among the regions, and run.")
        self.over_time = Plot(self.viewer, self.subscribe, "For a loop, the target's mean in every frame.")
        self.time_button = self.button(
            "Plot the target over time", "Runs each method on the target in every frame.", self._plot_time
        )
        self._add_tab("Plots", self.profile, self.over_time, self.time_button)

    def _follows(self, layer: Any) -> bool:
        return False  # a new layer is more likely another tool's result

    def _layers_changed(self, event: Any = None) -> None:
        super()._layers_changed(event)
        self._offer_others()

    def _offer_others(self) -> None:
        layers = [
            layer
            for layer in reversed(self.viewer.layers)
            if _is_picture(layer) and layer is not self.layer.value
        ]
        self.others.offer([(layer.name, layer) for layer in layers], self.others.ticked())

    def _draw(self) -> None:
        self._side_by_side.clear()
        if is_drawing(self.regions.value):
            self.viewer.layers.selection.active = self.regions.value
        else:
            self.regions.value = add_shapes_layer(self.viewer, self.view())

    def run(self) -> None:
        viewer, view = self.viewer, self.view()
        strengths = dict.fromkeys(numbers_in(self.strengths) or [1.0])
        recipes = [
            view.fitted(Recipe(name, strength=strength))
            for name in self.methods.ticked()
            for strength in strengths
        ]
        others = [Overlay.of(viewer, layer) for layer in self.others.ticked()]
        if not 0 < len(recipes) + len(others) <= _MOST_RESULTS:
            raise ValueError(f"tick methods or layers for 1 to {_MOST_RESULTS} results")
        drawing = Drawing.of(viewer, self.regions.value, view) if is_drawing(self.regions.value) else None
        clean = Overlay.of(viewer, self.clean.value) if isinstance(self.clean.value, Image) else None
        if is_large(view.layout):
            view = (
                drawing.around(view, 64) if drawing and not drawing.labels else view.visible(self.layer.value)
            )
        shared = viewer.layers.extent.units or view.settings["units"]
        unit = f"{shared[view.order[-1] - len(view.order)]:~}"
        self.start(
            lambda runner: compare(view, recipes, others, drawing, clean, runner),
            lambda bench: self._show(bench, unit),
            self.layer.value,
        )

    def _show(self, bench: Bench, unit: str) -> None:
        self.bench = bench
        self.table.fill(bench.comparison)
        self.group.set_entries(
            (group, group) for group in dict.fromkeys(column.group for column in bench.comparison.columns)
        )
        self.table.show_group(self.group.value)
        self.profile.show_curves(bench.profiles, f"distance ({unit})", title="Along the line")
        self.over_time.show_curves({}, "")
        self._show_pictures()
        self.tabs.setCurrentIndex(1)
        source, first = bench.comparison.candidates[:2]
        if np.array_equal(source.picture, first.picture, equal_nan=True):
            self.say("The first result equals the source: perhaps no speckle was found.")

    def _show_pictures(self) -> None:
        if self.bench:
            self._side_by_side.show(self.bench, self.residuals.value)

    def _finished(self) -> Bench:
        if not self.bench:
            raise ValueError("press Run first")
        return self.bench

    def _plot_time(self) -> None:
        bench = self._finished()

        def show(curves: Any) -> None:
            unit = f"{bench.view.settings['units'][bench.view.time_axis]:~}"
            self.over_time.show_curves(
                curves, "frame" if unit in ("px", "pixel") else f"time ({unit})", title="The target's mean"
            )

        self.start(lambda runner: means_over_time(bench, runner), show)

    def _use(self) -> None:
        candidates = self._finished().comparison.candidates
        if (chosen := self.table.chosen()) is None or not (recipe := candidates[chosen].recipe):
            raise ValueError("select the row of a method in the table")
        self._side_by_side.clear()
        dock, panel = self.viewer.window.add_plugin_dock_widget("napari-despeckle", "Despeckle", tabify=True)
        if self.layer.value is not None:
            panel.layer.value = self.layer.value
        panel.load(recipe)
        dock.show()
        dock.raise_()

    def _export(self, extension: str, write: Callable[[Comparison, Path, bool], None]) -> None:
        comparison = self._finished().comparison
        if target := ask_where_to_save(
            self, "Export", f"comparison.{extension}", {extension.upper(): extension}
        ):
            self.start(lambda _: write(comparison, *target), lambda _: self.say(f"Saved {target.path.name}."))
