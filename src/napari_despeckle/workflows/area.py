"""What would be despeckled."""

from dataclasses import replace

import numpy as np

from .._arrays import Array, Box, Sliceable, box_shape
from ..noise import Noise
from ..pipeline.plan import Plan
from ..pipeline.recipes.recipe import Recipe
from ..screen.declared import Declared
from ..solvers.engine.runner import Runner


def scan_area(image: Sliceable, recipe: Recipe, declared: Declared, box: Box, runner: Runner) -> Array:
    """One where the scan is found in a box, and else zero. Any channel axis has the length one."""
    unmeasured = replace(recipe, strength=0, mask="auto", noise=Noise("additive", 0))
    plan = Plan(image, unmeasured, declared=declared)
    channel = plan.layout.channel
    area = np.zeros([1 if axis == channel else size for axis, size in enumerate(box_shape(box))], np.uint8)
    for place, done in plan.stream(image, runner, box):
        area[place] = done.inside
    return area
