"""The steps around a method that have changed between releases, and the form that each has today."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from .._arrays import Array
from ..analysis.measuring import CompareNoise
from ..instruments.recognition import Recognise, Recognition
from ..methods import Outcome, Problem
from ..methods.declaration import Options
from ..noise import Noise
from ..noise.means import match_local_means
from ..noise.model import grain_along, is_linear_speckle, rawness
from ..noise.resampling import FILTER_GRAIN, NO_ZOOM, RAW_GRAIN_FACTOR, Zoom, zoom_for_grain
from ..stacks.averaging import Average, Averaged
from ..stacks.models import FitModel

#: Despeckles one problem.
Solve = Callable[[Problem], Outcome]


@dataclass(frozen=True)
class Steps:
    """What one revision does around its method. `PartSolver` takes the steps in the order of the fields.

    `recipes/revisions.py` holds one record for each revision. Where a step takes a `Noise` beside its
    problem, that is the noise of the whole channel or pane, and not of the one frame.
    """

    #: The name of the weights with which a learned method despeckles.
    weights: str
    #: Decides which instrument made a channel or pane, and roughly how wide its grain is.
    recognise: Recognise
    #: Chooses the factors by which the rows and the columns are shrunk before the method runs.
    choose_zoom: Callable[[Options, Noise, Recognition], Zoom]
    #: Whether a run on samples may steer the tiles of a large picture.
    allows_pilot_run: bool
    #: Fits a model to many frames of a recording. It is None if only the neighbouring frames help.
    fit_recording: FitModel | None
    #: The most values to which one such model is fitted.
    stretch_values: int
    #: Adjusts a plane's problem before any other step, given the strength that the user asked for.
    adjust_problem: Callable[[Problem, float], Problem]
    #: Prepares successive frames, so that any of them can be averaged with its neighbours.
    average_in_time: Callable[[Sequence[Problem], Noise], Average]
    #: Makes the problem of a plane that has been averaged, and so has less noise.
    pose_averaged: Callable[[Problem, Averaged, Solve], Problem]
    #: How the method gets a volume.
    volumes: Literal["as given", "whole where that suits", "slice by slice"]
    #: Shrinks a plane by the zoom, calls the method, and enlarges its result again.
    solve_at_zoom: Callable[[Problem, Zoom, Solve], Outcome]
    #: Corrects the method's result for a plane.
    finish_plane: Callable[[Problem, Array, Noise], Array]
    #: An older form of the method, which runs in place of today's.
    method_function: Callable[[Problem, Any], Outcome] | None = None
    #: How older weights compare a stated noise with what they find.
    compare_noise: CompareNoise | None = None
    #: What every run of this revision tells the user.
    notes: tuple[str, ...] = ()


def choose_zoom(options: Options, noise: Noise, recognition: Recognition) -> Zoom:
    """Choose the factors by which to shrink the rows and the columns, so that the grain suits the method."""
    if options.is_learned():
        # Shrinking loses what is finer, so the classifier and the measurement must both ask for it.
        grain = np.minimum(recognition.grain, grain_along(noise, 2)).tolist()
        mean_grain, widest_grain = recognition.instrument.working_grain
        factor = RAW_GRAIN_FACTOR ** rawness(noise)
        return zoom_for_grain(grain, (factor * mean_grain, factor * widest_grain))
    if options.needs_noise() and not options.counts_pixels() and not options.records_path():
        return zoom_for_grain(grain_along(noise, 2), FILTER_GRAIN)
    return NO_ZOOM


def keep_problem(problem: Problem, strength: float) -> Problem:
    """Leave a problem as it is."""
    return problem


def keep_photons(problem: Problem, result: Array, noise: Noise) -> Array:
    """Give a result of photon counts the local means of its source, so that no light is lost or made."""
    if problem.noise.model == "poisson":
        return keep_brightness(problem, result)
    return result


def keep_brightness(problem: Problem, result: Array) -> Array:
    """Give the result for a plane the local means of its source, by a factor if the speckle is linear."""
    dark_level = 0.0 if is_linear_speckle(problem.noise) else None
    return match_local_means(problem.values, result, problem.inside, dark_level)
