"""The whole measurement of one channel or pane, whatever the instrument."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._arrays import Array, Mask
from ...solvers.engine.runner import Runner
from ..model import MODELS, Noise, with_texture
from ..spectrum import grain_area
from ..stabiliser import Brightness
from .changes import roughness
from .estimation import measure
from .scale import Steps, beam_steps, beyond_the_blocks, is_raw, oversampling, shrunk, stretched
from .second_opinion import Opinion
from .tuning import TUNING


def measure_instrument(
    frames: Sequence[Array], masks: Sequence[Mask], brightness: Brightness, runner: Runner, model: str | None
) -> Noise:
    """The noise of some 2-D frames. If its level changes among them, that of the middle ones."""
    noise = _measure_steady(frames, masks, runner, model)
    if len(frames) > 1:
        scale = noise if noise.sigma else Noise("additive", brightness.high - brightness.low or 1)
        levels = np.array([roughness(*pair, scale, brightness) for pair in zip(frames, masks, strict=True)])
        known = np.sort(levels[levels > 0])
        if len(known) and known[-1] > TUNING.real_change * known[0]:
            middle = np.flatnonzero(
                np.abs(levels / known[len(known) // 2] - 1) < TUNING.chance_change
            ).tolist()
            frames, masks = [frames[at] for at in middle], [masks[at] for at in middle]
            if (noise := _measure_steady(frames, masks, runner, model)).sigma:
                usual = np.mean(
                    [roughness(*pair, noise, brightness) for pair in zip(frames, masks, strict=True)]
                )
                noise = with_texture(noise, roughness=float(usual))
    grains = sum(map(np.count_nonzero, masks)) / grain_area(noise)
    if noise.sigma and grains < TUNING.fewest_grains:
        confidence = min(noise.texture.confidence, (grains / TUNING.fewest_grains) ** 0.25)
        noise = with_texture(noise, confidence=confidence, doubt="few")
    return noise


def _shrunk(
    frames: Sequence[Array], masks: Sequence[Mask], steps: Steps
) -> tuple[Sequence[Array], Sequence[Mask]]:
    if steps == (1, 1):
        return frames, masks
    values, insides = zip(*(shrunk(*pair, steps) for pair in zip(frames, masks, strict=True)), strict=True)
    return values, insides


def _is_stepped(values: Array) -> bool:
    """The lowest value is left out, as it may be clipping or an unmasked ground."""
    counts = np.unique(values, return_counts=True)[1][1:]
    return bool(counts.size and counts.max() > TUNING.commonest_count * counts.sum())


def _is_beyond_doubt(first: Noise, values: Array, pixels: int) -> bool:
    """Whether nothing but raw speckle looks like this. `values` are a sample of so many `pixels`."""
    area = grain_area(first)
    if not (is_raw(first) and first.texture.confidence > TUNING.sure and pixels > TUNING.ample_grains * area):
        return False
    if first.grain:
        # Bright filaments on a dark ground pass for coarse linear speckle.
        return not MODELS[first.model] or area < TUNING.detail_area
    # A photomultiplier's counts pass for white speckle. Clipped speckle would pass for counts in turn.
    return bool((values % 1).any() or np.mean(values == values.max()) > TUNING.most_saturated)


def _measure_steady(
    frames: Sequence[Array], masks: Sequence[Mask], runner: Runner, model: str | None
) -> Noise:
    fullest = int(np.argmax([np.count_nonzero(mask) for mask in masks]))
    some = frames[fullest][masks[fullest]]
    some = some[:: 1 + some.size // 5000]
    stepped = not model and _is_stepped(some)
    steps = oversampling(frames[fullest], masks[fullest])
    while True:
        small = _shrunk(frames, masks, steps)
        first = measure(*small, runner, "loupas" if model == "poisson" else model)
        # A few photons are as strong and as skewed as raw speckle, but take only a few values.
        if stepped and MODELS[first.model] == 1:
            first = measure(*small, runner, "loupas")
        if (wider := beyond_the_blocks(first, steps, frames[0].shape)) == steps:
            break
        steps = wider
    first = stretched(first, *steps)
    sure = model != "poisson" and _is_beyond_doubt(first, some, sum(map(np.count_nonzero, masks)))
    if sure or min(frames[0].shape) < 16:
        return replace(first, model=model) if model and first.sigma else first
    return _with_second_opinion(frames, masks, first, runner, model)


def _with_second_opinion(
    frames: Sequence[Array], masks: Sequence[Mask], first: Noise, runner: Runner, model: str | None
) -> Noise:
    """The network is asked at the resolution that it would work at, and at finer ones until it sees noise."""
    steps, faint = beam_steps(first), None
    while True:
        small = stretched(first, 1 / steps[0], 1 / steps[1])
        if not (opinion := Opinion.of(*_shrunk(frames, masks, steps), small, runner)):
            return first
        share = opinion.share_of(small) if steps != (1, 1) or faint else np.inf
        if share > TUNING.least_coarse_share / 2:
            faint = opinion, small, steps
        if steps == (1, 1) or share > TUNING.least_coarse_share:
            break
        steps = max(steps[0] // 2, 1), max(steps[1] // 2, 1)
    # With no noise at the scale of its pixels, a screen that was smoothed passes for a clean picture.
    if faint and opinion.correlation > TUNING.smoothed_correlation:
        opinion, small, steps = faint
    noise = opinion.revised(small, model, runner)
    return first if noise is small else stretched(noise, *steps)


def share_found(frames: Sequence[Array], masks: Sequence[Mask], stated: Noise, runner: Runner) -> float:
    """The noise that the network finds, over the `stated`. One if they agree as well as can be expected."""
    opinion = Opinion.of(*_shrunk(frames, masks, beam_steps(stated)), stated, runner)
    change = np.log(max(opinion.share_of(stated), 1e-3)) if opinion else 0.0
    return float(np.exp(change * np.clip(abs(change) / TUNING.chance_change - 1, 0, 1)))


def measure_region(
    frames: Sequence[Array], masks: Sequence[Mask], runner: Runner, model: str | None
) -> Noise:
    """Where the masks hold nothing but noise. One brightness shows a detector's gain, but not its offset."""
    noise = measure(frames, masks, runner, "loupas" if model == "poisson" else model, uniform=True)
    return replace(noise, model=model) if model and noise.sigma else noise
