"""`ComparePanel` shows methods side by side, with their metrics."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from ...io.rois import make_names_distinct
from ...workflows.comparison import Comparison, Curves, recipe_title
from ...workflows.curves import curve_style
from ...workflows.report import write_csv, write_html, write_profile_csv
from ..canvas.regions import is_drawing
from ..canvas.view import View
from ..panel import Panel
from ..script_text import ScriptedRun, write_despeckling_script
from ..sections.calibration import Calibration
from ..sections.plots import make_plot
from ..sections.publishing import Publishing, Subject
from ..sections.region_list import RegionList
from ..sections.saving import Saving
from ..widgets.controls import Text, form, row
from ..widgets.docking import tabs
from .live import MARGIN, LiveComparison
from .metrics_display import MetricsDisplay
from .settings import CompareSettings
from .work import Bench, Request, means_over_time

#: The index of the tab "Set up".
_SET_UP_TAB = 0
#: The index of the tab "Table". The tabs before it are for preparing a comparison.
_TABLE_TAB = 2
#: The index of the tab "Spots".
_SPOTS_TAB = 4
#: The share of the spare height that the list of methods gets, where other lists get 100.
_METHODS_STRETCH = 300
#: The text on the tab "Regions".
_REGIONS_HINT = "The first area is the target, further ones are the background, and a line gives a profile."


class ComparePanel(Panel):
    """Runs several methods on the frame on screen, and measures their results in the user's regions."""

    def __init__(self, napari_viewer: Any) -> None:
        """Build the panel, and start on the scan that the user is looking at."""
        super().__init__(napari_viewer, "Compare")
        self._make_sections()
        self._make_buttons()
        self._list_fields()
        self.register_fields()
        self._arrange()
        self.live.arrived.connect(self._on_arrived)
        # A layer that is opened later is more likely another tool's result than a new source.
        self.source.start([self.regions, self.clean], takes_new_layer=lambda _: False)

    def _make_sections(self) -> None:
        """Make each section from the services and the other sections that it needs."""
        source = self.source
        wiring = self.wiring
        jobs = self.jobs
        messages = self.messages
        self._saving = Saving(self.viewer, self.native, jobs, messages)
        self.settings = CompareSettings(source, wiring)
        self.region_list = RegionList(source, wiring, jobs, messages, self._saving, {"Whole picture": "none"})
        self.calibration = Calibration(source, self.region_list, wiring, messages)
        self.display = MetricsDisplay(self.viewer, wiring, self.settings.recovery)
        self.live = LiveComparison(self.viewer, self.region_list, self.display, wiring, jobs, messages)
        self.publishing = Publishing(wiring, jobs, messages, self._saving, self._subject)
        self.over_time = make_plot(self.viewer, wiring)

    def _make_buttons(self) -> None:
        """Make the buttons that take the last comparison somewhere else."""
        button = self.wiring.button
        self.use_button = button(
            "Use this one",
            "Sends the selected row's settings to the Despeckle panel.",
            self._use_selected_row,
        )
        self.time_button = button(
            "Plot the target over time",
            "Runs each method on the target in every frame.",
            self._plot_over_time,
        )
        self.csv_button = button(
            "Export CSV…", "The table.", partial(self._export, "comparison.csv", write_csv)
        )
        self.html_button = button(
            "Export report…",
            "One HTML file with pictures, metrics and settings.",
            partial(self._export, "comparison.html", write_html),
        )
        self.profile_button = button(
            "Export profiles…",
            "A CSV of each picture's values along the line.",
            self._export_profiles,
        )

    def _list_fields(self) -> None:
        """Name the fields and buttons that scripts use. These names are released, and must stay."""
        self.instrument = self.settings.instrument
        self.clean = self.settings.clean
        self.strengths = self.settings.strengths
        self.frames = self.settings.frames
        self.time = self.settings.time
        self.volume = self.settings.volume
        self.methods = self.settings.methods
        self.others = self.settings.others
        self.varied_option = self.settings.varied.option
        self.varied_values = self.settings.varied.values
        self.spot_width = self.settings.recovery.width
        self.spot_duration = self.settings.recovery.duration
        self.dark_spots = self.settings.recovery.dark
        self.recovery_plot = self.settings.recovery.plot
        self.recovery_text = self.settings.recovery.sentences

        self.regions = self.region_list.regions
        self.draw_button = self.region_list.draw_button
        self.line_button = self.region_list.line_button
        self.colour_button = self.region_list.colour_button
        self.load_regions_button = self.region_list.load_button
        self.save_regions_button = self.region_list.save_button
        self.line = self.region_list.line
        self.line_width = self.region_list.line_width
        self.known = self.calibration.known
        self.known_length = self.calibration.known_length
        self.calibrate_button = self.calibration.button

        self.group = self.display.group
        self.table = self.display.table
        self.verdict = self.display.verdict
        self.line_table = self.display.profiles.table
        self.profile = self.display.profiles.plot
        self.profile_picture = self.display.profiles.picture
        self.caliper_reading = self.display.profiles.reading
        self.residuals = self.live.residuals
        self.clear_button = self.live.clear_button

        self.figure_width = self.publishing.width
        self.figure_residuals = self.publishing.residuals
        self.figure_crop = self.publishing.crop
        self.figure_preview_button = self.publishing.preview_button
        self.figure_button = self.publishing.figure_button
        self.movie_button = self.publishing.movie_button
        self.methods_button = self.publishing.methods_button

    def _arrange(self) -> None:
        """Put the fields on tabs. That of the spots shows only after a recovery test."""
        pages = {
            "Set up": [
                form(self.layer, self.layer_note, self.instrument, self.clean, self.strengths),
                row(self.frames, self.time, self.volume),
                self.methods,
                Text("Existing layers"),
                self.others,
                *self.settings.varied.widgets(),
                *self.settings.recovery.widgets(),
            ],
            "Regions": [
                form(self.regions),
                Text(_REGIONS_HINT),
                *self.region_list.widgets(),
                *self.calibration.widgets(),
            ],
            "Table": [
                form(self.group),
                self.table,
                self.verdict,
                self.residuals,
                row(self.use_button, self.clear_button),
            ],
            "Plots": [
                self.display.profiles.arrange(),
                self.over_time,
                self.time_button,
            ],
            "Spots": [self.recovery_plot, self.recovery_text],
            "Export": [
                *self.publishing.widgets(),
                row(self.csv_button, self.html_button),
                self.profile_button,
            ],
        }
        self.tabs = tabs(pages)
        self.tabs.setTabVisible(_SPOTS_TAB, False)
        self.tabs.widget(_SET_UP_TAB).layout().setStretchFactor(self.methods.native, _METHODS_STRETCH)
        # A comparison is of one frame, so there is no loop to make a movie of.
        self.movie_button.hide()
        self.lay_out([self.tabs])

    @property
    def busy(self) -> bool:
        """Say whether a comparison is being made, shown or measured."""
        return super().busy or self.live.busy

    @property
    def bench(self) -> Bench | None:
        """Return the last comparison, with the view and the request that it was made from."""
        return self.live.bench

    def run(self) -> None:
        """Start the comparison, and return at once."""
        view, request = self._request()
        self.live.start(self.layer.value, view, request, self.settings.layers())

    def script(self) -> Callable[[], str]:
        """Take a snapshot of the fields, and return a function that writes Python which repeats Run."""
        view, request = self._request()
        if not request.recipes:
            raise ValueError("tick a method first")
        runs = {
            recipe_title(recipe, request.recipes): ScriptedRun(view, recipe, view.box)
            for recipe in request.recipes
        }
        return partial(write_despeckling_script, runs)

    def _request(self) -> tuple[View, Request]:
        """Return the frame on screen, cropped to the shapes or the canvas if it is large, and the request."""
        view = self.source.view()
        drawing = None
        if is_drawing(self.regions.value):
            drawing = self.region_list.drawing(view)
        request = self.settings.request(view, drawing, self.line.value)
        if not view.layout.is_large:
            return view, request
        if drawing is not None and not drawing.labels:
            return drawing.crop_view(view, MARGIN), request
        return view.crop_to_canvas(self.layer.value), request

    def _on_arrived(self) -> None:
        """Drop the plot of the comparison before, and turn to the table unless results are on show."""
        self.over_time.show_curves({}, "")
        self.tabs.setTabVisible(_SPOTS_TAB, bool(self.recovery_text.value))
        if self.tabs.currentIndex() < _TABLE_TAB:
            self.tabs.setCurrentIndex(_TABLE_TAB)

    def _subject(self) -> Subject:
        """Return all the results for a figure, with the recipe and the recovery of each that has them."""
        bench = self.live.current_bench()
        candidates = bench.comparison.candidates
        results = candidates[1:]
        titles = make_names_distinct(result.name for result in results)
        pictures = {title: result.picture for title, result in zip(titles, results, strict=True)}
        drawing = bench.request.drawing
        recipes = [result.recipe for result in results if result.recipe]
        recoveries = [result.recovery for result in results if result.recipe]
        return Subject(bench.view, pictures, drawing.rois if drawing else [], recipes, recoveries)

    def _export(self, name: str, write: Callable[[Comparison, Path, bool], None]) -> None:
        """Propose a file's name, and write the last comparison there."""
        self._saving.export(name, partial(write, self.live.current_bench().comparison))

    def _export_profiles(self) -> None:
        """Save the last comparison's profiles, with the calipers as they lie now."""
        calipers = self.display.profiles.calipers_by_picture()
        self._export("profiles.csv", partial(write_profile_csv, calipers=calipers))

    def _plot_over_time(self) -> None:
        """Measure the target in every frame in a job, and plot its means."""
        bench = self.live.current_bench()

        def show(curves: Curves) -> None:
            """Plot the curves against the time, or against the frame if the layer has no unit of time."""
            unit = f"{bench.view.settings['units'][bench.view.time_axis]:~}"
            x_label = "frame" if unit in ("px", "pixel") else f"time ({unit})"
            styles = [curve_style(index) for index in range(len(curves))]
            self.over_time.show_curves(curves, x_label, title="The target's mean", styles=styles)

        self.jobs.start_when_idle(partial(means_over_time, bench), show, [self.live.source_layer])

    def _use_selected_row(self) -> None:
        """Open the Despeckle panel with the source and the settings of the selected row."""
        candidates = self.live.current_bench().comparison.candidates
        selected_row = self.table.selected_row()
        recipe = None if selected_row is None else candidates[selected_row].recipe
        if recipe is None:
            raise ValueError("select the row of a method in the table")
        self.live.clear_pictures()
        dock, despeckle = self.viewer.window.add_plugin_dock_widget("napari-despeckle", "Despeckle")
        if self.live.source_layer in self.viewer.layers:
            despeckle.layer.value = self.live.source_layer
        despeckle.take_method(recipe)
        if self.instrument.value != "auto":
            despeckle.instrument.value = self.instrument.value
        dock.show()
        dock.raise_()
