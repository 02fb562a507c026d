"""The stage of Auto that gives dim spots their light back, in frames and in volumes.

A network that minimises the squared error dims whatever it is unsure of. That suits the eye, but biases the
brightness that is measured of a vesicle or a single molecule. So wherever the source shows a dim spot beyond
doubt, on an even ground, a Gaussian is fitted to the residual by least squares, and added to the result.
"""

import itertools
import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._arrays import Array, Box, Mask
from ..noise.means import LOCAL_MEAN_WIDTH
from ..noise.model import deviation_at, grain_along
from ..noise.spectrum import FWHM_PER_DEVIATION
from ..solvers.engine.lanes import LANES
from ..solvers.local.gaussian import surrounding_mean
from ..solvers.local.separable import gaussian_blur, gaussian_taps, resample_rows
from ..solvers.searches.peaks import peaks_above
from ..solvers.searches.spots import Patch, add_spots, make_table, patch_in, ring_ranges, weigh_patches
from .problem import Problem

#: The Gaussian deviations, in pixels, of the spots that are tried at each place.
_WIDTHS = (1.0, 1.35, 1.8, 2.4)
#: In a volume, a spot is tried as this many times longer in depth than it is wide, as lenses make it.
_ELONGATIONS = (1.0, 2.5)
#: The least and the greatest Gaussian deviation of a spot in depth, in slices.
_DEPTH_RANGE = (0.4, 2.5)
#: The Gaussian deviation, in pixels, of the one spot with which the whole picture is searched.
_SEARCH_WIDTH = 1.4
#: That spot is cut off at this many deviations.
_SEARCH_TRUNCATE = 3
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
#: Divisors are kept above this value.
_TINY = 1e-30


class _Shapes(NamedTuple):
    """The Gaussian spots of height one that are tried. Each array has a row for each, over a flat patch."""

    #: How many pixels the patch extends from its centre, along each axis.
    reach: tuple[int, ...]
    #: The spots themselves.
    profiles: Array
    #: The weights that give the height of such a spot above an even or a sloping ground.
    height_weights: Array
    #: The weights that give the mean of the ring around the spot. They are zero elsewhere.
    ring_weights: Array
    #: For each spot, the deviation of its height in noise whose own deviation is one.
    height_errors: Array


class _Patches(NamedTuple):
    """The patches around the peaks of a picture or a volume."""

    #: The result, with a margin that holds all the patches.
    result: Array
    #: The source less the result, with the same margin.
    residual: Array
    #: The flat index in those arrays of each patch's first pixel.
    corners: Array
    #: Where the other pixels of a patch lie.
    layout: Patch
    #: The factor on the noise's level at each peak.
    levels: Array


def restore_spots(problem: Problem, result: Array) -> Array:
    """Return the network's result with the light put back that it took from spots which can be found."""
    places = _find_peaks(problem, result)
    if not len(places[0]):
        return result
    shapes = _make_shapes(tuple(_spot_sizes(problem)), grain_along(problem.noise, result.ndim))
    patches = _patches_around(places, shapes.reach, problem, result)
    best_shapes, lost_heights = _fit_spots(problem, shapes, patches)
    if not lost_heights.any():
        return result

    light = np.zeros(patches.result.shape, np.float32)
    for shape, profile in enumerate(shapes.profiles):
        is_spot = (best_shapes == shape) & (lost_heights != 0)
        add_spots(light, patches.corners[is_spot], patches.layout, profile, lost_heights[is_spot])
    return result + _take_from_surroundings(light[_within_margin(shapes.reach, result)], problem)


def _within_margin(reach: tuple[int, ...], values: Array) -> Box:
    """Return the box that an array fills in a copy of it with a margin of `reach` pixels."""
    return tuple(slice(pixels, pixels + size) for pixels, size in zip(reach, values.shape, strict=True))


def _patches_around(
    places: tuple[Array, ...], reach: tuple[int, ...], problem: Problem, result: Array
) -> _Patches:
    """Lay out the patches that extend `reach` pixels from some places, which are given as an index."""
    margin = [(pixels, pixels) for pixels in reach]
    # The kernels read whole lanes, and so beyond the end of a patch's row.
    margin[-1] = (reach[-1], reach[-1] + LANES)
    padded_result = np.pad(np.ascontiguousarray(result), margin, mode="reflect")
    # Beyond the edge and the mask there is no measurement, and so no residual.
    padded_residual = np.zeros(padded_result.shape, np.float32)
    np.subtract(
        problem.values, result, out=padded_residual[_within_margin(reach, result)], where=problem.inside
    )
    return _Patches(
        padded_result,
        padded_residual,
        corners=np.ravel_multi_index(places, padded_result.shape),
        layout=patch_in(padded_result.shape, tuple(2 * pixels + 1 for pixels in reach)),
        levels=np.broadcast_to(problem.level, result.shape)[places],
    )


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


def _find_peaks(problem: Problem, result: Array) -> tuple[Array, ...]:
    """Return the index of the places where the smoothed source peaks well above its surroundings."""
    widths: tuple[float, ...] = (_SEARCH_WIDTH, _SEARCH_WIDTH)
    source = problem.values if problem.inside.all() else np.where(problem.inside, problem.values, result)
    if result.ndim == 3:
        widths = (_depth_of(_SEARCH_WIDTH, problem), *widths)
        source = _blur_in_depth(source, widths[0])
    smoothed = _filter_each_plane(
        lambda plane, _: gaussian_blur(plane, _SEARCH_WIDTH, _SEARCH_TRUNCATE), source, problem
    )
    ground = _mean_in_each_plane(result, problem, _SEARCH_SURROUNDINGS)
    places, contrasts = peaks_above(smoothed, ground)

    averaged_pixels = math.prod(max(2 * math.sqrt(math.pi) * width, 1) for width in widths)
    gain = _correlation_gain(widths, grain_along(problem.noise, result.ndim)) / math.sqrt(averaged_pixels)
    levels = np.broadcast_to(problem.level, result.shape)[places]
    least_contrasts = _noise_deviation(problem, ground[places], levels) * np.float32(_SEARCH_THRESHOLD * gain)
    stands_out = (contrasts > least_contrasts) & problem.inside[places]
    return tuple(indices[stands_out] for indices in places)


def _blur_in_depth(volume: Array, width: float) -> Array:
    """Blur a volume across its slices, with a Gaussian whose deviation is `width` slices."""
    taps = gaussian_taps(len(volume), width, _SEARCH_TRUNCATE, mirrored=True)
    slices = sliding_window_view(taps.pixels, len(taps.weights)).copy()
    weights = np.tile(taps.weights, (len(volume), 1))
    return resample_rows(volume.reshape(len(volume), -1), slices, weights).reshape(volume.shape)


@lru_cache(maxsize=8)
def _make_shapes(sizes: tuple[tuple[float, ...], ...], grain: tuple[float, ...]) -> _Shapes:
    """Make a spot of each size, in a patch that holds the ring around the largest."""
    reach = tuple(math.ceil(_RING[1] * width) for width in np.max(sizes, axis=0))
    offsets = np.meshgrid(*(np.arange(-pixels, pixels + 1) for pixels in reach), indexing="ij")
    profiles = []
    height_weights = []
    ring_weights = []
    height_errors = []
    for widths in sizes:
        squared_distances = [(offset / width) ** 2 for offset, width in zip(offsets, widths, strict=True)]
        distance = np.sqrt(np.sum(squared_distances, axis=0)).ravel()
        profile = np.exp(-(distance**2) / 2)
        above_mean = profile - profile.mean()
        weights = above_mean / np.sum(above_mean**2)
        ring = (distance >= _RING[0]) & (distance <= _RING[1])
        profiles.append(profile)
        height_weights.append(weights)
        ring_weights.append(ring / np.count_nonzero(ring))
        height_errors.append(np.linalg.norm(weights) * _correlation_gain(widths, grain))
    return _Shapes(
        reach,
        make_table(profiles),
        make_table(height_weights),
        make_table(ring_weights),
        np.array(height_errors),
    )


def _fit_spots(problem: Problem, shapes: _Shapes, patches: _Patches) -> tuple[Array, Array]:
    """Return the shape that fits each patch best, and the height to give back, which only a spot gets."""
    sums = weigh_patches(
        patches.result,
        patches.residual,
        patches.corners,
        patches.layout,
        shapes.height_weights,
        shapes.ring_weights,
        problem.runner,
    )
    heights = np.maximum(sums.result_heights + sums.residual_heights, _TINY, dtype=float)
    deviations = _noise_deviation(
        problem, sums.ring_levels + _NOISE_HEIGHT * heights, patches.levels[:, None]
    )
    significances = heights / np.maximum(deviations * shapes.height_errors, _TINY)
    best_shapes = significances.argmax(axis=1)
    best = np.arange(len(best_shapes)), best_shapes

    shares = np.interp(significances[best], _SIGNIFICANCES[problem.values.ndim], (0, 1))
    shares *= np.interp(significances[best], _BRIGHT_SIGNIFICANCES, (1, 0))
    offsets = patches.layout.offsets()
    for shape in np.unique(best_shapes[shares > 0]):
        chosen = (best_shapes == shape) & (shares > 0)
        ring = offsets[np.flatnonzero(shapes.ring_weights[shape])]
        unevennesses = ring_ranges(patches.result, patches.corners[chosen], ring) / heights[chosen, shape]
        shares[chosen] *= np.interp(unevennesses, _UNEVENNESSES, (1, 0))
    return best_shapes, shares * sums.residual_heights[best]


def _filter_each_plane(apply: Callable[[Array, Mask], Array], values: Array, problem: Problem) -> Array:
    """Apply a filter to a picture, or to each slice of a volume. It is given the problem's mask there too."""
    if values.ndim == 2:
        return apply(values, problem.inside)
    filtered = np.empty(values.shape, np.float32)

    def filter_slices(band: tuple[int, int]) -> None:
        """Filter the slices from one index up to another."""
        for depth in range(*band):
            filtered[depth] = apply(values[depth], problem.inside[depth])

    problem.runner.map(filter_slices, problem.runner.bands(len(values), least=1))
    return filtered


def _mean_in_each_plane(values: Array, problem: Problem, width: float) -> Array:
    """Return the Gaussian mean of a picture, or of each slice of a volume, within the problem's mask."""
    return _filter_each_plane(partial(surrounding_mean, width=width), values, problem)


def _take_from_surroundings(light: Array, problem: Problem) -> Array:
    """Return the spots' light less its local mean, since the result has that light spread around them."""
    return light - _mean_in_each_plane(light, problem, LOCAL_MEAN_WIDTH)
