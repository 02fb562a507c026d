"""Takes dark and flat frames into a recipe from arrays, scans and files, and stores them as text."""

import base64
import math
import os
import zlib
from typing import Any

import numpy as np

from ..._arrays import REAL_KINDS, Array, Sliceable, as_float32, as_image
from ...io import Scan, read

#: A stored calibration frame has at most this many values.
_MOST_VALUES = 2**28
#: The type in which the values are stored.
_STORED_TYPE = np.dtype("<f4")


def check_frames(frames: Any, name: str) -> Sliceable:
    """Return calibration frames as an array, or None if there are none. Errors call them `name`.

    A file or a `Scan` knows its axes, so its frames are averaged at once, and any channels come last.
    """
    if frames is None:
        return None
    if isinstance(frames, str | os.PathLike):
        frames = read(frames)
    if isinstance(frames, Scan):
        frames = _average_scan(frames)
    try:
        array = as_image(frames)
    except (TypeError, ValueError):
        raise ValueError(
            f"{name} must be an array of numbers, a Scan or a file, not {frames!r:.80}"
        ) from None
    if len(array.shape) < 2 or array.dtype.kind not in REAL_KINDS:
        raise ValueError(
            f"{name} must be a picture of real numbers or a stack of them, "
            f"not {array.dtype} in the shape {tuple(array.shape)}"
        )
    return array if hasattr(array, "transpose") else np.asarray(array)


def encode_frames(frames: Sliceable) -> dict[str, Any]:
    """Store an array as its shape and its float32 values, compressed with zlib and written in base 64."""
    values = np.ascontiguousarray(as_float32(np.asarray(frames)), _STORED_TYPE)
    # The values' first bytes are stored together, then their second bytes, and so on, which packs far better.
    sorted_bytes = values.reshape(-1, 1).view(np.uint8).T.tobytes()
    return {"shape": values.shape, "values": base64.b64encode(zlib.compress(sorted_bytes, 1)).decode()}


def decode_frames(shape: list[int], values: str) -> Array:
    """Undo `encode_frames`, without unpacking more than the shape can hold."""
    if not (isinstance(shape, list) and shape and all(type(side) is int and side > 0 for side in shape)):
        raise ValueError(f"the shape must be a list of positive whole numbers, not {shape!r:.80}")
    if math.prod(shape) > _MOST_VALUES:
        raise ValueError(f"the shape {shape} is beyond a recipe's {_MOST_VALUES:,} values")
    byte_count = math.prod(shape) * _STORED_TYPE.itemsize
    unpacked = zlib.decompressobj().decompress(base64.b64decode(values), byte_count)
    if len(unpacked) < byte_count:
        raise ValueError(f"there are too few values for the shape {shape}")
    sorted_bytes = np.frombuffer(unpacked, np.uint8).reshape(_STORED_TYPE.itemsize, -1)
    return sorted_bytes.T.copy().view(_STORED_TYPE).reshape(shape)


def _average_scan(scan: Scan) -> Array:
    """Return the mean of a scan's frames, with any channels on the last axis."""
    kept_axes = [axis for axis, letter in enumerate(scan.axes) if letter in "YX"]
    if scan.channel_axis is not None and scan.data.shape[scan.channel_axis] > 1:
        kept_axes.append(scan.channel_axis)
    other_axes = [axis for axis in range(len(scan.axes)) if axis not in kept_axes]
    ordered = scan.data.transpose(*other_axes, *kept_axes)
    return as_float32(np.asarray(ordered.mean(axis=tuple(range(len(other_axes))), dtype=float)))
