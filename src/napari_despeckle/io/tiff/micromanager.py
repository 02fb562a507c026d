"""Micro-Manager's image stack files. Each stage position is a series, whichever file it lies in."""

import glob
import math
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..._arrays import Array
from ..calibration import Steps, positive_or_none
from ..details import Channel, Contents
from ..guards import CUT_SHORT, MOST_FRAMES
from . import tags
from .planes import (
    MISSING,
    Acquisition,
    Address,
    Planes,
    count_present,
    drop_unfinished_steps,
    page_at,
    squeeze_grid,
)

#: What follows the run's name in the name of each of its files.
_NAME_MARK = "_MMStack"
#: The columns of an index map, which has a row for each plane. Micro-Manager writes the first five, and
#: the number of the plane's file is added here.
_CHANNEL, _SLICE, _FRAME, _POSITION, _OFFSET, _FILE = range(6)
#: The column of the index map for each axis letter.
_AXIS_COLUMNS = {"T": _FRAME, "Z": _SLICE, "C": _CHANNEL}
#: The entry of the summary that holds the planned length of each axis, by the axis letter.
_PLANNED_LENGTHS = {"T": "Frames", "Z": "Slices", "C": "Channels"}


def _read_header(path: Path) -> tuple[dict[str, Any], Array]:
    """Return a file's summary, and its index map without the rows that were never filled in."""
    with tifffile.FileHandle(path) as file:
        metadata = tifffile.read_micromanager_metadata(file, {"Summary", "IndexMap"})
    index = np.array(metadata.get("IndexMap", ()), np.int64).reshape(-1, 5)
    return metadata.get("Summary", {}), index[index[:, _OFFSET] > 0]


def _files_named_alike(path: Path) -> list[Path]:
    """List a file, and then the other files beside it whose names mark them as parts of the same run."""
    run_name, mark, _ = path.name.partition(_NAME_MARK)
    if not mark:
        return [path]
    matches = path.parent.glob(f"{glob.escape(run_name)}{_NAME_MARK}*.tif")
    return [path, *sorted(set(matches) - {path}, key=str)]


def find_run(path: Path, file: tifffile.TiffFile) -> "Run | None":
    """Return the Micro-Manager run that an open file is a part of, or None if it is no such file."""
    if not file.is_micromanager or not file.is_mmstack:
        return None
    summary, index = _read_header(path)
    if not len(index) or "Frames" not in summary:
        return None
    return Run(path, summary)


class Run:
    """One Micro-Manager acquisition, with the index of the planes in all of its files."""

    def __init__(self, path: Path, summary: dict[str, Any]) -> None:
        """Gather the files of the run that the file at `path`, whose summary is given, belongs to."""
        self._summary = summary
        self._paths: list[Path] = []
        indices = []
        first_planes = set()
        for candidate in _files_named_alike(path):
            try:
                candidate_summary, index = _read_header(candidate)
            except ValueError:
                # Another kind of file can have such a name too, as one of our results does.
                continue
            if not self._is_same_run(candidate_summary) or not len(index):
                continue
            # A copy of a file starts with the same plane as the file does.
            first_plane = tuple(index[0, :_OFFSET])
            if first_plane in first_planes:
                continue
            first_planes.add(first_plane)
            file_numbers = np.full(len(index), len(self._paths))
            indices.append(np.column_stack([index, file_numbers]))
            self._paths.append(candidate)
        self._index = np.concatenate(indices)
        self._positions = np.unique(self._index[:, _POSITION])
        companions = tuple(other for other in self._paths if other != path)
        self.contents = Contents(len(self._positions), companions)

    def _is_same_run(self, summary: dict[str, Any]) -> bool:
        """Say whether another file's summary has this run's identifier and time of start."""
        return all(summary.get(name) == self._summary.get(name) for name in ("UUID", "StartTime"))

    def acquisition(self, file: tifffile.TiffFile, series: int) -> Acquisition:
        """Return the planes of one stage position. `file` is any open file of the run."""
        position = int(self._positions[series])
        index = self._index[self._index[:, _POSITION] == position]
        addresses = [
            Address(self._paths[file_number], offset)
            for offset, file_number in index[:, [_OFFSET, _FILE]].tolist()
        ]
        axes = "TZC" if self._summary.get("SlicesFirst", True) else "TCZ"
        planned_shape = [int(self._summary.get(_PLANNED_LENGTHS[axis], 1)) for axis in axes]
        full_grid = self._arrange_planes(index, axes, planned_shape, file.pages.first.nbytes)
        grid = drop_unfinished_steps(full_grid)

        last_plane_of_each_frame = [addresses[frame.max()] for frame in grid]
        steps = self._read_steps(file, last_plane_of_each_frame)
        warnings = self._describe_gaps(grid, count_present(full_grid), math.prod(planned_shape))
        grid, axes = squeeze_grid(grid, axes)
        pixels = Planes(addresses, grid, file.pages.first)
        return Acquisition(pixels, axes, steps, self._read_channels(), warnings, self._title(position))

    def _arrange_planes(self, index: Array, axes: str, planned_shape: list[int], plane_bytes: int) -> Array:
        """Return a grid along `axes` with each plane's row in `index`. Cut-off planes are missing."""
        coordinates = index[:, [_AXIS_COLUMNS[axis] for axis in axes]]
        # An open-ended run plans for far more frames than it takes.
        shape = np.maximum(coordinates.max(axis=0) + 1, [1, *planned_shape[1:]])
        if math.prod(shape.tolist()) > MOST_FRAMES:
            raise ValueError(CUT_SHORT)
        file_sizes = np.array([path.stat().st_size for path in self._paths])
        is_whole = index[:, _OFFSET] + plane_bytes < file_sizes[index[:, _FILE]]
        if not is_whole.any():
            raise ValueError(CUT_SHORT)
        grid = np.full(shape, MISSING)
        grid[tuple(coordinates[is_whole].T)] = np.flatnonzero(is_whole)
        return grid

    def _describe_gaps(self, grid: Array, taken: int, planned: int) -> tuple[str, ...]:
        """Return warnings about what a position lacks. `taken` and `planned` are its counts of planes."""
        warnings = []
        kept = count_present(grid)
        if kept < grid.size:
            warnings.append(
                f"{grid.size - kept} of its planes were never taken or are missing, and are zero."
            )
        if grid.size < planned:
            warning = (
                f"It was stopped early, or a file is missing: of {planned} planned planes, {taken} are there."
            )
            if taken > kept:
                warning += f" The {taken - kept} of an unfinished step were left out."
            warnings.append(warning)
        planned_positions = int(self._summary.get("Positions", 1))
        if len(self._positions) < planned_positions:
            warnings.append(f"Only {len(self._positions)} of its {planned_positions} positions are there.")
        return tuple(warnings)

    def _read_steps(self, file: tifffile.TiffFile, plane_of_each_frame: list[Address]) -> Steps:
        """Return the pixel size, the slice distance and the frame time, with the OME-XML's as a fallback."""
        first = _read_plane_metadata(plane_of_each_frame[0])
        last = _read_plane_metadata(plane_of_each_frame[-1])
        # The interval that was asked for is seldom kept exactly, so the recorded times come first.
        elapsed = float(last.get("ElapsedTime-ms", math.nan)) - float(first.get("ElapsedTime-ms", math.nan))
        interval_count = max(len(plane_of_each_frame) - 1, 1)
        interval = positive_or_none(elapsed, 1 / interval_count) or self._summary.get("Interval_ms")
        pixel_size = positive_or_none(first.get("PixelSizeUm")) or positive_or_none(
            self._summary.get("PixelSize_um")
        )
        stated = {
            "Y": (pixel_size, "µm"),
            "X": (pixel_size, "µm"),
            "Z": (abs(float(self._summary.get("z-step_um") or 0)), "µm"),
            "T": (interval, "ms"),
        }
        steps = tags.ome_steps(file)
        for axis, (step, unit) in stated.items():
            if positive_or_none(step):
                steps[axis] = (step, unit)
        return steps

    def _read_channels(self) -> tuple[Channel, ...]:
        """Return the names and colours of the channels, as far as the summary has them."""
        names = self._summary.get("ChNames")
        colours = self._summary.get("ChColors")
        if not isinstance(names, list):
            return ()
        if not isinstance(colours, list) or len(colours) != len(names):
            return tuple(Channel(str(name)) for name in names)
        # Java keeps a colour's opacity in the highest byte.
        return tuple(
            Channel(str(name), f"#{int(colour) & 0xFFFFFF:06x}")
            for name, colour in zip(names, colours, strict=True)
        )

    def _title(self, position: int) -> str:
        """Return the label that the user gave a stage position, or else Micro-Manager's usual one."""
        positions = self._summary.get("StagePositions") or self._summary.get("InitialPositionList") or ()
        if position < len(positions) and isinstance(positions[position], dict):
            return str(positions[position].get("Label", ""))
        return f"Pos{position}"


def _read_plane_metadata(address: Address) -> dict[str, Any]:
    """Return what Micro-Manager recorded with one plane, such as its time."""
    with tifffile.TiffFile(address.path) as file:
        return page_at(file, address.offset).tags.valueof("MicroManagerMetadata") or {}
