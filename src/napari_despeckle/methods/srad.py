"""Speckle reducing anisotropic diffusion, by Yu and Acton (2002), set from the measured noise."""

from dataclasses import dataclass

import numpy as np

from ..solvers.local.srad import diffuse
from .declaration import Options, method, option
from .domains import as_gamma
from .problem import Outcome, Problem
from .reference import Reference

#: The duration of the diffusion that suits white noise at strength 1.
_USUAL_DURATION = 8
#: The duration grows with this power of the grain's area, because a wider grain takes longer to diffuse.
_DURATION_POWER_OF_AREA = 0.7
#: By default, the speckle's level is taken to fall by e to this power over the whole duration.
_USUAL_TOTAL_DECAY = 0.8
#: The speckle's level is divided by this power of the grain's area, because neighbours within one grain
#: differ by less than the full level.
_LEVEL_POWER_OF_AREA = 0.35
#: The strength multiplies the duration by at most this much, which limits the time that a run takes.
_LARGEST_STRENGTH = 20


@dataclass(frozen=True)
class SradOptions(Options):
    """The options of SRAD."""

    duration: float | None = option(None, "How long the diffusion runs; longer is smoother.", 0, 200)
    decay: float | None = option(
        None, "The rate ρ at which the speckle's level is taken to fall.", 0, 10, label="Decay (ρ)"
    )


@method(
    "srad",
    "SRAD",
    SradOptions,
    "Yu and Acton (2002)",
    group="Flat regions, to segment",
    rank=4,
    reference=Reference(
        "Yu, Y. and Acton, S.",
        2002,
        "Speckle reducing anisotropic diffusion",
        "IEEE Transactions on Image Processing",
        volume="11",
        number="11",
        pages="1260--1270",
    ),
)
def srad(problem: Problem, options: SradOptions) -> Outcome:
    """Diffusion that stops where the local variation exceeds the speckle's.

    With the coefficient of variation q among a pixel's nearest neighbours, and that of the speckle,
    q₀, which falls as exp(−ρ·t):

        ∂u/∂t = div(c·∇u)/4,  c = min(1 / (1 + (q² − q₀²) / (q₀²·(1 + q₀²))), 1)

    Strength
    --------
    The strength multiplies the duration and divides ρ, so more is smoother. A strength above 20 counts as
    20.

    Stop
    ----
    The diffusion stops after `duration`, which is 8 for white noise and longer for a coarser grain.

    Departures
    ----------
    The first q₀ comes from the measured noise, and is lower for a coarser grain. The time step is the
    longest that is stable. A log-compressed scan is filtered as an amplitude.

    References
    ----------
    Yu and Acton (2002).
    """
    transformed = as_gamma(problem, to_amplitude=True)
    duration = options.duration
    if duration is None:
        duration = _USUAL_DURATION * problem.area**_DURATION_POWER_OF_AREA
    decay = options.decay
    if decay is None:
        decay = _USUAL_TOTAL_DECAY / max(duration, 1e-6)
    speckle_variation = problem.level * np.float32(transformed.sigma / problem.area**_LEVEL_POWER_OF_AREA)
    strength = min(problem.strength, _LARGEST_STRENGTH)
    duration *= strength
    decay /= strength
    result = diffuse(problem.grid, transformed.values, speckle_variation, duration, decay, problem.runner)
    return transformed.outcome(result)
