"""This module decides the shape of a spot, the sample of a scan in which spots go, and their places in it.

All arrays here have the axes (time, *frame), so a picture has three axes and a volume has four.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._arrays import Array, Box
from ...noise import Noise
from ...noise.model import grain_along
from ...noise.spectrum import FWHM_PER_DEVIATION
from ...pipeline.plan import Plan
from .settings import Spots

#: A spot is cut off this many widths from its centre, where it has fallen to 0.4 % of its peak.
_REACH_IN_WIDTHS = 1.4
#: The mean gap between neighbouring spots is this many widths, so that a method treats each by itself.
_GAP_IN_WIDTHS = 2
#: The mean gap is at least this many pixels, since methods look that far even for a narrow spot.
_LEAST_GAP = 20
#: The mean gap between slices is at least this many.
_LEAST_GAP_IN_DEPTH = 6
#: Brief spots start at random within this many frames. A model of the recording could learn a common start.
_LEAST_GAP_IN_TIME = 24
#: A sample has room for about this many spots side by side, by the number of axes that a frame has.
_SPOTS_ALONG_A_SIDE = {2: 14, 3: 6}
#: A sample has at most about this many values, unless its spots need more.
_MOST_VALUES = 2**23
#: Spots that are in every frame are measured in this many successive frames.
_FRAMES_FOR_LASTING_SPOTS = 4
#: A sample for brief spots has at most this many frames, unless they last longer.
_MOST_FRAMES = 256


@dataclass(frozen=True)
class SpotShape:
    """The shape that all spots of a test have: a Gaussian with a peak of one."""

    #: The full width at half height along each axis of a frame, in pixels.
    widths: tuple[float, ...]
    #: The spot's values. The time axis has a length of one if the spot is in every frame.
    values: Array
    #: Whether the spot comes and goes.
    is_brief: bool

    @property
    def spacing(self) -> tuple[int, ...]:
        """Return the mean distance from one spot to the next along time and each axis of a frame."""
        least_gaps = (_LEAST_GAP_IN_DEPTH, _LEAST_GAP, _LEAST_GAP)[-len(self.widths) :]
        gaps = [
            max(math.ceil(_GAP_IN_WIDTHS * width), least_gap)
            for width, least_gap in zip(self.widths, least_gaps, strict=True)
        ]
        return tuple(
            length + gap for length, gap in zip(self.values.shape, (_LEAST_GAP_IN_TIME, *gaps), strict=True)
        )


def make_spot_shape(spots: Spots, plan: Plan, noise: Noise | None) -> SpotShape:
    """Shape a spot for a scan. It is round in the picture, and in a volume as deep as it is wide.

    Along no axis is it narrower than the noise's grain, which is the finest thing that the instrument draws.
    """
    layout = plan.layout
    wanted = [float(spots.width)] * len(layout.frame_shape)
    if len(wanted) == 3:
        wanted[0] = max(spots.width * plan.spacing[-1] / plan.spacing[0], 1.0)
    grain = grain_along(noise, len(wanted)) if noise else (0.0,) * len(wanted)
    widths = tuple(max(width, finest) for width, finest in zip(wanted, grain, strict=True))

    is_signal = len(layout.spatial_axes) == 1
    picture_axes = [-1] if is_signal else [-2, -1]
    if any(2 * _reach(widths[axis]) >= layout.frame_shape[axis] for axis in picture_axes):
        picture_size = " × ".join(str(layout.frame_shape[axis]) for axis in picture_axes)
        raise ValueError(
            f"spots {widths[-1]:.3g} pixels wide do not fit in {picture_size} pixels; choose a smaller width"
        )
    values = _gaussian(spots.duration, _count_frames(plan, spots)) if spots.duration else np.ones(1)
    for width, size in zip(widths, layout.frame_shape, strict=True):
        values = np.multiply.outer(values, _gaussian(width, size))
    return SpotShape(widths, values.astype(np.float32), is_brief=spots.duration is not None)


def _count_frames(plan: Plan, spots: Spots) -> int:
    """Count the frames of the recording, and refuse one that is too short for brief spots."""
    assert spots.duration is not None
    frame_count = plan.layout.frame_counts[-1] if plan.layout.leading_axes else 1
    if frame_count < 2 * spots.duration:
        raise ValueError(
            f"a duration of {spots.duration:g} needs a recording of {math.ceil(2 * spots.duration)} frames "
            f"or more, but there are {frame_count}; shorten the duration, or leave it out"
        )
    return frame_count


def _reach(width: float) -> int:
    """Return how many pixels or frames a spot of this width extends on each side of its centre."""
    return math.floor(_REACH_IN_WIDTHS * width)


def _gaussian(width: float, axis_length: int) -> Array:
    """Sample a Gaussian with this full width at half height, as far as an axis of this length has room."""
    reach = min(_reach(width), (axis_length - 1) // 2)
    offsets = np.arange(-reach, reach + 1)
    return np.exp(-0.5 * (offsets * FWHM_PER_DEVIATION / width) ** 2)


def sample_boxes(plan: Plan, shape: SpotShape) -> Iterator[Box]:
    """Yield boxes of the scan that could be the sample: first the middle one, then others around it.

    Each is a short run of frames from the middle of the scan. Small frames are taken whole, in one box.
    """
    layout = plan.layout
    times = _choose_times(plan, shape)
    lengths = _choose_lengths(layout.frame_shape, shape, len(times))
    starts_by_axis = []
    for size, length in zip(layout.frame_shape, lengths, strict=True):
        spare = size - length
        starts_by_axis.append(dict.fromkeys((spare // 2, spare // 6, spare * 5 // 6)))
    middle_frame = [count // 2 for count in layout.frame_counts]
    for starts in itertools.product(*starts_by_axis):
        frame_box = tuple(slice(start, start + length) for start, length in zip(starts, lengths, strict=True))
        box = list(layout.box(middle_frame, frame_box))
        if layout.leading_axes:
            box[layout.leading_axes[-1]] = slice(times.start, times.stop)
        yield tuple(box)


def _choose_times(plan: Plan, shape: SpotShape) -> range:
    """Choose the frames in which spots are measured. They lie in one stretch, so one model serves them."""
    layout = plan.layout
    if not layout.leading_axes:
        return range(1)
    frame_count = layout.frame_counts[-1]
    affordable = _MOST_VALUES // math.prod(layout.frame_shape)
    if shape.is_brief:
        length = max(min(affordable, _MOST_FRAMES), shape.spacing[0])
    else:
        length = max(min(affordable, _FRAMES_FOR_LASTING_SPOTS), 1)
    length = min(length, frame_count)
    stretches = plan.tiling.stretch_times or (range(frame_count),)
    stretch = stretches[len(stretches) // 2]
    start = (stretch.start + stretch.stop - length) // 2
    start = min(max(start, 0), frame_count - length)
    return range(start, start + length)


def _choose_lengths(frame_shape: tuple[int, ...], shape: SpotShape, frame_count: int) -> list[int]:
    """Choose the sample's length along each axis of a frame: room for many spots, within the memory."""
    spot_count = _SPOTS_ALONG_A_SIDE[len(frame_shape)]
    while True:
        lengths = [
            min(spot_count * spacing, size)
            for spacing, size in zip(shape.spacing[1:], frame_shape, strict=True)
        ]
        if spot_count == 1 or frame_count * math.prod(lengths) <= _MOST_VALUES:
            return lengths
        spot_count -= 1


def scatter_spots(sample_shape: tuple[int, ...], shape: SpotShape, rng: np.random.Generator) -> list[Box]:
    """Return the boxes of spots that are spread over a sample, in random order. No two of them overlap.

    The spots lie on a grid with a random origin, and each is moved a little from its place in the grid.
    """
    spot_shape = shape.values.shape
    time_spans = [slice(0, sample_shape[0])]
    if shape.is_brief:
        time_spans = _cut_into_cells(sample_shape[0], spot_shape[0], shape.spacing[0], rng)
    boxes = []
    for time_span in time_spans:
        # Each span of time has a grid of its own. A model of the recording could learn a place that repeats.
        cells_by_axis = [
            _cut_into_cells(size, length, spacing, rng)
            for size, length, spacing in zip(sample_shape[1:], spot_shape[1:], shape.spacing[1:], strict=True)
        ]
        for cell in itertools.product(*cells_by_axis):
            times = _place_within(time_span, spot_shape[0], 1.0, rng) if shape.is_brief else time_span
            spans = [
                _place_within(span, length, 0.5, rng)
                for span, length in zip(cell, spot_shape[1:], strict=True)
            ]
            boxes.append((times, *spans))
    return [boxes[index] for index in rng.permutation(len(boxes))]


def _cut_into_cells(size: int, spot_length: int, spacing: int, rng: np.random.Generator) -> list[slice]:
    """Cut an axis into cells of `spacing`, from a random origin, and keep the cells that can hold a spot."""
    if size <= spacing:
        return [slice(0, size)]
    origin = -int(rng.integers(spacing))
    cells = [slice(max(start, 0), min(start + spacing, size)) for start in range(origin, size, spacing)]
    return [cell for cell in cells if cell.stop - cell.start >= spot_length] or [slice(0, size)]


def _place_within(cell: slice, length: int, freedom: float, rng: np.random.Generator) -> slice:
    """Place a span at random about a cell's middle. `freedom` is the share of the room that it may use."""
    room = cell.stop - cell.start - length
    start = cell.start + round(room * (0.5 + freedom * rng.uniform(-0.5, 0.5)))
    return slice(start, start + length)
