"""Several results of one picture, and the table of their figures."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import metrics
from .._arrays import Array, Box, Mask, Sliceable
from ..methods import find_method
from ..pipeline.layout import Layout, as_float32
from ..pipeline.plan import Plan
from ..pipeline.recipe import Recipe
from ..solvers.engine.runner import Runner


@dataclass(frozen=True)
class Candidate:
    name: str
    #: Rows, columns and channels.
    picture: Array
    #: None for the source, and for results of other tools.
    recipe: Recipe | None = None
    seconds: float = np.nan


@dataclass(frozen=True)
class Regions:
    """Masks over the picture. Without a target, the figures are of all of it."""

    target: Mask | None = None
    background: Mask | None = None

    @property
    def uniform(self) -> Mask | None:
        return self.target if self.background is None else self.background

    @property
    def both(self) -> Mask | None:
        return (
            self.target if self.background is None or self.target is None else self.target | self.background
        )


@dataclass(frozen=True)
class _Case:
    """Grey pictures."""

    source: Array
    result: Array
    clean: Any
    regions: Any


@dataclass(frozen=True)
class Column:
    group: str
    title: str
    #: What is good.
    help: str
    figure: Callable[[_Case], float] | None = field(default=None, repr=False)
    needs: str = ""


_SMOOTHING, _CONTRAST = "Smoothness and time", "Contrast and edges"
_RESIDUAL, _TRUTH = "What was removed", "Against the clean picture"
COLUMNS = (
    Column(
        _SMOOTHING,
        "Mean",
        "Of the target. It should stay near the source's.",
        lambda c: metrics.mean(c.result, c.regions.target),
    ),
    Column(
        _SMOOTHING,
        "ENL",
        "Equivalent number of looks in the background, or else in the target. Higher "
        "is smoother, if the region is uniform.",
        lambda c: metrics.enl(c.result, c.regions.uniform),
    ),
    Column(
        _SMOOTHING,
        "Speckle index",
        "Standard deviation over mean, in the same region as ENL. Lower is smoother.",
        lambda c: metrics.speckle_index(c.result, c.regions.uniform),
    ),
    Column(
        _CONTRAST,
        "CNR",
        "Contrast of target and background over their noise. Higher is better, but any blur raises it.",
        lambda c: metrics.cnr(c.result, c.regions.target, c.regions.background),
        "background",
    ),
    Column(
        _CONTRAST,
        "gCNR",
        "How well one pixel tells target from background, from 0 to 1. Higher is better.",
        lambda c: metrics.gcnr(c.result, c.regions.target, c.regions.background),
        "background",
    ),
    Column(
        _CONTRAST,
        "Edges kept",
        "The share of their slope that the strongest edges keep, in the whole picture. Nearer 1 is better.",
        lambda c: metrics.edge_preservation(c.source, c.result),
    ),
    Column(
        _RESIDUAL,
        "Ratio mean",
        "Mean of source/result in the regions. 1 means no bias.",
        lambda c: metrics.ratio_statistics(c.source, c.result, c.regions.both)[0],
    ),
    Column(
        _RESIDUAL,
        "Ratio variance",
        "Variance of source/result in the regions. Best near the source's own "
        "1/ENL: more means that detail was removed.",
        lambda c: metrics.ratio_statistics(c.source, c.result, c.regions.both)[1],
    ),
    Column(
        _RESIDUAL,
        "Structure lost",
        "The share of coarse structure that is in the residual, in the whole picture. Lower is better.",
        lambda c: metrics.residual_structure(c.source, c.result),
    ),
    Column(
        _TRUTH,
        "PSNR",
        "Decibels, in the whole picture. Higher is better.",
        lambda c: metrics.psnr(c.clean, c.result),
        "clean",
    ),
    Column(
        _TRUTH,
        "SNR",
        "Decibels, in the whole picture. Higher is better.",
        lambda c: metrics.snr(c.clean, c.result),
        "clean",
    ),
    Column(
        _TRUTH,
        "SSIM",
        "Structural similarity to the clean picture. 1 is best.",
        lambda c: metrics.ssim(c.clean, c.result),
        "clean",
    ),
    Column(
        _TRUTH,
        "Relative error",
        "Distance from the clean picture over its norm. Lower is better.",
        lambda c: metrics.relative_error(c.clean, c.result),
        "clean",
    ),
    Column(
        _SMOOTHING, "Time (s)", "For this frame. A method's first run includes compiling it. Lower is better."
    ),
)


def grey(picture: Array) -> Array:
    """The mean of the colours, without transparency."""
    return picture[..., 0] if picture.shape[-1] == 1 else picture[..., :3].mean(axis=-1)


def picture_in(image: Sliceable, layout: Layout, box: Box) -> Array:
    """One frame or a part of it, as rows, columns and channels."""
    frame = layout.frames_of(np.asarray(image[box]))[0]
    return (
        frame.reshape(frame.shape[-3:])
        if frame.dtype == np.uint8
        else as_float32(frame.reshape(frame.shape[-3:]))
    )


def title_of(recipe: Recipe) -> str:
    """The method, and what differs from its defaults."""
    method = find_method(recipe.method)
    changed = [
        f"{p.name}={recipe.options[p.name]}" for p in method.parameters if recipe.options[p.name] != p.default
    ]
    strength = [f"×{recipe.strength:g}"] if recipe.strength != 1 else []
    stack = [recipe.stack] if recipe.stack != "frames" else []
    return " ".join([method.title, *strength, *stack, *changed])


def try_recipes(image: Sliceable, box: Box, recipes: Sequence[Recipe], runner: Runner) -> list[Candidate]:
    """What each recipe gives in a part of one frame. They must agree in mask, noise and axes."""
    candidates, known = [], None
    for number, recipe in enumerate(recipes):
        plan = Plan(image, recipe, known)
        known, start = plan.survey, time.perf_counter()
        result = plan.result_in(image, box, runner.during(number / len(recipes), (number + 1) / len(recipes)))
        seconds = time.perf_counter() - start
        candidates.append(
            Candidate(title_of(recipe), picture_in(result, plan.layout, ()), plan.recipe, seconds)
        )
    return candidates


@dataclass(frozen=True)
class Comparison:
    #: The source comes first.
    candidates: list[Candidate]
    regions: Regions
    columns: list[Column]
    #: For each candidate, a figure for each column.
    rows: list[list[float]]

    @classmethod
    def of(
        cls, candidates: list[Candidate], regions: Regions, clean: Array | None, runner: Runner
    ) -> "Comparison":
        available = {"": True, "background": regions.background is not None, "clean": clean is not None}
        columns = [column for column in COLUMNS if available[column.needs]]
        source, truth = grey(candidates[0].picture), None if clean is None else grey(clean)
        rows = []
        for number, candidate in enumerate(candidates):
            runner.report(number / len(candidates))
            case = _Case(source, grey(candidate.picture), truth, regions)
            try:
                rows.append(
                    [column.figure(case) if column.figure else candidate.seconds for column in columns]
                )
            except ValueError as error:
                raise ValueError(f"{candidate.name}: {error}") from None
        return cls(candidates, regions, columns, rows)


def as_text(figure: float) -> str:
    return "" if np.isnan(figure) else f"{figure:.4g}"
