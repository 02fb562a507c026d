"""The calibration of NDTiff, which Pycro-Manager and Micro-Manager write. tifffile arranges the planes.

A run is a folder of TIFF files with an index, which gives each plane's place along the run's axes.
"""

import json
import math
from pathlib import Path
from typing import Any, NamedTuple

import tifffile

from ..calibration import Steps, positive_or_none
from ..details import Channel
from .planes import even_distance
from .tags import Description

#: The name of a run's index.
_INDEX_NAME = "NDTiff.index"
#: The warning for a file that has been parted from its index.
INDEX_IS_MISSING = (
    f"Its index {_INDEX_NAME} is missing, so its planes are not sorted by time, depth and channel, and only "
    "its pixel size is read. Keep all files of an NDTiff together."
)


class _Plane(NamedTuple):
    """One entry of a run's index."""

    #: The plane's number or name along each axis, by the axis's name.
    position: dict[str, int | str]
    #: The file that holds the plane.
    path: Path
    #: The position in that file of the plane's metadata, in bytes.
    metadata_offset: int
    #: The length of the plane's metadata, in bytes.
    metadata_size: int

    def read_metadata(self) -> dict[str, Any]:
        """Return what was recorded with the plane, such as its time and its depth."""
        with self.path.open("rb") as file:
            file.seek(self.metadata_offset)
            text = file.read(self.metadata_size).rstrip(b"\0")
        return json.loads(text.decode(errors="replace")) if text else {}


def is_ndtiff(file: tifffile.TiffFile) -> bool:
    """Say whether a file has NDTiff's header, with or without its index beside it."""
    return bool(file.is_micromanager and (file.micromanager_metadata or {}).get("MajorVersion", 0) >= 2)


def has_index(file: tifffile.TiffFile) -> bool:
    """Say whether the index of a run lies beside one of its files."""
    return Path(file.filehandle.dirname, _INDEX_NAME).is_file()


def _read_index(folder: Path) -> list[_Plane]:
    """List the planes of the run in a folder, in the order in which they were taken."""
    planes = []
    for position, name, *_, offset, size, _ in tifffile.read_ndtiff_index(folder / _INDEX_NAME):
        planes.append(_Plane(position, folder / name, offset, size))
    return planes


def find_companions(path: Path) -> tuple[Path, ...]:
    """Return the index and the other files of a file's run, or raise a ValueError if one is missing."""
    files = dict.fromkeys(plane.path for plane in _read_index(path.parent))
    # tifffile would give the planes that the index lists, whichever file it was asked for.
    if path not in files:
        raise ValueError(f"{_INDEX_NAME} does not list its planes; was a file renamed?")
    missing = [other for other in files if not other.is_file()]
    if missing:
        raise ValueError(f"its file {missing[0].name} is missing; keep all files of an NDTiff together")
    return (path.parent / _INDEX_NAME, *(other for other in files if other != path))


def _planes_along(planes: list[_Plane], axis: str) -> list[_Plane]:
    """Return the planes that differ from a run's first plane only along one numbered axis, in its order."""
    first = planes[0].position
    if not isinstance(first.get(axis), int):
        return []
    row = [plane for plane in planes if plane.position | {axis: first[axis]} == first]
    return sorted(row, key=lambda plane: plane.position.get(axis, 0))


def _slice_distance(planes: list[_Plane], summary: dict[str, Any]) -> float | None:
    """Return the micrometres between slices, from their recorded depths, or else as the summary plans."""
    depths = [plane.read_metadata().get("ZPosition_um_Intended") for plane in _planes_along(planes, "z")]
    if len(depths) > 1 and None not in depths:
        return even_distance(depths)
    return abs(float(summary.get("z-step_um") or 0))


def _frame_interval(planes: list[_Plane], summary: dict[str, Any]) -> float | None:
    """Return the mean milliseconds between frames, from their recorded times, or else as planned."""
    frames = _planes_along(planes, "time")
    if len(frames) > 1:
        start = float(frames[0].read_metadata().get("ElapsedTime-ms", math.nan))
        end = float(frames[-1].read_metadata().get("ElapsedTime-ms", math.nan))
        interval = positive_or_none(end - start, 1 / (len(frames) - 1))
        if interval:
            return interval
    return positive_or_none(summary.get("Interval_ms"))


def describe(file: tifffile.TiffFile) -> Description:
    """Return the steps of the run that a file belongs to, and the names of its channels."""
    summary = file.micromanager_metadata.get("Summary") or {}
    first_plane = file.pages.first.tags.valueof("MicroManagerMetadata") or {}
    pixel_size = positive_or_none(first_plane.get("PixelSizeUm")) or positive_or_none(
        summary.get("PixelSize_um")
    )
    steps: Steps = {"Y": (pixel_size, "µm"), "X": (pixel_size, "µm")}
    if not has_index(file):
        return Description(steps)
    planes = _read_index(Path(file.filehandle.dirname))
    steps["Z"] = (_slice_distance(planes, summary), "µm")
    steps["T"] = (_frame_interval(planes, summary), "ms")
    # tifffile orders named channels as they first occur.
    names = dict.fromkeys(plane.position.get("channel") for plane in planes)
    return Description(steps, tuple(Channel(name) for name in names if isinstance(name, str)))
