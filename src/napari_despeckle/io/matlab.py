"""The arrays in a MATLAB file, through scipy, or from version 7.3 on through h5py. Each is a series."""

import math
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, matlab, whosmat

from .._arrays import Array
from .details import Contents, Details
from .guards import check_memory, check_size
from .parts import Stored
from .scan import Scan

_NUMBERS = {"double": "f8", "single": "f4", "logical": "u1"} | {
    f"{sign}int{8 * size}": f"{sign or 'i'}{size}" for sign in ("", "u") for size in (1, 2, 4, 8)
}
#: Smaller arrays beside a picture are its settings and axes.
_SMALLEST_SIDE = 8
Shapes = dict[str, tuple[int, ...]]


def _is_hdf5(path: Path) -> bool:
    return matlab.matfile_version(str(path), appendmat=False)[0] == 2


def _open_hdf5(path: Path) -> Any:
    try:
        import h5py
    except ImportError:
        raise ValueError('version 7.3 needs an extra: pip install "napari-despeckle[matlab]"') from None
    return h5py.File(path, "r")


class _Dataset(Stored):
    """With its axes in reverse, as HDF5 sees MATLAB's."""

    kind = "a MATLAB file"

    def __init__(self, path: Path, name: str) -> None:
        with _open_hdf5(path) as file:
            stored = file[name]
            dtype = np.result_type(stored.dtype["real"], "c8") if stored.dtype.names else stored.dtype
            super().__init__(path, stored.shape, dtype)
        check_size(self.shape, self.dtype, path)
        self._name = name

    def _read(self, key: tuple[Any, ...]) -> Array:
        if self._handle is None:
            self._handle = _open_hdf5(self.path)
            weakref.finalize(self, self._handle.close)
        values = self._handle[self._name][key]
        return (values["real"] + 1j * values["imag"]).astype(self.dtype) if values.dtype.names else values


def _within(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    """The numeric arrays in a variable, however deep in structures and cells."""
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.kind in "biufc":
        yield name, value
    for index, entry in enumerate(value.flat if value.dtype.kind in "OV" else ()):
        place = name if value.size == 1 else f"{name}({index + 1})"
        for field in value.dtype.names or ("",):
            yield from _within(f"{place}.{field}" if field else place, entry[field] if field else entry)


def _variable(path: Path, name: str) -> dict[str, Array]:
    return dict(_within(name, loadmat(path, appendmat=False, variable_names=[name])[name]))


def _pictures(path: Path) -> Shapes:
    """The largest first."""
    shapes: Shapes = {}

    def visit(name: str, node: Any) -> None:
        if hasattr(node, "shape") and node.attrs.get("MATLAB_class", b"").decode() in _NUMBERS:
            shapes[name] = node.shape[::-1]

    if _is_hdf5(path):
        with _open_hdf5(path) as file:
            file.visititems(visit)
    else:
        for name, shape, kind in whosmat(path, appendmat=False):
            if kind in _NUMBERS:
                shapes[name] = shape
            elif kind in ("struct", "cell"):
                check_size(tuple(max(size, 1) for size in shape), np.dtype("u8"), path)
                shapes |= {inner: value.shape for inner, value in _variable(path, name).items()}
    found = {name: shape for name, shape in shapes.items() if sorted((0, 0, *shape))[-2] >= _SMALLEST_SIDE}
    if not found:
        raise ValueError(f"it holds no array of {_SMALLEST_SIDE} × {_SMALLEST_SIDE} numbers or more")
    return dict(sorted(found.items(), key=lambda pair: -math.prod(pair[1])))


def contents(path: Path) -> Contents:
    return Contents(len(_pictures(path)))


def read(path: Path, series: int) -> Scan:
    name, shape = list(_pictures(path).items())[series]
    if _is_hdf5(path):
        pixels = Scan(_Dataset(path, name))._workable.T
    else:
        check_memory(8 * check_size(shape, np.dtype("u1"), path))
        pixels = _variable(path, name.partition(".")[0].partition("(")[0])[name]
    # Rows and columns come first, then colours if there are three, and then frames.
    pixels = pixels.squeeze()
    frame = 3 if pixels.shape[2:3] == (3,) and pixels.dtype.kind != "c" else 2
    pixels = pixels.transpose([*range(pixels.ndim - 1, frame - 1, -1), *range(frame)])
    return Scan(pixels, axes="Q" * (pixels.ndim - frame) + "YXS"[:frame], _details=Details(title=name))
