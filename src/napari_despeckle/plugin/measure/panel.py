"""`MeasurePanel` measures named regions on a source and its result, through every frame."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ...workflows.measuring import Row, write_measurements
from ..panel import Panel
from ..script_text import VIEWER_LINE
from ..sections.calibration import Calibration
from ..sections.publishing import Publishing, Subject
from ..sections.region_list import RegionList
from ..sections.saving import Saving
from ..sections.source import is_picture
from ..widgets.controls import LayerChoice, form
from ..widgets.docking import tabs
from .line_display import LineDisplay
from .settings import MeasureSettings
from .study import Study
from .values_display import ValuesDisplay
from .work import Measured, measure_layer

#: The index of the tab "Results".
_RESULTS_TAB = 1
#: The index of the tab "Line".
_LINE_TAB = 2


class MeasurePanel(Panel):
    """Measures the user's regions in every frame, and again whenever anything that it measured changes."""

    def __init__(self, napari_viewer: Any) -> None:
        """Build the panel, and start on the scan that the user is looking at and its newest result."""
        super().__init__(napari_viewer, "Measure")
        self._make_sections()
        self._list_fields()
        self.register_fields()
        self._arrange()
        self._measuring_again = self.jobs.new_queue()
        #: Whether anything has changed since Run was last pressed.
        self._has_changed = False
        self.wiring.connect(self.region_list.changed, self._measure_again)
        self.wiring.connect(self.settings.changed, self._measure_again)
        self.display.frame_shown.connect(self.line_display.show)
        self.settings.show_what_applies()
        self.source.start([self.result, self.regions])
        self.settings.choose_newest_result()

    def _make_sections(self) -> None:
        """Make each section from the services and the other sections that it needs."""
        source = self.source
        wiring = self.wiring
        jobs = self.jobs
        messages = self.messages
        self._saving = Saving(self.viewer, self.native, jobs, messages)
        self.region_list = RegionList(source, wiring, jobs, messages, self._saving)
        self.settings = MeasureSettings(source, self.region_list, wiring)
        self.calibration = Calibration(source, self.region_list, wiring, messages)
        self.display = ValuesDisplay(self.viewer, wiring, self._region_colours)
        self.line_display = LineDisplay(self.viewer, wiring, jobs, self._saving)
        self.study = Study(wiring, jobs, messages, self._saving)
        self.publishing = Publishing(wiring, jobs, messages, self._saving, self._subject)

    def _list_fields(self) -> None:
        """Name the fields and buttons that scripts use. These names are released, and must stay."""
        self.result = self.settings.result
        self.regions = self.region_list.regions
        self.background = self.settings.background
        self.ring_width = self.settings.ring_width
        self.by_volume = self.settings.by_volume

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

        self.caption = self.display.caption
        self.values_warning = self.display.warning
        self.table = self.display.table
        self.figure = self.display.metric
        self.plot = self.display.plot
        self.csv_button = self.wiring.button("Export CSV…", "Every region in every frame.", self._export)

        self.profile = self.line_display.profiles.plot
        self.profile_picture = self.line_display.profiles.picture
        self.caliper_reading = self.line_display.profiles.reading
        self.line_table = self.line_display.profiles.table
        self.through_time = self.line_display.through_time
        self.profile_button = self.line_display.export_button

        self.study_scans = self.study.scans
        self.study_regions = self.study.regions
        self.study_results = self.study.results
        self.study_background = self.study.background
        self.study_ring = self.study.ring
        self.study_pixel_size = self.study.pixel_size
        self.study_by_volume = self.study.by_volume
        self.study_button = self.study.button
        self.study_report = self.study.report

        self.figure_width = self.publishing.width
        self.figure_residuals = self.publishing.residuals
        self.figure_crop = self.publishing.crop
        self.figure_preview_button = self.publishing.preview_button
        self.figure_button = self.publishing.figure_button
        self.movie_button = self.publishing.movie_button
        self.methods_button = self.publishing.methods_button

    def _arrange(self) -> None:
        """Put the fields on tabs. That of the line shows only once a line has been measured."""
        pages = {
            "Set up": [
                form(
                    self.layer,
                    self.layer_note,
                    self.result,
                    self.regions,
                    self.background,
                    self.ring_width,
                    self.by_volume,
                ),
                *self.region_list.widgets(),
                *self.calibration.widgets(),
            ],
            "Results": [self.caption, self.table, self.values_warning, form(self.figure), self.plot],
            "Line": self.line_display.widgets(),
            "Export": self.publishing.widgets(),
            "Folder": self.study.widgets(),
        }
        self.tabs = tabs(pages)
        self.tabs.setTabVisible(_LINE_TAB, False)
        self.lay_out([self.tabs], beside_copy=[self.csv_button])

    @property
    def busy(self) -> bool:
        """Say whether regions are being read or measured."""
        is_following = self.region_list.busy or self._measuring_again.busy or self.line_display.busy
        return super().busy or is_following

    @property
    def measured(self) -> Measured | None:
        """Return the last measurement, if there is one."""
        return self.display.measured

    @property
    def rows(self) -> list[Row]:
        """Return the rows of the last measurement, as they are in the CSV."""
        return self.measured.rows if self.measured else []

    def run(self) -> None:
        """Start to measure, and return at once."""
        layer = self.layer.value
        request = self.settings.request()

        def deliver(measured: Measured) -> None:
            """Show the values, and turn to their tab."""
            self._show(layer, measured)
            self.tabs.setCurrentIndex(_RESULTS_TAB if measured.rows else _LINE_TAB)
            self.messages.say(measured.note)
            if self._has_changed:
                self._measure_again()

        self._has_changed = False
        self._measuring_again.cancel()
        self.jobs.start(partial(measure_layer, request), deliver, self.settings.layers())

    def script(self) -> Callable[[], str]:
        """Return a function that gives Python which drives this panel. Only napari knows where shapes lie."""
        if self.layer.value is None or self.regions.value is None:
            raise ValueError("choose an image layer and its regions first")
        lines = [
            "import napari",
            "import numpy as np",
            "",
            VIEWER_LINE,
            '_, panel = viewer.window.add_plugin_dock_widget("napari-despeckle", "Measure")',
            _line_that_sets(self.layer),
            _line_that_sets(self.result),
            _line_that_sets(self.regions),
            "panel.wait()",
            f"panel.background.value = {self.background.value!r}",
            f"panel.ring_width.value = {self.ring_width.value}",
            f"panel.by_volume.value = {self.by_volume.value}",
            "panel.run()",
            "panel.wait()",
            "result = np.array([row.mean for row in panel.rows])",
            "",
        ]
        return lambda: "\n".join(lines)

    def _measure_again(self) -> None:
        """Measure with what has changed, and grey the table out until the new values are there."""
        self._has_changed = True
        layer = self.layer.value
        if self.measured is None or self.display.source_layer is not layer or self.regions.value is None:
            return
        last_try_has_failed = not self.display.is_current and not self._measuring_again.busy
        if last_try_has_failed:
            self.messages.clear()
        self.display.grey_out()
        self.profile_button.enabled = False
        job = partial(measure_layer, self.settings.request())
        self._measuring_again.start(job, partial(self._show, layer))

    def _show(self, layer: Any, measured: Measured) -> None:
        """Show a measurement of a layer, and offer only the tabs on which it has something to show."""
        self.display.show(layer, measured)
        self.profile_button.enabled = True
        self.tabs.setTabVisible(_LINE_TAB, measured.line is not None)
        self.tabs.setTabVisible(_RESULTS_TAB, bool(measured.rows))

    def _region_colours(self) -> dict[str, str]:
        """Return the colour of each region by its name."""
        return {entry.name: entry.colour for entry in self.region_list.entries.values()}

    def _subject(self) -> Subject:
        """Return the source, the result and the regions, for a figure or a movie."""
        if not is_picture(self.result.value):
            raise ValueError("despeckle the scan, or choose a layer as Result")
        return Subject.from_layers(self.viewer, self.layer.value, self.result.value, self.region_list.rois())

    def _export(self) -> None:
        """Save every region's values in every frame as a CSV file."""
        if not self.display.is_current:
            raise ValueError("press Run first")
        if not self.rows:
            raise ValueError("there are only lines; draw an area, or export their values on the tab Line")
        self._saving.export("measurements.csv", partial(write_measurements, self.rows))


def _line_that_sets(menu: LayerChoice) -> str:
    """Return the line of a script that gives a menu of layers its present value."""
    value = "'none'" if menu.value == "none" else f"viewer.layers[{menu.value.name!r}]"
    return f"panel.{menu.name}.value = {value}"
