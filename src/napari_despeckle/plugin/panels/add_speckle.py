"""Simulated speckle on any picture."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from magicgui.widgets import SpinBox

from ..._arrays import Array
from ...noise import Noise, add_noise_in_colour
from ...solvers.engine.runner import Runner
from ..canvas.layers import add_image
from ..canvas.view import View, role_of
from ..widgets.controls import Choice, Text, form, number_edit, numbers_in
from ..widgets.noise_fields import MODEL_TITLES, NoiseFields
from . import jobs
from .panel import Panel
from .preview import Preview, Renderer
from .scripts import script_of

_USUAL_SIGMA = {"additive": 20, "loupas": 2, "multiplicative": 0.2, "gamma": 0.5, "amplitude": 0.523}
_PHOTONS = 40
#: While speckle is made, there are about this many float32 values for each pixel.
_WORKING_VALUES = 8


class _Preset(NamedTuple):
    title: str
    words: str
    noise: Noise
    decibels: str = ""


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


@dataclass(frozen=True)
class _Speckling:
    """A snapshot of the fields."""

    noise: Noise
    seed: int
    decibels: float | None

    def __call__(self, part: View, runner: Runner) -> tuple[View, Array]:
        """The box of `part` with speckle, and a view whose contrast suits that."""
        clean = np.asarray(part.image[part.box])
        look = {"contrast_limits": (0, 255)} if self.decibels else {}
        noisy = add_noise_in_colour(clean, part.rgb, self.noise, self.seed, self.decibels)
        return replace(part, settings=part.settings | look), noisy


class _SpecklePreview(Preview):
    def renderer(self, view: View) -> Renderer:
        return self._panel.speckling()


class AddSpecklePanel(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer, "Add speckle")
        self.preset = Choice(
            "Preset",
            "Fills the fields in as is typical of an instrument.",
            {preset.title: name for name, preset in _PRESETS.items()} | {"Your own": "own"},
        )
        self.model = Choice("Model", "How the speckle depends on the brightness.", MODEL_TITLES)
        self._fields, self.summary = NoiseFields(), Text()
        self.dynamic_range = number_edit(
            "Compress (dB)",
            "Show this many decibels in 0 to 255, as a scanner does. For the three linear models.",
            hint="no",
        )
        self.seed = SpinBox(label="Seed", tooltip="The same seed gives the same speckle.", max=2**31 - 1)
        self.preview = _SpecklePreview(self, "Of the frame on screen. In a stack, Run draws each frame anew.")
        self.live_preview = self.preview.switch
        self.adopt(self._fields)
        stated = self.model, *self._fields.all, self.dynamic_range
        purpose = (
            "Run adds a speckled copy of a clean picture, so that Compare can judge methods by the truth."
        )
        chosen = form(self.layer, self.layer_note, self.preset, self.summary, *stated, self.seed)
        self.lay_out(chosen, self.live_preview, Text(purpose))
        self._filling = False
        self.model.changed.connect(self._model_chosen)
        for field in stated:
            field.changed.connect(self._edited)
        self.seed.changed.connect(self.preview.refresh)
        self.preset.changed.connect(self._fill_in)
        self.layer.changed.connect(self._fill_in)
        self.layer.changed.connect(self.preview.start_afresh)
        self.offer_layers()
        self._fill_in()

    def shut_down(self) -> None:
        self.preview.shut_down()
        super().shut_down()

    def _fill_in(self) -> None:
        preset = _PRESETS.get(self.preset.value)
        self.summary.say(preset.words if preset else "")
        if preset:
            noise, layer = preset.noise, self.layer.value
            if noise.model == "poisson" and layer is not None and layer.contrast_limits[1] > 0:
                noise = replace(noise, sigma=math.sqrt(layer.contrast_limits[1] / _PHOTONS))
            self._filling, self.model.value, self.dynamic_range.value = True, noise.model, preset.decibels
            self._fields.set_to(noise)
            self._filling = False

    def _model_chosen(self, model: str) -> None:
        self._fields.show_for(model)
        self.sigma.value = _USUAL_SIGMA.get(model, 1)

    def _edited(self) -> None:
        if not self._filling:
            self.preset.value = "own"
        self.clear_message()
        self.preview.refresh()

    def _follows(self, layer: Any) -> bool:
        return role_of(layer) != "speckled"

    def speckling(self) -> _Speckling:
        if len(ranges := numbers_in(self.dynamic_range)) > 1:
            raise ValueError("Compress must be one number of decibels, or empty")
        return _Speckling(
            self._fields.noise(self.model.value), self.seed.value, ranges[0] if ranges else None
        )

    def script(self) -> Callable[[], str]:
        view, asked = self.view(), self.speckling()
        arguments = f"nd.{asked.noise!r}, seed={asked.seed}, dynamic_range={asked.decibels}"
        lines = [f"image = scan_of(viewer, {view.name!r}).data", f"result = nd.add_noise(image, {arguments})"]
        if view.rgb:
            lines[1:] = (
                "result = np.array(image, np.float32)",
                "for colour in range(3):  # each gets the same speckle, so that grey stays grey",
                f"    result[..., colour] = nd.add_noise(image[..., colour], {arguments})",
            )
        return lambda: script_of(*lines)

    def run(self) -> None:
        view, asked = self.view(), self.speckling()
        noise, shape = asked.noise, view.image.shape
        jobs.require_memory("the speckle", _WORKING_VALUES * math.prod(shape), "crop the layer first")
        stated = {name: value for name, value in asdict(noise).items() if name not in ("texture", "parts")}
        metadata = {"role": "speckled", "noise": stated, "seed": asked.seed, "dynamic_range": asked.decibels}
        level = f"gain {noise.sigma**2:g}" if noise.model == "poisson" else f"{noise.sigma:g}"

        def job(runner: Runner) -> dict[str, Any]:
            shown, noisy = asked(replace(view, box=tuple(slice(0, size) for size in shape)), runner)
            return shown.layer_settings(noisy, f"{view.name} {noise.model} {level}", None, **metadata)

        def deliver(layer: dict[str, Any]) -> None:
            self.live_preview.value = False
            add_image(self.viewer, layer)

        self.start(job, deliver, self.layer.value)
