"""The subcommand ``napari-despeckle measure`` measures regions and lines in one scan, or in a whole study."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from ..io.access import paths_of
from ..io.formats import series_in
from ..solvers.engine.runner import open_runner
from ..workflows.frames import read_with_results
from ..workflows.measuring import warn_of_shifts
from ..workflows.pairing import Pairing, is_plain_folder, pair_scans
from ..workflows.region_files import RegionFile, load_region_file
from ..workflows.study import (
    Settings,
    describe_rejection,
    measure_scan,
    measure_study,
    warn_of_lines,
)
from .console import print_error, print_line, print_warning
from .flags import Axes, Overwrite, PixelSize, Series
from .measure_outputs import Outputs, choose_lines, give_lines, give_rows

#: The heading in the help of the flags that draw or follow something in one slice and channel of one scan.
_PLOTS = "Lines and plots, for one scan"


def measure(
    scan: Annotated[
        Path, typer.Argument(help="A picture, a loop, a volume, or a folder of scans.", show_default=False)
    ],
    regions: Annotated[
        Path | None,
        typer.Option(
            help="Fiji's .zip or .roi, or a label picture with 0 outside, of a frame or of the whole scan. "
            "For a folder of scans, a folder with NAME_mask or NAME for each."
        ),
    ] = None,
    csv: Annotated[Path | None, typer.Option(help="Write the table here.", show_default="print it")] = None,
    result: Annotated[
        list[Path] | None, typer.Option(help="A despeckled version, or a folder of them, to be measured too.")
    ] = None,
    name: Annotated[
        list[str] | None, typer.Option(metavar="LABEL=NAME", help="Such as 1=liver. Repeat it for each.")
    ] = None,
    background: Annotated[
        str | None, typer.Option(metavar="REGION", help="A label or a name, for contrast, CNR and gCNR.")
    ] = None,
    ring: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="PIXELS", help="Take a ring this wide around each region as its background."
        ),
    ] = None,
    by_volume: Annotated[
        bool, typer.Option("--3d", help="Give one row for each object in a volume, with its volume.")
    ] = False,
    line: Annotated[
        str | None,
        typer.Option(
            metavar="FROM:TO",
            help="Such as 120,80:120,260, or a name from --regions.",
            show_default="all lines in --regions",
            rich_help_panel=_PLOTS,
        ),
    ] = None,
    line_width: Annotated[
        int | None, typer.Option(min=1, help="The pixels to average across a line.", rich_help_panel=_PLOTS)
    ] = None,
    profiles: Annotated[
        Path | None,
        typer.Option(
            help="Write profiles with their edges: .pdf, .svg, .png or .csv.", rich_help_panel=_PLOTS
        ),
    ] = None,
    kymograph: Annotated[
        Path | None,
        typer.Option(help="Write the lines through time: .pdf, .svg, .png or .csv.", rich_help_panel=_PLOTS),
    ] = None,
    curves: Annotated[
        Path | None,
        typer.Option(
            help="Plot the means over time with their errors: .pdf, .svg or .png.", rich_help_panel=_PLOTS
        ),
    ] = None,
    frame: Annotated[int, typer.Option(min=0, help="The frame of the profiles.", rich_help_panel=_PLOTS)] = 0,
    slice_index: Annotated[
        int, typer.Option("--slice", min=0, help="The slice of a volume over time.", rich_help_panel=_PLOTS)
    ] = 0,
    channel: Annotated[int, typer.Option(min=0, help="The channel.", rich_help_panel=_PLOTS)] = 0,
    series: Series = None,
    axes: Axes = None,
    pixel_size: PixelSize = None,
    overwrite: Overwrite = False,
) -> None:
    """Measure regions in every frame: mean, standard error, spread, contrast, area and time.

    `napari-despeckle measure loop.dcm --regions labels.tif --background 2 --csv out.csv`

    `napari-despeckle measure scans --regions masks --result clean --ring 10 --csv study.csv`
    """
    if regions is None and line is None:
        raise ValueError("say what to measure, with --regions or --line")
    result_paths = result or []
    label_names = dict(_parse_label_name(text) for text in name or ())
    settings = Settings(label_names, background, ring, by_volume, pixel_size)
    outputs = Outputs(csv, curves, profiles, kymograph, frame, slice_index, channel, overwrite)
    pairing = (
        _pair_study(scan, regions, result_paths, axes, by_volume) if regions and series is None else None
    )
    if pairing:
        if line or curves or profiles or kymograph:
            raise ValueError("lines and plots are for one scan; name a file instead of the folder")
        _measure_study(pairing, settings, outputs)
        return

    source, result_scans = read_with_results(scan, result_paths, series, axes, pixel_size)
    outputs.check([path for path in (scan, *paths_of(source), regions, *result_paths) if path])
    results = {str(path): result_scan for path, result_scan in zip(result_paths, result_scans, strict=True)}
    region_file = (
        load_region_file(regions, source, label_names, by_volume) if regions else RegionFile(None, [], [])
    )
    wants_lines = bool(line or profiles or kymograph)
    if region_file.areas is None and (csv or curves or not wants_lines):
        if regions:
            raise ValueError(
                f"{regions} holds only lines; take them with --profiles or --kymograph, or `compare`"
            )
        raise ValueError("--csv and --curves need --regions; a line is written by --profiles or --kymograph")
    for message in (*region_file.notes, *filter(None, map(describe_rejection, result_paths))):
        print_warning(message)
    if wants_lines:
        give_lines(source, results, choose_lines(line, line_width, region_file.lines, source), outputs)
    elif region_file.lines:
        print_warning(warn_of_lines(region_file.lines))
    if region_file.areas is not None:
        with open_runner() as runner:
            table = measure_scan(scan.name, source, results, region_file.areas, settings, runner)
        give_rows(table.rows, outputs)
        for message in filter(None, (*table.warnings, warn_of_shifts(table.rows))):
            print_warning(message)


def _parse_label_name(text: str) -> tuple[int, str]:
    """Return the label and the name in a value of ``--name``, such as "1=liver"."""
    label, _, name = text.partition("=")
    label = label.strip()
    name = name.strip()
    if not label.isdecimal() or not name:
        raise ValueError(f"--name must be a label and its name, such as 1=liver, not {text!r}")
    return int(label), name


def _pair_study(
    scans: Path, regions: Path, results: Sequence[Path], axes: str | None, by_volume: bool
) -> Pairing | None:
    """Pair the files of a study, or return None if the inputs are one scan and its regions.

    A folder of slices with a folder of label slices is one scan if it is measured in 3-D, if its result is
    one file, or if no names match.
    """
    if not (is_plain_folder(scans) and is_plain_folder(regions)):
        return None
    has_one_result = not all(is_plain_folder(path) for path in results)
    if (by_volume or has_one_result) and _holds_one_stack(scans) and _holds_one_stack(regions):
        return None
    pairing = pair_scans(scans, regions, results, axes)
    names_match = bool(pairing.pairs) or not pairing.spare_regions
    if not names_match and _holds_one_stack(scans) and _holds_one_stack(regions):
        return None
    return pairing


def _holds_one_stack(folder: Path) -> bool:
    """Say whether the files in a folder can be read together as the slices of one scan."""
    try:
        groups = series_in(folder)
    except (ValueError, OSError):
        return False
    return len(groups) == 1 and len(groups[0].paths) > 1


def _measure_study(pairing: Pairing, settings: Settings, outputs: Outputs) -> None:
    """Give the table of a study, and name each scan that is not in it. A failure makes the exit status 1."""
    outputs.check(pairing.files)
    with open_runner() as runner:
        table = measure_study(pairing, settings, runner)
    for message in table.warnings:
        print_warning(message)
    for scan_name, rejection in table.rejected.items():
        print_line(f"{scan_name} is left out. {rejection}")
    for scan_name, reason in table.failures.items():
        print_error(f"{scan_name} was not measured: {reason}")
    scan_count = len(pairing.pairs) + len(pairing.unpaired)
    print_line(
        f"{scan_count - len(table.failures) - len(table.rejected)} of {scan_count} scans were measured."
    )
    if table.rows:
        give_rows(table.rows, outputs)
    if table.failures or not table.rows:
        raise typer.Exit(1)
