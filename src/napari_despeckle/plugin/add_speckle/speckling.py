"""`Speckling` is a snapshot of the Add speckle panel's fields, and does that panel's work."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ...noise import Noise, add_noise_in_colour
from ...solvers.engine.runner import Runner
from ..canvas.view import View
from ..script_text import write_script
from ..sections.preview import Rendering

#: The contrast limits of a picture that is compressed as a scanner does it.
_COMPRESSED_LIMITS = (0, 255)


@dataclass(frozen=True)
class Speckling:
    """The speckle that the user asks for."""

    noise: Noise
    seed: int
    #: The number of decibels that are shown in 0 to 255, or None if the picture is not compressed.
    dynamic_range: float | None

    def render(self, view: View, runner: Runner) -> Rendering:
        """Add the speckle to the box of a view, and give the view a contrast that suits the outcome."""
        clean = np.asarray(view.image[view.box])
        speckled = add_noise_in_colour(clean, view.rgb, self.noise, self.seed, self.dynamic_range)
        if self.dynamic_range:
            view = replace(view, settings=view.settings | {"contrast_limits": _COMPRESSED_LIMITS})
        return Rendering(view, speckled)

    def make_layer(self, view: View, runner: Runner) -> dict[str, Any]:
        """Return the arguments of `add_image` for a speckled copy of all of a layer."""
        whole_box = tuple(slice(0, size) for size in view.image.shape)
        rendering = self.render(replace(view, box=whole_box), runner)
        noise = self.noise
        level = f"gain {noise.sigma**2:g}" if noise.model == "poisson" else f"{noise.sigma:g}"
        stated = {name: value for name, value in asdict(noise).items() if name not in ("texture", "parts")}
        return rendering.view.layer_settings(
            rendering.values,
            f"{view.name} {noise.model} {level}",
            None,
            role="speckled",
            noise=stated,
            seed=self.seed,
            dynamic_range=self.dynamic_range,
        )

    def write_script(self, view: View) -> str:
        """Return a script that leaves the speckled copy of a layer in `result`."""
        arguments = f"nd.{self.noise!r}, seed={self.seed}, dynamic_range={self.dynamic_range}"
        lines = [f"image = scan_of(viewer, {view.name!r}).data"]
        if view.rgb:
            lines += [
                "result = np.array(image, np.float32)",
                "for colour in range(3):  # each gets the same speckle, so that grey stays grey",
                f"    result[..., colour] = nd.add_noise(image[..., colour], {arguments})",
            ]
        else:
            lines.append(f"result = nd.add_noise(image, {arguments})")
        return write_script(lines)
