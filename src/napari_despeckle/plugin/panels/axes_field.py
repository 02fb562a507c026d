"""The field in which the user says what a layer's axes are."""

from typing import Any

from magicgui.widgets import LineEdit

from ...io.axes import check_axes
from ...io.label import KEY
from ..canvas.origin import origin_of
from ..canvas.view import View
from ..reader import LayerData, labels_for, with_other_axes
from ..widgets.controls import show_row
from .panel import Panel


class AxesField:
    def __init__(self, panel: Panel) -> None:
        self._panel, self._shown = panel, ""
        self.axes = LineEdit(
            label="Axes",
            tooltip="If they are misnamed, type a letter for each and press Enter: "
            "T time, Z depth, C channels, Y and X, S colours, Q other frames.",
        )
        self.axes.native.editingFinished.connect(lambda: panel.attempt(self._apply))
        # A script's value counts at once, but what is typed only when it is finished.
        panel.on_change(self.axes, lambda: None if self.axes.native.isModified() else self._apply())

    def show(self, view: View | None) -> None:
        """A file's channels open as layers of their own, which show the axes of the whole file."""
        ours = self._panel.layer.value.metadata.get(KEY, {}) if view else {}
        self._shown = self.axes.value = ours.get("file_axes", view.letters if view else "")
        show_row(self.axes, len(self._shown) > 2)

    def _apply(self) -> None:
        panel, typed, self.axes.value = self._panel, self.axes.value, self._shown
        if typed.strip().upper() == self._shown:
            return
        layer, axes = panel.layer.value, check_axes(typed)
        if len(axes) != len(self._shown):
            raise ValueError(
                f"Axes needs {len(self._shown)} letters in place of {self._shown}, not {typed!r}"
            )
        if "S" in axes and not axes.endswith("YXS"):
            raise ValueError("napari shows colours only as the last axis, after Y and X; call that axis C")
        panel.clear_message()
        if "file_axes" in layer.metadata.get(KEY, {}) or ("S" in axes) != layer.rgb:
            state = layer.as_layer_data_tuple()
            panel.start_when_idle(
                lambda _: with_other_axes(state, axes), lambda new: self._open(layer, new), layer
            )
        else:
            layer.axis_labels = labels_for(axes.removesuffix("S"))
            self._face(layer)

    def _open(self, old: Any, new: list[LayerData]) -> None:
        viewer, origin = self._panel.viewer, origin_of(old)
        for layer in viewer.layers:
            if layer is old or (origin["paths"] and origin_of(layer) == origin):
                layer.visible = False
        for data, settings, _ in new:
            self._face(viewer.add_image(data, **settings))
        self._panel.say("Opened with these axes. The old layers are hidden.")

    def _face(self, layer: Any) -> None:
        """Roll the view so that its rows and columns are on screen."""
        dims = self._panel.viewer.dims
        shown = [layer.axis_labels.index(label) + dims.ndim - layer.ndim for label in "yx"]
        if set(shown) != set(dims.order[-2:]):
            dims.order = [*(axis for axis in dims.order if axis not in shown), *shown]
