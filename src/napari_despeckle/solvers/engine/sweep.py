"""Runs many steps of an iteration in one pass through memory, on all workers.

A scheme is a `compiled` named tuple that holds an iteration's fields, and says what one step does at one
pixel. A step has two stages, ``first_stage(pixel, step)`` and ``second_stage(pixel, step)``. A stage may
read one row up and down, but writes only at `pixel`, and only to fields that it does not read at other
pixels. Each stage returns a number, which is summed over the pixels.

A plain loop would take the whole picture through one stage after another, and so through the cache each
time. Here the stages trail each other down the picture one row apart, so the rows stay in the cache.

Each worker takes a band of rows. A stage cannot run beside a row that another worker has yet to bring up
to date, so the band narrows by a row with every stage. The wedges that are left between bands come last::

    row      0 1 2 3 4 5 6 7 8 9
    stage 0  A A A A A B B B B B    A and B are the bands of two workers.
    stage 1  A A A A w w B B B B    w is the wedge.
    stage 2  A A A w w w w B B B

Every pixel meets the same values in the same order as in a plain loop, for any number of workers.

A task is simpler than a scheme. It has one method, ``visit(pixel)``, which is called once at every pixel.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Array
from .compiler import compiled, kernel
from .grid import Grid
from .lanes import LANES, Lanes, Position, lanes_at, spread, total
from .runner import Runner

#: Below this many pixel updates, waking another thread costs more than it saves.
_UPDATES_WORTH_A_THREAD = 120_000
#: The progress shows a half after this many rounds of `iterate`, however far away the limit is.
_ROUNDS_TO_HALF_WAY = 10


class Step(NamedTuple):
    """The settings of one step, for schemes in which they vary. The names are a primal–dual method's."""

    #: The length of the step of the dual variable, σ in Chambolle and Pock's notation.
    dual: float
    #: The length of the step of the picture, τ.
    primal: float
    #: The share of the picture's last move by which the next dual step looks ahead, θ.
    extrapolation: float


class _Span(NamedTuple):
    """The rows of a band or a wedge, whose ends move with every stage."""

    #: The first row of the first stage.
    top: int
    #: The row after the last row of the first stage.
    bottom: int
    #: The number of rows by which the top moves down with each stage.
    top_slant: int
    #: The number of rows by which the bottom moves down with each stage.
    bottom_slant: int


@kernel
def _wavefront(scheme: Any, schedule: Array, span: Array, start: int, pitch: int, sums: Array) -> None:
    """Take the rows of one band or wedge through all steps of a scheme.

    `schedule` has a `Step` in each row, `span` is a `_Span`, and `start` and `pitch` are the grid's.
    ``sums[0, row]`` and ``sums[1, row]`` are overwritten with a row's sums in the last step's two stages.
    """
    steps = len(schedule)
    top, bottom, top_slant, bottom_slant = span[0], span[1], span[2], span[3]
    # The last stage trails the front by two rows a step, and a wedge's bottom moves down by as many.
    for front in range(top, bottom + 4 * steps):
        for stage in range(2 * steps):
            row = front - stage
            if top + top_slant * stage <= row < bottom + bottom_slant * stage:
                step = Step(schedule[stage // 2, 0], schedule[stage // 2, 1], schedule[stage // 2, 2])
                row_sum = spread(0.0)
                row_start = start + row * pitch
                if stage % 2 == 0:
                    for index in range(row_start, row_start + pitch, LANES):
                        row_sum += scheme.first_stage(lanes_at(index), step)
                else:
                    for index in range(row_start, row_start + pitch, LANES):
                        row_sum += scheme.second_stage(lanes_at(index), step)
                sums[stage % 2, row] = total(row_sum)


def sweep(scheme: Any, grid: Grid, runner: Runner, steps: int | list[Step] = 1) -> tuple[float, float]:
    """Advance a scheme by a number of steps, or by a list of steps with their settings.

    Returns the sum of what each of the two stages gave in the last step, over the number of pixels inside
    the mask. That is the mean inside the mask if the stage gives zero outside it.
    """
    if isinstance(steps, int):
        schedule = np.zeros((steps, len(Step._fields)), np.float32)
    else:
        schedule = np.array(steps, np.float32)
    step_count = len(schedule)
    rows = grid.shape[0]
    sums = np.zeros((2, rows))

    def run(span: _Span) -> None:
        """Take one band or wedge through all the steps."""
        _wavefront(scheme, schedule, np.array(span), grid.start, grid.pitch, sums)

    # A band loses a row at both ends in each of a step's two stages.
    rows_lost = 4 * step_count
    rows_worth_a_thread = _UPDATES_WORTH_A_THREAD // (step_count * grid.pitch)
    bands = []
    for top, bottom in runner.bands(rows, max(rows_lost, rows_worth_a_thread)):
        # A band does not narrow at the picture's own edges.
        top_slant = 1 if top > 0 else 0
        bottom_slant = -1 if bottom < rows else 0
        bands.append(_Span(top, bottom, top_slant, bottom_slant))
    runner.map(run, bands)
    for band in bands[1:]:
        run(_Span(band.top, band.top, top_slant=-1, bottom_slant=1))
    first_mean, second_mean = sums.sum(axis=1) / grid.count
    return float(first_mean), float(second_mean)


@compiled
class _SingleVisit(NamedTuple):
    """The scheme that calls a task once at every pixel."""

    task: Any

    def first_stage(self, pixel: Position, step: Step) -> Lanes:
        """Call the task at a pixel."""
        return self.task.visit(pixel)

    def second_stage(self, pixel: Position, step: Step) -> Lanes:
        """Do nothing, since a task has only one stage."""
        return 0.0


def visit(task: Any, grid: Grid, runner: Runner) -> float:
    """Call ``task.visit(pixel)`` of a `compiled` task at every pixel, and return the mean as `sweep` does."""
    mean, _ = sweep(_SingleVisit(task), grid, runner)
    return mean


@dataclass
class Convergence:
    """The record of how an iteration went: the `values` of a named `measure`, after each count of `steps`."""

    #: The name of the quantity that decides when to stop.
    measure: str
    #: The iteration stops when the measure falls to this value.
    target: float
    #: The number of steps that had been taken at each check.
    steps: list[int] = field(default_factory=list)
    #: The value of the measure at each check.
    values: list[float] = field(default_factory=list)
    #: Whether the measure reached the target before the steps ran out.
    converged: bool = False


def iterate(
    advance: Callable[[int, int], float],
    history: Convergence,
    limit: int,
    runner: Runner,
    stride: int | Callable[[], int] = 8,
) -> Convergence:
    """Advance an iteration in rounds until it meets its target, or has taken `limit` steps.

    ``advance(steps done, steps to do)`` takes one round of steps, and returns the value of the measure.
    `stride` is the number of steps in a round, or a function that gives that number before each round.
    `history` names the measure and its target. It is filled in, and returned.
    """
    done = 0
    while done < limit and not history.converged:
        steps_in_round = stride() if callable(stride) else stride
        steps = min(steps_in_round, limit - done)
        # Most iterations stop long before the limit, so the share of the limit alone would hardly move.
        guessed_progress = done / (done + _ROUNDS_TO_HALF_WAY * steps)
        runner.report(max(done / limit, guessed_progress))
        value = advance(done, steps)
        done += steps
        history.values.append(value)
        history.steps.append(done)
        history.converged = bool(value <= history.target)
    return history
