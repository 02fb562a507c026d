"""The classic window filters of Lee, Kuan, Frost and Lopes, set from the measured noise.

Each weighs a pixel against the mean m and the coefficient of variation Ci of a square window around it.
Cu is the coefficient of variation of the speckle.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..solvers.local.windows import Frost, GammaMap, LeeKuan, RefinedLee, window_filter
from .declaration import Options, method, option
from .domains import Transformed, as_gamma
from .problem import Outcome, Problem
from .reference import Reference

#: The largest radius of a window, in pixels.
_LARGEST_RADIUS = 15
#: The radius in pixels that suits white noise at strength 1, before it is rounded.
_USUAL_RADIUS = 2.5
#: The radius that suits white noise for the refined Lee filter, which uses only half of its window.
_USUAL_REFINED_RADIUS = 3
#: The radius grows with this power of the grain's area, since a window's statistics need several grains.
_RADIUS_POWER_OF_AREA = 0.3
#: In a window of pure white speckle, Frost's weights fall by e to this power with each pixel of distance.
_USUAL_DAMPING = 0.5
#: Frost's damping is held below this, so that it stays finite in float32 as the strength nears zero.
_LARGEST_DAMPING = 1e12

#: The journal in which three of the filters appeared.
_PAMI = "IEEE Transactions on Pattern Analysis and Machine Intelligence"


@dataclass(frozen=True)
class WindowOptions(Options):
    """The options of a filter that looks at a square window around each pixel."""

    radius: int | None = option(
        None, "The radius of the square window, in pixels.", 1, _LARGEST_RADIUS, label="Window radius"
    )

    def counts_pixels(self) -> bool:
        """Say that the radius is in the source's pixels."""
        return True

    def choose_radius(self, problem: Problem, usual_radius: float = _USUAL_RADIUS) -> int:
        """Return the radius that the user gave, or else `usual_radius` adapted to the grain and strength."""
        if self.radius is not None:
            return self.radius
        radius = round(usual_radius * problem.area**_RADIUS_POWER_OF_AREA * problem.strength**0.5)
        return min(max(radius, 1), _LARGEST_RADIUS)


def _apply_filter(problem: Problem, transformed: Transformed, radius: int, rule: Any) -> Outcome:
    """Filter the transformed picture by one of the rules in `solvers.local.windows`."""
    speckle_variation = problem.level * np.float32(transformed.sigma * problem.strength)
    result = window_filter(
        transformed.values, problem.inside, speckle_variation, radius, rule, problem.runner
    )
    return transformed.outcome(result)


@method(
    "lee",
    "Lee",
    WindowOptions,
    "Lee (1980)",
    volumes=False,
    group="Classic baselines",
    rank=1,
    reference=Reference(
        "Lee, J.-S.",
        1980,
        "Digital image enhancement and noise filtering by use of local statistics",
        _PAMI,
        volume="2",
        number="2",
        pages="165--168",
    ),
)
def lee(problem: Problem, options: WindowOptions) -> Outcome:
    """The window's mean, plus as much of the pixel as the window varies beyond speckle.

    With the mean m and the coefficient of variation Ci of the window, and that of the speckle, Cu:

        u = m + w·(f − m),  w = max(1 − Cu²/Ci², 0)

    Strength
    --------
    The strength multiplies Cu, so more is smoother. The default radius grows with the square root of the
    strength.

    Stop
    ----
    The filter makes one pass.

    Departures
    ----------
    Cu comes from the measured noise, and the default radius grows with the grain. A window ends at the
    edge of the picture or the mask, and is not padded. A log-compressed scan is filtered as an amplitude.

    References
    ----------
    Lee (1980).
    """
    rule = LeeKuan(np.float32(0))  # Zero leaves out Kuan's denominator.
    return _apply_filter(problem, as_gamma(problem, to_amplitude=True), options.choose_radius(problem), rule)


@method(
    "refined_lee",
    "Refined Lee",
    WindowOptions,
    "Lee (1981)",
    volumes=False,
    group="Classic baselines",
    rank=2,
    reference=Reference(
        "Lee, J.-S.",
        1981,
        "Refined filtering of image noise using local statistics",
        "Computer Graphics and Image Processing",
        volume="15",
        number="4",
        pages="380--389",
    ),
)
def refined_lee(problem: Problem, options: WindowOptions) -> Outcome:
    """Lee's filter in the half of the window on the pixel's own side of an edge.

    The means of 3 × 3 smaller windows give the direction of the strongest edge, out of four. The mean m
    and the coefficient of variation Ci are then taken in the half of the window that is more like its
    centre. With the speckle's coefficient of variation Cu:

        u = m + w·(f − m),  w = max(1 − Cu²/Ci², 0) / (1 + Cu²)

    Strength
    --------
    The strength multiplies Cu, so more is smoother. The default radius grows with the square root of the
    strength.

    Stop
    ----
    The filter makes one pass.

    Departures
    ----------
    The weight w is that of `kuan`. The window may have any size, and is halved at every pixel, however
    weak the edge. Otherwise the departures are those of `lee`.

    References
    ----------
    Lee (1981).
    """
    radius = options.choose_radius(problem, _USUAL_REFINED_RADIUS)
    rule = RefinedLee(radius // 3)  # This is the radius of the smaller windows.
    return _apply_filter(problem, as_gamma(problem, to_amplitude=True), radius, rule)


@method(
    "kuan",
    "Kuan",
    WindowOptions,
    "Kuan, Sawchuk, Strand and Chavel (1985)",
    volumes=False,
    group="Classic baselines",
    rank=3,
    reference=Reference(
        "Kuan, D. T. and Sawchuk, A. A. and Strand, T. C. and Chavel, P.",
        1985,
        "Adaptive noise smoothing filter for images with signal-dependent noise",
        _PAMI,
        volume="7",
        number="2",
        pages="165--177",
    ),
)
def kuan(problem: Problem, options: WindowOptions) -> Outcome:
    """Lee's filter without its linear approximation, so it smooths strong speckle more.

    With the mean m and the coefficient of variation Ci of the window, and that of the speckle, Cu:

        u = m + w·(f − m),  w = max(1 − Cu²/Ci², 0) / (1 + Cu²)

    Strength
    --------
    The strength multiplies Cu, so more is smoother. The default radius grows with the square root of the
    strength.

    Stop
    ----
    The filter makes one pass.

    Departures
    ----------
    The departures are those of `lee`.

    References
    ----------
    Kuan, Sawchuk, Strand and Chavel (1985).
    """
    rule = LeeKuan(np.float32(1))  # One includes Kuan's denominator.
    return _apply_filter(problem, as_gamma(problem, to_amplitude=True), options.choose_radius(problem), rule)


@dataclass(frozen=True)
class FrostOptions(WindowOptions):
    """The options of Frost's filter."""

    damping: float | None = option(
        None, "How fast weights fall with distance where the window varies.", 0, 1e4
    )


@method(
    "frost",
    "Frost",
    FrostOptions,
    "Frost, Stiles, Shanmugan and Holtzman (1982)",
    volumes=False,
    group="Classic baselines",
    rank=4,
    reference=Reference(
        "Frost, V. S. and Stiles, J. A. and Shanmugan, K. S. and Holtzman, J. C.",
        1982,
        "A model for radar images and its application to adaptive digital filtering of multiplicative noise",
        _PAMI,
        volume="4",
        number="2",
        pages="157--166",
    ),
)
def frost(problem: Problem, options: FrostOptions) -> Outcome:
    """A weighted mean that narrows where the window varies.

    With the window's coefficient of variation Ci, and each pixel's distance d from the window's centre:

        u = Σ w·f / Σ w,  w = exp(−damping·Ci²·d)

    Strength
    --------
    The damping is divided by the square of the strength, so more is smoother. The default radius grows with
    the square root of the strength.

    Stop
    ----
    The filter makes one pass.

    Departures
    ----------
    The default damping is 0.5/σ² for white noise, and less for a coarser grain. Otherwise the departures
    are those of `lee`.

    References
    ----------
    Frost, Stiles, Shanmugan and Holtzman (1982).
    """
    transformed = as_gamma(problem, to_amplitude=True)
    damping = options.damping
    if damping is None:
        damping = _USUAL_DAMPING / (transformed.sigma**2 * problem.area**0.5)
    rule = Frost(np.float32(min(damping / problem.strength**2, _LARGEST_DAMPING)))
    return _apply_filter(problem, transformed, options.choose_radius(problem), rule)


@method(
    "gamma_map",
    "Gamma MAP",
    WindowOptions,
    "Lopes, Nezry, Touzi and Laur (1990)",
    volumes=False,
    group="Classic baselines",
    rank=5,
    reference=Reference(
        "Lopes, A. and Nezry, E. and Touzi, R. and Laur, H.",
        1990,
        "Maximum a posteriori speckle filtering and first order texture models in SAR images",
        "International Geoscience and Remote Sensing Symposium",
        pages="2409--2412",
        kind="inproceedings",
    ),
)
def gamma_map(problem: Problem, options: WindowOptions) -> Outcome:
    """The likeliest value if the scene is gamma distributed too. Keeps points, and darkens a little.

    Let m and Ci be the window's mean and coefficient of variation, Cu that of the speckle, and L = 1/Cu².
    The result is m where Ci² ≤ Cu², and the pixel itself where Ci² ≥ 2·Cu². In between it is:

        u = (b + √(b² + 4·α·L·m·f)) / (2α),  b = (α − L − 1)·m,  α = (1 + Cu²) / (Ci² − Cu²)

    Strength
    --------
    The strength multiplies Cu, so more is smoother. The default radius grows with the square root of the
    strength.

    Stop
    ----
    The filter makes one pass.

    Departures
    ----------
    The departures are those of `lee`.

    References
    ----------
    Lopes, Nezry, Touzi and Laur (1990).
    """
    transformed = as_gamma(problem, to_amplitude=True)
    return _apply_filter(problem, transformed, options.choose_radius(problem), GammaMap())
