"""These functions give the contrast with which a scan opens, which its result's file records."""

import numpy as np

from .._arrays import as_float32
from ..io import Scan
from ..io.access import declared_by, middle_box_of, pixels_of, sizes_of
from .report import display_range

#: The contrast limits that napari gives to a picture of bytes.
BYTE_LIMITS = (0.0, 255.0)
#: The contrast is set from the pixels within this distance of the picture's centre.
_REACH = 512
#: The percentile of those pixels that is shown as white. As many pixels are darker than black.
_PERCENTILE = 99.5


def contrast_limits(scan: Scan, channel: int | None = None) -> tuple[float, float]:
    """Return the values to show as black and white, in a scan or in one of its channels.

    napari would span the extremes, and then a few point targets make all else black.
    """
    pixels = pixels_of(scan)
    if pixels.dtype == np.uint8:
        return BYTE_LIMITS
    box = list(middle_box_of(scan, _REACH))
    if channel is not None:
        box[scan.axes.index("C")] = slice(channel, channel + 1)
    middle = np.asarray(pixels[tuple(box)])
    values = as_float32(middle) if middle.dtype.kind == "c" else middle.astype(float)
    measured = np.where(values == declared_by(scan).no_data, np.nan, values)
    return display_range(measured, _PERCENTILE)


def limits_of_channels(scan: Scan) -> list[list[float]]:
    """Return ``[low, high]`` for each channel of a scan, as a label stores them. Colours count as one."""
    if "C" not in scan.axes:
        return [list(contrast_limits(scan))]
    return [list(contrast_limits(scan, channel)) for channel in range(sizes_of(scan)["C"])]
