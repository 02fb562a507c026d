"""The tables, profiles and plots of the subcommand ``measure`` are checked, printed and written here."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .._files import refuse_existing
from ..io import Scan
from ..io.formats import refuse_to_replace
from ..io.rois import Roi
from ..metrics.profiles import Profile
from ..workflows import plots
from ..workflows.kymographs import (
    Kymograph,
    boxes_through_time,
    make_kymograph,
    take_profiles,
    write_kymographs,
)
from ..workflows.measuring import Frames, Row, write_measurements
from ..workflows.profiles import Line, place_calipers, tabulate_profiles, write_profiles
from ..workflows.study import (
    pictures_of,
)
from .console import print_line, print_table


@dataclass(frozen=True)
class Outputs:
    """The files that the command is to write, each of which may be None, and the plane that they show."""

    #: The table of the regions.
    csv: Path | None
    #: The plot of the regions' means over time.
    curves: Path | None
    #: The profiles along the lines in one frame.
    profiles: Path | None
    #: The profiles along the lines in every frame.
    kymograph: Path | None
    #: The frame of the profiles.
    frame: int
    #: The slice of all the plots.
    slice_index: int
    #: The channel of all the plots.
    channel: int
    #: Whether files that exist are replaced.
    overwrite: bool

    def check(self, inputs: Sequence[Path]) -> None:
        """Refuse any output that cannot be written, before the work is done."""
        formats = (
            ("--curves", self.curves, plots.PLOT_SUFFIXES),
            ("--profiles", self.profiles, (*plots.PLOT_SUFFIXES, ".csv")),
            ("--kymograph", self.kymograph, (*plots.PLOT_SUFFIXES, ".csv")),
        )
        for flag, path, suffixes in formats:
            if path and path.suffix.lower() not in suffixes:
                raise ValueError(f"{flag} must end in one of {', '.join(suffixes)}, but it is {path}")
        paths = [path for path in (self.csv, self.curves, self.profiles, self.kymograph) if path]
        if len({path.resolve() for path in paths}) < len(paths):
            raise ValueError("two outputs have the same name; give each its own")
        for path in paths:
            refuse_to_replace(path, inputs)
            if not self.overwrite:
                refuse_existing(path)


def give_rows(rows: Sequence[Row], outputs: Outputs) -> None:
    """Write or print the rows of a table, and plot its time curves if they were asked for."""
    if outputs.csv:
        write_measurements(rows, outputs.csv, outputs.overwrite)
        print_line(f"{len(rows)} rows. Output: {outputs.csv}")
    else:
        cells = [[_as_text(cell) for cell in row] for row in rows]
        filled = [index for index in range(len(Row._fields)) if any(row[index] for row in cells)]
        print_table(
            [Row._fields[index] for index in filled], [[row[index] for index in filled] for row in cells]
        )
    if outputs.curves:
        plotted = [row for row in rows if (row.slice, row.channel) == (outputs.slice_index, outputs.channel)]
        if not plotted:
            raise ValueError(
                f"no region lies in slice {outputs.slice_index} and channel {outputs.channel}; "
                "choose others for --curves with --slice and --channel"
            )
        with plots.plot_file(outputs.curves, 1, outputs.overwrite) as (plot,):
            plots.draw_time_curves(plot, plotted)
        print_line(f"Output: {outputs.curves}")


def _as_text(cell: object) -> str:
    """Return a cell of a table as short text. A number that is unknown gives no text."""
    if not isinstance(cell, float):
        return str(cell)
    return "" if math.isnan(cell) else f"{cell:.4g}"


def choose_lines(text: str | None, width: int | None, rois: Sequence[Roi], source: Scan) -> list[Line]:
    """Return the line that ``--line`` names in `rois` or gives by its ends, or else all `rois`."""
    chosen = [roi for roi in rois if text in (None, roi.name)]
    if text is None and not chosen:
        raise ValueError("--profiles and --kymograph need a --line, or --regions with one")
    if text is not None and not chosen:
        match = re.fullmatch(r"(\d+),(\d+):(\d+),(\d+)", text.replace(" ", ""))
        if not match:
            raise ValueError(
                "--line must be the row and column of each end, such as 120,80:120,260, "
                f"or a name from --regions, not {text!r}"
            )
        ends = np.array(match.groups(), float).reshape(2, 2)
        height, picture_width = Frames.from_scan(source).layout.frame_shape
        if (ends >= (height, picture_width)).any():
            raise ValueError(f"--line {text} leaves the {height} × {picture_width} picture")
        chosen = [Roi("line", "line", ends)]
    return [Line.from_scan(source, replace(roi, width=width or roi.width)) for roi in chosen]


def give_lines(source: Scan, results: dict[str, Scan], lines: Sequence[Line], outputs: Outputs) -> None:
    """Write the kymographs along some lines, and print and write their profiles, as far as that is asked."""
    frames = Frames.from_scan(source)
    pictures = pictures_of(source, results)
    if outputs.kymograph:
        plane = outputs.slice_index, outputs.channel
        kymographs = [make_kymograph(frames, pictures, line, *plane) for line in lines]
        _save_kymographs(kymographs, outputs.kymograph, outputs.overwrite)
        if not outputs.profiles:
            return
    boxes = boxes_through_time(frames, outputs.slice_index, outputs.channel)
    if outputs.frame >= len(boxes):
        raise ValueError(f"there is no frame {outputs.frame}; the scan's frames are 0 to {len(boxes) - 1}")
    profiles = {line: take_profiles(frames, pictures, line, boxes[outputs.frame]) for line in lines}
    for line, profiles_by_title in profiles.items():
        headings, rows = tabulate_profiles(profiles_by_title, line.unit)
        print_table([line.roi.name, *headings[1:]], [[_as_text(cell) for cell in row] for row in rows])
    if outputs.profiles:
        _save_profiles(profiles, outputs.profiles, outputs.overwrite)


def _save_profiles(profiles: dict[Line, dict[str, Profile]], path: Path, overwrite: bool) -> None:
    """Write profiles as CSV, or as a plot for each line, as the ending of `path` says."""
    if path.suffix.lower() == ".csv":
        write_profiles(profiles, path, overwrite)
    else:
        with plots.plot_file(path, len(profiles), overwrite) as all_axes:
            for axes, (line, profiles_by_title) in zip(all_axes, profiles.items(), strict=True):
                plots.draw_profiles(axes, profiles_by_title, line.unit)
                last_profile = list(profiles_by_title.values())[-1]
                if len(last_profile.rising_edges) > 1:
                    plots.draw_calipers(axes, place_calipers(last_profile), line.unit)
                axes.set_title(line.roi.name, parse_math=False)
    print_line(f"Output: {path}")


def _save_kymographs(kymographs: Sequence[Kymograph], path: Path, overwrite: bool) -> None:
    """Write kymographs as CSV, or as pictures one below another, as the ending of `path` says."""
    if path.suffix.lower() == ".csv":
        write_kymographs(kymographs, path, overwrite)
    else:
        views = [
            (kymograph, view) for kymograph in kymographs for view in plots.list_kymograph_views(kymograph)
        ]
        with plots.plot_file(path, len(views), overwrite) as all_axes:
            for axes, (kymograph, (title, is_residual)) in zip(all_axes, views, strict=True):
                plots.draw_kymograph(axes, kymograph, title, residual=is_residual)
    print_line(f"Output: {path}")
