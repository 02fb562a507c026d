"""Scores a recipe without a truth. It is given every other frame or row, and the rest judge its result.

Cubic interpolation between the held-out frames or rows gives a reference: a second picture of what the
recipe was given, with noise of its own. A result's squared distance from the reference is its error plus
the reference's noise, and the distance of the given data from the reference measures that noise.
Whatever changes faster than the interpolation can follow counts as error, so the gain is understated.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Box, Mask, as_float32
from ..analysis import Part, analyse
from ..analysis.blocks import SplitBlock
from ..analysis.layout import Layout
from ..io import Scan
from ..io.access import pixels_of
from ..noise.model import deviation_at
from ..solvers.engine.runner import Runner
from ..solvers.local.separable import gaussian_blur
from .execution import result_in
from .plan import Plan, make_plan, request_for
from .recipes.recipe import Recipe

#: The weights of cubic interpolation halfway between the middle two of four samples.
_CUBIC = np.array([-1, 9, 9, -1], np.float32) / 16
#: The noise variance of the reference, over that of one pixel.
_REFERENCE_VARIANCE = float(_CUBIC @ _CUBIC)
#: Noise counts as independent if the reference is at least this share of the expected distance away.
_LEAST_INDEPENDENCE = 0.8
#: Frames are held out rather than rows, unless they are this many times as far from their reference.
_PREFERENCE_FOR_FRAMES = 1.1
#: The sample that is scored has at most this many rows and columns, or twice as many if it is one frame.
_LONGEST_SIDE = 512
#: The sample has at most this many values in each channel.
_MOST_VALUES = 2**22
#: The sample has at most this many frames.
_MOST_FRAMES = 512
#: A volume's sample keeps at least this many slices.
_FEWEST_SLICES = 16
#: A score needs this many pixels with a reference.
_FEWEST_PIXELS = 2000
#: The noise's variance is looked up at the brightness in a Gaussian of this many pixels.
_BRIGHTNESS_BLUR = 1.5


class Gain(NamedTuple):
    """What a recipe gains on a picture, as far as that can be told without its truth."""

    #: How much nearer to the truth the result is than the source. None if that cannot be told.
    decibels: float | None
    #: How it was estimated, or why it was not.
    note: str

    def __str__(self) -> str:
        """Give the gain and its note as sentences."""
        if self.decibels is None:
            return self.note
        return f"The mean squared error fell by about {self.decibels:.1f} dB. {self.note}"


class _HoldOut(NamedTuple):
    """One way to hold data out: the odd frames or rows are given, and the even ones make the reference."""

    #: "frame" or "row".
    unit: str
    axis: int
    #: The reference for each given frame or row that has two held-out ones on each side, with `axis` first.
    reference: Array
    #: Where the given pixel and all four of its held-out neighbours are scan.
    usable: Mask
    #: The mean squared distance of the given data from the reference.
    mean_distance: float
    #: The mean squared distance as a quantile estimates it, which moving edges hardly change.
    robust_distance: float


def held_out_gain(plan: Plan, scan: Scan, runner: Runner) -> Gain:
    """Estimate how many decibels a plan's recipe gains, on a sample from the middle of the scan."""
    analysis = plan.analysis
    if analysis.noise is None or not analysis.noise.sigma:
        return Gain(None, "There is no score, because no noise was found.")
    box = _sample_box(plan.layout)
    if analysis.repairs:
        # Faults are mended by their position, which leaving out rows would change, so they are mended first.
        block = result_in(make_plan(analysis, replace(plan.recipe, strength=0)), scan, box, runner.quiet(0))
    else:
        block = np.asarray(pixels_of(scan)[box])
    split = analysis.split(block, box)
    values = as_float32(block)
    inside = np.broadcast_to(split.inside, values.shape) & np.isfinite(values)
    values[~inside] = 0

    hold_outs = _possible_hold_outs(values, inside, plan.layout)
    if not hold_outs:
        return Gain(None, "There is no score, because there are too few pixels to hold some out.")
    least_distance = _LEAST_INDEPENDENCE * (1 + _REFERENCE_VARIANCE) * _mean_variance(split, analysis.parts)
    # Motion must not pass for new noise. Only noise of one level has a quantile that tells the two apart.
    if analysis.noise.model == "additive":
        hold_outs = [hold_out for hold_out in hold_outs if hold_out.robust_distance > least_distance]
    else:
        hold_outs = [hold_out for hold_out in hold_outs if hold_out.mean_distance > least_distance]
    if not hold_outs:
        return Gain(None, "There is no score, because neighbouring frames and rows share their noise.")
    # Only a microscope's picture is smooth enough from row to row. Elsewhere, rows would favour a blur.
    if plan.recipe.instrument != "fluorescence":
        hold_outs = [hold_out for hold_out in hold_outs if hold_out.unit == "frame"]
    if not hold_outs:
        return Gain(None, "There is no score, because that needs fluorescence or frames with new noise.")

    hold_out = min(hold_outs, key=_weighted_distance)
    result = _despeckle_odd_half(block, inside, hold_out.axis, plan.recipe, runner)
    note = (
        "That is an average over all pixels, and does not say whether faint things were kept. "
        f"It is estimated from held-out {hold_out.unit}s, and tends to be too low."
    )
    return Gain(_decibels_gained(result, hold_out), note)


def _sample_box(layout: Layout) -> Box:
    """Choose a box in the middle of the array. A run in time needs many frames, so it gets smaller ones."""
    frame_count = min(layout.frame_counts[-1], _MOST_FRAMES) if layout.leading_axes else 1
    longest_side = 2 * _LONGEST_SIDE if frame_count == 1 else _LONGEST_SIDE
    side = min(math.isqrt(_MOST_VALUES // frame_count), longest_side)
    lengths = list(layout.shape)
    for axis in layout.leading_axes:
        lengths[axis] = frame_count if axis == layout.leading_axes[-1] else 1
    for axis in layout.spatial_axes:
        lengths[axis] = min(lengths[axis], side)
    if len(layout.spatial_axes) == 3:
        depth_axis = layout.spatial_axes[0]
        lengths[depth_axis] = min(lengths[depth_axis], max(_MOST_VALUES // side**2, _FEWEST_SLICES))
    return tuple(
        slice((size - length) // 2, (size + length) // 2)
        for size, length in zip(layout.shape, lengths, strict=True)
    )


def _possible_hold_outs(values: Array, inside: Mask, layout: Layout) -> list[_HoldOut]:
    """Try to hold out rows, and frames if there are any. A signal's samples count as rows."""
    row_axis = layout.spatial_axes[-2] if len(layout.spatial_axes) > 1 else layout.spatial_axes[0]
    hold_outs = [_hold_out(values, inside, "row", row_axis)]
    if layout.leading_axes:
        hold_outs.append(_hold_out(values, inside, "frame", layout.leading_axes[-1]))
    return [hold_out for hold_out in hold_outs if hold_out is not None]


def _hold_out(values: Array, inside: Mask, unit: str, axis: int) -> _HoldOut | None:
    """Hold out the even positions along an axis, or return None if too few pixels would have a reference."""
    count = (values.shape[axis] - 5) // 2
    if count < 1:
        return None
    values = np.moveaxis(values, axis, 0)
    inside = np.moveaxis(inside, axis, 0)
    # The first given position with two held-out ones on each side is 3, between 0, 2, 4 and 6.
    given = slice(3, 3 + 2 * count, 2)
    neighbours = [slice(first, first + 2 * count, 2) for first in (0, 2, 4, 6)]
    reference = np.sum(
        [weight * values[span] for weight, span in zip(_CUBIC, neighbours, strict=True)], axis=0
    )
    usable = np.all([inside[span] for span in (given, *neighbours)], axis=0)
    if np.count_nonzero(usable) < _FEWEST_PIXELS:
        return None
    distances = np.square(values[given] - reference)[usable]
    # For Gaussian noise, 68 % of the squared distances are below their mean.
    robust_distance = float(np.quantile(distances, 0.68))
    return _HoldOut(unit, axis, reference, usable, float(distances.mean(dtype=float)), robust_distance)


def _mean_variance(split: SplitBlock, parts: Sequence[Part]) -> float:
    """Return the variance that the measured noise has in a block, averaged over its pixels and parts."""
    variances = []
    for part in parts:
        planes, masks = split.stack_of(part.channel, part.pane)
        if part.measurement.noise and masks.any():
            sums, counts = gaussian_blur(np.array([np.where(masks, planes, 0), masks]), _BRIGHTNESS_BLUR)[
                :, masks
            ]
            deviation = deviation_at(part.measurement.noise, sums / counts)
            variances.append(np.mean(np.square(deviation), dtype=float))
    return float(np.mean(variances))


def _weighted_distance(hold_out: _HoldOut) -> float:
    """Return how badly the reference follows the data, with a handicap for rows."""
    if hold_out.unit == "row":
        return _PREFERENCE_FOR_FRAMES * hold_out.mean_distance
    return hold_out.mean_distance


def _despeckle_odd_half(block: Array, inside: Mask, axis: int, recipe: Recipe, runner: Runner) -> Array:
    """Run a recipe on the odd positions along one axis of a block, as if there were no others."""
    odd = tuple(slice(1, None, 2) if other == axis else slice(None) for other in range(block.ndim))
    scan = Scan(block[odd])
    recipe = replace(recipe, mask=inside[odd], repair=False, dark=None, flat=None)
    plan = make_plan(analyse(scan, request_for(recipe), runner.quiet(0)), recipe)
    return result_in(plan, scan, tuple(slice(0, size) for size in plan.layout.shape), runner)


def _decibels_gained(result: Array, hold_out: _HoldOut) -> float:
    """Compare the error of the odd half's result with the noise of its source."""
    judged = np.moveaxis(result, hold_out.axis, 0)[1 : 1 + len(hold_out.reference)]
    distances = np.square(judged - hold_out.reference)[hold_out.usable]
    noise_variance = hold_out.mean_distance / (1 + _REFERENCE_VARIANCE)
    error = distances.mean(dtype=float) - _REFERENCE_VARIANCE * noise_variance
    # An error that is smaller than the uncertainty of this estimate is taken to be that large.
    uncertainty = 2 * _REFERENCE_VARIANCE * noise_variance / math.sqrt(distances.size)
    return 10 * math.log10(noise_variance / max(error, uncertainty))
