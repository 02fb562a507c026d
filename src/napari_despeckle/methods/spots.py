"""The stage of Auto that gives dim spots their light back, in frames and in volumes.

A network that minimises the squared error dims whatever it is unsure of. That suits the eye, but biases the
brightness that is measured of a vesicle or a single molecule. So wherever the source shows a dim spot beyond
doubt, on an even ground, a Gaussian is fitted to the residual by least squares, and added to the result.
"""

import itertools
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._arrays import Array
from ..noise.means import LOCAL_MEAN_WIDTH
from ..noise.model import deviation_at, grain_along
from ..noise.spectrum import FWHM_PER_DEVIATION
from ..solvers.local.gaussian import surrounding_mean
from ..solvers.local.separable import gaussian_blur
from .problem import Problem

#: The Gaussian deviations, in pixels, of the spots that are tried at each place.
_WIDTHS = (1.0, 1.35, 1.8, 2.4)
#: In a volume, a spot is tried as this many times longer in depth than it is wide, as lenses make it.
_ELONGATIONS = (1.0, 2.5)
#: The least and the greatest Gaussian deviation of a spot in depth, in slices.
_DEPTH_RANGE = (0.4, 2.5)
#: The Gaussian deviation, in pixels, of the one spot with which the whole picture is searched.
_SEARCH_WIDTH = 1.4
#: The search compares that spot with a Gaussian mean of this deviation, in pixels.
_SEARCH_SURROUNDINGS = 6.0
#: A peak of the search is examined if it stands this many deviations above the noise.
_SEARCH_THRESHOLD = 3.5
#: By the number of axes: the significances, in deviations of the noise, at which a spot begins to get its
#: light back, and at which it gets all. A volume has more places at which noise can look like a spot.
_SIGNIFICANCES = {2: (4.5, 5.5), 3: (5.0, 5.8)}
#: The significances at which a spot begins to need no help, and at which the network alone keeps its light.
_BRIGHT_SIGNIFICANCES = (8.0, 14.0)
#: The unevennesses of a peak's surroundings, as shares of its height, at which the peak begins to count as
#: part of a filament or an edge, and at which it is left alone. A filament must not become a string of beads.
_UNEVENNESSES = (0.1, 0.28)
#: A spot's surroundings are judged between these distances from its centre, in its own deviations.
_RING = (2.8, 3.6)
#: Photons are noisier in a spot than around it. The noise is taken at this share of the spot's height, which
#: makes a false spot about as rare in a few photons as in Gaussian noise.
_NOISE_HEIGHT = 0.25
#: The most places that are examined at once, which limits the memory that their patches take.
_PLACES_AT_ONCE = 1024
#: Divisors are kept above this value.
_TINY = 1e-30


class _Shape(NamedTuple):
    """A Gaussian spot of height one. Each array has a value for each pixel of a flattened patch."""

    #: The spot itself.
    profile: Array
    #: The weights that give the height of such a spot above an even or a sloping ground.
    height_weights: Array
    #: Whether each pixel lies in the ring around the spot.
    ring: Array
    #: The deviation of that height in noise whose own deviation is one.
    height_error: float


def restore_spots(problem: Problem, result: Array) -> Array:
    """Return the network's result with the light put back that it took from spots which can be found."""
    places = _find_peaks(problem, result)
    if not len(places):
        return result
    ndim = result.ndim
    sizes = _spot_sizes(problem)
    reach = tuple(math.ceil(_RING[1] * width) for width in np.max(sizes, axis=0))
    shapes = [_make_shape(widths, reach, grain_along(problem.noise, ndim)) for widths in sizes]

    # With this margin, the patch around every place lies within the arrays.
    margin = [(pixels, pixels) for pixels in reach]
    padded_result = np.pad(result, margin, mode="reflect")
    # Beyond the edge and the mask there is no measurement, and so no residual.
    padded_residual = np.pad(np.where(problem.inside, problem.values - result, 0), margin)
    patch_pixels = np.indices([2 * pixels + 1 for pixels in reach]).reshape(ndim, -1)
    patch_offsets = np.ravel_multi_index(tuple(patch_pixels), padded_result.shape)
    levels = np.broadcast_to(problem.level, result.shape)

    light = np.zeros(padded_result.shape, np.float32)
    for start in range(0, len(places), _PLACES_AT_ONCE):
        centres = tuple(places[start : start + _PLACES_AT_ONCE].T)
        patches = np.ravel_multi_index(centres, light.shape)[:, None] + patch_offsets
        lost_light = _fit_spots(
            problem, shapes, padded_result.take(patches), padded_residual.take(patches), levels[centres]
        )
        is_spot = lost_light.any(axis=1)
        np.add.at(light.reshape(-1), patches[is_spot].ravel(), lost_light[is_spot].ravel())
    without_margin = tuple(slice(pixels, -pixels) for pixels in reach)
    return result + _take_from_surroundings(light[without_margin], problem)


def _spot_sizes(problem: Problem) -> list[tuple[float, ...]]:
    """List the spots to try, each as its Gaussian deviation in pixels along every axis."""
    if problem.values.ndim == 2:
        return [(width, width) for width in _WIDTHS]
    sizes = {
        (_depth_of(width * elongation, problem), width, width)
        for width, elongation in itertools.product(_WIDTHS, _ELONGATIONS)
    }
    return sorted(sizes)


def _depth_of(length: float, problem: Problem) -> float:
    """Convert a spot's length in depth from pixels to slices, within the range that is tried."""
    return float(np.clip(length * problem.spacing[-1] / problem.spacing[0], *_DEPTH_RANGE))


def _noise_deviation(problem: Problem, brightness: Array, level: Array) -> Array:
    """Return the deviation of the measured noise at some pixels, given their brightness and their level."""
    return deviation_at(problem.noise, brightness) * level * np.float32(problem.noise_ratio)


def _correlation_gain(widths: tuple[float, ...], grain: tuple[float, ...]) -> float:
    """Return the factor by which a grain raises the noise's deviation in a Gaussian mean of these widths."""
    lags = np.arange(-16, 17)
    variance_gain = 1.0
    for width, grain_width in zip(widths, grain, strict=True):
        if grain_width > 1:
            correlation = np.exp(-((lags * FWHM_PER_DEVIATION / grain_width) ** 2) / 2)
            variance_gain *= np.sum(correlation * np.exp(-((lags / width) ** 2) / 4))
    return math.sqrt(variance_gain)


def _find_peaks(problem: Problem, result: Array) -> Array:
    """Return the places, one to a row, where the smoothed source peaks well above its surroundings."""
    widths: tuple[float, ...] = (_SEARCH_WIDTH, _SEARCH_WIDTH)
    contrast = gaussian_blur(np.where(problem.inside, problem.values, result), _SEARCH_WIDTH, truncate=3)
    if result.ndim == 3:
        widths = (_depth_of(_SEARCH_WIDTH, problem), *widths)
        contrast = ndimage.gaussian_filter1d(contrast, widths[0], axis=0, truncate=3)
    ground = _mean_in_each_plane(result, problem, _SEARCH_SURROUNDINGS)
    contrast -= ground

    averaged_pixels = math.prod(max(2 * math.sqrt(math.pi) * width, 1) for width in widths)
    gain = _correlation_gain(widths, grain_along(problem.noise, result.ndim)) / math.sqrt(averaged_pixels)
    least_contrast = _noise_deviation(problem, ground, problem.level)
    least_contrast *= np.float32(_SEARCH_THRESHOLD * gain)
    return _local_maxima(contrast, np.argwhere((contrast > least_contrast) & problem.inside))


def _local_maxima(contrast: Array, places: Array) -> Array:
    """Return those of the places, one to a row, at which no neighbour has a higher contrast."""
    padded = np.pad(contrast, 1, constant_values=-np.inf)
    indices = np.ravel_multi_index(tuple(places.T + 1), padded.shape)
    strides = np.array([math.prod(padded.shape[axis + 1 :]) for axis in range(padded.ndim)])
    for step in itertools.product((-1, 0, 1), repeat=contrast.ndim):
        offset = int(strides @ step)
        # Of two equal neighbours only the first is a peak, or their spot would get its light twice.
        is_higher = np.greater if offset < 0 else np.greater_equal
        indices = indices[is_higher(padded.take(indices), padded.take(indices + offset))]
    return np.transpose(np.unravel_index(indices, padded.shape)) - 1


@lru_cache(maxsize=32)
def _make_shape(widths: tuple[float, ...], reach: tuple[int, ...], grain: tuple[float, ...]) -> _Shape:
    """Make a spot with these deviations, in a patch that extends `reach` pixels from its centre."""
    offsets = np.meshgrid(*(np.arange(-pixels, pixels + 1) for pixels in reach), indexing="ij")
    squared_distances = [(offset / width) ** 2 for offset, width in zip(offsets, widths, strict=True)]
    distance = np.sqrt(np.sum(squared_distances, axis=0)).ravel()
    profile = np.exp(-(distance**2) / 2)
    above_mean = profile - profile.mean()
    height_weights = above_mean / np.sum(above_mean**2)
    return _Shape(
        profile=profile.astype(np.float32),
        height_weights=height_weights.astype(np.float32),
        ring=(distance >= _RING[0]) & (distance <= _RING[1]),
        height_error=float(np.linalg.norm(height_weights)) * _correlation_gain(widths, grain),
    )


def _fit_spots(
    problem: Problem, shapes: list[_Shape], results: Array, residuals: Array, levels: Array
) -> Array:
    """Return the light that each patch has lost from the spot in its middle, or zeros if it has no spot.

    `results` and `residuals` have one flattened patch in each row, and `levels` has the noise's level there.
    """
    fits = np.array([_judge_shape(problem, shape, results, residuals, levels) for shape in shapes])
    best_shapes = fits[:, 0].argmax(axis=0)
    significances, unevennesses = fits[best_shapes, :, np.arange(len(results))].T
    shares = np.interp(significances, _SIGNIFICANCES[problem.values.ndim], (0, 1))
    shares *= np.interp(significances, _BRIGHT_SIGNIFICANCES, (1, 0))
    shares *= np.interp(unevennesses, _UNEVENNESSES, (1, 0))
    profiles = np.array([shape.profile for shape in shapes])[best_shapes]
    height_weights = np.array([shape.height_weights for shape in shapes])[best_shapes]
    lost_heights = np.einsum("sp,sp->s", residuals, height_weights)
    return (shares * lost_heights).astype(np.float32)[:, None] * profiles


def _judge_shape(
    problem: Problem, shape: _Shape, results: Array, residuals: Array, levels: Array
) -> tuple[Array, Array]:
    """Return the significance of a spot of this shape in each patch, and the unevenness of its surroundings.

    The significance is in deviations of the noise, and the unevenness is a share of the spot's height.
    """
    heights = np.einsum("sp,p->s", results, shape.height_weights)
    heights += np.einsum("sp,p->s", residuals, shape.height_weights)
    heights = np.maximum(heights, _TINY, dtype=float)
    ring = results[:, shape.ring]
    # Reversing a flattened ring pairs each pixel with the opposite one, so a slope does not count.
    unevenness = np.ptp((ring + ring[:, ::-1]) / 2, axis=1) / heights
    deviations = _noise_deviation(problem, ring.mean(axis=1) + _NOISE_HEIGHT * heights, levels)
    return heights / np.maximum(deviations * shape.height_error, _TINY), unevenness


def _mean_in_each_plane(values: Array, problem: Problem, width: float) -> Array:
    """Return the Gaussian mean of a picture, or of each slice of a volume, within the problem's mask."""
    if values.ndim == 2:
        return surrounding_mean(values, problem.inside, width)
    slices = zip(values, problem.inside, strict=True)
    return np.array([surrounding_mean(plane, mask, width) for plane, mask in slices])


def _take_from_surroundings(light: Array, problem: Problem) -> Array:
    """Return the spots' light less its local mean, since the result has that light spread around them."""
    return light - _mean_in_each_plane(light, problem, LOCAL_MEAN_WIDTH)
