"""An ultrasound scanner describes the regions of its screen and their calibration (PS3.3, C.8.5.5)."""

from typing import NamedTuple

import numpy as np
from pydicom import Dataset

from ..._arrays import Array
from ...screen.declared import Region
from ..calibration import positive_or_none

#: The spatial format of a region that shows a section through the body.
_TWO_DIMENSIONAL = 1
#: The spatial formats that have time along one axis: M-mode, spectral Doppler and waveforms.
_OVER_TIME = (2, 3, 4)
#: The data types that show no tissue: spectra, traces, and the grey and colour bars.
_NO_TISSUE = {*range(0x03, 0x0F), 0x10, 0x11, 0x12}
#: The code for centimetres among a region's physical units.
_CENTIMETRES = 3
#: The share by which two regions' pixel sizes may differ and still count as equal.
_SAME_SIZE = 1e-3


class _Bounds(NamedTuple):
    """These are the first and the last row and column of a region."""

    top: int
    left: int
    bottom: int
    right: int


def _bounds_of(region: Dataset) -> _Bounds:
    """Return the bounds that a region states, with zero for any that it omits."""
    return _Bounds(
        top=int(region.get("RegionLocationMinY0") or 0),
        left=int(region.get("RegionLocationMinX0") or 0),
        bottom=int(region.get("RegionLocationMaxY1") or 0),
        right=int(region.get("RegionLocationMaxX1") or 0),
    )


def _fits_the_frame(region: Dataset, header: Dataset) -> bool:
    """Say whether a region lies within the frame. If not, the picture was resized after it was calibrated.

    The last row and column belong to a region, but many scanners write the frame's size there.
    """
    bounds = _bounds_of(region)
    return bool(bounds.bottom <= header.Rows and bounds.right <= header.Columns)


def _is_two_dimensional(region: Dataset) -> bool:
    """Say whether both axes of a region are distances in the body."""
    return bool(region.get("RegionSpatialFormat") == _TWO_DIMENSIONAL)


def _describes_pixels(region: Dataset) -> bool:
    """Say whether a region tells what its pixels show. A region of graphics only lies over other regions."""
    has_axes = region.get("RegionSpatialFormat") in (_TWO_DIMENSIONAL, *_OVER_TIME)
    return has_axes or region.get("RegionDataType") in _NO_TISSUE


def read_regions(header: Dataset) -> tuple[Region, ...]:
    """Return the regions of the screen, and whether each shows tissue.

    There are none if any region reaches beyond the frame.
    """
    items = [item for item in header.get("SequenceOfUltrasoundRegions") or () if _describes_pixels(item)]
    if not all(_fits_the_frame(item, header) for item in items):
        return ()
    regions = []
    for item in items:
        top, left, bottom, right = _bounds_of(item)
        if top >= bottom or left >= right:
            continue
        shows_tissue = _is_two_dimensional(item) and item.get("RegionDataType") not in _NO_TISSUE
        row_stop = min(bottom + 1, header.Rows)
        column_stop = min(right + 1, header.Columns)
        region = Region(top, left, row_stop, column_stop, shows_tissue)
        if region not in regions:
            regions.append(region)
    return tuple(regions)


def _pixel_size_of(region: Dataset) -> list[float] | None:
    """Return a pixel's height and width in millimetres, or None unless the region is 2-D and states both."""
    units = region.get("PhysicalUnitsXDirection"), region.get("PhysicalUnitsYDirection")
    if not _is_two_dimensional(region) or units != (_CENTIMETRES, _CENTIMETRES):
        return None
    size = [10.0 * abs(region.get(f"PhysicalDelta{axis}") or 0) for axis in "YX"]
    return size if all(positive_or_none(length) for length in size) else None


def calibrated_regions(header: Dataset) -> list[Dataset]:
    """Return the regions that state a pixel's height and width."""
    return [region for region in header.get("SequenceOfUltrasoundRegions") or () if _pixel_size_of(region)]


def regions_pixel_size(header: Dataset) -> Array | None:
    """Return the pixel's height and width in millimetres that all calibrated regions agree on, or None."""
    regions = calibrated_regions(header)
    if not regions or not all(_fits_the_frame(region, header) for region in regions):
        return None
    sizes = np.array([_pixel_size_of(region) for region in regions])
    return sizes[0] if np.allclose(sizes, sizes[0], rtol=_SAME_SIZE) else None


def set_regions_pixel_size(header: Dataset, height: float, width: float) -> None:
    """Overwrite the pixel size of every 2-D region in `header`. `height` and `width` are in millimetres."""
    for region in header.get("SequenceOfUltrasoundRegions") or ():
        if _is_two_dimensional(region):
            region.PhysicalUnitsXDirection = _CENTIMETRES
            region.PhysicalUnitsYDirection = _CENTIMETRES
            region.PhysicalDeltaY = height / 10
            region.PhysicalDeltaX = width / 10
