"""Despeckles the planes of one channel or pane, by calling the method and taking the `Steps` around it.

The steps depend on the recipe's revision of the algorithm, so that an old recipe gives its old result.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._arrays import Array, Box, Mask, relative_box
from ..analysis import Part
from ..instruments import INSTRUMENTS
from ..methods import Method, Outcome, Problem
from ..methods.declaration import Options
from ..network.unet import STRIDE
from ..noise import Noise
from ..noise.estimation.changes import scale_noise_to_frame
from ..noise.model import grain_along
from ..noise.resampling import Zoom
from ..noise.zones import Window
from ..screen.splitter import MaskedPlane
from ..solvers.engine.runner import ALONE, Runner
from ..stacks import uses_time
from ..stacks.averaging import Average, Averaged, take_slice
from ..stacks.channels import SolvedPlane
from ..stacks.in_depth import average_in_depth
from ..stacks.models import LEAST_SHARE, Despecklers, FrameModel, Model, blend_models
from .plan import PartPlan, Plan
from .steps import Steps, keep_brightness

#: Slices that lie more than this many widths of a pixel apart do not help one another.
_FURTHEST_SLICE = 8
#: If a recording's model has this much trust all over a frame, nothing else runs on that frame.
_ENOUGH_TRUST = 0.8
#: Where only a box of a frame is despeckled, the method sees at least this many pixels or slices around it.
_BOX_MARGIN = 8


@dataclass(frozen=True)
class PartSolver:
    """Despeckles the planes of one channel or pane, with help from other frames where the recipe asks."""

    part: Part
    noise: Noise
    zoom: Zoom
    method: Method
    options: Options
    steps: Steps
    strength: float
    spacing: tuple[float, ...]
    #: Whether the planes that it is given together are successive frames that may help one another.
    in_time: bool

    @classmethod
    def from_plan(cls, plan: Plan, part_plan: PartPlan) -> "PartSolver":
        """Make the solver for one of a plan's parts."""
        return cls(
            part=part_plan.part,
            noise=part_plan.noise,
            zoom=part_plan.zoom,
            method=plan.method,
            options=plan.options,
            steps=plan.steps,
            strength=plan.recipe.strength,
            spacing=plan.spacing,
            in_time=uses_time(plan.recipe.stack),
        )

    @property
    def is_coherent(self) -> bool:
        """Say whether the instrument is known to use coherent waves, so that its noise is speckle."""
        instrument = self.part.measurement.recognition.name
        return instrument in INSTRUMENTS and INSTRUMENTS[instrument].coherent

    def solve_planes(
        self,
        planes: Sequence[MaskedPlane],
        wanted: range,
        window: Window,
        runner: Runner,
        models: Mapping[int, Sequence[FrameModel]],
    ) -> list[SolvedPlane]:
        """Despeckle the planes at the `wanted` indices, and pass over any that is flat.

        The other planes serve only as neighbours in time. `window` says where the planes lie in their
        frames, and `models` has the models of a recording that cover each wanted plane.
        """
        problems = [self._make_problem(plane.values, plane.inside, window, runner) for plane in planes]
        average = None
        if self.in_time and len(problems) > 1:
            average = self.steps.average_in_time(problems, self.noise)
        return self._solve_each(problems, wanted, average, models, runner)

    def fit_model(self, frames: Array, masks: Array, runner: Runner) -> Model | None:
        """Fit a model to whole frames of a recording, or return None if no model helps.

        Overwrites `frames`, to save memory.
        """
        assert self.steps.fit_recording is not None
        window = Window((0, 0), frames.shape[-2:], frames.shape[-2:])
        # A strength below one mixes the source in afterwards, so the model is fitted at one or more.
        solver = replace(self, strength=max(self.strength, 1))

        def despeckle_mean(mean: Array, inside: Mask, noise_reduction: float) -> Array:
            """Despeckle a mean of many frames, whose noise is that of one frame times `noise_reduction`."""
            problem = solver._make_problem(mean, inside, window, runner.quiet(0.2), measures_frame=False)
            averaged = Averaged(problem.values, np.full_like(mean, noise_reduction))
            problem = solver.steps.pose_averaged(problem, averaged, solver._solve)
            # A mean of many frames is too smooth for the network that was trained on linear speckle.
            problem = replace(problem, recognition=replace(problem.recognition, linear=False))
            return solver._solve(problem).values

        def despeckle_with_neighbours(planes: Sequence[tuple[Array, Mask]], index: int) -> Array:
            """Despeckle one of some successive planes, as is done where there is no model."""
            problems = [solver._make_problem(*plane, window, ALONE, measures_frame=False) for plane in planes]
            averaged = solver.steps.average_in_time(problems, solver.noise)(index)
            return solver._solve(solver.steps.pose_averaged(problems[index], averaged, solver._solve)).values

        despecklers = Despecklers(despeckle_mean, despeckle_with_neighbours)
        return self.steps.fit_recording(frames, masks, self.noise, despecklers, self.is_coherent, runner)

    def _make_problem(
        self, values: Array, inside: Mask, window: Window, runner: Runner, measures_frame: bool = True
    ) -> Problem:
        """Make the problem for a plane or a volume.

        If the noise changes from frame to frame, it is measured in this plane unless `measures_frame` is off.
        """
        measurement = self.part.measurement
        if not inside.all():
            values = np.where(inside, values, np.float32(measurement.brightness.typical))
        problem = Problem(
            values,
            inside,
            self.noise,
            measurement.brightness,
            self.strength * self.noise.texture.confidence,
            self.spacing[-values.ndim :],
            window,
            runner,
            recognition=measurement.recognition,
            noise_ratio=measurement.found_over_stated,
        )
        if values.ndim == 2 and measures_frame:
            return self._adapt_to_plane(problem)
        return self.steps.adjust_problem(problem, self.strength)

    def _adapt_to_plane(self, plane: Problem) -> Problem:
        """Give a plane the noise that it has itself, if the noise changes from frame to frame."""
        noise = scale_noise_to_frame(plane.values, plane.inside, self.noise, plane.brightness)
        if noise.grain:
            noise = replace(noise, grain=grain_along(noise, 2))
        plane = replace(plane, noise=noise, strength=self.strength * noise.texture.confidence)
        return self.steps.adjust_problem(plane, self.strength)

    def _solve_each(
        self,
        problems: Sequence[Problem],
        wanted: range,
        average: Average | None,
        models: Mapping[int, Sequence[FrameModel]],
        runner: Runner,
    ) -> list[SolvedPlane]:
        """Solve the wanted problems that are not flat, and keep each result within the range of the data."""
        brightness = self.part.measurement.brightness
        solved = []
        for index, plane_runner in zip(wanted, runner.split_progress(len(wanted)), strict=True):
            problem = replace(problems[index], runner=plane_runner)
            pixels = problem.values if problem.inside.all() else problem.values[problem.inside]
            if pixels.size == 0:
                continue
            lowest = pixels.min()
            highest = pixels.max()
            if lowest == highest:
                continue
            outcome = self._solve_with_models(problem, index, average, models.get(index, ()))
            values = np.clip(outcome.values, min(lowest, brightness.low), max(highest, brightness.high))
            solved.append(SolvedPlane(index, problem, replace(outcome, values=values)))
        return solved

    def _solve_with_models(
        self, problem: Problem, index: int, average: Average | None, models: Sequence[FrameModel]
    ) -> Outcome:
        """Take a plane from the recording's models where they are trusted, and solve it elsewhere."""
        if not models:
            return self._solve_after_averaging(problem, index, average)
        blended = blend_models(problem, models, partial(self._solve_box, problem))
        trusted_values = blended.values
        trust = blended.trust
        if blended.stands_alone:
            average = None
        if not trust.any():
            return self._solve_after_averaging(problem, index, average)
        if (trust >= _ENOUGH_TRUST).all(where=problem.inside):
            return Outcome(trusted_values / np.maximum(trust, _ENOUGH_TRUST))
        if trust.mean(where=problem.inside) >= 1 - LEAST_SHARE:
            # Averaging with the neighbours is not worth its time for the little that the models leave.
            average = None
        outcome = self._solve_after_averaging(problem, index, average)
        return replace(outcome, values=trusted_values + (1 - trust) * outcome.values)

    def _solve_box(self, problem: Problem, box: Box) -> Array:
        """Despeckle one box of a plane or a volume by itself, with only its close surroundings in view."""
        if not problem.inside[box].any():
            return problem.values[box]
        seen = tuple(_with_margin(*along) for along in zip(box, problem.values.shape, strict=True))
        values = problem.values[seen].copy()
        inside = problem.inside[seen].copy()
        if np.ptp(values[inside]) == 0:
            return problem.values[box]
        top, left = problem.window.corner
        rows, columns = seen[-2:]
        window = Window((top + rows.start, left + columns.start), values.shape[-2:], problem.window.frame)
        cropped = replace(
            problem, values=values, inside=inside, window=window, runner=problem.runner.quiet(0)
        )
        return self._solve(cropped).values[relative_box(box, seen)]

    def _solve_after_averaging(self, problem: Problem, index: int, average: Average | None) -> Outcome:
        """Average the plane at this index with its neighbours, if it has any, and despeckle that mean."""
        if average is not None:
            problem = self.steps.pose_averaged(problem, average(index), self._solve)
        return self._solve(problem)

    def _solve(self, problem: Problem) -> Outcome:
        """Despeckle one plane or one volume by itself."""
        if not self.options.needs_noise():
            return self._call_method(problem)
        if problem.values.ndim == 2:
            outcome = self.steps.solve_at_zoom(problem, self.zoom, self._call_method)
            return replace(outcome, values=self.steps.finish_plane(problem, outcome.values, self.noise))
        if self.steps.volumes == "as given":
            return self._call_method(problem)
        if self.steps.volumes == "whole where that suits" and self._suits_solving_whole(problem):
            return self._solve_whole_volume(problem)
        return self._solve_slice_by_slice(problem)

    def _call_method(self, problem: Problem) -> Outcome:
        """Hand a problem to the method as it is."""
        return self.method.function(problem, self.options)

    def _suits_solving_whole(self, volume: Problem) -> bool:
        """Say whether the method does better on a volume in three dimensions than slice by slice."""
        if self.method.volumes == "slices" or not _slices_are_close(volume):
            return False
        return self.options.suits_in_3d(volume, self.part.measurement.slices_are_alike)

    def _solve_whole_volume(self, volume: Problem) -> Outcome:
        """Despeckle a volume in three dimensions, and give each slice its own brightness back."""
        outcome = self._call_method(volume)
        slices = [
            keep_brightness(replace(volume, values=values, inside=inside), result)
            for values, inside, result in zip(volume.values, volume.inside, outcome.values, strict=True)
        ]
        return replace(outcome, values=np.array(slices))

    def _solve_slice_by_slice(self, volume: Problem) -> Outcome:
        """Average each slice with its neighbours where they are alike, and then despeckle it as a plane."""
        problems = []
        for depth in range(len(volume.values)):
            problem = take_slice(volume, depth)
            # Once a volume has been averaged over time, its noise is no longer that of the source.
            if volume.noise_reduction is None:
                problem = self._adapt_to_plane(problem)
            problems.append(problem)
        average = None
        if _slices_are_close(volume) and len(problems) > 1:
            average = average_in_depth(problems)

        result = volume.values.copy()
        # The volume takes the notes and history of the first slice that did not converge, or of the last.
        reported = Outcome(volume.values)
        for solved in self._solve_each(problems, range(len(problems)), average, {}, volume.runner):
            result[solved.index_in_block] = solved.outcome.values
            if reported.history is None or reported.history.converged:
                reported = solved.outcome
        return replace(reported, values=result, path=None)


def _with_margin(span: slice, size: int) -> slice:
    """Widen a span of an axis by a margin, and on to where the network's coarsest pixels begin and end."""
    start = (span.start - _BOX_MARGIN) // STRIDE * STRIDE
    stop = math.ceil((span.stop + _BOX_MARGIN) / STRIDE) * STRIDE
    return slice(max(start, 0), min(stop, size))


def _slices_are_close(volume: Problem) -> bool:
    """Say whether the slices of a volume lie close enough together to help one another."""
    return volume.spacing[0] <= _FURTHEST_SLICE * max(volume.spacing[1:])
