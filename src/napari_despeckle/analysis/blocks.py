"""A block of an array, split into the grey planes that methods work on."""

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array, Box, Mask, Sliceable
from ..screen.splitter import FrameSplitter, MaskedPlane
from .layout import Layout


@dataclass(frozen=True)
class SplitBlock:
    """The frames in one box of an array, and the grey planes of each frame with their masks."""

    layout: Layout
    box: Box
    #: Float32, in the shape (frames, *frame, channels). Unless it is in colour, the planes are views of it.
    frames: Array
    #: For each frame, the plane of each channel. A scanner's colour picture has only one plane.
    planes: list[list[MaskedPlane]]

    @classmethod
    def from_frames(
        cls, frames: Array, box: Box, layout: Layout, splitter: FrameSplitter, mask: Sliceable
    ) -> "SplitBlock":
        """Split the frames that lie in a box. `mask` is None, or comes from `Layout.expand_mask`."""
        frame_box = layout.frame_box(box)
        frame_masks = [None] * len(frames) if mask is None else layout.mask_in(mask, box)
        planes = [
            splitter.split(frame, frame_box, frame_mask)
            for frame, frame_mask in zip(frames, frame_masks, strict=True)
        ]
        return cls(layout, box, frames, planes)

    def planes_of(self, channel: int, pane: Box | None) -> list[MaskedPlane]:
        """Return one channel's plane in each frame. If a pane is given, the masks cover only that pane."""
        planes = [frame_planes[channel] for frame_planes in self.planes]
        if pane is None:
            return planes
        in_pane = np.zeros_like(planes[0].inside)
        spans = tuple(
            slice(max(pane_span.start - span.start, 0), max(pane_span.stop - span.start, 0))
            for pane_span, span in zip(pane, self.layout.frame_box(self.box), strict=True)
        )
        in_pane[spans] = True
        return [replace(plane, inside=plane.inside & in_pane) for plane in planes]

    def stack_of(self, channel: int, pane: Box | None) -> tuple[Array, Mask]:
        """Copy the planes from `planes_of` into one array of values and one of masks."""
        planes = self.planes_of(channel, pane)
        return np.array([plane.values for plane in planes]), np.array([plane.inside for plane in planes])

    @property
    def inside(self) -> Mask:
        """Return where the first channel is scan, in the shape of the block but with only one channel."""
        masks = np.array([frame_planes[0].inside for frame_planes in self.planes])
        return self.layout.block_of(masks, self.layout.grey_shape(self.box))
