"""Scores a recipe without a truth: it is given every other frame or row, and the rest judge its result.

Cubic interpolation between the judges gives a second picture of what was given, with noise of its own.
The squared distance from it is a result's error plus that noise, which the given data's distance measures.
Whatever changes faster than the interpolation can follow counts as error, so the gain is understated.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Box, Mask, Sliceable, as_float32
from ..analysis.layout import Layout
from ..noise.model import deviation_at
from ..solvers.engine.runner import Runner
from ..solvers.local.separable import blurred
from .analysis import Part
from .greys import Greys
from .plan import Plan

_CUBIC = np.array([-1, 9, 9, -1], np.float32) / 16
#: The interpolation's variance, over a pixel's.
_NOISE = float(_CUBIC @ _CUBIC)
#: Noise counts as independent if the judges differ from the given data by this share of what it then would.
_INDEPENDENT = 0.8
#: Frames are held out, and not rows, unless they differ this many times as much.
_RESTLESS = 1.1
#: The sample's largest side, and the most values and frames in it.
_SIDE, _VALUES, _FRAMES = 512, 2**22, 512
_FEWEST_PIXELS = 2000


class Gain(NamedTuple):
    """What a recipe gains on a picture, as far as that can be told without its truth."""

    #: How much nearer to the truth the result is than the source. None if that cannot be told.
    decibels: float | None
    #: How it was estimated, or why it was not.
    note: str

    def __str__(self) -> str:
        return self.note if self.decibels is None else f"About {self.decibels:.1f} dB gained. {self.note}"


class _Split(NamedTuple):
    axis: int
    #: What the judges make of the given data, and where all of them are scan.
    judges: Array
    usable: Mask
    #: The mean squared distance of the given data from that, and the same as if no edge had moved.
    distance: float
    usual: float


def held_out_gain(image: Sliceable, plan: Plan, runner: Runner) -> Gain:
    layout, noise = plan.layout, plan.analysis.noise
    if not (noise and noise.sigma):
        return Gain(None, "There is no score, because no noise was found.")
    box = _sample(layout)
    block = np.asarray(image[box])
    greys, values = plan.greys(block, box), as_float32(block)
    inside = np.broadcast_to(greys.inside, values.shape) & np.isfinite(values)
    values[~inside] = 0
    names = {layout.spatial[-min(len(layout.spatial), 2)]: "row"}
    names |= dict.fromkeys(layout.leading[-1:], "frame")
    if not (splits := [split for axis in names if (split := _split(values, inside, axis))]):
        return Gain(None, "There is no score, because there are too few pixels to hold some out.")
    expected = (1 + _NOISE) * _variance(greys, plan.analysis.parts)
    # Motion must not pass for new noise. Only even noise has a usual size that can be told from it.
    even = noise.model == "additive"
    splits = [
        split for split in splits if (split.usual if even else split.distance) > _INDEPENDENT * expected
    ]
    if not splits:
        return Gain(None, "There is no score, because neighbouring frames and rows share their noise.")
    # Only a microscope's picture is smooth enough from row to row. Elsewhere rows favour a blur.
    if plan.recipe.instrument != "fluorescence":
        splits = [split for split in splits if names[split.axis] == "frame"]
    if not splits:
        return Gain(None, "There is no score, because that needs fluorescence or frames with new noise.")
    split = min(splits, key=lambda each: each.distance * (_RESTLESS if names[each.axis] == "row" else 1))
    given, mask = (np.moveaxis(np.moveaxis(a, split.axis, 0)[1::2], 0, split.axis) for a in (block, inside))
    trial = Plan(given, replace(plan.recipe, mask=mask), runner=runner.quiet(0))
    result = trial.result_in(given, tuple(slice(0, size) for size in given.shape), runner)
    squares = np.square(_judged(result, split.axis, len(split.judges)) - split.judges)[split.usable]
    variance = split.distance / (1 + _NOISE)
    # An error that is smaller than the chance in measuring it is taken as that large.
    chance = 2 * _NOISE * variance / math.sqrt(squares.size)
    error = max(squares.mean(dtype=float) - _NOISE * variance, chance)
    note = f"This is estimated from held-out {names[split.axis]}s, and tends to be too low."
    return Gain(10 * math.log10(variance / error), note)


def _variance(greys: Greys, parts: Sequence[Part]) -> float:
    """The mean of the measured noise's."""
    variances = []
    for part in parts:
        frames, masks = greys.stacked(part)
        if part.measured.noise and masks.any():
            sums, counts = blurred(np.array([np.where(masks, frames, 0), masks]), 1.5)[:, masks]
            variances.append(
                np.mean(np.square(deviation_at(part.measured.noise, sums / counts)), dtype=float)
            )
    return float(np.mean(variances))


def _sample(layout: Layout) -> Box:
    """The middle. A run in time gains from many frames, so the frames are cut down first."""
    sizes = [1 if axis in layout.leading else size for axis, size in enumerate(layout.shape)]
    count = min(layout.counts[-1], _FRAMES) if layout.leading else 1
    side = min(math.isqrt(_VALUES // count), _SIDE * (2 if count == 1 else 1))
    sizes = [min(size, side) if axis in layout.spatial else size for axis, size in enumerate(sizes)]
    for axis in (*layout.leading[-1:], *layout.spatial[:-2]):
        sizes[axis] = count if axis in layout.leading else min(sizes[axis], max(_VALUES // side**2, 16))
    return tuple(
        slice((whole - size) // 2, (whole + size) // 2)
        for whole, size in zip(layout.shape, sizes, strict=True)
    )


def _split(values: Array, inside: Mask, axis: int) -> _Split | None:
    if (count := (values.shape[axis] - 5) // 2) < 1:
        return None
    even, known = (np.moveaxis(each, axis, 0)[::2] for each in (values, inside))
    judges = np.sum([weight * even[first : first + count] for first, weight in enumerate(_CUBIC)], axis=0)
    usable = np.all([known[first : first + count] for first in range(len(_CUBIC))], axis=0)
    usable &= np.moveaxis(inside, axis, 0)[3::2][:count]
    if np.count_nonzero(usable) < _FEWEST_PIXELS:
        return None
    distances = np.square(np.moveaxis(values, axis, 0)[3::2][:count] - judges)[usable]
    return _Split(
        axis, judges, usable, float(distances.mean(dtype=float)), float(np.quantile(distances, 0.68))
    )


def _judged(result: Array, axis: int, count: int) -> Array:
    """Those of the given frames or rows that have two judges on each side."""
    return np.moveaxis(result, axis, 0)[1 : 1 + count]
