"""The residual, held against the noise that was measured in the source."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, Box, Mask, Sliceable, as_float32, as_image, box_shape
from ..noise import Noise
from ..noise.estimation.changes import in_this_frame
from ..noise.residual import excess, excess_map
from ..noise.zones import Window
from ..pipeline.analysis import Analysis, in_pane
from ..pipeline.plan import Done, Plan
from ..pipeline.recipes.recipe import Recipe
from ..screen.declared import NOTHING_DECLARED, Declared
from ..screen.palette import grey_of
from ..screen.splitter import MaskedPlane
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
    0.5 to 1, and doing nothing scores 0. A loss in one small place hardly moves it. It is a warning and
    no score: the result that is nearest to 1 is often not the best.

    Parameters
    ----------
    source, result
        The picture before and after despeckling.
    region
        A boolean array of the pixels to use. By default the scan area.
    noise
        Measured unless given. Each channel and each pane of a screen is held against its own noise.
    channel_axis
        As in `despeckle`.

    Returns
    -------
    float
        Pooled over channels, panes and frames. NaN if no speckle is found, or the region holds less than
        some hundred grains.
    """
    source, result = as_image(source), as_image(result)
    if tuple(source.shape) != tuple(result.shape):
        raise ValueError(f"source and result must have one shape, not {source.shape} and {result.shape}")
    mask = "auto" if region is None else np.asarray(region, bool)
    return Judge(source, Recipe(noise=noise, mask=mask, channel_axis=channel_axis)).figure(result)


class Judge:
    """Measures a source once, and then judges any of its results: each channel and pane by its own noise.

    A result is of the whole source, or of a `box` of it.
    """

    def __init__(
        self,
        source: Sliceable,
        recipe: Recipe,
        declared: Declared = NOTHING_DECLARED,
        known: Analysis | None = None,
    ) -> None:
        self._source = source
        idle = replace(recipe, method="wiener", options={}, strength=0, stack="frames")
        self.plan = Plan(source, idle, known, declared=declared)

    def figure(self, result: Sliceable, box: Box | None = None, runner: Runner = ALONE) -> float:
        figures = np.array([each for _, found in self._each(excess, result, box, runner) for each in found])
        figures = figures[np.isfinite(figures)]
        return float(np.sqrt(np.square(figures).mean())) if figures.size else math.nan

    def maps(
        self, result: Sliceable, box: Box | None = None, runner: Runner = ALONE
    ) -> Iterator[tuple[Box, Array]]:
        """The figure around each pixel, in pieces with their places. Colours share theirs."""
        layout, parts = self.plan.layout, self.plan.analysis.parts
        for place, found in self._each(excess_map, result, box, runner):
            planes = np.zeros((*found[0].shape, layout.channels if parts[-1].channel else 1), np.float32)
            for part, values in zip(parts, found, strict=True):
                planes[..., part.channel] += values
            planes = np.broadcast_to(planes, (*planes.shape[:-1], layout.channels))
            yield place, layout.block_of(planes, box_shape(place))

    def _each(
        self, statistic: _Statistic, result: Sliceable, box: Box | None, runner: Runner
    ) -> Iterator[tuple[Box, list[Any]]]:
        """For each piece, the statistic of each of the analysis's parts."""
        layout, analysis = self.plan.layout, self.plan.analysis
        origin = [span.start for span in layout.part(box)] if box else [0, 0]
        for place, done in self.plan.stream(self._source, runner, box):
            spans = zip(origin, layout.part(place), strict=True)
            where = tuple(slice(start + span.start, start + span.stop) for start, span in spans)
            window = Window((where[0].start, where[1].start), box_shape(where), layout.frame)
            befores, afters = self._greys(done.source), self._greys(np.asarray(result[place]))
            insides = self._insides(done, where)
            found = []
            for part in analysis.parts:
                noise, before = part.measured.noise, befores[part.channel]
                assert noise is not None
                inside = in_pane(MaskedPlane(before, insides[part.channel]), part.pane, where).inside
                noise = in_this_frame(before, inside, noise, part.measured.brightness)
                found.append(statistic(before, afters[part.channel], inside, noise, window))
            yield place, found

    def _insides(self, done: Done, where: Box) -> list[Mask]:
        """Channels share the scan area, but each has its own gaps."""
        layout, analysis = self.plan.layout, self.plan.analysis
        first = layout.frames_of(done.inside)[0, ..., 0]
        if analysis.parts[-1].channel == 0:
            return [first]
        frame = as_float32(layout.frames_of(done.source)[0])
        stated = self.plan.recipe.mask is not None and not analysis.splitter.automatic
        return [grey.inside for grey in analysis.splitter.split(frame, where, first if stated else None)]

    def _greys(self, block: Array) -> list[Array]:
        frame = as_float32(self.plan.layout.frames_of(block)[0])
        with np.errstate(invalid="ignore"):
            return (
                [grey_of(frame)] if self.plan.analysis.splitter.palette else list(np.moveaxis(frame, -1, 0))
            )
