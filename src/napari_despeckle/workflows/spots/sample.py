"""A sample is the part of a scan in which spots are planted, and on which the recipe is run."""

import math

import numpy as np

from ..._arrays import Array, Box, Mask, as_float32, box_shape
from ...analysis import Part
from ...io import Scan
from ...io.access import pixels_of, revised
from ...pipeline.execution import ExecutionCache, result_in
from ...pipeline.plan import Plan
from ...solvers.engine.runner import Runner
from .placing import SpotShape, sample_boxes
from .planting import PatchedImage

#: A box is taken as the sample at once if this share of its pixels is scan. Otherwise the fullest one is.
_FULL_ENOUGH = 0.3


class Sample:
    """One channel or pane in a box of a scan. Its planes have the axes (time, *frame).

    The run on it is the real run on the whole scan, with the same noise and the same neighbouring frames,
    but only as much of that run is computed as the box needs.
    """

    def __init__(self, plan: Plan, scan: Scan, part: Part, shape: SpotShape) -> None:
        """Choose a box that holds enough of the scan area, and read it."""
        self._plan = plan
        self._scan = scan
        self._part = part
        self._box = self._choose_box(shape)
        # A spot that is in every frame must also be in the frames that help those which are measured.
        self._planted_box = self._box if shape.is_brief else self._with_helping_frames(self._box)
        self._pilot_run = ExecutionCache()
        self._frames = self._read_frames(self._planted_box)

        #: The source's values in all frames that get spots.
        self.planes = self._grey_planes(self._frames, self._planted_box)
        #: Those of the frames with spots in which the result is measured.
        self.measured_times = self._measured_times()
        #: The pixels that are scan, in the frames that are measured.
        self.inside = self._find_inside(self._box)

    @property
    def cost(self) -> int:
        """Count the values that one run on the sample reads, for despeckling and for fitting models."""
        layout = self._plan.layout
        pieces = self._plan.tiling.pieces(self._box)
        stretches = {stretch for piece in pieces for stretch in self._plan.tiling.stretches_of(piece)}
        fitted_frames = sum(len(stretch.times) for stretch in stretches)
        solved_values = 0
        for piece in pieces:
            frame_count = math.prod(box_shape(tuple(piece.inner[axis] for axis in layout.leading_axes)))
            solved_values += frame_count * math.prod(box_shape(layout.frame_box(piece.outer)))
        return layout.channel_count * (solved_values + fitted_frames * math.prod(layout.frame_shape))

    def despeckle(self, planes: Array, runner: Runner) -> Array:
        """Run the recipe with `planes` in place of the source's, and return the frames that are measured."""
        layout = self._plan.layout
        block = layout.block_of(self._frames_with(planes), box_shape(self._planted_box))
        scan = revised(self._scan, pixels=PatchedImage(pixels_of(self._scan), self._planted_box, block))
        if self._plan.needs_pilot_run:
            # A few spots do not change the course that a pilot run finds for a large frame.
            self._pilot_run.solver_for(self._plan, self._scan, runner.quiet(0))
        # A cache would keep the models of a recording too, and those must be fitted to the spots.
        cache = None if self._plan.tiling.stretch_times else self._pilot_run
        result = result_in(self._plan, scan, self._box, runner, cache)
        return self._grey_planes(layout.frames_of(result), self._box)

    def _choose_box(self, shape: SpotShape) -> Box:
        """Return the first of the possible boxes that is mostly scan, or else the fullest."""
        boxes = []
        shares = []
        for box in sample_boxes(self._plan, shape):
            share = self._find_inside(self._first_frame(box)).mean()
            if share >= _FULL_ENOUGH:
                return box
            boxes.append(box)
            shares.append(share)
        return boxes[int(np.argmax(shares))]

    def _first_frame(self, box: Box) -> Box:
        """Narrow a box to the first of its frames."""
        layout = self._plan.layout
        return layout.box([box[axis].start for axis in layout.leading_axes], layout.frame_box(box))

    def _with_helping_frames(self, box: Box) -> Box:
        """Lengthen a box in time, to take in every frame that its result depends on."""
        if not self._plan.layout.leading_axes:
            return box
        time_axis = self._plan.layout.leading_axes[-1]
        tiling = self._plan.tiling
        spans: list[slice | range] = []
        for piece in tiling.pieces(box):
            spans.append(piece.outer[time_axis])
            spans.extend(stretch.times for stretch in tiling.stretches_of(piece))
        longer_box = list(box)
        longer_box[time_axis] = slice(min(span.start for span in spans), max(span.stop for span in spans))
        return tuple(longer_box)

    def _measured_times(self) -> slice:
        """Return where the frames that are measured lie among the frames that get spots."""
        if not self._plan.layout.leading_axes:
            return slice(0, 1)
        time_axis = self._plan.layout.leading_axes[-1]
        first = self._planted_box[time_axis].start
        return slice(self._box[time_axis].start - first, self._box[time_axis].stop - first)

    def _read_frames(self, box: Box) -> Array:
        """Read a box of the source as float32, in the shape (time, *frame, channels)."""
        return as_float32(self._plan.layout.frames_of(np.asarray(pixels_of(self._scan)[box])))

    def _find_inside(self, box: Box) -> Mask:
        """Return where the channel or pane is scan, in each frame of a box."""
        split = self._plan.analysis.split(np.asarray(pixels_of(self._scan)[box]), box)
        return split.stack_of(self._part.channel, self._part.pane)[1]

    def _grey_planes(self, frames: Array, box: Box) -> Array:
        """Return the sample's channel of some frames, or their grey values if they have a palette."""
        splitter = self._plan.analysis.splitter
        if splitter.palette is None:
            return frames[..., self._part.channel]
        frame_box = self._plan.layout.frame_box(box)
        return np.array([splitter.split(frame, frame_box, None)[0].values for frame in frames])

    def _frames_with(self, planes: Array) -> Array:
        """Return a copy of the source's frames in which `planes` take the place of the sample's own."""
        frames = self._frames.copy()
        palette = self._plan.analysis.splitter.palette
        if palette is None:
            frames[..., self._part.channel] = planes
            return frames
        palette = palette.crop(self._plan.layout.frame_box(self._planted_box))
        for frame, before, after in zip(frames, self.planes, planes, strict=True):
            palette.repaint(frame, before, after, before != after)
        return frames
