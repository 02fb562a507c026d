"""NumPy's own format. Our label follows the values, where numpy does not look."""

import os
from pathlib import Path
from typing import Any

from numpy.lib import format as npy

from .blocks import Blocks, RawArray, write_raw
from .guards import check_size
from .label import KEY, apply_label, label_of
from .scan import Scan

#: The bytes between the last value and the label.
_LABEL_MARK = f"\n{KEY}\n".encode()


def read(path: Path, series: int) -> Scan:
    """Open the array in a .npy file, and leave its values on disk."""
    with path.open("rb") as file:
        version = npy.read_magic(file)
        read_header = npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0
        shape, is_fortran_order, dtype = read_header(file)
        check_size(shape, dtype, path)
        pixels = RawArray(path, shape, dtype, file.tell(), "F" if is_fortran_order else "C")
        file.seek(pixels.end)
        has_label = file.read(len(_LABEL_MARK)) == _LABEL_MARK
        label = file.read() if has_label else None
    return apply_label(Scan(pixels), label)


def write(path: Path, scan: Scan, dtype: Any, blocks: Blocks) -> None:
    """Write a scan's blocks as a .npy file, and append the label."""
    shape = tuple(map(int, scan._pixels.shape))
    header = {"shape": shape, "fortran_order": False, "descr": npy.dtype_to_descr(dtype)}
    with path.open("wb") as file:
        npy.write_array_header_1_0(file, header)
        write_raw(file, file.tell(), shape, blocks)
        file.seek(0, os.SEEK_END)
        file.write(_LABEL_MARK + label_of(scan).encode())
