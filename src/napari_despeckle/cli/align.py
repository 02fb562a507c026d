"""The subcommand ``napari-despeckle align`` steadies a recording or a volume."""

from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import typer

from .._arrays import Array
from .._files import ProtectedInputs, refuse_existing
from ..io import read
from ..io.access import paths_of, pixels_of, revised
from ..io.formats import type_to_write
from ..pipeline import aligning
from ..workflows.frames import read_matching_scan
from ..workflows.results import stored_recipe, write
from ..workflows.sheets import write_sheet
from .console import print_line
from .flags import Axes, Overwrite, Series


def align(
    scan: Annotated[Path, typer.Argument(help="A recording or a volume.", show_default=False)],
    output: Annotated[Path, typer.Option("--output", "-o", help="The file to write.")],
    stack: Annotated[
        Literal["time", "volume", "volume+time"],
        typer.Option(help="Frames that drift and shake, slices that jump, or volumes that drift."),
    ] = "time",
    channel: Annotated[
        int | None,
        typer.Option(help="Find the motion in this channel, counted from 0. By default, in the clearest."),
    ] = None,
    like: Annotated[
        Path | None,
        typer.Option(metavar="SOURCE", help="Find the shifts there, so that a result follows its source."),
    ] = None,
    csv: Annotated[Path | None, typer.Option(help="Write each frame's shift here, in pixels.")] = None,
    series: Series = None,
    axes: Axes = None,
    overwrite: Overwrite = False,
) -> None:
    """Move the frames of a recording, or the slices of a volume, onto one another.

    `napari-despeckle align result.tif -o steady.tif --like movie.tif --csv shifts.csv`
    """
    # The shifts are found in the source, and applied to the moving scan. Without --like, both are the same.
    source = read(like or scan, series=series, axes=axes)
    moving = read_matching_scan(source, scan) if like else source
    _check_outputs(output, csv, ProtectedInputs((*paths_of(source), *paths_of(moving))), overwrite)
    # A format that cannot hold the scan is refused here, before the work is done.
    type_to_write(output, source, None)
    aligned, shifts = aligning.align(source, stack=stack, channel=channel, fill=np.nan)
    if like:
        aligned = aligning.align(
            revised(source, pixels=pixels_of(moving)), shifts, stack=stack, fill=np.nan
        ).data
    write(output, aligned, like=source, recipe=stored_recipe(moving), overwrite=overwrite)
    if csv:
        _write_shifts(csv, shifts, overwrite)
    largest_shift = np.linalg.norm(shifts, axis=-1).max()
    print_line(f"The largest shift is {largest_shift:.1f} pixels. Output: {output}")


def _check_outputs(output: Path, csv: Path | None, inputs: ProtectedInputs, overwrite: bool) -> None:
    """Raise an error if an output would replace the other output, an input, or any file unasked."""
    if output == csv:
        raise ValueError(f"{output} cannot be both the output and the --csv; choose two names")
    paths = [output, csv] if csv else [output]
    for path in paths:
        inputs.refuse(path)
        if not overwrite:
            refuse_existing(path)


def _write_shifts(path: Path, shifts: Array, overwrite: bool) -> None:
    """Write shifts of the shape (..., frames, axes) as CSV. The leading axes are numbered as stacks."""
    directions = ["down", "right", "deeper"][: shifts.shape[-1]]
    if "deeper" in directions:
        # A shift starts with its depth, but the columns that a picture has too keep their places.
        shifts = np.roll(shifts, -1, axis=-1)
    rows: list[list[str | float]] = [["stack", "frame", *directions]]
    stacks = shifts.reshape(-1, *shifts.shape[-2:]).tolist()
    for stack_number, stack_shifts in enumerate(stacks):
        for frame_number, shift in enumerate(stack_shifts):
            rows.append([stack_number, frame_number, *shift])
    write_sheet(path, rows, overwrite)
