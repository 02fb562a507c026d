"""Writing of OME-Zarr 0.5, with a pyramid in which each level has half the rows and columns of the last."""

import asyncio
import json
import math
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.core.sync import sync

from ..._arrays import Array
from ..axes import AXES_ADVICE
from ..blocks import Blocks, transpose_blocks
from ..calibration import LENGTH_NAMES, LENGTHS, name_unknown_axes
from ..casting import cast
from ..details import Channel
from ..label import KEY, label_of
from ..position import offsets_of
from ..scan import Scan

#: The type that OME gives an axis, by its letter. Every other axis has the type "space".
AXIS_TYPES = {"T": "time", "C": "channel"}
#: The order in which OME wants the axes.
_OME_ORDER = "TCZYX"
#: The rows and columns of a chunk.
_CHUNK_SIDE = 1024
#: The most rows and columns of the pyramid's coarsest level.
_COARSEST_SIDE = 256
#: The seconds to wait for chunks that are still being written when another has failed.
_PENDING_WRITES_TIMEOUT = 30


def _ome_letters(axes: str) -> str:
    """Return a scan's axes in the letters that OME has: colours are channels, and no axis is Q."""
    return name_unknown_axes(axes).replace("S", "C")


def stored_order(axes: str) -> list[int]:
    """Return the indices of a scan's axes in OME's order, or raise a ValueError if OME cannot hold them."""
    letters = _ome_letters(axes)
    if "Q" in letters or letters.count("C") > 1 or "Y" not in letters:
        raise ValueError(f"OME-Zarr cannot hold the axes {axes}; write .tif or .npy. {AXES_ADVICE}")
    return sorted(range(len(axes)), key=lambda axis: _OME_ORDER.index(letters[axis]))


def write(path: Path, scan: Scan, dtype: Any, blocks: Blocks) -> None:
    """Write a scan as an OME-Zarr image. After a failure, no chunk is still being written."""
    try:
        _write_image(path, scan, dtype, blocks)
    except BaseException:
        # Zarr reports the first chunk that fails while it still writes others, which would stay behind.
        sync(_wait_for_pending_writes())
        raise


async def _wait_for_pending_writes() -> None:
    """Wait until the other tasks on Zarr's event loop have ended."""
    other_tasks = asyncio.all_tasks() - {asyncio.current_task()}
    if other_tasks:
        await asyncio.wait(other_tasks, timeout=_PENDING_WRITES_TIMEOUT)


def _write_image(path: Path, scan: Scan, dtype: Any, blocks: Blocks) -> None:
    """Write the metadata, then the scan's blocks as the finest level, and then each coarser level."""
    order = stored_order(scan.axes)
    letters = "".join(_ome_letters(scan.axes)[axis] for axis in order)
    shape = [scan._pixels.shape[axis] for axis in order]
    steps = [scan._steps.get(scan.axes[axis]) for axis in order]
    halvings = math.ceil(math.log2(max(shape[-2:]) / _COARSEST_SIDE))
    level_count = 1 + max(halvings, 0)

    metadata = _pyramid_metadata(scan, letters, steps, level_count)
    attributes = {"ome": metadata, KEY: json.loads(label_of(scan))}
    group = zarr.create_group(path, zarr_format=3, attributes=attributes)
    array = _create_level(group, 0, letters, shape, dtype)
    for box, block in transpose_blocks(blocks, order):
        array[box] = block
    for level in range(1, level_count):
        finer = array
        array = _create_level(group, level, letters, shape, dtype)
        _fill_level(array, finer, scan._declared.no_data)

    channels = scan._details.channels
    if len(channels) == scan._sizes.get("C") and all(channel.colour for channel in channels):
        group.attrs["ome"] = metadata | {"omero": _display_settings(channels, letters, array)}


def _create_level(group: Any, level: int, letters: str, finest_shape: list[int], dtype: Any) -> Any:
    """Create the empty array for one level of the pyramid. Each chunk lies within a single plane."""
    leading_shape = finest_shape[:-2]
    plane_shape = [math.ceil(side / 2**level) for side in finest_shape[-2:]]
    chunks = [1] * len(leading_shape) + [min(side, _CHUNK_SIDE) for side in plane_shape]
    return group.create_array(
        str(level),
        shape=leading_shape + plane_shape,
        dtype=dtype,
        chunks=chunks,
        dimension_names=list(letters.lower()),
    )


def _fill_level(coarser: Any, finer: Any, no_data: float | None) -> None:
    """Write each chunk of a level of the pyramid, from the four chunks of the level below."""
    for *plane, chunk_row, chunk_column in np.ndindex(coarser.cdata_shape):
        block = finer[(*plane, *_square_of_grid(chunk_row, chunk_column, 2 * _CHUNK_SIDE))]
        coarser[(*plane, *_square_of_grid(chunk_row, chunk_column, _CHUNK_SIDE))] = _halve(block, no_data)


def _square_of_grid(row: int, column: int, side: int) -> tuple[slice, slice]:
    """Return the box of one square in a grid whose squares have `side` pixels each way."""
    return slice(row * side, (row + 1) * side), slice(column * side, (column + 1) * side)


def _halve(block: Array, no_data: float | None) -> Array:
    """Return the mean of the measurements in each square of four pixels. An empty square stays empty."""
    rows, columns = block.shape[-2:]
    padding = [(0, 0)] * (block.ndim - 2) + [(0, rows % 2), (0, columns % 2)]
    even = np.pad(block, padding, "edge")
    corners = np.stack([even[..., row::2, column::2] for row, column in np.ndindex(2, 2)])
    valid = np.isfinite(corners) & (corners != no_data)
    count = valid.sum(axis=0)
    mean = np.where(valid, corners, 0).sum(axis=0, dtype=float) / np.maximum(count, 1)
    return np.where(count, cast(mean, block.dtype), corners[0])


def _pyramid_metadata(
    scan: Scan, letters: str, steps: list[float | None], level_count: int
) -> dict[str, Any]:
    """Return OME's description of the axes, and of each level's scale and translation.

    `letters` and `steps` are in the stored order. The steps are millimetres or seconds, or None if unknown.
    """
    unit = scan._details.unit
    axes = []
    scales = []
    for letter, step in zip(letters, steps, strict=True):
        axis = {"name": letter.lower(), "type": AXIS_TYPES.get(letter, "space")}
        if not step:
            scales.append(scan._details.scale.get(letter, 1))
        elif letter == "T":
            axis["unit"] = "second"
            scales.append(step)
        else:
            axis["unit"] = LENGTH_NAMES[unit]
            scales.append(step / LENGTHS[unit])
        axes.append(axis)

    finest_scale = np.array(scales, float)
    offsets = offsets_of(scan)
    origin = finest_scale * [offsets.get(letter, 0) for letter in letters]
    levels = []
    for level in range(level_count):
        scale = finest_scale * [2**level if letter in "YX" else 1 for letter in letters]
        # The centre of a coarse pixel lies between the centres of the fine ones.
        translation = origin + (scale - finest_scale) / 2
        transforms = [
            {"type": "scale", "scale": scale.tolist()},
            {"type": "translation", "translation": translation.tolist()},
        ]
        levels.append({"path": str(level), "coordinateTransformations": transforms})
    return {"version": "0.5", "multiscales": [{"axes": axes, "datasets": levels, "type": "mean"}]}


def _display_settings(channels: tuple[Channel, ...], letters: str, coarsest_level: Any) -> dict[str, Any]:
    """Return the name, colour and range of values with which other viewers show each channel.

    The range is that of the middle frame at the coarsest level.
    """
    middle_frame = tuple(
        slice(None) if letter in "CYX" else size // 2
        for letter, size in zip(letters, coarsest_level.shape, strict=True)
    )
    settings = []
    for channel, plane in zip(channels, coarsest_level[middle_frame], strict=True):
        values = plane[np.isfinite(plane)]
        low = float(values.min()) if values.size else 0.0
        high = float(values.max()) if values.size else 1.0
        window = {"min": low, "max": high, "start": low, "end": high}
        settings.append({"label": channel.name, "color": channel.colour[1:].upper(), "window": window})
    return {"channels": settings}
