"""Arrays that stay in their files, and are read or written one block at a time."""

import math
import os
import threading
import weakref
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

import numpy as np

from .._arrays import Array, Box, Sliceable
from .._files import is_same_file
from .guards import EAGER_BYTES, naming_errors

#: The blocks of an array, each after the box that it fills, in the order of the array's first axis.
Blocks: TypeAlias = Iterable[tuple[Box, Array]]
#: The attributes of a `StoredArray` that belong to one process, and so are not pickled.
_UNPICKLED_ATTRIBUTES = ("_lock", "_handle", "_closer", "_cached")
#: The most values in a block when an array is split up for writing. They take 32 MB as float32.
_VALUES_PER_BLOCK = 2**23


class StoredArray:
    """The base class of arrays in files, which read only the values that they are sliced for.

    Such an array is safe to use on many threads, and a pickled copy opens the file again. A subclass
    implements `_read`, and may keep an open file or a decoder in `_handle`.
    """

    #: The name of the format in error messages.
    kind = "an array"
    #: Whether the array stays in its file however small it is.
    lazy = False

    def __init__(self, path: Path, shape: Iterable[int], dtype: Any) -> None:
        """Describe the array in the file at `path`, without opening the file."""
        self.path = path.absolute()
        self.shape = tuple(map(int, shape))
        self.dtype = np.dtype(dtype)
        self.ndim = len(self.shape)
        self._reset_process_state()

    def __getstate__(self) -> dict[str, Any]:
        """Return the attributes to pickle, without the lock, the open file and the cache."""
        return {name: value for name, value in vars(self).items() if name not in _UNPICKLED_ATTRIBUTES}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore a pickled array, with its file closed."""
        vars(self).update(state)
        self._reset_process_state()

    def _reset_process_state(self) -> None:
        """Start with a new lock, no open file and an empty cache, and register the array."""
        self._lock = threading.Lock()
        self._handle: Any = None
        self._closer: weakref.finalize[Any, Any] | None = None
        # The cache holds the frame or the run of frames that was decoded last, after its index.
        self._cached: tuple[int, Array] | None = None
        _LIVE_ARRAYS[id(self)] = self

    def _keep_open(self, file: Any) -> Any:
        """Return an open file, after arranging to close it when this array is closed or discarded."""
        self._closer = weakref.finalize(self, file.close)
        return file

    def _close(self) -> None:
        """Close the file and empty the cache. The next read opens the file again."""
        if self._closer:
            self._closer()
        self._handle = None
        self._closer = None
        self._cached = None

    def __getitem__(self, key: Any) -> Array:
        """Read the values that integers and slices select. Any failure gives an error that names the file."""
        if not isinstance(key, tuple):
            key = (key,)
        with self._lock, naming_errors(self.path, self.kind):
            return self._read(key)

    def _read(self, key: tuple[Any, ...]) -> Array:
        """Read the values that `key` selects, with an entry for each leading axis. The lock is held."""
        raise NotImplementedError

    def load_if_small(self) -> Sliceable:
        """Return all values as a numpy array, or this array itself if it is large or `lazy`."""
        size = math.prod(self.shape) * self.dtype.itemsize
        if self.lazy or size > EAGER_BYTES:
            return self
        return self[:]


#: Every `StoredArray` of this process, by its id.
_LIVE_ARRAYS: weakref.WeakValueDictionary[int, StoredArray] = weakref.WeakValueDictionary()
#: In a forked process, the parent's handles. They are kept alive, because closing a decoder would wait for
#: threads that the forked process does not have.
_INHERITED_HANDLES: list[Any] = []


def _live_arrays() -> list[StoredArray]:
    """List every `StoredArray` of this process, in a way that is safe while other threads open files."""
    arrays = [reference() for reference in _LIVE_ARRAYS.valuerefs()]
    return [array for array in arrays if array is not None]


def _reset_after_fork() -> None:
    """Make every array of a forked process open its file anew.

    A forked process shares its parent's positions in open files, and may have copied a lock that is held.
    """
    for array in _live_arrays():
        _INHERITED_HANDLES.append(array._handle)
        if array._closer:
            array._closer.detach()
        array._reset_process_state()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_reset_after_fork)


def close_handles_of(path: Path) -> None:
    """Close a file in every array that keeps it open, since Windows cannot replace an open file."""
    for array in _live_arrays():
        if array._handle is not None and is_same_file(array.path, path):
            with array._lock:
                array._close()


class FrameArray(StoredArray):
    """The base class of arrays whose files are decoded one frame at a time. A subclass has `_frame`."""

    def __init__(self, path: Path, shape: Iterable[int], dtype: Any, leading: int = 1) -> None:
        """Describe an array whose first `leading` axes count its frames."""
        super().__init__(path, shape, dtype)
        self._leading = leading

    def _frame(self, index: int) -> Array:
        """Decode one frame. Frames are counted with the last of the leading axes running fastest."""
        raise NotImplementedError

    def _read(self, key: tuple[Any, ...]) -> Array:
        """Decode the frames that `key` selects, and cut the selected pixels out of each."""
        indices = np.asarray(self._frame_indices[key[: self._leading]])
        key_in_frame = key[self._leading :]
        # Slicing a broadcast number gives the shape of the cut without taking any memory.
        cut_shape = np.broadcast_to(0, self.shape[self._leading :])[key_in_frame].shape
        cuts = np.empty((indices.size, *cut_shape), self.dtype)
        for position, index in enumerate(indices.ravel().tolist()):
            cuts[position] = self._cached_frame(index)[key_in_frame]
        return cuts.reshape(indices.shape + cut_shape)

    def _cached_frame(self, index: int) -> Array:
        """Return a frame, and keep it, because a large frame is asked for one tile at a time."""
        if self._cached is None or self._cached[0] != index:
            self._cached = (index, self._frame(index))
        return self._cached[1]

    @cached_property
    def _frame_indices(self) -> Array:
        """Return the index of each frame, in an array with the shape of the leading axes."""
        counts = self.shape[: self._leading]
        return np.arange(math.prod(counts)).reshape(counts)


class RawArray(StoredArray):
    """An array whose values lie uncompressed in a file.

    The file is mapped anew for each read, so that the pages which were read do not pile up in memory.
    """

    def __init__(self, path: Path, shape: Iterable[int], dtype: Any, offset: int, order: str = "C") -> None:
        """Describe values that start at byte `offset`, in "C" or "F" order, and check that all are there."""
        super().__init__(path, shape, np.dtype(dtype).newbyteorder("="))
        self._stored_dtype = dtype
        self._offset = offset
        self._order: Any = order
        #: The position in the file of the first byte after the values.
        self.end = offset + math.prod(self.shape) * self.dtype.itemsize
        if self.end > path.stat().st_size:
            raise ValueError(f"it is cut short: the shape {self.shape} needs {self.end} bytes; copy it again")

    def _read(self, key: tuple[Any, ...]) -> Array:
        """Copy the selected values from the file, in this machine's byte order."""
        mapped = np.memmap(
            self.path, self._stored_dtype, mode="r", offset=self._offset, shape=self.shape, order=self._order
        )
        return np.array(mapped[key], self.dtype)

    def reshape(self, shape: tuple[int, ...]) -> "RawArray":
        """Return an array of another shape over the same bytes of the file."""
        return RawArray(self.path, shape, self._stored_dtype, self._offset, self._order)


def write_raw(file: BinaryIO, offset: int, shape: tuple[int, ...], blocks: Blocks) -> None:
    """Write blocks to their places in an uncompressed array of `shape` that starts at byte `offset`.

    These are plain writes, because a memory map kills the process when the disk is full.
    """
    for box, block in blocks:
        # From the last axis that the block does not fill, its values lie next to each other in the file.
        unfilled_axes = [axis for axis, size in enumerate(shape) if block.shape[axis] < size]
        run_axis = max(unfilled_axes, default=0)
        for index in np.ndindex(block.shape[:run_axis]):
            run_start = [span.start for span in box]
            for axis, step in enumerate(index):
                run_start[axis] += step
            values_before = int(np.ravel_multi_index(tuple(run_start), shape))
            file.seek(offset + values_before * block.itemsize)
            file.write(np.ascontiguousarray(block[index]).data)


def append_raw(file: BinaryIO, shape: tuple[int, ...], order: list[int], blocks: Blocks) -> None:
    """Write an array after the header that a file has so far: little-endian, with its axes in `order`."""
    little_endian = ((box, block.astype(block.dtype.newbyteorder("<"), copy=False)) for box, block in blocks)
    stored_shape = tuple(shape[axis] for axis in order)
    write_raw(file, file.tell(), stored_shape, transpose_blocks(little_endian, order))


def whole_frames(shape: tuple[int, ...], frame_ndim: int, blocks: Blocks) -> Iterator[Array]:
    """Yield single, whole frames from blocks that may be tiles, or may span several frames.

    The array has `shape`. Its last `frame_ndim` axes are a frame's, and it has at most one other axis.
    """
    frame_shape = shape[-frame_ndim:]
    values_to_come = 0
    for box, block in blocks:
        tiles = block.reshape(-1, *block.shape[-frame_ndim:])
        if not values_to_come:
            frames = np.empty((len(tiles), *frame_shape), tiles.dtype)
            values_to_come = frames.size
        frames[(slice(None), *box[-frame_ndim:])] = tiles
        values_to_come -= tiles.size
        if not values_to_come:
            yield from frames


def transpose_blocks(blocks: Blocks, order: list[int]) -> Blocks:
    """Yield each box and its block with their axes rearranged into `order`."""
    for box, block in blocks:
        yield tuple(box[axis] for axis in order), block.transpose(order)


def turn_upright(pixels: Sliceable, rows: int, swapped: bool, upside_down: bool, mirrored: bool) -> Sliceable:
    """Turn stored pictures upright. `rows` is the axis of their rows, and the columns' axis follows it.

    Rows and columns are exchanged first, if they are `swapped`. Then the rows are reversed if the picture
    is `upside_down`, and the columns if it is `mirrored`.
    """
    if swapped:
        pixels = pixels.swapaxes(rows, rows + 1)
    box = [slice(None)] * rows
    box.append(slice(None, None, -1 if upside_down else 1))
    box.append(slice(None, None, -1 if mirrored else 1))
    return pixels[tuple(box)]


def blocks_of(array: Sliceable) -> Blocks:
    """Yield an array in blocks of about 32 MB, which are whole frames where a frame is no larger."""
    shape = tuple(array.shape)
    split_axis = 0
    while math.prod(shape[split_axis + 1 :]) > _VALUES_PER_BLOCK:
        split_axis += 1
    inner_shape = shape[split_axis + 1 :]
    inner_box = [slice(0, size) for size in inner_shape]
    step = _VALUES_PER_BLOCK // math.prod(inner_shape)
    for outer_index in np.ndindex(shape[:split_axis]):
        outer_box = [slice(position, position + 1) for position in outer_index]
        for start in range(0, shape[split_axis], step):
            stop = min(start + step, shape[split_axis])
            box = (*outer_box, slice(start, stop), *inner_box)
            yield box, np.asarray(array[box])
