"""The subcommand ``napari-despeckle run`` despeckles one scan or many, and writes the results."""

from contextlib import nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

from .._arrays import Mask
from .._files import as_printable_text
from ..instruments import INSTRUMENTS
from ..io import Scan, read
from ..io.access import paths_of
from ..io.table import EXTENSIONS
from ..noise import Noise
from ..pipeline.recipes.recipe import STACKS, Recipe
from ..workflows.batch import SOURCE_FORMAT, Batch, Entry, Jobs
from ..workflows.cluster import connect
from ..workflows.results import load_recipe
from .console import print_error, print_line, print_table, print_warning, printable, standard_error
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

#: The exit status that shells use for a command that was ended by Ctrl-C.
_INTERRUPTED_STATUS = 130
#: The values of ``--mask`` that are not the name of a file.
_MASK_KEYWORDS = ("auto", "none")
#: The values of ``--format``.
_FORMAT_CHOICES = (*EXTENSIONS, SOURCE_FORMAT)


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
        Literal[STACKS] | None,  # type: ignore[valid-type]
        typer.Option(
            help="Frames one by one, helped by their neighbours in time, true 3-D, or both.",
            show_default="frames",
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
    repair: Annotated[
        bool | None, typer.Option(help="Mend the faults of a microscope's detector.", show_default="no")
    ] = None,
    dark: Annotated[Path | None, typer.Option(help="A dark frame, or a stack of them.")] = None,
    flat: Annotated[
        Path | None, typer.Option(help="A flat frame or stack, with the dark level in it.")
    ] = None,
    extension: Annotated[
        Literal[_FORMAT_CHOICES] | None,  # type: ignore[valid-type]
        typer.Option(
            "--format",
            help="Of results in a folder. `source` keeps each scan's format and type.",
            show_default="tif",
        ),
    ] = None,
    dtype: Annotated[
        Literal["float32", "source"],
        typer.Option(help="PNG, video, DICOM and `--format source` always keep the source's."),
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
    saved_recipe = load_recipe(recipe) if recipe else Recipe()
    if same_noise and not (saved_recipe.noise or saved_recipe.measured_noise):
        raise ValueError("--same-noise needs a --recipe that holds a measured noise")
    mask_scan = None if mask is None or mask in _MASK_KEYWORDS else read(mask)
    dark_scan = read(dark) if dark else None
    flat_scan = read(flat) if flat else None
    method = method or saved_recipe.method
    chosen_recipe = replace(
        saved_recipe,
        method=method,
        options=_choose_options(saved_recipe, method, options),
        strength=saved_recipe.strength if strength is None else strength,
        instrument=instrument.lower() if instrument else saved_recipe.instrument,
        stack=stack or saved_recipe.stack,
        noise=_choose_noise(saved_recipe, noise, same_noise),
        mask=_choose_mask(saved_recipe, mask, mask_scan),
        repair=saved_recipe.repair if repair is None else repair,
        dark=dark_scan or saved_recipe.dark,
        flat=flat_scan or saved_recipe.flat,
    )

    # These files are inputs too, so no result may replace them.
    settings_files: list[Path] = []
    if recipe:
        settings_files.append(recipe.expanduser())
    for settings_scan in (mask_scan, dark_scan, flat_scan):
        if settings_scan:
            settings_files.extend(paths_of(settings_scan))

    keep_source_dtype = dtype == "source"
    batch = Batch(chosen_recipe, keep_source_dtype, overwrite, workers, settings_files=tuple(settings_files))
    jobs = batch.find_jobs(inputs, output.expanduser(), extension, series, axes, pixel_size)
    with connect(scheduler) if scheduler else nullcontext() as client:
        entries = _run_with_progress(replace(batch, client=client), jobs)
    _print_status_table(entries, jobs)
    exit_status = _print_summary(entries, jobs, output)
    raise typer.Exit(exit_status)


def _choose_options(saved_recipe: Recipe, method: str, flag_values: dict[str, str | None]) -> dict[str, Any]:
    """Return the options that the flags give, on top of the recipe's options if its method is the same."""
    saved_options = dict(saved_recipe.options) if method == saved_recipe.method else {}
    return saved_options | parse_options(method, flag_values)


def _choose_noise(saved_recipe: Recipe, text: str | None, same_noise: bool) -> Noise | None:
    """Return the noise that ``--noise`` or the recipe fixes, or None if each scan's noise is to be measured.

    With `same_noise`, the noise that was measured when the recipe was saved counts as fixed.
    """
    if text:
        return parse_noise(text)
    if saved_recipe.noise:
        return saved_recipe.noise
    return saved_recipe.measured_noise if same_noise else None


def _choose_mask(saved_recipe: Recipe, text: str | None, mask_scan: Scan | None) -> Any:
    """Return the value for `Recipe.mask` that ``--mask`` asks for. `mask_scan` is the file that it names."""
    if mask_scan:
        return _nonzero_pixels(mask_scan)
    if text is None:
        return saved_recipe.mask
    return None if text == "none" else text


def _nonzero_pixels(scan: Scan) -> Mask:
    """Return the mask of a picture's pixels that are not black. An alpha channel is ignored."""
    has_colours = "S" in scan.axes
    if has_colours:
        red_green_blue = scan.data[..., :3]
        return (red_green_blue != 0).any(axis=-1)
    return scan.data != 0


def _run_with_progress(batch: Batch, jobs: Jobs) -> list[Entry]:
    """Run the jobs under progress bars, and return an entry for each job that ended before any Ctrl-C."""
    entries = []
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
    )
    with Progress(
        *columns, console=standard_error, transient=True, disable=not standard_error.is_terminal
    ) as bars:
        batch_bar = bars.add_task(f"{len(jobs)} scans", total=len(jobs), visible=len(jobs) > 1)
        scan_bar = bars.add_task("", total=1)

        def show_progress(job_number: int, share_done: float) -> None:
            """Move both bars to show that this share of the job with this number is done."""
            source = jobs.pairs[job_number][0]
            bars.update(batch_bar, completed=job_number + share_done)
            bars.update(scan_bar, completed=share_done, description=printable(source))

        # After Ctrl-C, the caller still reports the jobs that have ended.
        with suppress(KeyboardInterrupt):
            for entry in batch.run(jobs, show_progress):
                entries.append(entry)
                _print_warnings_and_error(entry)
    return entries


def _print_warnings_and_error(entry: Entry) -> None:
    """Print a finished job's warnings, and its error if it failed, each with the name of its scan."""
    for warning in entry.warnings:
        print_warning(f"{entry.source}: {warning}")
    if entry.status == "failed":
        relative_path = entry.source.name
        file_name = as_printable_text(relative_path.name)
        # Many errors name their file already, and it should not be named twice.
        print_error(entry.message if file_name in entry.message else f"{entry.source}: {entry.message}")


def _print_status_table(entries: list[Entry], jobs: Jobs) -> None:
    """Print a table with a row for each finished job, and for each file that was passed over."""
    job_rows = [(entry.source, entry.status, f"{entry.seconds:.1f}", entry.message) for entry in entries]
    passed_over_rows = [(path, "passed over", "", reason) for path, reason in jobs.passed_over.items()]
    print_table(("Scan", "Status", "Seconds", "Notes"), [*job_rows, *passed_over_rows])


def _print_summary(entries: list[Entry], jobs: Jobs, output: Path) -> int:
    """Print how the batch ended and what needs a look, and return the command's exit status."""
    if len(entries) < len(jobs):
        print_error(
            f"interrupted after {len(entries)} of {len(jobs)} scans; run the same command again to finish"
        )
        return _INTERRUPTED_STATUS
    failures = [entry for entry in entries if entry.status == "failed"]
    status_line, *things_to_look_at = jobs.summary(entries)
    if len(failures) < len(jobs):
        status_line += f" Output: {output}"
    for line in (status_line, *things_to_look_at):
        print_line(line)
    return 1 if failures else 0
