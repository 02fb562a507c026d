"""The shared step that lets any method take any picture: it recasts the noise as the method's own model."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array
from ..noise.distributions import LogSpeckle, in_logarithms, with_skew
from ..noise.model import MODELS
from ..noise.stabiliser import stabiliser
from ..solvers.engine.sweep import Convergence
from ..solvers.variational.spaces import FLOOR
from .declaration import Outcome
from .scene import Scene

#: The widest span of natural logarithms that float32 solvers are asked to handle.
_WIDEST_SPAN = 16.0


@dataclass(frozen=True)
class Recast:
    """A scene's values under another noise model."""

    values: Array
    sigma: float
    #: From the mean of `values` to the truth in the scene's units.
    back: Callable[[Array], Array]
    notes: tuple[str, ...]
    #: For logarithms: the log of the mean, minus the mean of the logs.
    log_bias: float = 0.0

    def outcome(self, result: Array, history: Convergence | None = None) -> Outcome:
        return Outcome(self.back(result), history, self.notes)


def _notes(scene: Scene, model: str) -> tuple[str, ...]:
    notes = []
    if scene.noise.model != model:
        notes.append(
            f"The data were converted from the {scene.noise.model} noise model to {model}, and back."
        )
    if scene.noise.texture.levels:
        notes.append("The noise level was evened out over the range of brightness.")
    if scene.noise.grain:
        notes.append(f"The smoothing allows for a grain of {scene.area:.1f} pixels in area.")
    return tuple(notes)


def _extremes(scene: Scene) -> tuple[float, float]:
    extremes = np.array([scene.brightness.low, scene.brightness.high])
    low, high = stabiliser(scene.noise, scene.brightness).forward(extremes).tolist()
    return min(low, 0.0), max(high, 0.0)


def as_additive(scene: Scene) -> Recast:
    """u + n, with σ = 1."""
    stable = stabiliser(scene.noise, scene.brightness)
    return Recast(stable.forward(scene.values), 1.0, stable.back, _notes(scene, "additive"))


def as_loupas(scene: Scene) -> Recast:
    """u + σ·√u·n, positive and typically one."""
    notes, typical = _notes(scene, "loupas"), scene.brightness.typical
    if scene.noise.model == "loupas" and not scene.noise.texture.levels:
        values = np.maximum(scene.values / typical, FLOOR)
        return Recast(values, scene.noise.sigma / math.sqrt(typical), lambda u: u * typical, notes)
    additive = as_additive(scene)
    sigma = 2 / (6 - _extremes(scene)[0])

    def back(u: Array) -> Array:
        return additive.back((np.sqrt(np.maximum(u - sigma**2 / 4, 0)) - 1) * (2 / sigma))

    return Recast(np.square(np.maximum(1 + additive.values * (sigma / 2), 0.01)), sigma, back, notes)


def as_log_gamma(scene: Scene, *, gentle: bool = False, mild: bool = False) -> Recast:
    forward, recast = to_log_gamma(scene, gentle=gentle, mild=mild)
    return replace(recast, values=forward(scene.values))


def to_log_gamma(
    scene: Scene, *, gentle: bool = False, mild: bool = False
) -> tuple[Callable[[Array], Array], Recast]:
    """The map to log(u·η), where η has mean one and deviation σ, and the recast without its values.

    `back` takes log u. For log-compressed scans this undoes the compression, as far as the measured skew
    suggests.
    `gentle` goes only to the amplitude, whose noise is nearly Gaussian, and keeps linear data as they are.
    `mild` keeps σ below a quarter and adds little range, for models that cope with no more.
    """
    stable = stabiliser(scene.noise, scene.brightness)
    if MODELS[scene.noise.model] == 1:
        speckle = in_logarithms(scene.noise)
        power = speckle.scale if gentle else 1.0
    else:
        # Small blocks show about nine tenths of the true skew.
        speckle, power = with_skew(1.1 * scene.noise.texture.skew), 0.5 if gentle else 1.0
        low, high = _extremes(scene)
        power = min(power, (2 if mild else _WIDEST_SPAN) * speckle.scale / max(high - low, 1.0))
    notes = _notes(scene, scene.noise.model if gentle and MODELS[scene.noise.model] == 1 else "gamma")
    if mild and power > 0.25 * speckle.looks**0.5:
        power = 0.25 * speckle.looks**0.5
        notes += (
            "The speckle is too strong for this model, so the data were raised "
            f"to the power {power:.2f}, and back.",
        )
    unit = LogSpeckle(speckle.looks, power)
    gain, offset = unit.deviation, unit.log_moment(power) - unit.mean
    recast = Recast(
        np.empty(0), unit.variation(power), lambda w: stable.back((w - offset) / gain), notes, offset
    )
    return lambda values: stable.forward(values) * gain, recast


def as_gamma(scene: Scene, *, gentle: bool = False, mild: bool = False) -> Recast:
    """u·η, positive and typically one."""
    logs = as_log_gamma(scene, gentle=gentle, mild=mild)
    values = np.exp(np.clip(logs.values, math.log(FLOOR), -math.log(FLOOR)))
    return Recast(values, logs.sigma, lambda u: logs.back(np.log(np.maximum(u, FLOOR))), logs.notes)
