"""The stages of Wiener and Non-local, which refine a first estimate, the pilot.

Each stage takes and gives logarithms, in which speckle is equally strong at every brightness. The Wiener
filters themselves act on the linear values, where the noise has no deep nulls and an average is unbiased.
"""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..._arrays import Array
from ...noise.model import grain_along
from ...noise.spectrum import grain_area, line_spectrum
from ...noise.zones import cell_spectra
from ...solvers.coarse import box_mean, extend
from ...solvers.engine.grid import Field, Grid
from ...solvers.engine.runner import Runner
from ...solvers.engine.sweep import visit
from ...solvers.patches.blending import BackToLogs, Linearise, PrepareMeans
from ...solvers.patches.field_squares import (
    SQUARE_SIDE,
    lattice,
    read_lattice,
    run_in_bands,
    scale_squares,
    square_moments,
)
from ...solvers.patches.grouping import Search, collaborative_filter
from ...solvers.patches.patch_means import PatchMeans
from ...solvers.patches.shrinkage import CELL, Spectra, wiener_filter, wiener_filter_3d
from ...solvers.variational.pilot import Pilot
from ..domains import log_gamma_transform
from ..problem import Problem
from .geometry import enlarge_band, neighbours_and_patch
from .points import BrightPoints
from .tuning import TUNING

#: The height and width of the sliding Wiener filter's blocks, in pixels.
_BLOCK_SIDE = 16
#: The depth of those blocks in a volume, in slices.
_BLOCK_DEPTH = 8
#: The distance between two blocks, in pixels.
_BLOCK_STRIDE = 4
#: The height and width of the patches that are thresholded in groups, in pixels.
_THRESHOLDED_SIDE = 8

#: A filter of linear values. It is given the source, the pilot, the noise's deviation at the corners of
#: the 4 × 4 squares, and the array to overwrite with its result.
_LinearFilter: TypeAlias = Callable[[Array, Array, Array, Array], None]


class Refinement:
    """The stages of Wiener and Non-local for one problem. `wiener_estimate` must run first, and only once.

    The source is held as log(u·η), where the speckle η has a mean of 1. The stages pass their estimates of
    log u as fields of a padded grid. Each field takes as much memory as a frame, so none outlives its use.
    """

    def __init__(self, problem: Problem) -> None:
        """Transform the problem's picture to logarithms."""
        self._problem = problem
        self._transform = log_gamma_transform(problem, to_amplitude=True)
        #: The speckle's coefficient of variation.
        self._sigma = self._transform.sigma
        #: The coefficient of variation that the filters assume, which includes the strength.
        self.assumed_sigma = self._sigma * problem.strength
        # The stages overwrite the grid's copy of the mask, so the problem's own grid cannot be used.
        self._grid = Grid(problem.inside, problem.spacing)
        self._has_coarse_grain = problem.area > TUNING.coarse_area and problem.values.ndim == 2
        self._level = np.broadcast_to(problem.level, problem.values.shape)
        #: A factor on the noise's level in each 4 × 4 square, which the pilot raises where it is flat.
        self._boost: Array = np.ones((), np.float32)
        self._source = self._grid.field()
        self._for_each_band(self._transform_band)

    def wiener_estimate(self, runner: Runner) -> Field:
        """Make the pilot, apply a sliding Wiener filter, and sharpen the edges that cosines leave soft."""
        pilot = self._make_pilot(runner.during(0, 0.4))
        spectra = self._noise_spectra(_BLOCK_SIDE)
        filter_runner = runner.during(0.4, 0.8)

        def filter_blocks(source: Array, linear_pilot: Array, deviation: Array, out: Array) -> None:
            """Overwrite `out` with the sliding Wiener filter's result."""
            if source.ndim == 2:
                row_stride = 2 * _BLOCK_STRIDE if self._has_coarse_grain else _BLOCK_STRIDE
                strides = (row_stride, _BLOCK_STRIDE)
                wiener_filter(source, linear_pilot, deviation, spectra, strides, filter_runner, out=out)
            else:
                in_depth = line_spectrum(_BLOCK_DEPTH, grain_along(self._problem.noise, 3)[0])
                out[...] = wiener_filter_3d(source, linear_pilot, deviation, spectra, in_depth, filter_runner)

        # The mask's field held the pilot's weights, which are no longer needed. Its memory is used again.
        estimate = self._filter_linear_values(pilot, filter_blocks, out=self._grid.stencil.inside)
        runner.report(0.8)
        self._sharpen(estimate, pilot, runner)
        return self._extend_beyond_mask(estimate)

    def threshold_groups(self, first: Field, search: Search, runner: Runner) -> Field:
        """Return an estimate made by hard thresholding, in groups of patches that are alike in `first`.

        It takes little but the groups from the `first` estimate, and so finds texture which that one lost.
        """
        guide = self._grid.picture(first)
        residual = np.where(self._problem.inside, self._grid.picture(self._source) - guide, 0)
        # The speckle is made linear, which removes its deep nulls. Whatever is far brighter than speckle
        # stays a logarithm, so that it does not swamp its group.
        speckle = np.minimum(residual, math.log1p(TUNING.linear_range * self._sigma))
        source = guide + np.expm1(speckle) + (residual - speckle)
        deviation = self._noise_deviation(slice(0, len(guide)))
        spectra = self._noise_spectra(_THRESHOLDED_SIDE)
        threshold = TUNING.threshold(self._sigma)
        result = collaborative_filter(source, guide, deviation, guide, spectra, search, runner, threshold)
        return self._grid.field(result)

    def filter_groups(self, pilot: Field, patch_side: int, search: Search, runner: Runner) -> Field:
        """Return an estimate made by a Wiener filter, in groups of patches that are alike in `pilot`."""
        guide = self._grid.picture(pilot)
        spectra = self._noise_spectra(patch_side)

        def filter_patches(source: Array, linear_pilot: Array, deviation: Array, out: Array) -> None:
            """Overwrite `out` with the result of filtering the groups."""
            height, width = source.shape
            at_pixels = read_lattice(deviation, np.arange(height), np.arange(width))
            out[...] = collaborative_filter(source, linear_pilot, at_pixels, guide, spectra, search, runner)

        return self._filter_linear_values(pilot, filter_patches, out=self._grid.field())

    def finish(self, estimate: Field) -> Array:
        """Put the bright points back into an estimate, and return it as a picture in the problem's units."""
        smooth = self._grid.picture(estimate)
        points = BrightPoints(self._problem, self._grid.picture(self._source), smooth, self._sigma)
        result = np.empty(smooth.shape, np.float32)

        def finish_band(band: slice) -> None:
            """Fill one band of the result."""
            result[band] = self._transform.back(points.restore(band))

        self._for_each_band(finish_band)
        return result

    def _make_pilot(self, runner: Runner) -> Field:
        """Return a first estimate by total variation, which smooths more where its first steps find nothing.

        The number of steps is fixed, so that a pixel's result depends on its surroundings alone. This
        overwrites the grid's mask with the weights, and sets the boost for the later stages.
        """
        grid = self._grid
        sigma = self._sigma
        usual_weight = (
            TUNING.pilot_weight * sigma * (1 + TUNING.pilot_growth * sigma) * self._problem.smoothing
        )
        weight_field = grid.stencil.inside
        weights = grid.picture(weight_field)

        def weigh_band(band: slice) -> None:
            """Turn one band of the mask into weights, which stay zero outside the scan."""
            weights[band] *= self._level[band] * usual_weight

        self._for_each_band(weigh_band)
        pilot = Pilot(grid, self._source, weight_field)
        pilot.advance(TUNING.steps_before_boost, runner.during(0, 0.4))
        boost = self._boost_where_flat(self._extend_beyond_mask(pilot.u), runner)
        scale_squares(grid, weight_field, boost, runner)
        pilot.advance(TUNING.steps_after_boost, runner.during(0.4, 1))
        self._boost = boost**TUNING.carried_boost_power
        return self._extend_beyond_mask(pilot.u)

    def _boost_where_flat(self, estimate: Field, runner: Runner) -> Array:
        """Return a factor for each 4 × 4 square, which is higher the flatter the estimate is around it."""
        means, variances = square_moments(self._grid, estimate, runner)
        means = means.astype(float)
        local_variance = box_mean(variances + np.square(means), 3) - np.square(box_mean(means, 3))
        half_flat_variance = (TUNING.half_flat_deviation * self._sigma) ** 2
        unevenness = 1 + np.maximum(local_variance, 0, dtype=np.float32) / half_flat_variance
        return (TUNING.least_boost + TUNING.flat_boost / unevenness).astype(np.float32)

    def _filter_linear_values(self, pilot: Field, linear_filter: _LinearFilter, out: Field) -> Field:
        """Apply a filter to the linear values, overwrite `out` with its result's logarithm, and return it."""
        grid = self._grid
        runner = self._problem.runner
        inside = self._problem.inside
        linear_source = grid.blank()
        linear_pilot = grid.blank()
        visit(Linearise(self._source, pilot, linear_source, linear_pilot), grid, runner)
        if not inside.all():
            np.copyto(grid.picture(linear_source), grid.picture(linear_pilot), where=~inside)

        means, variances = square_moments(grid, linear_pilot, runner)
        mean_square = box_mean(np.maximum(variances, 0) + means * means, 3)
        deviation = self._linear_deviation(mean_square)
        linear_filter(grid.picture(linear_source), grid.picture(linear_pilot), deviation, grid.picture(out))

        # Beside something far brighter, the cosines' ripples outweigh the signal, so the pilot is kept
        # there. The map of that glare takes over the memory of the linear source.
        glare = linear_source
        glare.fill(TUNING.glare_ratio**-2)
        scale_squares(grid, glare, mean_square, runner)
        visit(BackToLogs(out, pilot, linear_pilot, glare), grid, runner)
        return out

    def _linear_deviation(self, mean_square: Array) -> Array:
        """Return the linear noise's deviation at the corners of the 4 × 4 squares.

        `mean_square` is the mean of the squared linear pilot around each square.
        """
        rows = lattice(self._grid.shape[-2])
        columns = lattice(self._grid.shape[-1])
        deviation = self._boost * np.float32(self.assumed_sigma) * np.sqrt(mean_square)
        deviation = deviation.take(rows // SQUARE_SIDE, -2).take(columns // SQUARE_SIDE, -1)
        deviation *= self._level[..., rows, :].take(columns, -1)
        return deviation

    def _sharpen(self, estimate: Field, pilot: Field, runner: Runner) -> None:
        """Move `estimate` in place towards its non-local means. This overwrites `pilot`, to save memory."""
        problem = self._problem
        grid = self._grid
        # `PrepareMeans` fills the values to average, and turns the pilot into the guide to compare by.
        to_average = grid.blank()
        shares = (np.float32(TUNING.source_share), np.float32(TUNING.pilot_share))
        visit(PrepareMeans(self._source, estimate, pilot, to_average, *shares), grid, runner)
        guide = grid.picture(pilot)
        grain = grain_along(problem.noise, grid.ndim)
        neighbours, patch = neighbours_and_patch(grain, self._has_coarse_grain)
        means = PatchMeans(grid.picture(to_average), guide, problem.inside, neighbours, patch)
        bandwidth = TUNING.bandwidth * grain_area(problem.noise) ** TUNING.bandwidth_power_of_area

        def sharpen_band(band: slice) -> None:
            """Sharpen one band of the estimate in place."""
            if problem.inside[band].any():
                result = grid.picture(estimate)[band]
                change = means.logarithms(band, self._noise_deviation(band, bandwidth)) - result
                change *= np.float32(TUNING.means_share)
                result += change

        self._for_each_band(sharpen_band)

    def _for_each_band(self, job: Callable[[slice], object]) -> None:
        """Call `job` on the workers, with ranges of the picture's first axis that together cover it."""
        run_in_bands(job, self._grid.shape, self._problem.runner)

    def _transform_band(self, band: slice) -> None:
        """Fill one band of the source's field with the logarithms of the problem's values."""
        self._grid.picture(self._source)[band] = self._transform.forward(self._problem.values[band])

    def _extend_beyond_mask(self, field: Field) -> Field:
        """Overwrite a field outside the mask with nearby means from inside it, and return the field."""
        picture = self._grid.picture(field)
        inside = self._problem.inside

        def extend_band(band: slice) -> None:
            """Extend one band. Bands start at multiples of the widest square that `extend` averages."""
            picture[band] = extend(picture[band], inside[band])

        if not inside.all():
            self._for_each_band(extend_band)
        return field

    def _noise_deviation(self, band: slice, factor: float = 1) -> Array:
        """Return `factor` times the deviation that is assumed for the logarithms at each pixel of a band."""
        level = self._level[band]
        in_squares = self._boost * np.float32(self.assumed_sigma * factor)
        return level * enlarge_band(in_squares, SQUARE_SIDE, band, level.shape)

    def _noise_spectra(self, side: int) -> Spectra:
        """Return the noise's variance for each cosine of a block of `side` × `side` pixels."""
        return Spectra(*cell_spectra(self._problem.noise, self._problem.window, CELL, side))
