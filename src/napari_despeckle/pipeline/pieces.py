"""Despeckles one piece of a scan: splits it into grey planes, solves them, and puts them back.

A piece's result covers its inner box. Its outer box adds the pixels and the frames around that, which the
method must see. A part is a channel or a pane, and a stretch is a run of frames that share one model.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array, Box, Mask, box_shape, relative_box
from ..analysis.blocks import SplitBlock
from ..methods.texture import restore_fine_texture
from ..noise.zones import Window
from ..screen.blank_lines import leave_out_blank_lines
from ..solvers.engine.runner import Runner
from ..stacks.activity import sample_residual
from ..stacks.channels import SolvedPlane, share_between_channels
from ..stacks.models import FrameModel, Model
from .geometry.stretches import Stretch, shares_at
from .geometry.tiling import Piece, box_of_stretch
from .inspection import Inspection, inspect_plane
from .plan import Plan
from .solver import PartSolver

#: For one stretch of a recording, the model of each part that is despeckled, or None where it is of no use.
Models = list[Model | None]


@dataclass(frozen=True)
class PieceResult:
    """A finished piece. Its arrays cover the piece's inner box."""

    source: Array
    values: Array
    #: Where the piece was despeckled. Any channel axis has a length of one.
    inside: Mask
    #: What was noticed about each plane that was solved.
    inspections: list[Inspection]


@dataclass(frozen=True)
class PieceSolver:
    """Despeckles any piece of a plan.

    Runs in memory, dask graphs, clusters and previews all use it, which is why they agree.
    """

    plan: Plan
    #: A solver for each of the plan's parts.
    solvers: tuple[PartSolver, ...]

    def fit_models(self, block: Array, stretch: Stretch, runner: Runner) -> Models:
        """Fit a model to each part of the block that holds a stretch of a recording."""
        stacks = self._stack_parts(block, stretch, runner)
        # The block can take as much memory as the stacks, and fitting needs that memory.
        del block
        models = []
        for solver, stack, part_runner in zip(
            self.solvers, stacks, runner.split_progress(len(stacks)), strict=True
        ):
            models.append(solver.fit_model(*stack, part_runner))
        return models

    def solve(
        self, block: Array, piece: Piece, models: Mapping[Stretch, Models], runner: Runner, inspects: bool
    ) -> PieceResult:
        """Despeckle the block in a piece's outer box, and return the result in its inner box.

        `models` must hold the piece's stretches. If `inspects` is true, some residuals are measured too.
        """
        layout = self.plan.layout
        split = self._split(block, piece.outer)
        solved_parts = self._solve_parts(split, piece, models, runner)
        if self.plan.options.mixes_channels():
            solved_parts = share_between_channels(solved_parts)

        # The planes are views of the frames, so none is put back until all are solved.
        inspections = []
        for number, solved_planes in enumerate(solved_parts):
            solver = self.solvers[number]
            planes = split.planes_of(solver.part.channel, solver.part.pane)
            has_noise = solver.part.measurement.noise is not None
            for index, problem, outcome in solved_planes:
                measures_residual = inspects and has_noise and self._is_sampled(piece, index)
                inspection = inspect_plane(problem, outcome, self.plan.method.bias, measures_residual)
                if solver.part.pane is None:
                    inspection = replace(
                        inspection, hot_pixels=planes[index].hot_count, blank_lines=planes[index].blank_count
                    )
                if inspects and solver.in_time and not solver.is_coherent:
                    sample = sample_residual(problem.values - outcome.values, problem.inside)
                    recording = (number, *self._corner_without_time(piece))
                    inspection = replace(inspection, recording=recording, residual_sample=sample)
                inspections.append(inspection)
                result = restore_fine_texture(problem, outcome.values, self.plan.options.texture_share())
                self.plan.analysis.splitter.put_back(split.frames[index], planes[index], result)
        values = layout.block_of(split.frames, block.shape)
        return PieceResult(block[piece.core], values[piece.core], split.inside[piece.core], inspections)

    def _stack_parts(self, block: Array, stretch: Stretch, runner: Runner) -> list[tuple[Array, Mask]]:
        """Return the planes and the masks of each part, in all the frames of a stretch's block."""
        layout = self.plan.layout
        stretch_box = box_of_stretch(layout, stretch)
        shape = (len(stretch.times), *layout.frame_shape)
        stacks = [(np.empty(shape, np.float32), np.empty(shape, bool)) for _ in self.solvers]

        def add_frame(index: int) -> None:
            """Split one frame, and copy its planes into the stacks."""
            box = layout.box((*stretch.recording, stretch.times[index]))
            split = self._split(block[relative_box(box, stretch_box)], box)
            for solver, (values, masks) in zip(self.solvers, stacks, strict=True):
                (plane,) = split.planes_of(solver.part.channel, solver.part.pane)
                values[index] = plane.values
                masks[index] = plane.inside

        runner.for_arrays_of(math.prod(layout.frame_shape)).map(add_frame, range(len(stretch.times)))
        return stacks

    def _split(self, block: Array, box: Box) -> SplitBlock:
        """Split a block into grey planes, and take blank lines out of their masks if the plan says so."""
        split = self.plan.analysis.split(block, box)
        if not self.plan.skips_blank_lines:
            return split
        planes = [[leave_out_blank_lines(plane) for plane in frame_planes] for frame_planes in split.planes]
        return replace(split, planes=planes)

    def _solve_parts(
        self, split: SplitBlock, piece: Piece, models: Mapping[Stretch, Models], runner: Runner
    ) -> list[list[SolvedPlane]]:
        """Solve each channel or pane in the frames of a piece's inner box."""
        layout = self.plan.layout
        frame_indices = range(len(split.frames))
        if layout.leading_axes:
            frame_indices = frame_indices[piece.core[layout.leading_axes[-1]]]
        rows, columns = layout.frame_box(piece.outer)[-2:]
        window = Window((rows.start, columns.start), box_shape((rows, columns)), layout.frame_shape[-2:])

        solved_parts = []
        for number, part_runner in enumerate(runner.split_progress(len(self.solvers))):
            solver = self.solvers[number]
            planes = split.planes_of(solver.part.channel, solver.part.pane)
            frame_models = {
                index: self._models_of_frame(piece, index, number, models) for index in frame_indices
            }
            solved_parts.append(solver.solve_planes(planes, frame_indices, window, part_runner, frame_models))
        return solved_parts

    def _models_of_frame(
        self, piece: Piece, index: int, part_number: int, models: Mapping[Stretch, Models]
    ) -> list[FrameModel]:
        """List the models of one part that cover the frame at this index of a piece's outer box."""
        stretches = self.plan.tiling.stretches_of(piece)
        if not stretches:
            return []
        time = piece.outer[self.plan.layout.leading_axes[-1]].start + index
        frame_models = []
        for stretch, share in zip(stretches, shares_at(time, stretches), strict=True):
            model = models[stretch][part_number]
            if model is not None and share > 0:
                frame_models.append(FrameModel(model, time - stretch.times.start, share))
        return frame_models

    def _corner_without_time(self, piece: Piece) -> list[int]:
        """Return where a piece starts along every axis but time."""
        time_axis = self.plan.layout.leading_axes[-1]
        return [span.start for axis, span in enumerate(piece.inner) if axis != time_axis]

    def _is_sampled(self, piece: Piece, index: int) -> bool:
        """Say whether to measure a frame's residual: if the analysis sampled it, or if it is a lone piece."""
        if piece.is_alone:
            return True
        position = [piece.outer[axis].start for axis in self.plan.layout.leading_axes]
        if position:
            position[-1] += index
        return tuple(position) in self.plan.analysis.sampled_frames
