"""What the Compare panel does off the window's thread."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..._arrays import Array
from ...pipeline.plan import Plan
from ...pipeline.recipe import Recipe
from ...solvers.engine.runner import Runner
from ...workflows.comparison import Candidate, Comparison, Regions, grey, picture_in, try_recipes
from ..canvas.bench import Bench, Curves
from ..canvas.regions import Drawing, Overlay
from ..canvas.view import View


def _picture(other: Overlay, view: View) -> Array:
    """Other tools often drop a layer's scale, so a layer of the source's shape is matched pixel for pixel."""
    if other.data.shape[: other.ndim] != view.image.shape[: len(view.order)]:
        return other.under(view)
    like = replace(view, image=other.data, rgb=len(other.data.shape) > other.ndim)
    return picture_in(other.data, like.layout, (*view.box[: other.ndim], *[slice(None)] * like.rgb))


def compare(
    view: View,
    recipes: list[Recipe],
    others: list[Overlay],
    drawing: Drawing | None,
    clean: Overlay | None,
    runner: Runner,
) -> Bench:
    source = Candidate("Source", picture_in(view.image, view.layout, view.box))
    if not np.isfinite(source.picture).any():
        raise ValueError(f"{view.name} holds no finite values in this frame")
    regions = drawing.regions(view) if drawing else Regions()
    given = [Candidate(other.name, _picture(other, view)) for other in others]
    truth = _picture(clean, view) if clean else None
    candidates = [source, *try_recipes(view.image, view.box, recipes, runner.during(0, 0.8)), *given]
    comparison = Comparison.of(candidates, regions, truth, runner.during(0.8, 1))
    return Bench(
        view,
        others,
        comparison,
        _profiles(view, drawing.lines[0], candidates) if drawing and drawing.lines else {},
    )


def _profiles(view: View, line: Array, candidates: list[Candidate]) -> Curves:
    def lengths(points: Array) -> Array:
        return np.r_[0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()]

    pixels = lengths(line)
    along = np.linspace(0, pixels[-1], min(int(np.ceil(pixels[-1])) + 1, 10_000))
    places = np.array([np.interp(along, pixels, coordinate) for coordinate in (line - view.corner).T])
    distance = np.interp(along, pixels, lengths(view.world_of(line)))
    return {
        candidate.name: (
            distance,
            ndimage.map_coordinates(grey(candidate.picture).astype(float), places, order=1, cval=np.nan),
        )
        for candidate in candidates
    }


def means_over_time(bench: Bench, runner: Runner) -> Curves:
    """The target's mean in each frame along the last axis of frames, for the source and every result."""
    view, target = bench.view, bench.comparison.regions.target
    if not view.order[:-2]:
        raise ValueError(f"{view.name} is a single frame")
    if target is None:
        raise ValueError("draw a target region, and run again")
    marked = np.argwhere(target)
    target = target[tuple(map(slice, marked.min(axis=0), marked.max(axis=0) + 1))]
    view = view.cropped(marked.min(axis=0) + view.corner, marked.max(axis=0) + view.corner)
    axis = view.time_axis
    plans: list[Plan] = []
    for candidate in bench.comparison.candidates:
        if candidate.recipe:
            plans.append(Plan(view.image, candidate.recipe, plans[0].survey if plans else None))

    def means(frame: int, inner: Runner) -> list[float]:
        now = replace(view, box=(*view.box[:axis], slice(frame, frame + 1), *view.box[axis + 1 :]))
        pictures = [picture_in(now.image, now.layout, now.box)]
        pictures += [picture_in(plan.result_in(now.image, now.box, inner), now.layout, ()) for plan in plans]
        for other in bench.others:
            try:
                pictures.append(_picture(other, now))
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
