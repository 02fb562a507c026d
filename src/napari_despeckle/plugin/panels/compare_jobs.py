"""What the Compare panel does off the window's thread."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...analysis import AnalysisCache
from ...pipeline.execution import ExecutionCache
from ...pipeline.held_out import Gain
from ...pipeline.recipes.recipe import Recipe
from ...solvers.engine.runner import Runner
from ...workflows.comparison import Candidate, Comparison, Curves, Trial, plans_for
from ...workflows.frames import grey
from ...workflows.metric_table import Regions
from ...workflows.profiles import Line
from ..canvas.regions import Drawing, Overlay
from ..canvas.view import View


@dataclass(frozen=True)
class Setup:
    """A snapshot of the panel, which can be run on any frame."""

    recipes: list[Recipe]
    others: list[Overlay]
    drawing: Drawing | None
    clean: Overlay | None
    instrument: str | None
    #: The place among the shapes of the line to take profiles along.
    line: int | None
    analyses: AnalysisCache = field(default_factory=AnalysisCache)
    gains: dict[Recipe, Gain] = field(default_factory=dict)

    def marked(self, view: View) -> tuple[Regions, Line | None]:
        drawing = self.drawing
        return (drawing.regions(view), drawing.line(view, self.line)) if drawing else (Regions(), None)


@dataclass(frozen=True)
class Bench:
    """A comparison, and what it was made of."""

    view: View
    setup: Setup
    comparison: Comparison


def compare(view: View, setup: Setup, runner: Runner) -> Bench:
    regions, line = setup.marked(view)
    trial = Trial(
        ", ".join(filter(None, [view.name, view.frame_name(view.box)])),
        view.frame,
        view.fit_recipe(Recipe(instrument=setup.instrument)),
        setup.recipes,
        [Candidate(other.name, other.picture_on(view)) for other in setup.others],
        regions,
        setup.clean.picture_on(view) if setup.clean else None,
        line,
        setup.clean.data.dtype.name if setup.clean else "",
        setup.analyses,
        setup.gains,
    )
    return Bench(view, setup, Comparison.from_trial(trial, runner))


def remeasure(bench: Bench, runner: Runner) -> Bench:
    """In the regions that its setup has now."""
    return replace(bench, comparison=bench.comparison.remeasure(*bench.setup.marked(bench.view)))


def means_over_time(bench: Bench, runner: Runner) -> Curves:
    """The target's mean in each frame along the axis of time, for the source and every result."""
    view, target, axis = bench.view, bench.comparison.trial.regions.target, bench.view.time_axis
    if target is None:
        raise ValueError("draw a target region, and run again")
    marked = np.argwhere(target)
    target = target[tuple(map(slice, marked.min(axis=0), marked.max(axis=0) + 1))]
    view = view.crop(marked.min(axis=0) + view.corner, marked.max(axis=0) + view.corner)
    plans = [(plan, ExecutionCache()) for plan in plans_for(bench.comparison.trial, runner)]

    def means(frame: int, inner: Runner) -> list[float]:
        now = replace(view, box=(*view.box[:axis], slice(frame, frame + 1), *view.box[axis + 1 :]))
        pictures = [now.frame.picture, *(now.frame.despeckle(plan, inner, cache) for plan, cache in plans)]
        for other in bench.setup.others:
            try:
                pictures.append(other.picture_on(now))
            except ValueError:  # it has no such frame
                pictures.append(np.full((*target.shape, 1), np.nan))
        values = [grey(picture)[target] for picture in pictures]
        return [
            float(finite.mean()) if (finite := each[np.isfinite(each)]).size else np.nan for each in values
        ]

    frames = list(range(view.image.shape[axis]))
    table = np.transpose(list(runner.stream(means, frames)))
    times = np.array(frames) * view.settings["scale"][axis] + view.settings["translate"][axis]
    return {
        candidate.name: (times, row)
        for candidate, row in zip(bench.comparison.candidates, table, strict=True)
    }
