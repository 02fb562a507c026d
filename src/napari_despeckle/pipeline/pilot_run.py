"""Runs a method on samples of a large picture, to record the weights and steps for all its tiles."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..analysis import Analysis
from ..analysis.blocks import SplitBlock
from ..analysis.sampling import take_samples
from ..io import Scan
from ..io.access import declared_by, pixels_of
from ..methods import Outcome, Problem
from ..methods.steering import Course, Steering
from ..noise.zones import Window
from ..screen.splitter import MaskedPlane
from ..solvers.engine.runner import Runner
from .solver import PartSolver

#: This many rows outside the mask lie between two samples, so that neither sees the other.
_GAP = 16

_MethodFunction = Callable[[Problem, Any], Outcome]


def follow_pilot_run(
    solvers: Sequence[PartSolver], analysis: Analysis, scan: Scan, runner: Runner
) -> list[PartSolver]:
    """Run each solver on samples of the scan, and return solvers that repeat the course of that run."""
    layout = analysis.layout
    samples = [
        SplitBlock.from_frames(
            sample.frame[None], sample.box, layout, analysis.splitter, analysis.stated_mask
        )
        for sample in take_samples(pixels_of(scan), layout, None, declared_by(scan).no_data)
    ]
    steered_solvers = []
    for solver in solvers:
        planes = [sample.planes_of(solver.part.channel, solver.part.pane)[0] for sample in samples]
        planes_with_scan = [plane for plane in planes if plane.inside.any()]
        course = _record_course(solver, _make_mosaic(planes_with_scan or planes[:1]), runner.quiet(0))
        steered_solvers.append(_with_function(solver, partial(_follow, course, solver.method.function)))
    return steered_solvers


def _record_course(solver: PartSolver, mosaic: MaskedPlane, runner: Runner) -> Course:
    """Despeckle a mosaic of samples, and return the sums that steered the method."""
    steerings: list[Steering] = []

    def record(problem: Problem, options: Any) -> Outcome:
        """Call the method with a new steering, and keep that."""
        steerings.append(Steering())
        return solver.method.function(replace(problem, steering=steerings[-1]), options)

    shape = mosaic.values.shape[-2:]
    _with_function(solver, record).solve_planes([mosaic], range(1), Window((0, 0), shape, shape), runner, {})
    if not steerings:
        # Flat samples are not solved. Without a course, each tile steers itself.
        return ()
    # A volume may be solved slice by slice, and its outer slices are often empty.
    return steerings[len(steerings) // 2].course


def _follow(course: Course, function: _MethodFunction, problem: Problem, options: Any) -> Outcome:
    """Call a method so that it follows a recorded course."""
    return function(replace(problem, steering=Steering(course)), options)


def _with_function(solver: PartSolver, function: _MethodFunction) -> PartSolver:
    """Return a solver that calls this function in place of its method's own."""
    return replace(solver, method=replace(solver.method, function=function))


def _make_mosaic(planes: Sequence[MaskedPlane]) -> MaskedPlane:
    """Put planes one under the other, with a gap between them."""
    slot_shape = np.max([plane.values.shape for plane in planes], axis=0)
    slot_shape[-2] += _GAP
    values = []
    masks = []
    for plane in planes:
        padding = [(0, missing) for missing in slot_shape - plane.values.shape]
        values.append(np.pad(plane.values, padding))
        masks.append(np.pad(plane.inside, padding))
    return MaskedPlane(np.concatenate(values, axis=-2), np.concatenate(masks, axis=-2))
