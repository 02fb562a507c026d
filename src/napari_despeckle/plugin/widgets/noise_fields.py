"""`NoiseFields` holds the fields in which the user states a noise."""

import math

from ...noise import MODELS, Noise
from .controls import number_edit, number_in, numbers_in, show_row

#: The titles of the noise models whose names need an explanation.
_TITLES = {
    "additive": "Additive (log-compressed)",
    "gamma": "Gamma (intensity)",
    "amplitude": "Amplitude (envelope)",
    "poisson": "Poisson (photon counts)",
}
#: The name of each noise model, by its title in a menu.
MODEL_TITLES = {_TITLES.get(model, model.capitalize()): model for model in MODELS}


class NoiseFields:
    """The fields for the parameters of all the noise models. The owner places them in a form."""

    def __init__(self) -> None:
        """Make the fields, with values that suit speckle of four looks and a photon counter."""
        self.sigma = number_edit(
            "Sigma",
            "The level σ. Gamma: 1/√looks. Amplitude: 0.523 for one look. Additive: in the picture's units.",
            "0.5",
        )
        self.gain = number_edit("Gain", "How much one photon adds to a pixel's value.", "1")
        self.offset = number_edit("Offset", "A pixel's value in the dark.", "0")
        self.read = number_edit("Read noise", "The standard deviation in the dark.", "0")
        self.grain = number_edit(
            "Grain", "The speckle's height and width in pixels, such as 2 4.", hint="none"
        )
        #: All the fields, in the order in which they are shown.
        self.all = (self.sigma, self.gain, self.offset, self.read, self.grain)

    def show_for(self, model: object) -> None:
        """Show only the fields that a noise model has, or none for anything that is not a model's name."""
        if model == "poisson":
            wanted = [self.gain, self.offset, self.read, self.grain]
        elif model in MODELS:
            wanted = [self.sigma, self.grain]
        else:
            wanted = []
        for field in self.all:
            show_row(field, field in wanted)

    def set_to(self, noise: Noise) -> None:
        """Fill the fields with the parameters of a noise."""
        self.sigma.value = f"{noise.sigma:.3g}"
        self.gain.value = f"{noise.sigma**2:.3g}"
        self.offset.value = f"{noise.offset:g}"
        self.read.value = f"{noise.read:g}"
        self.grain.value = " ".join(f"{width:g}" for width in noise.grain or ())

    def noise(self, model: str) -> Noise:
        """Return the noise of this model that the fields state, or raise a ValueError that names a field."""
        grain = tuple(numbers_in(self.grain)) or None
        if model != "poisson":
            return Noise(model, number_in(self.sigma), grain)
        # The comparisons are negated so that they refuse NaN too.
        gain = number_in(self.gain)
        if not gain > 0:
            raise ValueError(f"Gain must be above zero, not {gain:g}")
        read_noise = number_in(self.read)
        if not read_noise >= 0:
            raise ValueError(f"Read noise must be zero or more, not {read_noise:g}")
        return Noise(model, math.sqrt(gain), grain, offset=number_in(self.offset), read=read_noise)
