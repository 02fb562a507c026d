"""``napari-despeckle run``"""

from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from .._files import as_text
from ..instruments import INSTRUMENTS
from ..io import Scan, read
from ..io.access import paths_of
from ..io.table import EXTENSIONS
from ..pipeline.recipes.recipe import Recipe
from ..workflows.batch import Batch, Entry, Jobs
from ..workflows.cluster import connect
from ..workflows.results import load_recipe
from .console import caution, complain, err, out, printable, show_table
from .flags import (
    NOISE_HELP,
    Axes,
    Inputs,
    Overwrite,
    PixelSize,
    parse_noise,
    parse_options,
    with_method_flags,
)

_INTERRUPTED = 130


@with_method_flags
def run(
    inputs: Inputs,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="A folder, or for one scan a file such as result.tif.")
    ],
    method: Annotated[
        str | None, typer.Option(help="One of `napari-despeckle methods`.", show_default="auto")
    ] = None,
    instrument: Annotated[
        str | None,
        typer.Option(help=f"One of {', '.join(INSTRUMENTS)}.", show_default="from the file or the picture"),
    ] = None,
    strength: Annotated[
        float | None, typer.Option(help="More is smoother; 0 changes nothing.", show_default="1")
    ] = None,
    stack: Annotated[
        Literal["frames", "time", "volume"] | None,
        typer.Option(
            help="Frames one by one, helped by their neighbours in time, or true 3-D.", show_default="frames"
        ),
    ] = None,
    recipe: Annotated[
        Path | None, typer.Option(help="A saved recipe or an earlier result. Other flags change it.")
    ] = None,
    same_noise: Annotated[
        bool, typer.Option("--same-noise", help="Use the recipe's measured noise for every scan.")
    ] = False,
    noise: Annotated[str | None, typer.Option(help=NOISE_HELP, show_default="measured")] = None,
    mask: Annotated[
        str | None, typer.Option(help="auto, none, or a picture that is zero outside.", show_default="auto")
    ] = None,
    extension: Annotated[
        Literal[EXTENSIONS] | None,  # type: ignore[valid-type]
        typer.Option("--format", help="Of results in a folder.", show_default="tif"),
    ] = None,
    dtype: Annotated[
        Literal["float32", "source"], typer.Option(help="PNG, video and DICOM always keep the source's.")
    ] = "float32",
    series: Annotated[
        int | None, typer.Option(min=0, help="Only this series of each file, from 0.", show_default="all")
    ] = None,
    axes: Axes = None,
    pixel_size: PixelSize = None,
    overwrite: Overwrite = False,
    workers: Annotated[int | None, typer.Option(min=1, help="Threads.", show_default="all cores")] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Do the work on a dask cluster.")
    ] = None,
    **options: str | None,
) -> None:
    """Despeckle scans. Run it again after an interruption, and it does what is missing.

    `napari-despeckle run loop.dcm -o loop.mp4 --stack time`

    `napari-despeckle run study -o results --method lee --radius 4`

    `napari-despeckle run "study/**/*.tif" -o results --recipe liver.json`
    """
    settings = load_recipe(recipe) if recipe else Recipe()
    if same_noise and not (settings.noise or settings.measured_noise):
        raise ValueError("--same-noise needs a --recipe that holds a measured noise")
    mask_scan = None if mask in (None, "auto", "none") else read(str(mask))
    method = method or settings.method
    kept = dict(settings.options) if method == settings.method else {}
    settings = replace(
        settings,
        method=method,
        options=kept | parse_options(method, options),
        strength=settings.strength if strength is None else strength,
        instrument=instrument.lower() if instrument else settings.instrument,
        stack=stack or settings.stack,
        noise=parse_noise(noise)
        if noise
        else settings.noise or (settings.measured_noise if same_noise else None),
        mask=_marked(mask_scan) if mask_scan else {None: settings.mask, "none": None}.get(mask, mask),
    )
    files = (*([recipe.expanduser()] if recipe else ()), *(paths_of(mask_scan) if mask_scan else ()))
    batch = Batch(settings, dtype == "source", overwrite, workers, settings_files=files)
    jobs = batch.jobs(inputs, output.expanduser(), extension, series, axes, pixel_size)
    with connect(scheduler) if scheduler else nullcontext() as client:
        entries = _with_progress(replace(batch, client=client), jobs)
    rows = [(e.source, e.status, f"{e.seconds:.1f}", e.message) for e in entries]
    others = [(path, "passed over", "", reason) for path, reason in jobs.passed_over.items()]
    show_table(("Scan", "Status", "Seconds", "Notes"), [*rows, *others])
    if len(entries) < len(jobs):
        complain(
            f"interrupted after {len(entries)} of {len(jobs)} scans; run the same command again to finish"
        )
        raise typer.Exit(_INTERRUPTED)
    failed, (counts, *advice) = sum(entry.status == "failed" for entry in entries), jobs.summary(entries)
    for line in (counts + f" Output: {output}" * (failed < len(jobs)), *advice):
        out.print(printable(line), soft_wrap=True)
    raise typer.Exit(1 if failed else 0)


def _marked(scan: Scan) -> Any:
    return (scan.data != 0) if "S" not in scan.axes else (scan.data[..., :3] != 0).any(axis=-1)


def _with_progress(batch: Batch, jobs: Jobs) -> list[Entry]:
    """The entries, up to any Ctrl-C."""
    entries = []
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
    )
    with Progress(*columns, console=err, transient=True, disable=not err.is_terminal) as bars:
        whole, current = (
            bars.add_task(f"{len(jobs)} scans", total=len(jobs), visible=len(jobs) > 1),
            bars.add_task("", total=1),
        )

        def listener(number: int, share: float) -> None:
            bars.update(whole, completed=number + share)
            bars.update(current, completed=share, description=printable(jobs.pairs[number][0]))

        try:
            for entry in batch.run(jobs, listener):
                entries.append(entry)
                for warning in entry.warnings:
                    caution(f"{entry.source}: {warning}")
                if entry.status == "failed":
                    named = as_text(entry.source.name.name) in entry.message
                    complain(entry.message if named else f"{entry.source}: {entry.message}")
        except KeyboardInterrupt:
            pass
    return entries
