"""The stages of Auto and Non-local. Each takes and gives logarithms, in which speckle is even.

The Wiener filters themselves act on the linear values. There the noise has no deep nulls, and an
average is unbiased.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._arrays import Array
from ..noise.model import grain_along
from ..noise.spectrum import grain_area, line_spectrum
from ..noise.zones import cell_spectra
from ..solvers.coarse import box_mean, enlarged, extend, reduced
from ..solvers.engine.runner import Runner
from ..solvers.local.morphology import dilate, erode
from ..solvers.patches.grouping import Search, collaborative_filter
from ..solvers.patches.patch_means import patch_means
from ..solvers.patches.shrinkage import CELL, Spectra, wiener_filter, wiener_filter_3d
from ..solvers.variational.fidelities import RoughLogGamma
from ..solvers.variational.primal_dual import PrimalDual
from ..solvers.variational.regularisers import total_variation
from .scene import Scene

_DEPTH_OF_A_BLOCK = 8
#: Logarithms are kept within this, so that float32 can square the linear values.
_LARGEST_LOG = 20
#: A filter may dim a pixel to this share of the pilot, which keeps its logarithm finite.
_DIMMEST = 0.3


@dataclass(frozen=True)
class Tuning:
    """Found by searching on simulated speckle of many kinds. A pair (a, b) stands for a + b·x."""

    #: Grains of a larger area get half as many blocks and neighbours, which costs less than 0.1 dB.
    coarse_area: float = 4
    #: The pilot's weight over σ, and its relative growth with σ.
    pilot_weight: float = 0.75
    pilot_growth: float = 0.15
    #: Before and after the weight is boosted.
    pilot_steps: tuple[int, int] = (12, 16)
    #: The factor on that weight; x is the flatness, from 0 to 1.
    boost: tuple[float, float] = (0.88, 1.45)
    #: The local deviation, over σ, at which the flatness is a half.
    half_flat: float = 0.16
    #: The power of the boost that the later stages' noise level gets.
    boost_carried: float = 0.4
    #: The pilot stays where its surroundings are about this many times brighter.
    outshone: float = 3
    #: The shares of the non-local means in the result, of the data in what they average,
    #: and of the pilot in their guide.
    means_share: float = 0.62
    data_share: float = 0.1
    pilot_share: float = 0.3
    #: How unlike two patches may be, over σ, and the power of the grain's area that widens it.
    likeness: float = 0.57
    likeness_power: float = 0.2
    #: The distance between neighbours and between a patch's pixels, in grains and at the least.
    neighbour_step: float = 1.4
    least_neighbour_step: float = 1.25
    patch_step: float = 0.4
    widest_grain: float = 5.0
    #: In multiples of σ: where the data stop being linear, and the hard threshold, with x = σ.
    linear_reach: float = 4
    threshold: tuple[float, float] = (2.6, 0.7)
    #: How many σ a point target stands above the result; x is σ².
    point_height: tuple[float, float] = (4.2, 6)
    #: How much higher it must stand above a cluster's floor to be considered and kept, and above a ring.
    over_floor_considered: float = 1.3
    over_floor: float = 2.4
    over_ring: float = 1.15
    #: A point is given back in full once it exceeds that height by this share.
    point_ramp: float = 0.25
    widest_point: float = 4
    #: Non-local: the step between patches in grains, and the penalty on overlapping ones over σ².
    lattice: float = 0.6
    overlap_penalty: float = 0.08
    #: Non-local: the shares of its three stages; x is one over the root of the grain's area.
    thresholded_share: tuple[float, float] = (0, 0.65)
    small_share: tuple[float, float] = (0, 0.6)
    large_share: tuple[float, float] = (0.45, -0.3)


TUNING = Tuning()


def line(pair: tuple[float, float], x: float) -> float:
    return pair[0] + pair[1] * x


def _linear(logs: Array) -> Array:
    return np.exp(np.clip(logs, -_LARGEST_LOG, _LARGEST_LOG))


def _ring(values: Array, at: tuple[Array, ...], radius: int) -> Array:
    """The second highest value on a square around each of some pixels.

    A line through one crosses it twice.
    """
    steps = np.argwhere(np.pad(np.zeros((2 * radius - 1,) * 2), 1, constant_values=1)) - radius
    rows, columns = (np.clip(at[axis] + steps[:, axis, None], 0, values.shape[axis] - 1) for axis in (-2, -1))
    return np.sort(values[(*at[:-2], rows, columns)], axis=0)[-2]


class Refinement:
    """Refines a total-variation pilot. `logs` are log(u·η), with η of mean one and deviation `sigma`."""

    def __init__(self, scene: Scene, logs: Array, sigma: float) -> None:
        self._scene, self._logs, self.sigma = scene, logs, sigma * scene.strength
        self._true_sigma = sigma
        self._coarse = scene.area > TUNING.coarse_area and logs.ndim == 2
        self._linear = _linear(logs)
        self._level = scene.level * np.float32(self.sigma)

    def quick(self, runner: Runner) -> Array:
        """The pilot, a sliding Wiener filter, and non-local means to sharpen what cosines leave soft."""
        scene = self._scene
        pilot, boost = self._pilot(runner.during(0, 0.4))
        self._level = self._level * enlarged(boost**TUNING.boost_carried, pilot.shape)
        spectra, filtering = self._spectra(16), runner.during(0.4, 0.8)
        if pilot.ndim == 2:
            strides = (8 if self._coarse else 4, 4)
            guess = self._filtered(
                pilot, partial(wiener_filter, spectra=spectra, strides=strides, runner=filtering)
            )
        else:
            through = line_spectrum(_DEPTH_OF_A_BLOCK, grain_along(scene.noise, 3)[0])
            guess = self._filtered(
                pilot, partial(wiener_filter_3d, spectra=spectra, through=through, runner=filtering)
            )
        runner.report(0.8)
        return extend(
            guess + TUNING.means_share * (self._averaged(pilot, guess, runner) - guess), scene.inside
        )

    def grouped(self, pilot: Array, size: int, search: Search, runner: Runner) -> Array:
        spectra = self._spectra(size)
        return self._filtered(
            pilot, lambda f, u, level: collaborative_filter(f, u, level, pilot, spectra, search, runner)
        )

    def thresholded(self, guess: Array, search: Search, runner: Runner) -> Array:
        """A second opinion that owes the pilot only its groups, and so finds texture that it lost."""
        gap = np.where(self._scene.inside, self._logs - guess, 0)
        tame = np.minimum(gap, math.log1p(TUNING.linear_reach * self._true_sigma))
        data = guess + np.expm1(tame) + (gap - tame)
        threshold = line(TUNING.threshold, self._true_sigma)
        return collaborative_filter(
            data, guess, self._level, guess, self._spectra(8), search, runner, threshold
        )

    def with_points(self, result: Array) -> Array:
        """Give back the bright points that speckle is very unlikely to have made."""
        limit = math.log1p(self.sigma * line(TUNING.point_height, self._true_sigma**2))
        gap, grain = self._logs - result, min(max(grain_along(self._scene.noise, 2)), TUNING.widest_point)
        # The result rises under strong targets, so they are also held against the level around them:
        # loosely against the floor of a whole cluster, and strictly against a lone point's ring.
        floor = dilate(erode(result[..., ::2, ::2], 2 + round(grain / 2)), 3 + round(grain / 2))
        height = self._logs - floor.repeat(2, -1).repeat(2, -2)[..., : gap.shape[-2], : gap.shape[-1]]
        level = np.broadcast_to(self._scene.level, gap.shape)
        at = np.nonzero((gap > 0) & (np.maximum(gap, height / TUNING.over_floor_considered) > limit * level))
        lone = self._logs[at] - _ring(result, at, 2 + round(grain))
        unlikely = (
            np.max([gap[at], height[at] / TUNING.over_floor, lone / TUNING.over_ring], axis=0) / level[at]
        )
        result = result.copy()
        result[at] += gap[at] * np.clip((unlikely - limit) * (1 / TUNING.point_ramp / limit), 0, 1)
        return result

    def _spectra(self, size: int) -> Spectra:
        return Spectra(*cell_spectra(self._scene.noise, self._scene.window, CELL, size))

    def _pilot(self, runner: Runner) -> tuple[Array, Array]:
        """Total variation, stronger where its first steps find nothing; and that factor, on the coarse grid.

        The number of steps is fixed, so that a pixel's result depends on its surroundings alone.
        """
        scene, grid, sigma = self._scene, self._scene.grid, self._true_sigma
        weight = TUNING.pilot_weight * sigma * (1 + TUNING.pilot_growth * sigma) * scene.smoothing
        prior = total_variation(grid, scene.level * weight)
        engine = PrimalDual(grid, RoughLogGamma(grid.field(self._logs)), prior, self._logs)
        engine.solve(runner.during(0, 0.4), 1.0, 0.0, TUNING.pilot_steps[0])
        early = extend(engine.result, scene.inside)
        means = reduced(early)
        within = reduced(np.square(early - enlarged(means, early.shape)))
        variance = box_mean(within + np.square(means, dtype=float), 3) - np.square(
            box_mean(means.astype(float), 3)
        )
        unevenness = 1 + np.maximum(variance, 0) / (TUNING.half_flat * sigma) ** 2
        boost = (TUNING.boost[0] + TUNING.boost[1] / unevenness).astype(np.float32)
        grid.picture(prior.weight)[...] *= enlarged(boost, early.shape)
        engine.solve(runner.during(0.4, 1), 1.0, 0.0, TUNING.pilot_steps[1])
        return extend(engine.result, scene.inside), boost

    def _filtered(self, pilot: Array, wiener: Callable[[Array, Array, Array], Array]) -> Array:
        """Apply ``wiener(data, pilot, level)`` to the linear values."""
        linear = _linear(pilot)
        power = enlarged(box_mean(reduced(linear * linear), 3), pilot.shape)
        data = (
            self._linear if self._scene.inside.all() else np.where(self._scene.inside, self._linear, linear)
        )
        ratio = wiener(data, linear, self._level * np.sqrt(power)) / linear
        # Beside something far brighter, the cosines' ripples outweigh the signal: keep the pilot there.
        outshone = np.minimum(power / np.square(TUNING.outshone * linear), 1e6)
        return pilot + np.log(np.maximum(ratio, _DIMMEST)) / (1 + outshone * outshone)

    def _averaged(self, pilot: Array, guess: Array, runner: Runner) -> Array:
        scene, ndim = self._scene, pilot.ndim
        grain = np.minimum(grain_along(scene.noise, ndim), TUNING.widest_grain)
        # Neighbours fill a disc or a ball, and a patch is the pixel with those that touch it.
        cube = np.indices((9,) * ndim).reshape(ndim, -1).T - 4
        squares = np.square(cube).sum(axis=1)
        thinned = self._coarse & (squares > 2) & (cube.sum(axis=1) % 2 == 1)
        neighbours = cube[(squares <= (20 if ndim == 2 else 5)) & ~thinned]
        patch = cube[squares <= (2 if ndim == 2 else 1)]
        means = patch_means(
            (1 - TUNING.data_share) * _linear(guess) + TUNING.data_share * self._linear,
            (1 - TUNING.pilot_share) * guess + TUNING.pilot_share * pilot,
            scene.inside,
            self._level * (TUNING.likeness * grain_area(scene.noise) ** TUNING.likeness_power),
            np.rint(
                neighbours * np.maximum(TUNING.neighbour_step * grain, TUNING.least_neighbour_step)
            ).astype(np.int64),
            np.rint(patch * np.maximum(TUNING.patch_step * grain, 1)).astype(np.int64),
            runner,
        )
        return np.log(np.maximum(means, 1e-30))
