"""Reads from a scan's metadata whether a microscope made it."""

from ..io import Scan
from ..io.access import declared_by, sizes_of, steps_of

#: Pixels of at most this many millimetres are finer than those of any ultrasound scanner or radar.
_LARGEST_MICROSCOPIC_PIXEL = 0.003


def has_signs_of_a_microscope(scan: Scan) -> bool:
    """Say whether a scan has tiny pixels, or its file has several channels or ImageJ's or OME's axes."""
    declared = declared_by(scan)
    steps = steps_of(scan)
    has_tiny_pixels = all(axis in steps and steps[axis] <= _LARGEST_MICROSCOPIC_PIXEL for axis in "YX")
    has_several_channels = declared.bands and sizes_of(scan).get("C", 1) > 1
    return has_tiny_pixels or has_several_channels or declared.microscopy_axes
