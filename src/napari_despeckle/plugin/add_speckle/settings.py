"""`SpeckleSettings` holds the fields that state a speckle, and the presets that fill them in."""

import math
from dataclasses import replace
from typing import NamedTuple

from magicgui.widgets import SpinBox
from psygnal import Signal

from ...noise import Noise
from ..widgets.controls import Choice, LayerChoice, Text, number_edit, numbers_in
from ..widgets.noise_fields import MODEL_TITLES, NoiseFields
from .speckling import Speckling

#: The level with which each model starts when the user chooses it.
_USUAL_SIGMA = {"additive": 20, "loupas": 2, "multiplicative": 0.2, "gamma": 0.5, "amplitude": 0.523}
#: The preset for fluorescence has this many photons where the picture is white.
_PHOTONS = 40
#: The largest number that Qt's spin box holds.
_LARGEST_SEED = 2**31 - 1


class _Preset(NamedTuple):
    """The speckle that is typical of an instrument."""

    title: str
    summary: str
    noise: Noise
    #: The text for the field "Compress", which is empty for no compression.
    dynamic_range: str = ""


#: The presets, by their value in the menu.
_PRESETS = {
    "ultrasound": _Preset(
        "Ultrasound", "The envelope of one echo, with wide grains.", Noise("amplitude", 0.523, (2, 4))
    ),
    "b-mode": _Preset(
        "Ultrasound, compressed",
        "The echo as a scanner shows it. That changes the brightness, so the clean layer is not its truth.",
        Noise("amplitude", 0.523, (2, 4)),
        "50",
    ),
    "oct": _Preset("OCT", "The mean of two scans, with fine grains.", Noise("amplitude", 0.363, (1.8, 1.8))),
    "radar": _Preset("Radar", "An intensity of four looks.", Noise("gamma", 0.5, (1.5, 1.5))),
    "fluorescence": _Preset(
        "Fluorescence",
        f"Shot noise, with {_PHOTONS} photons where the picture is white.",
        Noise("poisson", 1),
    ),
}


class SpeckleSettings:
    """The preset, the noise's model and parameters, the compression and the seed."""

    #: Is emitted when any field changes the speckle.
    changed = Signal()

    def __init__(self, layer: LayerChoice) -> None:
        """Make the fields. The preset for fluorescence depends on the contrast of the chosen `layer`."""
        self._layer = layer
        self.preset = Choice(
            "Preset",
            "Fills the fields in as is typical of an instrument.",
            {preset.title: name for name, preset in _PRESETS.items()} | {"Your own": "own"},
        )
        self.summary = Text()
        self.model = Choice("Model", "How the speckle depends on the brightness.", MODEL_TITLES)
        self.noise_fields = NoiseFields()
        self.dynamic_range = number_edit(
            "Compress (dB)",
            "Show this many decibels in 0 to 255, as a scanner does. For the three linear models.",
            hint="no",
        )
        self.seed = SpinBox(label="Seed", tooltip="The same seed gives the same speckle.", max=_LARGEST_SEED)
        self._is_applying_preset = False

        self.model.changed.connect(self._on_model_chosen)
        for field in (self.model, *self.noise_fields.all, self.dynamic_range):
            field.changed.connect(self._on_edited)
        self.seed.changed.connect(lambda: self.changed.emit())
        self.preset.changed.connect(self.apply_preset)
        layer.changed.connect(self.apply_preset)

    def speckling(self) -> Speckling:
        """Take a snapshot of the fields."""
        decibels = numbers_in(self.dynamic_range)
        if len(decibels) > 1:
            raise ValueError("Compress must be one number of decibels, or empty")
        noise = self.noise_fields.noise(self.model.value)
        return Speckling(noise, self.seed.value, decibels[0] if decibels else None)

    def apply_preset(self) -> None:
        """Fill the fields in from the chosen preset, if it is not "Your own". They must be in their form."""
        preset = _PRESETS.get(self.preset.value)
        self.summary.say(preset.summary if preset else "")
        if preset is None:
            return
        noise = preset.noise
        layer = self._layer.value
        if noise.model == "poisson" and layer is not None and layer.contrast_limits[1] > 0:
            gain = layer.contrast_limits[1] / _PHOTONS
            noise = replace(noise, sigma=math.sqrt(gain))
        self._is_applying_preset = True
        self.model.value = noise.model
        self.dynamic_range.value = preset.dynamic_range
        self.noise_fields.set_to(noise)
        self._is_applying_preset = False

    def _on_model_chosen(self, model: str) -> None:
        """Show the model's parameters, with a level that is usual for it."""
        self.noise_fields.show_for(model)
        self.noise_fields.sigma.value = _USUAL_SIGMA.get(model, 1)

    def _on_edited(self) -> None:
        """Leave the preset if it was the user who changed a field."""
        if not self._is_applying_preset:
            self.preset.value = "own"
        self.changed.emit()
