"""The subcommand ``napari-despeckle recovery`` tests whether a recipe would erase small, faint things.

It adds ("plants") Gaussian spots to a copy of a scan, and reports how much of their contrast is kept.
"""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from .._files import refuse_existing
from ..io import read
from ..io.access import paths_of
from ..io.formats import refuse_to_replace
from ..io.pixel_size import with_typed_size
from ..pipeline.recipes.recipe import STACKS, Recipe
from ..workflows import spots
from ..workflows.describing import describe
from ..workflows.publishing import FIGURE_SUFFIXES
from ..workflows.results import load_recipe
from ..workflows.spots.export import recovery_rows, write_recovery_csv, write_recovery_plot
from .console import print_line, print_table
from .flags import Axes, DarkSpots, Overwrite, PixelSize, Series, SpotContrasts, SpotDuration


def recovery(
    scan: Annotated[Path, typer.Argument(help="The speckled scan, and not its result.", show_default=False)],
    spot_width: Annotated[
        float,
        typer.Option("--spot-width", "--width", metavar="PIXELS", help="The spots' width at half height."),
    ],
    recipe: Annotated[
        Path | None, typer.Option(help="A saved recipe or an earlier result. The next three flags change it.")
    ] = None,
    method: Annotated[
        str | None, typer.Option(help="One of `napari-despeckle methods`.", show_default="auto")
    ] = None,
    strength: Annotated[float | None, typer.Option(help="More is smoother.", show_default="1")] = None,
    stack: Annotated[
        str | None, typer.Option(help=f"One of {', '.join(STACKS)}.", show_default="frames")
    ] = None,
    contrast: SpotContrasts = None,
    dark_spots: DarkSpots = False,
    duration: SpotDuration = None,
    channel: Annotated[int, typer.Option(min=0, help="The channel to plant in, from 0.")] = 0,
    series: Series = None,
    axes: Axes = None,
    pixel_size: PixelSize = None,
    csv: Annotated[Path | None, typer.Option(help="Write the table here.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Write the plot here, as .pdf, .svg or .png.")] = None,
    paragraph: Annotated[
        bool, typer.Option("--paragraph", help="Also print the methods paragraph, with this test in it.")
    ] = False,
    overwrite: Overwrite = False,
) -> None:
    """Plant spots in a scan, and report how much of their contrast a recipe keeps.

    `napari-despeckle recovery cells.tif --spot-width 3 --recipe result.tif --plot kept.pdf`
    """
    if plot and plot.suffix.lower() not in FIGURE_SUFFIXES:
        raise ValueError(f"{plot} must end with one of {', '.join(FIGURE_SUFFIXES)}")
    source = with_typed_size(read(scan, series=series, axes=axes), pixel_size)
    inputs = [path for path in (scan, *paths_of(source), recipe) if path]
    for output in filter(None, (csv, plot)):
        refuse_to_replace(output, inputs)
        if not overwrite:
            refuse_existing(output)

    outcome = spots.recovery(
        source,
        _choose_recipe(recipe, method, strength, stack),
        width=spot_width,
        contrasts=contrast or None,
        dark_spots=dark_spots,
        duration=duration,
        channel=channel,
    )
    _print_outcome(outcome)
    if paragraph:
        for line in ["", *describe(outcome.recipe, scan=source, recovery=outcome).splitlines()]:
            print_line(line)
    if csv:
        write_recovery_csv(outcome, csv, overwrite)
    if plot:
        write_recovery_plot(outcome, plot, overwrite)


def _choose_recipe(
    path: Path | None, method: str | None, strength: float | None, stack: str | None
) -> Recipe:
    """Return the recipe in a file, or the default one, with the changes that the other flags ask for."""
    recipe = load_recipe(path) if path else Recipe()
    method = method or recipe.method
    return replace(
        recipe,
        method=method,
        options=recipe.options if method == recipe.method else {},
        strength=recipe.strength if strength is None else strength,
        stack=stack or recipe.stack,
    )


def _print_outcome(outcome: spots.Recovery) -> None:
    """Print a row for each contrast that has spots, then the outcome in one sentence, and any notes."""
    rows = [
        (f"{contrast:g}", f"{100 * kept:.0f}", f"{100 * error:.1f}", spot_count)
        for contrast, kept, error, spot_count in recovery_rows(outcome)
        if spot_count
    ]
    print_table(("Contrast", "Kept (%)", "Standard error", "Spots"), rows)
    for sentence in (outcome, *outcome.notes):
        print_line(sentence)
