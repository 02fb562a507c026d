"""The part of a method's panel that looks closer at the newest results."""

from typing import Any

from magicgui.widgets import CheckBox

from ...io.label import KEY
from ...pipeline.recipes.file import from_dict
from ..canvas.flip_key import FLIP_KEY, FlipKey
from ..canvas.internals import can_cut_layers
from ..canvas.layers import add_image
from ..canvas.view import View, full_data, role_of
from ..widgets.controls import WARNING
from . import jobs
from .panel import Panel

_LEGEND = "Red to yellow: more was removed than the noise explains. Faint specks are chance."


class Inspection:
    def __init__(self, panel: Panel) -> None:
        self._panel, self._before_after = panel, panel.before_after
        self._key = FlipKey.for_viewer(panel.viewer)
        self.curtain = CheckBox(
            text=f"Curtain (or press {FLIP_KEY} to flip before and after)",
            tooltip="A line to drag, with the source on its left and the newest result on its right.",
        )
        self.loss_button = panel.button(
            "Show where detail was lost",
            "Adds a map of where more was removed than the noise explains.",
            self._map_losses,
        )
        panel.on_change(self.curtain, self._switch_curtain)
        panel.subscribe(self._before_after.changed, self._update)
        self._key.hold()
        self._update()

    def shut_down(self) -> None:
        self._key.release()

    def _update(self) -> None:
        newest = self._before_after.newest()
        with self.curtain.changed.blocked():
            self.curtain.value = self._before_after.has_curtain
        self.curtain.enabled = bool(newest) and can_cut_layers(self._panel.viewer)
        self.loss_button.enabled = any(role_of(pair.result) == "result" for pair in newest)

    def _switch_curtain(self) -> None:
        try:
            (self._before_after.open_curtain if self.curtain.value else self._before_after.close_curtain)()
        finally:
            self._update()

    def _map_losses(self) -> None:
        panel, pairs = self._panel, self._before_after.newest()
        warned = panel.warning.removesuffix(_LEGEND).strip()
        asked = [
            (
                View.from_layer(panel.viewer, pair.source),
                from_dict(pair.result.metadata[KEY]["recipe"]),
                pair.box,
                full_data(pair.result),
                pair.result.name,
            )
            for pair in pairs
        ]

        def show(maps: list[dict[str, Any]]) -> None:
            for settings in maps:
                add_image(panel.viewer, settings)
            panel.say(f"{warned}\n{_LEGEND}".strip(), WARNING * bool(warned))

        panel.start_when_idle(
            lambda runner: [jobs.loss_map(*each, share) for each, share in jobs.shares(asked, runner)],
            show,
            *(layer for pair in pairs for layer in (pair.source, pair.result)),
        )
