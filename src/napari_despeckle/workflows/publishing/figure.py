"""The figure has the pictures in a row, and under them insets, residuals and profiles.

Lengths on the page are in points.
"""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ..._arrays import Array
from ...io.calibration import positive_or_none
from ..curves import curve_style
from ..drawing import publication_style, save_drawing
from ..frames import grey
from ..plots import mark_profile
from ..profiles import Line
from .insets import add_insets
from .marks import LETTER_WIDTH, LINE_HEIGHT, draw_regions, draw_scale_bar, wrap_text, write_names
from .page import POINTS_PER_INCH, Page, show_picture
from .plate import Limits, Plate, choose_residual_limits, rgb_rows

#: The widths of one and of two columns in millimetres, as most journals take them.
WIDTHS = {"single": 85.0, "double": 175.0}
#: The greatest width of a figure, in millimetres.
_WIDEST_MM = 500
#: The number of points in a millimetre.
_POINTS_PER_MM = POINTS_PER_INCH / 25.4
#: The least width of a picture, in points.
_NARROWEST = 36.0
#: The least height of a profile's plot, in points.
_PLOT_HEIGHT = 75.0
#: The share of the page's width that goes to a plot's legend.
_LEGEND_SHARE = 0.36
#: The width of the bar that shows a grey scale, in points.
_GREY_BAR_WIDTH = 4.0
#: A figure takes at most this many regions.
_MOST_REGIONS = 12


class Design(NamedTuple):
    """How a figure is laid out. The fields mean what the arguments of `save_figure` do."""

    width: str | float
    residuals: bool
    profiles: bool
    background: str | None
    letters: bool


def write_figure(path: Path, plate: Plate, design: Design, overwrite: bool) -> None:
    """Draw a plate as a figure, and write it in the format that the path's ending names."""
    with publication_style(plate.names, draws_letters=path.suffix.lower() != ".svg"):
        save_drawing(_draw_figure(plate, design), path, overwrite)


def render_figure(plate: Plate, design: Design, columns: int) -> Array:
    """Draw a plate as a figure, and return it as an 8-bit RGB picture with this many columns."""
    with publication_style(plate.names):
        figure = _draw_figure(plate, design)
        # The canvas rounds its size down, so it is given a trace more.
        figure.set_dpi((columns + 1e-3) / figure.get_figwidth())
        for axes in figure.axes:
            for image in axes.images:
                # Dropping pixels to fit a small preview would show speckle that the file does not have.
                image.set_interpolation("antialiased")
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        return np.array(canvas.buffer_rgba())[..., :3]


def _start_page(plate: Plate, design: Design) -> Page:
    """Return an empty page of the width that `save_figure` was given, if the plate fits on it."""
    width = design.width
    millimetres = WIDTHS.get(str(width)) or positive_or_none(width)
    if not millimetres or millimetres > _WIDEST_MM:
        raise ValueError(f"width must be single, double or up to {_WIDEST_MM} millimetres, not {width!r}")
    if len(plate.rois) > _MOST_REGIONS:
        raise ValueError(f"a figure has room for {_MOST_REGIONS} regions, not {len(plate.rois)}; choose some")
    page = Page(millimetres * _POINTS_PER_MM, len(plate.images), design.letters)
    if page.column_width < _NARROWEST:
        raise ValueError(
            f"{len(plate.images)} pictures do not fit in {millimetres:g} mm; widen the figure, or show fewer"
        )
    return page


def _draw_figure(plate: Plate, design: Design) -> Figure:
    """Lay out all rows of the figure."""
    page = _start_page(plate, design)
    pictures = plate.pictures(plate.box)
    titles = list(plate.images)
    residual_limits = choose_residual_limits(pictures) if design.residuals else None
    rows = rgb_rows(plate, pictures, residual_limits)

    picture_axes = _add_picture_row(page, plate, rows[0], titles, plate.limits)
    for axes in picture_axes:
        draw_regions(axes, plate.rois)
    write_names(picture_axes[0], plate.rois, page.column_width, _picture_height(page, plate))
    add_insets(page, plate, rows[0], design.background)
    if residual_limits:
        residual_titles = [f"Source − {title}" for title in titles[1:]]
        _add_picture_row(page, plate, rows[1], residual_titles, residual_limits)
    for roi in plate.rois:
        if design.profiles and roi.is_line:
            _add_profile_plot(page, plate, Line.from_scan(plate.scan, roi), pictures)
    return page.finish()


def _picture_height(page: Page, plate: Plate) -> float:
    """Return the height of a picture that fills one of the page's columns."""
    rows, columns = plate.visible.shape
    return page.column_width * plate.aspect * rows / columns


def _add_picture_row(
    page: Page, plate: Plate, rgbs: list[Array], titles: list[str], limits: Limits
) -> list[Any]:
    """Add a row of pictures in the page's last columns, with both their scales, and return their axes."""
    height = _picture_height(page, plate)
    titles = page.make_room_for_titles(titles, page.column_width)
    lefts = page.lefts[-1 - len(rgbs) : -1]
    picture_axes = [page.add_axes(left, page.column_width, height) for left in lefts]
    for axes, rgb, title in zip(picture_axes, rgbs, titles, strict=True):
        show_picture(axes, rgb, title)
        page.add_letter(axes)
    draw_scale_bar(picture_axes[-1], plate.pixel_mm)
    grey_bar = page.add_axes(page.lefts[-1], _GREY_BAR_WIDTH, height)
    grey_scale = ScalarMappable(Normalize(*limits), "gray")
    page.figure.colorbar(grey_scale, grey_bar, format=lambda value, _: f"{value:g}")
    grey_bar.tick_params(length=2, pad=1.5)
    page.end_row(height, has_scale_bar=bool(plate.pixel_mm))
    return picture_axes


def _add_profile_plot(page: Page, plate: Plate, line: Line, pictures: list[Array]) -> None:
    """Plot each picture along a line, and mark its edges. The legend has its width or its rise."""
    profiles = [line.profile(grey(picture)) for picture in pictures]
    widths = [profile.fwhm for profile in profiles]
    rises = [profile.rise for profile in profiles]
    is_edge = np.count_nonzero(np.isfinite(rises)) > np.count_nonzero(np.isfinite(widths))
    metric_name = "10–90 % rise" if is_edge else "FWHM"
    values = rises if is_edge else widths

    legend_width = _LEGEND_SHARE * page.width
    labels = []
    for title, value in zip(plate.images, values, strict=True):
        label = f"{title}: {value:.3g}" if math.isfinite(value) else title
        labels.append(wrap_text(label, legend_width - 6 * LETTER_WIDTH))
    legend_height = LINE_HEIGHT * sum(1.3 + label.count("\n") for label in labels)

    # The numbers and the label of the vertical axis stand to the left of the plot.
    left = 7 * LETTER_WIDTH + 2 * LINE_HEIGHT
    width = page.width - left - legend_width
    height = max(_PLOT_HEIGHT, legend_height)
    (title,) = page.make_room_for_titles([line.roi.name], width)
    axes = page.add_axes(left, width, height)
    axes.set(title=title, xlabel=f"Distance ({line.unit})", ylabel="Brightness", xlim=(0, profiles[0].length))
    page.add_letter(axes)
    axes.spines[["top", "right"]].set_visible(False)
    curves = [
        axes.plot(profile.distances, profile.values, **curve_style(index))[0]
        for index, profile in enumerate(profiles)
    ]
    for profile, curve in zip(profiles, curves, strict=True):
        # Only the first result's marks are lettered, because those of all curves would run together.
        mark_profile(axes, profile, curve.get_color(), line.unit if profile is profiles[1] else None)
    axes.legend(
        curves,
        labels,
        title=f"{metric_name} ({line.unit})" if np.isfinite(values).any() else "",
        frameon=False,
        handlelength=1.2,
        loc="upper left",
        bbox_to_anchor=(1.02, 1),
        borderaxespad=0,
        alignment="left",
    )
    page.top += height + 3 * LINE_HEIGHT
