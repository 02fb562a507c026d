"""This module has the small subcommands: ``estimate``, ``add-noise``, ``methods`` and ``view``."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from .._arrays import as_float32
from ..analysis import analyse
from ..io import read
from ..io.access import declared_by, details_of
from ..io.guards import check_memory, naming_errors
from ..methods import METHODS, find_method
from ..noise import Noise, add_noise_in_colour
from ..pipeline.geometry.axes import fit_to_scan
from ..pipeline.plan import request_for
from ..pipeline.recipes.recipe import Recipe
from ..workflows.inputs import Source, find_sources
from ..workflows.results import write
from .console import print_error, print_table, print_warning, printable, standard_output
from .flags import NOISE_HELP, Axes, Inputs, Overwrite, flag_for_option, parse_noise

#: Adding noise takes about this many bytes of memory for each value of the picture.
_BYTES_PER_VALUE = 16


def estimate(
    inputs: Inputs,
    as_json: Annotated[bool, typer.Option("--json", help="One JSON object a line.")] = False,
    axes: Axes = None,
) -> None:
    """Measure the speckle of scans, and change nothing.

    `napari-despeckle estimate study --json`
    """
    sources, passed_over = find_sources(inputs, axes=axes)
    for path, reason in passed_over.items():
        print_warning(f"{path} is passed over: {reason}")
    rows = []
    for source in sources:
        try:
            scan = source.read()
            default_recipe = fit_to_scan(Recipe(), scan)
            noise = analyse(scan, request_for(default_recipe)).noise
        except (ValueError, OSError, MemoryError) as error:
            print_error(error)
            continue
        # The default method needs the noise, so the analysis has measured it.
        assert noise is not None
        for note in details_of(scan).warnings:
            print_warning(f"{source}: {note}")
        rows.append((source, noise.model, f"{noise.sigma:.4g}", noise))
        if as_json:
            print(json.dumps(_noise_record(source, noise)))
    if not as_json:
        print_table(("Scan", "Model", "Sigma", "In words"), rows)
    all_were_measured = len(rows) == len(sources)
    raise typer.Exit(0 if all_were_measured else 1)


def _noise_record(source: Source, noise: Noise) -> dict[str, Any]:
    """Return the object that ``estimate --json`` prints for one scan."""
    record: dict[str, Any] = {"file": str(source.paths[0])}
    if source.series is not None:
        record["series"] = source.series
    record.update(model=noise.model, sigma=noise.sigma, grain=noise.grain)
    if noise.model == "poisson":
        record.update(offset=noise.offset, read=noise.read)
    return record


def add_noise(
    clean: Annotated[Path, typer.Argument(help="The picture without speckle.", show_default=False)],
    output: Annotated[Path, typer.Option("--output", "-o", help="The file to write.")],
    noise: Annotated[str, typer.Option(help=NOISE_HELP)],
    seed: Annotated[int | None, typer.Option(min=0, help="The same seed gives the same speckle.")] = None,
    dynamic_range: Annotated[
        float | None, typer.Option(help="Log-compress this many decibels into 0 to 255.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Add simulated speckle to a clean picture.

    `napari-despeckle add-noise clean.png -o noisy.tif --noise amplitude,0.523,2,4 --dynamic-range 60`
    """
    model = parse_noise(noise)
    scan = read(clean)
    # A picture that is too large is refused with the words "cannot be read as a whole".
    with naming_errors(clean, "a whole"):
        check_memory(_BYTES_PER_VALUE * scan.data.size)
    truth = np.asarray(scan.data)
    no_data = declared_by(scan).no_data
    # As a mask, a single False selects no pixel.
    missing = np.False_ if no_data is None else as_float32(truth) == np.float32(no_data)
    has_colours = scan.axes.endswith("S")
    noisy = add_noise_in_colour(np.where(missing, 0, truth), has_colours, model, seed, dynamic_range)
    noisy[missing] = no_data
    write(output, noisy, like=scan, overwrite=overwrite)


def methods(name: Annotated[str | None, typer.Argument(help="Show this method's options.")] = None) -> None:
    """List the methods, or explain one.

    `napari-despeckle methods nonconvex_tgv`
    """
    if name is None:
        overview = [
            (method.name, "yes" if method.volumes else "", method.summary) for method in METHODS.values()
        ]
        print_table(("Method", "3-D", "What it does"), overview)
        return
    method = find_method(name)
    standard_output.print(printable(f"{method.title}: {method.summary} {method.citation}"))
    rows = [
        (
            flag_for_option(parameter.name),
            parameter.default_in_words,
            parameter.allowed_values,
            parameter.help,
        )
        for parameter in method.parameters
        # The option "path" has no flag, since it asks for several results and a file holds only one.
        if parameter.name != "path"
    ]
    if rows:
        print_table(("Flag", "Default", "Values", "Meaning"), rows)


def view(
    inputs: Annotated[
        list[Path] | None, typer.Argument(help="Files, or folders of DICOM files or numbered pictures.")
    ] = None,
) -> None:
    """Open scans in napari, with the Despeckle panel.

    `napari-despeckle view loop.dcm`
    """
    paths = inputs or []
    missing = [path for path in paths if not path.exists()]
    if missing:
        raise FileNotFoundError(f"{missing[0]} does not exist")
    exit_status = subprocess.call([sys.executable, "-m", "napari_despeckle.plugin", *map(str, paths)])
    raise typer.Exit(exit_status)
