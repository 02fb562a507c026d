"""The residual, held against the noise that was measured in the source."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, Box, Mask, Sliceable
from ..noise import Noise
from ..noise.residual import excess, excess_map
from ..noise.zones import Window
from ..pipeline.layout import as_float32, as_image
from ..pipeline.plan import Plan
from ..pipeline.recipe import Recipe
from ..pipeline.tiling import extent
from ..screen.declared import NOTHING_DECLARED, Declared
from ..screen.palette import grey_of
from ..solvers.engine.runner import ALONE, Runner

_Statistic = Callable[[Array, Array, Mask, Noise, Window], Any]


def residual_excess(
    source: ArrayLike,
    result: ArrayLike,
    region: ArrayLike | None = None,
    *,
    noise: Noise | None = None,
    channel_axis: int | None = None,
) -> float:
    """About 1 if only noise was removed, less if some is left, and over 1.2 if anatomy went with it.

    Over a few grains, speckle mostly cancels and anatomy does not. The figure is the spread of
    source − result at that scale, over the spread that the source's noise has there. Good results score
    0.5 to 1, and doing nothing scores 0. A loss in one small place hardly moves it.

    The region is by default the scan area, and `noise` is measured unless given. Frames and channels are
    pooled. NaN if no speckle is found, or the region holds less than some hundred grains.
    """
    source, result = as_image(source), as_image(result)
    if tuple(source.shape) != tuple(result.shape):
        raise ValueError(f"source and result must have one shape, not {source.shape} and {result.shape}")
    mask = "auto" if region is None else np.asarray(region, bool)
    return Judge(source, Recipe(noise=noise, mask=mask, channel_axis=channel_axis)).figure(result)


class Judge:
    """Measures a source once, and then judges any of its results, frame by frame.

    A result is of the whole source, or of a `box` of it.
    """

    def __init__(self, source: Sliceable, recipe: Recipe, declared: Declared = NOTHING_DECLARED) -> None:
        self._source = source
        idle = replace(recipe, method="auto", options={}, strength=0, stack="frames")
        self.plan = Plan(source, idle, declared=declared)

    def figure(self, result: Sliceable, box: Box | None = None, runner: Runner = ALONE) -> float:
        figures = np.array([each for _, found in self._each(excess, result, box, runner) for each in found])
        figures = figures[np.isfinite(figures)]
        return float(np.sqrt(np.square(figures).mean())) if figures.size else math.nan

    def maps(
        self, result: Sliceable, box: Box | None = None, runner: Runner = ALONE
    ) -> Iterator[tuple[Box, Array]]:
        """The figure around each pixel, in pieces with their places. Of several channels, the worst."""
        layout = self.plan.layout
        for place, found in self._each(excess_map, result, box, runner):
            place = tuple(slice(0, 1) if axis == layout.channel else span for axis, span in enumerate(place))
            yield place, layout.block_of(np.max(found, axis=0), extent(place))

    def _each(
        self, statistic: _Statistic, result: Sliceable, box: Box | None, runner: Runner
    ) -> Iterator[tuple[Box, list[Any]]]:
        layout, noise = self.plan.layout, self.plan.survey.noise
        assert noise is not None
        origin = [span.start for span in layout.part(box)] if box else [0, 0]
        for place, done in self.plan.stream(self._source, runner, box):
            part = layout.part(place)
            corner = tuple(start + span.start for start, span in zip(origin, part, strict=True))
            window, inside = Window(corner, extent(part), layout.frame), layout.frames_of(done.inside)[0]
            pairs = zip(self._greys(done.source), self._greys(np.asarray(result[place])), strict=True)
            yield place, [statistic(before, after, inside[..., 0], noise, window) for before, after in pairs]

    def _greys(self, block: Array) -> list[Array]:
        frame = as_float32(self.plan.layout.frames_of(block)[0])
        with np.errstate(invalid="ignore"):
            return [grey_of(frame)] if self.plan.survey.finder.palette else list(np.moveaxis(frame, -1, 0))
