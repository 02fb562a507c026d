"""Runs a method on samples of a large picture, to find the course that all its tiles are to follow."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._arrays import Sliceable
from ..analysis.layout import Layout
from ..analysis.sampling import samples_of
from ..methods import Outcome, Problem
from ..methods.steering import Course, Steering
from ..noise.zones import Window
from ..screen.splitter import MaskedPlane
from ..solvers.engine.runner import Runner
from ..stacks.solver import Solver
from .analysis import Analysis, Part, in_pane

#: Rows outside the mask between two samples, so that neither sees the other.
_GAP = 16


def after_pilot_run(
    solvers: list[tuple[Part, Solver]],
    image: Sliceable,
    layout: Layout,
    mask: Sliceable,
    known: Analysis,
    runner: Runner,
) -> list[tuple[Part, Solver]]:
    """The solvers, each with its course. `mask` is aligned, or None."""
    boxes, frames = samples_of(image, layout, None, known.splitter.declared.no_data)
    parts = [layout.part(box) for box in boxes]
    apart = [
        known.splitter.split(frame, part, None if mask is None else layout.mask_in(mask, box)[0])
        for frame, part, box in zip(frames, parts, boxes, strict=True)
    ]

    def with_its_course(own: Part, solver: Solver) -> Solver:
        greys = [in_pane(row[own.channel], own.pane, part) for row, part in zip(apart, parts, strict=True)]
        mosaic = _mosaic([grey for grey in greys if grey.inside.any()] or greys[:1])
        window = Window((0, 0), mosaic.values.shape[-2:], mosaic.values.shape[-2:])
        function = solver.method.function
        runs: list[Steering] = []

        def recorded(problem: Problem, options: Any) -> Outcome:
            runs.append(Steering())
            return function(replace(problem, steering=runs[-1]), options)

        list(
            _calling(solver, recorded).outcomes(
                [(mosaic.values, mosaic.inside)], range(1), window, runner.quiet(0)
            )
        )
        # Flat samples are not solved, and each tile then steers itself. A volume may be solved slice by
        # slice, and its outer slices are often empty.
        course = runs[len(runs) // 2].course if runs else ()
        return _calling(solver, partial(_following, course, function))

    return [(own, with_its_course(own, solver)) for own, solver in solvers]


def _calling(solver: Solver, function: Callable[[Problem, Any], Outcome]) -> Solver:
    return replace(solver, method=replace(solver.method, function=function))


def _following(
    course: Course, function: Callable[[Problem, Any], Outcome], problem: Problem, options: Any
) -> Outcome:
    return function(replace(problem, steering=Steering(course)), options)


def _mosaic(greys: Sequence[MaskedPlane]) -> MaskedPlane:
    """One under the other."""
    room = np.max([grey.values.shape for grey in greys], axis=0)
    room[-2] += _GAP
    padded = [
        [np.pad(part, [(0, more) for more in room - part.shape]) for part in (grey.values, grey.inside)]
        for grey in greys
    ]
    values, inside = (np.concatenate(parts, axis=-2) for parts in zip(*padded, strict=True))
    return MaskedPlane(values, inside)
