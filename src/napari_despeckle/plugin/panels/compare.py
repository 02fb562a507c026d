"""Methods side by side, with their figures."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox
from napari.layers import Shapes

from ...io.rois import make_names_distinct
from ...methods import METHODS
from ...workflows.comparison import Comparison, combine_settings, recipe_title
from ...workflows.report import write_csv, write_html, write_profile_csv
from ..canvas.regions import Drawing, Overlay, is_drawing
from ..canvas.side_by_side import SideBySide
from ..canvas.view import View
from ..widgets.checklist import Checklist
from ..widgets.controls import WARNING, Choice, LayerChoice, Text, form, number_edit, numbers_in, row
from ..widgets.docking import tabs
from ..widgets.menus import chosen_instrument, group_methods, instrument_menu
from ..widgets.table import Table
from ..widgets.wording import STACK_TITLES
from . import scripts
from .calibration import Calibration
from .compare_jobs import Bench, Setup, compare, means_over_time, remeasure
from .panel import Panel, is_picture
from .publishing import Publishing, Subject
from .region_list import RegionList
from .settings import CURRENT

_TICKED_AT_FIRST = ("auto", "lee", "rof")
_MOST_RESULTS = 36
#: Its place among the tabs.
_TABLE = 2
_SETTLING_MILLISECONDS = 120
#: The pixels around the shapes that are solved in a large frame.
_MARGIN = 64


class ComparePanel(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Compare")
        self.bench: Bench | None = None
        self._source: Any = None
        self._side_by_side = SideBySide(self.viewer, self.timer)
        self.region_list = RegionList(self, {"Whole picture": "none"})
        self._calibration, self._publishing = (
            Calibration(self, self.region_list),
            Publishing(self, self._subject),
        )
        self._make_setup()
        self._make_results()
        self.adopt(self.region_list, self._calibration, self._publishing)
        self._lay_out()
        self._following, self._remeasuring = self.timer(self._follow), self.new_task()
        self._remeasuring.failed.connect(lambda _: self._trust(False))
        self.region_list.changed.connect(lambda: self.attempt(self._remeasure))
        self.regions.changed.connect(self._side_by_side.put_aside)
        dims = self.viewer.dims.events
        for event in (dims.point, dims.order, self.viewer.layers.events.removed):
            self.subscribe(event, self._view_changed)
        self.subscribe(self.before_after.curtain_opening, self._clear)
        self.layer.changed.connect(self._offer_others)
        self.offer_layers(self.regions, self.clean)

    @property
    def busy(self) -> bool:
        return super().busy or self._side_by_side.busy or self.region_list.busy or self._remeasuring.busy

    def shut_down(self) -> None:
        super().shut_down()
        self.region_list.shut_down()
        self._side_by_side.clear()

    def _make_setup(self) -> None:
        self.instrument = instrument_menu()
        self.clean = LayerChoice(
            "Clean", "The truth, if you have it, for PSNR and SSIM.", is_picture, {"None": "none"}
        )
        self.strengths = number_edit("Strengths", "Each method runs at each of these, such as 0.5 1 2.", "1")
        self.frames, self.time, self.volume = (
            CheckBox(text=title.partition(":")[0], tooltip=f"{title}.", value=stack == "frames")
            for stack, title in STACK_TITLES.items()
        )
        self.methods = Checklist("The methods to run on the frame on screen.")
        groups = group_methods(METHODS.values()).items()
        self.methods.offer(
            {title: {m.title: m.name for m in group} for title, group in groups}, _TICKED_AT_FIRST
        )
        self.others = Checklist("Results that exist already, from this or any other tool.")

    def _make_results(self) -> None:
        self.table, self.line_table, self.verdict = Table(), Table(), Text()
        self.line_table.setMinimumHeight(120)
        self.group = Choice("Show", "Which figures the table shows. The CSV has ENL, CNR and more.", {})
        self.group.changed.connect(self._show_group)
        self.residuals = CheckBox(
            text="Show residuals", tooltip="Source minus result. Anatomy in it was lost."
        )
        self.on_change(self.residuals, self._show_pictures)
        self.use_button = self.button(
            "Use this one", "Sends the selected row's settings to the Despeckle panel.", self._use
        )
        self.clear_button = self.button(
            "Clear the view", "Removes these pictures, and shows your layers again.", self._clear
        )
        self.csv_button = self.button("Export CSV…", "The table.", lambda: self._export("csv", write_csv))
        self.html_button = self.button(
            "Export report…",
            "One HTML file with pictures, figures and settings.",
            lambda: self._export("html", write_html),
        )
        self.profile_button = self.button(
            "Export profiles…",
            "A CSV of each picture's values along the line.",
            lambda: self.export("profiles.csv", partial(write_profile_csv, self._finished().comparison)),
        )
        self.profile, self.over_time = self.new_plot(), self.new_plot()
        self.time_button = self.button(
            "Plot the target over time", "Runs each method on the target in every frame.", self._plot_time
        )

    def _lay_out(self) -> None:
        setup = (
            form(self.layer, self.layer_note, self.instrument, self.clean, self.strengths),
            row(self.frames, self.time, self.volume),
            *(self.methods, Text("Existing layers"), self.others),
        )
        hint = Text(
            "The first area is the target, further ones are the background, and a line gives a profile."
        )
        figures = form(self.group), self.table, self.verdict, self.residuals
        files = row(self.csv_button, self.html_button), self.profile_button
        self.tabs = tabs(
            {
                "Set up": setup,
                "Regions": (
                    form(self.regions),
                    hint,
                    *self.region_list.widgets(),
                    self._calibration.section(),
                ),
                "Table": (*figures, row(self.use_button, self.clear_button)),
                "Plots": (self.profile, self.line_table, self.over_time, self.time_button),
                "Export": (*self._publishing.widgets(), *files),
            }
        )
        self.tabs.widget(0).layout().setStretchFactor(self.methods.native, 300)
        self.tabs.widget(3).layout().setStretchFactor(self.line_table, 70)
        self.line_table.hide()
        self.movie_button.hide()
        self.lay_out(self.tabs)

    def _follows(self, layer: Any) -> bool:
        return False  # a new layer is more likely another tool's result

    def _layers_changed(self, event: Any = None) -> None:
        super()._layers_changed(event)
        self._offer_others()

    def _offer_others(self) -> None:
        layers = [
            layer
            for layer in reversed(self.viewer.layers)
            if is_picture(layer) and layer is not self.layer.value
        ]
        self.others.offer({"": {layer.name: layer for layer in layers}}, self.others.value)
        for switch in (self.frames, self.time, self.volume):
            switch.visible = self.layer.value is not None and self.layer.value.ndim > 2

    def _clear(self) -> None:
        if self._side_by_side.is_up:
            self.task.cancel()  # it would bring the pictures back
            self.say("")
        self._side_by_side.clear()

    def draw_in(self, layer: Any, kind: str = "rectangle") -> None:
        self._clear()
        super().draw_in(layer, kind)

    def _setup(self) -> tuple[View, Setup]:
        viewer, view, source = self.viewer, self.view(), self.layer.value
        stacks = [stack for stack in STACK_TITLES if self[stack].value and not view.is_still]
        if stacks == ["volume"] and (
            flat := [METHODS[m].title for m in self.methods.value if not METHODS[m].volumes]
        ):
            raise ValueError(f"{', '.join(flat)} cannot work in 3-D; tick Every frame too, or other methods")
        asked = combine_settings(
            self.methods.value, numbers_in(self.strengths) or [1.0], stacks or ["frames"]
        )
        others = [Overlay.from_layer(viewer, layer) for layer in self.others.value]
        if not 0 < len(asked) + len(others) <= _MOST_RESULTS:
            raise ValueError(f"tick methods or layers for 1 to {_MOST_RESULTS} results")
        drawing = (
            Drawing.from_layer(viewer, self.regions.value, view) if is_drawing(self.regions.value) else None
        )
        clean = Overlay.from_layer(viewer, self.clean.value) if is_picture(self.clean.value) else None
        if view.layout.is_large:
            view = (
                drawing.crop_view(view, _MARGIN)
                if drawing and not drawing.labels
                else view.crop_to_canvas(source)
            )
        instrument = chosen_instrument(self.instrument)
        recipes = [view.fit_recipe(replace(recipe, instrument=instrument)) for recipe in asked]
        return view, Setup(recipes, others, drawing, clean, instrument, self.line.value)

    def script(self) -> Callable[[], str]:
        view, setup = self._setup()
        if not setup.recipes:
            raise ValueError("tick a method first")
        return partial(
            scripts.despeckling, {recipe_title(each): (view, each, view.box) for each in setup.recipes}
        )

    def run(self) -> None:
        (view, setup), source = self._setup(), self.layer.value

        def show(bench: Bench) -> None:
            self._source = source
            self.over_time.show_curves({}, "")
            if self.tabs.currentIndex() < _TABLE:
                self.tabs.setCurrentIndex(_TABLE)
            self._show(bench)

        self._remeasuring.cancel()
        self.start(partial(compare, view, setup), show, source)

    def _view_changed(self, event: Any) -> None:
        if self._side_by_side.is_up:
            self._following.start(_SETTLING_MILLISECONDS)

    def _view_now(self) -> View | None:
        """Of the source of the comparison, unless that is gone, or has other pixels or another plane."""
        if not self.bench or self._source not in self.viewer.layers:
            return None
        old, now = self.bench.view, View.from_layer(self.viewer, self._source)
        return now if now.order == old.order and now.image is old.image else None

    def _redrawn(self, setup: Setup, view: View) -> Setup:
        """With the regions as they are now."""
        layer = self.regions.value
        is_marked = layer.nshapes if isinstance(layer, Shapes) else is_drawing(layer)
        return replace(
            setup,
            drawing=Drawing.from_layer(self.viewer, layer, view) if is_marked else None,
            line=self.line.value,
        )

    def _follow(self) -> None:
        """Compare again in the frame on screen."""
        if not (self.bench and self._side_by_side.is_up):
            return
        old, now = self.bench.view, self._view_now()
        if now is None or self._side_by_side.is_deserted:
            self._clear()
        elif self.busy:
            self._following.start(_SETTLING_MILLISECONDS)
        elif not now.lies_in(old.box):
            box = now.layout.box(
                [now.box[axis].start for axis in now.layout.leading_axes], old.layout.frame_box(old.box)
            )
            self._compare_again(replace(now, box=box), self._redrawn(self.bench.setup, now))
            self.say(f"Still showing {old.frame_name(old.box)}, while {now.frame_name(box)} is compared…")

    def _compare_again(self, view: View, setup: Setup) -> None:
        self._remeasuring.cancel()
        self.start(partial(compare, view, setup), self._show, self._source)

    def _remeasure(self) -> None:
        """Nothing is solved again, unless a shape has left the part of a large frame that was."""
        if not (self.bench and (now := self._view_now())):
            return
        setup, view = self._redrawn(self.bench.setup, now), replace(now, box=self.bench.view.box)
        if (drawing := setup.drawing) and drawing.rois and not view.is_whole:
            needed, solved = (view.layout.frame_box(each.box) for each in (drawing.crop_view(now), view))
            if any(a.start < b.start or a.stop > b.stop for a, b in zip(needed, solved, strict=True)):
                if self._side_by_side.is_up:
                    self._compare_again(drawing.crop_view(now, _MARGIN), setup)
                    return
                self._trust(False)
                raise ValueError("the regions have left the part that was compared; press Run")
        self._remeasuring.start(
            partial(remeasure, replace(self.bench, view=view, setup=setup)), self._show_figures
        )

    def _trust(self, trusted: bool) -> None:
        """Figures of regions that are no longer there are greyed out, and not exported."""
        for table in (self.table, self.line_table):
            table.setEnabled(trusted)

    def complain(self, error: Exception) -> None:
        # Pictures of another frame must not pass for this one's.
        up = self.bench and self._side_by_side.is_up and self._source in self.viewer.layers
        if self.bench and up and not View.from_layer(self.viewer, self._source).lies_in(self.bench.view.box):
            self._side_by_side.clear()
        super().complain(error)

    def _show(self, bench: Bench) -> None:
        self._show_figures(bench)
        self._show_pictures()
        source, first = bench.comparison.candidates[:2]
        idle = np.array_equal(source.picture, first.picture, equal_nan=True)
        notes = [f"Showing {bench.comparison.trial.name}."] * (len(bench.view.order) > 2)
        notes += ["The first result equals the source: perhaps no speckle was found."] * idle
        self.say(
            " ".join([*notes, bench.comparison.warning]).strip(), WARNING * bool(bench.comparison.warning)
        )

    def _show_figures(self, bench: Bench) -> None:
        self.bench, comparison = bench, bench.comparison
        if not self.table.isEnabled():
            self.clear_message()
            self._trust(True)
        columns, rows = comparison.visible_table()
        headings = {"Result": "Select a row to use its settings."} | {c.title: c.help for c in columns}
        named = [(c.name, figures) for c, figures in zip(comparison.candidates, rows, strict=True)]
        for table in (self.table, self.line_table):
            table.fill(headings, named)
        self.line_table.show_columns([column.needs == "line" for column in columns])
        self.line_table.setVisible((line := comparison.trial.line) is not None)
        self.group.set_entries((group, group) for group in dict.fromkeys(c.group or "" for c in columns))
        self._show_group()
        self.verdict.say(comparison.verdict)
        title = f"Along {line.roi.name}" if line else ""
        self.profile.show_curves(comparison.profiles(), f"distance ({bench.view.unit})", title=title)

    def _show_group(self) -> None:
        if self.bench:
            columns = self.bench.comparison.visible_table()[0]
            self.table.show_columns([c.group == self.group.value and c.needs != "line" for c in columns])

    def _show_pictures(self) -> None:
        if self.bench:
            self._side_by_side.show(self.bench.view, self.bench.comparison, self.residuals.value)
            self._following.start(0)  # the frame may have moved meanwhile

    def _finished(self) -> Bench:
        if not self.bench:
            raise ValueError("press Run first")
        if not self.table.isEnabled():
            raise ValueError("the figures are of other regions; move these back, or press Run")
        return self.bench

    def _subject(self) -> Subject:
        bench = self._finished()
        (_, *results), drawing = (candidates := bench.comparison.candidates), bench.setup.drawing
        recipe = candidates[self.table.chosen() or 1].recipe
        pictures = dict(
            zip(
                make_names_distinct(each.name for each in results),
                (each.picture for each in results),
                strict=True,
            )
        )
        return Subject(bench.view, pictures, drawing.rois if drawing else [], recipe)

    def _plot_time(self) -> None:
        bench = self._finished()

        def show(curves: Any) -> None:
            unit = f"{bench.view.settings['units'][bench.view.time_axis]:~}"
            self.over_time.show_curves(
                curves, "frame" if unit in ("px", "pixel") else f"time ({unit})", title="The target's mean"
            )

        self.start_when_idle(partial(means_over_time, bench), show)

    def _use(self) -> None:
        candidates = self._finished().comparison.candidates
        if (chosen := self.table.chosen()) is None or not (recipe := candidates[chosen].recipe):
            raise ValueError("select the row of a method in the table")
        self._clear()
        dock, panel = self.viewer.window.add_plugin_dock_widget("napari-despeckle", "Despeckle")
        if self._source in self.viewer.layers:
            panel.layer.value = self._source
        panel.settings.choose(recipe)
        if recipe.stack != "frames" or panel.stack.value != CURRENT:
            panel.stack.value = recipe.stack
        if self.instrument.value != "auto":
            panel.instrument.value = self.instrument.value
        dock.show()
        dock.raise_()

    def _export(self, extension: str, write: Callable[[Comparison, Path, bool], None]) -> None:
        self.export(f"comparison.{extension}", partial(write, self._finished().comparison))
