"""Hands the grey pictures of one channel or pane to the method."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays import Array, Mask
from ..methods import Method, Outcome, Scene
from ..noise import MODELS, Noise
from ..noise.doubt import with_doubtful_texture
from ..noise.means import with_local_means
from ..noise.measuring.changes import in_this_frame
from ..noise.measuring.scale import Steps, beam_steps
from ..noise.model import grain_along, scaled, with_texture
from ..noise.zones import Window
from ..screen.finder import Grey
from ..solvers.engine.runner import Runner
from .measuring import Measured
from .neighbours import first_revision
from .neighbours.averaging import Averager
from .neighbours.in_depth import InDepth
from .neighbours.in_time import InTime
from .recipe import Recipe
from .resolution import at_resolution

#: A volume is solved in one only if it has this many slices, at most this many pixels apart.
_FEWEST_SLICES, _WIDEST_GAP = 6, 1.5
#: Slices that lie more pixels than this apart do not help one another.
_FURTHEST_SLICE = 8


@dataclass(frozen=True)
class Solver:
    method: Method
    options: Any
    recipe: Recipe
    spacing: tuple[float, ...]
    measured: Measured

    @property
    def noise(self) -> Noise:
        return self.measured.noise or Noise("additive", 1.0)

    @property
    def steps(self) -> Steps:
        """The rows and columns that are taken as one."""
        coarser = (
            self._current and not self.options.counts_pixels() and not getattr(self.options, "path", False)
        )
        return beam_steps(self.noise) if coarser else (1, 1)

    @property
    def _current(self) -> bool:
        """Whether the method works from the noise, and as this release does it."""
        return self.recipe.revision > 1 and self.options.needs_noise()

    def outcomes(
        self, greys: list[Grey], wanted: range, window: Window, runner: Runner
    ) -> Iterator[tuple[int, Scene, Outcome]]:
        """For those `wanted` that are not flat. Several `greys` are neighbours in time."""
        scenes = [self._scene(grey.values, grey.inside, window, runner) for grey in greys]
        return self._in_turn(scenes, wanted, InTime, runner)

    def _scene(self, values: Array, inside: Mask, window: Window, runner: Runner) -> Scene:
        brightness, noise = self.measured.brightness, self.noise
        if not inside.all():
            values = np.where(inside, values, np.float32(brightness.typical))
        if values.ndim == 2:
            noise = in_this_frame(values, inside, noise, brightness)
        # The network has its own doubts about uneven texture, and the measurement's would count them twice.
        if self.options.is_learned() and noise.texture.doubt != "few":
            noise = with_texture(noise, confidence=1.0)
        strength, spacing = self.recipe.strength * noise.texture.confidence, self.spacing[-values.ndim :]
        return Scene(
            values, inside, noise, brightness, strength, spacing, window, runner, found=self.measured.found
        )

    def _in_turn(
        self, scenes: list[Scene], wanted: range, helping: type[Averager] | None, runner: Runner
    ) -> Iterator[tuple[int, Scene, Outcome]]:
        average, brightness = self._averager(scenes, helping), self.measured.brightness
        for done, index in enumerate(wanted):
            scene = replace(scenes[index], runner=runner.during(done / len(wanted), (done + 1) / len(wanted)))
            kept = scene.values if scene.inside.all() else scene.values[scene.inside]
            if not kept.size or (low := kept.min()) == (high := kept.max()):
                continue
            outcome = self._solved(self._averaged(scene, *average(index)) if average else scene)
            bounds = min(low, brightness.low), max(high, brightness.high)
            yield index, scene, replace(outcome, values=np.clip(outcome.values, *bounds))

    def _averaged(self, scene: Scene, values: Array, calm: Array) -> Scene:
        """The network would keep a patch of stronger noise as a thing, so for it such patches are calmed."""
        if self.options.is_learned() and calm.max() > (usual := np.median(calm[scene.inside])):
            alone = self._solved(replace(scene, runner=scene.runner.during(0, 0.5))).values
            evened = np.minimum(calm, usual)
            values, calm = alone + (values - alone) * (evened / calm), evened
            scene = replace(scene, runner=scene.runner.during(0.5, 1))
        return _calmed(scene, values, calm)

    def _averager(
        self, scenes: list[Scene], helping: type[Averager] | None
    ) -> Callable[[int], tuple[Array, Array]] | None:
        if len(scenes) == 1 or not helping:
            return None
        frames, masks = [scene.values for scene in scenes], [scene.inside for scene in scenes]
        if self.recipe.revision == 1:
            return first_revision.Averager(frames, masks, self.noise, self.measured.brightness).average
        return helping(frames, masks, [scene.noise for scene in scenes], self.measured.brightness).average

    def _solved(self, scene: Scene) -> Outcome:
        if not self._current:
            return self.method.function(scene, self.options)
        if scene.values.ndim == 3:
            return self._whole_volume(scene) if self._is_solid(scene) else self._slice_by_slice(scene)
        learned = self.options.is_learned()
        outcome = at_resolution(scene, self.steps, lambda s: self.method.function(s, self.options), learned)
        if learned:
            eagerness = max(scene.strength / scene.found, 1)
            kept = with_doubtful_texture(scene.values, outcome.values, scene.inside, self.noise, eagerness)
            return replace(outcome, values=kept)
        if scene.noise.model == "poisson":
            return replace(outcome, values=_with_its_light(scene, outcome.values))
        return outcome

    def _is_solid(self, scene: Scene) -> bool:
        close = scene.spacing[0] <= _WIDEST_GAP * max(scene.spacing[1:])
        even = not scene.noise.texture.roughness
        return (
            self.measured.solid
            and close
            and even
            and len(scene.values) >= _FEWEST_SLICES
            and not self.options.is_learned()
        )

    def _whole_volume(self, scene: Scene) -> Outcome:
        """Each slice keeps its own brightness."""
        outcome = self.method.function(scene, self.options)
        slices = zip(scene.values, scene.inside, outcome.values, strict=True)
        kept = [
            _with_its_light(replace(scene, values=values, inside=inside), result)
            for values, inside, result in slices
        ]
        return replace(outcome, values=np.array(kept))

    def _slice_by_slice(self, volume: Scene) -> Outcome:
        """Each is averaged with its neighbours first, which costs nothing where they are unlike."""
        slices = [
            self._scene(*pair, volume.window, volume.runner)
            for pair in zip(volume.values, volume.inside, strict=True)
        ]
        if volume.noise.grain:
            slices = [replace(s, noise=replace(s.noise, grain=grain_along(s.noise, 2))) for s in slices]
        helping = InDepth if volume.spacing[0] <= _FURTHEST_SLICE * max(volume.spacing[1:]) else None
        result, hardest = volume.values.copy(), Outcome(volume.values)
        for index, _, outcome in self._in_turn(slices, range(len(slices)), helping, volume.runner):
            result[index] = outcome.values
            if not hardest.history or hardest.history.converged:
                hardest = outcome
        return replace(hardest, values=result, path=None)


def _with_its_light(scene: Scene, result: Array) -> Array:
    return with_local_means(
        scene.values, result, scene.inside, 0.0 if MODELS[scene.noise.model] == 1 else None
    )


def _calmed(scene: Scene, values: Array, calm: Array) -> Scene:
    """The scene after averaging with its neighbours lowered its noise by the factors in `calm`."""
    usual = float(np.median(calm[scene.inside]))
    noise = with_texture(scaled(scene.noise, usual), skew=scene.noise.texture.skew * usual)
    return replace(scene, values=values, noise=noise, calm=calm / np.float32(usual))
