"""Auto as release 0.2.0 ran it: one network for all instruments, and five corrections of its result."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .. import network
from .._arrays import Array, Mask
from ..methods import Outcome, Problem
from ..methods.auto import apply_strength
from ..methods.declaration import Options
from ..network.centring import subtract_local_mean
from ..network.unet import STRIDE
from ..noise import Noise
from ..noise.means import match_local_means
from ..noise.model import deviation_at, grain_along, is_linear_speckle, replace_texture
from ..noise.resampling import Zoom
from ..solvers.coarse import extend
from ..solvers.engine.runner import ALONE, Runner
from ..solvers.local.gaussian import surrounding_mean
from ..stacks.averaging import Averaged, pose_averaged
from .revision_2 import Cell, choose_cell, is_raw, merge_pixels, solve_on_merged_pixels

WEIGHTS = "auto-1"
#: This filter undoes the blur of merging pixels.
_UNBLUR = (-0.09, 1.18, -0.09)
#: Linear speckle above this level goes to the network as the cube root of its intensity.
_STRONG_SPECKLE = 0.2
#: If a grain has fewer pixels than this, the network also sees the picture upside down.
_FINE_GRAIN_AREA = 4
#: This share of a fine noise gets through the network.
_LEAK = 0.04
#: What gets through is finer than a Gaussian of this many pixels.
_LEAK_WIDTH = 1.5
#: In the cube root, a point target is given back as it rises through these multiples of its surroundings.
_TARGET_HEIGHTS = (4.5, 6.5)
#: A target's surroundings are a Gaussian of this many pixels.
_TARGET_SURROUNDINGS = 10.0
#: The residual is compared with the noise over this many grains.
_HOLDING_WIDTH = 3.0
#: Slow texture begins to go back at the first of these grains, and does so fully at the second.
_COARSE_GRAINS = (1.4, 2.2)
#: Between these grains, speckle that is not raw comes to count as smoothed by the scanner.
_SMOOTHED_GRAINS = (3.5, 7.0)
#: The share of the slow residual that goes back: for any coarse speckle, and for smoothed speckle.
_SLOW_SHARES = (0.35, 1.0)
#: The width of what counts as slow, in grains: for any coarse speckle, and for smoothed speckle.
_SLOW_WIDTHS = (1.0, 0.45)
#: The width of what counts as slow is at least this many pixels.
_LEAST_SLOW_WIDTH = 3.5
#: As far as the confidence in a smoothed speckle is below this, its fast residual goes back too.
_FULL_CONFIDENCE = 0.88
#: A stated noise is compared with the residual of this many crops.
_CROP_COUNT = 6
#: Each crop has this many rows and columns.
_CROP_SIDE = 128
#: The network usually removes this share of the noise's deviation.
_USUAL_SHARE = 0.95
#: The measured share is usually this accurate.
_SHARE_ACCURACY = 0.08


def trust_the_noise(problem: Problem, strength: float) -> Problem:
    """Undo the gentler strength that doubtful noise gets, unless the doubt comes from too few pixels."""
    if problem.noise.texture.caveat == "few":
        return problem
    return replace(problem, noise=replace_texture(problem.noise, confidence=1.0), strength=strength)


def pose_evenly_averaged(
    problem: Problem, averaged: Averaged, solve: Callable[[Problem], Outcome]
) -> Problem:
    """Make the problem for an averaged plane, after evening out the noise that averaging has left.

    The network would mistake a patch of stronger noise for structure.
    """
    values, reduction = averaged
    usual_reduction = np.median(reduction[problem.inside])
    if reduction.max() > usual_reduction:
        alone = solve(replace(problem, runner=problem.runner.during(0, 0.5))).values
        even_reduction = np.minimum(reduction, usual_reduction)
        averaged = Averaged(alone + (values - alone) * (even_reduction / reduction), even_reduction)
        problem = replace(problem, runner=problem.runner.during(0.5, 1))
    return pose_averaged(problem, averaged, solve)


def solve_on_sharpened_pixels(problem: Problem, zoom: Zoom, solve: Callable[[Problem], Outcome]) -> Outcome:
    """Solve a plane on merged pixels, after undoing the blur that merging causes."""
    return solve_on_merged_pixels(problem, zoom, solve, _merge_and_sharpen)


def auto(problem: Problem, options: Options) -> Outcome:
    """Despeckle a plane with the network, and adjust the result to the strength."""
    smooths_further = problem.strength > problem.noise_ratio
    runner = problem.runner.during(0, 0.6 if smooths_further else 1)
    both_ways_up = problem.area < _FINE_GRAIN_AREA
    result = _despeckle(problem.values, problem.inside, problem.noise, runner, both_ways_up)
    if problem.noise.texture.caveat == "detail":
        result = _limit_to_the_noise(problem, result)
    return Outcome(apply_strength(problem, result))


def return_slow_texture(problem: Problem, result: Array, noise: Noise) -> Array:
    """Give back some of the residual that is slower than the grain, and less as the strength exceeds one."""
    grains = grain_along(noise, 2)
    log_grain = math.log(max(math.prod(grains), 1)) / 2
    coarseness = float(np.interp(log_grain, np.log(_COARSE_GRAINS), (0, 1)))
    if coarseness == 0 or (is_raw(noise) and is_linear_speckle(noise)):
        return result
    smoothness = 0.0 if is_raw(noise) else float(np.interp(log_grain, np.log(_SMOOTHED_GRAINS), (0, 1)))
    share = np.interp(smoothness, (0, 1), _SLOW_SHARES)
    width = max(np.interp(smoothness, (0, 1), _SLOW_WIDTHS) * max(grains), _LEAST_SLOW_WIDTH)

    residual = (problem.values - result) * problem.inside
    texture = surrounding_mean(residual, problem.inside, width)
    fast_share = smoothness * max(_FULL_CONFIDENCE - noise.texture.confidence, 0)
    texture += np.float32(fast_share) * (residual - texture)
    return (
        result
        + np.float32(coarseness * share / max(problem.strength / problem.noise_ratio, 1) ** 2) * texture
    )


def compare_noise(planes: Sequence[Array], masks: Sequence[Mask], stated: Noise) -> float:
    """Return the noise that the network removes, over the stated noise. It is one if they agree."""
    cell = choose_cell(stated)
    crops = _choose_crops(
        [merge_pixels(plane, mask, cell) for plane, mask in zip(planes, masks, strict=True)]
    )
    if not crops:
        return 1.0
    sources = [crop.values[crop.inside] for crop in crops]
    results = [_despeckle(crop.values, crop.inside, stated, ALONE, False)[crop.inside] for crop in crops]
    result = np.concatenate(results)[::3].astype(float)
    residual = np.concatenate(sources)[::3] - result
    expected = deviation_at(stated, result)
    weights = 1 / np.maximum(expected, 0.1 * np.mean(expected) + 1e-300)
    removed_power = np.sum(residual * residual * weights)
    expected_power = np.sum(expected * expected * weights)
    if not expected_power:
        return 1.0
    log_ratio = math.log(max(math.sqrt(removed_power / expected_power) / _USUAL_SHARE, 1e-3))
    belief = np.clip(abs(log_ratio) / _SHARE_ACCURACY - 1, 0, 1)
    return math.exp(log_ratio * belief)


def agree_with_noise(planes: Sequence[Array], masks: Sequence[Mask], stated: Noise) -> float:
    """Take the stated noise to be exactly what the network finds."""
    return 1.0


def _merge_and_sharpen(values: Array, inside: Mask, cell: Cell) -> tuple[Array, Mask]:
    """Merge pixels in cells, and sharpen the small plane along each axis that was merged."""
    values, inside = merge_pixels(values, inside, cell)
    values = extend(values, inside)
    for axis, length in enumerate(cell):
        if length > 1:
            values = ndimage.correlate1d(values, _UNBLUR, axis)
    return values, inside


def _despeckle(values: Array, inside: Mask, noise: Noise, runner: Runner, both_ways_up: bool) -> Array:
    """Run the network, on a root of strong linear speckle, and restore the local means and point targets."""
    if not is_linear_speckle(noise) or noise.sigma <= _STRONG_SPECKLE:
        return match_local_means(values, _run_network(values, inside, runner, both_ways_up), inside)
    power = 1 / 3 if noise.model == "gamma" else 2 / 3
    root = np.maximum(values, 0) ** power
    result = np.maximum(_run_network(root, inside, runner, both_ways_up), root / 4)
    surroundings = surrounding_mean(result * inside, inside, _TARGET_SURROUNDINGS)
    result = match_local_means(values, result ** (1 / power), inside, 0.0)
    low, high = _TARGET_HEIGHTS
    target_share = np.clip((root - low * surroundings) / np.maximum((high - low) * surroundings, 1e-12), 0, 1)
    return result + target_share * np.maximum(values - result, 0)


def _run_network(values: Array, inside: Mask, runner: Runner, both_ways_up: bool) -> Array:
    """Apply the network to the scan area. A run both ways up also takes off the noise that leaks through."""
    unet = network.unet(WEIGHTS)
    box = network.box_around_scan(inside)
    inside = inside[box]
    padded = np.pad(subtract_local_mean(values[box], inside), [(0, -size % STRIDE) for size in inside.shape])
    unpadded = tuple(slice(size) for size in inside.shape)
    correction = unet.correction(padded, runner.during(0, 0.5 if both_ways_up else 1))[unpadded]
    if both_ways_up:
        upside_down = np.flip(unet.correction(np.flip(padded), runner.during(0.5, 1)))[unpadded]
        correction = (correction + upside_down) / 2
        cleaned = (padded[unpadded] + correction) * inside
        fine_detail = (cleaned - ndimage.gaussian_filter(cleaned, _LEAK_WIDTH, truncate=3)) * inside
        leaked = _LEAK * correction * inside
        correction -= fine_detail * _local_power_ratio(leaked, fine_detail, inside, 2 * _LEAK_WIDTH)
    result = values.copy()
    result[box] += correction * inside
    return result


def _local_power_ratio(numerator: Array, denominator: Array, inside: Mask, width: float) -> Array:
    """Divide the mean squares of two planes around each pixel. The ratio is at most one."""
    # Scaling first keeps the squares within float32's range.
    unit = np.float32(max(np.abs(numerator).max(), np.abs(denominator).max(), 1e-30))
    numerator_power = surrounding_mean(np.square(numerator / unit), inside, width)
    denominator_power = surrounding_mean(np.square(denominator / unit), inside, width)
    return np.minimum(numerator_power / np.maximum(denominator_power, 1e-30), 1)


def _limit_to_the_noise(problem: Problem, result: Array) -> Array:
    """Give back what the network has taken beyond the measured noise."""
    residual = (problem.values - result) * problem.inside
    expected = deviation_at(problem.noise, result) * problem.level * problem.inside
    width = _HOLDING_WIDTH * math.sqrt(problem.area)
    return problem.values - residual * _local_power_ratio(expected, residual, problem.inside, width)


class _Crop(NamedTuple):
    """A square of a plane, with the number and the mean of a quarter of its scan pixels."""

    values: Array
    inside: Mask
    pixel_count: int
    mean: float


def _choose_crops(planes: Sequence[tuple[Array, Mask]]) -> list[_Crop]:
    """Choose a few crops that are mostly scan, spread from the darkest to the brightest."""
    crops = []
    for plane, mask in planes:
        starts_by_axis = [
            np.linspace(0, max(size - _CROP_SIDE, 0), math.ceil(size / _CROP_SIDE)).astype(int)
            for size in plane.shape
        ]
        for top, left in itertools.product(*starts_by_axis):
            box = np.s_[top : top + _CROP_SIDE, left : left + _CROP_SIDE]
            pixels = plane[box][::2, ::2][mask[box][::2, ::2]]
            if pixels.size > 0 and pixels.min() < pixels.max():
                crops.append(_Crop(plane[box], mask[box], pixels.size, pixels.mean(dtype=float)))
    most_pixels = max((crop.pixel_count for crop in crops), default=0)
    crops = [crop for crop in crops if crop.pixel_count > most_pixels / 2]
    crops.sort(key=lambda crop: crop.mean)
    chosen = np.linspace(0, len(crops) - 1, min(len(crops), _CROP_COUNT)).round().astype(int)
    return [crops[index] for index in chosen]
