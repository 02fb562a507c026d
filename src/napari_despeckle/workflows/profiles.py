"""A line in a calibrated picture gives a profile in the picture's unit, which can be written as CSV."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from .._arrays import Array
from ..io import Scan
from ..io.access import details_of, steps_of
from ..io.calibration import LENGTHS
from ..io.rois import Roi
from ..metrics.profiles import Profile, profile_through_corners
from .sheets import Cell, write_sheet

#: A caliper snaps to an edge that lies within this share of the line's length.
_SNAP_SHARE = 0.04
#: The headings of the columns in a CSV file of profiles.
_COLUMNS = (
    "line",
    "picture",
    "distance",
    "value",
    "unit",
    "length",
    "fwhm",
    "rise",
    "rising_edges",
    "falling_edges",
    "caliper_start",
    "caliper_end",
    "caliper_distance",
)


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
    def from_scan(cls, scan: Scan, roi: Roi) -> "Line":
        """Make a line that measures in a scan's own unit, or in pixels if the scan is not calibrated."""
        steps = steps_of(scan)
        if "Y" not in steps:
            return cls(roi)
        unit = details_of(scan).unit
        millimetres_per_unit = LENGTHS[unit]
        return cls(roi, (steps["Y"] / millimetres_per_unit, steps["X"] / millimetres_per_unit), unit)

    def profile(self, picture: Array) -> Profile:
        """Return the brightness of a grey picture along the line, averaged over the line's width."""
        return profile_through_corners(picture, self.roi.points, self.roi.width, self.spacing)


class Calipers(NamedTuple):
    """Two marks on a profile, between which a user measures."""

    #: The distance of the first mark from the line's start.
    first: float
    #: The distance of the second mark from the line's start.
    second: float

    @property
    def length(self) -> float:
        """Return the distance between the two marks."""
        return abs(self.second - self.first)


def snap_to_edge(profile: Profile, distance: float) -> float:
    """Return where a caliper rests that is dropped at a distance: on an edge that is near, or else there.

    The caliper stays on the line.
    """
    distance = min(max(distance, 0.0), profile.length)
    edges = (*profile.rising_edges, *profile.falling_edges)
    nearest = min(edges, key=lambda edge: abs(edge - distance), default=math.inf)
    return nearest if abs(nearest - distance) <= _SNAP_SHARE * profile.length else distance


def place_calipers(profile: Profile) -> Calipers:
    """Return where a profile's calipers start: on its first two rising edges, as a wall is measured.

    Without two of those they start on the first two edges of any kind, or else at the line's thirds.
    """
    rising_edges = profile.rising_edges
    for edges in (rising_edges, sorted(rising_edges + profile.falling_edges)):
        if len(edges) >= 2:
            return Calipers(edges[0], edges[1])
    return Calipers(profile.length / 3, 2 * profile.length / 3)


def _list_distances(distances: Sequence[float]) -> str:
    """Return several distances as the text of one cell, such as "1.22; 2.27"."""
    return "; ".join(f"{distance:.4g}" for distance in distances)


def list_edges(profile: Profile) -> tuple[str, str]:
    """Return the texts of two cells: the distances of a profile's rising edges, and of its falling edges."""
    return _list_distances(profile.rising_edges), _list_distances(profile.falling_edges)


def tabulate_profiles(profiles: Mapping[str, Profile], unit: str) -> tuple[list[str], list[list[Cell]]]:
    """Return the headings and the rows of a table of what was measured on profiles, given by their titles."""
    quantities = ("Length", "Rising edges", "Falling edges", "Width at half height", "Edge rise")
    headings = ["Picture", *(f"{quantity} ({unit})" for quantity in quantities)]
    rows: list[list[Cell]] = []
    for title, profile in profiles.items():
        rows.append([title, profile.length, *list_edges(profile), profile.fwhm, profile.rise])
    return headings, rows


def write_profiles(
    profiles: Mapping[Line, Mapping[str, Profile]],
    path: Path,
    overwrite: bool,
    calipers: Mapping[str, Calipers] | None = None,
) -> None:
    """Write profiles, given by line and by the picture's title, as CSV with a row for each sample.

    `calipers` are given by the title of the picture that they measure, and go into that picture's rows.
    """
    rows: list[Sequence[Cell]] = [_COLUMNS]
    for line, profiles_by_title in profiles.items():
        for title, profile in profiles_by_title.items():
            summary: list[Cell] = [
                line.unit,
                profile.length,
                profile.fwhm,
                profile.rise,
                *list_edges(profile),
            ]
            marks = (calipers or {}).get(title)
            summary += [min(marks), max(marks), marks.length] if marks else ["", "", ""]
            for distance, value in zip(profile.distances.tolist(), profile.values.tolist(), strict=True):
                rows.append([line.roi.name, title, distance, value, *summary])
    write_sheet(path, rows, overwrite)
