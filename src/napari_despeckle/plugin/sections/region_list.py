"""`RegionList` lists the regions of a Shapes or Labels layer, and draws, names, colours and saves them."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from magicgui.widgets import SpinBox
from napari.layers import Labels, Shapes
from psygnal import Signal
from qtpy.QtCore import Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QColorDialog, QFileDialog, QListWidget, QListWidgetItem, QSizePolicy

from ...io.fiji import load_regions, save_regions
from ...io.rois import Roi, require_regions_on_picture
from ...solvers.engine.runner import Runner
from ..canvas import shapes
from ..canvas.outlines import Outlines
from ..canvas.regions import Drawing, is_drawing
from ..canvas.view import View
from ..jobs import JobService
from ..transforms import TRANSFORM
from ..widgets.controls import Choice, LayerChoice, form, row
from ..widgets.wiring import Wiring
from .drawing import prepare_drawing_layer, start_drawing
from .messages import Messages
from .positions import regions_on_screen, store_positions, with_positions
from .saving import Saving
from .source import Source

#: The role under which an item of the list holds its region's key.
_KEY_ROLE = Qt.ItemDataRole.UserRole
#: The wait between an edit of the regions and reading them again.
_SETTLING_MILLISECONDS = 60
#: A segmentation of more cells than this is measured whole, but nobody names them one by one.
_MOST_LISTED = 500


class Entry(NamedTuple):
    """One region as the list shows it."""

    name: str
    colour: str
    #: The width of a line in pixels. It is zero for an area.
    line_width: int = 0


class RegionList:
    """The menu "Regions", the list of that layer's regions, and the buttons that act on them."""

    #: Is emitted when the regions differ from before, but not until the panel's run has ended.
    changed = Signal()
    #: Is emitted when `entries` has changed.
    listed = Signal()
    #: Is emitted just before the user is given one of napari's own drawing tools.
    drawing_in_layer = Signal()

    def __init__(
        self,
        source: Source,
        wiring: Wiring,
        jobs: JobService,
        messages: Messages,
        saving: Saving,
        fixed_entries: Mapping[str, str] | None = None,
    ) -> None:
        """Make the fields. The menu offers `fixed_entries` before the layers."""
        self._viewer = source.viewer
        self._source = source
        self._wiring = wiring
        self._jobs = jobs
        self._messages = messages
        self._saving = saving
        #: The regions by their key, which is a shape's index or a label's value.
        self.entries: dict[int, Entry] = {}
        #: All that a measurement depends on in the shapes, as they were last read.
        self._last_state: object = None
        #: Whether `changed` is still to be emitted.
        self._has_untold_change = False

        self.regions = LayerChoice("Regions", "A Shapes or Labels layer.", is_drawing, fixed_entries)
        self.draw_button = wiring.button(
            "Draw regions", "Rectangles, or any shape of napari's.", lambda: self._draw("rectangle")
        )
        self.line_button = wiring.button(
            "Draw a line", "For a profile, or to calibrate by.", lambda: self._draw("line")
        )
        self.colour_button = wiring.button("Colour…", "Of the region that is selected here.", self._recolour)
        self.load_button = wiring.button("Load…", "Regions from here or from Fiji.", self._load)
        self.save_button = wiring.button("Save…", "With their names. Fiji opens them too.", self._save)
        self.line = Choice("Line", "The one to take a profile along, or to calibrate by.", {})
        self.line_width = SpinBox(
            label="Its width",
            tooltip="The pixels across it that a profile averages.",
            min=1,
            max=999,
            value=1,
        )
        self.list = QListWidget()
        self.list.setToolTip("Double-click a region to name it.")
        self.list.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)
        self.list.setMinimumHeight(60)
        self.outlines = Outlines(self._viewer)

        self._regions_watch = wiring.watch(self._on_edited)
        self._source_watch = wiring.watch(self._on_edited)
        self._timer = wiring.timer(self._read_regions)
        self._label_queue = jobs.new_queue()
        self._connect()

    def _connect(self) -> None:
        """Connect the fields, and the events after which the outlines must be drawn again."""
        viewer = self._viewer
        wiring = self._wiring
        self.list.itemChanged.connect(lambda item: wiring.attempt(lambda: self._rename(item)))
        self.outlines.drawing_began.connect(self._messages.clear)
        for model in (viewer.scene.camera, viewer.canvas.grid, viewer.dims, viewer.layers):
            wiring.subscribe(model.events, self.outlines.refresh)
        self.regions.changed.connect(self._on_layer_chosen)
        self._source.layer.changed.connect(self._on_layer_chosen)
        self.line.changed.connect(self._on_line_chosen)
        wiring.connect(self.line_width.changed, self._apply_line_width)
        wiring.on_close(self._remove_outlines)

    def widgets(self) -> list[Any]:
        """Arrange everything but the menu "Regions", from top to bottom."""
        return [
            row(self.draw_button, self.line_button),
            self.list,
            row(self.colour_button, self.load_button, self.save_button),
            form(self.line, self.line_width),
        ]

    @property
    def busy(self) -> bool:
        """Say whether the list is about to be updated."""
        return self._timer.isActive() or self._label_queue.busy

    def rois(self) -> list[Roi]:
        """Return the shapes in rows and columns of the source. A Labels layer has none."""
        layer = self.regions.value
        if not isinstance(layer, Shapes):
            return []
        rois = shapes.rois_in(self._viewer, layer, self._source.view().to_rows_and_columns)
        return with_positions(layer, rois)

    def drawing(self, view: View) -> Drawing:
        """Take a snapshot of the chosen layer on a view, in which the shapes have their positions."""
        layer = self.regions.value
        drawing = Drawing.from_layer(self._viewer, layer, view)
        return replace(drawing, rois=with_positions(layer, drawing.rois))

    def _remove_outlines(self) -> None:
        """Take the outlines off the canvas."""
        self.outlines.layer = None
        self.outlines.deleteLater()

    def _draw(self, kind: str) -> None:
        """Let the user draw a rectangle or a line, in a new layer if the chosen one cannot hold it."""

        def begin(layer: Any) -> None:
            """Draw on the pictures that are side by side if there are any, and otherwise in the layer."""
            if self.outlines.is_on and not layer.visible:
                self.outlines.start_drawing(kind)
                self._messages.say(f"Drag on any picture to draw the {kind}.")
            else:
                self.drawing_in_layer.emit()
                start_drawing(self._viewer, layer, kind)

        kinds = Shapes if kind == "line" else Shapes | Labels
        prepare_drawing_layer(self.regions, self._source, self._jobs, self._messages, begin, kinds)

    def _on_layer_chosen(self) -> None:
        """Watch the regions and the source that are chosen now, and list those regions."""
        layer = self.regions.value
        self.outlines.layer = layer
        self._show_entries({})
        # A shape that napari drags reports only that it is drawn anew.
        edits = ("set_data", "edge_color") if isinstance(layer, Shapes) else ("paint",)
        self._regions_watch.follow([layer], "data", "features", *edits, *TRANSFORM)
        self._source_watch.follow([self._source.layer.value], "units", *TRANSFORM)
        self._on_edited()

    def _on_edited(self) -> None:
        """Draw the outlines again, and read the regions soon."""
        self.outlines.refresh()
        # Shapes are compared with their last state. Labels are too large for that, so every edit counts.
        if not isinstance(self.regions.value, Shapes):
            self._has_untold_change = True
        # A timer that runs is not started again, so that a drag is followed while it lasts.
        if not self._timer.isActive():
            self._timer.start(_SETTLING_MILLISECONDS)

    def _read_regions(self) -> None:
        """List the regions of the chosen layer."""
        if isinstance(self.regions.value, Labels):
            self._read_labels(self.regions.value)
        else:
            self._label_queue.cancel()
            self._read_shapes()

    def _read_labels(self, layer: Any) -> None:
        """Find the values of a Labels layer in a job, and then list them."""
        data = layer.data[-1] if layer.multiscale else layer.data
        names = shapes.label_names(layer)

        def find_labels(runner: Runner) -> list[int]:
            """Return the lowest values but zero."""
            values = np.unique(np.asarray(data))[:_MOST_LISTED]
            return [int(value) for value in values if value]

        def list_labels(labels: list[int]) -> None:
            """List each label with its name and its colour."""
            entries = {}
            for label in labels:
                entries[label] = Entry(names.get(label, str(label)), shapes.as_hex(layer.get_color(label)))
            self._on_read(entries, None)

        self._label_queue.start(find_labels, list_labels)

    def _read_shapes(self) -> None:
        """List the shapes, if there is a source on which they can be laid."""
        source = self._source.layer.value
        rois = [] if source is None else self.rois()
        entries = {}
        for index, roi in enumerate(rois):
            entries[index] = Entry(roi.name, roi.colour, roi.width if roi.is_line else 0)
        corners = [roi.points.round(6).tolist() for roi in rois]
        calibration = None if source is None else (tuple(source.scale), source.units)
        self._on_read(entries, (entries, corners, calibration))

    def _on_read(self, entries: dict[int, Entry], state: object) -> None:
        """Show the entries, and emit `changed` if the regions have changed and no run is under way."""
        self._show_entries(entries)
        if state != self._last_state:
            self._has_untold_change = True
        self._last_state = state
        if not self._has_untold_change:
            return
        if self._jobs.main.busy:
            self._timer.start(_SETTLING_MILLISECONDS)
        else:
            self._has_untold_change = False
            self.changed.emit()

    def _show_entries(self, entries: dict[int, Entry]) -> None:
        """Fill the list and the menu of lines."""
        # The user may be typing a name, which filling the list again would interrupt.
        if entries == self.entries:
            return
        self.entries = entries
        selected_row = self.list.currentRow()
        self.list.clear()
        for key, entry in entries.items():
            item = QListWidgetItem(entry.name)
            item.setData(_KEY_ROLE, key)
            item.setData(Qt.ItemDataRole.DecorationRole, QColor(entry.colour))
            item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable)
            self.list.addItem(item)
        self.list.setCurrentRow(selected_row)
        self.line.set_entries((entry.name, key) for key, entry in entries.items() if entry.line_width)
        self._show_line_width()
        self.listed.emit()

    def _show_line_width(self) -> None:
        """Show the width of the chosen line, or grey both fields out if there is no line."""
        entry = self.entries.get(self.line.value)
        self.line.enabled = entry is not None
        self.line_width.enabled = entry is not None
        with self.line_width.changed.blocked():
            self.line_width.value = min(entry.line_width, self.line_width.max) if entry else 1

    def _on_line_chosen(self) -> None:
        """Count the choice of another line as a change of the regions."""
        self._show_line_width()
        self._has_untold_change = True
        self._on_edited()

    def _apply_line_width(self) -> None:
        """Give the chosen line the width in the field."""
        if self.line.value is not None:
            shapes.set_line_width(self.regions.value, self.line.value, self.line_width.value)

    def _rename(self, item: QListWidgetItem) -> None:
        """Give a region the name that the user has typed in the list."""
        key = item.data(_KEY_ROLE)
        # The layer may alter or refuse the name. Spoiling the entry has the list filled again in any case.
        self.entries = self.entries | {key: self.entries[key]._replace(colour="")}
        shapes.rename(self.regions.value, key, item.text())

    def _recolour(self) -> None:
        """Ask for a new colour for the shape that is selected in the list."""
        item = self.list.currentItem()
        layer = self.regions.value
        if item is None or not isinstance(layer, Shapes):
            raise ValueError("select a shape in the list of regions; a label's colour is its layer's")
        key = item.data(_KEY_ROLE)
        colour = QColorDialog.getColor(QColor(self.entries[key].colour), self._wiring.parent)
        if colour.isValid():
            shapes.recolour(layer, key, colour.name())

    def _load(self) -> None:
        """Ask for a file of regions, and add them to the source as a new Shapes layer."""
        layer = self._source.layer.value
        view = self._source.view()
        name, _ = QFileDialog.getOpenFileName(
            self._wiring.parent, "Load regions", "", "Fiji (*.zip *.roi *.tif *.tiff)"
        )

        def read(runner: Runner) -> list[Roi]:
            """Read the file, and get napari ready to show shapes."""
            rois = load_regions(name, view.shape)
            shapes.compile_shapes()
            return rois

        def add(rois: list[Roi]) -> None:
            """Add the layer, and choose it."""
            shapes_layer = shapes.add_shapes_layer(self._viewer, view, rois, Path(name).stem)
            store_positions(shapes_layer, rois)
            self.regions.value = shapes_layer
            if len(regions_on_screen(rois, view)) < len(rois):
                self._messages.say(
                    "These regions belong to different frames, slices or channels. All are outlined "
                    "everywhere, but each area is measured only in its own."
                )

        if name:
            self._jobs.start_when_idle(read, add, [layer])

    def _save(self) -> None:
        """Save the shapes as a file that Fiji opens too."""
        rois = self.rois()
        shape = self._source.view().shape
        if not rois:
            raise ValueError("draw shapes first; a Labels layer is saved by File > Save Selected Layers")
        require_regions_on_picture(rois, shape)
        self._saving.export(
            "RoiSet.zip", lambda path, overwrite: save_regions(rois, path, shape=shape, overwrite=overwrite)
        )
