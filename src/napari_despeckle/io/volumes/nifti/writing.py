"""A scan is written as a NIfTI file, plain or compressed."""

import gzip
import shutil
import tempfile
from pathlib import Path
from typing import Any, BinaryIO

import nibabel
import numpy as np

from ...blocks import Blocks, append_raw
from ...calibration import LENGTHS
from ...label import label_of
from ...position import matrix_of
from ...scan import Scan
from ..common import is_flat, stored_letters, stored_order
from .header import COMMENT_EXTENSION, FLIP_WORLD, stored_layout

#: The longest axis that NIfTI-1 holds. A scan with a longer one is written as NIfTI-2.
_LONGEST_IN_VERSION_1 = 32767
#: nibabel's name of each unit of length that NIfTI has, by its symbol.
_UNIT_NAMES = {"µm": "micron", "mm": "mm", "m": "meter"}
#: nibabel's name of each type that holds a colour, by the number of its bytes.
_RGB_TYPES = {3: "RGB", 4: "RGBA"}


def write(path: Path, scan: Scan, dtype: Any, blocks: Blocks) -> None:
    """Write the header and the pixels, and compress them if the file's name ends with .gz."""
    # The axis S holds the samples of a colour.
    has_rgb_type = scan._sizes.get("S") in _RGB_TYPES and dtype == np.uint8
    try:
        header = _make_header(scan, dtype, has_rgb_type)
    except nibabel.spatialimages.HeaderDataError as error:
        raise ValueError(f"NIfTI cannot hold this scan: {error}; write .tif") from None

    def write_uncompressed(file: BinaryIO) -> None:
        """Write the header and then the pixels into an open file."""
        header.write_to(file)
        file.seek(int(header["vox_offset"]))
        append_raw(file, scan._pixels.shape, stored_order(scan.axes, stored_layout(has_rgb_type)), blocks)

    with path.open("wb") as file:
        if not path.name.lower().endswith(".gz"):
            write_uncompressed(file)
            return
        # The blocks come in any order, but a compressed stream can be written only from start to end.
        with (
            tempfile.TemporaryFile(dir=path.parent) as uncompressed,
            gzip.GzipFile(filename="", mode="wb", compresslevel=1, fileobj=file, mtime=0) as compressed,
        ):
            write_uncompressed(uncompressed)
            uncompressed.seek(0)
            shutil.copyfileobj(uncompressed, compressed)


def _make_header(scan: Scan, dtype: Any, has_rgb_type: bool) -> Any:
    """Make a new header for a scan. A source's header is not copied, since its text may name the patient."""
    shape = _stored_shape(scan, has_rgb_type)
    header_class = nibabel.Nifti2Header if max(shape) > _LONGEST_IN_VERSION_1 else nibabel.Nifti1Header
    header = header_class(endianness="<")
    header.set_data_shape(shape)
    header.set_data_dtype(_RGB_TYPES[scan._sizes["S"]] if has_rgb_type else dtype)
    if len(shape) == 5:
        # The fifth axis holds the channels, which NIfTI stores as a vector in each voxel.
        header.set_intent("vector")

    unit = scan._details.unit if scan.spacing and scan._details.unit in _UNIT_NAMES else "mm"
    header.set_xyzt_units(_UNIT_NAMES[unit], "sec" if scan.frame_time else None)
    _set_forms(header, scan, unit)
    header["pixdim"][4] = scan.frame_time or 1
    header.extensions.append(nibabel.nifti1.Nifti1Extension(COMMENT_EXTENSION, label_of(scan).encode()))
    return header


def _stored_shape(scan: Scan, has_rgb_type: bool) -> list[int]:
    """Return the lengths of X, Y, Z, time and channels, up to the last of these axes that the scan needs."""
    sizes = dict(zip(stored_letters(scan.axes), scan._pixels.shape, strict=True))
    if not is_flat(scan):
        sizes.setdefault("Z", 1)
    layout = "XYZT" if has_rgb_type else "XYZTC"
    last_axis = max(layout.find(letter) for letter in sizes)
    return [sizes.get(letter, 1) for letter in layout[: last_axis + 1]]


def _set_forms(header: Any, scan: Scan, unit: str) -> None:
    """Overwrite the qform and the sform of `header` with the scan's place, in the unit `unit`.

    These two forms are NIfTI's two matrices that take a voxel's indices to its position in the world.
    """
    matrix = np.eye(4)
    matrix[:3] = FLIP_WORLD[:, None] * np.column_stack(matrix_of(scan)) / LENGTHS[unit]

    source_forms = scan._details.kept.get("forms")
    source_matrix = source_forms.preferred_matrix() if source_forms else None
    if source_forms and source_matrix is not None and np.allclose(source_matrix, matrix, rtol=1e-5):
        # Programs differ in which form they follow, so an unmoved result keeps both of its source's.
        sform, qform = source_forms
        header.set_qform(matrix if qform.matrix is None else qform.matrix, qform.code)
        header.set_sform(matrix if sform.matrix is None else sform.matrix, sform.code)
        return
    has_a_place = scan._details.placement is not None or matrix[:3, 3].any()
    code = "scanner" if has_a_place else "unknown"
    header.set_qform(matrix, code)
    header.set_sform(matrix, code)
