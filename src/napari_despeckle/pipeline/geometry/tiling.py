"""Cuts an array into pieces that can be done apart. The cuts depend on its shape alone."""

import bisect
import itertools
import math
from dataclasses import dataclass

from ..._arrays import Box, relative_box
from ...analysis.layout import Layout, is_large
from ...solvers.patches.shrinkage import CELL
from ...stacks import NEIGHBOURS
from .windows import Stretch, spans

_TILE = {2: (1024, 1024), 3: (64, 256, 256)}
_HALO_IN_DEPTH = 16
_FRAMES_IN_TIME = 4
#: Preparing a piece takes as long as solving a small frame, so it gets several while enough pieces remain.
_VALUES_A_PIECE, _FEWEST_PIECES = 2**17, 16
_LEAST_MODELLED_SIDE = 16


@dataclass(frozen=True)
class Piece:
    """`inner` is the part of the array to produce, `outer` the part needed for that."""

    inner: Box
    outer: Box
    #: It was asked for by itself, and not as one of a whole run's.
    alone: bool = False

    @property
    def core(self) -> Box:
        return relative_box(self.inner, self.outer)


class Tiling:
    """The chunks along each axis, and how far each must see beyond itself, as dask describes them."""

    def __init__(
        self,
        layout: Layout,
        in_time: bool,
        local: bool,
        steps: tuple[int, int] = (1, 1),
        modelled: bool = False,
    ) -> None:
        """`steps` rows and columns are worked on as one, so tiles see that much further."""
        fits = modelled and in_time and not is_large(layout) and min(layout.frame) >= _LEAST_MODELLED_SIDE
        values = math.prod(layout.frame) * layout.channels
        self._spans = spans(layout.counts[-1], values) if fits else []
        # Motion is followed over the whole frame, wherever that fits.
        self._layout, self._local = layout, local and (is_large(layout) or not in_time)
        self.cuts_frames = self._local and is_large(layout)
        sizes, self.depths = list(layout.shape), [0] * len(layout.shape)
        for axis in layout.leading:
            sizes[axis] = 1
        for axis in layout.leading[-1:]:
            several = min(_VALUES_A_PIECE // values, math.prod(layout.counts) // _FEWEST_PIECES)
            sizes[axis] = max(several, _FRAMES_IN_TIME if in_time else 1)
            self.depths[axis] = NEIGHBOURS if in_time else 0
        halos = (_HALO_IN_DEPTH, CELL * steps[0], CELL * steps[1])
        self._halos = dict(zip(layout.spatial[::-1], halos[::-1], strict=False))
        if self.cuts_frames:
            for axis, size in zip(layout.spatial[::-1], _TILE[len(layout.frame)][::-1], strict=False):
                sizes[axis], self.depths[axis] = max(size, self._halos[axis]), self._halos[axis]
        self.chunks = tuple(map(_cut, layout.shape, sizes, self.depths))
        self._edges = [(0, *itertools.accumulate(chunks)) for chunks in self.chunks]

    def stretches_of(self, piece: Piece) -> tuple[Stretch, ...]:
        """Those whose models the piece needs."""
        if not self._spans:
            return ()
        *others, time = (piece.inner[axis] for axis in self._layout.leading)
        place = tuple(span.start for span in others)
        return tuple(
            (*place, start, stop) for start, stop in self._spans if start < time.stop and time.start < stop
        )

    def box_of(self, stretch: Stretch) -> Box:
        box = list(self._layout.box(stretch[:-1]))
        box[self._layout.leading[-1]] = slice(*stretch[-2:])
        return tuple(box)

    def piece(self, position: tuple[int, ...]) -> Piece:
        inner = tuple(
            slice(edges[at], edges[at + 1]) for edges, at in zip(self._edges, position, strict=True)
        )
        return Piece(inner, tuple(map(_widened, inner, self.depths, self._layout.shape)))

    def pieces(self, box: Box | None = None) -> list[Piece]:
        """All of them, or those that make up `box`."""
        limits = box or tuple(slice(0, size) for size in self._layout.shape)
        positions = [
            range(bisect.bisect_right(edges, span.start) - 1, bisect.bisect_left(edges, span.stop))
            for edges, span in zip(self._edges, limits, strict=True)
        ]
        pieces = map(self.piece, itertools.product(*positions))
        return [self._around(tuple(map(_shared, piece.inner, box))) if box else piece for piece in pieces]

    def _around(self, inner: Box) -> Piece:
        """A piece that gives, in any part of one frame, what the whole run gives there."""
        outer = list(map(_widened, inner, self.depths, self._layout.shape))
        for axis, halo in self._halos.items():
            size = self._layout.shape[axis]
            aligned = slice(inner[axis].start // halo * halo, -(-inner[axis].stop // halo) * halo)
            outer[axis] = _widened(aligned, halo, size) if self._local else slice(0, size)
        return Piece(inner, tuple(outer), alone=True)

    @property
    def largest(self) -> int:
        """The values in the largest piece."""
        axes = zip(self.chunks, self.depths, self._layout.shape, strict=True)
        return math.prod(min(max(chunks) + 2 * depth, size) for chunks, depth, size in axes)


def _cut(length: int, size: int, depth: int) -> tuple[int, ...]:
    whole, rest = divmod(length, size)
    if whole and rest < max(depth, 1):
        return (size,) * (whole - 1) + (size + rest,)
    return (size,) * whole + (rest,)


def _shared(a: slice, b: slice) -> slice:
    return slice(max(a.start, b.start), min(a.stop, b.stop))


def _widened(span: slice, depth: int, length: int) -> slice:
    return slice(max(span.start - depth, 0), min(span.stop + depth, length))
