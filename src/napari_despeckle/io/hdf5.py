"""HDF5 files, through h5py. Each data set that can hold pictures is a series."""

import json
import math
from contextlib import suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .._arrays import Array, Sliceable
from ..screen.declared import Declared
from .axes import letters_for
from .calibration import LENGTHS, Steps, calibration
from .details import Contents, Details
from .guards import check_memory, check_size
from .label import KEY, label_of, labelled
from .parts import Parts, Stored, write_raw
from .scan import Scan, guess_axes

#: The fewest rows and columns of a picture. Smaller arrays beside a picture are its settings and axes.
_SMALLEST_SIDE = 8
#: The most bytes in a slab that is cached. A slab is the run of whole frames that one chunk spans.
_LARGEST_SLAB = 256 * 2**20
#: The names of data sets that CaImAn, suite2p and others look for. A result keeps only these names, since
#: any other might be a patient's.
_USUAL_NAMES = ("data", "mov", "movie", "images", "imaging")
#: The key in `Details.kept` for the name of the source's data set.
_KEPT_NAME = "data set"
#: The attribute in which Fiji's HDF5 plugin states the steps along Z, Y and X, in micrometres.
_FIJI_STEPS = "element_size_um"
#: The shape of each array in a file, by the array's name.
Shapes = dict[str, tuple[int, ...]]


class Dataset(Stored):
    """A data set in an HDF5 file.

    The file is open only during a read, so that the program that wrote the file can still change it.
    """

    def __init__(self, path: Path, dataset: Any, kind: str) -> None:
        """Describe an open h5py data set, and check that it can be read. `kind` names the format."""
        self.kind = kind
        self._name = dataset.name
        self._chunks = dataset.chunks or (1,)
        dtype = dataset.dtype
        if dtype.names:
            dtype = np.result_type(dtype["real"], np.complex64)
        super().__init__(path, dataset.shape, dtype.newbyteorder("="))
        check_size(self.shape, self.dtype)
        check_memory(math.prod(self._chunks) * self.dtype.itemsize)
        _check_filters(dataset)

    def _read(self, key: tuple[Any, ...]) -> Array:
        """Read the selected values, through a cache if they are a few frames of a chunk that spans more."""
        slab_start = self._start_of_enclosing_slab(key[0])
        if slab_start is None:
            return self._read_from_file(key)
        # Without the cache, a chunk that spans many frames would be unpacked again for each of them.
        if self._cached is None or self._cached[0] != slab_start:
            slab = self._read_from_file((slice(slab_start, slab_start + self._chunks[0]),))
            self._cached = (slab_start, slab)
        frames = range(self.shape[0])[key[0]]
        frames_in_slab = slice(frames.start - slab_start, frames.stop - slab_start)
        return self._cached[1][(frames_in_slab, *key[1:])].copy()

    def _start_of_enclosing_slab(self, selection: Any) -> int | None:
        """Return the first frame of the slab that the selected frames are a part of.

        Return None if they are not a run within one slab, or if a slab is too large to cache.
        """
        depth = self._chunks[0]
        slab_size = depth * math.prod(self.shape[1:]) * self.dtype.itemsize
        if not isinstance(selection, slice) or slab_size > _LARGEST_SLAB:
            return None
        frames = range(self.shape[0])[selection]
        if not 0 < len(frames) < depth or frames.step != 1:
            return None
        first_slab = frames[0] // depth
        last_slab = frames[-1] // depth
        return first_slab * depth if first_slab == last_slab else None

    def _read_from_file(self, key: tuple[Any, ...]) -> Array:
        """Open the file and read the selected values, with pairs of real and imaginary parts as complex."""
        with h5py.File(self.path, "r") as file:
            values = np.asarray(file[self._name][key])
        if values.dtype.names:
            values = values["real"] + 1j * values["imag"]
        return np.asarray(values, self.dtype)


def _check_filters(dataset: Any) -> None:
    """Raise a ValueError if a data set is compressed by a filter that h5py lacks."""
    settings = dataset.id.get_create_plist()
    for index in range(settings.get_nfilters()):
        code = settings.get_filter(index)[0]
        if not h5py.h5z.filter_avail(code):
            raise ValueError(
                f"its compression needs HDF5's filter {code}; import hdf5plugin first, or save it with gzip"
            )


def _can_be_picture(shape: tuple[int, ...]) -> bool:
    """Say whether an array has two axes that are long enough to be a picture's rows and columns."""
    long_sides = [side for side in shape if side >= _SMALLEST_SIDE]
    return len(long_sides) >= 2


def pictures_among(shapes: Shapes) -> Shapes:
    """Return the arrays that can be pictures, the largest first, or raise a ValueError if there is none."""
    names = [name for name, shape in shapes.items() if _can_be_picture(shape)]
    if not names:
        raise ValueError(f"it holds no array of {_SMALLEST_SIDE} × {_SMALLEST_SIDE} numbers or more")
    names.sort(key=lambda name: math.prod(shapes[name]), reverse=True)
    return {name: shapes[name] for name in names}


def attribute_text(value: Any) -> str:
    """Return an attribute as text. It may be stored as bytes, as text, or as an array of one of these."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return str(value)


def _find_pictures(file: Any) -> list[Any]:
    """List the data sets that are a file's series: our own results if it has any, or else all pictures."""
    shapes: Shapes = {}

    def note_shape(name: str, node: Any) -> None:
        """Note the shape of a node of the file, if the node is an array of real or complex numbers."""
        if not isinstance(node, h5py.Dataset):
            return
        if node.dtype.kind in "biufc" or node.dtype.names == ("real", "imag"):
            shapes[name] = node.shape or ()

    file.visititems(note_shape)
    results = [name for name in shapes if KEY in file[name].attrs]
    return [file[name] for name in results or pictures_among(shapes)]


def _data_files(path: Path, dataset: Any) -> list[Path]:
    """List the other files that hold a virtual data set's values. Without them, HDF5 would give zeros."""
    if not dataset.is_virtual:
        return []
    names = dict.fromkeys(source.file_name for source in dataset.virtual_sources())
    return [path.parent / name for name in names if name != "."]


def contents(path: Path) -> Contents:
    """Count the series in an HDF5 file, and list the other files that hold their values."""
    with h5py.File(path, "r") as file:
        datasets = _find_pictures(file)
        companions: set[Path] = set()
        for dataset in datasets:
            companions.update(other for other in _data_files(path, dataset) if other.is_file())
    return Contents(len(datasets), tuple(sorted(companions, key=str)))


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
    sizes = np.ravel(dataset.attrs.get(_FIJI_STEPS, ())).tolist()
    return {axis: (size, "µm") for axis, size in zip("XYZ", reversed(sizes), strict=False)}


def _number_attribute(dataset: Any, name: str, default: float) -> float:
    """Return the number in a data set's attribute, or `default` if there is no such attribute."""
    if name not in dataset.attrs:
        return default
    return float(np.ravel(dataset.attrs[name])[0])


def _unpack(pixels: Sliceable, dataset: Any) -> tuple[Sliceable, float | None]:
    """Return the true values of numbers that are packed as netCDF does it, and their no-data value."""
    slope = _number_attribute(dataset, "scale_factor", 1)
    offset = _number_attribute(dataset, "add_offset", 0)
    no_data = _number_attribute(dataset, "_FillValue", math.nan)
    if (slope, offset) != (1, 0):
        pixels = Scan(pixels).data.astype(np.float32) * np.float32(slope) + np.float32(offset)
        no_data = float(np.float32(no_data) * np.float32(slope) + np.float32(offset))
    return pixels, (no_data if math.isfinite(no_data) else None)


def read(path: Path, series: int) -> Scan:
    """Open one data set of an HDF5 file, and leave its values on disk."""
    with h5py.File(path, "r") as file:
        dataset = _find_pictures(file)[series]
        missing = [other for other in _data_files(path, dataset) if not other.is_file()]
        if missing:
            raise ValueError(f"its data file {missing[0].name} is missing; keep the two together")
        stored = Dataset(path, dataset, "HDF5")
        stored.lazy = True
        pixels, no_data = _unpack(stored, dataset)
        axes = _read_axes(dataset)
        steps = _read_steps(dataset)
        name = dataset.name.lstrip("/")
        label = attribute_text(dataset.attrs.get(KEY, ""))

    if "Z" in steps and axes == "QYX":
        axes = "ZYX"
    name_in_group = name.rpartition("/")[2]
    details = Details(title=name, unit="µm" if steps else "mm", kept={_KEPT_NAME: name_in_group})
    scan = Scan(pixels, _details=details, _declared=Declared(no_data=no_data), **calibration(axes, steps))
    return labelled(scan, label)


def write(path: Path, scan: Scan, dtype: Any, parts: Parts) -> None:
    """Write a scan as one uncompressed data set.

    h5py only makes room for the values. It does not write them, since it hides the cause of a failure
    when the disk is full.
    """
    shape = tuple(map(int, scan._pixels.shape))
    name = scan._details.kept.get(_KEPT_NAME)
    if name not in _USUAL_NAMES:
        name = "data"
    settings = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    settings.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    settings.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    with path.open("wb+") as plain_file:
        with h5py.File(plain_file, "w") as file:
            dataset = file.create_dataset(name, shape, dtype, dcpl=settings)
            _write_attributes(dataset, scan)
            offset = dataset.id.get_offset()
        write_raw(plain_file, offset, shape, parts)


def _write_attributes(dataset: Any, scan: Scan) -> None:
    """Give a new data set the scan's axis names, its steps as Fiji reads them, and our label."""
    for dimension, axis in zip(dataset.dims, scan.axes, strict=True):
        dimension.label = {"S": "c", "Q": ""}.get(axis, axis.lower())
    if scan.spacing:
        steps = scan._steps
        dataset.attrs[_FIJI_STEPS] = [steps[axis] / LENGTHS["µm"] for axis in "ZYX" if axis in steps]
    dataset.attrs[KEY] = label_of(scan)
