"""This module draws regions and scale bars on the pictures of figures and movies.

The axes that it draws in count the picture's pixels.
"""

import math
import textwrap
from collections.abc import Iterable
from typing import Any

from matplotlib.patches import Polygon
from matplotlib.transforms import offset_copy

from ...io.calibration import LENGTHS
from ...io.rois import Roi
from ..drawing import FONT_SIZE
from ..fonts import width_in_letters

#: The usual width of a letter, in points.
LETTER_WIDTH = 0.6 * FONT_SIZE
#: The height of a line of text, in points.
LINE_HEIGHT = 1.3 * FONT_SIZE
#: The height of the strip under a picture that holds its scale bar, in points.
SCALE_BAR_ROOM = 10.0
#: The dark box behind text on a picture. An outline would turn the letters into paths.
_TEXT_BACKING = {"facecolor": "black", "alpha": 0.55, "linewidth": 0, "pad": 0.8}
#: A region whose centre lies beyond this share of the picture's width has its name run to the left.
_NAME_TURNS_AT = 0.6
#: A region's name needs this share of the picture's height between the region and the picture's edge.
_ROOM_FOR_A_NAME = 0.12
#: A scale bar takes at most this share of the picture's width.
_LONGEST_BAR = 0.3


def wrap_text(text: str, points: float) -> str:
    """Break a text into lines that are at most about this many points wide."""
    letter_widths = [width_in_letters(letter) for letter in text] or [1]
    mean_letter_width = LETTER_WIDTH * sum(letter_widths) / len(letter_widths)
    return textwrap.fill(text, max(int(points / mean_letter_width), 4))


def draw_regions(axes: Any, rois: Iterable[Roi], with_names: bool) -> None:
    """Outline each region in its own colour, and perhaps write its name beside it."""
    for roi in rois:
        points = roi.outline[:, ::-1]
        axes.add_patch(Polygon(points, closed=not roi.is_line, fill=False, color=roi.colour, linewidth=0.7))
        if with_names:
            _write_name(axes, roi)


def _write_name(axes: Any, roi: Roi) -> None:
    """Write a name above its area, or below its line, which often crosses an area, if there is room."""
    left, right = axes.get_xlim()
    bottom, top = axes.get_ylim()
    points = roi.outline[:, ::-1].clip((left, top), (right, bottom))
    roi_left, roi_top = points.min(axis=0)
    roi_right, roi_bottom = points.max(axis=0)
    runs_left = (roi_left + roi_right) / 2 > _NAME_TURNS_AT * (left + right)
    room = _ROOM_FOR_A_NAME * (bottom - top)
    is_below = roi_bottom < bottom - room if roi.is_line else roi_top < top + room
    axes.annotate(
        roi.name,
        (roi_right if runs_left else roi_left, roi_bottom if is_below else roi_top),
        (0, -2 if is_below else 2),
        textcoords="offset points",
        ha="right" if runs_left else "left",
        va="top" if is_below else "bottom",
        color=roi.colour,
        bbox=_TEXT_BACKING,
        annotation_clip=False,
        clip_on=True,
    )


def _round_length(longest_mm: float) -> float:
    """Return the longest length up to `longest_mm` that is 1, 2 or 5 times a power of ten."""
    decade = 10.0 ** math.floor(math.log10(longest_mm))
    return decade * max((digit for digit in (2, 5) if digit * decade <= longest_mm), default=1)


def _length_as_text(millimetres: float) -> str:
    """Format a length in the largest unit of which it is at least one."""
    unit = next((unit for unit in ("km", "m", "mm", "µm") if millimetres >= 0.999 * LENGTHS[unit]), "nm")
    return f"{millimetres / LENGTHS[unit]:g} {unit}"


def draw_scale_bar(axes: Any, pixel_mm: float | None, colour: str = "black") -> None:
    """Draw a bar of a round length under the picture's right end, unless the width of a pixel is unknown.

    The bar lies outside the picture, so that it covers nothing. It takes `SCALE_BAR_ROOM` points there.
    """
    if not pixel_mm:
        return
    left, right = axes.get_xlim()
    picture_mm = (right - left) * pixel_mm
    length = _round_length(_LONGEST_BAR * picture_mm)
    start = 1 - length / picture_mm
    under_picture = offset_copy(axes.transAxes, axes.figure, y=-SCALE_BAR_ROOM / 2, units="points")
    axes.plot(
        [start, 1],
        [0, 0],
        color=colour,
        linewidth=1.6,
        solid_capstyle="butt",
        transform=under_picture,
        clip_on=False,
    )
    axes.annotate(
        _length_as_text(length),
        (start, 0),
        (-3, -SCALE_BAR_ROOM / 2),
        xycoords="axes fraction",
        textcoords="offset points",
        ha="right",
        va="center_baseline",
        color=colour,
    )
