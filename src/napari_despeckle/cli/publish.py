"""The subcommands ``napari-despeckle figure`` and ``describe`` make a figure and the text for a paper."""

from pathlib import Path
from typing import Annotated

import typer

from ..io import Scan
from ..io.access import steps_of
from ..io.fiji import load_regions
from ..io.formats import read_group, refuse_to_replace
from ..io.pixel_size import with_typed_size
from ..io.rois import make_names_distinct
from ..io.table import format_of, stem_of
from ..workflows import describing
from ..workflows.comparison import recipe_title
from ..workflows.frames import layout_of, read_with_results
from ..workflows.publishing import NOT_ANONYMOUS, save_figure
from ..workflows.results import load_recipe, stored_recipe
from .console import print_line
from .flags import Axes, FrameNumber, Overwrite, PixelSize, Series


def figure(
    source: Annotated[Path, typer.Argument(help="The speckled scan.", show_default=False)],
    results: Annotated[list[Path], typer.Argument(help="Its results, of any tool.", show_default=False)],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="A .pdf, .svg or .png, or for a movie .mp4.")
    ],
    regions: Annotated[
        Path | None, typer.Option(help="Fiji's .zip or .roi. Areas get insets, and lines get profiles.")
    ] = None,
    title: Annotated[
        list[str] | None, typer.Option(help="Repeat it for each result.", show_default="the method")
    ] = None,
    frame: FrameNumber = 0,
    channel: Annotated[int, typer.Option(min=0, help="Of a scan with several, from 0.")] = 0,
    width: Annotated[str, typer.Option(help="single (85 mm), double (175 mm), or millimetres.")] = "double",
    residuals: Annotated[bool, typer.Option("--residuals", help="Add what each result removed.")] = False,
    profiles: Annotated[bool, typer.Option(help="Plot the brightness along each line.")] = True,
    crop: Annotated[bool, typer.Option(help="Show only the scan area. This is no anonymisation.")] = True,
    limits: Annotated[
        tuple[float, float] | None, typer.Option(metavar="BLACK WHITE", help="The ends of the grey scale.")
    ] = None,
    series: Series = None,
    axes: Axes = None,
    pixel_size: PixelSize = None,
    overwrite: Overwrite = False,
    background: Annotated[
        str | None, typer.Option(help="The region that gets no inset.", show_default="any named background")
    ] = None,
    letters: Annotated[bool, typer.Option(help="Letter the panels a, b, c and so on.")] = True,
) -> None:
    """Draw a scan beside its results, as a figure for a paper or as a movie.

    `napari-despeckle figure scan.dcm result.tif -o figure.pdf --regions RoiSet.zip`
    """
    if title and len(title) != len(results):
        raise ValueError(f"give --title once for each result, so {len(results)} times and not {len(title)}")
    inputs = [source, *results]
    if regions:
        inputs.append(regions)
    refuse_to_replace(output, inputs)
    scan, result_scans = read_with_results(source, results, series, axes, pixel_size)
    titles = title or [
        _default_title(result, path) for result, path in zip(result_scans, results, strict=True)
    ]
    results_by_title = dict(zip(make_names_distinct(titles), result_scans, strict=True))
    save_figure(
        output,
        scan,
        results_by_title,
        regions=load_regions(regions, layout_of(scan).frame_shape) if regions else (),
        frame=frame,
        channel=channel,
        width=width,
        residuals=residuals,
        profiles=profiles,
        crop=crop,
        limits=limits,
        background=background,
        letters=letters,
        overwrite=overwrite,
    )
    note = NOT_ANONYMOUS if crop else "It shows any name that is burned into the scan."
    print_line(f"Output: {output}. {note}")


def _default_title(result: Scan, path: Path) -> str:
    """Return a title for a result from its recipe, or from its file's name if it has no recipe.

    The file's name is the last resort, since it is often a patient's name.
    """
    recipe = stored_recipe(result)
    return recipe_title(recipe) if recipe else stem_of(path)


def describe(
    result: Annotated[
        list[Path],
        typer.Argument(help="A result or a saved recipe, or all of a figure's.", show_default=False),
    ],
    pixel_size: PixelSize = None,
) -> None:
    """Print the paragraph for a paper's methods, with its references and their BibTeX.

    `napari-despeckle describe auto.tif lee.tif`
    """
    recipes = [load_recipe(path) for path in result]
    scan = _calibrated_result(result, pixel_size)
    for line in describing.describe(recipes, scan=scan).splitlines():
        print_line(line)


def _calibrated_result(paths: list[Path], pixel_size: str | None) -> Scan | None:
    """Return the result whose calibration the paragraph states, or None if all the files are only recipes."""
    image_paths = [path.expanduser() for path in paths if format_of(path.expanduser())]
    scans = [with_typed_size(read_group((path,), streaming=True), pixel_size) for path in image_paths]
    if pixel_size and not scans:
        raise ValueError("--pixel-size needs a result, and not only a recipe")
    calibrated = [scan for scan in scans if scan.spacing]
    pixel_widths = {f"{steps_of(scan).get('X', 0):.4g}" for scan in calibrated}
    if len(pixel_widths) > 1:
        raise ValueError("the results differ in their pixel size; describe them apart, or give --pixel-size")
    return next(iter(calibrated or scans), None)
