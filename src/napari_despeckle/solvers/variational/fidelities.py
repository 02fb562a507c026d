"""Data terms h(u): how badly a result u fits the data.

``pull(u, at)`` gives the slope h′(u) and a positive curvature, which is h″(u) where h is convex.
That is all that any solver needs. Each term is scaled to a curvature near one at u = f = 1.
"""

from typing import Any, NamedTuple

import numpy as np

from ..engine.compiler import compiled
from ..engine.grid import Field
from ..engine.lanes import At, Lanes, exp, maximum, minimum

Pull = tuple[Lanes, Lanes]


@compiled
class Quadratic(NamedTuple):
    """(u − f)² / 2, for additive Gaussian noise."""

    f: Field

    def pull(self, u: Lanes, at: At) -> Pull:
        return u - self.f[at], 1.0


@compiled
class JinYang(NamedTuple):
    """(f − u)² / 2u, for noise that grows with √u."""

    f: Field

    def pull(self, u: Lanes, at: At) -> Pull:
        inverse = 1 / u
        ratio = self.f[at] * inverse
        return (1 - ratio * ratio) * 0.5, ratio * ratio * inverse


@compiled
class IDivergence(NamedTuple):
    """u − f·log u, which keeps the mean of f / u at one."""

    f: Field

    def pull(self, u: Lanes, at: At) -> Pull:
        inverse = 1 / u
        ratio = self.f[at] * inverse
        return 1 - ratio, ratio * inverse


@compiled
class AubertAujol(NamedTuple):
    """log u + f / u, the likelihood of gamma noise. The curvature is that of its convex part."""

    f: Field

    def pull(self, u: Lanes, at: At) -> Pull:
        inverse = 1 / u
        ratio = self.f[at] * inverse
        return (1 - ratio) * inverse, 2 * ratio * inverse * inverse


@compiled
class Moments(NamedTuple):
    """(f/u)² / 2 − c·f/u: the first two moments of f / u under Lagrange multipliers."""

    f: Field
    c: np.float32

    def pull(self, u: Lanes, at: At) -> Pull:
        inverse = 1 / u
        ratio = self.f[at] * inverse
        return (self.c - ratio) * ratio * inverse, maximum(3 * ratio, 1.0) * ratio * inverse * inverse


@compiled
class LogGamma(NamedTuple):
    """a·r + b·r²/2 + (a + b)·w with r = exp(g − w), for w = log u and g = log f. Needs a + 2b = 1."""

    g: Field
    a: np.float32 = np.float32(1)
    b: np.float32 = np.float32(0)

    def pull(self, w: Lanes, at: At) -> Pull:
        r = exp(self.g[at] - w)
        return self.a * (1 - r) + self.b * (1 - r * r), r * (self.a + 2 * self.b * r)


@compiled
class RoughLogGamma(NamedTuple):
    """`LogGamma` with (1 + x/16)¹⁶ for eˣ, which is good enough for a pilot and much cheaper."""

    g: Field

    def pull(self, w: Lanes, at: At) -> Pull:
        r = minimum(maximum(1 + (self.g[at] - w) * (1 / 16), 0.0), 4.0)
        for _ in range(4):
            r *= r
        return 1 - r, r


@compiled
class HuangYang(NamedTuple):
    """(f·log(f/u) − f + u) / √u, for w = log u and g = log f."""

    g: Field

    def pull(self, w: Lanes, at: At) -> Pull:
        gap = self.g[at] - w
        root_u, ratio = exp(w * 0.5), exp(gap)
        return root_u * (1 - ratio * (1 + gap)) * 0.5, root_u * (1 + ratio * maximum(3 + gap, 0.0)) * 0.25


@compiled
class Weberized(NamedTuple):
    """The slope (u − f²/u) / 2(a·u + b): Jin–Yang's, divided by the weight a + b/u of Weberized TV."""

    f: Field
    a: np.float32
    b: np.float32

    def pull(self, u: Lanes, at: At) -> Pull:
        ratio = self.f[at] / u
        share = 0.5 / (self.a * u + self.b)
        return u * (1 - ratio * ratio) * share, (1 + ratio * ratio) * share


@compiled
class Relaxed(NamedTuple):
    """h(u) − v·u, where every pull also moves v by −rate·h′(u): the inverse scale space's memory."""

    fidelity: Any
    v: Field
    rate: np.float32

    def pull(self, u: Lanes, at: At) -> Pull:
        slope, curvature = self.fidelity.pull(u, at)
        memory = self.v[at] - self.rate * slope
        self.v[at] = memory
        return slope - memory, curvature


@compiled
class Tethered(NamedTuple):
    """h(u) + stiffness·(u − anchor)² / 2: a step of a splitting method, or of implicit time marching."""

    fidelity: Any
    anchor: Field
    stiffness: np.float32

    def pull(self, u: Lanes, at: At) -> Pull:
        slope, curvature = self.fidelity.pull(u, at)
        return slope + self.stiffness * (u - self.anchor[at]), curvature + self.stiffness
