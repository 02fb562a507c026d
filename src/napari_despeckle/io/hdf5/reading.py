"""Reading of HDF5 files: which data sets are series, and what their attributes say."""

import json
import math
import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..._arrays import Sliceable
from ..._files import as_printable_text, is_same_file
from ...screen.declared import Declared
from ..axes import letters_for
from ..calibration import Steps, calibration_from_units
from ..details import Contents, Details
from ..label import KEY, apply_label
from ..listings import Listings
from ..scan import Scan, guess_axes
from .datasets import Dataset, attribute_text, can_be_picture, pictures_among, shape_of_numbers
from .links import Survey, data_files_of, describe_broken_link, has_unwritten_values, open_node
from .writing import FIJI_STEPS, KEPT_NAME

#: The path of a volume in a file of BigDataViewer: its time point, its setup, and its level in a pyramid.
_BIG_DATA_VIEWER = re.compile(r"/t\d{5,}(?P<setup>/s\d{2,})/(?P<level>\d+)/cells")
#: The warning for a file with a link that leads nowhere within the file.
_BROKEN_SOFT_LINK = "One of its links leads to data that are gone. Check that this is the series you meant."
#: The warning for a data set whose values were not all stored.
_UNWRITTEN_VALUES = "Some or all of its values were never written, and read as the fill value, usually zero."


@dataclass(frozen=True)
class _Listing:
    """The series of an HDF5 file, and the other files that they need."""

    #: For each series, its data set's path from the root, or else the file that a broken link points to.
    series: tuple[str | Path, ...]
    #: The files that hold the values of the series' virtual data sets, or their raw values.
    data_files: tuple[Path, ...]
    #: The files that external links lead to.
    linked_files: tuple[Path, ...]
    #: Whether a link within the file leads nowhere.
    has_broken_soft_link: bool

    def __len__(self) -> int:
        """Return the number of series."""
        return len(self.series)


def _is_coarse_copy(name: str) -> bool:
    """Say whether a data set is one of the reduced levels in a pyramid of BigDataViewer."""
    match = _BIG_DATA_VIEWER.fullmatch(name)
    return match is not None and int(match["level"]) > 0


def _choose_series(survey: Survey) -> list[str | Path]:
    """List a file's series: our own results if it has any, or else its broken links and its pictures.

    A broken link comes first, since it may be what the user means. Reading it says which file is missing.
    """
    shapes = {
        name: shape_of_numbers(dataset)
        for name, dataset in survey.datasets.items()
        if not _is_coarse_copy(name)
    }
    # A result in a linked file does not make this file a result.
    results: list[str | Path] = [
        name
        for name, dataset in survey.datasets.items()
        if KEY in dataset.attrs and dataset.file.filename == survey.root_file
    ]
    if results:
        return results
    if survey.broken_links and not any(can_be_picture(shape) for shape in shapes.values()):
        return list(survey.broken_links)
    return [*survey.broken_links, *pictures_among(shapes)]


def _list_series(path: Path) -> _Listing:
    """Find the series in a file, and the other files that hold their values."""
    with h5py.File(path, "r") as file:
        survey = Survey(file)
        series = _choose_series(survey)
        data_files: set[Path] = set()
        for name in series:
            if isinstance(name, str):
                data_files.update(data_files_of(survey.datasets[name]))

    def other_existing(files: set[Path]) -> tuple[Path, ...]:
        """Return those of the files that exist and are not the listed file itself, in a fixed order."""
        others = [other for other in files if other.is_file() and not is_same_file(other, path)]
        return tuple(sorted(others, key=str))

    return _Listing(
        tuple(series),
        other_existing(data_files),
        other_existing(survey.linked_files - data_files),
        survey.has_broken_soft_link,
    )


#: The series of the HDF5 files that were opened last.
_LISTINGS = Listings(_list_series)


def contents(path: Path) -> Contents:
    """Count the series in an HDF5 file, and list the other files that hold their values."""
    listing = _LISTINGS.renew(path)
    return Contents(len(listing), listing.data_files, linked_files=listing.linked_files)


def read(path: Path, series: int) -> Scan:
    """Open one data set of an HDF5 file, and leave its values on disk."""
    listing = _LISTINGS.recall(path)
    name = listing.series[series]
    if isinstance(name, Path):
        raise ValueError(describe_broken_link(name))
    warnings = [_BROKEN_SOFT_LINK] if listing.has_broken_soft_link else []
    with h5py.File(path, "r") as file:
        dataset = open_node(file, name)
        stored = Dataset(path, name, dataset, "HDF5", unsigned=_means_unsigned(file, name))
        stored.lazy = True
        pixels, no_data = _unpack(stored, dataset)
        axes = _read_axes(dataset)
        steps = _read_steps(dataset)
        label = attribute_text(dataset.attrs.get(KEY, ""))
        if no_data is None and has_unwritten_values(dataset):
            warnings.append(_UNWRITTEN_VALUES)

    is_viewer_volume = _BIG_DATA_VIEWER.fullmatch(name) and len(axes) == 3
    if is_viewer_volume or ("Z" in steps and axes == "QYX"):
        axes = "ZYX"
    details = Details(
        warnings=tuple(warnings),
        title=as_printable_text(name.lstrip("/")),
        unit="µm" if steps else "mm",
        kept={KEPT_NAME: name.rpartition("/")[2]},
    )
    scan = Scan(
        pixels, _details=details, _declared=Declared(no_data=no_data), **calibration_from_units(axes, steps)
    )
    return apply_label(scan, label)


def _means_unsigned(file: Any, name: str) -> bool:
    """Say whether a data set's signed integers stand for unsigned ones, which Java and early netCDF lack."""
    dataset = open_node(file, name)
    match = _BIG_DATA_VIEWER.fullmatch(name)
    if not match:
        return attribute_text(dataset.attrs.get("_Unsigned", "")).lower() == "true"
    # BigDataViewer's files had only unsigned values of 16 bits, until each setup came to state its type.
    setup = file.get(match["setup"])
    if setup is not None and "dataType" in setup.attrs:
        return attribute_text(setup.attrs["dataType"]).startswith("uint")
    return bool(dataset.dtype.itemsize == 2)


def _read_axes(dataset: Any) -> str:
    """Return a data set's axis letters, from HDF5's own labels, or from ilastik's tags, or as a guess."""
    names = [dimension.label for dimension in dataset.dims]
    if not any(names):
        with suppress(KeyError, TypeError, ValueError):
            tags = json.loads(attribute_text(dataset.attrs["axistags"]))
            names = [axis["key"] for axis in tags["axes"]]
    letters = letters_for(names)
    if len(letters) == dataset.ndim and "Y" in letters and "X" in letters:
        return letters
    return guess_axes(dataset.shape)


def _read_steps(dataset: Any) -> Steps:
    """Return the steps that Fiji's plugin has stated for a data set, if any."""
    sizes = np.ravel(dataset.attrs.get(FIJI_STEPS, ())).tolist()
    return {axis: (size, "µm") for axis, size in zip("XYZ", reversed(sizes), strict=False)}


def _number_attribute(dataset: Any, name: str, default: float) -> float:
    """Return the number in a data set's attribute, or `default` if there is no such attribute."""
    if name not in dataset.attrs:
        return default
    return float(np.ravel(dataset.attrs[name])[0])


def _unpack(stored: Dataset, dataset: Any) -> tuple[Sliceable, float | None]:
    """Return the true values of numbers that are packed as netCDF does it, and their no-data value."""
    slope = _number_attribute(dataset, "scale_factor", 1)
    offset = _number_attribute(dataset, "add_offset", 0)
    no_data = _number_attribute(dataset, "_FillValue", math.nan)
    if stored.dtype.kind == "u" and dataset.dtype.kind == "i" and no_data < 0:
        no_data += 2 ** (8 * stored.dtype.itemsize)
    pixels: Sliceable = stored
    if (slope, offset) != (1, 0):
        pixels = Scan(pixels).data.astype(np.float32) * np.float32(slope) + np.float32(offset)
        no_data = float(np.float32(no_data) * np.float32(slope) + np.float32(offset))
    return pixels, (no_data if math.isfinite(no_data) else None)
