"""Fidelities, or data terms, h(u): how badly a result u fits the data f at one pixel.

A fidelity has one method, ``derivatives(u, pixel)``. It returns the slope h′(u) and a positive curvature,
which is h″(u), or a stand-in for it if h is not convex everywhere. That is all that any solver needs, so h
itself is never computed. Each fidelity is scaled to a curvature of the order of one at u = f = 1.

Some fidelities work on logarithms. Their unknown is w = log u, and their data are g = log f.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..engine.compiler import compiled
from ..engine.exponentials import exp
from ..engine.grid import Field
from ..engine.lanes import Lanes, Position, maximum, minimum

#: The slope and the curvature of a fidelity.
Derivatives: TypeAlias = tuple[Lanes, Lanes]


@compiled
class Quadratic(NamedTuple):
    """The fidelity (u − f)² / 2, for additive Gaussian noise."""

    f: Field

    def derivatives(self, u: Lanes, pixel: Position) -> Derivatives:
        """Return the slope u − f and the curvature 1."""
        return u - self.f[pixel], 1.0


@compiled
class JinYang(NamedTuple):
    """Jin and Yang's fidelity (f − u)² / 2u, for noise that grows with √u."""

    f: Field

    def derivatives(self, u: Lanes, pixel: Position) -> Derivatives:
        """Return the slope (1 − f²/u²) / 2 and the curvature f²/u³."""
        inverse = 1 / u
        ratio = self.f[pixel] * inverse
        return (1 - ratio * ratio) * 0.5, ratio * ratio * inverse


@compiled
class IDivergence(NamedTuple):
    """The fidelity u − f·log u, which keeps the mean of f / u at one."""

    f: Field

    def derivatives(self, u: Lanes, pixel: Position) -> Derivatives:
        """Return the slope 1 − f/u and the curvature f/u²."""
        inverse = 1 / u
        ratio = self.f[pixel] * inverse
        return 1 - ratio, ratio * inverse


@compiled
class AubertAujol(NamedTuple):
    """Aubert and Aujol's fidelity log u + f / u, the negative log-likelihood of gamma noise."""

    f: Field

    def derivatives(self, u: Lanes, pixel: Position) -> Derivatives:
        """Return the slope (1 − f/u) / u, and the curvature 2f/u³ of the convex term f / u alone."""
        inverse = 1 / u
        ratio = self.f[pixel] * inverse
        return (1 - ratio) * inverse, 2 * ratio * inverse * inverse


@compiled
class Moments(NamedTuple):
    """The fidelity (f/u)² / 2 − c·f/u: the first two moments of f / u under Lagrange multipliers."""

    f: Field
    #: The multiplier of the first moment, relative to the multiplier of the second.
    c: np.float32

    def derivatives(self, u: Lanes, pixel: Position) -> Derivatives:
        """Return the slope (c − f/u)·f/u², and a positive curvature that leaves out the concave term."""
        inverse = 1 / u
        ratio = self.f[pixel] * inverse
        slope = (self.c - ratio) * ratio * inverse
        curvature = maximum(3 * ratio, 1.0) * ratio * inverse * inverse
        return slope, curvature


@compiled
class LogGamma(NamedTuple):
    """The fidelity a·r + b·r²/2 + (a + b)·w on logarithms, where r = f / u = exp(g − w).

    The weights must satisfy a + 2b = 1. The default is the negative log-likelihood of gamma noise.
    """

    #: The logarithm of the data.
    g: Field
    #: The weight of the term in f / u.
    a: np.float32 = np.float32(1)
    #: The weight of the term in (f / u)².
    b: np.float32 = np.float32(0)

    def derivatives(self, w: Lanes, pixel: Position) -> Derivatives:
        """Return the slope a·(1 − r) + b·(1 − r²) and the curvature a·r + 2b·r², with respect to w."""
        ratio = exp(self.g[pixel] - w)
        slope = self.a * (1 - ratio) + self.b * (1 - ratio * ratio)
        curvature = ratio * (self.a + 2 * self.b * ratio)
        return slope, curvature


@compiled
class RoughLogGamma(NamedTuple):
    """The default `LogGamma` with (1 + x/16)¹⁶ for eˣ, which is much cheaper and will do for an estimate."""

    #: The logarithm of the data.
    g: Field

    def derivatives(self, w: Lanes, pixel: Position) -> Derivatives:
        """Return the slope 1 − r and the curvature r, where r is about f / u."""
        # The base is clipped so that its power neither rises again nor overflows.
        ratio = minimum(maximum(1 + (self.g[pixel] - w) * (1 / 16), 0.0), 4.0)
        # Squaring four times gives the sixteenth power.
        for _ in range(4):
            ratio *= ratio
        return 1 - ratio, ratio


@compiled
class HuangYang(NamedTuple):
    """Huang and Yang's fidelity (f·log(f/u) − f + u) / √u, on logarithms."""

    #: The logarithm of the data.
    g: Field

    def derivatives(self, w: Lanes, pixel: Position) -> Derivatives:
        """Return the slope and the curvature with respect to w. The curvature is at least √u / 4."""
        log_ratio = self.g[pixel] - w
        root_u = exp(w * 0.5)
        ratio = exp(log_ratio)
        slope = root_u * (1 - ratio * (1 + log_ratio)) * 0.5
        curvature = root_u * (1 + ratio * maximum(3 + log_ratio, 0.0)) * 0.25
        return slope, curvature


@compiled
class Weberized(NamedTuple):
    """Jin and Yang's fidelity, with its slope divided by the weight a + b/u of Weberized total variation."""

    f: Field
    #: The weight of the total variation of u.
    a: np.float32
    #: The weight of the total variation of log u.
    b: np.float32

    def derivatives(self, u: Lanes, pixel: Position) -> Derivatives:
        """Return the slope (u − f²/u) / 2(a·u + b), and its derivative with the denominator held fixed."""
        ratio = self.f[pixel] / u
        inverse_denominator = 0.5 / (self.a * u + self.b)
        slope = u * (1 - ratio * ratio) * inverse_denominator
        curvature = (1 + ratio * ratio) * inverse_denominator
        return slope, curvature


@compiled
class Relaxed(NamedTuple):
    """The fidelity h(u) − v·u of an inverse scale space, where v remembers what has been removed so far."""

    #: The plain fidelity h.
    fidelity: Any
    #: The memory, which pulls removed detail back into u.
    v: Field
    #: How fast the memory grows. At zero, it changes only through `PrimalDual.update_memory`.
    rate: np.float32

    def derivatives(self, u: Lanes, pixel: Position) -> Derivatives:
        """Move v by −rate·h′(u), in place, and return the slope h′(u) − v and the curvature of h."""
        slope, curvature = self.fidelity.derivatives(u, pixel)
        memory = self.v[pixel] - self.rate * slope
        self.v[pixel] = memory
        return slope - memory, curvature


@compiled
class Tethered(NamedTuple):
    """The fidelity h(u) + stiffness·(u − anchor)² / 2, for splitting or implicit time marching."""

    #: The plain fidelity h.
    fidelity: Any
    #: The picture near which u is held, such as the result of the previous step.
    anchor: Field
    #: How firmly u is held. In time marching, it is one over the time step.
    stiffness: np.float32

    def derivatives(self, u: Lanes, pixel: Position) -> Derivatives:
        """Return the slope h′(u) + stiffness·(u − anchor) and the curvature h″(u) + stiffness."""
        slope, curvature = self.fidelity.derivatives(u, pixel)
        return slope + self.stiffness * (u - self.anchor[pixel]), curvature + self.stiffness
