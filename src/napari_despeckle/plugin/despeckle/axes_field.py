"""`AxesField` lets the user say what a layer's axes are."""

from functools import partial
from typing import Any

from magicgui.widgets import LineEdit
from psygnal import Signal

from ...io.axes import check_axes
from ...io.label import KEY
from ..canvas.origin import origin_of
from ..canvas.view import View
from ..jobs import JobService
from ..reader import LayerData, labels_for, with_other_axes
from ..sections.messages import Messages
from ..sections.source import Source
from ..widgets.controls import WARNING, Choice, Text, show_row
from ..widgets.wiring import Wiring


class AxesField:
    """The field "Axes", which has a letter for each axis of the chosen layer."""

    #: Is emitted with whether the stack mode has to guess an axis, so that the field should be in view.
    guessing = Signal(bool)

    def __init__(
        self, source: Source, stack: Choice, wiring: Wiring, jobs: JobService, messages: Messages
    ) -> None:
        """Make the field, which is empty. `stack` is the menu of the stack mode."""
        self._stack = stack
        self._viewer = source.viewer
        self._source = source
        self._jobs = jobs
        self._messages = messages
        #: The letters that the layer has now.
        self._letters = ""
        self.axes = LineEdit(
            label="Axes",
            tooltip="If they are misnamed, type a letter for each and press Enter: "
            "T time, Z depth, C channels, Y and X, S colours, Q other frames.",
        )
        #: The warning that the stack mode has to guess an axis.
        self.warning = Text()
        wiring.connect(stack.changed, self._warn_of_guess)
        wiring.connect(self.axes.native.editingFinished, self._apply)
        wiring.connect(self.axes.changed, self._on_text_changed)

    def suit_layer(self, view: View | None) -> None:
        """Show the letters of the chosen layer, and hide the field unless it has more than two axes."""
        self._letters = ""
        if view is not None:
            # A file's channels open as layers of their own, which show the axes of the whole file.
            entries = self._source.layer.value.metadata.get(KEY, {})
            self._letters = entries.get("file_axes", view.letters)
        self.axes.value = self._letters
        show_row(self.axes, len(self._letters) > 2)
        self._warn_of_guess()

    def _warn_of_guess(self) -> None:
        """Warn if the stack mode would have to guess an axis."""
        warning = ""
        if self._source.layer.value is not None:
            warning = self._source.view().axes_warning(self._stack.value)
        self.warning.say(warning, WARNING)
        self.guessing.emit(bool(warning))

    def _on_text_changed(self) -> None:
        """Apply a script's value at once. What the user types counts only when it is finished."""
        if not self.axes.native.isModified():
            self._apply()

    def _apply(self) -> None:
        """Give the layer the letters in the field. The field shows the old letters until that succeeds."""
        typed = self.axes.value
        self.axes.value = self._letters
        if typed.strip().upper() == self._letters:
            return
        letters = self._check(typed)
        self._messages.clear()
        layer = self._source.layer.value
        is_one_channel_of_a_file = "file_axes" in layer.metadata.get(KEY, {})
        changes_colours = ("S" in letters) != layer.rgb
        if is_one_channel_of_a_file or changes_colours:
            layer_data = layer.as_layer_data_tuple()
            self._jobs.start_when_idle(
                lambda _: with_other_axes(layer_data, letters), partial(self._replace_layers, layer), [layer]
            )
        else:
            layer.axis_labels = labels_for(letters.removesuffix("S"))
            self._bring_frames_on_screen(layer)

    def _check(self, typed: str) -> str:
        """Return the typed letters in capitals, or raise a ValueError if the layer cannot have them."""
        letters = check_axes(typed)
        if len(letters) != len(self._letters):
            raise ValueError(
                f"Axes needs {len(self._letters)} letters in place of {self._letters}, not {typed!r}"
            )
        if "S" in letters and not letters.endswith("YXS"):
            raise ValueError("napari shows colours only as the last axis, after Y and X; call that axis C")
        return letters

    def _replace_layers(self, old_layer: Any, new_layers: list[LayerData]) -> None:
        """Hide a layer and the other channels of its file, and add the layers that have the new axes."""
        origin = origin_of(old_layer)
        for layer in self._viewer.layers:
            is_of_same_file = bool(origin["paths"]) and origin_of(layer) == origin
            if layer is old_layer or is_of_same_file:
                layer.visible = False
        for data, settings, _ in new_layers:
            self._bring_frames_on_screen(self._viewer.add_image(data, **settings))
        self._messages.say("Opened with these axes. The old layers are hidden.")

    def _bring_frames_on_screen(self, layer: Any) -> None:
        """Roll the viewer's axes so that a layer's rows and columns are on screen."""
        dims = self._viewer.dims
        frame_axes = [layer.axis_labels.index(label) + dims.ndim - layer.ndim for label in "yx"]
        if set(frame_axes) != set(dims.order[-2:]):
            other_axes = [axis for axis in dims.order if axis not in frame_axes]
            dims.order = [*other_axes, *frame_axes]
