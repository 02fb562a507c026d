"""Aligns the frames of a whole recording, or the slices of a volume, a stretch at a time."""

import math
import warnings
from numbers import Integral
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Box, Mask, Sliceable, as_float32
from ..analysis import Analysis, NoiseRequest, Part, analyse
from ..analysis.layout import Layout
from ..io import Scan
from ..io.access import declared_by, pixels_of
from ..solvers.engine.runner import Runner
from ..stacks import uses_time
from ..stacks.alignment import Motion, find_jumps, track_drift
from ..stacks.frames import fill_gaps
from ..stacks.shifting import undo_shift
from .arguments import Progress, open_scan, start_runner
from .geometry.memory import require_memory_for_result
from .geometry.stretches import Stretch, cut_time
from .geometry.tiling import box_of_stretch
from .plan import request_for
from .recipes.recipe import Recipe

#: The motion is followed in at most this many values at a time, which bounds the memory.
_FOLLOWED_VALUES = 24 * 2**20
#: Frames need this many pixels along each side to be compared.
_LEAST_SIDE = 16
#: The channel that shows the motion best is chosen on this many frames or slices.
_TRIAL_FRAMES = 24


class Alignment(NamedTuple):
    """A stack whose frames or slices lie on one another."""

    #: Float32, in the shape of the image. What has come into view holds the `fill` value.
    data: Sliceable
    #: How far each frame lay from its place, in pixels down and to the right, along a last axis of two.
    #: For volumes over time, that axis has three entries, and the first counts slices.
    shifts: Array


class FoundShifts(NamedTuple):
    """The shifts of a whole stack, as in `Alignment`, and whether each frame's match was sure."""

    shifts: Array
    is_sure: Mask

    @property
    def warning(self) -> str | None:
        """Return what to tell the user if some frames could not be matched."""
        unsure_count = np.count_nonzero(~self.is_sure)
        if unsure_count == 0 or self.is_sure.shape[-1] < 2:
            return None
        return (
            f"The match is weak in {unsure_count:,} of {self.is_sure.size:,} frames or slices, so they were "
            "given the shifts of those near them. Check the aligned stack, or name a clearer channel."
        )


def align(
    image: Sliceable,
    shifts: Array | None = None,
    *,
    stack: str = "time",
    channel_axis: int | None = None,
    channel: int | None = None,
    fill: float = 0.0,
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
        that changes the noise. ``"volume+time"`` moves each volume in the same way, in depth too.
        ``"volume"`` moves slices by whole pixels and keeps the specimen's slope. Despeckle afterwards,
        since slices then help one another more.
    channel
        The index of the channel in which the motion is found. By default it is the one that matches best.
        All channels move alike.
    fill
        The value of the border that comes into view, which holds no data. To measure on the aligned stack,
        pass ``numpy.nan``, as the command and the panel do. Zeros would lower every mean that they enter.
    image, channel_axis, workers, progress
        As in `despeckle`.

    Returns
    -------
    Alignment
        The aligned `data`, which are lazy if the image is, and the `shifts`.

    Warns
    -----
    UserWarning
        If some frames have too little in common with the others for a sure match.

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
    if stack not in ("time", "volume", "volume+time"):
        raise ValueError(f'stack must be "time", "volume" or "volume+time", not {stack!r}')
    scan, recipe = open_scan(image, Recipe(stack=stack, channel_axis=channel_axis))
    require_memory_for_result(pixels_of(scan))
    if shifts is None:
        with start_runner(workers, progress) as runner:
            found = find_shifts(scan, recipe, runner, channel)
        if found.warning:
            warnings.warn(found.warning, UserWarning, stacklevel=2)
        shifts = found.shifts
    shifts = np.array(shifts, float)
    return Alignment(undo_shifts(scan, recipe, shifts, fill), shifts)


def find_shifts(scan: Scan, recipe: Recipe, runner: Runner, channel: int | None = None) -> FoundShifts:
    """Find the shifts of a scan's frames in time, or of its slices. The recipe's axes and mask count."""
    analysis = analyse(scan, request_for(recipe, NoiseRequest(needs_noise=False)), runner.quiet(0))
    layout = analysis.layout
    if min(layout.frame_shape[-2:]) < _LEAST_SIDE:
        raise ValueError(f"frames need {_LEAST_SIDE} × {_LEAST_SIDE} pixels or more to be aligned")
    stacks = _Stacks(analysis, pixels_of(scan), uses_time(recipe.stack))
    part = _choose_part(stacks, channel, runner.quiet(0))
    recordings = list(np.ndindex(stacks.counts[:-1]))
    motions = [
        stacks.follow(recording, part, recording_runner)
        for recording, recording_runner in zip(
            recordings, runner.split_progress(len(recordings)), strict=True
        )
    ]
    shifts = np.reshape([motion.shifts for motion in motions], (*stacks.counts, -1))
    return FoundShifts(shifts, np.reshape([motion.is_sure for motion in motions], stacks.counts))


def undo_shifts(scan: Scan, recipe: Recipe, shifts: Array, fill: float = math.nan) -> Sliceable:
    """Move each frame or slice of a scan back by its shift, and put `fill` where nothing was seen.

    The result is lazy if the scan's pixels are.
    """
    no_data = declared_by(scan).no_data
    layout = request_for(recipe).layout_of(scan)
    counting_axes, shifted_axes = _sort_axes(layout, uses_time(recipe.stack))
    wanted_shape = (*(layout.shape[axis] for axis in counting_axes), len(shifted_axes))
    if shifts.shape != wanted_shape:
        raise ValueError(
            f"shifts must have the shape {wanted_shape}, a row for each frame, not {shifts.shape}"
        )
    if not np.isfinite(shifts).all():
        raise ValueError("shifts must be finite numbers of pixels")
    channel_axes = () if layout.channel_axis is None else (layout.channel_axis,)
    order = (*counting_axes, *channel_axes, *shifted_axes)

    def undo_in_block(block: Array, block_id: tuple[int, ...] = (0,) * len(order)) -> Array:
        """Align a block. Dask passes its position as `block_id`, and gives it one frame at a time."""
        frames = as_float32(block).transpose(order)
        for index in np.ndindex(frames.shape[: -len(shifted_axes)]):
            position = tuple(block_id[axis] + index[place] for place, axis in enumerate(counting_axes))
            frame = frames[index]
            if no_data is None:
                frames[index] = undo_shift(frame, shifts[position], fill)
            else:
                # Interpolation must not mix the mark of missing pixels with measurements.
                moved = undo_shift(np.where(frame == no_data, np.nan, frame), shifts[position], fill)
                frames[index] = np.where(np.isnan(moved), no_data, moved)
        return frames.transpose(np.argsort(order))

    image = pixels_of(scan)
    if not hasattr(image, "dask"):
        return undo_in_block(np.asarray(image))
    single_frames = image.rechunk([1 if axis in counting_axes else -1 for axis in range(len(order))])
    return single_frames.map_blocks(undo_in_block, meta=np.empty((0,) * len(order), np.float32))


class _Stacks(NamedTuple):
    """The recordings in a scan whose frames are to be aligned, or the volumes whose slices are."""

    analysis: Analysis
    image: Sliceable
    in_time: bool

    @property
    def counts(self) -> tuple[int, ...]:
        """Return the number of stacks along each axis that counts them, and then the length of a stack."""
        layout = self.analysis.layout
        return tuple(layout.shape[axis] for axis in _sort_axes(layout, self.in_time)[0])

    def follow(self, stack: tuple[int, ...], part: Part, runner: Runner) -> Motion:
        """Find the motion in the stack at this index. A long recording is followed a stretch at a time."""
        layout = self.analysis.layout
        length = self.counts[-1]
        if not self.in_time:
            return self.follow_frames(stack, range(length), part, runner)
        is_volume = len(layout.frame_shape) == 3
        stretches = cut_time(
            length, math.prod(layout.frame_shape), _FOLLOWED_VALUES, is_volume=is_volume, fewest=2
        )
        if not stretches:
            stretches = (range(length),)
        shifts = np.zeros((length, len(layout.frame_shape)))
        is_sure = np.zeros(length, bool)
        known_count = 0
        for times, stretch_runner in zip(stretches, runner.split_progress(len(stretches)), strict=True):
            motion = self.follow_frames(stack, times, part, stretch_runner)
            # Each stretch has a place of its own, and the frames that it shares with the last one tell where.
            gaps = shifts[times.start : known_count] - motion.shifts[: known_count - times.start]
            place = np.median(gaps, axis=0) if len(gaps) else 0
            shifts[times.start : times.stop] = motion.shifts + place
            is_sure[times.start : times.stop] = motion.is_sure
            known_count = times.stop
        return Motion(shifts - np.median(shifts, axis=0), is_sure, motion.score)

    def follow_frames(self, stack: tuple[int, ...], indices: range, part: Part, runner: Runner) -> Motion:
        """Find the motion among some successive frames or slices of one stack."""
        layout = self.analysis.layout
        box = self._box(stack, indices)
        frames, masks = self.analysis.split(np.asarray(self.image[box]), box).stack_of(
            part.channel, part.pane
        )
        if not self.in_time:
            frames = frames[0]
            masks = masks[0]
        filled = fill_gaps(frames, masks, runner)
        if filled is None:
            axis_count = len(_sort_axes(layout, self.in_time)[1])
            return Motion(np.zeros((len(frames), axis_count)), np.zeros(len(frames), bool), 0.0)
        _, inside = filled
        # A fine texture shows the motion, and one frame cannot tell it from coarse noise. So it is kept.
        return (
            track_drift(frames, inside, 1.0, runner) if self.in_time else find_jumps(frames, inside, runner)
        )

    def _box(self, stack: tuple[int, ...], indices: range) -> Box:
        """Return the box of the scan that holds some successive frames or slices of one stack."""
        layout = self.analysis.layout
        if self.in_time:
            return box_of_stretch(layout, Stretch(stack, indices))
        rows, columns = layout.frame_shape[-2:]
        return layout.box(stack, (slice(indices.start, indices.stop), slice(0, rows), slice(0, columns)))


def _choose_part(stacks: _Stacks, channel: int | None, runner: Runner) -> Part:
    """Return the channel that the user has named, or else the channel or pane that matches best."""
    parts = stacks.analysis.parts
    if channel is not None:
        channel_count = parts[-1].channel + 1
        if isinstance(channel, bool) or not isinstance(channel, Integral) or not 0 <= channel < channel_count:
            raise ValueError(
                f"channel must be from 0 to {channel_count - 1}, not {channel!r}; or leave it out"
            )
        parts = tuple(part for part in parts if part.channel == channel)
    if len(parts) == 1:
        return parts[0]
    *stack_counts, length = stacks.counts
    middle_stack = tuple(count // 2 for count in stack_counts)
    first = max((length - _TRIAL_FRAMES) // 2, 0)
    trial = range(first, min(first + _TRIAL_FRAMES, length))
    return max(parts, key=lambda part: stacks.follow_frames(middle_stack, trial, part, runner).score)


def _sort_axes(layout: Layout, in_time: bool) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Return the axes that count what is moved, and the axes along which it is moved."""
    if in_time:
        return layout.leading_axes, layout.spatial_axes
    return (*layout.leading_axes, layout.spatial_axes[0]), layout.spatial_axes[1:]
