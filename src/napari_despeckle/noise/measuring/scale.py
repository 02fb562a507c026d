"""A screen often has more pixels than the beam has lines. Work is done at the beam's resolution."""

from dataclasses import replace

import numpy as np

from ..._arrays import Array, Mask
from ..model import MODELS, Noise, grain_along
from .tuning import TUNING

Steps = tuple[int, int]
LARGEST_STEP = 8
#: A picture is not made smaller than this, or too few blocks would be left to measure.
_LEAST_SIDE = 64


def is_raw(noise: Noise) -> bool:
    """Whether it has the skew or the strength of speckle that nothing has smoothed."""
    return noise.texture.skew < TUNING.log_skew or (
        MODELS[noise.model] == 1 and noise.sigma > TUNING.raw_sigma
    )


def beam_steps(noise: Noise) -> Steps:
    """How many rows and columns can be taken as one without losing anything that the beam resolves."""
    grains = np.maximum(grain_along(noise, 2), 1)
    least = TUNING.raw_working_grain if is_raw(noise) else TUNING.working_grain
    # The same along both axes if possible, which keeps the shapes of things.
    common = np.log2(np.sqrt(grains.prod()) / least) // 1
    finest, widest = (np.log2(grains / limit) for limit in TUNING.working_grains)
    down, across = (
        (2 ** np.clip(np.clip(common, np.ceil(widest), finest // 1), 0, np.log2(LARGEST_STEP)))
        .astype(int)
        .tolist()
    )
    return down, across


def _sums(values: Array, steps: Steps) -> Array:
    for step in steps:
        sums = values[::step].astype(np.float32)
        for start in range(1, step):
            sums[: len(values[start::step])] += values[start::step]
        values = sums.T
    return values


def shrunk(values: Array, inside: Mask, steps: Steps) -> tuple[Array, Mask]:
    """The means of the inside pixels of each cell, and the cells that have any."""
    counts = _sums(inside, steps)
    return _sums(np.where(inside, values, 0), steps) / np.maximum(counts, 1), counts > 0


def stretched(noise: Noise, down: float, across: float) -> Noise:
    """The noise of the picture enlarged by these factors."""
    if down == across == 1:
        return noise
    height, width = grain_along(noise, 2)
    return replace(noise, grain=(max(height, 1 / down) * down, max(width, 1 / across) * across))


def beyond_the_blocks(noise: Noise, steps: Steps, frame: tuple[int, ...]) -> Steps:
    """Twice the `steps` along each axis where the grain measured with them is too wide for a block."""
    down, across = (
        2 * step
        if grain > TUNING.widest_grain and step < LARGEST_STEP and size >= 4 * step * _LEAST_SIDE
        else step
        for grain, step, size in zip(grain_along(noise, 2), steps, frame, strict=True)
    )
    return down, across


def oversampling(values: Array, inside: Mask) -> Steps:
    """Halves each axis for as long as a step of two pixels changes the value nearly twice as much as one."""
    steps = [1, 1]
    for axis in (0, 1):
        lines, usable = (np.moveaxis(a, axis, 0)[:, :: 1 + values.size // 40_000] for a in (values, inside))
        while (step := steps[axis]) < LARGEST_STEP and len(lines) >= 2 * step * _LEAST_SIDE:
            whole = usable[: -2 * step] & usable[step:-step] & usable[2 * step :]
            first, middle, last = (lines[start:][: len(whole)][whole] for start in (0, step, 2 * step))
            if not np.abs(last - first).sum() > TUNING.oversampled * np.abs(middle - first).sum():
                break
            steps[axis] *= 2
    return steps[0], steps[1]
