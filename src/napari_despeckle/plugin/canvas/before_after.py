"""`BeforeAfter` knows which result came from which layer, and shows the one, the other, or both."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from qtpy.QtCore import QTimer, Signal

from ..._arrays import Box
from ...io.label import KEY
from .curtain import Curtain
from .layers import images_above, is_see_through, role_of
from .shared import Shared
from .view import View

#: The settings that a source and its result share while the curtain is open.
_SHARED_LOOK = ("contrast_limits", "gamma")


@dataclass(frozen=True, eq=False)
class Pair:
    """A source layer and a layer that was made from it."""

    #: The layer that was despeckled.
    source: Any
    #: The layer of the result, or of the preview.
    result: Any
    #: The frame of the source that was despeckled, or None if all frames were.
    box: Box | None = None


class BeforeAfter(Shared):
    """The record of a window's runs. It flips between the newest run's sources and results, or shows both."""

    #: Emitted when the newest results or the curtain have come or gone.
    changed = Signal()
    #: Emitted just before the curtain opens, so that whatever else has taken the canvas can give way.
    curtain_opening = Signal()

    def __init__(self, viewer: Any) -> None:
        """Start without runs, and follow the viewer's layers and sliders."""
        super().__init__(viewer)
        self.curtain = Curtain(viewer)
        #: The pairs of each run, with the oldest run first.
        self._runs: list[list[Pair]] = []
        #: The layers that a flip has hidden to show the sources.
        self._hidden_by_flip: list[Any] = []
        #: The pairs that the curtain divides. The list is empty while the curtain is closed.
        self._curtain_pairs: list[Pair] = []

        # napari is still taking a layer's visual down when it reports the layer as removed.
        self._tidy_timer = QTimer(self)
        self._tidy_timer.setSingleShot(True)
        self._tidy_timer.timeout.connect(self._forget_removed_layers)
        viewer.layers.events.removed.connect(self._on_layer_removed)
        viewer.dims.events.point.connect(self._on_frame_changed)
        viewer.dims.events.ndisplay.connect(self._on_display_changed)
        viewer.canvas.grid.events.enabled.connect(self._on_display_changed)

    def pairs(self) -> list[Pair]:
        """Return every pair whose two layers are still in the viewer, oldest first."""
        return [pair for run in self._runs for pair in self._open_pairs(run)]

    def newest(self) -> list[Pair]:
        """Return the pairs of the newest run that still has any, or else the topmost result's pair."""
        for run in reversed(self._runs):
            pairs = self._open_pairs(run)
            if pairs:
                return pairs
        for layer in reversed(self._viewer.layers):
            if role_of(layer) == "result":
                source = self.source_of(layer)
                if source is not None:
                    return [Pair(source, layer)]
        return []

    def source_of(self, layer: Any) -> Any:
        """Return the layer from which this plugin made a layer, or None if no such layer is open."""
        for pair in self.pairs():
            if pair.result is layer:
                return pair.source
        # A residual, or a result that another script added, knows its source only by name.
        name = layer.metadata.get(KEY, {}).get("source")
        if role_of(layer) and name in self._viewer.layers and name != layer.name:
            return self._viewer.layers[name]
        return None

    def add(self, run: list[Pair]) -> None:
        """Record a run, and show its results. In a composite, each result takes its source's place."""
        had_curtain = self.has_curtain
        self.close_curtain()
        if self._hidden_by_flip:
            self._show_results()
        for pair in run:
            self._fit_into_composite(pair)
        self._runs.append(run)
        self._show_results()
        if had_curtain:
            self.open_curtain()
        self.changed.emit()

    def flip(self) -> None:
        """Show the newest sources if their results are visible, and otherwise show the results."""
        self.close_curtain()
        if not any(pair.result.visible for pair in self.newest()):
            self._show_results()
            return
        self._hidden_by_flip = self._layers_covering_sources()
        _hide(self._hidden_by_flip)
        for pair in self.newest():
            pair.source.visible = True

    @property
    def has_curtain(self) -> bool:
        """Say whether the curtain is open."""
        return bool(self._curtain_pairs)

    def open_curtain(self) -> None:
        """Show the newest sources on the left of a line and their results on its right, in one contrast."""
        pairs = self.newest()
        if not pairs:
            raise ValueError("there is no result yet; press Run, or tick Live preview")
        if self._viewer.dims.ndisplay == 3:
            raise ValueError("the curtain is drawn in the 2-D view; switch to that, or flip with B")
        if not self.curtain.can_cut([pair.result for pair in pairs]):
            raise ValueError("the curtain does not work in this version of napari; flip with B instead")
        self.curtain_opening.emit()
        self.close_curtain()
        self._viewer.canvas.grid.enabled = False
        self._show_results()

        # An opaque source needs no cut, because its result covers it on the right.
        left_layers = [pair.source for pair in pairs if is_see_through(pair.source)]
        right_layers = self._layers_covering_sources()
        self._curtain_pairs = pairs
        for pair in pairs:
            pair.source.visible = True
            self._copy_look(pair.source, pair.result)
        for event in self._look_events():
            event.connect(self._on_look_changed)

        source_names = ", ".join(pair.source.name for pair in pairs)
        result_names = ", ".join(pair.result.name for pair in pairs)
        self.curtain.draw(left_layers, right_layers, (f"Before: {source_names}", f"After: {result_names}"))
        self.changed.emit()

    def close_curtain(self) -> None:
        """Take the curtain away, if it is open, and show the results."""
        if not self.has_curtain:
            return
        for event in self._look_events():
            event.disconnect(self._on_look_changed)
        self._curtain_pairs = []
        self.curtain.put_away()
        self._show_results()
        self.changed.emit()

    def _open_pairs(self, run: list[Pair]) -> list[Pair]:
        """Return the pairs of a run whose two layers are still in the viewer."""
        layers = self._viewer.layers
        return [pair for pair in run if pair.source in layers and pair.result in layers]

    def _results_of(self, source: Any) -> list[Any]:
        """Return the recorded results of a source that are still in the viewer, oldest first."""
        return [pair.result for pair in self.pairs() if pair.source is source]

    def _fit_into_composite(self, pair: Pair) -> None:
        """Place a new result so that the other channels still show, and hide older results in its way."""
        layers = self._viewer.layers
        older_results = self._results_of(pair.source)
        if is_see_through(pair.source):
            _hide(older_results)
            return
        channels_above = [
            layer
            for layer in images_above(self._viewer, pair.source)
            if is_see_through(layer) and layer is not pair.result and layer not in older_results
        ]
        if channels_above:
            layers.move(layers.index(pair.result), layers.index(channels_above[0]))
            # Older results that lie over the channels would cover the new one.
            place = layers.index(pair.result)
            _hide(layer for layer in older_results if layers.index(layer) > place)

    def _layers_covering_sources(self) -> list[Any]:
        """Return the newest results, and every other layer that is in the way of their sources."""
        pairs = self.newest()
        covering = [pair.result for pair in pairs]
        for pair in pairs:
            results = self._results_of(pair.source)
            for layer in images_above(self._viewer, pair.source):
                if layer in results or not is_see_through(layer):
                    covering.append(layer)
        sources = [pair.source for pair in pairs]
        return [layer for layer in dict.fromkeys(covering) if layer not in sources]

    def _show_results(self) -> None:
        """Show the newest results, and the layers that a flip has hidden."""
        results = [pair.result for pair in self.newest()]
        for layer in (*self._hidden_by_flip, *results):
            if layer in self._viewer.layers:
                layer.visible = True
        self._hidden_by_flip = []
        self._hide_replaced_channels(self.newest())

    def _hide_replaced_channels(self, pairs: list[Pair]) -> None:
        """Hide each see-through source in the frames for which it has a result, since both would add up."""
        for pair in pairs:
            if is_see_through(pair.source) and pair.result.visible:
                is_replaced = not pair.box or View.from_layer(self._viewer, pair.source).lies_in(pair.box)
                pair.source.visible = not is_replaced

    def _on_frame_changed(self, event: Any) -> None:
        """Show or hide the channels that have a result in a single frame."""
        if not self.has_curtain:
            self._hide_replaced_channels([pair for pair in self.pairs() if pair.box])

    def _look_events(self) -> list[Any]:
        """Return the events that tell of a change in the look of a layer beside the curtain."""
        events = []
        for pair in self._curtain_pairs:
            for layer in (pair.source, pair.result):
                events += [getattr(layer.events, name) for name in _SHARED_LOOK]
        return events

    def _on_look_changed(self, event: Any) -> None:
        """Copy the changed look of a layer to its partner on the other side of the curtain."""
        changed_layer = event.source
        for pair in self._curtain_pairs:
            if changed_layer is pair.source:
                self._copy_look(pair.source, pair.result)
            elif changed_layer is pair.result:
                self._copy_look(pair.result, pair.source)

    def _copy_look(self, leader: Any, follower: Any) -> None:
        """Give the layer `follower` the contrast and the gamma of the layer `leader`."""
        for name in _SHARED_LOOK:
            if getattr(follower, name) != getattr(leader, name):
                with getattr(follower.events, name).blocker(self._on_look_changed):
                    setattr(follower, name, getattr(leader, name))

    def _on_display_changed(self, event: Any) -> None:
        """Close the curtain when the viewer turns to 3-D or to the grid, in which it cannot be drawn."""
        if self._viewer.dims.ndisplay == 3 or self._viewer.canvas.grid.enabled:
            self.close_curtain()

    def _on_layer_removed(self, event: Any) -> None:
        """Tidy up as soon as napari has finished removing a layer."""
        self._tidy_timer.start(0)

    def _forget_removed_layers(self) -> None:
        """Drop the pairs that have lost a layer, and show again any channel whose result has gone."""
        layers = self._viewer.layers
        had_curtain = self.has_curtain
        all_pairs = [pair for run in self._runs for pair in run]
        bereft_sources = [
            pair.source for pair in all_pairs if pair.source in layers and pair.result not in layers
        ]
        self.close_curtain()
        open_runs = [self._open_pairs(run) for run in self._runs]
        self._runs = [run for run in open_runs if run]
        self._hidden_by_flip = [layer for layer in self._hidden_by_flip if layer in layers]

        for source in filter(is_see_through, bereft_sources):
            versions = [source, *self._results_of(source)]
            if not any(layer.visible for layer in versions):
                versions[-1].visible = True
        if had_curtain and self.newest():
            self.open_curtain()
        self.changed.emit()


def _hide(layers: Iterable[Any]) -> None:
    """Make layers invisible."""
    for layer in layers:
        layer.visible = False
