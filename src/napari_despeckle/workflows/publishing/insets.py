"""The insets of a figure show each area enlarged, under the source and under each result.

Throughout, `plate` holds what the figure shows: the cropped source and results, and their regions. `rgbs` has
those pictures as they are printed, one for each of the figure's columns.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import Array, Box
from ...io.rois import Roi
from .marks import draw_regions, draw_scale_bar
from .page import GAP, Page, show_picture
from .plate import Plate

#: An inset shows its region's box, enlarged by this share for the surroundings.
_SURROUNDINGS = 0.3
#: It also shows this many more pixels on each side, so that even a tiny region has surroundings.
_MARGIN = 1
#: A pixel's centre is at whole numbers, so its edges lie this far to each side, and a picture starts at −0.5.
_HALF_PIXEL = 0.5
#: The width of the coloured line around an inset, in points.
_BORDER_WIDTH = 1.2
#: An inset's height is at least this share of its width.
_FLATTEST_INSET = 0.4
#: Two insets stand side by side only in a column that is wider than this many points.
_ROOM_FOR_TWO = 108.0
#: An area is black in print if nearly all of its pixels are darker than this, on a scale up to 255.
_BLACK = 16
#: That test ignores this share of the area's pixels, which are the brightest.
_STRAY_SHARE = 0.02


class _Window(NamedTuple):
    """A rectangle in a picture. Each field has a row and a column, in pixels that need not be whole."""

    centre: Array
    size: Array


def add_insets(page: Page, plate: Plate, rgbs: list[Array], background: str | None) -> None:
    """Add an enlarged view of each area under each picture, two side by side where there is room.

    The background gets none, since it is only there to be measured against. Nor does an area that is black.
    """
    areas = [roi for roi in plate.rois if not roi.is_line]
    if background is not None and background not in [roi.name for roi in areas]:
        names = ", ".join(roi.name for roi in areas) or "there are none"
        raise ValueError(f"background must name one of the areas ({names}), not {background!r}")
    areas = [roi for roi in areas if not _is_background(roi, background) and not _is_black(roi, plate, rgbs)]
    per_column = 2 if len(areas) > 2 and page.column_width > _ROOM_FOR_TWO else 1
    width = (page.column_width + GAP) / per_column - GAP
    for first in range(0, len(areas), per_column):
        _add_inset_row(page, plate, rgbs, areas[first : first + per_column], width)


def _is_background(roi: Roi, background: str | None) -> bool:
    """Say whether an area is the stated background, or without one, whether its name says that it is."""
    if background is not None:
        return roi.name == background
    return roi.name.casefold().startswith("background")


def _is_black(roi: Roi, plate: Plate, rgbs: list[Array]) -> bool:
    """Say whether an area's inset would be black in every picture, with its surroundings."""
    window = _window_around(roi, plate)
    box = _box_between(window.centre - window.size / 2, window.centre + window.size / 2)
    blocks = [rgb[box] for rgb in rgbs]
    return all(np.quantile(block.max(axis=-1), 1 - _STRAY_SHARE) < _BLACK for block in blocks)


def _add_inset_row(page: Page, plate: Plate, rgbs: list[Array], rois: list[Roi], width: float) -> None:
    """Add one row that has an inset of this width for each of the regions, under each picture."""
    windows = [_window_around(roi, plate) for roi in rois]
    tallest = max(plate.aspect * window.size[0] / window.size[1] for window in windows)
    height_to_width = float(np.clip(tallest, _FLATTEST_INSET, 1))
    titles = page.make_room_for_titles([roi.name for roi in rois], width)
    for number, (roi, window, title) in enumerate(zip(rois, windows, titles, strict=True)):
        start, stop = _fit_window(window, height_to_width / plate.aspect, plate.visible.shape)
        rows, columns = _box_between(start, stop)
        for column, rgb in enumerate(rgbs):
            left = page.lefts[column]
            axes = page.add_axes(left + number * (width + GAP), width, height_to_width * width)
            show_picture(axes, rgb[rows, columns], title, (rows.start, columns.start))
            axes.set(xlim=(start[1], stop[1]), ylim=(stop[0], start[0]))
            axes.spines[:].set(color=roi.colour, linewidth=_BORDER_WIDTH)
            draw_regions(axes, [roi])
            if column == 0:
                page.add_letter(axes)
        draw_scale_bar(axes, plate.pixel_mm)
    page.end_row(height_to_width * width, has_scale_bar=bool(plate.pixel_mm))


def _box_between(start: Array, stop: Array) -> Box:
    """Return the box of all pixels that a rectangle touches, given its top left and bottom right corner."""
    first_row, first_column = np.floor(start + _HALF_PIXEL).clip(0).astype(int)
    end_row, end_column = np.ceil(stop + _HALF_PIXEL).astype(int)
    return slice(first_row, end_row), slice(first_column, end_column)


def _window_around(roi: Roi, plate: Plate) -> _Window:
    """Return the rectangle that a region's inset must show: the region, and some of its surroundings."""
    pixels = roi.pixels(plate.visible.shape)
    first = np.min(pixels, axis=1)
    last = np.max(pixels, axis=1)
    size = (last - first + 1) * (1 + _SURROUNDINGS) + 2 * _MARGIN
    return _Window((first + last) / 2, np.minimum(size, plate.visible.shape))


def _fit_window(window: _Window, rows_per_column: float, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Widen a window to an inset's proportions, and return its top left and its bottom right corner.

    The window is moved to lie within a picture of this shape, or centred on the picture if it is larger.
    """
    proportions = np.array([rows_per_column, 1])
    size = proportions * (window.size / proportions).max()
    spare = np.subtract(shape, size)
    start = (window.centre - size / 2).clip(-_HALF_PIXEL, np.maximum(spare, 0) - _HALF_PIXEL)
    start += np.minimum(spare, 0) / 2
    return start, start + size
