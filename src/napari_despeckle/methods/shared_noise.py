"""The stage of Auto that keeps a camera's noise from becoming structure, if neighbouring pixels share it.

A colour camera's interpolation, or any smoothing or resampling, gives shot noise a grain that looks like fine
filaments. At a lower resolution the same noise is independent from pixel to pixel, and the network cannot
mistake it. So the picture is despeckled there too, and the result at the full resolution counts only where
that one shows structure too, or where the two differ by more than the noise could explain.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._arrays import Array
from ..noise.model import Noise, deviation_at, grain_along
from ..noise.resampling import NO_ZOOM, Zoom
from ..solvers.local.gaussian import surrounding_mean
from ..solvers.local.separable import gaussian_blur
from .problem import Outcome, Problem
from .resolution import solve_at_resolution

#: A grain of this many pixels is as good as independent pixels to the network.
_INDEPENDENT_GRAIN = 1.45
#: A grain that is narrower than this along either axis, in pixels, does not look like filaments.
_LEAST_SHARED_GRAIN = 1.8
#: The Gaussian deviation, in pixels, of the region over which the two results are compared.
_COMPARED_WIDTH = 4.0
#: The two results count equally where their RMS difference is this share of the noise's deviation.
_BREAK_EVEN_DIFFERENCE = 0.5
#: The two results also count equally where the coarse one's fine structure is this share of the noise.
_BREAK_EVEN_STRUCTURE = 0.1
#: Fine structure is what a Gaussian blur of this deviation removes, in pixels of the lower resolution.
_STRUCTURE_WIDTH = 1.0


def independent_zoom(noise: Noise) -> Zoom:
    """Return how many rows and columns must become one, for the noise to be independent between pixels."""
    height, width = grain_along(noise, 2)
    if min(height, width) < _LEAST_SHARED_GRAIN:
        return NO_ZOOM
    return height / _INDEPENDENT_GRAIN, width / _INDEPENDENT_GRAIN


def drop_false_detail(problem: Problem, result: Array, despeckle: Callable[[Problem], Array]) -> Array:
    """Return a plane's result without the detail that the network may have made of shared noise.

    `despeckle` is the function that gave `result`. It is called again at a lower resolution. A volume's
    result is returned as it is.
    """
    zoom = independent_zoom(problem.noise)
    if zoom == NO_ZOOM or result.ndim != 2:
        return result
    # Below the full strength, resampling would mix some of the source back in. A later stage does that.
    at_full_strength = replace(problem, strength=problem.noise_ratio)
    coarse = solve_at_resolution(at_full_strength, zoom, lambda small: Outcome(despeckle(small))).values
    detail = result - coarse
    structure = coarse - gaussian_blur(coarse, _STRUCTURE_WIDTH * np.array(zoom))
    deviation = deviation_at(problem.noise, coarse) * problem.level * np.float32(problem.noise_ratio)
    evidence = np.hypot(detail / _BREAK_EVEN_DIFFERENCE, structure / _BREAK_EVEN_STRUCTURE)
    # The floor keeps the ratio finite where a model gives no noise at all.
    relative_evidence = evidence / np.maximum(deviation, 1e-3 * evidence + 1e-30)
    # The odds for the fine result are the fourth power of the evidence's root mean square.
    odds = surrounding_mean(relative_evidence**2, problem.inside, _COMPARED_WIDTH) ** 2
    return coarse + detail * (odds / (1 + odds))
