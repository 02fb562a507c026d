"""`Panel` is the frame of every panel: a body that scrolls, and under it a message, Run and its progress."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from importlib import import_module
from typing import Any

from magicgui.widgets import Container, Widget
from napari.utils.transforms import Affine
from qtpy.QtCore import QEventLoop
from qtpy.QtWidgets import QApplication

from ..solvers.engine.runner import Runner
from .canvas.internals import missing_features_warning
from .jobs import JobService
from .sections.messages import Messages
from .sections.run_bar import RunBar
from .sections.source import Source
from .widgets.controls import WARNING, Choice, Text, native_of, row
from .widgets.docking import Body, join_as_a_tab
from .widgets.wiring import Wiring
from .window import prepare_window

#: These modules are slow to import, and the window's thread needs them when a scan is opened or plotted.
_SLOW_IMPORTS = ("napari_despeckle.io.dicom", "napari_despeckle.io.pictures", "matplotlib.figure")


class Panel(Container):
    """A magicgui container that is made of sections.

    A subclass is built in three steps. It makes its sections. It assigns to attributes the fields and buttons
    that scripts may use, and calls `register_fields`. It then arranges the sections with `lay_out`.
    """

    def __init__(self, napari_viewer: Any, title: str) -> None:
        """Make the services and the sections that every panel has."""
        super().__init__(labels=False, label=title)
        # napari hands plugins a proxy, through which no layer is identical to itself.
        self.viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        prepare_window(self.viewer)

        self.messages = Messages()
        self.wiring = Wiring(self.native, self.messages.show_error)
        self.source = Source(self.viewer, self.wiring)
        self.jobs = JobService(self.viewer, self.wiring, self.messages.say)
        self._run_bar = RunBar(title, self.wiring, self.jobs, self.messages, self.run, self.script)

        self.layer = self.source.layer
        self.layer_note = self.source.note
        self.napari_note = Text()
        self.message = self.messages.text
        self.run_button = self._run_bar.run_button
        self.cancel_button = self._run_bar.cancel_button
        self.copy_button = self._run_bar.copy_button
        self.progress = self._run_bar.progress

        self.layer.changed.connect(self.messages.clear)
        self._docking_timer = self.wiring.timer(self._on_docked)
        self.native_parent_changed.connect(self._on_parent_changed)

    def run(self) -> None:
        """Start the work, and return at once."""
        raise NotImplementedError

    def script(self) -> Callable[[], str]:
        """Take a snapshot of the fields, and return a slow function that writes Python which repeats Run."""
        raise NotImplementedError

    @property
    def busy(self) -> bool:
        """Say whether work that the user has asked for is still under way."""
        return self.jobs.busy

    def wait(self) -> None:
        """Return when the work is done. The window goes on responding meanwhile."""
        while self.busy:
            QApplication.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)

    def cancel(self) -> None:
        """Cancel the run."""
        self.jobs.cancel()

    def update(self, mapping: Mapping[str, Any] | Iterable[tuple[str, Any]] = (), **values: Any) -> None:
        """Set fields by name, in the order given. Whatever `asdict` returns can be passed."""
        wanted = dict(mapping) | values
        # The generator is lazy, so each field is compared only after the fields before it have been set.
        super().update((name, value) for name, value in wanted.items() if self._is_a_change(name, value))

    def _is_a_change(self, name: str, value: Any) -> bool:
        """Say whether a field must be set.

        Some fields cannot take the value that they give. An empty menu gives None, which is no entry. An
        empty folder gives ".", which would become the working directory.
        """
        field = self.get_widget(name)
        if field is None or (isinstance(field, Choice) and value is None):
            return False
        return field.value != value

    def reset_choices(self, *_: Any) -> None:
        """Do nothing. The menus follow the layers by themselves, and napari calls this even after closing."""

    def register_fields(self) -> None:
        """Add the panel's public widgets to the container, so that `asdict` and `update` know their names."""
        for name, widget in list(vars(self).items()):
            if isinstance(widget, Widget) and not name.startswith("_"):
                widget.name = name
                self.append(widget)

    def lay_out(
        self,
        body: Sequence[Any],
        *,
        over_run: Sequence[Any] = (),
        beside_copy: Sequence[Any] = (),
        shows_copy: bool = True,
    ) -> None:
        """Move the fields out of the one column in which magicgui has put them.

        `body` scrolls. The widgets `over_run` and `beside_copy` stay in view, next to those two buttons.
        Without `shows_copy`, the button "Copy as Python" stays wherever the panel has put it in `body`.
        """
        self.margins = (6, 2, 6, 4)
        layout = self.native.layout()
        layout.setSpacing(4)
        layout.addWidget(Body(self.napari_note, *body), 1)
        layout.addWidget(self.message.native)
        for widget in over_run:
            layout.addWidget(native_of(widget))
        layout.addWidget(row(self.run_button, self.progress, self.cancel_button))
        last_buttons = [*beside_copy, self.copy_button] if shows_copy else beside_copy
        layout.addWidget(row(*last_buttons))
        self.napari_note.say(missing_features_warning(self.viewer), WARNING)
        self._run_bar.show_busy(False)

    def _on_parent_changed(self, parent: Any) -> None:
        """Notice that the panel is docked, or that it is closed. A dock that closes only disowns it."""
        if parent is not None:
            # The dock is not in the window yet.
            self._docking_timer.start(0)
        elif not self.wiring.is_closed:
            self.wiring.close()
            # Left to Python's collector, the widgets would be destroyed on whichever thread runs it.
            self.native.deleteLater()

    def _on_docked(self) -> None:
        """Join the panels that were opened earlier as a tab, and import what will be needed later."""
        self.jobs.new_queue().start(_import_slow_modules, lambda _: _load_units())
        docked = self.viewer.window.dock_widgets.values()
        panels = [widget.native for widget in docked if isinstance(widget, Panel)]
        if self.native in panels:
            earlier_panels = panels[: panels.index(self.native)]
            join_as_a_tab(self.native, self.label, earlier_panels)


def _import_slow_modules(runner: Runner) -> None:
    """Import the modules that are slow to import, as a job."""
    for name in _SLOW_IMPORTS:
        import_module(name)


def _load_units() -> None:
    """Have napari read its table of units, which would otherwise add to the wait for the first layer.

    This cannot be a job, because the window's thread could meanwhile meet a table that is half filled.
    """
    Affine(ndim=2, units=("mm", "mm"))
