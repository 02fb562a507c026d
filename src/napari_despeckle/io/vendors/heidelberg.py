"""The raw export of Heidelberg's Spectralis is read as the linear intensities of its B-scans.

Of the header, only the geometry is read. The library eyepy is not used, because it decodes the patient's
fields too, fails on an accent, and then prints them.
"""

import math
import struct
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from ..._arrays import Array
from ...screen.declared import Declared
from ..blocks import FrameArray
from ..calibration import calibration_from_steps, positive_or_none
from ..guards import CUT_SHORT, check_size
from ..scan import Scan

#: The first bytes of a file from Heidelberg's software, and of one from eyepy.
_SIGNATURES = (b"HSF-OCT", b"ep-v")
#: The number of the scan pattern whose B-scans turn about one point, and so make no volume.
_RADIAL_PATTERN = 5
#: The size of the file's header, which the fundus picture follows.
_HEADER_BYTES = 2048
#: The layout of the fields of `_Header` at the start of the file.
_HEADER_LAYOUT = struct.Struct("<12x3I3d2I40xiI")
#: The layout of the point at which a B-scan starts on the fundus picture, in the B-scan's own header.
_START_POINT_LAYOUT = struct.Struct("<16x2d")
#: The value of the pixels that hold no measurement.
_NO_DATA = float(np.finfo(np.float32).max)


class _Header(NamedTuple):
    """These are the sizes that a file's header states, in their stored order. Lengths are in millimetres."""

    columns: int
    bscan_count: int
    rows: int
    pixel_width: float
    bscan_distance: float
    pixel_height: float
    fundus_columns: int
    fundus_rows: int
    scan_pattern: int
    bscan_header_bytes: int

    def offset_of(self, bscan: int) -> int:
        """Return the number of bytes before a B-scan's own header, which its float32 pixels follow."""
        fundus_bytes = self.fundus_rows * self.fundus_columns
        bscan_bytes = self.bscan_header_bytes + 4 * self.rows * self.columns
        return _HEADER_BYTES + fundus_bytes + bscan * bscan_bytes


class _BScans(FrameArray):
    """The B-scans of a file, which stay on disk until they are needed."""

    kind = "a Heidelberg export"

    def __init__(self, path: Path, header: _Header) -> None:
        """Describe the B-scans as a stack, or a single B-scan as a picture."""
        leading_shape = () if header.bscan_count == 1 else (header.bscan_count,)
        super().__init__(path, (*leading_shape, header.rows, header.columns), "f4", len(leading_shape))
        self._header = header

    def _frame(self, index: int) -> Array:
        """Read the B-scan with this number."""
        header = self._header
        offset = header.offset_of(index) + header.bscan_header_bytes
        values = np.fromfile(self.path, "<f4", header.rows * header.columns, offset=offset)
        return values.reshape(header.rows, -1)


def _bscan_distance(file: BinaryIO, header: _Header) -> float | None:
    """Return the millimetres between B-scans: as stated, or else from where the outer two start."""
    start_points = []
    for bscan in (0, header.bscan_count - 1):
        file.seek(header.offset_of(bscan))
        start_points.append(_START_POINT_LAYOUT.unpack(file.read(_START_POINT_LAYOUT.size)))
    measured_distance = math.dist(*start_points) / max(header.bscan_count - 1, 1)
    return positive_or_none(header.bscan_distance) or positive_or_none(measured_distance)


def read(path: Path, series: int) -> Scan:
    """Read the B-scans of a .vol file, without its fundus picture and its segmented layers."""
    with path.open("rb") as file:
        first_bytes = file.read(_HEADER_LAYOUT.size)
        if not first_bytes.startswith(_SIGNATURES):
            raise ValueError("it is not Heidelberg's; export another maker's .vol as DICOM, NRRD or NIfTI")
        header = _Header(*_HEADER_LAYOUT.unpack(first_bytes))
        pixels = _BScans(path, header)
        check_size(pixels.shape, pixels.dtype, path)
        if header.offset_of(header.bscan_count) > path.stat().st_size:
            raise ValueError(CUT_SHORT)
        distance = _bscan_distance(file, header)

    if header.bscan_count == 1:
        axes = "YX"
    elif header.scan_pattern == _RADIAL_PATTERN:
        axes = "QYX"
    else:
        axes = "ZYX"
    steps = {
        "Z": distance,
        "Y": positive_or_none(header.pixel_height),
        "X": positive_or_none(header.pixel_width),
    }
    return Scan(pixels, _declared=Declared(no_data=_NO_DATA), **calibration_from_steps(axes, steps))
