"""A line in a calibrated picture gives a profile in the picture's unit, which can be written as CSV."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from .._arrays import Array
from ..io import Scan
from ..io.access import details_of, steps_of
from ..io.calibration import LENGTHS
from ..io.rois import Roi
from ..metrics.profiles import Profile, along
from .sheets import Cell, write_sheet


@dataclass(frozen=True)
class Line:
    """A line or a path along which profiles are taken, with the calibration of its picture."""

    #: The line's name, its corners in pixels, and its width.
    roi: Roi
    #: A pixel's height and width, in `unit`.
    spacing: tuple[float, float] = (1.0, 1.0)
    #: The unit of all distances along the line, such as "mm".
    unit: str = "pixels"

    @classmethod
    def on(cls, scan: Scan, roi: Roi) -> "Line":
        """Make a line that measures in a scan's own unit, or in pixels if the scan is not calibrated."""
        steps = steps_of(scan)
        if "Y" not in steps:
            return cls(roi)
        unit = details_of(scan).unit
        millimetres_per_unit = LENGTHS[unit]
        return cls(roi, (steps["Y"] / millimetres_per_unit, steps["X"] / millimetres_per_unit), unit)

    def profile(self, picture: Array) -> Profile:
        """Return the brightness of a grey picture along the line, averaged over the line's width."""
        return along(picture, self.roi.points, self.roi.width, self.spacing)


def write_profiles(profiles: Mapping[Line, Mapping[str, Profile]], path: Path, overwrite: bool) -> None:
    """Write profiles, given by line and by the picture's title, as CSV with a row for each sample."""
    rows: list[list[Cell]] = [["line", "picture", "distance", "value", "unit", "length", "fwhm", "rise"]]
    for line, profiles_by_title in profiles.items():
        for title, profile in profiles_by_title.items():
            summary: list[Cell] = [line.unit, profile.length, profile.fwhm, profile.rise]
            for distance, value in zip(profile.distances.tolist(), profile.values.tolist(), strict=True):
                rows.append([line.roi.name, title, distance, value, *summary])
    write_sheet(path, rows, overwrite)
