"""How the frames or slices of a whole array have moved, and the array with that undone."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Sliceable, as_float32
from ..analysis import Analysis, analyse
from ..analysis.layout import Layout
from ..io import Scan
from ..io.access import pixels_of
from ..solvers.engine.runner import Runner
from ..stacks.alignment import drift, filled, jumps
from ..stacks.shifting import undo_shift
from .arguments import Progress, open_scan, start_runner
from .geometry.memory import require_memory_for_result
from .geometry.stretches import Stretch, cut_time
from .geometry.tiling import box_of_stretch
from .plan import request_for
from .recipes.recipe import Recipe

#: Frames need this many pixels along each side to be compared.
_LEAST_SIDE = 16


class Alignment(NamedTuple):
    """A stack whose frames or slices lie on one another."""

    #: Float32, in the shape of the image. What has come into view is zero.
    data: Sliceable
    #: How far each frame lay from its place, in pixels down and to the right, along a last axis of two.
    shifts: Array


def align(
    image: Sliceable,
    shifts: Array | None = None,
    *,
    stack: str = "time",
    channel_axis: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Alignment:
    """Find how the frames of a recording drift and shake, or how the slices of a volume jump, and undo that.

    Parameters
    ----------
    shifts
        Undo these instead of finding them, as when a result is to follow its source.
    stack
        ``"time"`` moves each frame to their usual place, to a fraction of a pixel. Despeckle first, since
        that changes the noise. ``"volume"`` moves slices by whole pixels and keeps the specimen's slope.
        Despeckle afterwards, since slices then help one another more.
    image, channel_axis, workers, progress
        As in `despeckle`. All channels move as the first one does.

    Returns
    -------
    Alignment
        The aligned `data`, which are lazy if the image is, and the `shifts`.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_despeckle as nd
    >>> rng = np.random.default_rng(0)
    >>> field = np.kron(rng.uniform(10, 90, (16, 16)), np.ones((4, 4)))
    >>> movie = rng.poisson([np.roll(field, step, axis=1) for step in (-2, -1, 0, 1, 2)])
    >>> nd.align(movie).shifts[:, 1].round().astype(int).tolist()
    [-2, -1, 0, 1, 2]
    """
    if stack not in ("time", "volume"):
        raise ValueError(f'stack must be "time" or "volume", not {stack!r}')
    scan, recipe = open_scan(image, Recipe(stack=stack, channel_axis=channel_axis))
    request = request_for(recipe)
    layout = request.layout_of(scan)
    require_memory_for_result(pixels_of(scan))
    if shifts is None:
        with start_runner(workers, progress) as runner:
            shifts = shifts_of(analyse(scan, request, runner), scan, runner)
    shifts = np.array(shifts, float)
    return Alignment(aligned(pixels_of(scan), layout, shifts), shifts)


def shifts_of(analysis: Analysis, scan: Scan, runner: Runner) -> Array:
    """For the plan's frames in time, or its slices. They are found in the first channel or pane."""
    layout, volume, image = analysis.layout, len(analysis.layout.spatial) == 3, pixels_of(scan)
    *others, axis = _moving_axes(layout)
    count, size = layout.shape[axis], math.prod(layout.frame[-2:])
    if min(layout.frame[-2:]) < _LEAST_SIDE:
        raise ValueError(f"frames need {_LEAST_SIDE} × {_LEAST_SIDE} pixels or more to be aligned")
    own = analysis.parts[0]
    # One frame cannot tell a fine texture from coarse noise, and a texture is what shows the motion.
    noise = own.measurement.noise and replace(own.measurement.noise, grain=None)
    shifts = np.zeros((*(layout.shape[other] for other in others), count, 2))
    stretches = [range(count)] if volume else cut_time(count, size, fewest=2)
    jobs = [(index, span) for index in np.ndindex(shifts.shape[:-2]) for span in stretches]
    known = 0
    for done, (index, times) in enumerate(jobs):
        start, stop = times.start, times.stop
        runner.report(done / len(jobs))
        box = layout.box(index) if volume else box_of_stretch(layout, Stretch(index, times))
        frames, masks = analysis.split(np.asarray(image[box]), box).stack_of(own.channel, own.pane)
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
            planes[index] = undo_shift(
                planes[index], shifts[tuple(map(sum, zip(first, index, strict=False)))]
            )
        return planes.transpose(np.argsort(order))

    if not hasattr(image, "dask"):
        return of_block(np.asarray(image))
    frames = image.rechunk([1 if axis in moving else -1 for axis in range(len(order))])
    return frames.map_blocks(of_block, meta=np.empty((0,) * len(order), np.float32))


def _moving_axes(layout: Layout) -> tuple[int, ...]:
    return (*layout.leading, *layout.spatial[:-2])
