"""Which axis of an array is which."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._arrays import Array, Box, Sliceable
from ..io.scan import has_lone_channel


@dataclass(frozen=True)
class Layout:
    """The axes of an array, sorted into those that count frames, those of a frame, and colour."""

    shape: tuple[int, ...]
    leading: tuple[int, ...]
    spatial: tuple[int, ...]
    channel: int | None

    @classmethod
    def of(
        cls, shape: Sequence[int], channel_axis: int | None, stack: str, order: Sequence[int] | None
    ) -> "Layout":
        ndim = len(shape)
        if (
            channel_axis is None
            and order is None
            and has_lone_channel(shape)
            and (stack == "frames" or ndim > 3)
        ):
            channel_axis = -1
        if channel_axis is not None:
            if ndim < 2 or not -ndim <= channel_axis < ndim:
                raise ValueError(f"channel_axis={channel_axis} does not fit an image of shape {tuple(shape)}")
            channel_axis %= ndim
        axes = [axis for axis in range(ndim) if axis != channel_axis]
        if order is not None:
            if sorted(order) != axes:
                raise ValueError(
                    f"the recipe's axis_order {list(order)} does not fit an image of shape {tuple(shape)}"
                )
            axes = list(order)
        if stack != "frames" and len(axes) < 3:
            raise ValueError(
                f'stack="{stack}" needs three axes or more, but the shape is {tuple(shape)}; use "frames"'
                + (channel_axis is not None and ndim > 2)
                * '. If its channels are frames, say so with read(path, axes="TYX") or --axes TYX'
            )
        count = 3 if stack == "volume" else 2
        return cls(tuple(shape), tuple(axes[:-count]), tuple(axes[-count:]), channel_axis)

    @property
    def counts(self) -> tuple[int, ...]:
        return tuple(self.shape[axis] for axis in self.leading)

    @property
    def frame(self) -> tuple[int, ...]:
        """The shape of a frame. A signal is a picture of one row."""
        return (1,) * (2 - len(self.spatial)) + tuple(self.shape[axis] for axis in self.spatial)

    @property
    def channels(self) -> int:
        return 1 if self.channel is None else self.shape[self.channel]

    @property
    def _order(self) -> tuple[int, ...]:
        return (*self.leading, *self.spatial, *(() if self.channel is None else (self.channel,)))

    def box(self, index: Sequence[int], part: Box = ()) -> Box:
        """Slices of the array for one frame, or for a `part` of it."""
        slices = [slice(0, size) for size in self.shape]
        for axis, at in zip(self.leading, index, strict=True):
            slices[axis] = slice(at, at + 1)
        for axis, span in zip(self.spatial[::-1], part[::-1], strict=False):
            slices[axis] = span
        return tuple(slices)

    def part(self, box: Box) -> Box:
        """The part of a frame that slices of the array cover."""
        return (slice(0, 1),) * (2 - len(self.spatial)) + tuple(box[axis] for axis in self.spatial)

    def frames_of(self, block: Array) -> Array:
        """A block of the array as (frames, *frame, channels)."""
        frame = (1,) * (2 - len(self.spatial)) + tuple(block.shape[axis] for axis in self.spatial)
        return block.transpose(self._order).reshape(
            -1, *frame, 1 if self.channel is None else block.shape[self.channel]
        )

    def block_of(self, frames: Array, shape: Sequence[int]) -> Array:
        """The reverse of `frames_of`, for a block of this shape."""
        return frames.reshape([shape[axis] for axis in self._order]).transpose(np.argsort(self._order))

    def aligned(self, mask: Sliceable, name: str = "mask") -> Sliceable:
        """A mask with one axis for each of the array's, of length one where it repeats."""
        grey = [axis for axis in range(len(self.shape)) if axis != self.channel]
        if self.channel is not None and tuple(mask.shape) == self.shape:
            return np.any(mask, axis=self.channel, keepdims=True)
        shape = tuple(mask.shape)
        axes = sorted(self.spatial[-len(shape) :]) if len(shape) <= len(self.spatial) else grey[-len(shape) :]
        fits = min(len(self.spatial), 2) <= len(shape) == len(axes) and all(
            size == self.shape[axis] or (size == 1 and axis not in self.spatial[-2:])
            for size, axis in zip(shape, axes, strict=True)
        )
        if not fits:
            frame, whole = (
                tuple(self.shape[axis] for axis in group) for group in (sorted(self.spatial), grey)
            )
            wanted = (
                f"a frame's shape {frame} or the image's {whole}" if frame != whole else f"the shape {frame}"
            )
            raise ValueError(f"{name} has the shape {shape}, but must have {wanted}")
        return mask[tuple(slice(None) if axis in axes else None for axis in range(len(self.shape)))]

    def mask_in(self, mask: Sliceable, box: Box) -> Array:
        """An aligned mask's values in a block, as (frames, *frame)."""
        spans = tuple(slice(None) if size == 1 else span for size, span in zip(mask.shape, box, strict=True))
        shape = [1 if axis == self.channel else span.stop - span.start for axis, span in enumerate(box)]
        return self.frames_of(np.broadcast_to(np.asarray(mask[spans], bool), shape))[..., 0]


LARGE = 2048 * 2048


def is_large(layout: Layout) -> bool:
    return math.prod(layout.frame) > LARGE * (1 if len(layout.frame) == 2 else 4)
