"""The regions of a Shapes or Labels layer: drawing, naming, colouring, saving and following them."""

from collections.abc import Mapping
from functools import partial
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
from ..canvas import shapes
from ..canvas.outlines import Outlines
from ..canvas.regions import is_drawing
from ..canvas.view import TRANSFORM
from ..widgets.controls import Choice, LayerChoice, form, row
from .panel import Panel, Watch

_KEY = Qt.ItemDataRole.UserRole
_SETTLING_MILLISECONDS = 60
#: A segmentation of more cells than this is measured whole, but nobody names them one by one.
_MOST_LISTED = 500


class Entry(NamedTuple):
    name: str
    colour: str
    #: Zero for an area.
    line_width: int = 0


class RegionList:
    #: The regions are others than before. It waits for the panel's run to end.
    changed = Signal()
    listed = Signal()

    def __init__(self, panel: Panel, fixed: Mapping[str, str] | None = None) -> None:
        self._panel = panel
        #: By a shape's place, or by label.
        self.entries: dict[int, Entry] = {}
        self._state: Any = None
        self._is_owed = False
        self.regions = LayerChoice("Regions", "A Shapes or Labels layer.", is_drawing, fixed)
        self.draw_button = panel.button(
            "Draw regions", "Rectangles, or any shape of napari's.", lambda: self._draw("rectangle")
        )
        self.line_button = panel.button(
            "Draw a line", "For a profile, or to calibrate by.", lambda: self._draw("line")
        )
        self.colour_button = panel.button("Colour…", "Of the region that is selected here.", self._recolour)
        self.load_regions_button = panel.button("Load…", "Regions from here or from Fiji.", self._load)
        self.save_regions_button = panel.button("Save…", "With their names. Fiji opens them too.", self._save)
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
        self.list.itemChanged.connect(lambda item: panel.attempt(lambda: self._renamed(item)))
        self.outlines = Outlines(viewer := panel.viewer)
        self.outlines.drawing_began.connect(panel.clear_message)
        for changing in (viewer.scene.camera, viewer.canvas.grid, viewer.dims, viewer.layers):
            panel.subscribe(changing.events, self._redraw)
        self._edits, self._placing = Watch(panel, self._edited), Watch(panel, self._edited)
        self._timer, self._task = panel.timer(self._read), panel.new_task()
        self.regions.changed.connect(self._layer_chosen)
        panel.layer.changed.connect(self._layer_chosen)
        self.line.changed.connect(self._line_chosen)
        panel.on_change(self.line_width, self._widen)

    def widgets(self) -> list[Any]:
        files = row(self.colour_button, self.load_regions_button, self.save_regions_button)
        return [row(self.draw_button, self.line_button), self.list, files, form(self.line, self.line_width)]

    @property
    def busy(self) -> bool:
        return self._timer.isActive() or self._task.busy

    def shut_down(self) -> None:
        self.outlines.layer = None
        self.outlines.deleteLater()

    def rois(self) -> list[Roi]:
        """In the frame of the panel's layer. Labels have none."""
        layer, panel = self.regions.value, self._panel
        return (
            shapes.rois_in(panel.viewer, layer, panel.view().to_rows_and_columns)
            if isinstance(layer, Shapes)
            else []
        )

    def _redraw(self, *_: Any) -> None:
        self.outlines.refresh()

    def _draw(self, kind: str) -> None:
        def begin(layer: Any) -> None:
            if self.outlines.is_on and not layer.visible:
                self.outlines.start_drawing(kind)
                self._panel.say(f"Drag on any picture to draw the {kind}.")
            else:
                self._panel.draw_in(layer, kind)

        self._panel.with_drawing(self.regions, begin, Shapes if kind == "line" else Shapes | Labels)

    def _layer_chosen(self) -> None:
        layer = self.outlines.layer = self.regions.value
        self._show({})
        # A shape that napari drags reports only that it is drawn anew.
        edits = ("set_data", "edge_color") if isinstance(layer, Shapes) else ("paint",)
        self._edits.follow([layer], "data", "features", *edits, *TRANSFORM)
        self._placing.follow([self._panel.layer.value], "units", *TRANSFORM)
        self._edited()

    def _edited(self) -> None:
        self._redraw()
        self._is_owed |= not isinstance(self.regions.value, Shapes)
        if not self._timer.isActive():  # so that a drag is followed while it lasts
            self._timer.start(_SETTLING_MILLISECONDS)

    def _read(self) -> None:
        layer, source = self.regions.value, self._panel.layer.value
        if isinstance(layer, Labels):
            data, names = layer.data[-1] if layer.multiscale else layer.data, shapes.label_names(layer)
            self._task.start(
                lambda _: [int(label) for label in np.unique(np.asarray(data))[:_MOST_LISTED] if label],
                lambda labels: self._found(
                    {n: Entry(names.get(n, str(n)), shapes.as_hex(layer.get_color(n))) for n in labels}, None
                ),
            )
            return
        self._task.cancel()
        rois = [] if source is None else self.rois()
        entries = {at: Entry(roi.name, roi.colour, roi.width * roi.is_line) for at, roi in enumerate(rois)}
        placement = source and (tuple(source.scale), source.units)
        self._found(entries, (entries, [roi.points.round(6).tolist() for roi in rois], placement))

    def _found(self, entries: dict[int, Entry], state: Any) -> None:
        self._show(entries)
        self._is_owed, self._state = self._is_owed or state != self._state, state
        if self._is_owed and self._panel.task.busy:
            self._timer.start(_SETTLING_MILLISECONDS)
        elif self._is_owed:
            self._is_owed = False
            self.changed.emit()

    def _show(self, entries: dict[int, Entry]) -> None:
        if entries == self.entries:  # and a name may be being typed
            return
        self.entries, selected = entries, self.list.currentRow()
        self.list.clear()
        for key, entry in entries.items():
            item = QListWidgetItem(entry.name)
            item.setData(_KEY, key)
            item.setData(Qt.ItemDataRole.DecorationRole, QColor(entry.colour))
            item.setFlags(item.flags() | Qt.ItemFlag.ItemIsEditable)
            self.list.addItem(item)
        self.list.setCurrentRow(selected)
        self.line.set_entries((entry.name, key) for key, entry in entries.items() if entry.line_width)
        self._show_width()
        self.listed.emit()

    def _show_width(self) -> None:
        entry = self.entries.get(self.line.value)
        self.line.enabled = self.line_width.enabled = entry is not None
        with self.line_width.changed.blocked():
            self.line_width.value = min(entry.line_width, self.line_width.max) if entry else 1

    def _line_chosen(self) -> None:
        self._show_width()
        self._is_owed = True
        self._edited()

    def _widen(self) -> None:
        if self.line.value is not None:
            shapes.set_line_width(self.regions.value, self.line.value, self.line_width.value)

    def _renamed(self, item: Any) -> None:
        key = item.data(_KEY)
        self.entries = self.entries | {key: self.entries[key]._replace(colour="")}  # so it is listed anew
        shapes.rename(self.regions.value, key, item.text())

    def _recolour(self) -> None:
        if (item := self.list.currentItem()) is None or not isinstance(layer := self.regions.value, Shapes):
            raise ValueError("select a shape in the list of regions; a label's colour is its layer's")
        key = item.data(_KEY)
        if (colour := QColorDialog.getColor(QColor(self.entries[key].colour), self._panel.native)).isValid():
            shapes.recolour(layer, key, colour.name())

    def _load(self) -> None:
        panel, view = self._panel, self._panel.view()
        name = QFileDialog.getOpenFileName(
            panel.native, "Load regions", "", "Fiji (*.zip *.roi *.tif *.tiff)"
        )[0]

        def read(_: Any) -> list[Roi]:
            rois = load_regions(name, view.shape)
            shapes.compile_shapes()
            return rois

        def add(rois: list[Roi]) -> None:
            self.regions.value = shapes.add_shapes_layer(panel.viewer, view, rois, Path(name).stem)

        if name:
            panel.start_when_idle(read, add, panel.layer.value)

    def _save(self) -> None:
        rois, shape = self.rois(), self._panel.view().shape
        if not rois:
            raise ValueError("draw shapes first; a Labels layer is saved by File > Save Selected Layers")
        require_regions_on_picture(rois, shape)
        save = partial(save_regions, rois, shape=shape)
        self._panel.export("RoiSet.zip", lambda path, overwrite: save(path, overwrite=overwrite))
