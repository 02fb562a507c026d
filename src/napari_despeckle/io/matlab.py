"""MATLAB files, through scipy, or from version 7.3 on through h5py. Each array is a series."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from scipy.io import loadmat, matlab, whosmat

from .._arrays import NUMBER_KINDS, Array, Sliceable
from .._warning_filters import filter_in_this_thread
from .details import Contents, Details
from .guards import check_memory, check_size
from .hdf5.datasets import Dataset, Shapes, attribute_text, pictures_among
from .listings import Listings
from .scan import Scan

#: MATLAB's classes of arrays that hold numbers.
_NUMERIC_CLASSES = (
    *("double", "single", "logical"),
    *("int8", "int16", "int32", "int64"),
    *("uint8", "uint16", "uint32", "uint64"),
)
#: The most bytes of a structure or a cell array that stay in memory, for the sake of its other series.
_LARGEST_KEPT_VARIABLE = 128 * 2**20


def _is_hdf5(path: Path) -> bool:
    """Say whether a MATLAB file is of version 7.3, which is HDF5."""
    major_version, _ = matlab.matfile_version(str(path), appendmat=False)
    return major_version == 2


def _nested_arrays(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    """Yield the numeric arrays at any depth of structures and cells, with names such as "study(2).image"."""
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.kind in NUMBER_KINDS:
        yield name, value
        return
    is_cell_or_structure = value.dtype.kind in "OV"
    if not is_cell_or_structure:
        return
    for number, element in enumerate(value.flat, start=1):
        element_name = name if value.size == 1 else f"{name}({number})"
        if value.dtype.names:
            for field in value.dtype.names:
                yield from _nested_arrays(f"{element_name}.{field}", element[field])
        else:
            yield from _nested_arrays(element_name, element)


def _load_variable(path: Path, variable: str, restore_class: bool = False) -> dict[str, Array]:
    """Load the numeric arrays in one variable, by their names, as stored or in their MATLAB class."""
    loaded = loadmat(path, appendmat=False, variable_names=[variable], mat_dtype=restore_class)
    return dict(_nested_arrays(variable, loaded[variable]))


def _load_in_class(path: Path, variable: str) -> dict[str, Array]:
    """Load the arrays in one variable of a file before version 7.3, in the types that they had in MATLAB.

    MATLAB stores whole numbers in the smallest type that holds them. scipy can restore their class, but
    it then drops imaginary parts, so that complex arrays and doubles are taken as they are stored.
    """
    arrays = _load_variable(path, variable)
    to_restore = [
        name for name, array in arrays.items() if array.dtype.kind not in "fc" or array.dtype == np.float32
    ]
    if to_restore:
        # Other arrays in the same variable may be complex.
        with filter_in_this_thread("ignore", category=np.exceptions.ComplexWarning):
            restored = _load_variable(path, variable, restore_class=True)
        arrays.update({name: restored[name] for name in to_restore})
    return arrays


def _class_of(node: Any) -> str:
    """Return the MATLAB class of a node in a file of version 7.3, or "" if it states none."""
    return attribute_text(node.attrs.get("MATLAB_class", ""))


def _shapes_in_hdf5(path: Path) -> Shapes:
    """Return the shape that each numeric array in a file of version 7.3 has in MATLAB."""
    shapes: Shapes = {}

    def note_shape(name: str, node: Any) -> None:
        """Note the shape of a node of the file, if the node is a numeric array."""
        if hasattr(node, "shape") and _class_of(node) in _NUMERIC_CLASSES:
            shapes[name] = node.shape[::-1]

    with h5py.File(path, "r") as file:
        file.visititems(note_shape)
    return shapes


def _shapes_in_older_file(path: Path) -> Shapes:
    """Return the shape of each numeric array in a file before version 7.3."""
    shapes: Shapes = {}
    for variable, shape, matlab_class in whosmat(path, appendmat=False):
        if matlab_class in _NUMERIC_CLASSES:
            shapes[variable] = shape
        elif matlab_class in ("struct", "cell"):
            # scipy makes room for a pointer to each element, however many a damaged header claims.
            check_size(tuple(max(size, 1) for size in shape), np.dtype("u8"), path)
            for name, array in _load_variable(path, variable).items():
                shapes[name] = array.shape
    return shapes


class _Listing:
    """The arrays that are the series of a MATLAB file."""

    def __init__(self, path: Path) -> None:
        """Find the arrays that can be pictures."""
        self._path = path.absolute()
        shapes = _shapes_in_hdf5(path) if _is_hdf5(path) else _shapes_in_older_file(path)
        #: The name and the shape of each series, the largest first.
        self.series = list(pictures_among(shapes).items())
        self._last_variable: dict[str, Array] = {}

    def __len__(self) -> int:
        """Return the number of series."""
        return len(self.series)

    def load_array(self, name: str) -> Array:
        """Load one array of a file before version 7.3, which can only be done with its whole variable."""
        arrays = self._last_variable
        if name not in arrays:
            arrays = _load_in_class(self._path, name.partition(".")[0].partition("(")[0])
            size = sum(array.nbytes for array in arrays.values())
            if len(arrays) == 1 or size > _LARGEST_KEPT_VARIABLE:
                return arrays[name]
            self._last_variable = arrays
        # The caller may change the array that it gets.
        return arrays[name].copy(order="K")


#: The series of the MATLAB files that were opened last.
_LISTINGS = Listings(_Listing)


def contents(path: Path) -> Contents:
    """Count the series in a MATLAB file."""
    return Contents(len(_LISTINGS.renew(path)))


def _open_hdf5_array(path: Path, name: str) -> Sliceable:
    """Open one array of a file of version 7.3, with its axes in MATLAB's order."""
    with h5py.File(path, "r") as file:
        dataset = file[name]
        # HDF5 sees MATLAB's axes in reverse.
        pixels = Scan(Dataset(path, name, dataset, "a MATLAB file"))._workable.T
        return pixels.astype(bool) if _class_of(dataset) == "logical" else pixels


def _arrange_axes(shape: tuple[int, ...], is_complex: bool) -> tuple[list[int], str]:
    """Return the order in which to put a MATLAB array's axes, and their letters in that order.

    In MATLAB, rows and columns come first, then three colours or one grey, and then the frames.
    """
    long_axes = [axis for axis, size in enumerate(shape) if size > 1]
    rows, columns = long_axes[:2]
    frame_axes = [rows, columns]
    letters = "YX"
    after_columns = columns + 1
    if after_columns < len(shape):
        if shape[after_columns] == 3 and not is_complex:
            frame_axes.append(after_columns)
            letters = "YXS"
        elif shape[after_columns] == 1:
            frame_axes.append(after_columns)
            letters = "YXC"
    leading_axes = [axis for axis in reversed(range(len(shape))) if axis not in frame_axes]
    # The last leading axis is taken for time or depth, so the axes of length one go first.
    leading_axes.sort(key=lambda axis: shape[axis] > 1)
    return leading_axes + frame_axes, letters.rjust(len(shape), "Q")


def read(path: Path, series: int) -> Scan:
    """Read one array of a MATLAB file, with its frames along the first axes."""
    listing = _LISTINGS.recall(path)
    name, shape = listing.series[series]
    value_count = check_size(shape, np.dtype("u1"), path)
    if _is_hdf5(path):
        pixels = _open_hdf5_array(path, name)
    else:
        check_memory(value_count * np.dtype(float).itemsize)
        pixels = listing.load_array(name)
    order, axes = _arrange_axes(shape, is_complex=pixels.dtype.kind == "c")
    return Scan(pixels.transpose(order), axes=axes, _details=Details(title=name))
