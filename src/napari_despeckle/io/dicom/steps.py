"""A DICOM header states the size of a pixel, the distance between slices and the time between frames."""

import numpy as np
from pydicom import Dataset

from ..._arrays import Array
from ..calibration import Steps, frame_timing, positive_or_none
from .attributes import frame_attribute, parse_numbers
from .regions import calibrated_regions, regions_pixel_size

#: The number of millimetres by which slices may stray from even steps in depth.
_EVEN_DEPTHS = 1e-2
#: The number of seconds by which frames may stray from even steps in time.
_EVEN_TIMES = 1e-3
#: The share by which two frames' pixel sizes may differ and still count as equal.
_SAME_SIZE = 1e-2


def read_pixel_size(header: Dataset, frame: int = 0) -> Array | None:
    """Return a pixel's height and width in millimetres, or None if the header has none to be trusted.

    Ultrasound regions decide, if any of them is calibrated. Otherwise `PixelSpacing` does.
    """
    if calibrated_regions(header):
        return regions_pixel_size(header)
    return parse_numbers(frame_attribute(header, frame, "PixelMeasures", "PixelSpacing"), 2)


def differ_in_pixel_size(header: Dataset, frames: list[int]) -> bool:
    """Say whether some frames of an enhanced image state another pixel size than others."""
    if "PerFrameFunctionalGroupsSequence" not in header:
        return False
    sizes = [read_pixel_size(header, frame) for frame in frames]
    stated_sizes = [size for size in sizes if size is not None]
    return bool(stated_sizes) and not np.allclose(stated_sizes, stated_sizes[0], rtol=_SAME_SIZE, atol=0)


def read_aspect(header: Dataset) -> float:
    """Return a pixel's height over its width by the header's `PixelAspectRatio`, or else 1."""
    ratio = parse_numbers(header.get("PixelAspectRatio"), 2)
    if ratio is None or not ratio.all():
        return 1.0
    return positive_or_none(ratio[0] / ratio[1]) or 1.0


def read_steps(header: Dataset, frame_count: int, first_frame: int = 0) -> Steps:
    """Return the step and its unit for each of X, Y, Z and T that the header calibrates.

    The step of Z is None if the slices are known to be uneven. The pixel size is that of `first_frame`.
    """
    steps: Steps = {}
    pixel_size = read_pixel_size(header, first_frame)
    if pixel_size is not None:
        steps["Y"] = pixel_size[0], "mm"
        steps["X"] = pixel_size[1], "mm"
    steps |= _depth_step(header, frame_count)
    frame_time = _frame_time(header)
    if frame_time:
        steps["T"] = frame_time, "s"
    return steps


def read_uneven_times(header: Dataset, frame_count: int) -> tuple[float, ...]:
    """Return each frame's time in seconds, if the header lists them all and they are uneven."""
    _, times = _listed_timing(header)
    return times if len(times) == frame_count else ()


def _depth_step(header: Dataset, frame_count: int) -> Steps:
    """Return the step of Z, from a list of the slices' locations or else from their stated spacing."""
    listed = header.get("SliceLocationVector") or header.get("GridFrameOffsetVector")
    locations = parse_numbers(listed, frame_count)
    if locations is not None:
        distance, uneven_depths = frame_timing(np.abs(locations - locations[0]).tolist(), _EVEN_DEPTHS)
        if distance:
            return {"Z": (None if uneven_depths else distance, "mm")}
    distance = positive_or_none(frame_attribute(header, 0, "PixelMeasures", "SpacingBetweenSlices"))
    return {"Z": (distance, "mm")} if distance else {}


def _listed_timing(header: Dataset) -> tuple[float | None, tuple[float, ...]]:
    """Return the mean interval of `FrameTimeVector` in seconds, and the frames' times if they are uneven."""
    # The first entry of the vector belongs to the first frame, which has no interval before it.
    intervals_ms = np.atleast_1d(header.get("FrameTimeVector") or 0).astype(float)[1:]
    times = np.cumsum([0, *intervals_ms]) / 1000
    return frame_timing(times.tolist(), _EVEN_TIMES)


def _frame_time(header: Dataset) -> float | None:
    """Return the seconds from frame to frame, from the most exact attribute that states them."""
    mean_interval, _ = _listed_timing(header)
    frame_time = positive_or_none(header.get("FrameTime"), 1e-3) or mean_interval
    if frame_time:
        return frame_time
    frames_per_second = positive_or_none(header.get("CineRate"))
    return 1 / frames_per_second if frames_per_second else None
