"""The trained network behind Auto."""

from functools import cache
from importlib.resources import files

import numpy as np

from .._arrays import Array, Mask
from ..solvers.engine.runner import Runner
from .centring import centred
from .unet import UNet

#: Recipes record it. Other weights get another name, and these stay.
WEIGHTS = "auto-1"


@cache
def _trained() -> UNet:
    with (files(__name__) / f"{WEIGHTS}.npz").open("rb") as file, np.load(file) as weights:
        return UNet(weights)


def cleaned(values: Array, inside: Mask, runner: Runner) -> Array:
    """What a grey picture would show on average. Finite values outside have no effect, and stay."""
    return values + _trained().correction(centred(values, inside), runner) * inside
