"""Nikon's ND2 files are read through the library nd2. Each stage position is a series."""

import math
from pathlib import Path
from typing import Any

import nd2
import numpy as np

from ..._arrays import Array
from ..blocks import FrameArray
from ..calibration import Steps, calibration_from_units, frame_timing
from ..details import Channel, Contents, Details, hex_colour
from ..guards import CUT_SHORT, check_size
from ..scan import Scan

#: The axes that lie within one stored frame. Any other axis is a loop of the experiment.
_FRAME_AXES = ("C", "Y", "X", "S")
#: The name of the loop over stage positions.
_POSITION_AXIS = "P"
#: The order of colours that turns BGR into RGB, and BGRA into RGBA.
_RED_FIRST = [2, 1, 0, 3]
#: The number of seconds by which frames may stray from even steps in time.
_EVEN_TIMES = 1e-3


class _Nd2Frames(FrameArray):
    """The frames of one stage position, which stay on disk until they are needed."""

    kind = "Nikon ND2"

    def __init__(self, path: Path, frame_numbers: Array, frame_shape: list[int], dtype: Any) -> None:
        """Arrange frames as in `frame_numbers`, which holds the number of a stored frame at each place."""
        super().__init__(path, (*frame_numbers.shape, *frame_shape), dtype, frame_numbers.ndim)
        self._frame_numbers = frame_numbers.ravel()

    def _frame(self, index: int) -> Array:
        """Read the frame at a flat index of the leading axes."""
        if self._handle is None:
            self._handle = self._keep_open(nd2.ND2File(self.path))
        stored = self._handle.read_frame(int(self._frame_numbers[index]))
        frame = np.array(stored).reshape(self.shape[self._leading :])
        # A colour camera stores blue first, and nd2 passes that on. The legacy format is JPEG 2000, and RGB.
        if "S" in self._handle.sizes and not self._handle.is_legacy:
            return frame[..., _RED_FIRST[: frame.shape[-1]]]
        return frame


def contents(path: Path) -> Contents:
    """Count the stage positions of an ND2 file."""
    with nd2.ND2File(path) as file:
        return Contents(file.sizes.get(_POSITION_AXIS, 1))


def read(path: Path, series: int) -> Scan:
    """Read the stage position of an ND2 file that has the number `series`."""
    with nd2.ND2File(path) as file:
        sizes = dict(file.sizes)
        check_size(tuple(sizes.values()), file.dtype, path)
        planned_frames = _frames_of_position(sizes, series)
        frame_numbers, warnings = _keep_finished_steps(planned_frames, file.attributes.sequenceCount)
        frame_shape = [size for name, size in sizes.items() if name in _FRAME_AXES]
        pixels = _Nd2Frames(path, frame_numbers, frame_shape, file.dtype)

        names = [name for name in sizes if name != _POSITION_AXIS]
        axes = "".join(name if name in ("T", "Z", *_FRAME_AXES) else "Q" for name in names)
        frame_time, times = _read_timing(file, frame_numbers, axes)
        steps = _read_voxel_size(file) | {"T": (frame_time, "s")}
        details = Details(warnings=warnings, unit="µm", times=times, channels=_read_channels(file))
    return Scan(pixels, _details=details, **calibration_from_units(axes, steps))


def _frames_of_position(sizes: dict[str, int], position: int) -> Array:
    """Return the numbers of the frames planned at one stage position, with an axis for each loop."""
    loop_sizes = {name: size for name, size in sizes.items() if name not in _FRAME_AXES}
    loop_shape = tuple(loop_sizes.values())
    frame_numbers = np.arange(math.prod(loop_shape)).reshape(loop_shape)
    if _POSITION_AXIS not in loop_sizes:
        return frame_numbers
    return np.asarray(frame_numbers.take(position, axis=list(loop_sizes).index(_POSITION_AXIS)))


def _keep_finished_steps(frame_numbers: Array, stored_count: int) -> tuple[Array, tuple[str, ...]]:
    """Return the steps of the outer loop whose frames are all stored, and a warning if any are missing."""
    if frame_numbers.max() < stored_count:
        return frame_numbers, ()
    finished = [step for step in np.atleast_1d(frame_numbers) if step.max() < stored_count]
    if not finished:
        raise ValueError(CUT_SHORT)
    warning = f"It was stopped early: the {len(finished)} whole steps of its {len(frame_numbers)} were read."
    return np.array(finished), (warning,)


def _read_voxel_size(file: Any) -> Steps:
    """Return the step and its unit for each of X, Y and Z that the file marks as calibrated."""
    if not file.metadata.channels:
        return {}
    calibrated_flags = file.metadata.channels[0].volume.axesCalibrated
    steps: Steps = {}
    for axis, step, is_calibrated in zip("XYZ", file.voxel_size(), calibrated_flags, strict=True):
        if is_calibrated:
            steps[axis] = step, "µm"
    return steps


def _read_channels(file: Any) -> tuple[Channel, ...]:
    """Return the name and the colour of each channel."""
    channels = [description.channel for description in file.metadata.channels or []]
    return tuple(Channel(channel.name, hex_colour(*channel.color[:3])) for channel in channels)


def _read_timing(file: Any, frame_numbers: Array, axes: str) -> tuple[float | None, tuple[float, ...]]:
    """Return the mean seconds between time points, and each one's time if they are uneven.

    These are the times that were recorded, which seldom keep the period that was asked for.
    """
    if "T" not in axes or file.is_legacy:
        return None, ()
    times = []
    for frames_of_time_point in np.moveaxis(frame_numbers, axes.index("T"), 0):
        first_frame = int(np.ravel(frames_of_time_point)[0])
        times.append(file.frame_metadata(first_frame).channels[0].time.relativeTimeMs / 1000)
    return frame_timing(times, _EVEN_TIMES)
