"""Maps where a run in time has left activity in its residual."""

import numpy as np

from .._arrays import Array, Sliceable, as_float32, box_shape
from ..analysis.layout import Layout
from ..solvers.engine.runner import ALONE, Runner
from ..stacks.activity import SQUARE_STEP, ActivityMeter, sample_residual


def map_lost_activity(source: Sliceable, result: Sliceable, layout: Layout, runner: Runner = ALONE) -> Array:
    """Return at each pixel how much slow activity the residual holds, over what noise explains.

    The map has the shape of the source, but a length of one along time. Values above `LOST_ACTIVITY` raise
    the run's warning. It is zero where the recording is too short to tell.
    """
    *recording_counts, frame_count = layout.frame_counts
    time_axis = layout.leading_axes[-1]
    lost = np.zeros([1 if axis == time_axis else size for axis, size in enumerate(layout.shape)], np.float32)
    recordings = list(np.ndindex(*recording_counts))
    for recording, stage in zip(recordings, runner.split_progress(len(recordings)), strict=True):
        meter = ActivityMeter()
        for time in range(frame_count):
            stage.report(time / frame_count)
            box = layout.box((*recording, time))
            with np.errstate(invalid="ignore"):
                residual = as_float32(np.asarray(source[box])) - np.asarray(result[box])
            channels = np.moveaxis(layout.frames_of(residual)[0], -1, 0)
            meter.add(sample_residual(channels, np.isfinite(channels)))
        excess = meter.excess()
        if excess is not None:
            box = layout.box((*recording, 0))
            pixels = _spread_over_squares(excess, layout.frame_shape[-2:])
            lost[box] = layout.block_of(np.moveaxis(pixels, 0, -1)[None], box_shape(box))
    return lost


def _spread_over_squares(squares: Array, plane_shape: tuple[int, ...]) -> Array:
    """Give each pixel the value of the square whose centre is nearest."""
    for axis, size in zip((-2, -1), plane_shape, strict=True):
        nearest = (np.arange(size) - SQUARE_STEP // 2) // SQUARE_STEP
        squares = squares.take(nearest, axis, mode="clip")
    return squares
