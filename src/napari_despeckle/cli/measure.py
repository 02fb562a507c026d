"""``napari-despeckle measure``"""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from .._arrays import Box
from ..analysis.layout import Layout
from ..io import Scan, fiji, read
from ..io.access import declared_by, paths_of, pixels_of
from ..io.formats import refuse_to_replace
from ..solvers.engine.runner import ALONE
from ..workflows import measuring
from ..workflows.figures import as_text
from ..workflows.frames import layout_of, picture_in, read_with_results
from ..workflows.measuring import Frames, Pixels, Row, labelled, write_measurements
from .console import caution, out, printable, show_table
from .flags import Axes, Overwrite, PixelSize, Series


def measure(
    scan: Annotated[Path, typer.Argument(help="A picture, a loop or a volume.", show_default=False)],
    regions: Annotated[
        Path,
        typer.Option(
            help="Fiji's .zip or .roi, or a label picture with 0 outside, of a frame or of the whole scan."
        ),
    ],
    csv: Annotated[Path | None, typer.Option(help="Write the table here.", show_default="print it")] = None,
    result: Annotated[
        list[Path] | None, typer.Option(help="A despeckled version, to be measured too.")
    ] = None,
    name: Annotated[
        list[str] | None, typer.Option(metavar="LABEL=NAME", help="Such as 1=liver. Repeat it for each.")
    ] = None,
    background: Annotated[
        str | None, typer.Option(metavar="REGION", help="A label or a name, for contrast, CNR and gCNR.")
    ] = None,
    series: Series = None,
    axes: Axes = None,
    pixel_size: PixelSize = None,
    overwrite: Overwrite = False,
) -> None:
    """Measure regions in every frame: mean, spread, contrast, area and time.

    `napari-despeckle measure loop.dcm --regions labels.tif --background 2 --csv out.csv`
    """
    source, results = read_with_results(scan, result or (), series, axes, pixel_size)
    names = dict(map(_named, name or ()))
    if csv:
        refuse_to_replace(csv, (scan, *paths_of(source), regions, *(result or ())))
    frames = Frames.of(source)
    images = {"source": pixels_of(source)} | {
        str(path): pixels_of(each) for path, each in zip(result or (), results, strict=True)
    }
    pictures = {title: partial(picture_in, image, frames.layout) for title, image in images.items()}
    if background and background.isdecimal():
        background = names.get(int(background), background)
    if regions.suffix.lower() not in fiji.SUFFIXES:
        regions_in = _painted(regions, source, names)
    elif names:
        raise ValueError(f"--name is for a label picture; the regions in {regions} have their own names")
    else:
        regions_in = _drawn(regions, frames.layout.frame)
    rows = measuring.measure(frames, pictures, regions_in, background, ALONE)
    if csv:
        write_measurements(rows, csv, overwrite)
        out.print(printable(f"{len(rows)} rows. Output: {csv}"), soft_wrap=True)
    else:
        show_table(Row._fields, ([as_text(c) if isinstance(c, float) else c for c in row] for row in rows))


def _named(text: str) -> tuple[int, str]:
    label, _, name = map(str.strip, text.partition("="))
    if not (label.isdecimal() and name):
        raise ValueError(f"--name must be a label and its name, such as 1=liver, not {text!r}")
    return int(label), name


def _drawn(path: Path, shape: tuple[int, ...]) -> Callable[[Box], Pixels]:
    rois = fiji.load_regions(path, shape)
    areas = {roi.name: roi.pixels(shape) for roi in rois if not roi.is_line}
    if not areas:
        raise ValueError(f"{path} holds only lines; `compare` and `figure` take their profiles")
    if lines := ", ".join(roi.name for roi in rois if roi.is_line):
        caution(
            f"Lines have no area, and are passed over: {lines}. `compare` and `figure` take their profiles."
        )
    return lambda _: areas


def _painted(path: Path, scan: Scan, names: dict[int, str]) -> Callable[[Box], Pixels]:
    painted, layout = read(path), layout_of(scan)
    labels = np.asarray(pixels_of(painted))
    if painted.axes.endswith("S") and labels.dtype == np.uint8 and not declared_by(painted).bands:
        colours = labels[..., :3].astype(np.int64)
        if (colours == colours[..., :1]).all():
            labels = colours[..., 0]
        else:
            labels = colours @ [0x10000, 0x100, 1]
            names = {int(colour): f"#{colour:06x}" for colour in np.unique(labels)} | names
    if labels.dtype.kind not in "biu" and not (
        np.isfinite(labels).all() and (labels == labels.real.round()).all()
    ):
        raise ValueError(
            f"{path} holds fractions or gaps, but labels are whole numbers; give a label picture"
        )
    if labels.ndim == 3 and "Z" in scan.axes and "T" in scan.axes:
        layout = Layout.of(layout.shape, layout.channel, "volume", (*layout.leading, *layout.spatial))
    labels = layout.aligned(labels, str(path))
    if (frame := labels.squeeze()).shape == layout.frame[-2:]:
        same = labelled(frame, names)
        return lambda _: same

    def in_frame(box: Box) -> Pixels:
        spans = tuple(
            slice(None) if size == 1 else span for size, span in zip(labels.shape, box, strict=True)
        )
        return labelled(labels[spans].reshape(layout.frame[-2:]), names)

    return in_frame
