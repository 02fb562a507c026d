"""The network's residual shows what a spectrum cannot: a detector's offset, and specimen from grain."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._arrays import Array, Mask
from ...solvers.engine.runner import Runner
from ..learned import expected_picture
from ..model import Noise, deviation_at, in_units, with_texture
from .estimation import NO_SPECKLE, measure
from .law import best_law
from .tuning import TUNING

_SIDE, _CROPS = 128, 6


def _crops(frames: Sequence[Array], masks: Sequence[Mask]) -> list[tuple[Array, Mask]]:
    """Those that are mostly scan, from the darkest to the brightest."""
    found = []
    for frame, mask in zip(frames, masks, strict=True):
        starts = [np.linspace(0, max(size - _SIDE, 0), -(-size // _SIDE)).astype(int) for size in frame.shape]
        for top, left in itertools.product(*starts):
            values, inside = (a[top : top + _SIDE, left : left + _SIDE] for a in (frame, mask))
            if (some := values[::2, ::2][inside[::2, ::2]]).size and some.min() < some.max():
                found.append((some.size, some.mean(dtype=float), values, inside))
    fullest = max((crop[0] for crop in found), default=0)
    found = sorted((crop for crop in found if crop[0] > fullest / 2), key=lambda crop: crop[1])
    chosen = np.linspace(0, len(found) - 1, min(len(found), _CROPS)).round().astype(int)
    return [found[index][2:] for index in chosen]


@dataclass(frozen=True)
class Opinion:
    """Some crops as the network would have them, in multiples of `unit`."""

    unit: float
    truths: list[Array]
    residuals: list[Array]
    masks: list[Mask]

    @classmethod
    def of(
        cls, frames: Sequence[Array], masks: Sequence[Mask], first: Noise, runner: Runner
    ) -> "Opinion | None":
        if not (crops := _crops(frames, masks)):
            return None
        unit = 2.0 ** np.frexp(max(np.abs(values[inside]).max() for values, inside in crops))[1].item() / 2

        def job(crop: tuple[Array, Mask]) -> tuple[Array, Array]:
            values = np.where(crop[1], crop[0], 0) / np.float32(unit)
            truth = expected_picture(values, crop[1], first, Runner())
            return truth, values - truth

        truths, residuals = zip(*runner.each(job, crops), strict=True)
        return cls(unit, list(truths), list(residuals), [inside for _, inside in crops])

    def _pixels(self, crops: list[Array]) -> Array:
        return np.concatenate([crop[inside] for crop, inside in zip(crops, self.masks, strict=True)])

    def share_of(self, noise: Noise) -> float:
        """What the network removes, over what `noise` says that there is."""
        expected = deviation_at(in_units(noise, 1 / self.unit), self._pixels(self.truths)[::3])
        # Each pixel counts by the root of its noise, so that neither a black ground nor a highlight decides.
        weights = 1 / np.maximum(expected, 0.1 * np.mean(expected) + 1e-20)
        removed, there = (
            np.sum(v * v * weights, dtype=float) for v in (self._pixels(self.residuals)[::3], expected)
        )
        return float(np.sqrt(removed / max(there, 1e-30))) / TUNING.usual_share

    def revised(self, first: Noise, model: str | None, runner: Runner) -> Noise:
        """`first` if the network bears it out, and else the noise of its residual."""
        truth, residual = self._pixels(self.truths), self._pixels(self.residuals)
        if np.abs(residual).mean() < TUNING.least_noise * np.abs(truth - np.median(truth)).mean():
            return NO_SPECKLE
        law = best_law(truth, residual, first.model, model)
        share = self.share_of(first) if first.sigma else np.inf
        if law.model != "poisson" and 1 / TUNING.agreement < share < TUNING.agreement:
            return first
        evened = [
            r / np.maximum(deviation_at(law, t), 1e-9)
            for t, r in zip(self.truths, self.residuals, strict=True)
        ]
        shape = measure(evened, self.masks, runner, "additive", uniform=True, lenient=True)
        texture = replace(shape.texture, levels=law.texture.levels, zones=())
        noise = in_units(replace(law, grain=shape.grain, texture=texture), self.unit)
        if noise.model != "additive":
            noise = with_texture(noise, skew=0.0)
        mistaken = first.grain and noise.grain and share < 1 / TUNING.agreement
        return with_texture(noise, doubt="specimen") if mistaken else noise
