"""A tiling for work that depends on all of a block, such as taking an offset from each row."""

import bisect
import itertools
from dataclasses import fields, replace

from ..._arrays import Box
from .tiling import Piece, Tiling


class WholePieceTiling(Tiling):
    """Reads as many rows and columns for any small box as the whole run does, so that the two agree."""

    @classmethod
    def like(cls, tiling: Tiling) -> "WholePieceTiling":
        """Return a tiling that cuts a whole run just as this one does."""
        return cls(**{field.name: getattr(tiling, field.name) for field in fields(tiling)})

    def pieces(self, box: Box | None = None) -> list[Piece]:
        """List the pieces of the whole array, or the smaller ones that make up one box of it."""
        pieces = super().pieces(box)
        return pieces if box is None else [self._as_in_whole_run(piece) for piece in pieces]

    def _as_in_whole_run(self, piece: Piece) -> Piece:
        """Give a piece the rows and columns that the whole run reads for the same pixels."""
        outer = list(piece.outer)
        for axis in self.layout.spatial_axes[-2:]:
            edges = (0, *itertools.accumulate(self.chunks[axis]))
            index = bisect.bisect_right(edges, piece.inner[axis].start)
            overlap = self.overlaps[axis]
            outer[axis] = slice(max(edges[index - 1] - overlap, 0), min(edges[index] + overlap, edges[-1]))
        return replace(piece, outer=tuple(outer))
