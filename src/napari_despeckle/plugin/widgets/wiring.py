"""`Wiring` connects a panel's callbacks, shows their errors, and disconnects them when the panel closes."""

from collections.abc import Callable, Sequence
from typing import Any

from magicgui.widgets import PushButton
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QWidget

#: A callback that takes no arguments.
Action = Callable[[], object]


class LayerWatch:
    """Calls an action whenever one of some layers emits one of some events."""

    def __init__(self, action: Action) -> None:
        """Make a watch that follows no layer yet."""
        self._action = action
        self._emitters: list[Any] = []

    def follow(self, layers: Sequence[Any], *event_names: str) -> None:
        """Follow these layers in place of the earlier ones.

        An entry that is no layer, such as a menu's "none", is passed over. So is an event that a layer lacks.
        """
        emitters = []
        for layer in layers:
            events = getattr(layer, "events", None)
            emitters += [getattr(events, name) for name in event_names if hasattr(events, name)]
        if emitters == self._emitters:
            return
        for emitter in self._emitters:
            emitter.disconnect(self._act)
        for emitter in emitters:
            emitter.connect(self._act)
        self._emitters = emitters

    def stop(self) -> None:
        """Follow no layer."""
        self.follow([])

    def _act(self) -> None:
        """Call the action."""
        self._action()


class Wiring:
    """The buttons' actions, the timers and the subscriptions of one panel, which all end when it closes."""

    def __init__(self, parent: QWidget, show_error: Callable[[Exception], None]) -> None:
        """Start with nothing connected. `show_error` gets whatever an action raises."""
        #: The Qt widget that owns the timers, and over which dialogs open.
        self.parent = parent
        self.show_error = show_error
        self.is_closed = False
        self._subscriptions: list[tuple[Any, Callable[..., Any]]] = []
        self._watches: list[LayerWatch] = []
        self._closing_actions: list[Action] = []

    def attempt(self, action: Action) -> None:
        """Call an action and show any error, because PyQt aborts the process if an error leaves a slot."""
        try:
            action()
        except Exception as error:
            self.show_error(error)

    def connect(self, signal: Any, action: Action) -> None:
        """Attempt an action whenever a signal of one of the panel's own fields or sections is emitted."""
        signal.connect(lambda: self.attempt(action))

    def button(self, text: str, tooltip: str, action: Action) -> PushButton:
        """Return a button that attempts an action."""
        button = PushButton(text=text, tooltip=tooltip, gui_only=True)
        self.connect(button.changed, action)
        return button

    def timer(self, action: Action) -> QTimer:
        """Return a timer that attempts an action once for each start, but never after the panel closes."""

        def fire() -> None:
            """Attempt the action if the panel is still open."""
            if not self.is_closed:
                self.attempt(action)

        timer = QTimer(self.parent)
        timer.setSingleShot(True)
        timer.timeout.connect(fire)
        return timer

    def subscribe(self, event: Any, callback: Callable[..., Any]) -> None:
        """Connect a callback to an event that outlives the panel, such as one of the viewer's."""
        event.connect(callback)
        self._subscriptions.append((event, callback))

    def watch(self, action: Action) -> LayerWatch:
        """Return a watch that calls an action when a layer changes, until the panel closes."""
        watch = LayerWatch(action)
        self._watches.append(watch)
        return watch

    def on_close(self, action: Action) -> None:
        """Call an action when the panel closes. By then, the panel receives no more events."""
        self._closing_actions.append(action)

    def close(self) -> None:
        """Disconnect everything, and then call the closing actions in the order in which they were given."""
        self.is_closed = True
        for watch in self._watches:
            watch.stop()
        while self._subscriptions:
            event, callback = self._subscriptions.pop()
            event.disconnect(callback)
        for action in self._closing_actions:
            action()
