"""Fits dark and flat frames, or stacks of them, to the axes of a scan."""

import numpy as np

from .._arrays import Array, Sliceable, as_float32
from ..detectors.calibration import Calibration
from .layout import Layout


def average_frames(frames: Sliceable, layout: Layout, name: str) -> Array | None:
    """Return the mean of some calibration frames as (rows, columns), or as (rows, columns, channels).

    `frames` may be None, one picture for all channels, a frame with the scan's channels, or a stack of
    either. An error calls it by `name`.
    """
    if frames is None:
        return None
    if len(layout.spatial_axes) < 2:
        raise ValueError(f"{name} needs a picture, but the image is a signal of shape {layout.shape}")
    kept_axes = _find_frame_axes(tuple(frames.shape), layout, name)
    other_axes = tuple(axis for axis in range(frames.ndim) if axis not in kept_axes)
    ordered = frames.transpose(*other_axes, *kept_axes)
    if other_axes:
        ordered = ordered.mean(axis=tuple(range(len(other_axes))), dtype=float)
    return as_float32(np.asarray(ordered))


def make_calibrations(
    dark: Array | None, flat: Array | None, layout: Layout, plane_count: int
) -> dict[int, Calibration]:
    """Return the calibration of each grey plane of a frame, from the results of `average_frames`."""
    if dark is None and flat is None:
        return {}
    is_grey_in_colours = plane_count == 1 and layout.channel_count > 2

    def plane_of(frame: Array | None, channel: int) -> Array | None:
        """Return one channel of a calibration frame, with its rows and columns in the layout's order."""
        if frame is None:
            return None
        if frame.ndim == 3:
            frame = frame[..., :3].mean(axis=2) if is_grey_in_colours else frame[..., channel]
        rows, columns = layout.spatial_axes[-2:]
        return frame if rows < columns else frame.T

    return {
        channel: Calibration.from_frames(plane_of(dark, channel), plane_of(flat, channel))
        for channel in range(plane_count)
    }


def _find_frame_axes(shape: tuple[int, ...], layout: Layout, name: str) -> list[int]:
    """Return the axes of calibration frames that hold the rows, then the columns, then any channels."""
    picture_axes = sorted(layout.spatial_axes[-2:])
    picture_shape = tuple(layout.shape[axis] for axis in picture_axes)
    count = len(shape)
    channel_axes = [] if layout.channel_axis is None else [layout.channel_axis]
    frame_axes = [*picture_axes, *channel_axes]
    frame_shape = tuple(layout.shape[axis] for axis in frame_axes)

    # The frames may have the axes of the scan, those of one of its frames, or their channels last.
    arrangements = [frame_axes] if count == len(layout.shape) else []
    first = count - len(frame_axes)
    if first >= 0:
        arrangements.append([first + sorted(frame_axes).index(axis) for axis in frame_axes])
        arrangements.append(list(range(first, count)))
    for axes in arrangements:
        if tuple(shape[axis] for axis in axes) == frame_shape:
            return axes
    if shape[-2:] == picture_shape:
        return [count - 2, count - 1]
    channels = f", in {layout.channel_count} channels or in one" if layout.channel_count > 1 else ""
    raise ValueError(
        f"{name} has the shape {shape}, but must be a picture of {picture_shape[0]} × {picture_shape[1]} "
        f"pixels{channels}, or a stack of those; record it with the image's crop and binning"
    )
