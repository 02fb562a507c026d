"""Many DICOM files are sorted into the scans that they make, and their slices are stacked."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pydicom import Dataset

from ..._arrays import Array
from ..._warning_filters import filter_in_this_thread
from ..calibration import Steps, calibration_from_units
from ..guards import naming_errors
from ..scan import Scan
from ..slices import Slices
from .attributes import count_frames, parse_numbers, read_header
from .data_types import choose_frames, read_data_type
from .frames import SAME_DIRECTION, arrange_frames, read_place
from .patterns import without_false_depth
from .pixels import PixelConverter
from .reading import PHILIPS_SLICE_COUNT
from .steps import read_pixel_size

#: The attributes that are equal for all the slices of one stack.
_EQUAL_IN_A_STACK = (
    "SeriesInstanceUID",
    "Rows",
    "Columns",
    "PhotometricInterpretation",
    "BitsAllocated",
    "PixelRepresentation",
)
#: What stands for the logarithm of an unknown pixel size. It is far from that of any real size.
_UNKNOWN_LOG_SIZE = 99


class _NumberedFile(NamedTuple):
    """This is a file with the numbers by which it is sorted."""

    series_number: int
    instance_number: int
    path: Path


class _Stack(NamedTuple):
    """These are the files found so far that make one scan."""

    #: The orientation and the pixel size of the first file, as `_geometry_of` returns them.
    geometry: Array
    files: list[_NumberedFile]


def group_files(files: list[Path], *, slices_only: bool = False) -> list[tuple[Path, ...]]:
    """Sort DICOM files into groups that make one scan each, in the order of their series and instances.

    Files of one frame make a group if they agree in series, data type, size and calibration. A file of
    several frames is a group by itself. With `slices_only`, so is every file without a position. So too is a
    file that cannot be read, because reading it will say why. Files that are not pictures are left out.
    """
    groups: list[list[_NumberedFile]] = []
    stacks_by_attributes: dict[str, list[_Stack]] = defaultdict(list)
    for path in files:
        try:
            with filter_in_this_thread("ignore"), naming_errors(path, "DICOM"):
                header = read_header(path)
                if _is_no_picture(header):
                    continue
                series_number = int(header.get("SeriesNumber") or 0)
                instance_number = int(header.get("InstanceNumber") or 0)
                file = _NumberedFile(series_number, instance_number, path)
                if _stands_alone(header, slices_only):
                    groups.append([file])
                else:
                    _add_to_stack(stacks_by_attributes[_stack_key(header)], file, _geometry_of(header))
        except (ValueError, OSError):
            groups.append([_NumberedFile(0, 0, path)])
    for stacks in stacks_by_attributes.values():
        groups.extend(sorted(stack.files) for stack in stacks)
    return [tuple(file.path for file in group) for group in sorted(groups)]


def _is_no_picture(header: Dataset) -> bool:
    """Say whether a file is a report or the like, as opposed to a picture, even one that is cut short."""
    if "Rows" in header:
        return False
    sop_class = header.get("SOPClassUID") or header.file_meta.get("MediaStorageSOPClassUID")
    if not sop_class or sop_class.is_private:
        return False
    return "Image" not in sop_class.name and "Volume" not in sop_class.name


def _stands_alone(header: Dataset, slices_only: bool) -> bool:
    """Say whether a file is a scan by itself. With `slices_only`, any file without a position is."""
    has_several_frames = count_frames(header) > 1 or PHILIPS_SLICE_COUNT in header
    if has_several_frames or not header.get("SeriesInstanceUID"):
        return True
    return slices_only and read_place(header).position is None


def _stack_key(header: Dataset) -> str:
    """Return text that is equal for all the slices of one stack."""
    attributes = [header.get(name) for name in _EQUAL_IN_A_STACK]
    return repr([*attributes, read_data_type(header)])


def _geometry_of(header: Dataset) -> Array:
    """Return eight numbers that are nearly equal for the slices of one stack.

    They are the six direction cosines, and the logarithms of the pixel's height and width. The logarithms
    make sizes compare by their ratio.
    """
    orientation = parse_numbers(header.get("ImageOrientationPatient"), 6)
    if orientation is None:
        orientation = np.zeros(6)
    pixel_size = read_pixel_size(header)
    log_size = np.full(2, _UNKNOWN_LOG_SIZE) if pixel_size is None else np.log(abs(pixel_size) + 1e-30)
    return np.concatenate([orientation, log_size])


def _add_to_stack(stacks: list[_Stack], file: _NumberedFile, geometry: Array) -> None:
    """Add a file to the stack that has its geometry, or else append a new stack to `stacks`."""
    for stack in stacks:
        if abs(stack.geometry - geometry).max() <= SAME_DIRECTION:
            stack.files.append(file)
            return
    stacks.append(_Stack(geometry, [file]))


def files_in_dicomdir(index: Path) -> list[Path]:
    """Return the files that a DICOMDIR lists, whether or not they exist."""
    with filter_in_this_thread("ignore"), naming_errors(index, "a DICOMDIR"):
        # Each file's id is the parts of its path below the folder of the DICOMDIR.
        file_ids = [
            np.atleast_1d(record.ReferencedFileID).tolist()
            for record in read_header(index).DirectoryRecordSequence
            if record.get("ReferencedFileID")
        ]
        if not file_ids or any(_leaves_the_folder(file_id) for file_id in file_ids):
            raise ValueError("it lists no files, or some outside its folder; open the folder instead")
    folder = index.parent
    files_on_disk = {_normalise_id(file.relative_to(folder).parts): file for file in folder.rglob("*")}
    return [files_on_disk.get(_normalise_id(file_id), folder.joinpath(*file_id)) for file_id in file_ids]


def _leaves_the_folder(file_id: list[str]) -> bool:
    """Say whether any part of a file's id is more than the plain name of a file or a folder."""
    return any(Path(name).name != name or name == ".." for name in file_id)


def _normalise_id(file_id: Iterable[str]) -> tuple[str, ...]:
    """Return the parts of a path in capitals, and without the dot and the version that ISO 9660 appends.

    A disc shows its names in either case, and with or without that ending.
    """
    return tuple(re.sub(r"\.?(;\d+)?$", "", name.strip().upper()) for name in file_id)


def stack_slices(paths: tuple[Path, ...], first: Scan) -> Scan:
    """Stack files of one frame each, by position and time as far as the files state them.

    `first` is the scan that was read from the first of the files.
    """
    with filter_in_this_thread("ignore"):
        headers = [read_header(path) for path in paths]
        grid = arrange_frames([read_place(header) for header in headers])
        grid = without_false_depth(grid, {number: (header, 0) for number, header in enumerate(headers)})
        converter = PixelConverter(*headers)
        data_type_warnings = choose_frames(headers[0]).warnings
    rescale = converter.common_rescale
    # The first slice may hold integers although others are rescaled.
    first_frame = first._pixels if rescale is None else first._pixels.astype(np.float32)
    ordered_paths = [paths[number] for number in grid.order.ravel()]
    details = replace(
        first._details,
        warnings=data_type_warnings + grid.warnings,
        times=grid.times,
        placement=grid.placement,
        kept={"levels": rescale} if rescale else {},
    )
    steps: Steps = {axis: (step, "mm") for axis, step in first._steps.items()}
    return replace(
        first,
        _pixels=Slices(ordered_paths, grid.order.shape, first_frame),
        _origin={},
        _details=details,
        _declared=replace(first._declared, no_data=converter.padding_value),
        **calibration_from_units(grid.axes + first.axes, steps | grid.steps),
    )
