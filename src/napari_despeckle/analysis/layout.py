"""Says which axes of an array count frames, which lie within a frame, and which holds the channels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._arrays import Array, Box, Sliceable, box_shape
from ..io.scan import has_lone_channel
from ..stacks import uses_depth

#: A frame with more pixels than this is analysed in samples, and despeckled in tiles.
LARGE = 2048 * 2048
#: A volume counts as large if it has more than this many times `LARGE` voxels.
_LARGE_VOLUME_FACTOR = 4


@dataclass(frozen=True)
class Layout:
    """The axes of an array, sorted by their role.

    A frame is what a method is given at once: a picture, or a whole volume if the slices help one another.
    """

    #: The shape of the whole array.
    shape: tuple[int, ...]
    #: The axes that count frames. If frames help one another, the last of these axes is time.
    leading_axes: tuple[int, ...]
    #: The axes within a frame: one for a signal, two for a picture, and three for a volume.
    spatial_axes: tuple[int, ...]
    #: The axis of colours or other channels, or None if there is only one channel.
    channel_axis: int | None

    @classmethod
    def from_shape(
        cls, shape: Sequence[int], channel_axis: int | None, stack: str, order: Sequence[int] | None
    ) -> "Layout":
        """Sort the axes of an array of this shape, as a recipe's channel axis, stack and order ask.

        `order` is the recipe's `axis_order`: all axes but the channels', with those of a frame last.
        """
        shape = tuple(shape)
        channel = _find_channel_axis(shape, channel_axis, stack, order)
        axes = [axis for axis in range(len(shape)) if axis != channel]
        if order is not None:
            if sorted(order) != axes:
                raise ValueError(
                    f"the recipe's axis_order {list(order)} does not fit an image of shape {shape}"
                )
            axes = list(order)
        if stack == "volume+time" and len(axes) < 4:
            raise ValueError(
                f'stack="volume+time" needs axes for time, depth and a picture, but the shape is {shape}; '
                'use "time" or "volume"'
            )
        if stack != "frames" and len(axes) < 3:
            message = f'stack="{stack}" needs three axes or more, but the shape is {shape}; use "frames"'
            if channel is not None and len(shape) > 2:
                message += '. If its channels are frames, say so with read(path, axes="TYX") or --axes TYX'
            raise ValueError(message)
        spatial_count = 3 if uses_depth(stack) else 2
        return cls(shape, tuple(axes[:-spatial_count]), tuple(axes[-spatial_count:]), channel)

    @property
    def frame_counts(self) -> tuple[int, ...]:
        """Return the number of frames along each of the leading axes."""
        return tuple(self.shape[axis] for axis in self.leading_axes)

    @property
    def frame_shape(self) -> tuple[int, ...]:
        """Return the shape of one channel of a frame. A 1-D signal counts as a picture of one row."""
        return self._frame_shape_in(self.shape)

    @property
    def channel_count(self) -> int:
        """Return the number of channels."""
        return 1 if self.channel_axis is None else self.shape[self.channel_axis]

    @property
    def is_large(self) -> bool:
        """Say whether a frame is too large to be analysed or despeckled in one piece."""
        limit = LARGE if len(self.frame_shape) == 2 else LARGE * _LARGE_VOLUME_FACTOR
        return math.prod(self.frame_shape) > limit

    def box(self, index: Sequence[int], frame_box: Box = ()) -> Box:
        """Return the box of the array that holds the frame at `index`, or only a `frame_box` of it."""
        slices = [slice(0, size) for size in self.shape]
        for axis, position in zip(self.leading_axes, index, strict=True):
            slices[axis] = slice(position, position + 1)
        for axis, span in zip(reversed(self.spatial_axes), reversed(frame_box), strict=False):
            slices[axis] = span
        return tuple(slices)

    def frame_box(self, box: Box) -> Box:
        """Return the rows and columns, and for a volume the slices, that a box of the array covers."""
        spans = tuple(box[axis] for axis in self.spatial_axes)
        if len(spans) == 1:
            return (slice(0, 1), *spans)
        return spans

    def frames_of(self, block: Array) -> Array:
        """Rearrange a block of the array into the shape (frames, *frame, channels)."""
        channels = 1 if self.channel_axis is None else block.shape[self.channel_axis]
        return block.transpose(self._axis_order).reshape(-1, *self._frame_shape_in(block.shape), channels)

    def block_of(self, frames: Array, shape: Sequence[int]) -> Array:
        """Undo `frames_of`, for a block that has this shape in the array."""
        sorted_block = frames.reshape([shape[axis] for axis in self._axis_order])
        return sorted_block.transpose(np.argsort(self._axis_order))

    def grey_shape(self, box: Box) -> tuple[int, ...]:
        """Return the shape of a box with only one channel, as a mask of that box has it."""
        return tuple(1 if axis == self.channel_axis else size for axis, size in enumerate(box_shape(box)))

    def expand_mask(self, mask: Sliceable, name: str = "mask") -> Sliceable:
        """Give a user's mask one axis for each of the array's, with a length of one where it repeats.

        The mask may have the shape of a picture, of a frame or of the array. An error calls it by `name`.
        """
        mask_shape = tuple(mask.shape)
        if self.channel_axis is not None and mask_shape == self.shape:
            return np.any(mask, axis=self.channel_axis, keepdims=True)
        grey_axes = [axis for axis in range(len(self.shape)) if axis != self.channel_axis]
        if len(mask_shape) <= len(self.spatial_axes):
            mask_axes = sorted(self.spatial_axes[-len(mask_shape) :])
        else:
            mask_axes = grey_axes[-len(mask_shape) :]
        if not self._mask_fits(mask_shape, mask_axes):
            frame_shape = tuple(self.shape[axis] for axis in sorted(self.spatial_axes))
            image_shape = tuple(self.shape[axis] for axis in grey_axes)
            if frame_shape == image_shape:
                wanted = f"the shape {frame_shape}"
            else:
                wanted = f"a frame's shape {frame_shape} or the image's {image_shape}"
            raise ValueError(f"{name} has the shape {mask_shape}, but must have {wanted}")
        return mask[tuple(slice(None) if axis in mask_axes else None for axis in range(len(self.shape)))]

    def mask_in(self, expanded_mask: Sliceable, box: Box) -> Array:
        """Cut a box out of a mask from `expand_mask`, and return it in the shape (frames, *frame)."""
        spans = tuple(
            slice(None) if size == 1 else span for size, span in zip(expanded_mask.shape, box, strict=True)
        )
        block = np.broadcast_to(np.asarray(expanded_mask[spans], bool), self.grey_shape(box))
        return self.frames_of(block)[..., 0]

    @property
    def _axis_order(self) -> tuple[int, ...]:
        """Return all the axes in the order of `frames_of`."""
        if self.channel_axis is None:
            return (*self.leading_axes, *self.spatial_axes)
        return (*self.leading_axes, *self.spatial_axes, self.channel_axis)

    def _frame_shape_in(self, block_shape: Sequence[int]) -> tuple[int, ...]:
        """Return the shape of one channel of a frame, within a block of this shape."""
        sizes = tuple(block_shape[axis] for axis in self.spatial_axes)
        if len(sizes) == 1:
            return (1, *sizes)
        return sizes

    def _mask_fits(self, mask_shape: tuple[int, ...], mask_axes: Sequence[int]) -> bool:
        """Say whether a mask along these axes covers each picture fully. It may repeat along other axes."""
        picture_axes = self.spatial_axes[-2:]
        if len(mask_shape) < len(picture_axes) or len(mask_shape) != len(mask_axes):
            return False
        for size, axis in zip(mask_shape, mask_axes, strict=True):
            repeats = size == 1 and axis not in picture_axes
            if size != self.shape[axis] and not repeats:
                return False
        return True


def _find_channel_axis(
    shape: tuple[int, ...], stated: int | None, stack: str, order: Sequence[int] | None
) -> int | None:
    """Check a channel axis, and count it from the front. By default, a last axis of length one is taken."""
    if stated is None:
        leaves_enough_axes = stack == "frames" or len(shape) > 3
        if order is None and has_lone_channel(shape) and leaves_enough_axes:
            return len(shape) - 1
        return None
    if len(shape) < 2 or not -len(shape) <= stated < len(shape):
        raise ValueError(f"channel_axis={stated} does not fit an image of shape {shape}")
    return stated % len(shape)
