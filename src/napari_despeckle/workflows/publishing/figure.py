"""The figure has the pictures in a row, and under them insets, residuals and profiles.

Lengths on the page are in points.
"""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ..._arrays import Array
from ...io.calibration import positive
from ...io.rois import COLOURS, Roi
from ..drawing import publication_style, save_drawing
from ..frames import grey
from ..profiles import Line
from .marks import LETTER_WIDTH, LINE_HEIGHT, draw_regions, draw_scale_bar, wrap_text
from .plate import Limits, Plate, choose_residual_limits, rgb_rows

#: The widths of one and of two columns in millimetres, as most journals take them.
WIDTHS = {"single": 85.0, "double": 175.0}
#: The greatest width of a figure, in millimetres.
_WIDEST_MM = 500
#: The number of points in an inch.
_POINTS_PER_INCH = 72
#: The number of points in a millimetre.
_POINTS_PER_MM = _POINTS_PER_INCH / 25.4
#: The empty border at the page's top and left, in points.
_MARGIN = 1.0
#: The gap between two pictures, in points.
_GAP = 4.0
#: The least width of a picture, in points.
_NARROWEST = 36.0
#: The least height of a profile's plot, in points.
_PLOT_HEIGHT = 75.0
#: The share of the page's width that goes to a plot's legend.
_LEGEND_SHARE = 0.36
#: The width of the bar that shows a grey scale, in points.
_GREY_BAR_WIDTH = 4.0
#: The room for that bar together with its numbers, in points.
_GREY_BAR_ROOM = 42.0
#: A figure takes at most this many regions.
_MOST_REGIONS = 12
#: An inset shows its region's box, enlarged by this share for the surroundings.
_SURROUNDINGS = 0.3
#: An inset's height is at least this share of its width.
_FLATTEST_INSET = 0.4


class _Page:
    """A page has a fixed width, with a column for each picture, and grows downwards as rows are added."""

    def __init__(self, width: float, column_count: int) -> None:
        """Start an empty page that is `width` points wide."""
        self.figure = Figure()
        self.width = width
        #: The distance from the page's top to the row that is drawn next.
        self.top = _MARGIN
        self.column_width = (width - _MARGIN - _GREY_BAR_ROOM) / column_count - _GAP
        #: The left edge of each column, and last that of the grey scales.
        self.lefts = _MARGIN + (self.column_width + _GAP) * np.arange(column_count + 1)
        self._rectangles: dict[Any, tuple[float, float, float, float]] = {}

    def add_axes(self, left: float, width: float, height: float) -> Any:
        """Add axes to the current row. They get their place in `finish`, when the page's height is known."""
        axes = self.figure.add_axes((0, 0, 1, 1))
        self._rectangles[axes] = (left, self.top, width, height)
        return axes

    def make_room_for_titles(self, titles: Sequence[str], width: float) -> list[str]:
        """Return the titles broken into lines of this width, and move the current row down below them."""
        titles = [wrap_text(title, width) for title in titles]
        line_count = 1 + max(title.count("\n") for title in titles)
        self.top += 3 + LINE_HEIGHT * line_count
        return titles

    def finish(self) -> Figure:
        """Give the figure its height, put all axes in their places, and return the figure."""
        page_height = self.top
        self.figure.set_size_inches(self.width / _POINTS_PER_INCH, page_height / _POINTS_PER_INCH)
        for axes, (left, top, width, height) in self._rectangles.items():
            bottom = page_height - top - height
            axes.set_position(
                (left / self.width, bottom / page_height, width / self.width, height / page_height)
            )
        return self.figure


class _Window(NamedTuple):
    """A rectangle in a picture. Each field has a row and a column, in pixels that need not be whole."""

    centre: Array
    size: Array


def write_figure(
    path: Path, plate: Plate, width: str | float, residuals: bool, profiles: bool, overwrite: bool
) -> None:
    """Draw a plate as a figure, and write it in the format that the path's ending names."""
    with publication_style(plate.names, draws_letters=path.suffix.lower() != ".svg"):
        save_drawing(_draw_figure(plate, width, residuals, profiles), path, overwrite)


def _start_page(plate: Plate, width: str | float) -> _Page:
    """Return an empty page of the width that `save_figure` was given, if the plate fits on it."""
    millimetres = WIDTHS.get(str(width)) or positive_or_none(width)
    if not millimetres or millimetres > _WIDEST_MM:
        raise ValueError(f"width must be single, double or up to {_WIDEST_MM} millimetres, not {width!r}")
    if len(plate.rois) > _MOST_REGIONS:
        raise ValueError(f"a figure has room for {_MOST_REGIONS} regions, not {len(plate.rois)}; choose some")
    page = _Page(millimetres * _POINTS_PER_MM, len(plate.images))
    if page.column_width < _NARROWEST:
        raise ValueError(
            f"{len(plate.images)} pictures do not fit in {millimetres:g} mm; widen the figure, or show fewer"
        )
    return page


def _draw_figure(plate: Plate, width: str | float, residuals: bool, profiles: bool) -> Figure:
    """Lay out all rows of the figure."""
    page = _start_page(plate, width)
    pictures = plate.pictures(plate.box)
    titles = list(plate.images)
    residual_limits = choose_residual_limits(pictures) if residuals else None
    rows = rgb_rows(plate, pictures, residual_limits)

    picture_axes = _add_picture_row(page, plate, rows[0], titles, plate.limits)
    for number, axes in enumerate(picture_axes):
        draw_regions(axes, plate.rois, with_names=number == 0)
    draw_scale_bar(picture_axes[-1], plate.pixel_mm)
    _add_insets(page, plate, rows[0])
    if residual_limits:
        residual_titles = [f"Source − {title}" for title in titles[1:]]
        _add_picture_row(page, plate, rows[1], residual_titles, residual_limits)
    for roi in plate.rois:
        if profiles and roi.is_line:
            _add_profile_plot(page, plate, Line.from_scan(plate.scan, roi), pictures)
    return page.finish()


def _show_picture(axes: Any, rgb: Array, title: str, corner: Sequence[int] = (0, 0)) -> None:
    """Show an RGB picture without resampling it. Its first pixel lies at the row and column `corner`."""
    top, left = np.subtract(corner, 0.5)
    bottom, right = np.add(corner, rgb.shape[:2]) - 0.5
    axes.imshow(rgb, interpolation="none", aspect="auto", extent=(left, right, bottom, top))
    axes.set(xticks=[], yticks=[], title=title, facecolor="black")


def _add_picture_row(
    page: _Page, plate: Plate, rgbs: list[Array], titles: list[str], limits: Limits
) -> list[Any]:
    """Add a row of pictures in the page's last columns, with their grey scale, and return their axes."""
    rows, columns = plate.visible.shape
    height = page.column_width * plate.aspect * rows / columns
    titles = page.make_room_for_titles(titles, page.column_width)
    lefts = page.lefts[-1 - len(rgbs) : -1]
    picture_axes = [page.add_axes(left, page.column_width, height) for left in lefts]
    for axes, rgb, title in zip(picture_axes, rgbs, titles, strict=True):
        _show_picture(axes, rgb, title)
    grey_bar = page.add_axes(page.lefts[-1], _GREY_BAR_WIDTH, height)
    grey_scale = ScalarMappable(Normalize(*limits), "gray")
    page.figure.colorbar(grey_scale, grey_bar, format=lambda value, _: f"{value:g}")
    grey_bar.tick_params(length=2, pad=1.5)
    page.top += height + _GAP
    return picture_axes


def _add_insets(page: _Page, plate: Plate, rgbs: list[Array]) -> None:
    """Add an enlarged view of each area under each picture, two side by side where there is room."""
    areas = [roi for roi in plate.rois if not roi.is_line]
    per_column = 2 if len(areas) > 2 and page.column_width > 3 * _NARROWEST else 1
    width = (page.column_width + _GAP) / per_column - _GAP
    for first in range(0, len(areas), per_column):
        _add_inset_row(page, plate, rgbs, areas[first : first + per_column], width)


def _add_inset_row(page: _Page, plate: Plate, rgbs: list[Array], rois: list[Roi], width: float) -> None:
    """Add one row that has an inset of this width for each of the regions, under each picture."""
    windows = [_window_around(roi, plate) for roi in rois]
    tallest = max(plate.aspect * window.size[0] / window.size[1] for window in windows)
    height_to_width = float(np.clip(tallest, _FLATTEST_INSET, 1))
    titles = page.make_room_for_titles([roi.name for roi in rois], width)
    for number, (roi, window, title) in enumerate(zip(rois, windows, titles, strict=True)):
        start, stop = _fit_window(window, height_to_width / plate.aspect, plate.visible.shape)
        first_row, first_column = np.floor(start + 0.5).clip(0).astype(int)
        end_row, end_column = np.ceil(stop + 0.5).astype(int)
        for left, rgb in zip(page.lefts, rgbs, strict=False):
            axes = page.add_axes(left + number * (width + _GAP), width, height_to_width * width)
            _show_picture(
                axes, rgb[first_row:end_row, first_column:end_column], title, (first_row, first_column)
            )
            axes.set(xlim=(start[1], stop[1]), ylim=(stop[0], start[0]))
            axes.spines[:].set(color=roi.colour, linewidth=1.2)
            draw_regions(axes, [roi], with_names=False)
        draw_scale_bar(axes, plate.pixel_mm)
    page.top += height_to_width * width + _GAP


def _window_around(roi: Roi, plate: Plate) -> _Window:
    """Return the rectangle that a region's inset must show: the region, and some of its surroundings."""
    pixels = roi.pixels(plate.visible.shape)
    first = np.min(pixels, axis=1)
    last = np.max(pixels, axis=1)
    size = (last - first + 1) * (1 + _SURROUNDINGS) + 2
    return _Window((first + last) / 2, np.minimum(size, plate.visible.shape))


def _fit_window(window: _Window, rows_per_column: float, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Widen a window to an inset's proportions, and return its top left and its bottom right corner.

    The window is moved to lie within a picture of this shape, or centred on the picture if it is larger.
    """
    proportions = np.array([rows_per_column, 1])
    size = proportions * (window.size / proportions).max()
    spare = np.subtract(shape, size)
    start = (window.centre - size / 2).clip(-0.5, np.maximum(spare, 0) - 0.5)
    start += np.minimum(spare, 0) / 2
    return start, start + size


def _add_profile_plot(page: _Page, plate: Plate, line: Line, pictures: list[Array]) -> None:
    """Plot each picture along a line. The legend has each one's width at half height, or else its rise."""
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
    axes.set_prop_cycle(color=["0.6", COLOURS[6], COLOURS[5], *COLOURS[2::-1], COLOURS[4], "black"])
    axes.spines[["top", "right"]].set_visible(False)
    curves = [axes.plot(profile.distances, profile.values, linewidth=0.9)[0] for profile in profiles]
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
