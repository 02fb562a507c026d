"""The measurement of speckle's grain, and of its change over a frame, from the spectra of square blocks.

A block's spectrum is the power in each coefficient of its cosine transform.
"""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
import scipy
from scipy.fft import dct

from ..._arrays import Array
from ..model import Noise, Texture, grain_along
from ..spectrum import block_spectrum, grain_area

#: Frequencies with less than this share of the variance are too faint to matter. It is added to every
#: spectrum before the logarithm is taken.
_FAINT_POWER = 0.02
#: Noise whose grain covers fewer pixels than this counts as white.
_LEAST_GRAIN_AREA = 1.15
#: Frequencies up to this share of the highest belong to the anatomy, and have no weight in a fit.
_ANATOMY_FREQUENCY = 1 / 16
#: The weight of a frequency in a fit falls as its reciprocal above this share of the highest frequency.
_KNEE_FREQUENCY = 1 / 8
#: A block must be this many grains wide. A wider grain leaves too few cosines to show its shape.
_FEWEST_GRAINS_ACROSS = 2.2
#: The fit starts from the best pair of these logarithms of the grain's height and width.
_STARTING_LOG_GRAINS = (0, 0.6, 1.2)
#: The step in each parameter from which the fit's derivatives are taken.
_DERIVATIVE_STEP = 1e-4

#: The number of zones along each side of the frame.
_ZONES_PER_SIDE = 6
#: The deviation of the Gaussian with which a zone weighs the blocks around it, as a share of the frame.
_ZONE_REACH = 0.12
#: The factors on the grain's height and on its width that each zone tries.
_ZONE_GRAIN_FACTORS = np.geomspace(0.5, 2, 7)
#: The tilts that each zone tries.
_ZONE_TILTS = (0, 0.5, 0.75)
#: The difference in cost that makes one grain e times as likely as another.
_ZONE_TEMPERATURE = 0.004


class _Parameters(NamedTuple):
    """The parameters that are fitted to a spectrum, in the order in which the optimiser holds them."""

    #: The logarithm of the noise's variance, relative to the mean of the measured spectrum.
    log_variance: float
    #: The logarithm of the grain's height in pixels.
    log_height: float
    #: The logarithm of the grain's width in pixels.
    log_width: float
    #: The weight of the harmonics, as in `Texture`.
    harmonics: float
    #: The share of white noise, as in `Texture`.
    white: float


def transform_blocks(blocks: Array) -> Array:
    """Return the cosine transform of each square block in a stack, with the block's mean set to zero."""
    basis = _cosine_basis(blocks.shape[-1])
    transforms = basis @ blocks @ basis.T
    transforms[:, 0, 0] = 0
    return transforms


def fit_spectrum(spectrum: Array) -> Noise:
    """Return the additive noise, with its level and its grain, whose blocks have this mean spectrum."""
    mean_power = float(spectrum.mean())
    fitted = _fit_parameters(spectrum / mean_power)
    variance, height, width = np.exp([fitted.log_variance, fitted.log_height, fitted.log_width]).tolist()
    texture = Texture(harmonics=fitted.harmonics, white=fitted.white)
    noise = Noise("additive", (mean_power * variance) ** 0.5, (height, width), texture=texture)
    if grain_area(noise) > _LEAST_GRAIN_AREA:
        return noise
    # The first coefficient is the block's mean, which was removed.
    white_variance = float(np.mean(spectrum.ravel()[1:]))
    return Noise("additive", white_variance**0.5)


def _fit_parameters(spectrum: Array) -> _Parameters:
    """Fit a beam's spectrum to a measured spectrum of mean one, by least squares on their logarithms."""
    size = len(spectrum)
    target = np.log(np.maximum(spectrum, 0) + _FAINT_POWER)
    weights = np.sqrt(_frequency_weights(size))

    def misfits_of_many(candidates: Array) -> Array:
        """Return a row of weighted misfits, one for each frequency, for each row of parameters."""
        log_variance, log_height, log_width, harmonics, white = candidates.T
        unit_spectra = block_spectrum(size, np.exp(log_height), np.exp(log_width), 0, harmonics, white)
        modelled = np.log(np.exp(log_variance)[:, None, None] * unit_spectra + _FAINT_POWER)
        return ((modelled - target) * weights).reshape(len(candidates), -1)

    def misfits(parameters: Array) -> Array:
        """Return the weighted misfit at each frequency, for one set of parameters."""
        return misfits_of_many(parameters[None])[0]

    def jacobian(parameters: Array) -> Array:
        """Return the derivatives of the misfits by forward differences, all computed in one call."""
        # Each row steps one parameter, and the last row steps none.
        steps = _DERIVATIVE_STEP * np.eye(len(parameters) + 1, len(parameters))
        stepped = misfits_of_many(parameters + steps)
        return (stepped[:-1] - stepped[-1]).T / _DERIVATIVE_STEP

    log_widest = np.log(size / _FEWEST_GRAINS_ACROSS)
    # The bounds allow a variance within 20 times the mean power, and a grain from half a pixel up.
    lowest = _Parameters(log_variance=-3, log_height=-0.7, log_width=-0.7, harmonics=0, white=0)
    highest = _Parameters(
        log_variance=3, log_height=log_widest, log_width=log_widest, harmonics=0.85, white=0.5
    )
    starts = np.array(
        [
            _Parameters(0, log_height, log_width, harmonics=0.3, white=0.02)
            for log_height, log_width in product(_STARTING_LOG_GRAINS, repeat=2)
        ]
    )
    best_start = starts[np.argmin(np.square(misfits_of_many(starts)).sum(axis=1))]
    fit = scipy.optimize.least_squares(
        misfits, best_start, jacobian, bounds=(lowest, highest), ftol=1e-3, max_nfev=25
    )
    return _Parameters(*fit.x.tolist())


def fit_zones(spectra: Array, trust: Array, positions: Array, noise: Noise) -> Array:
    """Fit the level, the grain and the tilt in each zone of the frame, and return them as `Texture.zones`.

    Each block has a spectrum, a weight in `trust`, and a row and a column in `positions`, as shares of the
    frame. `noise` is the fit to all blocks together. Each zone tries a grid of candidate grains, and takes
    their mean, weighted by how well they fit.
    """
    size = spectra.shape[-1]
    texture = noise.texture
    height, width = grain_along(noise, 2)
    grids = np.meshgrid(_ZONE_GRAIN_FACTORS, _ZONE_GRAIN_FACTORS, _ZONE_TILTS)
    height_factors, width_factors, tilts = (grid.ravel() for grid in grids)
    candidates = _FAINT_POWER + block_spectrum(
        size,
        height * height_factors,
        width * width_factors,
        tilts,
        texture.harmonics,
        texture.white,
        np.float32,
    )
    zone_spectra = _average_in_zones(spectra, trust, positions, noise)
    weights = _frequency_weights(size).astype(np.float32)
    # The cost is Whittle's negative log likelihood, at the variance that suits each candidate best.
    variances = _dot_products(zone_spectra * weights, 1 / candidates).astype(float)
    costs = np.log(variances) + np.einsum("cyx,yx->c", np.log(candidates), weights)
    chances = scipy.special.softmax(-costs / _ZONE_TEMPERATURE, axis=1)
    log_levels = (chances * np.log(variances)).sum(axis=1) / 2
    factors = np.exp([log_levels, chances @ np.log(height_factors), chances @ np.log(width_factors)])
    return np.vstack([factors, chances @ tilts]).T.reshape(_ZONES_PER_SIDE, _ZONES_PER_SIDE, 4)


def _average_in_zones(spectra: Array, trust: Array, positions: Array, noise: Noise) -> Array:
    """Return the mean spectrum of the blocks near each zone, relative to the variance of `noise`."""
    zone_indices = np.indices((_ZONES_PER_SIDE, _ZONES_PER_SIDE)).reshape(2, -1).T
    zone_centres = (zone_indices + 0.5) / _ZONES_PER_SIDE
    squared_distances = np.square((zone_centres[:, None] - positions) / _ZONE_REACH).sum(axis=-1)
    block_weights = (trust / trust.mean() * np.exp(-0.5 * squared_distances)).astype(np.float32)
    # The whole picture's spectrum counts as one more block, so that a zone without blocks gets that one.
    height, width = grain_along(noise, 2)
    overall = block_spectrum(
        spectra.shape[-1], height, width, 0, noise.texture.harmonics, noise.texture.white, np.float32
    )
    # Unlike a matrix product, einsum does not start BLAS's threads, which would compete with ours.
    sums = np.einsum("zb,byx->zyx", block_weights, spectra) / noise.sigma**2 + overall
    total_weights = block_weights.sum(axis=1) + 1
    return np.maximum(sums / total_weights[:, None, None], 0) + _FAINT_POWER


def _dot_products(some: Array, others: Array) -> Array:
    """Return the dot product of each of some spectra, by rows, with each of the others, by columns."""
    # Unlike a matrix product, this does not start BLAS's threads, which would compete with ours.
    some_rows = some.astype(np.float32).reshape(len(some), 1, -1)
    return np.vecdot(some_rows, others.reshape(len(others), -1))


@cache
def _cosine_basis(size: int) -> Array:
    """Return the matrix of the orthonormal cosine transform of `size` pixels."""
    return dct(np.eye(size, dtype=np.float32), axis=0, norm="ortho")


def _frequency_weights(size: int) -> Array:
    """Return the weight in a fit of each coefficient of a `size` × `size` spectrum. They sum to one.

    Low frequencies weigh more: they are few, but they carry the noise that is hard to remove.
    """
    frequencies = np.hypot(*np.indices((size, size)))
    weights = np.where(frequencies > size * _ANATOMY_FREQUENCY, 1 / (frequencies + size * _KNEE_FREQUENCY), 0)
    return weights / weights.sum()
