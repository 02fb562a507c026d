"""What the readers of acquisitions share: planes that are found by an index, in one TIFF file or in many."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import tifffile

from ..._arrays import Array, Sliceable
from ..blocks import FrameArray
from ..calibration import Steps
from ..details import Channel
from ..guards import CUT_SHORT, check_memory, check_size, naming_errors

#: The entry in a grid of page numbers for a plane that no file holds.
MISSING = -1
#: The share by which the distances between slices may differ, for the slices to count as evenly spaced.
_SLICE_TOLERANCE = 0.02


class Address(NamedTuple):
    """The place of one page of a TIFF file."""

    #: The file that holds the page.
    path: Path
    #: The position of the page's directory of tags, in bytes from the start of the file.
    offset: int


class Acquisition(NamedTuple):
    """The pixels of one series as they are stored, with what the program that wrote them says of them."""

    #: The stored values, before any conversion of colours or turning.
    pixels: Sliceable
    #: The letters of the axes. The axes of a single page may be left out.
    axes: str
    #: The step and its unit, for each axis letter that the file calibrates.
    steps: Steps
    #: The name and colour of each channel, if the file states them.
    channels: tuple[Channel, ...] = ()
    #: The reader's warnings, as full sentences.
    warnings: tuple[str, ...] = ()
    #: The name of the series.
    title: str = ""
    #: Each frame's time in seconds, if the intervals are uneven.
    times: tuple[float, ...] = ()


def page_at(file: tifffile.TiffFile, offset: int) -> Any:
    """Read the tags of the page at byte `offset`, without walking through the pages before it."""
    file.filehandle.seek(offset)
    return tifffile.TiffPage(file, index=0)


def is_whole(page: Any) -> bool:
    """Say whether all of a page's pixels lie within its file."""
    end = np.add(page.dataoffsets, page.databytecounts).max()
    return bool(end <= page.parent.filehandle.size)


class Planes(FrameArray):
    """An array whose planes are pages of TIFF files, in any order. A plane that is `MISSING` is zero."""

    kind = "TIFF"

    def __init__(self, addresses: Sequence[Address], grid: Array, first_page: Any) -> None:
        """Arrange pages along leading axes. `grid` has those axes, and holds indices into `addresses`."""
        super().__init__(addresses[0].path, (*grid.shape, *first_page.shape), first_page.dtype, grid.ndim)
        check_size(self.shape, self.dtype)
        check_memory(first_page.nbytes)
        self._addresses = [Address(path.absolute(), offset) for path, offset in addresses]
        self._page_numbers = grid.ravel()

    def _frame(self, index: int) -> Array:
        """Decode one plane, and keep its file open for the next."""
        shape = self.shape[self._leading :]
        page_number = self._page_numbers[index]
        if page_number == MISSING:
            return np.zeros(shape, self.dtype)
        path, offset = self._addresses[page_number]
        with naming_errors(path, self.kind):
            if self._handle is None or path != self.path:
                self._close()
                self._handle = self._keep_open(tifffile.TiffFile(path, is_scanimage=False))
                self.path = path
            page = page_at(self._handle, offset)
            if not is_whole(page):
                raise ValueError(CUT_SHORT)
            if (page.shape, page.dtype) != (shape, self.dtype):
                raise ValueError("its planes differ in size or type from the others of its set")
            return page.asarray()


def count_present(grid: Array) -> int:
    """Return how many planes in a grid of page numbers are not `MISSING`."""
    return int(np.count_nonzero(grid != MISSING))


def squeeze_grid(grid: Array, axes: str) -> tuple[Array, str]:
    """Return a grid of page numbers and its axis letters, both without the axes of length one."""
    long_axes = "".join(axis for axis, size in zip(axes, grid.shape, strict=True) if size > 1)
    return grid.squeeze(), long_axes


def drop_unfinished_steps(grid: Array) -> Array:
    """Return a grid of page numbers without the unfinished steps at either end of its slowest axis.

    A step is one index of that axis, such as one volume. If only one step was begun, the next axis is
    trimmed instead. If planes are missing in the middle, every step from the first to the last stays.
    """
    is_present = (grid != MISSING).reshape(len(grid), -1)
    begun = np.flatnonzero(is_present.any(axis=1))
    finished = np.flatnonzero(is_present.all(axis=1))
    if len(begun) == 1 and grid.ndim > 1:
        return drop_unfinished_steps(grid[begun[0]])[None]
    if len(finished):
        has_no_gap = finished[-1] - finished[0] + 1 == len(finished)
        only_ends_are_unfinished = len(begun) - len(finished) <= 2
        if has_no_gap and only_ends_are_unfinished:
            return grid[finished]
    return grid[begun[0] : begun[-1] + 1]


def even_distance(depths: Sequence[Any]) -> float | None:
    """Return the distance between slices at two or more depths, or None if they are unevenly spaced."""
    distances = np.diff(np.array(depths, float))
    if not np.allclose(distances, distances.mean(), rtol=_SLICE_TOLERANCE):
        return None
    return float(abs(distances.mean()))
