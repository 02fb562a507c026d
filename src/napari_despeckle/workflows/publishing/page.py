"""The page of a figure lays out rows of lettered panels. Lengths on the page are in points."""

import string
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..._arrays import Array
from ..drawing import FONT_SIZE
from ..fonts import DEFAULT_FAMILY
from .marks import LINE_HEIGHT, SCALE_BAR_ROOM, wrap_text

#: The number of points in an inch.
POINTS_PER_INCH = 72
#: The empty border at the page's top and left, in points.
_MARGIN = 1.0
#: The gap between two pictures, in points.
GAP = 4.0
#: The room for that bar together with its numbers, in points.
_GREY_BAR_ROOM = 42.0
#: The room at each end of a title that is kept free for a panel's letter, in points.
_LETTER_ROOM = 8.0


class Page:
    """A page has a fixed width, with a column for each picture, and grows downwards as rows are added."""

    def __init__(self, width: float, column_count: int, has_letters: bool) -> None:
        """Start an empty page that is `width` points wide."""
        self._has_letters = has_letters
        self._letter_count = 0
        self.figure = Figure()
        self.width = width
        #: The distance from the page's top to the row that is drawn next.
        self.top = _MARGIN
        self.column_width = (width - _MARGIN - _GREY_BAR_ROOM) / column_count - GAP
        #: The left edge of each column, and last that of the grey scales.
        self.lefts = _MARGIN + (self.column_width + GAP) * np.arange(column_count + 1)
        self._rectangles: dict[Any, tuple[float, float, float, float]] = {}

    def add_axes(self, left: float, width: float, height: float) -> Any:
        """Add axes to the current row. They get their place in `finish`, when the page's height is known."""
        axes = self.figure.add_axes((0, 0, 1, 1))
        self._rectangles[axes] = (left, self.top, width, height)
        return axes

    def make_room_for_titles(self, titles: Sequence[str], width: float) -> list[str]:
        """Return the titles broken into lines of this width, and move the current row down below them."""
        if self._has_letters:
            width -= 2 * _LETTER_ROOM
        titles = [wrap_text(title, width) for title in titles]
        line_count = 1 + max(title.count("\n") for title in titles)
        self.top += 3 + LINE_HEIGHT * line_count
        return titles

    def add_letter(self, axes: Any) -> None:
        """Write the next of a, b, … z, aa, bb above the left corner of a panel, if the page has letters."""
        if not self._has_letters:
            return
        repeats, index = divmod(self._letter_count, len(string.ascii_lowercase))
        self._letter_count += 1
        letter = string.ascii_lowercase[index] * (1 + repeats)
        axes.set_title(
            letter, loc="left", fontsize=FONT_SIZE + 1, fontweight="bold", fontfamily=DEFAULT_FAMILY
        )

    def end_row(self, height: float, has_scale_bar: bool = False) -> None:
        """Move down past a row of this height, and past any scale bar under it."""
        self.top += height + (SCALE_BAR_ROOM if has_scale_bar else GAP)

    def finish(self) -> Figure:
        """Give the figure its height, put all axes in their places, and return the figure."""
        page_height = self.top
        self.figure.set_size_inches(self.width / POINTS_PER_INCH, page_height / POINTS_PER_INCH)
        for axes, (left, top, width, height) in self._rectangles.items():
            bottom = page_height - top - height
            axes.set_position(
                (left / self.width, bottom / page_height, width / self.width, height / page_height)
            )
        return self.figure


def show_picture(axes: Any, rgb: Array, title: str, corner: Sequence[int] = (0, 0)) -> None:
    """Show an RGB picture without resampling it. Its first pixel lies at the row and column `corner`."""
    top, left = np.subtract(corner, 0.5)
    bottom, right = np.add(corner, rgb.shape[:2]) - 0.5
    axes.imshow(rgb, interpolation="none", aspect="auto", extent=(left, right, bottom, top))
    # An outline that crosses the border would otherwise widen the limits, and shrink the picture.
    axes.set_autoscale_on(False)
    axes.set(xticks=[], yticks=[], title=title, facecolor="black")
