"""One scan, or all the scans of a study, are measured from their files into one table."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from ..io import Scan
from ..io.access import pixels_of
from ..io.rois import Roi
from ..solvers.engine.runner import ALONE, Runner
from .frames import add_results, picture_in
from .measuring import Frames, Picture, Row, list_some, measure, warn_of_shifts, warn_of_unsure_errors
from .pairing import Pair, Pairing
from .region_files import RegionsInPlane, load_region_file
from .region_values import SOURCE
from .source_noise import SourceNoise
from .verdicts import read_verdict


@dataclass(frozen=True)
class Settings:
    """How the regions of every scan are to be measured."""

    #: The names that the labels of a label picture are given.
    label_names: Mapping[int, str] = field(default_factory=dict)
    #: The name or the label of the region that contrasts are taken against, or None.
    background: str | None = None
    #: The width in pixels of a ring around each region that serves as its background, or None.
    ring: int | None = None
    #: Whether a region's slices form one object, which gets one row.
    by_volume: bool = False
    #: The size of a pixel as the user typed it, which overrides that of the files, or None.
    pixel_size: str | None = None

    def __post_init__(self) -> None:
        """Refuse two backgrounds before any scan is read."""
        if self.ring is not None and self.background is not None:
            raise ValueError("a contrast has one background; choose either a ring or a background region")


@dataclass
class Table:
    """The measurements of one scan or of a study, with all that the user must be told about them."""

    #: A row for each region in each picture, plane and scan.
    rows: list[Row] = field(default_factory=list)
    #: The reasons to doubt some of the rows.
    warnings: list[str] = field(default_factory=list)
    #: Why each scan that should have been measured was not, by the scan's name.
    failures: dict[str, str] = field(default_factory=dict)
    #: A sentence for each scan that was left out because its result was rejected, by the scan's name.
    rejected: dict[str, str] = field(default_factory=dict)


def pictures_of(source: Scan, results: Mapping[str, Scan]) -> dict[str, Picture]:
    """Return a function that reads each picture by its title: the source's first, and then the results'."""
    layout = Frames.from_scan(source).layout
    pictures: dict[str, Picture] = {SOURCE: partial(picture_in, pixels_of(source), layout)}
    for title, result in results.items():
        # A folder of results that is called "source" must not take the source's place.
        pictures[f"./{title}" if title == SOURCE else title] = partial(picture_in, pixels_of(result), layout)
    return pictures


def measure_scan(
    name: str,
    source: Scan,
    results: Mapping[str, Scan],
    regions: RegionsInPlane,
    settings: Settings,
    runner: Runner = ALONE,
) -> Table:
    """Measure a source and its results, which are given by their titles, with standard errors."""
    frames = Frames.from_scan(source)
    if settings.by_volume:
        # A scan that is no volume is refused here, before its noise is measured in depth.
        frames.volumes()
    background = settings.background
    if background and background.isdecimal():
        # A label that has been given a name is known only by that name from here on.
        background = settings.label_names.get(int(background), background)
    analysing, measuring = runner.split_progress(2)
    noise = SourceNoise(source, analysing, in_depth=settings.by_volume)
    pictures = pictures_of(source, results)
    rows = measure(
        frames,
        pictures,
        regions,
        background,
        measuring,
        noise=noise,
        ring=settings.ring,
        by_volume=settings.by_volume,
    )
    warnings = noise.warnings
    unknown_regions = list(dict.fromkeys(row.region for row in rows if math.isnan(row.sem)))
    if unknown_regions and not warnings:
        warnings.append(
            "These regions lie mostly outside the scan area, in some frames at least, and have no standard "
            f"error there: {list_some(unknown_regions)}."
        )
    unsure_errors = warn_of_unsure_errors(rows)
    if unsure_errors:
        warnings.append(unsure_errors)
    return Table([row._replace(scan=name) for row in rows], warnings)


def describe_rejection(result: Path) -> str:
    """Return a sentence that says that a reviewer has rejected this result and why, or else ""."""
    verdict = read_verdict(result)
    if verdict is None or verdict.accepted:
        return ""
    reason = f": {verdict.reason}" if verdict.reason else "."
    return f"{result} was rejected in its review{reason}"


def measure_study(pairing: Pairing, settings: Settings, runner: Runner = ALONE) -> Table:
    """Measure every paired scan whose results were not rejected. One that fails does not stop the others."""
    table = Table(failures=dict(pairing.unpaired))
    for pair, scan_runner in zip(pairing.pairs, runner.split_progress(len(pairing.pairs)), strict=True):
        name = str(pair.source)
        scan_runner.report(0)
        try:
            rejections = [describe_rejection(result) for result in pair.results.values()]
            if any(rejections):
                table.rejected[name] = " ".join(filter(None, rejections))
                continue
            scan_table = _measure_pair(pair, settings, scan_runner)
        except (ValueError, OSError, MemoryError) as error:
            table.failures[name] = str(error)
        else:
            table.rows += scan_table.rows
            table.warnings += [f"{name}: {warning}" for warning in scan_table.warnings]
    if pairing.spare_regions:
        names = list_some([path.name for path in pairing.spare_regions])
        table.warnings.append(f"These regions belong to no scan, and were not measured: {names}.")
    shift_warning = warn_of_shifts(table.rows)
    if shift_warning:
        table.warnings.append(shift_warning)
    return table


def _measure_pair(pair: Pair, settings: Settings, runner: Runner) -> Table:
    """Read one scan of a study with its partners, and measure it. Results are titled by their folders."""
    source = replace(pair.source, pixel_size=settings.pixel_size).read()
    source, result_scans = add_results(source, list(pair.results.values()), not settings.pixel_size)
    results = {str(folder): result for folder, result in zip(pair.results, result_scans, strict=True)}
    regions = load_region_file(pair.regions, source, settings.label_names, settings.by_volume)
    if regions.areas is None:
        raise ValueError(f"{pair.regions} holds only lines, which have no area")
    table = measure_scan(str(pair.source), source, results, regions.areas, settings, runner)
    table.warnings += regions.notes
    if regions.lines:
        table.warnings.append(warn_of_lines(regions.lines))
    return table


def warn_of_lines(lines: Sequence[Roi]) -> str:
    """Return the warning that lines among the regions are in no row of the table."""
    names = ", ".join(line.name for line in lines)
    return f"Lines have no area, and are passed over: {names}. `compare` and `figure` take their profiles."
