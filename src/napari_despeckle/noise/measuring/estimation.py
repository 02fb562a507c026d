"""Measures the speckle of a picture that has no clean version."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._arrays import Array, Mask
from ...solvers.engine.runner import Runner
from ..model import MODELS, Noise, Texture, grain_along, in_units, level_factor
from ..spectrum import grain_area
from .blocks import Blocks, Calm, calm_blocks, dct_power, frequencies, mean_among, sample_blocks, split
from .brightness import choose_model, measure_levels
from .grain import fit_spectrum, fit_zones, is_white, quiet_power, slight_grain
from .scale import is_raw
from .tuning import TUNING

NO_SPECKLE = Noise("additive", 0.0)
_SEGMENT = 16


def measure(
    frames: Sequence[Array],
    masks: Sequence[Mask],
    runner: Runner,
    model: str | None = None,
    uniform: bool = False,
    lenient: bool = False,
) -> Noise:
    """The noise that 2-D `frames` share inside their masks, as `model` or as the model that fits best.

    `uniform` promises that the masks hold nothing but speckle. Unless `lenient`, too small ones are refused.
    """
    blocks = sample_blocks(frames, masks)
    if blocks is None:
        if uniform and not lenient and min(frames[0].shape) > 1:
            raise ValueError(
                "region is too small or too flat to measure speckle in; make it at least 16 pixels across"
            )
        return _measure_lines(frames, masks, model) if min(frames[0].shape) < 16 else NO_SPECKLE
    # Work near one, so that no scale of intensity can overflow a square.
    scale = 2.0 ** math.frexp(float(np.abs(blocks.values).max()))[1]
    noise = _measure_blocks(
        Blocks(blocks.values / np.float32(scale / 2), blocks.places), frames[0].shape, model, uniform, runner
    )
    return in_units(noise, scale / 2)


def _law_of(values: Array, model: str | None, uniform: bool) -> Noise | None:
    """How the noise of some blocks grows with their brightness, with a σ of one."""
    calm = calm_blocks(values)
    if not len(calm.means):
        return None
    model = model or choose_model(calm)
    texture = Texture(levels=() if uniform else measure_levels(calm, model))
    if model == "additive":
        texture = replace(texture, skew=float(np.clip(np.median(calm.skews), -1.5, 1.5)))
    return Noise(model, 1.0, texture=texture)


def _measure_blocks(
    blocks: Blocks, frame: tuple[int, ...], model: str | None, uniform: bool, runner: Runner
) -> Noise:
    small = split(blocks.values, 8)
    jobs: tuple[Callable[[], Any], ...] = (
        lambda: _law_of(blocks.values, model, uniform),
        lambda: (dct_power(small), dct_power(blocks.values)),
    )
    unit, (small_power, power) = runner.each(lambda job: job(), jobs)
    if unit is None:
        return NO_SPECKLE
    model, texture = unit.model, unit.texture

    def quiet_of(pair: tuple[Array, Array]) -> Array:
        np.divide(pair[1], np.square(_growth(pair[0], unit)), out=pair[1])
        return quiet_power(pair[1])

    small_quiet, quiet = runner.each(quiet_of, ((small, small_power), (blocks.values, power)))
    # Small blocks find gaps between edges where large ones find none, so they get the first word.
    unevenness = 1.0 if uniform else _unevenness(small_power, small.mean(axis=(1, 2)))
    # A drawing's flat areas and ramps have no power at all in cosines that vary along both axes.
    drawn = np.median(mean_among(small_power, np.indices((8, 8)).min(axis=0) > 0)) < 1e-7 * small_power.mean()
    if drawn or not small_quiet[frequencies(8) > 1.5].mean() > 1e-12:
        return NO_SPECKLE
    if is_white(small_quiet) and unevenness < 2 * TUNING.too_uneven:
        fine = frequencies(8) > 4
        # Fine texture hides from the choice of quiet blocks, but not from a low quantile.
        variance = min(
            small_quiet[fine].mean(),
            TUNING.over_quartile * np.quantile(mean_among(small_power, fine), 0.25),
        )
        grain, gain = slight_grain(small_quiet)
        return Noise(model, math.sqrt(variance * gain), grain, texture=texture)
    if unevenness > TUNING.too_uneven:
        return NO_SPECKLE
    fit = fit_spectrum(power.mean(axis=0) if uniform else quiet, with_anatomy=not uniform)
    reach = np.maximum(TUNING.zone_reach / np.array(frame), TUNING.least_zone_reach)
    zones = fit_zones(power, blocks.places, reach, fit, runner)
    texture = replace(texture, harmonics=fit.harmonics, white=fit.white, zones=zones.tolist())
    noise = Noise(model, math.sqrt(fit.variance), (fit.height, fit.width), texture=texture)
    return (
        noise
        if uniform
        else replace(noise, texture=replace(texture, confidence=_confidence(noise, unevenness)))
    )


def _confidence(noise: Noise, unevenness: float) -> float:
    """Low for what may be anatomy: uneven texture, or coarse texture unlike raw speckle."""
    return min(TUNING.even / unevenness, 1) * (
        1 if is_raw(noise) else min(TUNING.doubtful_area / grain_area(noise), 1) ** TUNING.doubt_power
    )


def _unevenness(power: Array, means: Array) -> float:
    """How much rougher the rough blocks are than the smooth ones.

    Speckle is everywhere, and anatomy is not.
    """
    roughness = np.sqrt(mean_among(power, frequencies(8) > 1.5))
    lit = roughness[(roughness > 0) & (means >= np.quantile(means, TUNING.darkest_share))]
    smooth, rough = np.quantile(lit, TUNING.smooth_and_rough) if len(lit) else (1, math.inf)
    return float(rough / smooth)


def _growth(values: Array, noise: Noise) -> Array:
    """For each block, how its brightness scales the noise."""
    means = values.mean(axis=(1, 2), keepdims=True)
    growth = np.maximum(np.abs(means), 1e-12) ** MODELS[noise.model]
    return growth * level_factor(noise, means)


def _measure_lines(frames: Sequence[Array], masks: Sequence[Mask], model: str | None) -> Noise:
    """For signals and thin strips: white noise, from second differences along the long axis."""
    found = []
    for frame, mask in zip(frames, masks, strict=True):
        lines, usable = (frame.T, mask.T) if frame.shape[0] > frame.shape[1] else (frame, mask)
        length = lines.shape[1] // _SEGMENT * _SEGMENT
        whole = usable[:, :length].reshape(-1, _SEGMENT).all(axis=1)
        found.append(lines[:, :length].reshape(-1, _SEGMENT)[whole].astype(float))
    segments = np.concatenate(found)
    # A second difference has 1 + 4 + 1 times the variance of white noise.
    rough = np.sqrt(np.square(np.diff(segments, 2)).mean(axis=1) / 6)
    if not len(rough) or np.median(rough) <= 1e-4 * np.ptp(segments):
        return NO_SPECKLE
    segments, rough = segments[rough > 0], rough[rough > 0]
    means, deviations = segments.mean(axis=1), segments.std(axis=1)
    skews = np.mean(((segments - means[:, None]) / deviations[:, None]) ** 3, axis=1)
    model = model or choose_model(Calm(means, rough, deviations, skews))
    # The median of so short a sample's deviation falls a twentieth short.
    return Noise(model, float(np.median(rough / np.maximum(np.abs(means), 1e-300) ** MODELS[model])) / 0.95)


def with_depth(noise: Noise, sections: Sequence[Array], masks: Sequence[Mask], runner: Runner) -> Noise:
    """Add the grain through a volume, from sections whose rows run through its planes."""
    across = measure(sections, masks, runner, noise.model) if noise.sigma else NO_SPECKLE
    if not (noise.grain or across.grain):
        return noise
    return replace(noise, grain=(grain_along(across, 2)[0], *grain_along(noise, 2)))
