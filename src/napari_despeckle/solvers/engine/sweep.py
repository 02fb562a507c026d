"""Runs many steps of an iteration in one pass through memory, on all workers.

A scheme is a compiled named tuple whose step has two stages, ``first(at, step)`` and
``second(at, step)``. A stage may read one row up and down, but writes only at ``at``, and only to
fields that it does not read at other pixels. Each stage returns a number for every pixel to be summed.

The stages trail each other down the picture one row apart, so the rows stay in cache. Each worker
takes a band that narrows by a row with every stage; the wedges left between the bands come next.
Every pixel meets the same values in the same order as in a plain loop, for any number of workers.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Array
from .compiler import compiled, kernel
from .grid import Grid
from .lanes import LANES, At, Lanes, lanes_at, spread, total
from .runner import Runner

#: Below this many pixel updates, waking another thread costs more than it saves.
_WORTH_A_THREAD = 120_000


class Step(NamedTuple):
    """The lengths of one step, for schemes in which they vary."""

    dual: float
    primal: float
    extrapolation: float


@kernel
def _wavefront(scheme: Any, schedule: Array, span: Array, start: int, pitch: int, sums: Array) -> None:
    steps = len(schedule)
    top, bottom, top_slant, bottom_slant = span[0], span[1], span[2], span[3]
    for front in range(top, bottom + 4 * steps):
        for stage in range(2 * steps):
            row = front - stage
            if top + top_slant * stage <= row < bottom + bottom_slant * stage:
                step = Step(schedule[stage // 2, 0], schedule[stage // 2, 1], schedule[stage // 2, 2])
                tally = spread(0.0)
                first = start + row * pitch
                if stage % 2 == 0:
                    for index in range(first, first + pitch, LANES):
                        tally += scheme.first(lanes_at(index), step)
                else:
                    for index in range(first, first + pitch, LANES):
                        tally += scheme.second(lanes_at(index), step)
                sums[stage % 2, row] = total(tally)


def sweep(scheme: Any, grid: Grid, runner: Runner, steps: int | list[Step] = 1) -> tuple[float, float]:
    """Advance `scheme`. Returns the means, over the mask, of what its stages gave in the last step."""
    schedule = np.zeros((steps, 3), np.float32) if isinstance(steps, int) else np.array(steps, np.float32)
    steps = len(schedule)
    rows = grid.shape[0]
    sums = np.zeros((2, rows))
    bands = runner.bands(rows, max(4 * steps, _WORTH_A_THREAD // (steps * grid.pitch)))

    def run(span: tuple[int, int, int, int]) -> None:
        _wavefront(scheme, schedule, np.array(span), grid.start, grid.pitch, sums)

    runner.each(run, [(top, bottom, int(top > 0), -int(bottom < rows)) for top, bottom in bands])
    for seam, _ in bands[1:]:
        run((seam, seam, -1, 1))
    first, second = sums.sum(axis=1) / grid.count
    return float(first), float(second)


@compiled
class _Once(NamedTuple):
    task: Any

    def first(self, at: At, step: Step) -> Lanes:
        return self.task.visit(at)

    def second(self, at: At, step: Step) -> Lanes:
        return 0.0


def visit(task: Any, grid: Grid, runner: Runner) -> float:
    """Call ``task.visit(at)`` on every pixel, and return the mean of what it gives."""
    return sweep(_Once(task), grid, runner)[0]


@dataclass
class Convergence:
    """How an iteration went: `values` of a named `measure`, after each count of `steps`."""

    measure: str
    #: The iteration stops when the measure falls to this.
    target: float
    steps: list[int] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    converged: bool = False


def iterate(
    advance: Callable[[int, int], float],
    history: Convergence,
    limit: int,
    runner: Runner,
    stride: int | Callable[[], int] = 8,
) -> Convergence:
    """Call ``advance(steps done, steps to do)`` until what it returns meets the target, or to the limit."""
    done = 0
    while done < limit and not history.converged:
        steps = min(stride() if callable(stride) else stride, limit - done)
        runner.report(max(done / limit, done / (done + 10 * steps)))
        history.values.append(advance(done, steps))
        done += steps
        history.steps.append(done)
        history.converged = bool(history.values[-1] <= history.target)
    return history
