"""Hands the grey pictures of one channel to the method."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays import Array
from ..methods import Method, Outcome, Scene
from ..noise import Noise
from ..noise.stabiliser import Brightness
from ..noise.zones import Window
from ..screen.finder import Grey
from ..solvers.engine.runner import Runner
from .temporal import Averager


@dataclass(frozen=True)
class Solver:
    method: Method
    options: Any
    strength: float
    spacing: tuple[float, ...]
    brightness: Brightness
    noise: Noise

    def outcomes(
        self, greys: list[Grey], wanted: range, window: Window, runner: Runner
    ) -> Iterator[tuple[int, Outcome]]:
        """For those `wanted` that are not flat. Several `greys` are neighbours in time."""
        brightness, noise, in_time = self.brightness, self.noise, len(greys) > 1
        strength, masks = self.strength * noise.texture.confidence, [grey.inside for grey in greys]
        filled = [
            grey.values
            if grey.inside.all() and not in_time
            else np.where(grey.inside, grey.values, np.float32(brightness.typical))
            for grey in greys
        ]
        averager = Averager(filled, masks, noise, brightness) if in_time else None
        for done, index in enumerate(wanted):
            values, inside = filled[index], masks[index]
            kept = values if inside.all() else values[inside]
            if not kept.size or (low := kept.min()) == (high := kept.max()):
                continue
            share = runner.during(done / len(wanted), (done + 1) / len(wanted))
            scene = Scene(values, inside, noise, brightness, strength, self.spacing, window, share)
            if averager:
                scene = _calmed(scene, *averager.average(index))
            outcome = self.method.function(scene, self.options)
            bounds = min(low, brightness.low), max(high, brightness.high)
            yield index, replace(outcome, values=np.clip(outcome.values, *bounds))


def _calmed(scene: Scene, values: Array, calm: Array) -> Scene:
    """The scene after averaging over time lowered its noise by the factors in `calm`."""
    usual = float(np.median(calm[scene.inside]))
    texture = replace(scene.noise.texture, skew=scene.noise.texture.skew * usual)
    noise = replace(scene.noise, sigma=scene.noise.sigma * usual, texture=texture)
    return replace(scene, values=values, noise=noise, calm=calm / np.float32(usual))
