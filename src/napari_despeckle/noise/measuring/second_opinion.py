"""The network's residual shows what a spectrum cannot: a detector's offset, and specimen from grain."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from ..._arrays import Array, Mask
from ...solvers.coarse import halved
from ...solvers.engine.runner import Runner
from ..learned import expected_picture
from ..model import Noise, deviation_at, grain_along, in_units, scaled, with_texture
from ..spectrum import grain_area
from .estimation import measure
from .law import best_law
from .tuning import TUNING

_SIDE, _CROPS = 128, 6
_BLOCK, _FEWEST_BLOCKS = 16, 16
#: A second difference that keeps the variance of white noise.
_BEND = np.array([1, -2, 1]) / np.sqrt(6)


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

    def unevenness(self, noise: Noise) -> tuple[float, float]:
        """The residual over `noise`, in units: in the calm blocks, and how many times more all over.

        Noise is everywhere, and detail is not. Blocks too dark or too flat to have noise don't count.
        """
        expected = [deviation_at(noise, truth) for truth in self.truths]
        there = self._block_means([deviation**2 for deviation in expected])
        removed = self._block_means([residual**2 for residual in self.residuals])
        if len(there) < _FEWEST_BLOCKS:
            return 1.0, 1.0
        telling = (there > TUNING.negligible * there.mean()) & (removed > TUNING.negligible**2 * there)
        if not telling.any():
            return 1.0, 1.0
        ratios = removed[telling] / there[telling]
        calm = np.quantile(ratios, TUNING.calm_quantile)
        return float(np.sqrt(calm)), float(np.sqrt(ratios.mean() / calm))

    def _block_means(self, crops: list[Array]) -> Array:
        means = []
        for crop, inside in zip(crops, self.masks, strict=True):
            sums, counts = (halved(plane, (0, 1) * 4) for plane in (crop * inside, inside.astype(np.float32)))
            means.append((sums / np.maximum(counts, 1))[counts > 0.75 * _BLOCK**2])
        return np.concatenate(means)

    @cached_property
    def correlation(self) -> float:
        """Of the residual between neighbours, along the axis where it is larger."""
        residuals = [r * inside for r, inside in zip(self.residuals, self.masks, strict=True)]
        sums = [(np.sum(r * r), np.sum(r[1:] * r[:-1]), np.sum(r[:, 1:] * r[:, :-1])) for r in residuals]
        power, *neighbours = np.sum(sums, axis=0)
        return float(max(neighbours) / max(power, 1e-30))

    def law(self, first: str, model: str | None) -> Noise:
        """In units. The network leaves some coarse noise in busy places, so white noise is read finely."""
        truths, spreads = self.truths, self.residuals
        sources = [truth + residual for truth, residual in zip(truths, spreads, strict=True)]
        if self.correlation < TUNING.slight_correlations[0]:
            residuals = [r * inside for r, inside in zip(self.residuals, self.masks, strict=True)]
            # A pixel's share in the variance of a second difference is the square of its weight there.
            spreads = [_filtered(residual, _BEND) for residual in residuals]
            truths, sources = ([_filtered(crop, _BEND**2) for crop in crops] for crops in (truths, sources))
        truth, source, residual, spread = map(self._pixels, (truths, sources, self.residuals, spreads))
        return best_law(truth, source, residual, spread, first, model)

    def revised(self, first: Noise, model: str | None, runner: Runner) -> Noise:
        """`first` if the network bears it out, and else the noise of its residual."""
        truth, residual = self._pixels(self.truths), self._pixels(self.residuals)
        removed = np.abs(residual).mean() / max(np.abs(truth - np.median(truth)).mean(), 1e-30)
        law = self.law(first.model, model)
        calm, unevenness = self.unevenness(law)
        patchy = removed < TUNING.faint_noise and unevenness > TUNING.detail_unevenness
        if not first.sigma and (patchy or removed < TUNING.least_noise):
            return first
        if patchy and _is_fine(first):
            return with_texture(first, doubt="detail")
        share = self.share_of(first) if first.sigma else np.inf
        agreed = 1 / TUNING.agreement < share < TUNING.agreement
        counted = law.model == "poisson" and not patchy
        # A beam's speckle is patchy too, since a scanner smooths some places and blacks out others.
        if self._bears_out_a_beam(first, share) and not (counted and _may_be_a_detectors(first)):
            return first if agreed else scaled(first, share)
        if agreed and not (counted or patchy):
            return first
        noise = self._with_its_grain(law, runner)
        if patchy and _is_fine(noise):
            return with_texture(scaled(noise, min(calm / TUNING.usual_share, 1)), doubt="detail")
        mistaken = first.grain and noise.grain and share < TUNING.least_coarse_share
        return with_texture(noise, doubt="specimen") if mistaken else noise

    def _bears_out_a_beam(self, first: Noise, share: float) -> bool:
        coarse = not _is_fine(first) and self.correlation > TUNING.slight_correlations[1]
        return bool(first.sigma) and coarse and share > TUNING.least_coarse_share

    def _with_its_grain(self, law: Noise, runner: Runner) -> Noise:
        """`law` is in units, and the result in the picture's own."""
        expected = [deviation_at(law, truth) for truth in self.truths]
        least = TUNING.negligible * self._pixels(expected).mean() + 1e-20
        evened = [r / np.maximum(e, least) for r, e in zip(self.residuals, expected, strict=True)]
        shape = measure(evened, self.masks, runner, "additive", uniform=True, lenient=True)
        skew = shape.texture.skew if law.model == "additive" else 0.0
        texture = replace(shape.texture, levels=law.texture.levels, zones=(), skew=skew)
        return in_units(replace(law, grain=shape.grain, texture=texture), self.unit)


def _is_fine(noise: Noise) -> bool:
    return grain_area(noise) < TUNING.detail_area


def _may_be_a_detectors(noise: Noise) -> bool:
    return max(grain_along(noise, 2)) < TUNING.detector_grain


def _filtered(values: Array, taps: Array) -> Array:
    return ndimage.correlate1d(ndimage.correlate1d(values, taps, 0), taps, 1)
