"""The third step of every run. It despeckles a scan piece by piece, as a plan says."""

import math
import threading
from collections.abc import Generator, Hashable
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Box, Sliceable, box_shape, relative_box
from ..io import Scan
from ..io.access import pixels_of
from ..solvers.engine.runner import Runner
from .geometry.memory import require_memory_for_pieces
from .geometry.stretches import Stretch
from .geometry.tiling import Piece, box_of_stretch
from .pieces import Models, PieceResult, PieceSolver
from .pilot_run import follow_pilot_run
from .plan import Plan
from .report import Report
from .solver import PartSolver

#: The share of the progress that goes to fitting the models of a recording.
_FITTING_SHARE = 0.3

#: Yields finished pieces, each with the box in which it lies.
Pieces = Generator[tuple[Box, PieceResult]]


class Run(NamedTuple):
    """A run that is under way."""

    #: The pieces, which are computed as they are taken. Each box counts from the corner of the run's own box.
    pieces: Pieces
    #: The run's notes and warnings, which are complete once all the pieces have been taken.
    report: Report


class ExecutionCache:
    """Keeps the slow preparations of a run, for an owner that asks for many small boxes of one scan.

    It holds the last pilot run and the last models of a recording. Its owner makes a new cache when the
    pixels change. Any thread may use it.
    """

    def __init__(self) -> None:
        """Start with nothing prepared."""
        self._lock = threading.Lock()
        self._solver: PieceSolver | None = None
        self._model_settings: Hashable = None
        self._models: dict[Stretch, Models] = {}

    def solver_for(self, plan: Plan, scan: Scan, runner: Runner) -> PieceSolver:
        """Return the solver for a plan, and prepare it unless that plan was the last one."""
        with self._lock:
            if self._solver is None or self._solver.plan is not plan:
                self._solver = prepare(plan, scan, runner)
            return self._solver

    def models_for(
        self, solver: PieceSolver, image: Sliceable, stretches: list[Stretch], runner: Runner
    ) -> dict[Stretch, Models]:
        """Return the models of these stretches. Missing ones are fitted, and any others are forgotten."""
        plan = solver.plan
        # A strength below one mixes the source into the result of strength one, so both share a model.
        settings = (plan.analysis, plan.steps, plan.method, plan.options, max(plan.recipe.strength, 1))
        with self._lock:
            if settings != self._model_settings:
                self._model_settings = settings
                self._models = {}
            self._models = {
                stretch: self._models[stretch] for stretch in stretches if stretch in self._models
            }
            for stretch, stretch_runner in zip(stretches, runner.split_progress(len(stretches)), strict=True):
                if stretch not in self._models:
                    box = box_of_stretch(plan.layout, stretch)
                    self._models[stretch] = solver.fit_models(np.asarray(image[box]), stretch, stretch_runner)
            return dict(self._models)


def prepare(plan: Plan, scan: Scan, runner: Runner) -> PieceSolver:
    """Make the solver that despeckles any piece of a plan, on any thread or machine."""
    require_memory_for_pieces(plan.tiling, runner.workers)
    solvers = [PartSolver.from_plan(plan, part) for part in plan.parts]
    if plan.needs_pilot_run:
        solvers = follow_pilot_run(solvers, plan.analysis, scan, runner)
    return PieceSolver(plan, tuple(solvers))


def execute(
    plan: Plan,
    scan: Scan,
    runner: Runner,
    box: Box | None = None,
    *,
    cache: ExecutionCache | None = None,
    inspects: bool = True,
) -> Run:
    """Start to despeckle a scan, or only one box of it.

    Unless `inspects` is false, the residuals of some frames are searched for lost anatomy, for the report.
    """
    cache = cache or ExecutionCache()
    solver = cache.solver_for(plan, scan, runner)
    image = pixels_of(scan)
    report = Report(plan, image.dtype)
    return Run(report.collect(_solve_pieces(solver, image, box, cache, inspects, runner)), report)


def result_in(plan: Plan, scan: Scan, box: Box, runner: Runner, cache: ExecutionCache | None = None) -> Array:
    """Return what a run on the whole scan gives in one box, without doing the rest."""
    result = np.empty(box_shape(box), np.float32)
    for place, piece in execute(plan, scan, runner, box, cache=cache, inspects=False).pieces:
        result[place] = piece.values
    return result


def _solve_pieces(
    solver: PieceSolver,
    image: Sliceable,
    box: Box | None,
    cache: ExecutionCache,
    inspects: bool,
    runner: Runner,
) -> Pieces:
    """Yield the finished pieces in order. Pieces that need the same stretches of time are done together."""
    tiling = solver.plan.tiling
    pieces = tiling.pieces(box)

    def times_needed(piece: Piece) -> list[range]:
        """List the times of the stretches that a piece needs."""
        return [stretch.times for stretch in tiling.stretches_of(piece)]

    def solve(models: dict[Stretch, Models], piece: Piece, piece_runner: Runner) -> tuple[Box, PieceResult]:
        """Read and despeckle one piece."""
        place = relative_box(piece.inner, box) if box else piece.inner
        return place, solver.solve(np.asarray(image[piece.outer]), piece, models, piece_runner, inspects)

    finished = 0
    for _, grouped in groupby(pieces, times_needed):
        group = list(grouped)
        group_runner = runner.during(finished / len(pieces), (finished + len(group)) / len(pieces))
        finished += len(group)
        stretches = list(dict.fromkeys(stretch for piece in group for stretch in tiling.stretches_of(piece)))
        models = {}
        if stretches:
            models = cache.models_for(solver, image, stretches, group_runner.during(0, _FITTING_SHARE))
            group_runner = group_runner.during(_FITTING_SHARE, 1)
        if any(model is not None for of_stretch in models.values() for model in of_stretch):
            # A model puts a frame together in many quick steps, and spares it the slow method.
            group_runner = group_runner.for_arrays_of(math.prod(tiling.layout.frame_shape))
        yield from group_runner.stream(partial(solve, models), group)
