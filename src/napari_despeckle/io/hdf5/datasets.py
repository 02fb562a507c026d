"""The values of an HDF5 data set, and the choice of the data sets that can be pictures."""

import math
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..._arrays import NUMBER_KINDS, REAL_KINDS, Array
from ..blocks import StoredArray
from ..guards import NoPicture, check_memory, check_size
from .links import check_data_files, open_node, require_files

#: The fewest rows and columns of a picture. Smaller arrays beside a picture are its settings and axes.
_SMALLEST_SIDE = 8
#: The most bytes in a slab that is cached. A slab is the run of whole frames that one chunk spans.
_LARGEST_SLAB = 256 * 2**20
#: The names that programs give the real and the imaginary part of a complex number, in lower case.
_COMPLEX_FIELDS = (("r", "i"), ("re", "im"), ("real", "imag"), ("real", "imaginary"), ("i", "q"))
#: numpy's `dtype.kind` for records and raw bytes. They may hold complex pairs, or numbers that numpy lacks.
_RECORD_KIND = "V"
#: The shape of each array in a file, by the array's name.
Shapes = dict[str, tuple[int, ...]]


class Dataset(StoredArray):
    """A data set in an HDF5 file.

    The file is open only during a read, so that the program that wrote the file can still change it.
    """

    def __init__(self, path: Path, name: str, dataset: Any, kind: str, *, unsigned: bool = False) -> None:
        """Describe an open h5py data set, and check that it can be read.

        `name` leads to the data set from the root of the file at `path`, perhaps through links. `kind` names
        the format. With `unsigned`, signed integers are taken for unsigned ones of the same bits.
        """
        self.kind = kind
        self._name = name
        self._chunks = dataset.chunks or (1,)
        dtype = _value_type(dataset)
        if unsigned and dtype.kind == "i":
            dtype = np.dtype(f"u{dtype.itemsize}")
        super().__init__(path, dataset.shape, dtype.newbyteorder("="))
        check_size(self.shape, self.dtype)
        check_memory(math.prod(self._chunks) * self.dtype.itemsize)
        _check_filters(dataset)
        self._data_files = check_data_files(dataset)
        # An external link can lead to a data set in another file, which every read then needs too.
        file_with_dataset = Path(dataset.file.filename).absolute()
        if file_with_dataset != self.path:
            self._data_files.append(file_with_dataset)

    def _read(self, key: tuple[Any, ...]) -> Array:
        """Read the selected values, through a cache if they are a few frames of a chunk that spans more."""
        slab_start = self._start_of_enclosing_slab(key[0])
        if slab_start is None:
            return self._read_from_file(key)
        # Without the cache, a chunk that spans many frames would be unpacked again for each of them.
        slab = self._cached_slab(slab_start)
        frames = range(self.shape[0])[key[0]]
        frames_in_slab = slice(frames.start - slab_start, frames.stop - slab_start)
        return slab[(frames_in_slab, *key[1:])].copy()

    def _cached_slab(self, start: int) -> Array:
        """Return the slab whose first frame is `start`. It is read unless it was the last one asked for."""
        if self._cached is not None:
            cached_start, cached_slab = self._cached
            if cached_start == start:
                return cached_slab
        slab = self._read_from_file((slice(start, start + self._chunks[0]),))
        self._cached = (start, slab)
        return slab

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
        try:
            with h5py.File(self.path, "r") as file:
                values = np.asarray(open_node(file, self._name)[key])
        finally:
            # HDF5 gives zeros, and no error, for the source of a virtual data set that has gone since.
            require_files(self._data_files)
        fields = _complex_fields(values.dtype)
        if fields:
            real_field, imaginary_field = fields
            values = values[real_field] + 1j * values[imaginary_field]
        return values.astype(self.dtype, copy=False)


def _complex_fields(dtype: Any) -> tuple[str, str] | None:
    """Return the names of the real and the imaginary field of a compound type, or None for other types."""
    if not dtype.names or any(dtype[name].kind not in REAL_KINDS for name in dtype.names):
        return None
    spellings = {name.lower(): name for name in dtype.names}
    for real_field, imaginary_field in _COMPLEX_FIELDS:
        if set(spellings) == {real_field, imaginary_field}:
            return spellings[real_field], spellings[imaginary_field]
    return None


def _stored_type(dataset: Any) -> Any:
    """Return a data set's type, or raw bytes for a type that numpy lacks, such as integers of 24 bits."""
    try:
        return dataset.dtype
    except (TypeError, ValueError):
        return np.dtype("V1")


def _value_type(dataset: Any) -> Any:
    """Return the type in which a data set's values are read, or raise a ValueError if they are no numbers."""
    dtype = _stored_type(dataset)
    fields = _complex_fields(dtype)
    if fields:
        return np.result_type(dtype[fields[0]], dtype[fields[1]], np.complex64)
    if dtype.kind not in NUMBER_KINDS:
        raise ValueError(
            "its data set holds records of a type that is neither real nor complex numbers; "
            "save it as plain numbers, or choose another series"
        )
    return dtype


def shape_of_numbers(dataset: Any) -> tuple[int, ...]:
    """Return the shape of a data set that may hold numbers, even in a type that we refuse, or () for text."""
    dtype = _stored_type(dataset)
    if dtype.base.kind not in NUMBER_KINDS + _RECORD_KIND:
        return ()
    return (*(dataset.shape or ()), *dtype.shape)


def _check_filters(dataset: Any) -> None:
    """Raise a ValueError if a data set is compressed by a filter that h5py lacks."""
    settings = dataset.id.get_create_plist()
    for index in range(settings.get_nfilters()):
        code = settings.get_filter(index)[0]
        if not h5py.h5z.filter_avail(code):
            raise ValueError(
                f"its compression needs HDF5's filter {code}; import hdf5plugin first, or save it with gzip"
            )


def can_be_picture(shape: tuple[int, ...]) -> bool:
    """Say whether an array has two axes that are long enough to be a picture's rows and columns."""
    long_sides = [side for side in shape if side >= _SMALLEST_SIDE]
    return len(long_sides) >= 2


def pictures_among(shapes: Shapes) -> Shapes:
    """Return the arrays that can be pictures, the largest first, or raise a ValueError if there is none."""
    names = [name for name, shape in shapes.items() if can_be_picture(shape)]
    if not names:
        raise NoPicture(f"it holds no array of {_SMALLEST_SIDE} × {_SMALLEST_SIDE} numbers or more")
    names.sort(key=lambda name: math.prod(shapes[name]), reverse=True)
    return {name: shapes[name] for name in names}


def attribute_text(value: Any) -> str:
    """Return an attribute as text. It may be stored as bytes, as text, or as an array of one of these."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return str(value)
