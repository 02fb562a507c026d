"""The small commands."""

import json
import subprocess
import sys
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from .. import noise as noises
from .._arrays import as_float32
from ..analysis import analyse
from ..io import read
from ..io.access import declared_by, details_of, revised
from ..io.guards import check_memory, naming
from ..methods import METHODS, find_method
from ..pipeline.geometry.axes import fitted
from ..pipeline.plan import request_for
from ..pipeline.recipes.recipe import Recipe
from ..workflows.inputs import find_sources
from ..workflows.results import write
from .console import caution, complain, out, printable, show_table
from .flags import NOISE_HELP, Axes, Inputs, Overwrite, flag_of, parse_noise


def estimate(
    inputs: Inputs,
    as_json: Annotated[bool, typer.Option("--json", help="One JSON object a line.")] = False,
    axes: Axes = None,
) -> None:
    """Measure the speckle of scans, and change nothing.

    `napari-despeckle estimate study --json`
    """
    rows, (sources, passed_over) = [], find_sources(inputs, axes=axes)
    for path, reason in passed_over.items():
        caution(f"{path} is passed over: {reason}")
    for source in sources:
        try:
            scan = source.read()
            noise = analyse(scan, request_for(fitted(Recipe(), scan))).noise
        except (ValueError, OSError, MemoryError) as error:
            complain(error)
            continue
        assert noise is not None
        for note in details_of(scan).notes:
            caution(f"{source}: {note}")
        rows.append((source, noise.model, f"{noise.sigma:.4g}", noise))
        if as_json:
            print(
                json.dumps(
                    {
                        "file": str(source.paths[0]),
                        **({} if source.series is None else {"series": source.series}),
                        "model": noise.model,
                        "sigma": noise.sigma,
                        "grain": noise.grain,
                        **({"offset": noise.offset, "read": noise.read} if noise.model == "poisson" else {}),
                    }
                )
            )
    if not as_json:
        show_table(("Scan", "Model", "Sigma", "In words"), rows)
    raise typer.Exit(int(len(rows) < len(sources)))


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
    model, scan = parse_noise(noise), read(clean)
    with naming(clean, "a whole"):
        check_memory(16 * scan.data.size)
    truth, no_data = np.asarray(scan.data), declared_by(scan).no_data
    missing = np.False_ if no_data is None else as_float32(truth) == np.float32(no_data)
    noisy = noises.add_noise_in_colour(
        np.where(missing, 0, truth), scan.axes.endswith("S"), model, seed, dynamic_range
    )
    noisy[missing] = no_data
    write(output, noisy, like=revised(scan, origin={}), overwrite=overwrite)


def methods(name: Annotated[str | None, typer.Argument(help="Show this method's options.")] = None) -> None:
    """List the methods, or explain one.

    `napari-despeckle methods nonconvex_tgv`
    """
    if name is None:
        show_table(
            ("Method", "3-D", "What it does"),
            [(m.name, "yes" * bool(m.volumes), m.summary) for m in METHODS.values()],
        )
        return
    method = find_method(name)
    out.print(printable(f"{method.title}: {method.summary} {method.citation}"))
    rows = [
        (flag_of(p.name), p.default_in_words, p.valid, p.help) for p in method.parameters if p.name != "path"
    ]
    if rows:
        show_table(("Flag", "Default", "Values", "Meaning"), rows)


def view(
    inputs: Annotated[
        list[Path] | None, typer.Argument(help="Files, or folders of DICOM files or numbered pictures.")
    ] = None,
) -> None:
    """Open scans in napari, with the Despeckle panel.

    `napari-despeckle view loop.dcm`
    """
    for path in inputs or ():
        if not path.exists():
            raise FileNotFoundError(f"{path} does not exist")
    raise typer.Exit(
        subprocess.call([sys.executable, "-m", "napari_despeckle.plugin", *map(str, inputs or ())])
    )
