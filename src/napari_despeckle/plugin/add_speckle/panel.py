"""`AddSpecklePanel` adds a copy of any picture with simulated speckle."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from ..canvas.layers import add_image, role_of
from ..canvas.view import View
from ..jobs import JobService
from ..memory import require_memory
from ..panel import Panel
from ..sections.messages import Messages
from ..sections.preview import Preview, Renderer
from ..sections.source import Source, is_scan
from ..widgets.controls import Text, form
from ..widgets.wiring import Wiring
from .settings import SpeckleSettings

#: While speckle is made, there are about this many float32 values for each pixel.
_WORKING_VALUES = 8
#: The text at the foot of the panel.
_PURPOSE = "Run adds a speckled copy of a clean picture, so that Compare can judge methods by the truth."


class _SpecklePreview(Preview):
    """The live preview of the speckle."""

    def __init__(
        self, source: Source, settings: SpeckleSettings, wiring: Wiring, jobs: JobService, messages: Messages
    ) -> None:
        """Make the switch, and follow the settings and the layer."""
        tooltip = "Of the frame on screen. In a stack, Run draws each frame anew."
        super().__init__(source, wiring, jobs, messages, tooltip)
        self._settings = settings
        settings.changed.connect(self.refresh)
        source.layer.changed.connect(self.start_afresh)

    def make_renderer(self, view: View) -> Renderer:
        """Take a snapshot of the settings."""
        return self._settings.speckling().render


class AddSpecklePanel(Panel):
    """Adds speckle to a clean picture, so that methods can be judged by the truth."""

    def __init__(self, napari_viewer: Any) -> None:
        """Build the panel, and start on the selected layer, even if that is a result."""
        super().__init__(napari_viewer, "Add speckle")
        self.settings = SpeckleSettings(self.layer)
        self.preview = _SpecklePreview(self.source, self.settings, self.wiring, self.jobs, self.messages)
        self._list_fields()
        self.register_fields()
        self._arrange()
        self.settings.changed.connect(self.messages.clear)
        self.source.start(takes_new_layer=_is_clean, starts_on_results=True)
        self.settings.apply_preset()

    def _list_fields(self) -> None:
        """Name the fields that scripts use. These names are released, and must stay."""
        self.preset = self.settings.preset
        self.summary = self.settings.summary
        self.model = self.settings.model
        self.sigma = self.settings.noise_fields.sigma
        self.gain = self.settings.noise_fields.gain
        self.offset = self.settings.noise_fields.offset
        self.read = self.settings.noise_fields.read
        self.grain = self.settings.noise_fields.grain
        self.dynamic_range = self.settings.dynamic_range
        self.seed = self.settings.seed
        self.live_preview = self.preview.switch

    def _arrange(self) -> None:
        """Put all the fields in one form."""
        fields = form(
            self.layer,
            self.layer_note,
            self.preset,
            self.summary,
            self.model,
            *self.settings.noise_fields.all,
            self.dynamic_range,
            self.seed,
        )
        self.lay_out([fields, self.live_preview, Text(_PURPOSE)])

    def run(self) -> None:
        """Start to make the speckled copy, and return at once."""
        layer = self.layer.value
        view = self.source.view()
        speckling = self.settings.speckling()
        require_memory("the speckle", _WORKING_VALUES * math.prod(view.image.shape), "crop the layer first")

        def deliver(settings: dict[str, Any]) -> None:
            """Add the copy where the clean layer lies now."""
            self.live_preview.value = False
            add_image(self.viewer, settings | View.from_layer(self.viewer, layer).placement())

        self.jobs.start(partial(speckling.make_layer, view), deliver, [layer], may_move=True)

    def script(self) -> Callable[[], str]:
        """Take a snapshot of the fields, and return a function that writes Python which repeats Run."""
        return partial(self.settings.speckling().write_script, self.source.view())


def _is_clean(layer: Any) -> bool:
    """Say whether a layer is a scan to which this panel has not added speckle."""
    return is_scan(layer) and role_of(layer) != "speckled"
