"""`Selection` lets Run take all the scans that are selected together in napari's list of layers."""

from typing import Any

from ..sections.source import Source, is_scan
from ..widgets.controls import Text
from ..widgets.wiring import Wiring

#: The line that names the selected layers is cut after this many characters.
_LONGEST_TEXT = 300


class Selection:
    """Keeps the menu "Layer" and napari's selection in step, and says when Run takes several layers."""

    def __init__(self, source: Source, wiring: Wiring) -> None:
        """Make the line of text. Nothing is followed until `start` is called."""
        self._layers = source.viewer.layers
        self._source = source
        self._wiring = wiring
        self.scope = Text()
        #: The scans that were last selected together.
        self._scans: list[Any] = []

    def start(self) -> None:
        """Take the scans that are selected now, and follow the selection from here on."""
        menu = self._source.layer
        self._take_selected_scans()
        self._wiring.subscribe(self._layers.selection.events.changed, self._on_selection_changed)
        self._source.layers_changed.connect(self._forget_deleted_scans)
        menu.changed.connect(self._show_scope)
        menu.native.activated.connect(self._select_chosen_layer)

    def layers(self) -> list[Any]:
        """Return what Run takes: the scans that were last selected together, or else the menu's layer."""
        scans = [layer for layer in self._layers if layer in self._scans]
        chosen = self._source.layer.value
        return scans if chosen in scans else [chosen]

    def _on_selection_changed(self, event: Any) -> None:
        """Follow the selection if a scan has entered or left it."""
        # A result is selected as it arrives, and Run must then still take its source.
        changed_layers = [*event.added, *event.removed]
        if any(is_scan(layer) and layer in self._layers for layer in changed_layers):
            self._take_selected_scans()

    def _take_selected_scans(self) -> None:
        """Remember the selected scans, if there are any, and have the menu show one of them."""
        menu = self._source.layer
        selected = [layer for layer in self._layers if layer in self._layers.selection]
        scans = [layer for layer in selected if is_scan(layer) and layer in menu.choices]
        if scans:
            self._scans = scans
            if menu.value not in scans:
                menu.value = scans[-1]
        self._show_scope()

    def _select_chosen_layer(self) -> None:
        """Select only the layer that the user has picked in the menu."""
        self._scans = []
        self._layers.selection.active = self._source.layer.value
        self._show_scope()

    def _forget_deleted_scans(self) -> None:
        """Let go of the scans that are no longer open."""
        self._scans = [layer for layer in self._scans if layer in self._layers]
        self._show_scope()

    def _show_scope(self) -> None:
        """Name the layers that Run takes, if there are several."""
        layers = self.layers()
        text = ""
        if len(layers) > 1:
            names = ", ".join(layer.name for layer in layers)
            text = f"Run takes the {len(layers)} selected layers: {names}."
        self.scope.say(text[:_LONGEST_TEXT])
