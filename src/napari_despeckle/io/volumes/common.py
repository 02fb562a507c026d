"""NIfTI, NRRD and MetaImage share a matrix from pixels to millimetres, and a fixed order of axes.

NRRD and MetaImage also share the fields in which the Plus toolkit records a tracked ultrasound sweep.
"""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Array
from ..axes import AXES_ADVICE
from ..calibration import calibration_from_steps, frame_timing, name_unknown_axes
from ..details import Details, Placement
from ..position import matrix_of
from ..scan import Scan

#: This matches the fields that track a sweep. Free text is left behind, because it may name the patient.
_TRACKING_FIELD = re.compile(
    r"Seq_Frame\d+_(\w*Transform(Status)?|(Unf|F)?(iltered)?Timestamp|ImageStatus|FrameNumber)"
    r"|Ultrasound ?Image ?(Orientation|Type)",
    re.IGNORECASE,
)
#: The number of seconds by which frames may stray from even steps in time.
EVEN_TIMES = 1e-3


def is_sweep(fields: Mapping[str, Any]) -> bool:
    """Say whether a header's fields are those of a sweep that the Plus toolkit recorded."""
    return any(name.startswith("Seq_Frame") for name in fields)


def sweep_frames_as_slices(scan: Scan) -> Scan:
    """Return a tracked sweep with its time axis called Z, and any other scan unchanged.

    Plus stores a sweep's frames as slices. ITK would take a list of frames for a vector at each pixel.
    """
    if "Z" in scan.axes or not is_sweep(scan._details.kept.get("tracking", {})):
        return scan
    return replace(scan, axes=scan.axes.replace("T", "Z"))


def letter_for_vector(length: int, dtype: Any) -> str:
    """Return S if the vector at each pixel is a colour, or else C. ITK writes colour as any other vector."""
    return "S" if length in (3, 4) and dtype == np.uint8 else "C"


def make_placed_scan(
    pixels: Any,
    axes: str,
    step_vectors: Array,
    origin: Array,
    frame_time: float | None = None,
    fields: Mapping[str, Any] | None = None,
) -> Scan:
    """Return a scan with the spacing and the place in the patient that a header states.

    `step_vectors` has a column for each of X, Y and perhaps Z, which leads from one pixel to the next. These
    and `origin` are in millimetres. The times of a sweep in the header's `fields` win over `frame_time`.
    """
    matrix = _complete_matrix(step_vectors)
    lengths = np.linalg.norm(matrix, axis=0)
    directions = np.eye(3)
    steps: dict[str, float] = {}
    for column, axis in enumerate("XYZ"):
        if 0 < lengths[column] < np.inf:
            directions[:, column] = matrix[:, column] / lengths[column]
            # Further digits are only the rounding of a header that holds float32.
            steps[axis] = float(f"{lengths[column]:.7g}")
    corner = np.zeros(3)
    corner[: len(origin)] = origin[:3]

    tracking = {name: str(value) for name, value in (fields or {}).items() if _TRACKING_FIELD.fullmatch(name)}
    stamps = [float(value) for name, value in tracking.items() if name.endswith("_Timestamp")]
    times: tuple[float, ...] = ()
    if "T" in axes and len(stamps) == pixels.shape[axes.index("T")]:
        mean_interval, times = frame_timing(stamps, EVEN_TIMES)
        frame_time = mean_interval or frame_time

    details = Details(
        times=times,
        placement=Placement(np.nan_to_num(corner), directions, steps.get("Z", 1.0)),
        kept={"tracking": tracking},
    )
    return Scan(pixels, _details=details, **calibration_from_steps(axes, steps | {"T": frame_time}))


def _complete_matrix(step_vectors: Array) -> Array:
    """Cut or extend a matrix of steps to 3 × 3. A picture's missing Z is its normal, pointing to the head."""
    rows, columns = step_vectors[:3, :3].shape
    matrix = np.eye(3)
    matrix[:rows, :columns] = step_vectors[:3, :3]
    normal = np.cross(matrix[:, 0], matrix[:, 1])
    if columns < 3 and normal.any():
        normal = normal / np.linalg.norm(normal)
        matrix[:, 2] = -normal if normal[2] < 0 else normal
    return matrix


def is_flat(scan: Scan) -> bool:
    """Say whether two coordinates can place a scan, because it has no depth and lies in the plane z = 0."""
    step_vectors, origin = matrix_of(scan)
    leaves_the_plane = step_vectors[2, :2].any() or origin[2] != 0
    return "Z" not in stored_letters(scan.axes) and not leaves_the_plane


def stored_letters(axes: str) -> str:
    """Return the letter under which each axis is stored, or raise a ValueError if the axes do not fit.

    Unnamed axes become Z, T and C, in that order of preference. Colours become channels.
    """
    letters = name_unknown_axes(axes, "ZTC").replace("S", "C")
    if "Q" in letters or letters.count("C") > 1 or not {"Y", "X"} <= set(letters):
        raise ValueError(
            f"NIfTI, NRRD and MetaImage cannot hold the axes {axes}; write .tif or .npy. {AXES_ADVICE}"
        )
    return letters


def stored_order(axes: str, layout: str = "TZYXC") -> list[int]:
    """Return the numbers of a scan's axes in the order of a file's `layout`, from slowest to fastest."""
    letters = stored_letters(axes)
    return sorted(range(len(axes)), key=lambda axis: layout.index(letters[axis]))


def stored_sizes(scan: Scan) -> dict[str, int]:
    """Return the length of each axis that NRRD and MetaImage store, by letter and from the fastest axis.

    A picture that needs three coordinates to be placed gets a Z axis of length one.
    """
    sizes = dict(zip(stored_letters(scan.axes), map(int, scan._pixels.shape), strict=True))
    if not is_flat(scan):
        sizes.setdefault("Z", 1)
    return {axis: sizes[axis] for axis in "CXYZT" if axis in sizes}


def find_data_file(header_path: Path, name: str) -> Path:
    """Return the path of the data file that a detached header names, which must exist."""
    path = header_path.parent / name.strip('"')
    if not path.is_file():
        raise ValueError(f"its data file {name} is missing; keep the two together")
    return path
