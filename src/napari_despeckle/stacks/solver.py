"""Hands the grey pictures of one channel or pane to the method: alone, or helped by their neighbours."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from .._arrays import Array, Mask
from ..analysis.measuring import Measured
from ..instruments import INSTRUMENTS
from ..methods import Method, Outcome, Problem
from ..methods.resolution import at_resolution
from ..network import WEIGHTS
from ..noise import MODELS, Noise
from ..noise.estimation.changes import in_this_frame
from ..noise.means import with_local_means
from ..noise.model import grain_along, rawness, scaled, with_texture
from ..noise.resampling import FILTER_GRAIN, NO_ZOOM, RAW_SHRINKING, Zoom, zoom_for
from ..noise.zones import Window
from ..solvers.engine.runner import ALONE, Runner
from .averaging import Averager
from .in_depth import InDepth
from .in_time import InTime
from .recording import LEAST_SHARE
from .validation import RecordingModel

#: Slices that lie more pixels than this apart do not help one another.
_FURTHEST_SLICE = 8
#: With this much trust in a recording's model everywhere, a frame is not despeckled for itself.
_ALL_BUT_CERTAIN = 0.8

#: From a picture's index to its average with its neighbours, and the factor by which its noise fell.
Average = Callable[[int], tuple[Array, Array]]
#: For a picture's index: each model that covers it, its index there, and that model's share.
Covering = Callable[[int], Sequence[tuple[RecordingModel, int, float]]]


@dataclass(frozen=True)
class Solver:
    """Today's. Those in `legacy` replace the steps that older releases took differently."""

    method: Method
    options: Any
    strength: float
    spacing: tuple[float, ...]
    measured: Measured
    #: Whether the pictures that it is given together are neighbours in time.
    in_time: bool = False

    #: Those that a learned method uses.
    weights: ClassVar[str] = WEIGHTS
    #: Whether a pilot run may steer the tiles of a large picture.
    takes_a_pilot_run: ClassVar[bool] = True
    #: Whether all the frames of a recording help, and not only the neighbours.
    models_recordings: ClassVar[bool] = True

    @property
    def noise(self) -> Noise:
        return self.measured.noise or Noise("additive", 1.0)

    @cached_property
    def zoom(self) -> Zoom:
        if self.options.is_learned():
            # Shrinking loses what is finer, so the classifier and the measurement must both ask for it.
            recognition = self.measured.recognition
            grain = np.minimum(recognition.grain, grain_along(self.noise, 2)).tolist()
            (mean, widest), factor = (
                recognition.instrument.working_grain,
                RAW_SHRINKING ** rawness(self.noise),
            )
            return zoom_for(grain, (factor * mean, factor * widest))
        return zoom_for(grain_along(self.noise, 2), FILTER_GRAIN) if self._may_resample else NO_ZOOM

    @property
    def _may_resample(self) -> bool:
        options = self.options
        return options.needs_noise() and not options.counts_pixels() and not options.records_path()

    def outcomes(
        self,
        pictures: Sequence[tuple[Array, Mask]],
        wanted: range,
        window: Window,
        runner: Runner,
        covering: Covering | None = None,
    ) -> Iterator[tuple[int, Problem, Outcome]]:
        """For those `wanted` that are not flat."""
        problems = [self._problem(*picture, window, runner) for picture in pictures]
        return self._in_turn(problems, wanted, InTime if self.in_time else None, runner, covering)

    def modelled(self, frames: Array, masks: Array, runner: Runner) -> RecordingModel | None:
        """From many whole frames, which are used up."""
        window = Window((0, 0), frames.shape[1:], frames.shape[1:])
        whole = replace(self, strength=max(self.strength, 1))

        def despeckle(mean: Array, inside: Mask, reduction: float) -> Array:
            problem = whole._problem(mean, inside, window, runner.quiet(0.2), usual_noise=True)
            problem = self._averaged(problem, problem.values, np.full_like(mean, reduction))
            # A mean of many frames is too smooth for the weights that know raw speckle.
            return whole._solved(
                replace(problem, recognition=replace(problem.recognition, linear=False))
            ).values

        def by_neighbours(pictures: Sequence[tuple[Array, Mask]], index: int) -> Array:
            problems = [whole._problem(*picture, window, ALONE, usual_noise=True) for picture in pictures]
            average = self._averager(problems, InTime)(index)
            return whole._solved(self._averaged(problems[index], *average)).values

        name = self.measured.recognition.name
        coherent = name in INSTRUMENTS and INSTRUMENTS[name].coherent
        return RecordingModel.of(frames, masks, self.noise, despeckle, by_neighbours, coherent, runner)

    def _problem(
        self, values: Array, inside: Mask, window: Window, runner: Runner, usual_noise: bool = False
    ) -> Problem:
        measured, noise = self.measured, self.noise
        if not inside.all():
            values = np.where(inside, values, np.float32(measured.brightness.typical))
        if values.ndim == 2 and not usual_noise:
            noise = in_this_frame(values, inside, noise, measured.brightness)
        return Problem(
            values,
            inside,
            noise,
            measured.brightness,
            self.strength * noise.texture.confidence,
            self.spacing[-values.ndim :],
            window,
            runner,
            recognition=measured.recognition,
            found=measured.found,
        )

    def _in_turn(
        self,
        problems: list[Problem],
        wanted: range,
        helping: type[Averager] | None,
        runner: Runner,
        covering: Covering | None = None,
    ) -> Iterator[tuple[int, Problem, Outcome]]:
        average = self._averager(problems, helping) if helping and len(problems) > 1 else None
        brightness = self.measured.brightness
        for index, share in zip(wanted, runner.shares(len(wanted)), strict=True):
            problem = replace(problems[index], runner=share)
            kept = problem.values if problem.inside.all() else problem.values[problem.inside]
            if not kept.size or (low := kept.min()) == (high := kept.max()):
                continue
            modelled, trust = _by_the_models(problem, covering(index) if covering else ())
            if not trust.any() or ((trust < _ALL_BUT_CERTAIN) & problem.inside).any():
                wide = not trust.any() or trust.mean(where=problem.inside) < 1 - LEAST_SHARE
                outcome = self._solved(
                    self._averaged(problem, *average(index)) if average and wide else problem
                )
                if trust.any():
                    outcome = replace(outcome, values=modelled + (1 - trust) * outcome.values)
            else:
                outcome = Outcome(modelled / np.maximum(trust, _ALL_BUT_CERTAIN))
            bounds = min(low, brightness.low), max(high, brightness.high)
            yield index, problem, replace(outcome, values=np.clip(outcome.values, *bounds))

    def _averager(self, problems: list[Problem], helping: type[Averager]) -> Average:
        frames, masks, noises = zip(*((p.values, p.inside, p.noise) for p in problems), strict=True)
        return helping(frames, masks, noises, self.measured.brightness).average

    def _averaged(self, problem: Problem, values: Array, reduction: Array) -> Problem:
        """The problem after averaging with its neighbours lowered its noise by the factors in `reduction`."""
        skip = 1 + reduction.size // 30_000
        usual = float(np.median(reduction[problem.inside][::skip]))
        noise = with_texture(scaled(problem.noise, usual), skew=problem.noise.texture.skew * usual)
        return replace(problem, values=values, noise=noise, noise_reduction=reduction / np.float32(usual))

    def _solved(self, problem: Problem) -> Outcome:
        if not self.options.needs_noise():
            return self._called(problem)
        if problem.values.ndim == 3:
            return self._whole_volume(problem) if self._is_solid(problem) else self._slice_by_slice(problem)
        return self._picture(problem)

    def _called(self, problem: Problem) -> Outcome:
        return self.method.function(problem, self.options)

    def _picture(self, problem: Problem) -> Outcome:
        outcome = self._at_resolution(problem)
        if problem.noise.model == "poisson":
            return replace(outcome, values=_with_its_light(problem, outcome.values))
        return outcome

    def _at_resolution(self, problem: Problem) -> Outcome:
        return at_resolution(problem, self.zoom, self._called)

    def _is_solid(self, problem: Problem) -> bool:
        able = self.method.volumes != "slices" and _are_neighbours(problem)
        return able and self.options.suits_in_3d(problem, self.measured.solid)

    def _whole_volume(self, problem: Problem) -> Outcome:
        """Each slice keeps its own brightness."""
        outcome = self._called(problem)
        slices = zip(problem.values, problem.inside, outcome.values, strict=True)
        kept = [
            _with_its_light(replace(problem, values=values, inside=inside), result)
            for values, inside, result in slices
        ]
        return replace(outcome, values=np.array(kept))

    def _slice_by_slice(self, volume: Problem) -> Outcome:
        """Each is averaged with its neighbours first, which costs nothing where they are unlike."""
        slices = [
            self._problem(*pair, volume.window, volume.runner)
            for pair in zip(volume.values, volume.inside, strict=True)
        ]
        if volume.noise.grain:
            slices = [replace(s, noise=replace(s.noise, grain=grain_along(s.noise, 2))) for s in slices]
        helping = InDepth if _are_neighbours(volume) else None
        result, hardest = volume.values.copy(), Outcome(volume.values)
        for index, _, outcome in self._in_turn(slices, range(len(slices)), helping, volume.runner):
            result[index] = outcome.values
            if not hardest.history or hardest.history.converged:
                hardest = outcome
        return replace(hardest, values=result, path=None)


def _are_neighbours(volume: Problem) -> bool:
    return volume.spacing[0] <= _FURTHEST_SLICE * max(volume.spacing[1:])


def _by_the_models(
    problem: Problem, models: Sequence[tuple[RecordingModel, int, float]]
) -> tuple[Array, Array]:
    """The sum of their results, each times the trust in it; and the sum of those trusts."""
    total, trusted = (
        np.zeros((2, *problem.values.shape), np.float32) if models else np.zeros((2, 1), np.float32)
    )
    for model, index, share in models:
        values, trust = model.frame(index, problem.values, problem.inside)
        values += np.float32(max(1 - problem.strength, 0)) * (problem.values - values)
        total += share * trust * values
        trusted += share * trust
    return total, trusted


def _with_its_light(problem: Problem, result: Array) -> Array:
    dark = 0.0 if MODELS[problem.noise.model] == 1 else None
    return with_local_means(problem.values, result, problem.inside, dark)
