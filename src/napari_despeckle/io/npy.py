"""NumPy's own format. The label follows the values, where numpy does not look."""

from pathlib import Path
from typing import Any

from numpy.lib import format as npy

from .guards import check_size
from .label import KEY, label_of, labelled
from .parts import Parts, Raw, write_raw
from .scan import Scan

_MARK = f"\n{KEY}\n".encode()


def read(path: Path, series: int) -> Scan:
    with path.open("rb") as file:
        header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        shape, fortran, dtype = header(file)
        check_size(shape, dtype, path)
        pixels = Raw(path, shape, dtype, file.tell(), "F" if fortran else "C")
        file.seek(pixels.end)
        label = file.read() if file.read(len(_MARK)) == _MARK else None
    return labelled(Scan(pixels), label)


def write(path: Path, scan: Scan, dtype: Any, parts: Parts) -> None:
    shape = tuple(map(int, scan._pixels.shape))
    with path.open("wb") as file:
        npy.write_array_header_1_0(
            file, {"shape": shape, "fortran_order": False, "descr": npy.dtype_to_descr(dtype)}
        )
        write_raw(file, file.tell(), shape, parts)
        file.seek(0, 2)
        file.write(_MARK + label_of(scan).encode())
