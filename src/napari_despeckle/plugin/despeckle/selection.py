"""`Selection` lets Run take all the scans that are selected together in napari's list of layers.

napari selects only the last channel of a file that it opens. Until the user selects something else, that
channel stands for all of them.
"""

import weakref
from typing import Any

from ..canvas.origin import channels_beside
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
        #: The layer that has just been added, and that napari is about to select.
        self._new_layer: weakref.ref[Any] | None = None

    def start(self) -> None:
        """Take the scans that are selected now, and follow the selection from here on."""
        menu = self._source.layer
        if self._layers:
            self._new_layer = weakref.ref(self._layers[-1])
        self._take_selected_scans()
        self._wiring.subscribe(self._layers.events.inserted, self._on_layer_inserted)
        self._wiring.subscribe(self._layers.selection.events.changed, self._on_selection_changed)
        self._source.layers_changed.connect(self._forget_deleted_scans)
        menu.changed.connect(self._show_scope)
        menu.native.activated.connect(self._select_chosen_layer)

    def layers(self) -> list[Any]:
        """Return what Run takes: the scans that were last selected together, or else the menu's layer."""
        scans = [layer for layer in self._layers if layer in self._scans]
        chosen = self._source.layer.value
        return scans if chosen in scans else [chosen]

    def _on_layer_inserted(self, event: Any) -> None:
        """Remember the new layer, which napari selects next."""
        self._new_layer = weakref.ref(event.value)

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
            is_just_opened = self._new_layer is not None and scans == [self._new_layer()]
            self._new_layer = None
            self._scans = channels_beside(self._layers, scans[0]) if is_just_opened else scans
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
        """Name the layers that Run takes, if there are several, or if it leaves channels out."""
        layers = self.layers()
        chosen = self._source.layer.value
        channels = [] if chosen is None else channels_beside(self._layers, chosen)
        text = ""
        if len(channels) > 1 and layers == channels:
            text = f"Run takes all {len(channels)} channels."
        elif len(channels) > 1 and len(layers) == 1:
            text = f"Run takes only this one of {len(channels)} channels. Select more in the layer list."
        elif len(layers) > 1:
            names = ", ".join(layer.name for layer in layers)
            text = f"Run takes the {len(layers)} selected layers: {names}."
        self.scope.say(text[:_LONGEST_TEXT])
