"""Lines in a calibrated picture, and their profiles as CSV."""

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
    """A line or a path to take a profile along."""

    roi: Roi
    #: A pixel's height and width, in `unit`.
    spacing: tuple[float, float] = (1.0, 1.0)
    unit: str = "pixels"

    @classmethod
    def on(cls, scan: Scan, roi: Roi) -> "Line":
        if "Y" not in (steps := steps_of(scan)):
            return cls(roi)
        unit = details_of(scan).unit
        return cls(roi, (steps["Y"] / LENGTHS[unit], steps["X"] / LENGTHS[unit]), unit)

    def profile(self, picture: Array) -> Profile:
        return along(picture, self.roi.points, self.roi.width, self.spacing)


def write_profiles(profiles: Mapping[Line, Mapping[str, Profile]], path: Path, overwrite: bool) -> None:
    """A row for each sample of each picture along each line."""
    rows: list[list[Cell]] = [["line", "picture", "distance", "value", "unit", "length", "fwhm", "rise"]]
    for line, pictures in profiles.items():
        for title, profile in pictures.items():
            whole: list[Cell] = [line.unit, profile.length, profile.fwhm, profile.rise]
            samples = zip(profile.distances.tolist(), profile.values.tolist(), strict=True)
            rows += ([line.roi.name, title, *sample, *whole] for sample in samples)
    write_sheet(path, rows, overwrite)
