"""A recipe fitted to one array: does any piece of it, on any thread or machine."""

from collections.abc import Generator
from dataclasses import dataclass, field, replace

import numpy as np

from .._arrays import Array, Box, Mask, Sliceable
from ..methods import find_method
from ..network import WEIGHTS
from ..noise.zones import Window
from ..screen.declared import NOTHING_DECLARED, Declared
from ..solvers.engine.runner import ALONE, Runner
from .inspection import Inspected, residual_figures, unexplained_shift
from .layout import Layout, as_float32
from .measuring import Question
from .memory import require_memory
from .recipe import VERSION, Recipe
from .rehearsal import rehearsed
from .solving import Solver
from .survey import Survey, in_pane, survey
from .tiling import Piece, Tiling, extent, is_large, within


@dataclass
class Done:
    """A finished piece."""

    source: Array
    values: Array
    #: Where it was despeckled, with a channel axis of length one if there are channels.
    inside: Mask
    #: What is known of each grey picture.
    outcomes: list[Inspected] = field(default_factory=list)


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
        spacing = _relative_spacing(recipe.spacing, layout)
        stated = recipe.mask is not None and not isinstance(recipe.mask, str)
        self._mask = layout.aligned(recipe.mask) if stated else None
        in_time = recipe.stack == "time"
        question = Question(
            recipe.noise, options.needs_noise() or in_time, options.is_learned(), recipe.revision
        )
        if known is None or not known.question.answers(question):
            known = survey(image, layout, self._mask if stated else recipe.mask, question, runner, declared)
        self.survey = known
        self._solvers = [
            (part, Solver(method, options, recipe, spacing, part.measured))
            for part in known.parts
            if recipe.strength
            and (not question.needs_noise or (part.measured.noise and part.measured.noise.sigma))
        ]
        self.idle = not self._solvers
        down, across = np.max([(1, 1), *(solver.steps for _, solver in self._solvers)], axis=0).tolist()
        # A frame whose noise is its own is measured whole.
        changing = any(solver.noise.texture.roughness for _, solver in self._solvers) and not is_large(layout)
        local = options.is_local()
        if options.follows_a_sample() and is_large(layout) and recipe.revision > 1 and self._solvers:
            self._solvers, local = rehearsed(self._solvers, image, layout, self._mask, known, runner), True
        self.tiling = Tiling(layout, in_time, local and not changing, (down, across))
        self.recipe = replace(
            recipe,
            spacing=recipe.spacing or (1.0,) * len(layout.spatial),
            measured_noise=None if recipe.noise else known.noise,
            package_version=VERSION,
            weights=WEIGHTS if options.is_learned() else None,
        )

    def stream(
        self, image: Sliceable, runner: Runner, box: Box | None = None, judged: bool = True
    ) -> Generator[tuple[Box, Done]]:
        """All of the image or a box of it, in pieces, each with its place in that."""
        require_memory(self.tiling, runner.workers)

        def job(piece: Piece, inner: Runner) -> tuple[Box, Done]:
            place = within(piece.inner, box) if box else piece.inner
            return place, self.run(np.asarray(image[piece.outer]), piece, inner, judged)

        return runner.stream(job, self.tiling.pieces(box))

    def result_in(self, image: Sliceable, box: Box, runner: Runner) -> Array:
        """What the whole run gives in a box."""
        result = np.empty(extent(box), np.float32)
        for place, done in self.stream(image, runner, box, judged=False):
            result[place] = done.values
        return result

    def run(self, block: Array, piece: Piece, runner: Runner, judged: bool = True) -> Done:
        """Despeckle ``image[piece.outer]``, and return the part in ``piece.inner``."""
        layout, finder, part = self.layout, self.survey.finder, self.layout.part(piece.outer)
        frames = as_float32(layout.frames_of(block))
        given = [None] * len(frames) if self._mask is None else layout.mask_in(self._mask, piece.outer)
        apart = [finder.taken_apart(frame, part, mask) for frame, mask in zip(frames, given, strict=True)]
        wanted = range(len(frames))[piece.core[layout.leading[-1]]] if layout.leading else range(1)
        window = Window((part[-2].start, part[-1].start), extent(part[-2:]), layout.frame[-2:])
        pictures = []
        for number, (own, solver) in enumerate(self._solvers):
            greys = [in_pane(row[own.channel], own.pane, part) for row in apart]
            share = runner.during(number / len(self._solvers), (number + 1) / len(self._solvers))
            # All are solved before any is put back, since a frame's neighbours are views of `frames`.
            for index, scene, outcome in list(solver.outcomes(greys, wanted, window, share)):
                shift = unexplained_shift(scene, outcome, solver.method.bias)
                picture = Inspected(
                    replace(outcome, values=np.empty(0)),
                    shift,
                    hot=greys[index].hot * (not own.pane),
                )
                if judged and solver.measured.noise and self._is_sampled(piece, index):
                    excess, removed = residual_figures(scene, outcome)
                    picture = replace(picture, excess=excess, removed=removed)
                pictures.append(picture)
                finder.put_back(frames[index], greys[index], outcome.values)
        shape = [1 if axis == layout.channel else size for axis, size in enumerate(extent(piece.outer))]
        inside = layout.block_of(np.array([row[0].inside for row in apart]), shape)
        return Done(
            block[piece.core], layout.block_of(frames, block.shape)[piece.core], inside[piece.core], pictures
        )

    def _is_sampled(self, piece: Piece, index: int) -> bool:
        """The residual is judged in the frames that were measured, and in any that is done alone."""
        place = [piece.outer[axis].start for axis in self.layout.leading]
        return (
            piece.alone or tuple(place[:-1] + [start + index for start in place[-1:]]) in self.survey.sampled
        )


def _relative_spacing(spacing: tuple[float, ...] | None, layout: Layout) -> tuple[float, ...]:
    count = len(layout.spatial)
    if spacing is not None and not count <= len(spacing) <= count + len(layout.leading):
        raise ValueError(f"spacing needs {count} numbers, one for each spatial axis, not {spacing}")
    if spacing is None or count == 1:
        return (1.0,) * len(layout.frame)
    return tuple(step / min(spacing[-count:]) for step in spacing[-count:])
