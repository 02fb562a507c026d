"""What all panels share: a body that scrolls, and under it a message, Run and its progress."""

import logging
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from magicgui.widgets import Container, ProgressBar, PushButton, Widget
from napari.layers import Image, Labels, Shapes
from qtpy.QtCore import QEventLoop, QTimer
from qtpy.QtWidgets import QApplication

from ...io.label import KEY
from ..canvas.before_after import BeforeAfter
from ..canvas.gl_context import delete_layers_in_their_own_context
from ..canvas.internals import missing_features_warning
from ..canvas.shapes import add_shapes_layer, compile_shapes
from ..canvas.view import View, role_of
from ..widgets.activity import Activity
from ..widgets.controls import ERROR, WARNING, LayerChoice, Text, row
from ..widgets.dialogs import ask_where_to_save
from ..widgets.docking import Body, join_as_a_tab
from ..widgets.plot import Plot
from ..widgets.task import EXPECTED, Job, Task
from ..widgets.wording import reword_for_panels

#: The roles of layers that have not been despeckled.
UNTOUCHED = (None, "speckled", "aligned")
#: Each would stop the window for a second, when it is first needed there.
_SLOW_IMPORTS = ("pydicom", "matplotlib.figure")


class Panel(Container):
    """A subclass makes its widgets, hands them to `adopt`, and then places them with `lay_out`."""

    def __init__(self, napari_viewer: Any, title: str) -> None:
        super().__init__(labels=False, label=title)
        # napari hands plugins a proxy, through which no layer is identical to itself.
        self.viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        delete_layers_in_their_own_context(self.viewer)
        self.before_after = BeforeAfter.for_viewer(self.viewer)
        self.layer = LayerChoice("Layer", "The picture, loop or volume. It is never changed.", is_picture)
        self.layer_note, self.napari_note, self.message = Text(), Text(), Text()
        self.run_button = self.button("Run", "", self.run)
        self.run_button.native.setStyleSheet("font-weight: bold; padding: 6px")
        self.cancel_button = self.button("Cancel", "", self.cancel)
        self.copy_button = self.button(
            "Copy as Python", "A script for napari's console that gives what Run gives.", self._copy
        )
        self.progress = ProgressBar(max=100, gui_only=True)
        #: The message, if it is a warning.
        self.warning = ""
        self.watches: list[Watch] = []
        self._choices = [self.layer]
        self._subscriptions: list[tuple[Any, Callable[..., Any]]] = []
        self._running_on: tuple[Any, ...] = ()
        self._is_shut = False
        self._activity = Activity(title)
        #: The first has the progress bar. The second is for short jobs that must not cancel it.
        self.task, self.side_task = self.new_task(announced=True), self.new_task()
        self.task.busy_changed.connect(self._show_busy)
        self.task.progressed.connect(self._show_progress)
        self.layer.changed.connect(self.clear_message)
        self.layer.changed.connect(self._show_layer_note)
        self._docking = self.timer(self._docked)
        self.native_parent_changed.connect(self._parent_changed)
        events = self.viewer.layers.events
        for event in (events.inserted, events.removed, events.renamed):
            self.subscribe(event, self._layers_changed)

    def run(self) -> None:
        """Start the work, and return at once."""
        raise NotImplementedError

    def script(self) -> Callable[[], str]:
        """A snapshot of the controls. Calling it, off the window's thread, gives Python that repeats Run."""
        raise NotImplementedError

    @property
    def busy(self) -> bool:
        return self.task.busy or self.side_task.busy

    def wait(self) -> None:
        """Return when the work is done. The window goes on responding meanwhile."""
        while self.busy:
            QApplication.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)

    def cancel(self) -> None:
        self.task.cancel()
        self.say("Cancelled.")

    def adopt(self, *parts: object) -> None:
        """Make the widgets that the panel and these parts hold the container's own, under their names."""
        for owner in (self, *parts):
            for name, widget in list(vars(owner).items()):
                if isinstance(widget, Widget) and not name.startswith("_"):
                    widget.name = name
                    widget.gui_only |= isinstance(widget, PushButton)
                    self.append(widget)

    def lay_out(self, *body: Any, beside_copy: Sequence[Any] = (), over_run: Sequence[Any] = ()) -> None:
        """Move the adopted widgets out of the one column that magicgui has put them in."""
        self.margins = (6, 2, 6, 4)
        running = row(self.run_button, self.progress, self.cancel_button)
        layout = self.native.layout()
        layout.setSpacing(4)
        layout.addWidget(Body(self.napari_note, *body), 1)
        for widget in (self.message.native, *over_run, running, row(*beside_copy, self.copy_button)):
            layout.addWidget(widget)
        self.napari_note.say(missing_features_warning(self.viewer), WARNING)
        self._show_busy(False)

    def reset_choices(self, *_: Any) -> None:
        """The menus follow the layers by themselves, and napari would go on calling this after closing."""

    def offer_layers(self, *choices: LayerChoice) -> None:
        """Keep these menus up to date, and start on the scan that the user is looking at, or a result of."""
        self._choices += choices
        self._layers_changed()
        layers = self.viewer.layers
        for layer in (layers.selection.active, *sorted(layers, key=lambda layer: layer.visible)[::-1]):
            if layer is not None and role_of(layer) not in UNTOUCHED:
                layer = self.before_after.source_of(layer)
            if layer in self.layer.choices and role_of(layer) in UNTOUCHED:
                self.layer.value = layer
                return

    def with_drawing(
        self, choice: LayerChoice, use: Callable[[Any], object], kinds: Any = Shapes | Labels
    ) -> None:
        """Call it with the menu's layer, or with a new one of shapes, once napari is ready for those."""
        view = self.view()

        def ready(_: None) -> None:
            self.say("")
            if not isinstance(choice.value, kinds):
                choice.value = add_shapes_layer(self.viewer, view)
            use(choice.value)

        self.say("napari is getting ready to draw…")
        self.side_task.start(lambda _: compile_shapes(), ready)

    def draw_in(self, layer: Any, kind: str = "rectangle") -> None:
        layer.visible, self.viewer.layers.selection.active = True, layer
        layer.mode = f"add_{kind}" if isinstance(layer, Shapes) else "paint"

    def view(self) -> View:
        return View.from_layer(self.viewer, self.layer.value)

    def start(self, job: Job, deliver: Callable[[Any], object], *layers: Any) -> None:
        """Run a job behind the progress bar. Deleting one of `layers` cancels it."""
        self._running_on = layers
        self.say("")
        self.task.start(job, deliver)

    def start_when_idle(self, job: Job, deliver: Callable[[Any], object], *layers: Any) -> None:
        """The same for a job that must not cancel a run."""
        if self.task.busy:
            raise ValueError("wait for the run to end, or cancel it")
        self.start(job, deliver, *layers)

    def new_task(self, announced: bool = False) -> Task:
        task = Task(self.native, announced)
        task.failed.connect(self.complain)
        return task

    def new_plot(self) -> Plot:
        plot = Plot(self.viewer)
        self.subscribe(self.viewer.events.theme, plot.redraw)
        return plot

    def button(self, text: str, tooltip: str, action: Callable[[], object]) -> PushButton:
        button = PushButton(text=text, tooltip=tooltip)
        self.on_change(button, action)
        return button

    def on_change(self, widget: Any, action: Callable[[], object]) -> None:
        widget.changed.connect(lambda: self.attempt(action))

    def attempt(self, action: Callable[[], object]) -> None:
        try:
            action()
        except Exception as error:  # PyQt aborts the process on one that leaves a slot
            self.complain(error)

    def timer(self, action: Callable[[], object]) -> QTimer:
        """It fires once for each start, and never after the panel has closed."""
        timer = QTimer(self.native)
        timer.setSingleShot(True)
        timer.timeout.connect(lambda: None if self._is_shut else self.attempt(action))
        return timer

    def export(self, name: str, write: Callable[[Path, bool], None]) -> None:
        """Ask where, with `name` as the suggestion, and write there."""
        extension = name.rpartition(".")[2]
        if target := ask_where_to_save(self.native, "Export", name, {extension.upper(): extension}):
            self.start_when_idle(lambda _: write(*target), lambda _: self.say(f"Saved {target.path.name}."))

    def say(self, text: str, colour: str = "") -> None:
        self.warning = text * (colour == WARNING)
        self.message.say(text and reword_for_panels(text), colour)

    def clear_message(self) -> None:
        self.say("")

    def complain(self, error: Exception) -> None:
        text = str(error).rstrip(".")
        if not isinstance(error, EXPECTED):
            logging.getLogger(__name__).error("A fault in napari-despeckle", exc_info=error)
            text = "this is a fault in the plugin, and not in your scan. Help > Show logs has the details"
        self.say(f"Error: {text}.", ERROR)

    def subscribe(self, event: Any, method: Callable[..., Any]) -> None:
        event.connect(method)
        self._subscriptions.append((event, method))

    def shut_down(self) -> None:
        for task in self.native.findChildren(Task):
            task.cancel()
        for watch in self.watches:
            watch.follow()
        while self._subscriptions:
            event, method = self._subscriptions.pop()
            event.disconnect(method)

    def _parent_changed(self, parent: Any) -> None:
        if parent is not None:
            self._docking.start(0)  # once the dock is in the window
        elif not self._is_shut:  # closing a dock sends no close event: it only disowns its widget
            self._is_shut = True
            self.shut_down()
            # Left to Python's collector, the widgets would be destroyed on whichever thread runs it.
            self.native.deleteLater()

    def _docked(self) -> None:
        self.new_task().start(lambda _: [*map(import_module, _SLOW_IMPORTS)], lambda _: None)
        opened = self.viewer.window.dock_widgets.values()
        panels = [each.native for each in opened if isinstance(each, Panel)]
        if self.native in panels:
            join_as_a_tab(self.native, self.label, panels[: panels.index(self.native)])

    def _layers_changed(self, event: Any = None) -> None:
        layers = list(self.viewer.layers)
        for choice in self._choices:
            choice.offer(layers)
        fresh = getattr(event, "type", "") == "inserted" and event.value in self.layer.choices
        if fresh and event.value.visible and role_of(event.value) in UNTOUCHED and self._follows(event.value):
            self.layer.value = event.value
        self._show_layer_note()
        if self.task.busy and any(layer not in layers for layer in self._running_on):
            self.task.cancel()
            self.say("Cancelled, because the layer was deleted.")

    def _follows(self, layer: Any) -> bool:
        """Whether a scan that was just opened becomes the one to work on."""
        return True

    def _show_layer_note(self) -> None:
        layer, note = self.layer.value, ""
        if layer is not None and "recipe" in layer.metadata.get(KEY, {}):
            source = self.before_after.source_of(layer)
            note = "This layer is despeckled already."
            note += "" if source is None else f" Its source is {source.name}."
        self.layer_note.say(note, WARNING)

    def _copy(self) -> None:
        def copy(text: str) -> None:
            QApplication.clipboard().setText(text)
            self.say("Copied. Paste it into napari's console.")

        script = self.script()
        self.side_task.start(lambda _: script(), copy)

    def _show_busy(self, busy: bool) -> None:
        self.progress.native.setValue(0)
        self.run_button.enabled = not busy
        self.progress.visible = self.cancel_button.visible = busy
        if not busy:
            self._running_on = ()
            self._activity.close()

    def _show_progress(self, share: float) -> None:
        self.progress.native.setValue(round(100 * share))  # magicgui's own setter would process events
        self._activity.show(share)
        if self._activity.is_cancelled:
            self.cancel()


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
    return isinstance(layer, Image) and role_of(layer) in (*UNTOUCHED, "result", "aligned result")
