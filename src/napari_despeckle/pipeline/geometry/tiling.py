"""Cuts an array into pieces that can be despeckled apart.

A piece is a few whole frames, or one tile of a large frame. It reads an overlap beyond its ends: neighbouring
frames along time, and a halo of pixels around a tile. A run "in time" is one whose frames help one another.

The cuts never depend on the number of workers, so neither does the result.
"""

import bisect
import itertools
import math
from dataclasses import dataclass

from ..._arrays import Box, relative_box
from ...analysis.layout import Layout
from ...solvers.patches.shrinkage import CELL
from ...stacks import NEIGHBOURS
from .stretches import Stretch, cut_time

#: The shape of a tile of a large frame, by the frame's number of axes.
_TILE_SHAPE = {2: (1024, 1024), 3: (64, 256, 256)}
#: The halo of a volume's tile is this many slices deep.
_HALO_IN_DEPTH = 16
#: A piece of a run in time has at least this many frames, which share the work on their neighbours.
#: The key is the number of axes of a frame, since volumes take much more memory.
_FEWEST_FRAMES_IN_TIME = {2: 4, 3: NEIGHBOURS}
#: Preparing a piece takes as long as solving a small frame, so a piece gets frames up to this many values.
_VALUES_PER_PIECE = 2**17
#: A piece of a run in time also prepares the frames on both sides of it, so it gets this many values.
_VALUES_PER_PIECE_IN_TIME = 2**21
#: Frames are put together only while at least this many pieces remain, so that all workers have some.
_FEWEST_PIECES = 16
#: A run in time fits models to stretches of frames only if those have at least this many rows and columns.
_LEAST_MODELLED_SIDE = 16


@dataclass(frozen=True)
class Piece:
    """One unit of work."""

    #: The box of the array whose result it makes.
    inner: Box
    #: The box that it reads for that, with the surrounding pixels and the neighbouring frames.
    outer: Box
    #: Whether it was asked for by itself, as by a preview, and not as a piece of a whole run.
    is_alone: bool = False

    @property
    def core(self) -> Box:
        """Return the slices that find the inner box within the block of the outer box."""
        return relative_box(self.inner, self.outer)


@dataclass(frozen=True)
class Tiling:
    """How an array is cut into pieces, and its recordings into stretches."""

    layout: Layout
    #: For each axis, the lengths of the pieces along it. Dask describes its chunks in the same way.
    chunks: tuple[tuple[int, ...], ...]
    #: For each axis, how far a piece reads beyond each of its ends.
    overlaps: tuple[int, ...]
    #: For each spatial axis, how many pixels away a pixel's result is still affected. It is None if a result
    #: depends on the whole frame.
    halos: dict[int, int] | None
    #: The times of the stretches of each recording. There are none if the recordings are not modelled.
    stretch_times: tuple[range, ...]

    @property
    def cuts_frames(self) -> bool:
        """Say whether frames are despeckled in tiles."""
        return self.halos is not None and self.layout.is_large

    @property
    def largest_piece(self) -> int:
        """Return the number of values that the largest piece reads."""
        lengths = [
            min(max(chunks) + 2 * overlap, size)
            for chunks, overlap, size in zip(self.chunks, self.overlaps, self.layout.shape, strict=True)
        ]
        return math.prod(lengths)

    def pieces(self, box: Box | None = None) -> list[Piece]:
        """List the pieces of the whole array, or the smaller ones that make up one box of it."""
        edges = [(0, *itertools.accumulate(chunks)) for chunks in self.chunks]
        wanted = box or tuple(slice(0, size) for size in self.layout.shape)
        spans_by_axis = [_spans_between(*along) for along in zip(edges, wanted, strict=True)]
        inner_boxes = itertools.product(*spans_by_axis)
        if box is None:
            return [Piece(inner, self._with_overlaps(inner)) for inner in inner_boxes]
        return [self._lone_piece(inner) for inner in inner_boxes]

    def stretches_of(self, piece: Piece) -> tuple[Stretch, ...]:
        """List the stretches whose models a piece needs."""
        if not self.stretch_times:
            return ()
        *other_spans, time_span = (piece.inner[axis] for axis in self.layout.leading_axes)
        recording = tuple(span.start for span in other_spans)
        return tuple(
            Stretch(recording, times)
            for times in self.stretch_times
            if times.start < time_span.stop and time_span.start < times.stop
        )

    def _with_overlaps(self, inner: Box) -> Box:
        """Widen a box by the overlap along each axis."""
        return tuple(_widen(*along) for along in zip(inner, self.overlaps, self.layout.shape, strict=True))

    def _lone_piece(self, inner: Box) -> Piece:
        """Return a piece that despeckles only the box `inner`, with the result that a whole run gives there.

        The box must lie within one piece of the whole run.
        """
        outer = list(self._with_overlaps(inner))
        for axis in self.layout.spatial_axes:
            size = self.layout.shape[axis]
            if self.halos is None:
                outer[axis] = slice(0, size)
                continue
            # Methods work in cells that are as wide as the halo, so the piece must start where a cell does.
            halo = self.halos[axis]
            whole_cells = slice(inner[axis].start // halo * halo, math.ceil(inner[axis].stop / halo) * halo)
            outer[axis] = _widen(whole_cells, halo, size)
        return Piece(inner, tuple(outer), is_alone=True)


def make_tiling(
    layout: Layout,
    *,
    in_time: bool = False,
    is_local: bool = True,
    zoom: tuple[int, int] = (1, 1),
    stretch_values: int = 0,
) -> Tiling:
    """Decide how to cut an array.

    Parameters
    ----------
    in_time
        Whether frames need their neighbours in time.
    is_local
        Whether the method's result at a pixel depends only on its surroundings.
    zoom
        The factors by which the rows and the columns are shrunk. Tiles must see that many times as far.
    stretch_values
        The most values to which a run in time fits one model, or zero if it fits none.
    """
    lengths = list(layout.shape)
    overlaps = [0] * len(layout.shape)
    values_per_frame = math.prod(layout.frame_shape) * layout.channel_count
    for axis in layout.leading_axes:
        lengths[axis] = 1
    if layout.leading_axes:
        last_axis = layout.leading_axes[-1]
        most_values = _VALUES_PER_PIECE_IN_TIME if in_time else _VALUES_PER_PIECE
        most_frames = min(most_values // values_per_frame, math.prod(layout.frame_counts) // _FEWEST_PIECES)
        fewest_frames = _FEWEST_FRAMES_IN_TIME[len(layout.frame_shape)] if in_time else 1
        lengths[last_axis] = max(most_frames, fewest_frames)
        overlaps[last_axis] = NEIGHBOURS if in_time else 0

    halos = None
    # A run in time follows motion over the whole frame, so it has halos only if a frame is too large.
    if is_local and (layout.is_large or not in_time):
        # A filter's cells are `CELL` shrunk pixels wide, and a halo holds one. Only a volume takes the depth.
        widths = (_HALO_IN_DEPTH, CELL * zoom[0], CELL * zoom[1])
        halos = dict(zip(layout.spatial_axes, widths[-len(layout.spatial_axes) :], strict=True))
    if halos is not None and layout.is_large:
        tile_shape = _TILE_SHAPE[len(layout.frame_shape)][-len(layout.spatial_axes) :]
        for axis, length in zip(layout.spatial_axes, tile_shape, strict=True):
            lengths[axis] = max(length, halos[axis])
            overlaps[axis] = halos[axis]

    stretch_times: tuple[range, ...] = ()
    if (
        stretch_values
        and in_time
        and not layout.is_large
        and min(layout.frame_shape[-2:]) >= _LEAST_MODELLED_SIDE
    ):
        stretch_times = cut_time(
            layout.frame_counts[-1], values_per_frame, stretch_values, is_volume=len(layout.frame_shape) == 3
        )
    chunks = tuple(_cut_axis(*along) for along in zip(layout.shape, lengths, overlaps, strict=True))
    return Tiling(layout, chunks, tuple(overlaps), halos, stretch_times)


def box_of_stretch(layout: Layout, stretch: Stretch) -> Box:
    """Return the box of the array that holds the frames of a stretch."""
    box = list(layout.box((*stretch.recording, 0)))
    box[layout.leading_axes[-1]] = slice(stretch.times.start, stretch.times.stop)
    return tuple(box)


def _cut_axis(size: int, length: int, overlap: int) -> tuple[int, ...]:
    """Return the lengths of the pieces along an axis. A rest shorter than the overlap joins the last one."""
    count, rest = divmod(size, length)
    if count > 0 and (rest == 0 or rest < overlap):
        return (length,) * (count - 1) + (length + rest,)
    return (length,) * count + (rest,)


def _spans_between(edges: tuple[int, ...], wanted: slice) -> list[slice]:
    """Cut the span `wanted` at each of the `edges`, which are the rising indices at which pieces meet."""
    first = bisect.bisect_right(edges, wanted.start)
    last = bisect.bisect_left(edges, wanted.stop)
    cuts = (wanted.start, *edges[first:last], wanted.stop)
    return [slice(start, stop) for start, stop in itertools.pairwise(cuts)]


def _widen(span: slice, margin: int, size: int) -> slice:
    """Add a margin to both ends of a span, as far as an axis of this size has room."""
    return slice(max(span.start - margin, 0), min(span.stop + margin, size))
