"""Runs a method at the beam's resolution, where the screen's is finer."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..methods import Outcome, Scene
from ..noise.measuring.scale import Steps, shrunk, stretched
from ..noise.zones import Window
from ..solvers.coarse import extend
from ..solvers.local.warping import enlarged_by

#: The network reads a speckle's nulls, which resampling fills. Found on simulated, enlarged B-mode.
_UNBLUR = (-0.09, 1.18, -0.09)


def at_resolution(scene: Scene, steps: Steps, solve: Callable[[Scene], Outcome], crisp: bool) -> Outcome:
    """With `steps` rows and columns taken as one. If `crisp`, the blur of that is undone."""
    if steps == (1, 1):
        return solve(scene)
    values, inside = shrunk(scene.values, scene.inside, steps)
    if crisp:
        values = extend(values, inside)
        for axis in np.flatnonzero(np.greater(steps, 1)):
            values = ndimage.correlate1d(values, _UNBLUR, axis)
    spacing = np.multiply(scene.spacing, steps) if len(set(scene.spacing)) > 1 else np.ones(2)
    small = replace(
        scene,
        values=np.where(inside, values, np.float32(scene.brightness.typical)),
        inside=inside,
        noise=stretched(scene.noise, 1 / steps[0], 1 / steps[1]),
        spacing=tuple((spacing / spacing.min()).tolist()),
        window=Window(
            *(tuple(-(-n // step) for n, step in zip(pair, steps, strict=True)) for pair in scene.window)
        ),
        calm=None if scene.calm is None else np.ascontiguousarray(scene.calm[:: steps[0], :: steps[1]]),
    )
    outcome = solve(small)
    # What is finer than the beam is noise too, and goes as far as the strength asks.
    kept = np.float32(1 - min(scene.strength / scene.found, 1))
    result = enlarged_by(extend(outcome.values - kept * small.values, inside), steps, scene.values.shape)
    note = f"The work was done at the beam's resolution, with {steps[0]} × {steps[1]} pixels as one."
    return replace(outcome, values=result + kept * scene.values, notes=(*outcome.notes, note))
