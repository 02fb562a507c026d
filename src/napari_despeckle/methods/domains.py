"""Transforms that turn a picture's noise into the model that a method expects.

They let any method take any picture. In the formulas, u is the truth, n is Gaussian noise of deviation 1,
and η is speckle of mean 1 and deviation σ. A *problem* is a picture with its noise, as a method receives it.
*Loupas* noise is u + σ·√u·n.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from ..noise.distributions import LogSpeckle, log_speckle_of, log_speckle_with_skew
from ..noise.model import is_linear_speckle
from ..noise.stabiliser import get_stabiliser
from ..solvers.engine.sweep import Convergence
from ..solvers.variational.spaces import FLOOR
from .problem import Outcome, Problem

#: The widest range of log(u·η), from darkest to brightest, that float32 solvers are asked to handle.
_WIDEST_SPAN = 16.0
#: The widest range of log(u·η) that a conversion may produce for a model that copes only with weak speckle.
_WIDEST_WEAK_SPAN = 2
#: The strongest speckle, as σ, that is given to a model that copes only with weak speckle.
_STRONGEST_WEAK_SPECKLE = 0.25
#: The factor on the measured skew. The small blocks in which it is measured show about nine tenths of it.
_SKEW_CORRECTION = 1.1
#: Data that are converted to Loupas noise have zero this many deviations below their darkest value.
_DEVIATIONS_ABOVE_ZERO = 6
#: Data that are converted to Loupas noise have at least this square root, which keeps them positive.
_LEAST_ROOT = 0.01


@dataclass(frozen=True)
class Transformed:
    """A problem's values under another noise model, with the way back to the problem's units."""

    #: The transformed picture.
    values: Array
    #: The noise's level σ under the new model.
    sigma: float
    #: Maps a despeckled version of `values` to the estimate of the truth in the problem's units.
    back: Callable[[Array], Array]
    #: What the user is told about the transform.
    notes: tuple[str, ...]
    #: For logarithms, the logarithm of the speckle's mean minus the mean of its logarithm.
    log_bias: float = 0.0

    def outcome(self, result: Array, history: Convergence | None = None) -> Outcome:
        """Transform a method's result back to the problem's units, and return it as an outcome."""
        return Outcome(self.back(result), history, self.notes)


class LogGammaTransform(NamedTuple):
    """The map from a problem's values to log(u·η), and back, not yet applied to any values."""

    #: Maps the problem's values, or any block of them, to log(u·η).
    forward: Callable[[Array], Array]
    #: Maps log u to the estimate of the truth in the problem's units.
    back: Callable[[Array], Array]
    #: The deviation of η.
    sigma: float
    #: What the user is told about the transform.
    notes: tuple[str, ...]
    #: The logarithm of the speckle's mean minus the mean of its logarithm.
    log_bias: float


def _conversion_notes(problem: Problem, model: str) -> tuple[str, ...]:
    """Tell the user how the problem's noise was adapted to a method that expects the named model."""
    notes = []
    if problem.noise.model != model:
        notes.append(
            f"The data were converted from the {problem.noise.model} noise model to {model}, and back."
        )
    if problem.noise.texture.levels:
        notes.append("The noise level was evened out over the range of brightness.")
    if problem.noise.grain:
        notes.append(f"The smoothing allows for a grain of {problem.area:.1f} pixels in area.")
    return tuple(notes)


def _stabilised_range(problem: Problem) -> tuple[float, float]:
    """Return the darkest and the brightest value, in deviations of the noise from the typical brightness."""
    extremes = np.array([problem.brightness.low, problem.brightness.high])
    low, high = get_stabiliser(problem.noise, problem.brightness).forward(extremes).tolist()
    return min(low, 0.0), max(high, 0.0)


def as_additive(scene: Problem) -> Transformed:
    """Transform a method's picture to u + n, where the noise n has a deviation of 1 at every brightness.

    Parameters
    ----------
    scene
        The `Problem` that the method was given.

    Returns
    -------
    Transformed
        Its `values` are the transformed picture, and its ``outcome(result)`` is what the method returns.
    """
    transform = get_stabiliser(scene.noise, scene.brightness)
    notes = _conversion_notes(scene, "additive")
    return Transformed(transform.forward(scene.values), 1.0, transform.back, notes)


def as_loupas(problem: Problem) -> Transformed:
    """Transform a problem's picture to u + σ·√u·n, which is positive and has a typical value of 1."""
    notes = _conversion_notes(problem, "loupas")
    typical = problem.brightness.typical
    if problem.noise.model == "loupas" and not problem.noise.texture.levels:
        values = np.maximum(problem.values / typical, FLOOR)
        return Transformed(values, problem.noise.sigma / math.sqrt(typical), lambda u: u * typical, notes)

    # The root of Loupas data has additive noise of deviation σ/2, so additive data are scaled and squared.
    additive = as_additive(problem)
    darkest, _ = _stabilised_range(problem)
    sigma = 2 / (_DEVIATIONS_ABOVE_ZERO - darkest)
    values = np.square(np.maximum(1 + additive.values * (sigma / 2), _LEAST_ROOT))

    def back(u: Array) -> Array:
        """Undo the squaring, which added the root's variance σ²/4 to the mean, and then the scaling."""
        root = np.sqrt(np.maximum(u - sigma**2 / 4, 0))
        return additive.back((root - 1) * (2 / sigma))

    return Transformed(values, sigma, back, notes)


def log_gamma_transform(
    problem: Problem, *, to_amplitude: bool = False, weaken: bool = False
) -> LogGammaTransform:
    """Return the map from a problem's values to log(u·η).

    For a log-compressed scan, u·η is the intensity before the compression, as far as the measured skew
    reveals it. With `to_amplitude` it is the amplitude, whose speckle is nearly Gaussian, and linear data
    stay as they are. With `weaken`, the data are raised to a power low enough that σ stays below about a
    quarter, for the models that cope only with weak speckle.
    """
    transform = get_stabiliser(problem.noise, problem.brightness)
    # The new speckle η is the intensity's speckle raised to `power`.
    if is_linear_speckle(problem.noise):
        speckle = log_speckle_of(problem.noise)
        power = speckle.scale if to_amplitude else 1.0
    else:
        speckle = log_speckle_with_skew(_SKEW_CORRECTION * problem.noise.texture.skew)
        darkest, brightest = _stabilised_range(problem)
        widest_span = _WIDEST_WEAK_SPAN if weaken else _WIDEST_SPAN
        highest_power = widest_span * speckle.scale / max(brightest - darkest, 1.0)
        power = min(0.5 if to_amplitude else 1.0, highest_power)

    keeps_its_model = to_amplitude and is_linear_speckle(problem.noise)
    notes = _conversion_notes(problem, problem.noise.model if keeps_its_model else "gamma")
    highest_weak_power = _STRONGEST_WEAK_SPECKLE * speckle.looks**0.5
    if weaken and power > highest_weak_power:
        power = highest_weak_power
        notes += (
            "The speckle is too strong for this model, so the data were raised "
            f"to the power {power:.2f}, and back.",
        )

    log_speckle = LogSpeckle(speckle.looks, power)
    deviation = log_speckle.deviation
    log_bias = log_speckle.log_moment(power) - log_speckle.mean
    return LogGammaTransform(
        forward=lambda values: transform.forward(values) * deviation,
        back=lambda log_u: transform.back((log_u - log_bias) / deviation),
        sigma=log_speckle.variation(power),
        notes=notes,
        log_bias=log_bias,
    )


def as_log_gamma(problem: Problem) -> Transformed:
    """Transform a problem's picture to log(u·η), where η is gamma distributed."""
    transform = log_gamma_transform(problem)
    values = transform.forward(problem.values)
    return Transformed(values, transform.sigma, transform.back, transform.notes, transform.log_bias)


def as_gamma(problem: Problem, *, to_amplitude: bool = False, weaken: bool = False) -> Transformed:
    """Transform a problem's picture to u·η, which is positive and has a typical value of 1.

    `log_gamma_transform` explains the two flags.
    """
    transform = log_gamma_transform(problem, to_amplitude=to_amplitude, weaken=weaken)
    values = np.exp(np.clip(transform.forward(problem.values), math.log(FLOOR), -math.log(FLOOR)))

    def back(u: Array) -> Array:
        """Map a despeckled picture back to the problem's units."""
        return transform.back(np.log(np.maximum(u, FLOOR)))

    return Transformed(values, transform.sigma, back, transform.notes)
