"""``napari-despeckle align``"""

from pathlib import Path
from typing import Annotated, Literal

import numpy as np
import typer

from .._files import Protected, refuse_existing
from ..io import read
from ..io.access import paths_of, pixels_of, revised
from ..io.formats import type_to_write
from ..pipeline import api
from ..workflows.frames import scan_like
from ..workflows.results import recipe_in, write
from ..workflows.sheets import write_sheet
from .console import out, printable
from .flags import Axes, Overwrite, Series


def align(
    scan: Annotated[Path, typer.Argument(help="A recording or a volume.", show_default=False)],
    output: Annotated[Path, typer.Option("--output", "-o", help="The file to write.")],
    stack: Annotated[
        Literal["time", "volume"], typer.Option(help="Frames that drift and shake, or slices that jump.")
    ] = "time",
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
    source = read(like or scan, series=series, axes=axes)
    moving = scan_like(source, scan) if like else source
    if output == csv:
        raise ValueError(f"{output} cannot be both the output and the --csv; choose two names")
    for path in filter(None, (output, csv)):
        Protected((*paths_of(source), *paths_of(moving))).refuse(path)
        if not overwrite:
            refuse_existing(path)
    type_to_write(output, source, None)  # to fail before the work
    data, shifts = api.align(source, stack=stack)
    if like:
        data = api.align(revised(source, pixels=pixels_of(moving)), shifts, stack=stack).data
    write(output, data, like=source, recipe=recipe_in(moving), overwrite=overwrite)
    if csv:
        stacks = enumerate(shifts.reshape(-1, *shifts.shape[-2:]).tolist())
        rows = ([number, frame, *shift] for number, own in stacks for frame, shift in enumerate(own))
        write_sheet(csv, [["stack", "frame", "down", "right"], *rows], overwrite)
    largest = np.linalg.norm(shifts, axis=-1).max()
    out.print(printable(f"The largest shift is {largest:.1f} pixels. Output: {output}"), soft_wrap=True)
