"""Many DICOM files, sorted into the scans that they make."""

import warnings
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Array
from ..guards import check_size, naming
from ..parts import Frames
from ..scan import Scan
from . import reading

_ALIKE = (
    "SeriesInstanceUID",
    "Rows",
    "Columns",
    "PhotometricInterpretation",
    "BitsAllocated",
    "PixelSpacing",
    "ImageOrientationPatient",
)


def _depth(header: Any) -> float | None:
    """The position along the slice's normal, in millimetres."""
    position, orientation = header.get("ImagePositionPatient"), header.get("ImageOrientationPatient")
    if np.shape(position) != (3,) or np.shape(orientation) != (6,):
        return None
    return float(np.cross(*np.reshape(np.array(orientation, float), (2, 3))) @ np.array(position, float))


def grouped(files: list[Path], *, slices_only: bool = False) -> list[tuple[Path, ...]]:
    """Single frames of one series, size and calibration make a group, in their order. A loop is its own.

    With `slices_only`, so is every frame without a position. So too is a file that cannot be read:
    reading it will say why.
    """
    groups: dict[Any, list[tuple[Any, ...]]] = defaultdict(list)
    for path in files:
        try:
            with warnings.catch_warnings(action="ignore"), naming(path, "DICOM"):
                header = reading.header_of(path)
                if (
                    "Rows" not in header
                    and "SOPClassUID" in header
                    and "Image" not in header.SOPClassUID.name
                ):
                    continue  # a report or the like
                depth, series, number = (
                    _depth(header),
                    header.get("SeriesNumber"),
                    header.get("InstanceNumber"),
                )
                regions = [
                    region.get("PhysicalDeltaX") for region in header.get("SequenceOfUltrasoundRegions") or ()
                ]
                alone = int(header.get("NumberOfFrames") or 1) > 1 or (slices_only and depth is None)
                key = (
                    path
                    if alone or not header.get("SeriesInstanceUID")
                    else repr([*map(header.get, _ALIKE), regions])
                )
                groups[key].append((int(series or 0), depth or 0.0, int(number or 0), path))
        except (ValueError, OSError):
            groups[path].append((0, 0.0, 0, path))
    return [tuple(entry[-1] for entry in group) for group in sorted(map(sorted, groups.values()))]


class _Series(Frames):
    kind = "a DICOM series"

    def __init__(self, paths: tuple[Path, ...], first: Array) -> None:
        super().__init__(paths[0].parent, (len(paths), *first.shape), first.dtype)
        self._paths = [path.absolute() for path in paths]

    def _frame(self, index: int) -> Array:
        with naming(self._paths[index], "DICOM"):
            return reading.read(self._paths[index]).data.astype(self.dtype, casting="safe", copy=False)


def stacked(paths: tuple[Path, ...]) -> Scan:
    """A volume if the frames lie at even distances, and else plain frames."""
    first = reading.read(paths[0])
    pixels = _Series(paths, first.data)
    check_size(pixels.shape, pixels.dtype)
    with warnings.catch_warnings(action="ignore"):
        gaps = np.diff([_depth(reading.header_of(path)) or 0.0 for path in paths])
    even = first.spacing and gaps[0] > 0 and np.allclose(gaps, gaps[0], rtol=0.02)
    spacing = (gaps.mean(), *first.spacing) if even and first.spacing else first.spacing
    return replace(
        first, _pixels=pixels.loaded_if_small(), axes="ZQ"[not even] + first.axes, spacing=spacing, _origin={}
    )
