"""``napari-despeckle compare``"""

import re
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from .._arrays import Mask
from ..io import Scan
from ..io.access import declared_by, paths_of, pixels_of
from ..io.fiji import load_regions
from ..io.formats import refuse_to_replace
from ..io.rois import Roi
from ..pipeline.geometry.axes import fitted
from ..pipeline.recipes.recipe import Recipe
from ..solvers.engine.runner import running
from ..workflows.comparison import Candidate, Comparison, Trial, combinations
from ..workflows.figures import Regions, as_text
from ..workflows.frames import Frame, layout_of, picture_in, read_with_results, scan_like
from ..workflows.profiles import Line
from ..workflows.report import write_csv, write_html, write_profile_csv
from .console import caution, out, printable, show_table
from .flags import Axes, FrameNumber, Overwrite, PixelSize, Series

_BOX = "ROWS,COLUMNS"


def _rectangle(flag: str, text: str, shape: tuple[int, ...]) -> Mask:
    if not (match := re.fullmatch(r"(\d+):(\d+),(\d+):(\d+)", text.replace(" ", ""))):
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


def _regions(target: str | None, background: str | None, rois: list[Roi], shape: tuple[int, ...]) -> Regions:
    """Unless they are given, the first area is the target and the others are the background."""
    areas = {roi.name: roi for roi in rois if not roi.is_line}

    def mask(flag: str, text: str) -> Mask:
        return areas[text].mask(shape) if text in areas else _rectangle(flag, text, shape)

    if not (target := target or next((name for name in areas if name != background), None)):
        if background:
            raise ValueError("--background needs a --target")
        return Regions()
    others = [background] if background else [name for name in areas if name != target]
    return Regions.of([mask("--target", target), *(mask("--background", each) for each in others)])


def _line(text: str | None, rois: list[Roi], scan: Scan, shape: tuple[int, ...]) -> Line | None:
    for roi in rois:
        if roi.is_line and text in (None, roi.name):
            return Line.on(scan, roi)
    if text is None:
        return None
    if not (match := re.fullmatch(r"(\d+),(\d+):(\d+),(\d+)", text.replace(" ", ""))):
        raise ValueError(
            "--line must be the row and column of each end, such as 120,80:120,260, "
            f"or a name from --regions, not {text!r}"
        )
    ends = np.array(match.groups(), float).reshape(2, 2)
    if (ends >= shape).any():
        raise ValueError(f"--line {text} leaves the {shape[0]} × {shape[1]} picture")
    return Line.on(scan, Roi("line", "line", ends))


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
        typer.Option(help="frames, time or volume. Repeat it for each.", show_default="frames"),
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
        str | None, typer.Option(metavar=_BOX, help="Such as 100:140,200:260.", show_default="all")
    ] = None,
    background: Annotated[
        str | None, typer.Option(metavar=_BOX, help="Uniform tissue, for contrast, CNR and ENL.")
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
) -> None:
    """Compare methods on one frame, in figures.

    `napari-despeckle compare scan.dcm -m auto -m srad --target 100:140,200:260 --html report.html`
    """
    source, results = read_with_results(scan, result or (), series, axes, pixel_size)
    names = method or ([] if result else ["auto", "lee", "rof"])
    recipes = [fitted(each, source) for each in combinations(names, strength or [1.0], stack or ["frames"])]
    layout = layout_of(source)
    if frame >= (count := int(np.prod(layout.counts))):
        raise ValueError(f"--frame must be below {count} for {scan}")
    box = layout.box([int(at) for at in np.unravel_index(frame, layout.counts)] if layout.counts else [])
    rois = load_regions(regions, layout.frame) if regions else []
    across = _line(line, rois, source, layout.frame)
    if profiles and not across:
        raise ValueError("--profiles needs a --line, or --regions with one")
    writers = (csv, write_csv), (profiles, write_profile_csv), (html, write_html)
    exports = [(path, writer) for path, writer in writers if path]
    for path, _ in exports:
        refuse_to_replace(path, filter(None, (scan, *paths_of(source), *(result or ()), clean, regions)))
    given = [
        Candidate(path.name, picture_in(pixels_of(each), layout, box))
        for path, each in zip(result or (), results, strict=True)
    ]
    trial = Trial(
        scan.name + f", frame {frame}" * (count > 1),
        Frame(pixels_of(source), layout, box, declared_by(source)),
        fitted(Recipe(), source),
        recipes,
        given,
        _regions(target, background, rois, layout.frame),
        picture_in(pixels_of(scan_like(source, clean)), layout, box) if clean else None,
        across,
    )
    with running() as runner:
        comparison = Comparison.of(trial, runner)
    columns, rows = comparison.shown()
    figures = zip(columns, np.transpose(rows), strict=True)
    show_table(
        ["", *(c.name for c in comparison.candidates)], [(c.title, *map(as_text, row)) for c, row in figures]
    )
    out.print(
        printable(comparison.verdict + (f" Lengths are in {across.unit}." if across else "")), soft_wrap=True
    )
    if comparison.warning:
        caution(comparison.warning)
    for path, writer in exports:
        writer(comparison, path, overwrite)
