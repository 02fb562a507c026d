"""How the frames or slices of a whole array have moved, and the array with that undone."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Sliceable, as_float32
from ..analysis.layout import Layout
from ..solvers.engine.runner import Runner
from ..stacks.alignment import drift, filled, jumps, undone
from .geometry.windows import spans
from .plan import Plan

#: Frames need this many pixels along each side to be compared.
_LEAST_SIDE = 16


class Alignment(NamedTuple):
    """A stack whose frames or slices lie on one another."""

    #: Float32, in the shape of the image. What has come into view is zero.
    data: Sliceable
    #: How far each frame lay from its place, in pixels down and to the right, along a last axis of two.
    shifts: Array


def shifts_of(image: Sliceable, plan: Plan, runner: Runner) -> Array:
    """For the plan's frames in time, or its slices. They are found in the first channel or pane."""
    layout, volume = plan.layout, plan.recipe.stack == "volume"
    *others, axis = _moving_axes(layout)
    count, size = layout.shape[axis], math.prod(layout.frame[-2:])
    if min(layout.frame[-2:]) < _LEAST_SIDE:
        raise ValueError(f"frames need {_LEAST_SIDE} × {_LEAST_SIDE} pixels or more to be aligned")
    own = plan.analysis.parts[0]
    # One frame cannot tell a fine texture from coarse noise, and a texture is what shows the motion.
    noise = own.measured.noise and replace(own.measured.noise, grain=None)
    shifts = np.zeros((*(layout.shape[other] for other in others), count, 2))
    stretches = [(0, count)] if volume else spans(count, size, fewest=2)
    jobs = [(index, span) for index in np.ndindex(shifts.shape[:-2]) for span in stretches]
    known = 0
    for done, (index, (start, stop)) in enumerate(jobs):
        runner.report(done / len(jobs))
        box = layout.box(index) if volume else plan.tiling.box_of((*index, start, stop))
        frames, masks = plan.greys(np.asarray(image[box]), box).stacked(own)
        frames, masks = (each.reshape(-1, *layout.frame[-2:]) for each in (frames, masks))
        if not (field := filled(frames, masks, noise)):
            continue
        found = (jumps if volume else drift)(frames, field, runner)
        # Each stretch has a place of its own, and the frames that it shares with the last one tell where.
        shared = slice(start, known if start else 0)
        gaps = shifts[index][shared] - found[: shared.stop - start]
        shifts[index][start:stop], known = found + (np.median(gaps, axis=0) if len(gaps) else 0), stop
    return shifts if volume else shifts - np.median(shifts, axis=-2, keepdims=True)


def aligned(image: Sliceable, layout: Layout, shifts: Array) -> Sliceable:
    """Lazy if the image is."""
    moving = _moving_axes(layout)
    if shifts.shape != (wanted := (*(layout.shape[axis] for axis in moving), 2)):
        raise ValueError(f"shifts must have the shape {wanted}, a pair for each frame, not {shifts.shape}")
    if not np.isfinite(shifts).all():
        raise ValueError("shifts must be finite numbers of pixels")
    order = (*moving, *(() if layout.channel is None else (layout.channel,)), *layout.spatial[-2:])

    def of_block(block: Array, block_id: tuple[int, ...] = (0,) * len(order)) -> Array:
        planes, first = as_float32(block).transpose(order), [block_id[axis] for axis in moving]
        for index in np.ndindex(planes.shape[:-2]):
            planes[index] = undone(planes[index], shifts[tuple(map(sum, zip(first, index, strict=False)))])
        return planes.transpose(np.argsort(order))

    if not hasattr(image, "dask"):
        return of_block(np.asarray(image))
    frames = image.rechunk([1 if axis in moving else -1 for axis in range(len(order))])
    return frames.map_blocks(of_block, meta=np.empty((0,) * len(order), np.float32))


def _moving_axes(layout: Layout) -> tuple[int, ...]:
    return (*layout.leading, *layout.spatial[:-2])
