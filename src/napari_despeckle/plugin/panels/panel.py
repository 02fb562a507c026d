"""What all panels share: a body that scrolls, and under it Run, progress and a message."""

import logging
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from magicgui.widgets import ProgressBar, PushButton
from napari.layers import Image
from qtpy.QtCore import QEvent, QSize, Qt, QTimer
from qtpy.QtWidgets import (
    QFrame,
    QHBoxLayout,
    QScrollArea,
    QSizePolicy,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from ..canvas.mesa import guard_against_mesa
from ..canvas.regions import add_shapes_layer, is_drawing
from ..canvas.view import View, role_of
from ..widgets.controls import LayerChoice, text_label
from ..widgets.dialogs import ask_where_to_save
from ..widgets.task import EXPECTED, Job, Task
from ..widgets.wording import plain

#: The roles of layers that have not been despeckled.
UNTOUCHED = (None, "speckled")
WARNING, ERROR = "#f5a623", "#e5484d"
_GROWING = (QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Ignored)


class Panel(QWidget):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        # napari hands plugins a proxy, through which no layer is identical to itself.
        self.viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        guard_against_mesa(self.viewer)
        self.layer = LayerChoice("Layer", "The picture, loop or volume. It is never changed.", is_picture)
        self._choices = [self.layer]
        self.watches: list[Watch] = []
        self._subscriptions: list[tuple[Any, Callable[..., Any]]] = []
        self._running_on: tuple[Any, ...] = ()
        self._is_shut = False
        self.run_button, self.cancel_button = PushButton(text="Run"), PushButton(text="Cancel", visible=False)
        self.progress = ProgressBar(max=100, visible=False)
        self.message = text_label()
        #: The message, if it is a warning.
        self.warning = ""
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
        if active in self.layer.choices and role_of(active) in UNTOUCHED:
            self.layer.value = active

    def add_tabs(self, pages: Mapping[str, Sequence[Any]]) -> QTabWidget:
        """Lists, tables and plots take the room that is left."""
        tabs = QTabWidget()
        for title, widgets in pages.items():
            layout = QVBoxLayout(page := QWidget())
            layout.setContentsMargins(3, 6, 3, 3)
            for native in (getattr(widget, "native", widget) for widget in widgets):
                layout.addWidget(native, native.sizePolicy().verticalPolicy() in _GROWING)
            tabs.addTab(page, title)
        self.body.addWidget(tabs)
        return tabs

    def draw_in(self, choice: LayerChoice) -> None:
        """Go to the menu's layer, or to a new one of shapes."""
        if is_drawing(choice.value):
            self.viewer.layers.selection.active = choice.value
        else:
            choice.value = add_shapes_layer(self.viewer, self.view())

    def view(self) -> View:
        return View.of(self.viewer, self.layer.value)

    def start(self, job: Job, deliver: Callable[[Any], object], *layers: Any) -> None:
        """Run a job behind the progress bar. Deleting one of `layers` cancels it."""
        self._running_on = layers
        self.say("")
        self.task.start(job, deliver)

    def start_when_idle(self, job: Job, deliver: Callable[[Any], object], *layers: Any) -> None:
        """The same for a side job, which must not cancel a run."""
        if self.task.busy:
            raise ValueError("wait for the run to end, or cancel it")
        self.start(job, deliver, *layers)

    def new_task(self) -> Task:
        task = Task(self)
        task.failed.connect(self.complain)
        return task

    def button(self, text: str, tooltip: str, action: Callable[[], object]) -> PushButton:
        button = PushButton(text=text, tooltip=tooltip)
        self.on_press(button, action)
        return button

    def on_press(self, button: Any, action: Callable[[], object]) -> None:
        button.native.clicked.connect(lambda *_: self.attempt(action))

    def attempt(self, action: Callable[[], object]) -> None:
        try:
            action()
        except Exception as error:  # PyQt aborts the process on one that leaves a slot
            self.complain(error)

    def timer(self, action: Callable[[], object]) -> QTimer:
        """It fires once for each start, and never after the panel has closed."""
        timer = QTimer(self)
        timer.setSingleShot(True)
        timer.timeout.connect(lambda: None if self._is_shut else self.attempt(action))
        return timer

    def export(self, name: str, write: Callable[[Path, bool], None]) -> None:
        """Ask where, with `name` as the suggestion, and write there."""
        extension = name.rpartition(".")[2]
        if target := ask_where_to_save(self, "Export", name, {extension.upper(): extension}):
            self.start_when_idle(lambda _: write(*target), lambda _: self.say(f"Saved {target.path.name}."))

    def say(self, text: str, colour: str = "") -> None:
        self.warning = text * (colour == WARNING)
        self.message.setText(text and plain(text))
        style = colour and f"border-left: 3px solid {colour}; padding-left: 4px"
        if style != self.message.styleSheet():  # setting one takes Qt milliseconds
            self.message.setStyleSheet(style)
        self.message.setVisible(bool(text))

    def complain(self, error: Exception) -> None:
        text = str(error).rstrip(".")
        if not isinstance(error, EXPECTED):
            logging.getLogger(__name__).error("A fault in napari-despeckle", exc_info=error)
            text = "this is a fault in the plugin, and not in your scan. Help > Show logs has the details"
        self.say(f"Error: {text}.", ERROR)

    def subscribe(self, event: Any, method: Callable[..., Any]) -> None:
        event.connect(method)
        self._subscriptions.append((event, method))

    def event(self, event: QEvent) -> bool:
        # Closing a dock sends no close event: it only disowns its widget.
        if event.type() == QEvent.Type.ParentChange and self.parent() is None and not self._is_shut:
            self._is_shut = True
            self.shut_down()
            # Left to Python's collector, the widgets would be destroyed on whichever thread runs it.
            self.deleteLater()
        return super().event(event)

    def shut_down(self) -> None:
        for task in self.findChildren(Task, options=Qt.FindChildOption.FindDirectChildrenOnly):
            task.cancel()
        for watch in self.watches:
            watch.follow()
        while self._subscriptions:
            event, method = self._subscriptions.pop()
            event.disconnect(method)

    def _layers_changed(self, event: Any = None) -> None:
        layers = list(self.viewer.layers)
        if self.task.busy and any(layer not in layers for layer in self._running_on):
            self.task.cancel()
            self.say("Cancelled, because the layer was deleted.")
        for choice in self._choices:
            choice.offer(layers)
        fresh = getattr(event, "type", "") == "inserted" and event.value in self.layer.choices
        if fresh and event.value.visible and role_of(event.value) in UNTOUCHED and self._follows(event.value):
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
            self._running_on = ()

    def _show_progress(self, share: float) -> None:
        # Not through magicgui, whose setter processes events and so could re-enter the poll.
        self.progress.native.setValue(round(100 * share))


class Watch:
    """Acts when one of some layers changes, until others are followed or the panel closes."""

    def __init__(self, panel: Panel, action: Callable[[], object]) -> None:
        self._action = action
        self._events: list[Any] = []
        panel.watches.append(self)

    def follow(self, layers: Sequence[Any] = (), *names: str) -> None:
        """Whatever is no layer, or lacks an event of these names, is passed over."""
        groups = [layer.events for layer in layers if hasattr(layer, "events")]
        events = [getattr(group, name) for group in groups for name in names if hasattr(group, name)]
        if events != self._events:
            for event in self._events:
                event.disconnect(self._act)
            for event in events:
                event.connect(self._act)
            self._events = events

    def _act(self, event: Any) -> None:
        self._action()


def is_picture(layer: Any) -> bool:
    return isinstance(layer, Image) and role_of(layer) in (*UNTOUCHED, "result")
