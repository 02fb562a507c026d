"""The filters that people compare against, set from the measured noise."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage

from .._arrays import Array
from ..noise.model import grain_along
from ..solvers.coarse import extend
from ..solvers.local.srad import diffuse
from ..solvers.local.windows import EdgeAligned, Frost, GammaMap, Linear, window_filter
from ..solvers.patches.block_means import block_means
from .declaration import Options, Outcome, method, option
from .domains import Recast, as_gamma, as_loupas
from .scene import Scene

_WIDEST = 15
#: Rows that SciPy filters between two chances to cancel.
_STRIP = 32


class _InPixels(Options):
    def counts_pixels(self) -> bool:
        return True


@dataclass(frozen=True)
class WindowOptions(_InPixels):
    radius: int | None = option(None, "Of the square window, in pixels.", 1, _WIDEST)

    def reach(self, scene: Scene, usual: float = 2.5) -> int:
        """A window must hold several grains for its statistics to mean anything."""
        return self.radius or min(max(round(usual * scene.area**0.3 * scene.strength**0.5), 1), _WIDEST)


def _filtered(scene: Scene, recast: Recast, radius: int, rule: Any) -> Outcome:
    cu = scene.level * np.float32(recast.sigma * scene.strength)
    return recast.outcome(window_filter(recast.values, scene.inside, cu, radius, rule, scene.runner))


@method("lee", "Lee", WindowOptions, "Lee (1980)", volumes=False)
def lee(scene: Scene, options: WindowOptions) -> Outcome:
    """The window's mean, plus as much of the pixel as the window varies beyond speckle."""
    return _filtered(scene, as_gamma(scene, gentle=True), options.reach(scene), Linear(np.float32(0)))


@method("refined_lee", "Refined Lee", WindowOptions, "Lee (1981)", volumes=False)
def refined_lee(scene: Scene, options: WindowOptions) -> Outcome:
    """Lee's filter in the half of the window on the pixel's own side of an edge."""
    radius = options.reach(scene, 3)
    return _filtered(scene, as_gamma(scene, gentle=True), radius, EdgeAligned(radius // 3))


@method("kuan", "Kuan", WindowOptions, "Kuan, Sawchuk, Strand and Chavel (1985)", volumes=False)
def kuan(scene: Scene, options: WindowOptions) -> Outcome:
    """Lee's filter without its linear approximation, so it smooths strong speckle more."""
    return _filtered(scene, as_gamma(scene, gentle=True), options.reach(scene), Linear(np.float32(1)))


@dataclass(frozen=True)
class FrostOptions(WindowOptions):
    damping: float | None = option(
        None, "How fast weights fall with distance where the window varies.", 0, 1e4
    )


@method("frost", "Frost", FrostOptions, "Frost, Stiles, Shanmugan and Holtzman (1982)", volumes=False)
def frost(scene: Scene, options: FrostOptions) -> Outcome:
    """A weighted mean that narrows where the window varies."""
    recast, damping = as_gamma(scene, gentle=True), options.damping
    if damping is None:
        damping = 0.5 / (recast.sigma**2 * scene.area**0.5)
    rule = Frost(np.float32(min(damping / scene.strength**2, 1e12)))
    return _filtered(scene, recast, options.reach(scene), rule)


@method("gamma_map", "Gamma MAP", WindowOptions, "Lopes, Nezry, Touzi and Laur (1990)", volumes=False)
def gamma_map(scene: Scene, options: WindowOptions) -> Outcome:
    """The likeliest value if the scene is gamma distributed too. Keeps points, and darkens a little."""
    return _filtered(scene, as_gamma(scene, gentle=True), options.reach(scene), GammaMap())


@dataclass(frozen=True)
class SradOptions(Options):
    duration: float | None = option(None, "Of the diffusion; longer is smoother.", 0, 200)
    decay: float | None = option(None, "The rate ρ at which the speckle's level is taken to fall.", 0, 10)


@method("srad", "SRAD", SradOptions, "Yu and Acton (2002)")
def srad(scene: Scene, options: SradOptions) -> Outcome:
    """Diffusion that stops where the local variation exceeds the speckle's."""
    recast = as_gamma(scene, gentle=True)
    duration = 8 * scene.area**0.7 if options.duration is None else options.duration
    decay = 0.8 / max(duration, 1e-6) if options.decay is None else options.decay
    # Neighbours within one grain differ by less than the speckle's full level.
    q0 = scene.level * np.float32(recast.sigma / scene.area**0.35)
    longer = min(scene.strength, 20)
    return recast.outcome(
        diffuse(scene.grid, recast.values, q0, duration * longer, decay / longer, scene.runner)
    )


@dataclass(frozen=True)
class ObnlmOptions(_InPixels):
    search_radius: int = option(
        5, "Blocks this many steps away are compared. A step grows with the grain.", 1, 10
    )
    block_radius: int = option(2, "Of a block, in steps.", 1, 4)
    selection: float = option(0.7, "Blocks are skipped if the ratio of their means is below this.", 0, 1)


def _square(radius: int, step: Array) -> Array:
    return (np.indices((2 * radius + 1,) * 2).reshape(2, -1).T - radius) * step


@method("obnlm", "OBNLM", ObnlmOptions, "Coupé, Hellier, Kervrann and Barillot (2009)", volumes=False)
def obnlm(scene: Scene, options: ObnlmOptions) -> Outcome:
    """Non-local means of whole blocks, with a distance made for ultrasound noise."""
    recast = as_loupas(scene)
    f = np.maximum(extend(recast.values, scene.inside), recast.sigma**2 / 4)
    step = np.clip(np.rint(0.6 * np.array(grain_along(scene.noise, 2))), 1, 3).astype(np.int64)
    means = ndimage.uniform_filter(f, 2 * options.block_radius * step + 1)
    h = scene.level * np.float32(1.15 * recast.sigma * scene.strength)
    search, block = _square(options.search_radius, step), _square(options.block_radius, step)
    return recast.outcome(
        block_means(f, means, scene.inside, h, search, block, options.selection, scene.runner)
    )


@method("median", "Median", WindowOptions, "From SciPy", volumes=False, bias=0.4)
def median(scene: Scene, options: WindowOptions) -> Outcome:
    """The median of a square window. It ignores the noise model, and darkens linear speckle."""
    radius = options.reach(scene, 2)
    padded = np.pad(extend(scene.values, scene.inside), ((radius, radius), (0, 0)), "symmetric")

    def strip(top: int, _: object) -> Array:
        return ndimage.median_filter(padded[top : top + _STRIP + 2 * radius], 2 * radius + 1)[radius:-radius]

    filtered = np.concatenate(list(scene.runner.stream(strip, list(range(0, len(scene.values), _STRIP)))))
    return Outcome(scene.values + min(scene.strength, 1) * (filtered - scene.values))
