"""This package draws a source beside its results, as a figure or as a movie."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from ..._arrays import Array, Sliceable, as_image
from ..._files import as_printable_text
from ...io import Scan
from ...io.access import paths_of
from ...io.formats import refuse_to_replace
from ...io.rois import Roi
from ...solvers.engine.runner import ALONE, open_runner
from .plate import make_plate

#: The endings of the files that a figure can be written to.
FIGURE_SUFFIXES = (".pdf", ".svg", ".png")
#: The ending of a movie's file.
MOVIE_SUFFIX = ".mp4"
#: The note that is shown whenever a cropped figure or movie has been saved.
NOT_ANONYMOUS = (
    "Cropping to the scan area is no anonymisation: a name can lie within it. Look before you share the file."
)


def save_figure(
    path: str | os.PathLike[str],
    source: Scan | Sliceable,
    results: Mapping[str, Scan | Sliceable],
    *,
    regions: Sequence[Roi] = (),
    frame: int = 0,
    channel: int = 0,
    width: str | float = "double",
    residuals: bool = False,
    profiles: bool = True,
    crop: bool = True,
    limits: tuple[float, float] | None = None,
    background: str | None = None,
    letters: bool = True,
    overwrite: bool = False,
    progress: Callable[[float], object] | None = None,
) -> None:
    """Draw a source and its results side by side, with one grey scale and any scale bar.

    The file appears whole or not at all.

    Parameters
    ----------
    path
        A figure as .pdf, .svg or .png, or a movie of all frames as .mp4.
    source
        A `Scan`, which gives the scale bar and the frame rate, or an array.
    results
        Arrays or scans in the source's shape, by their titles.
    regions
        The regions to outline and name. In a figure, each area gets a zoomed inset. If their positions
        differ, only the regions of the frame are shown.
    frame
        The frame to show, counted from 0 through the slices of each time point. A movie shows that
        slice over time.
    channel
        The channel to show, if the scan has several. Colour is shown as it is.
    width
        The figure's width: ``"single"`` for a column of 85 mm, ``"double"`` for 175 mm, or millimetres.
    residuals
        Add a row with the source minus each result.
    profiles
        Add to a figure a plot along each line.
    crop
        Show only the scan area. **This is no anonymisation**, since a name can lie within it.
    limits
        The values for black and white. By default 0 and 255 for an 8-bit source, and else nearly its range.
    background
        The name of the area that gets no inset. By default it is any whose name starts with "background".
    letters
        Letter the panels of a figure: each picture, each area's insets and each plot.
    overwrite
        Replace a file that exists.
    progress
        A function that is called with the share that is done. It can cancel the work by raising.

    Examples
    --------
    >>> import numpy as np
    >>> scan = nd.Scan(np.random.default_rng(0).gamma(4, 25, (64, 64)), spacing=(0.2, 0.2))
    >>> nd.save_figure("figure.pdf", scan, {"Lee": nd.despeckle(scan, "lee")}, width="single")
    """
    path = Path(path).expanduser()
    if path.suffix.lower() not in (*FIGURE_SUFFIXES, MOVIE_SUFFIX):
        endings = f"{', '.join(FIGURE_SUFFIXES)} for a figure, or {MOVIE_SUFFIX} for a movie"
        raise ValueError(f"{path} must end with one of {endings}")
    scans = _as_scans(source, results)
    refuse_to_replace(path, (file for scan in scans for file in paths_of(scan)))
    with open_runner(None, progress) as runner:
        plate = make_plate(
            scans,
            ["Source", *results],
            regions,
            frame=frame,
            channel=channel,
            crop=crop,
            limits=limits,
            runner=runner.quiet(0),
            is_movie=path.suffix.lower() == MOVIE_SUFFIX,
        )
        # These modules are imported late, because matplotlib takes long to import.
        if path.suffix.lower() == MOVIE_SUFFIX:
            from .movie import write_movie

            for warning in write_movie(path, plate, residuals, overwrite, runner):
                warnings.warn(as_printable_text(f"{path}: {warning}"), UserWarning, stacklevel=2)
        else:
            from .figure import Design, write_figure

            write_figure(path, plate, Design(width, residuals, profiles, background, letters), overwrite)


def preview_figure(
    source: Scan | Sliceable,
    results: Mapping[str, Scan | Sliceable],
    *,
    regions: Sequence[Roi] = (),
    frame: int = 0,
    channel: int = 0,
    width: str | float = "double",
    residuals: bool = False,
    profiles: bool = True,
    crop: bool = True,
    limits: tuple[float, float] | None = None,
    background: str | None = None,
    letters: bool = True,
    columns: int = 1000,
) -> Array:
    """Return the figure that `save_figure` would write, as an 8-bit RGB picture that is `columns` wide."""
    from .figure import Design, render_figure

    scans = _as_scans(source, results)
    plate = make_plate(
        scans,
        ["Source", *results],
        regions,
        frame=frame,
        channel=channel,
        crop=crop,
        limits=limits,
        runner=ALONE,
    )
    return render_figure(plate, Design(width, residuals, profiles, background, letters), columns)


def _as_scans(source: Scan | Sliceable, results: Mapping[str, Scan | Sliceable]) -> list[Scan]:
    """Return the source and then each result as a scan, and refuse results that have no titles."""
    if not (isinstance(results, Mapping) and results):
        raise ValueError('results must hold at least one array by its title, such as {"Auto": denoised}')
    images = [source, *results.values()]
    return [image if isinstance(image, Scan) else Scan(as_image(image)) for image in images]
