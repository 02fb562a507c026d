"""Simulated speckle on any picture."""

from dataclasses import asdict
from typing import Any

import numpy as np
from magicgui.widgets import SpinBox

from ...io.guards import check_memory
from ...noise import add_noise_in_colour
from ...solvers.engine.runner import Runner
from ..canvas.layers import add_image
from ..canvas.view import role_of
from ..widgets.controls import Choice, form, number_edit, numbers_in, text_label
from ..widgets.noise_fields import MODEL_TITLES, NoiseFields
from .panel import Panel

_USUAL_SIGMA = {"additive": 20, "loupas": 2, "multiplicative": 0.2, "gamma": 0.5, "amplitude": 0.523}


class AddSpecklePanel(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.model = Choice("Model", "How the speckle depends on the brightness.", MODEL_TITLES)
        self.fields = NoiseFields()
        self.dynamic_range = number_edit(
            "Compress (dB)",
            "Show this many decibels in 0 to 255, as a scanner does. For the three linear models.",
            hint="no",
        )
        self.seed = SpinBox(label="Seed", tooltip="The same seed gives the same speckle.", max=2**31 - 1)
        self.body.addWidget(form(self.layer, self.model, *self.fields.all, self.dynamic_range, self.seed))
        self.model.changed.connect(self._model_chosen)
        self.model.value = "gamma"
        self.body.addWidget(
            text_label(
                "Adds a speckled copy of a clean picture, so that Compare can "
                "judge methods against the truth."
            )
        )
        self.body.addStretch()
        self.offer_layers()

    def _model_chosen(self, model: str) -> None:
        self.fields.show_for(model)
        self.fields.sigma.value = str(_USUAL_SIGMA.get(model, 1))

    def _follows(self, layer: Any) -> bool:
        return role_of(layer) != "speckled"

    def run(self) -> None:
        view, noise, seed = self.view(), self.fields.noise(self.model.value), self.seed.value
        ranges = numbers_in(self.dynamic_range)
        decibels = ranges[0] if ranges else None
        if len(ranges) > 1:
            raise ValueError("Compress must be one number of decibels, or empty")
        check_memory(16 * int(np.prod(view.image.shape)))

        def job(runner: Runner) -> dict[str, Any]:
            noisy = add_noise_in_colour(np.asarray(view.image), view.rgb, noise, seed, decibels)
            stated = {
                name: value for name, value in asdict(noise).items() if name not in ("texture", "parts")
            }
            level = f"gain {noise.sigma**2:g}" if noise.model == "poisson" else f"{noise.sigma:g}"
            name = f"{view.name} {noise.model} {level}"
            layer = view.layer(
                noisy, name, None, role="speckled", noise=stated, seed=seed, dynamic_range=decibels
            )
            return layer | ({"contrast_limits": (0, 255)} if decibels else {})

        self.start(job, lambda layer: add_image(self.viewer, layer), self.layer.value)
