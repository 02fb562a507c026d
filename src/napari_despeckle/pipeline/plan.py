"""A recipe fitted to one array: does any piece of it, on any thread or machine."""

from collections.abc import Generator
from dataclasses import dataclass, field, replace

import numpy as np

from .._arrays import Array, Box, Mask, Sliceable
from ..methods import Outcome, find_method
from ..noise import Noise
from ..noise.zones import Window
from ..screen.declared import NOTHING_DECLARED, Declared
from ..solvers.engine.runner import ALONE, Runner
from .layout import Layout, as_float32
from .memory import require_memory
from .recipe import VERSION, Recipe
from .solving import Solver
from .survey import Survey, survey
from .tiling import Piece, Tiling, extent, within


@dataclass
class Done:
    """A finished piece."""

    source: Array
    values: Array
    #: Where it was despeckled, with a channel axis of length one if there are channels.
    inside: Mask
    #: What the method said of each grey picture, without its values.
    outcomes: list[Outcome] = field(default_factory=list)


class Plan:
    """Making one fits the axes, finds the scan and measures it. Running a piece solves and puts back."""

    def __init__(
        self,
        image: Sliceable,
        recipe: Recipe,
        known: Survey | None = None,
        runner: Runner = ALONE,
        declared: Declared = NOTHING_DECLARED,
    ) -> None:
        """`known` is the survey of `image` for a recipe with the same mask, noise and axes."""
        method = find_method(recipe.method)
        options = method.options(**recipe.options)
        self.layout = layout = Layout.of(image.shape, recipe.channel_axis, recipe.stack, recipe.axis_order)
        self.tiling = Tiling(layout, recipe.stack == "time", options.is_local())
        spacing = _relative_spacing(recipe.spacing, layout)
        stated = recipe.mask is not None and not isinstance(recipe.mask, str)
        self._mask = layout.aligned(recipe.mask) if stated else None
        measuring = options.needs_noise() or recipe.stack == "time"
        if known is None or (measuring and known.noise is None):
            mask = self._mask if stated else recipe.mask
            known = survey(image, layout, mask, recipe.noise, runner, declared=declared, measuring=measuring)
        self.survey = known
        self.idle = not recipe.strength or (measuring and not (known.noise and known.noise.sigma))
        noise = known.noise or Noise("additive", 1.0)
        self._solver = Solver(method, options, recipe.strength, spacing, known.brightness, noise)
        self.recipe = replace(
            recipe,
            spacing=recipe.spacing or (1.0,) * len(layout.spatial),
            measured_noise=None if recipe.noise else known.noise,
            package_version=VERSION,
        )

    def stream(self, image: Sliceable, runner: Runner, box: Box | None = None) -> Generator[tuple[Box, Done]]:
        """All of the image or a box of it, in pieces, each with its place in that."""
        require_memory(self.tiling, runner.workers)

        def job(piece: Piece, inner: Runner) -> tuple[Box, Done]:
            place = within(piece.inner, box) if box else piece.inner
            return place, self.run(np.asarray(image[piece.outer]), piece, inner)

        return runner.stream(job, self.tiling.pieces(box))

    def result_in(self, image: Sliceable, box: Box, runner: Runner) -> Array:
        """What the whole run gives in a box."""
        result = np.empty(extent(box), np.float32)
        for place, done in self.stream(image, runner, box):
            result[place] = done.values
        return result

    def run(self, block: Array, piece: Piece, runner: Runner) -> Done:
        """Despeckle ``image[piece.outer]``, and return the part in ``piece.inner``."""
        layout, finder, part = self.layout, self.survey.finder, self.layout.part(piece.outer)
        frames = as_float32(layout.frames_of(block))
        given = [None] * len(frames) if self._mask is None else layout.mask_in(self._mask, piece.outer)
        apart = [finder.taken_apart(frame, part, mask) for frame, mask in zip(frames, given, strict=True)]
        wanted = range(len(frames))[piece.core[layout.leading[-1]]] if layout.leading else range(1)
        window = Window((part[-2].start, part[-1].start), extent(part[-2:]), layout.frame[-2:])
        outcomes, channels = [], len(apart[0])
        for channel in range(0 if self.idle else channels):
            greys = [row[channel] for row in apart]
            share = runner.during(channel / channels, (channel + 1) / channels)
            for index, outcome in self._solver.outcomes(greys, wanted, window, share):
                finder.put_back(frames[index], greys[index], outcome.values)
                outcomes.append(replace(outcome, values=np.empty(0)))
        shape = [1 if axis == layout.channel else size for axis, size in enumerate(extent(piece.outer))]
        inside = layout.block_of(np.array([row[0].inside for row in apart]), shape)
        return Done(
            block[piece.core], layout.block_of(frames, block.shape)[piece.core], inside[piece.core], outcomes
        )


def _relative_spacing(spacing: tuple[float, ...] | None, layout: Layout) -> tuple[float, ...]:
    count = len(layout.spatial)
    if spacing is not None and not count <= len(spacing) <= count + len(layout.leading):
        raise ValueError(f"spacing needs {count} numbers, one for each spatial axis, not {spacing}")
    if spacing is None or count == 1:
        return (1.0,) * len(layout.frame)
    return tuple(step / min(spacing[-count:]) for step in spacing[-count:])
