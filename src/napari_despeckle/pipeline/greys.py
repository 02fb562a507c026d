"""A block of an array, taken apart into the grey pictures of its frames."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array, Box, Mask, box_shape
from ..analysis.layout import Layout
from ..screen.splitter import MaskedPlane
from .analysis import Part, in_pane


@dataclass(frozen=True)
class Greys:
    layout: Layout
    box: Box
    #: As (frames, *frame, channels). Without a palette, the pictures are views of them.
    frames: Array
    #: For each frame, the picture of each channel.
    pictures: list[list[MaskedPlane]]

    def of(self, part: Part) -> list[MaskedPlane]:
        """One channel or pane, in each frame."""
        return [in_pane(row[part.channel], part.pane, self.layout.part(self.box)) for row in self.pictures]

    def stacked(self, part: Part) -> tuple[Array, Mask]:
        greys = self.of(part)
        return np.array([grey.values for grey in greys]), np.array([grey.inside for grey in greys])

    @property
    def inside(self) -> Mask:
        """Where the block is scan, with a channel axis of length one if there are channels."""
        shape = [1 if axis == self.layout.channel else size for axis, size in enumerate(box_shape(self.box))]
        return self.layout.block_of(np.array([row[0].inside for row in self.pictures]), shape)
