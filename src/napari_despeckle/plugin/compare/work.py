"""These jobs compare methods on one frame, measure a comparison again, and follow its target over time."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..._arrays import Array, Mask
from ...analysis import AnalysisCache
from ...pipeline.execution import ExecutionCache
from ...pipeline.held_out import Gain
from ...pipeline.recipes.recipe import Recipe
from ...solvers.engine.runner import Runner
from ...workflows.comparison import Candidate, Comparison, Curves, Trial, plans_for
from ...workflows.frames import grey
from ...workflows.metric_table import Regions
from ...workflows.profiles import Line
from ...workflows.spots import Recovery, Spots
from ..canvas.regions import Drawing, Overlay
from ..canvas.view import View
from ..sections.positions import regions_on_screen


@dataclass(frozen=True)
class Request:
    """A snapshot of the Compare panel's fields, which can be run on any frame."""

    recipes: list[Recipe]
    #: The layers that hold results already.
    others: list[Overlay]
    #: The regions, or None for the whole picture.
    drawing: Drawing | None
    #: The truth, if the user has it.
    clean: Overlay | None
    instrument: str | None
    #: The index among the shapes of the line along which profiles are taken.
    line_index: int | None
    #: The spots for the recovery test, or None for no such test.
    spots: Spots | None = None
    #: The analyses of the scan, which all frames share.
    analyses: AnalysisCache = field(default_factory=AnalysisCache)
    #: The gain of each recipe, which all frames share too.
    gains: dict[Recipe, Gain] = field(default_factory=dict)
    #: Each recipe's recovery of the spots in a channel, which all frames share as well.
    recoveries: dict[tuple[Recipe, Spots, int], Recovery] = field(default_factory=dict)

    def regions_in(self, view: View) -> Regions:
        """Return the masks of the target and the background in the box of a view."""
        if self.drawing is None:
            return Regions()
        return replace(self.drawing, rois=regions_on_screen(self.drawing.rois, view)).regions(view)

    def line_in(self, view: View) -> Line | None:
        """Return the line for the profiles in the box of a view, if one is drawn."""
        return self.drawing.line(view, self.line_index) if self.drawing else None


@dataclass(frozen=True)
class Bench:
    """A comparison, together with the view and the request that it was made from."""

    view: View
    request: Request
    comparison: Comparison


def compare(view: View, request: Request, runner: Runner) -> Bench:
    """Run each recipe on the box of a view, and measure every picture."""
    names = [view.name, view.frame_name(view.box)]
    others = [Candidate(other.name, other.picture_on(view)) for other in request.others]
    clean_picture = request.clean.picture_on(view) if request.clean else None
    clean_type = request.clean.data.dtype.name if request.clean else ""
    trial = Trial(
        ", ".join(name for name in names if name),
        view.frame,
        view.fit_recipe(Recipe(instrument=request.instrument)),
        request.recipes,
        others,
        request.regions_in(view),
        clean_picture,
        request.line_in(view),
        clean_type,
        request.analyses,
        request.gains,
        request.spots,
        request.recoveries,
    )
    return Bench(view, request, Comparison.from_trial(trial, runner))


def measure_again(bench: Bench, runner: Runner) -> Bench:
    """Measure the pictures of a bench in the regions that its request has now, and solve nothing again."""
    regions = bench.request.regions_in(bench.view)
    line = bench.request.line_in(bench.view)
    return replace(bench, comparison=bench.comparison.remeasure(regions, line))


def means_over_time(bench: Bench, runner: Runner) -> Curves:
    """Return the target's mean in each frame along the axis of time, for the source and for every result."""
    time_axis = bench.view.time_axis
    rois = bench.request.drawing.rois if bench.request.drawing else []
    if len(regions_on_screen(rois, bench.view)) < len(rois):
        raise ValueError("these regions belong to different frames; follow them in the Measure panel")
    view, target = _crop_to_target(bench)
    plans = plans_for(bench.comparison.trial, runner)
    plans_with_caches = [(plan, ExecutionCache()) for plan in plans]

    def means_in(frame_index: int, frame_runner: Runner) -> list[float]:
        """Return the target's mean in each picture of one frame."""
        box = list(view.box)
        box[time_axis] = slice(frame_index, frame_index + 1)
        frame_view = replace(view, box=tuple(box))
        frame = frame_view.frame
        pictures = [frame.picture]
        pictures += [frame.despeckle(plan, frame_runner, cache) for plan, cache in plans_with_caches]
        pictures += [_picture_or_blank(other, frame_view) for other in bench.request.others]
        return [_mean_of_finite(grey(picture)[target]) for picture in pictures]

    frame_indices = list(range(view.image.shape[time_axis]))
    means_by_picture = np.transpose(list(runner.stream(means_in, frame_indices)))
    times = np.array(frame_indices) * view.steps[time_axis] + view.settings["translate"][time_axis]
    candidates = bench.comparison.candidates
    return {
        candidate.name: (times, means) for candidate, means in zip(candidates, means_by_picture, strict=True)
    }


def _crop_to_target(bench: Bench) -> tuple[View, Mask]:
    """Return a bench's view and its target's mask, both cropped to the box around that target."""
    target = bench.comparison.trial.regions.target
    if target is None:
        raise ValueError("draw a target region, and run again")
    pixels = np.argwhere(target)
    first = pixels.min(axis=0)
    last = pixels.max(axis=0)
    view = bench.view.crop(first + bench.view.corner, last + bench.view.corner)
    return view, target[first[0] : last[0] + 1, first[1] : last[1] + 1]


def _picture_or_blank(layer: Overlay, view: View) -> Array:
    """Return a layer's picture in the box of a view, or a picture of NaN if it has no such frame."""
    try:
        return layer.picture_on(view)
    except ValueError:
        return np.full((*view.shape, 1), np.nan)


def _mean_of_finite(values: Array) -> float:
    """Return the mean of the finite values, or NaN if there are none."""
    finite = values[np.isfinite(values)]
    return float(finite.mean()) if finite.size else np.nan
