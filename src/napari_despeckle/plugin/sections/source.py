"""`Source` holds the menu of the layer that a panel works on, and keeps every menu of layers up to date."""

from collections.abc import Callable, Sequence
from typing import Any

from napari.layers import Image
from psygnal import Signal

from ...io.label import KEY
from ..canvas.before_after import BeforeAfter
from ..canvas.layers import role_of
from ..canvas.view import View
from ..widgets.controls import WARNING, LayerChoice, Text
from ..widgets.wiring import Wiring

#: The roles of the layers that have not been despeckled. A layer that this plugin did not make has none.
_SCAN_ROLES = (None, "speckled", "aligned")
#: The roles of the layers that have been despeckled.
RESULT_ROLES = ("result", "aligned result")


def is_scan(layer: Any) -> bool:
    """Say whether a layer is an image that this plugin has not despeckled."""
    return isinstance(layer, Image) and role_of(layer) in _SCAN_ROLES


def is_picture(layer: Any) -> bool:
    """Say whether a layer is a scan or a result, and not a residual, a preview or the like."""
    return isinstance(layer, Image) and role_of(layer) in (*_SCAN_ROLES, *RESULT_ROLES)


def stored_recipe(layer: Any) -> dict[str, Any] | None:
    """Return the plain form of the recipe that made a layer, or None if the layer carries none."""
    return layer.metadata.get(KEY, {}).get("recipe")


class Source:
    """The menu "Layer", with a note under it if the chosen layer is despeckled already."""

    #: Is emitted after the menus have been updated, because a layer was added, removed or renamed.
    layers_changed = Signal()

    def __init__(self, viewer: Any, wiring: Wiring) -> None:
        """Make the menu, which stays empty until `start` is called."""
        self.viewer = viewer
        self._before_after = BeforeAfter.for_viewer(viewer)
        self.layer = LayerChoice("Layer", "The picture, loop or volume. It is never changed.", is_picture)
        self.note = Text()
        self._menus = [self.layer]
        self._takes_new_layer: Callable[[Any], bool] = is_scan
        self.layer.changed.connect(self._show_note)
        events = viewer.layers.events
        wiring.subscribe(events.inserted, self._on_layer_inserted)
        wiring.subscribe(events.removed, self._update_menus)
        wiring.subscribe(events.renamed, self._update_menus)

    def start(
        self,
        other_menus: Sequence[LayerChoice] = (),
        *,
        takes_new_layer: Callable[[Any], bool] = is_scan,
        starts_on_results: bool = False,
    ) -> None:
        """Fill the menus, and choose the layer that the user is looking at.

        `takes_new_layer` says whether a layer that is opened later becomes the chosen one. If the user is
        looking at a result, its source is chosen, unless the panel `starts_on_results`.
        """
        self._menus += other_menus
        self._takes_new_layer = takes_new_layer
        self._update_menus()
        for layer in self._layers_by_attention():
            is_chosen_as_it_is = is_scan(layer) or (starts_on_results and is_picture(layer))
            candidate = layer if is_chosen_as_it_is else self._before_after.source_of(layer)
            if is_chosen_as_it_is or is_scan(candidate):
                self.layer.value = candidate
                return

    def view(self) -> View:
        """Return a snapshot of the chosen layer, or raise a ValueError if there is none."""
        return View.from_layer(self.viewer, self.layer.value)

    def _layers_by_attention(self) -> list[Any]:
        """List the selected layers, then the visible ones, and then all, each time from the top."""
        from_the_top = list(reversed(self.viewer.layers))
        selected = [layer for layer in from_the_top if layer in self.viewer.layers.selection]
        visible = [layer for layer in from_the_top if layer.visible]
        return [*selected, *visible, *from_the_top]

    def _on_layer_inserted(self, event: Any) -> None:
        """Offer a new layer, and choose it if the panel takes such layers."""
        self._update_menus()
        layer = event.value
        if is_picture(layer) and layer.visible and self._takes_new_layer(layer):
            self.layer.value = layer

    def _update_menus(self) -> None:
        """Offer the viewer's present layers in every menu."""
        layers = list(self.viewer.layers)
        for menu in self._menus:
            menu.offer(layers)
        self._show_note()
        self.layers_changed.emit()

    def _show_note(self) -> None:
        """Warn if the chosen layer is a result, and name its source if that is open."""
        layer = self.layer.value
        note = ""
        if layer is not None and stored_recipe(layer) is not None:
            note = "This layer is despeckled already."
            source = self._before_after.source_of(layer)
            if source is not None:
                note += f" Its source is {source.name}."
        self.note.say(note, WARNING)
