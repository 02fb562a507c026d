"""What all panels share: a body that scrolls, and under it Run, progress and a message."""

import logging
from collections.abc import Callable
from typing import Any

from magicgui.widgets import ProgressBar, PushButton
from napari.layers import Image
from qtpy.QtCore import QEvent, QSize, Qt
from qtpy.QtWidgets import QFrame, QHBoxLayout, QScrollArea, QVBoxLayout, QWidget

from ..canvas.view import View, role_of
from ..widgets.controls import LayerChoice, text_label
from ..widgets.task import EXPECTED, Job, Task

#: The roles of layers that have not been despeckled.
_UNTOUCHED = (None, "speckled")


class Panel(QWidget):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        # napari hands plugins a proxy, through which no layer is identical to itself.
        self.viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self.layer = LayerChoice("Layer", "The picture, loop or volume. It is never changed.", _is_source)
        self._choices = [self.layer]
        self._subscriptions: list[tuple[Any, Callable[..., Any]]] = []
        self._running_on: Any = None
        self.run_button, self.cancel_button = PushButton(text="Run"), PushButton(text="Cancel", visible=False)
        self.progress = ProgressBar(max=100, visible=False)
        self.message = text_label()
        self.task = self.new_task()
        self.task.busy_changed.connect(self._show_busy)
        self.task.progressed.connect(self._show_progress)
        self.on_press(self.run_button, self.run)
        self.on_press(self.cancel_button, self._cancel)
        self.body = self._lay_out()
        events = self.viewer.layers.events
        for event in (events.inserted, events.removed, events.renamed):
            self.subscribe(event, self._layers_changed)

    def _lay_out(self) -> QVBoxLayout:
        content, scroll, buttons = QWidget(), QScrollArea(), QHBoxLayout()
        body, whole = QVBoxLayout(content), QVBoxLayout(self)
        body.setContentsMargins(0, 0, 2, 0)
        whole.setContentsMargins(6, 2, 6, 2)
        scroll.setWidget(content)
        scroll.setWidgetResizable(True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        for widget in (self.run_button, self.progress, self.cancel_button):
            buttons.addWidget(widget.native)
        self.run_button.native.setStyleSheet("font-weight: bold; padding: 6px")
        whole.addWidget(scroll, 1)
        whole.addWidget(self.message)
        whole.addLayout(buttons)
        self.setMinimumWidth(350)
        return body

    def sizeHint(self) -> QSize:
        return QSize(370, 2000)

    def run(self) -> None:
        raise NotImplementedError

    def offer_layers(self, *choices: LayerChoice) -> None:
        """Keep these menus up to date, and start on the layer that the user is looking at."""
        self._choices += choices
        self._layers_changed()
        active = self.viewer.layers.selection.active
        if active in self.layer.choices and role_of(active) in _UNTOUCHED:
            self.layer.value = active

    def view(self) -> View:
        return View.of(self.viewer, self.layer.value)

    def start(self, job: Job, deliver: Callable[[Any], object], layer: Any = None) -> None:
        """Run a job behind the progress bar. Deleting `layer` cancels it."""
        self._running_on = layer
        self.say("")
        self.task.start(job, deliver)

    def new_task(self) -> Task:
        task = Task(self)
        task.failed.connect(self.complain)
        return task

    def button(self, text: str, tooltip: str, action: Callable[[], object]) -> PushButton:
        button = PushButton(text=text, tooltip=tooltip)
        self.on_press(button, action)
        return button

    def on_press(self, button: Any, action: Callable[[], object]) -> None:
        def guarded() -> None:
            try:
                action()
            except EXPECTED as error:
                self.complain(error)

        button.native.clicked.connect(lambda *_: guarded())

    def say(self, text: str, colour: str = "") -> None:
        self.message.setText(text)
        self.message.setStyleSheet(colour and f"border-left: 3px solid {colour}; padding-left: 4px")
        self.message.setVisible(bool(text))

    def complain(self, error: Exception) -> None:
        text = str(error).rstrip(".")
        if not isinstance(error, EXPECTED):
            logging.getLogger(__name__).error("A fault in napari-despeckle", exc_info=error)
            text = f"{type(error).__name__}: {text}. This is a fault in the plugin; see the log"
        self.say(f"Error: {text}.", "#e5484d")

    def subscribe(self, event: Any, method: Callable[..., Any]) -> None:
        event.connect(method)
        self._subscriptions.append((event, method))

    def event(self, event: QEvent) -> bool:
        # Closing a dock sends no close event: it only disowns its widget.
        if event.type() == QEvent.Type.ParentChange and self.parent() is None:
            self.shut_down()
        return super().event(event)

    def shut_down(self) -> None:
        for task in self.findChildren(Task, options=Qt.FindChildOption.FindDirectChildrenOnly):
            task.cancel()
        while self._subscriptions:
            event, method = self._subscriptions.pop()
            event.disconnect(method)

    def _layers_changed(self, event: Any = None) -> None:
        layers = list(self.viewer.layers)
        if self.task.busy and self._running_on is not None and self._running_on not in layers:
            self.task.cancel()
            self.say("Cancelled, because the layer was deleted.")
        for choice in self._choices:
            choice.offer(layers)
        fresh = getattr(event, "type", "") == "inserted" and event.value in self.layer.choices
        if (
            fresh
            and event.value.visible
            and role_of(event.value) in _UNTOUCHED
            and self._follows(event.value)
        ):
            self.layer.value = event.value

    def _follows(self, layer: Any) -> bool:
        """Whether a scan that was just opened becomes the one to work on."""
        return True

    def _cancel(self) -> None:
        self.task.cancel()
        self.say("Cancelled.")

    def _show_busy(self, busy: bool) -> None:
        self._show_progress(0)
        self.run_button.enabled = not busy
        self.progress.visible = self.cancel_button.visible = busy
        if not busy:
            self._running_on = None

    def _show_progress(self, share: float) -> None:
        # Not through magicgui, whose setter processes events and so could re-enter the poll.
        self.progress.native.setValue(round(100 * share))


def _is_source(layer: Any) -> bool:
    return isinstance(layer, Image) and role_of(layer) not in ("preview", "compared", "residual", "path")
