"""The subcommand ``napari-despeckle compare`` judges several methods or results on one frame of a scan."""

import math
import re
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from .._arrays import Box, Mask
from ..analysis.layout import Layout
from ..io import Scan
from ..io.access import declared_by, paths_of, pixels_of
from ..io.fiji import load_regions
from ..io.formats import refuse_to_replace
from ..io.rois import Roi
from ..pipeline.geometry.axes import fit_to_scan
from ..pipeline.recipes.recipe import STACKS, Recipe
from ..solvers.engine.runner import open_runner
from ..workflows.comparison import Candidate, Comparison, Trial, combine_settings, vary_option
from ..workflows.frames import Frame, layout_of, picture_in, read_matching_scan, read_with_results
from ..workflows.measuring import Frames
from ..workflows.metric_table import Regions, format_metric
from ..workflows.profiles import Line
from ..workflows.region_files import regions_in_planes
from ..workflows.report import write_csv, write_html, write_profile_csv
from ..workflows.spots import Spots
from .console import print_line, print_table, print_warning
from .flags import Axes, DarkSpots, FrameNumber, Overwrite, PixelSize, Series, SpotContrasts, SpotDuration

#: How the help shows the value of a flag that takes a rectangle.
_RECTANGLE_METAVAR = "ROWS,COLUMNS"
#: The methods that are compared if the user names neither a method nor a result.
_DEFAULT_METHODS = ("auto", "lee", "rof")


def _parse_area(flag: str, text: str, areas: dict[str, Roi], shape: tuple[int, ...]) -> Mask:
    """Return the mask for a flag's value, which names one of the `areas` or is TOP:BOTTOM,LEFT:RIGHT."""
    if text in areas:
        return areas[text].mask(shape)
    match = re.fullmatch(r"(\d+):(\d+),(\d+):(\d+)", text.replace(" ", ""))
    if not match:
        raise ValueError(
            f"{flag} must be rows and columns, such as 100:140,200:260, "
            f"or a name from --regions, not {text!r}"
        )
    top, bottom, left, right = map(int, match.groups())
    region = np.zeros(shape, bool)
    region[top:bottom, left:right] = True
    if not region.any():
        raise ValueError(f"{flag} {text} holds no pixel of the {shape[0]} × {shape[1]} picture")
    return region


def _choose_regions(
    target: str | None, background: str | None, rois: list[Roi], shape: tuple[int, ...]
) -> Regions:
    """Return the regions that the values of ``--target`` and ``--background`` choose.

    Where a flag is not given, the first area in `rois` is the target and the other areas are the background.
    """
    areas = {roi.name: roi for roi in rois if not roi.is_line}
    if not target:
        possible_targets = [name for name in areas if name != background]
        target = possible_targets[0] if possible_targets else None
    if not target:
        if background:
            raise ValueError("--background needs a --target")
        return Regions()
    backgrounds = [background] if background else [name for name in areas if name != target]
    target_mask = _parse_area("--target", target, areas, shape)
    background_masks = [_parse_area("--background", text, areas, shape) for text in backgrounds]
    return Regions.from_masks([target_mask, *background_masks])


def _choose_line(text: str | None, rois: list[Roi], scan: Scan, shape: tuple[int, ...]) -> Line | None:
    """Return the line that the value of ``--line`` names in `rois`, or gives as ROW,COLUMN:ROW,COLUMN.

    Without that flag, return the first line in `rois`, or None if there is no line.
    """
    for roi in rois:
        if roi.is_line and (text is None or text == roi.name):
            return Line.from_scan(scan, roi)
    if text is None:
        return None
    match = re.fullmatch(r"(\d+),(\d+):(\d+),(\d+)", text.replace(" ", ""))
    if not match:
        raise ValueError(
            "--line must be the row and column of each end, such as 120,80:120,260, "
            f"or a name from --regions, not {text!r}"
        )
    ends = np.array(match.groups(), float).reshape(2, 2)
    if (ends >= shape).any():
        raise ValueError(f"--line {text} leaves the {shape[0]} × {shape[1]} picture")
    return Line.from_scan(scan, Roi("line", "line", ends))


def _choose_frame(path: Path, layout: Layout, frame: int) -> tuple[Box, str]:
    """Return the box of the frame that ``--frame`` chooses, and a title that names the file and the frame.

    In a scan with several axes of frames, the frames are numbered with the last of those axes fastest.
    """
    frame_count = math.prod(layout.frame_counts)
    if frame >= frame_count:
        raise ValueError(f"--frame must be below {frame_count} for {path}")
    indices = np.unravel_index(frame, layout.frame_counts) if layout.frame_counts else ()
    box = layout.box([int(index) for index in indices])
    title = f"{path.name}, frame {frame}" if frame_count > 1 else path.name
    return box, title


def _regions_of_frame(rois: list[Roi], scan: Scan, box: Box) -> list[Roi]:
    """Return the regions that belong to the frame at `box`, and say so if any others are left out."""
    if not rois:
        return []
    frames = Frames.from_scan(scan)
    # All channels are compared together, so the regions of every channel count.
    place = frames.place_of(box)[:2]
    channel_boxes = [plane for plane in frames.boxes() if frames.place_of(plane)[:2] == place]
    in_frame = {roi for plane in channel_boxes for roi in regions_in_planes(rois, frames, [plane])}
    if not in_frame:
        raise ValueError("all the regions belong to other frames; choose one of those with --frame")
    if len(in_frame) < len(rois):
        print_warning(f"Only {len(in_frame)} of the {len(rois)} regions belong to this frame, and are used.")
    return [roi for roi in rois if roi in in_frame]


def _vary(recipes: list[Recipe], text: str) -> list[Recipe]:
    """Return the recipes with each value that one use of ``--vary`` lists, as in "radius=2,3,5"."""
    option, _, listed = text.partition("=")
    values = [value.strip() for value in listed.split(",") if value.strip()]
    if not values:
        raise ValueError(f"--vary must be an option and its values, such as radius=2,3,5, not {text!r}")
    return vary_option(recipes, option.strip().lstrip("-").replace("-", "_"), values)


def _choose_spots(
    width: float | None, contrasts: list[float] | None, are_dark: bool, duration: float | None
) -> Spots | None:
    """Return the spots that the flags of the recovery test describe, or None if no test is asked for."""
    if width is not None:
        return Spots(width, contrasts or None, are_dark, duration)
    if contrasts or are_dark or duration is not None:
        raise ValueError("--contrast, --dark-spots and --duration need a --spot-width")
    return None


def _print_comparison(comparison: Comparison, line: Line | None) -> None:
    """Print a table with a row for each metric and a column for each picture, the verdict and any warning."""
    metrics, values_by_candidate = comparison.visible_table()
    rows = []
    for index, metric in enumerate(metrics):
        cells = [format_metric(values[index]) for values in values_by_candidate]
        rows.append([metric.title, *cells])
    candidate_names = [candidate.name for candidate in comparison.candidates]
    print_table(["", *candidate_names], rows)
    for name, recovery in comparison.recoveries().items():
        print_line(" ".join([f"{name}: {recovery}", *recovery.notes]))
    verdict = comparison.verdict
    if line:
        verdict += f" Lengths are in {line.unit}."
    print_line(verdict)
    if comparison.warning:
        print_warning(comparison.warning)


def compare(
    scan: Annotated[Path, typer.Argument(help="The speckled scan.", show_default=False)],
    method: Annotated[
        list[str] | None,
        typer.Option("--method", "-m", help="Repeat it for each.", show_default="auto, lee, rof"),
    ] = None,
    strength: Annotated[
        list[float] | None, typer.Option(help="Repeat it to try several.", show_default="1")
    ] = None,
    stack: Annotated[
        list[str] | None,
        typer.Option(help=f"One of {', '.join(STACKS)}. Repeat it for each.", show_default="frames"),
    ] = None,
    result: Annotated[
        list[Path] | None, typer.Option(help="Another tool's result, to be judged too.")
    ] = None,
    clean: Annotated[Path | None, typer.Option(help="The truth, for PSNR and SSIM.")] = None,
    regions: Annotated[
        Path | None,
        typer.Option(
            help="Fiji's .zip or .roi. The first area is the target, and the others the background. "
            "The next three flags take their names too."
        ),
    ] = None,
    target: Annotated[
        str | None,
        typer.Option(metavar=_RECTANGLE_METAVAR, help="Such as 100:140,200:260.", show_default="all"),
    ] = None,
    background: Annotated[
        str | None,
        typer.Option(metavar=_RECTANGLE_METAVAR, help="Uniform tissue, for contrast, CNR and ENL."),
    ] = None,
    line: Annotated[
        str | None, typer.Option(metavar="FROM:TO", help="For a profile, such as 120,80:120,260.")
    ] = None,
    frame: FrameNumber = 0,
    series: Series = None,
    axes: Axes = None,
    pixel_size: PixelSize = None,
    csv: Annotated[Path | None, typer.Option(help="Write the table here.")] = None,
    profiles: Annotated[Path | None, typer.Option(help="Write the profiles here, as CSV.")] = None,
    html: Annotated[Path | None, typer.Option(help="Write a report with pictures here.")] = None,
    overwrite: Overwrite = False,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="OPTION=VALUES", help="Try several values of a method's option, such as radius=2,3,5."
        ),
    ] = None,
    spot_width: Annotated[
        float | None,
        typer.Option(metavar="PIXELS", help="Plant spots of this width, and report what each method keeps."),
    ] = None,
    contrast: SpotContrasts = None,
    dark_spots: DarkSpots = False,
    duration: SpotDuration = None,
) -> None:
    """Compare methods on one frame, with a table of metrics.

    `napari-despeckle compare scan.dcm -m auto -m srad --target 100:140,200:260 --html report.html`
    """
    spots = _choose_spots(spot_width, contrast, dark_spots, duration)
    result_paths = result or []
    source, results = read_with_results(scan, result_paths, series, axes, pixel_size)
    methods = method or []
    if not methods and not result_paths:
        methods = list(_DEFAULT_METHODS)
    plain_recipes = combine_settings(methods, strength or [1.0], stack or ["frames"])
    for text in vary or ():
        plain_recipes = _vary(plain_recipes, text)
    recipes = [fit_to_scan(recipe, source) for recipe in plain_recipes]

    if spots and not recipes:
        raise ValueError("--spot-width needs a --method, since spots cannot be planted in a finished result")

    layout = layout_of(source)
    box, title = _choose_frame(scan, layout, frame)
    rois = load_regions(regions, layout.frame_shape) if regions else []
    rois = _regions_of_frame(rois, source, box)
    profile_line = _choose_line(line, rois, source, layout.frame_shape)
    if profiles and not profile_line:
        raise ValueError("--profiles needs a --line, or --regions with one")

    possible_outputs = [(csv, write_csv), (profiles, write_profile_csv), (html, write_html)]
    outputs = [(path, writer) for path, writer in possible_outputs if path]
    inputs = [path for path in (scan, *paths_of(source), *result_paths, clean, regions) if path]
    for path, _ in outputs:
        refuse_to_replace(path, inputs)

    given_results = [
        Candidate(path.name, picture_in(pixels_of(result_scan), layout, box))
        for path, result_scan in zip(result_paths, results, strict=True)
    ]
    source_frame = Frame(pixels_of(source), layout, box, declared_by(source))
    default_recipe = fit_to_scan(Recipe(), source)
    chosen_regions = _choose_regions(target, background, rois, layout.frame_shape)
    truth = picture_in(pixels_of(read_matching_scan(source, clean)), layout, box) if clean else None
    trial = Trial(
        title,
        source_frame,
        default_recipe,
        recipes,
        given_results,
        chosen_regions,
        truth,
        profile_line,
        spots=spots,
    )
    with open_runner() as runner:
        comparison = Comparison.from_trial(trial, runner)

    _print_comparison(comparison, profile_line)
    for path, writer in outputs:
        writer(comparison, path, overwrite)
