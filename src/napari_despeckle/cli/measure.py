"""The subcommand ``napari-despeckle measure`` measures regions in every frame of a scan and its results."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from .._arrays import Array, Box
from ..analysis.layout import Layout
from ..io import Scan, fiji, read
from ..io.access import declared_by, paths_of, pixels_of
from ..io.formats import refuse_to_replace
from ..solvers.engine.runner import ALONE
from ..workflows import measuring
from ..workflows.figures import as_text
from ..workflows.frames import layout_of, picture_in, read_with_results
from ..workflows.measuring import Frames, Pixels, Row, labelled, write_measurements
from .console import caution, print_line, show_table
from .flags import Axes, Overwrite, PixelSize, Series

#: A function that takes the box of a frame, and returns the pixels of each region there, by its name.
_RegionsInFrame = Callable[[Box], Pixels]
#: The factors that pack 8-bit red, green and blue into one number, as in the notation #rrggbb.
_COLOUR_PLACE_VALUES = (0x10000, 0x100, 1)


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
    result_paths = result or []
    source, results = read_with_results(scan, result_paths, series, axes, pixel_size)
    label_names = dict(_parse_label_name(text) for text in name or ())
    if csv:
        refuse_to_replace(csv, (scan, *paths_of(source), regions, *result_paths))
    frames = Frames.of(source)
    pictures = {"source": partial(picture_in, pixels_of(source), frames.layout)}
    for path, result_scan in zip(result_paths, results, strict=True):
        pictures[str(path)] = partial(picture_in, pixels_of(result_scan), frames.layout)
    if background and background.isdecimal():
        # A label that has been given a name is known only by that name from here on.
        background = label_names.get(int(background), background)
    if regions.suffix.lower() in fiji.SUFFIXES:
        if label_names:
            raise ValueError(f"--name is for a label picture; the regions in {regions} have their own names")
        regions_in_frame = _load_fiji_regions(regions, frames.layout.frame)
    else:
        regions_in_frame = _load_label_picture(regions, source, label_names)
    rows = measuring.measure(frames, pictures, regions_in_frame, background, ALONE)
    if csv:
        write_measurements(rows, csv, overwrite)
        print_line(f"{len(rows)} rows. Output: {csv}")
    else:
        show_table(Row._fields, [_format_row(row) for row in rows])


def _format_row(row: Row) -> list[object]:
    """Return the cells of a row of measurements, with each fractional number as short text."""
    return [as_text(cell) if isinstance(cell, float) else cell for cell in row]


def _parse_label_name(text: str) -> tuple[int, str]:
    """Return the label and the name in a value of ``--name``, such as "1=liver"."""
    label, _, name = text.partition("=")
    label = label.strip()
    name = name.strip()
    if not label.isdecimal() or not name:
        raise ValueError(f"--name must be a label and its name, such as 1=liver, not {text!r}")
    return int(label), name


def _load_fiji_regions(path: Path, frame_shape: tuple[int, ...]) -> _RegionsInFrame:
    """Load the areas in a file of Fiji's regions, which serve for every frame, and warn of any lines."""
    rois = fiji.load_regions(path, frame_shape)
    areas = {roi.name: roi.pixels(frame_shape) for roi in rois if not roi.is_line}
    if not areas:
        raise ValueError(f"{path} holds only lines; `compare` and `figure` take their profiles")
    line_names = ", ".join(roi.name for roi in rois if roi.is_line)
    if line_names:
        caution(
            f"Lines have no area, and are passed over: {line_names}. "
            "`compare` and `figure` take their profiles."
        )
    return lambda _box: areas


def _labels_from_colours(colours: Array) -> tuple[Array, dict[int, str]]:
    """Return one label for each colour of an 8-bit RGB or RGBA painting, and the names of those labels.

    A colour is named as #rrggbb. In a painting that is all grey, the labels are the unnamed grey values.
    """
    rgb = colours[..., :3].astype(np.int64)
    is_grey = (rgb == rgb[..., :1]).all()
    if is_grey:
        return rgb[..., 0], {}
    labels = rgb @ _COLOUR_PLACE_VALUES
    return labels, {int(label): f"#{label:06x}" for label in np.unique(labels)}


def _holds_whole_numbers(values: Array) -> bool:
    """Say whether all the values are whole numbers, whatever their type is."""
    if values.dtype.kind in "biu":
        return True
    return bool(np.isfinite(values).all() and (values == values.real.round()).all())


def _read_labels(path: Path) -> tuple[Array, dict[int, str]]:
    """Read a label picture, and return its labels and the names that their colours give them, if any."""
    painting = read(path)
    labels = np.asarray(pixels_of(painting))
    is_colour = painting.axes.endswith("S") and labels.dtype == np.uint8 and not declared_by(painting).bands
    if is_colour:
        return _labels_from_colours(labels)
    if not _holds_whole_numbers(labels):
        raise ValueError(
            f"{path} holds fractions or gaps, but labels are whole numbers; give a label picture"
        )
    return labels, {}


def _load_label_picture(path: Path, scan: Scan, label_names: dict[int, str]) -> _RegionsInFrame:
    """Load the regions of a label picture, which has the shape of a frame, of a volume or of the scan."""
    labels, colour_names = _read_labels(path)
    names = colour_names | label_names
    layout = layout_of(scan)
    if labels.ndim == 3 and "Z" in scan.axes and "T" in scan.axes:
        # In a recording of volumes, labels with three axes are one volume that serves for every time point.
        layout = Layout.of(layout.shape, layout.channel, "volume", (*layout.leading, *layout.spatial))
    labels = layout.aligned(labels, str(path))
    frame_shape = layout.frame[-2:]
    if labels.squeeze().shape == frame_shape:
        regions_of_every_frame = labelled(labels.squeeze(), names)
        return lambda _box: regions_of_every_frame

    def regions_in_frame(box: Box) -> Pixels:
        """Return the regions in the frame at `box`. An axis that the labels lack is not indexed."""
        label_box = tuple(
            slice(None) if length == 1 else span for length, span in zip(labels.shape, box, strict=True)
        )
        return labelled(labels[label_box].reshape(frame_shape), names)

    return regions_in_frame
