"""Simulated speckle on any picture."""

from dataclasses import asdict
from typing import Any

import numpy as np
from magicgui.widgets import LineEdit, SpinBox

from ...io.guards import check_memory
from ...noise import add_noise_in_colour
from ...solvers.engine.runner import Runner
from ..canvas.view import role_of
from ..widgets.controls import Choice, form, numbers_in, text_label
from .panel import Panel
from .settings import GRAIN_HELP, MODEL_TITLES, SIGMA_HELP, stated_noise

_USUAL_SIGMA = {"additive": 20, "loupas": 2, "multiplicative": 0.2, "gamma": 0.5, "amplitude": 0.523}


class AddSpecklePanel(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        self.model = Choice("Model", "How the speckle depends on the brightness.", MODEL_TITLES)
        self.sigma = LineEdit(label="Sigma", tooltip=SIGMA_HELP)
        self.grain = LineEdit(label="Grain", tooltip=GRAIN_HELP)
        self.dynamic_range = LineEdit(
            label="Compress (dB)",
            tooltip="Show this many decibels in 0 to 255, as a scanner does. For the last three models.",
        )
        self.seed = SpinBox(label="Seed", tooltip="The same seed gives the same speckle.", max=2**31 - 1)
        self.grain.native.setPlaceholderText("none")
        self.dynamic_range.native.setPlaceholderText("no")
        self.model.changed.connect(lambda model: setattr(self.sigma, "value", str(_USUAL_SIGMA[model])))
        self.model.value = "gamma"
        self.body.addWidget(
            form(self.layer, self.model, self.sigma, self.grain, self.dynamic_range, self.seed)
        )
        self.body.addWidget(
            text_label(
                "Adds a speckled copy of a clean picture, so that Compare can "
                "judge methods against the truth."
            )
        )
        self.body.addStretch()
        self.offer_layers()

    def _follows(self, layer: Any) -> bool:
        return role_of(layer) != "speckled"

    def run(self) -> None:
        view, noise, seed = (
            self.view(),
            stated_noise(self.model.value, self.sigma, self.grain),
            self.seed.value,
        )
        ranges = numbers_in(self.dynamic_range)
        decibels = ranges[0] if ranges else None
        if len(ranges) > 1:
            raise ValueError("Compress must be one number of decibels, or empty")
        check_memory(16 * int(np.prod(view.image.shape)))

        def job(runner: Runner) -> dict[str, Any]:
            noisy = add_noise_in_colour(np.asarray(view.image), view.rgb, noise, seed, decibels)
            stated = {name: value for name, value in asdict(noise).items() if name != "texture"}
            name = f"{view.name} {noise.model} {noise.sigma:g}"
            layer = view.layer(
                noisy, name, None, role="speckled", noise=stated, seed=seed, dynamic_range=decibels
            )
            return layer | ({"contrast_limits": (0, 255)} if decibels else {})

        self.start(job, lambda layer: self.viewer.add_image(**layer), self.layer.value)
