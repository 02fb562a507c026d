"""The excess: a metric that says whether a residual holds only noise, or anatomy as well.

Over a patch of a few grains, speckle mostly cancels and anatomy does not. So the residual is summed in
such patches, and each sum is divided by the deviation that the noise alone would give that sum.

The plane is first cut into square cells. A patch is two cells by two, so that the patches overlap and no
edge can hide between them.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._arrays import Array, Mask
from ..solvers.searches.cells import sum_cells
from .model import Noise, deviation_at, grain_along
from .spectrum import block_spectrum
from .zones import Window, interpolate_zones

#: From this excess up, the residual holds anatomy. On simulated scans, the true noise stays below 1.1.
ANATOMY_EXCESS = 1.2

#: The side of a cell, in grains.
_CELL_GRAINS = 0.75
#: The least side of a cell, in pixels.
_LEAST_CELL = 3
#: With fewer patches than this, chance alone moves the excess by more than a tenth.
_FEWEST_PATCHES = 100
#: The least variance, as a share of the median. In the dark, rounding and clipping outweigh the model.
_LEAST_VARIANCE = 0.01
#: The median variance is taken over about this many cells, which is enough and quick.
_MEDIAN_SAMPLES = 2000
#: A patch that expects fewer photons than this counts for less, since one photon would seem a great excess.
_FEW_PHOTONS = 2
#: The deviation, in patches, of the Gaussian over which the map of the excess is averaged.
_MAP_BLUR = 1.0


class _PatchScores(NamedTuple):
    """The residual of a plane, summed in patches and compared with the noise."""

    #: Each patch's summed residual, in deviations of the noise. It is NaN where a patch cannot be judged.
    scores: Array
    #: The variance that noise alone gives each score. It is one unless photons are few.
    expected_variances: Array
    #: The side of a cell, in pixels.
    cell: int


def excess(source: Array, result: Array, inside: Mask, noise: Noise, window: Window | None = None) -> float:
    """Return the deviation of a plane's coarse residual, divided by the deviation that its noise explains.

    The excess is 1 if just the noise was removed, less if some noise is left, and more if anatomy was removed
    too. It is NaN if there is no noise, or too little picture to tell. `window` says where the plane lies in
    its frame.
    """
    scores, expected_variances, _ = _score_patches(source, result, inside, noise, window)
    has_score = np.isfinite(scores)
    expected_variances = expected_variances[has_score]
    if expected_variances.sum() < _FEWEST_PATCHES:
        return math.nan
    return math.sqrt(scores[has_score].var() / expected_variances.mean())


def excess_map(
    source: Array, result: Array, inside: Mask, noise: Noise, window: Window | None = None
) -> Array:
    """Return the `excess` around each pixel. It is zero outside the mask, and where it cannot be told."""
    scores, _, cell = _score_patches(source, result, inside, noise, window)
    has_score = np.isfinite(scores)
    if not has_score.any():
        return np.zeros(source.shape, np.float32)
    squares = np.where(has_score, np.square(scores - scores[has_score].mean()), 0)
    local_power = ndimage.gaussian_filter(squares, _MAP_BLUR)
    local_weight = ndimage.gaussian_filter(has_score.astype(float), _MAP_BLUR)
    patch_excess = np.sqrt(local_power / np.maximum(local_weight, 1e-3)).astype(np.float32)
    # The centre of the first patch lies one cell from the plane's corner.
    pixel_excess = ndimage.affine_transform(
        patch_excess, np.eye(2) / cell, 0.5 / cell - 1, source.shape, order=1, mode="nearest"
    )
    return np.where(inside, pixel_excess, np.float32(0))


def _score_patches(
    source: Array, result: Array, inside: Mask, noise: Noise, window: Window | None
) -> _PatchScores:
    """Sum a plane's residual in patches, and divide each sum by the deviation that the noise gives it."""
    mean_grain = math.sqrt(math.prod(max(width, 1.0) for width in grain_along(noise, 2)))
    cell = max(_LEAST_CELL, round(_CELL_GRAINS * mean_grain))
    sums = sum_cells(source, result, inside, cell, cell)
    pixel_counts = _sum_patches(sums.counts)
    residual_sums = _sum_patches(sums.residual)
    variances = _sum_patches(_cell_variances(sums.result, sums.counts, noise))
    if window is None:
        window = Window((0, 0), source.shape, source.shape)
    variances *= _patch_variance_factors(noise, window, cell, pixel_counts.shape)

    few_photons_variance = _FEW_PHOTONS * noise.sigma**4 if noise.model == "poisson" else 0.0
    padded_variances = variances + few_photons_variance
    is_mostly_outside = pixel_counts <= pixel_counts.max() / 2
    padded_variances[is_mostly_outside | (padded_variances == 0)] = np.nan
    return _PatchScores(residual_sums / np.sqrt(padded_variances), variances / padded_variances, cell)


def _sum_patches(cells: Array) -> Array:
    """Sum a grid of cells in overlapping patches of two by two. An axis of one cell is left as it is."""
    if cells.shape[0] > 1:
        cells = cells[:-1] + cells[1:]
    if cells.shape[1] > 1:
        cells = cells[:, :-1] + cells[:, 1:]
    return cells


def _cell_variances(result_sums: Array, pixel_counts: Array, noise: Noise) -> Array:
    """Return the variance of the noise's sum over each cell, if the pixels were independent."""
    variances = np.zeros(pixel_counts.shape)
    is_filled = pixel_counts > 0
    if noise.sigma and is_filled.any():
        counts = pixel_counts[is_filled]
        brightness = np.divide(result_sums[is_filled], counts, dtype=float)
        variances[is_filled] = counts * _pixel_variances(brightness, noise)
    return variances


def _pixel_variances(brightness: Array, noise: Noise) -> Array:
    """Return the noise's variance in one pixel, for each brightness in a 1-D array."""
    variances = np.square(deviation_at(noise, brightness), dtype=float) * np.ones_like(brightness)
    if noise.model == "poisson":
        # This model holds in the dark too, so it needs no floor.
        return variances
    stride = 1 + len(variances) // _MEDIAN_SAMPLES
    return np.maximum(variances, _LEAST_VARIANCE * np.median(variances[::stride]))


def _patch_variance_factors(noise: Noise, window: Window, cell: int, grid_shape: tuple[int, ...]) -> Array:
    """Return the factor by which the grain and the zones' levels raise the variance of each patch's sum."""
    zone_factors = _zone_variance_factors(noise, 2 * cell)
    if zone_factors.size == 1:
        return zone_factors
    centre_rows = cell * np.arange(1, grid_shape[0] + 1)
    centre_columns = cell * np.arange(1, grid_shape[1] + 1)
    return interpolate_zones(zone_factors[..., None], window, centre_rows, centre_columns)[..., 0]


@lru_cache(maxsize=8)
def _zone_variance_factors(noise: Noise, patch_side: int) -> Array:
    """Return, for each zone, the variance of a patch's sum over what even, white noise would give."""
    texture = noise.texture
    height, width = grain_along(noise, 2)
    one_even_zone = [[(1.0, 1.0, 1.0, 0.0)]]
    zones = np.array(texture.zones or one_even_zone)
    level_factor, height_factor, width_factor, tilt = np.moveaxis(zones, -1, 0)
    spectra = block_spectrum(
        patch_side, height * height_factor, width * width_factor, tilt, texture.harmonics, texture.white
    )
    # The first coefficient of a cosine transform is the patch's sum.
    return level_factor**2 * spectra[..., 0, 0]
