"""A recipe fitted to one array: does any piece of it, on any thread or machine."""

from collections.abc import Generator, Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby

import numpy as np

from .._arrays import Array, Box, Mask, Sliceable, as_float32, box_shape, relative_box
from ..analysis.layout import Layout, is_large
from ..analysis.measuring import NoiseRequest
from ..methods import find_method
from ..network import WEIGHTS
from ..noise.zones import Window
from ..screen.blank_lines import without_blank_lines
from ..screen.declared import NOTHING_DECLARED, Declared
from ..solvers.engine.runner import ALONE, Runner
from ..stacks.channels import with_help_from_each_other
from ..stacks.validation import RecordingModel
from .analysis import Analysis, analyse
from .geometry.memory import require_memory
from .geometry.tiling import Piece, Tiling
from .geometry.windows import Stretch, shares_in
from .greys import Greys
from .inspection import Inspected, residual_figures, unexplained_shift
from .pilot_run import after_pilot_run
from .recipes.recipe import VERSION, Recipe
from .recipes.revisions import route_of

#: Of a stretch of a recording: for each channel or pane that is despeckled, its model if that is of any use.
Models = list[RecordingModel | None]
#: Of the progress, while a model is fitted.
_FITTING_SHARE = 0.3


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
        known: Analysis | None = None,
        runner: Runner = ALONE,
        declared: Declared = NOTHING_DECLARED,
    ) -> None:
        """`known` is the analysis of `image` for a recipe with the same mask, noise and axes."""
        method = find_method(recipe.method)
        options = method.options(**recipe.options)
        self.layout = layout = Layout.of(image.shape, recipe.channel_axis, recipe.stack, recipe.axis_order)
        spacing = _relative_spacing(recipe.spacing, layout)
        stated = recipe.mask is not None and not isinstance(recipe.mask, str)
        self._mask = layout.aligned(recipe.mask) if stated else None
        self._shares_channels = options.mixes_channels()
        if self._shares_channels and recipe.stack != "frames":
            raise ValueError(
                f'share_channels works on each frame alone; use stack="frames", not "{recipe.stack}"'
            )
        in_time, route = recipe.stack == "time", route_of(recipe)
        needs_noise, learned = options.needs_noise() or in_time, options.is_learned()
        question = NoiseRequest(recipe.noise, needs_noise, learned, recipe.instrument, route.share_found)
        if known is None or not known.question.answers(question):
            known = analyse(image, layout, self._mask if stated else recipe.mask, question, runner, declared)
        self.analysis, self.notes = known, route.notes
        self._solvers = [
            (part, route.solver(method, options, recipe.strength, spacing, part.measured, in_time))
            for part in known.parts
            if recipe.strength and (not needs_noise or (part.measured.noise and part.measured.noise.sigma))
        ]
        self.idle = not self._solvers
        down, across = np.ceil(np.max([(1, 1), *(solver.zoom for _, solver in self._solvers)], axis=0))
        # A frame whose noise is its own is measured whole.
        changing = any(solver.noise.texture.roughness for _, solver in self._solvers) and not is_large(layout)
        local = options.is_local()
        if (
            options.follows_a_sample()
            and is_large(layout)
            and route.solver.takes_a_pilot_run
            and self._solvers
        ):
            self._solvers = after_pilot_run(self._solvers, image, layout, self._mask, known, runner)
            local = True
        modelled = route.solver.models_recordings and not self.idle
        self._drops_lines = in_time and modelled and not known.splitter.screen
        self.tiling = Tiling(layout, in_time, local and not changing, (int(down), int(across)), modelled)
        instrument, *others = known.instruments
        self.recipe = replace(
            recipe,
            instrument=None if others else instrument,
            spacing=recipe.spacing or (1.0,) * len(layout.spatial),
            measured_noise=known.noise if recipe.noise in (None, recipe.measured_noise) else None,
            package_version=VERSION,
            weights=route.solver.weights if learned else WEIGHTS if question.runs_a_network else None,
        )

    def stream(
        self, image: Sliceable, runner: Runner, box: Box | None = None, judged: bool = True
    ) -> Generator[tuple[Box, Done]]:
        """All of the image or a box of it, in pieces, each with its place in that."""
        require_memory(self.tiling, runner.workers)
        pieces, done = self.tiling.pieces(box), 0

        def job(piece: Piece, inner: Runner) -> tuple[Box, Done]:
            place = relative_box(piece.inner, box) if box else piece.inner
            return place, self.run(np.asarray(image[piece.outer]), piece, models, inner, judged)

        # A whole run needs each model only for a while, and a preview needs the same one again and again.
        kept = self.analysis.recent_models if box else {}
        for _, alike in groupby(
            pieces, lambda piece: [each[-2:] for each in self.tiling.stretches_of(piece)]
        ):
            group = list(alike)
            share = runner.during(done / len(pieces), (done := done + len(group)) / len(pieces))
            needed = list(dict.fromkeys(each for piece in group for each in self.tiling.stretches_of(piece)))
            models = self._fitted(image, needed, kept, share.during(0, _FITTING_SHARE)) if needed else {}
            yield from share.during(_FITTING_SHARE * bool(needed), 1).stream(job, group)

    def _fitted(
        self, image: Sliceable, needed: list[Stretch], kept: dict[Hashable, Models], runner: Runner
    ) -> dict[Stretch, Models]:
        """Only those that are not `kept` are fitted, and afterwards only these are."""
        settings = repr((self.recipe.method, self.recipe.options, max(self.recipe.strength, 1)))
        models = {}
        for each, share in zip(needed, runner.shares(len(needed)), strict=True):
            models[each] = kept.get((settings, each)) or self.models_of(
                np.asarray(image[self.tiling.box_of(each)]), each, share
            )
        kept.clear()
        kept |= {(settings, each): model for each, model in models.items()}
        return models

    def models_of(self, block: Array, stretch: Stretch, runner: Runner = ALONE) -> Models:
        """From ``image[tiling.box_of(stretch)]``."""
        greys = self.greys(block, self.tiling.box_of(stretch))
        stacks = [(solver, *greys.stacked(own)) for own, solver in self._solvers]
        del block, greys  # each is as large as the stacks
        shares = runner.shares(len(stacks))
        return [
            solver.modelled(frames, masks, share)
            for (solver, frames, masks), share in zip(stacks, shares, strict=True)
        ]

    def greys(self, block: Array, box: Box) -> Greys:
        """Of ``image[box]``."""
        frames, part = as_float32(self.layout.frames_of(block)), self.layout.part(box)
        given = [None] * len(frames) if self._mask is None else self.layout.mask_in(self._mask, box)
        apart = [
            self.analysis.splitter.split(frame, part, mask) for frame, mask in zip(frames, given, strict=True)
        ]
        if self._drops_lines:
            apart = [list(map(without_blank_lines, row)) for row in apart]
        return Greys(self.layout, box, frames, apart)

    def _covering(
        self, piece: Piece, models: Mapping[Stretch, Models], part: int, index: int
    ) -> list[tuple[RecordingModel, int, float]]:
        """One part's models that hold a piece's frame, each with the frame's index in it and its share."""
        if not (stretches := self.tiling.stretches_of(piece)):
            return []
        time = piece.outer[self.layout.leading[-1]].start + index
        shares = shares_in(time, [(each[-2], each[-1]) for each in stretches])
        return [
            (model, time - each[-2], share)
            for each, share in zip(stretches, shares, strict=True)
            if share and (model := models[each][part])
        ]

    def result_in(self, image: Sliceable, box: Box, runner: Runner) -> Array:
        """What the whole run gives in a box."""
        result = np.empty(box_shape(box), np.float32)
        for place, done in self.stream(image, runner, box, judged=False):
            result[place] = done.values
        return result

    def values_of(self, block: Array, piece: Piece, models: Mapping[Stretch, Models]) -> Array:
        return self.run(block, piece, models, ALONE, judged=False).values

    def run(
        self,
        block: Array,
        piece: Piece,
        models: Mapping[Stretch, Models],
        runner: Runner,
        judged: bool = True,
    ) -> Done:
        """Despeckle ``image[piece.outer]``, and return the part in ``piece.inner``."""
        layout, finder, part = self.layout, self.analysis.splitter, self.layout.part(piece.outer)
        frames = (apart := self.greys(block, piece.outer)).frames
        wanted = range(len(frames))[piece.core[layout.leading[-1]]] if layout.leading else range(1)
        window = Window((part[-2].start, part[-1].start), box_shape(part[-2:]), layout.frame[-2:])
        greys, solved, shares = [], [], runner.shares(len(self._solvers))
        for number, (own, solver) in enumerate(self._solvers):
            greys.append(apart.of(own))
            pairs = [(grey.values, grey.inside) for grey in greys[-1]]
            covering = partial(self._covering, piece, models, number)
            solved.append(list(solver.outcomes(pairs, wanted, window, shares[number], covering)))
        if self._shares_channels:
            solved = with_help_from_each_other(solved)
        # All are solved before any is put back, since the pictures are views of `frames`.
        pictures = []
        for (own, solver), its_greys, outcomes in zip(self._solvers, greys, solved, strict=True):
            for index, problem, outcome in outcomes:
                shift = unexplained_shift(problem, outcome, solver.method.bias)
                hot = its_greys[index].hot * (not own.pane)
                picture = Inspected(
                    replace(outcome, values=np.empty(0)),
                    shift,
                    hot=hot,
                    blank=its_greys[index].blank * (not own.pane),
                )
                if judged and solver.measured.noise and self._is_sampled(piece, index):
                    excess, removed = residual_figures(problem, outcome)
                    picture = replace(picture, excess=excess, removed=removed)
                pictures.append(picture)
                finder.put_back(frames[index], its_greys[index], outcome.values)
        values = layout.block_of(frames, block.shape)
        return Done(block[piece.core], values[piece.core], apart.inside[piece.core], pictures)

    def _is_sampled(self, piece: Piece, index: int) -> bool:
        """The residual is judged in the frames that were measured, and in any that is done alone."""
        place = [piece.outer[axis].start for axis in self.layout.leading]
        return (
            piece.alone
            or tuple(place[:-1] + [start + index for start in place[-1:]]) in self.analysis.sampled
        )


def _relative_spacing(spacing: tuple[float, ...] | None, layout: Layout) -> tuple[float, ...]:
    count = len(layout.spatial)
    if spacing is not None and not count <= len(spacing) <= count + len(layout.leading):
        raise ValueError(f"spacing needs {count} numbers, one for each spatial axis, not {spacing}")
    if spacing is None or count == 1:
        return (1.0,) * len(layout.frame)
    return tuple(step / min(spacing[-count:]) for step in spacing[-count:])
