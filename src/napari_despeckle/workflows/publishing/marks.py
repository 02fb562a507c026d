"""This module draws regions and scale bars on the pictures of figures and movies.

The axes that it draws in count the picture's pixels.
"""

import math
import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.patches import Polygon
from matplotlib.transforms import Bbox, offset_copy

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
#: The gap between a region and its name, in points.
_NAME_GAP = 1.5
#: A name that is cut off or covered is this many times as bad as one that hides as much of a region.
_COST_OF_UNREADABLE = 10
#: A scale bar takes at most this share of the picture's width.
_LONGEST_BAR = 0.3


def wrap_text(text: str, points: float) -> str:
    """Break a text into lines that are at most about this many points wide."""
    letter_widths = [width_in_letters(letter) for letter in text] or [1]
    mean_letter_width = LETTER_WIDTH * sum(letter_widths) / len(letter_widths)
    return textwrap.fill(text, max(int(points / mean_letter_width), 4))


def draw_regions(axes: Any, rois: Iterable[Roi]) -> None:
    """Outline each region in its own colour."""
    for roi in rois:
        points = roi.outline[:, ::-1]
        axes.add_patch(Polygon(points, closed=not roi.is_line, fill=False, color=roi.colour, linewidth=0.7))


def write_names(axes: Any, rois: Sequence[Roi], width: float, height: float) -> None:
    """Write each region's name beside it, clear of the other names and regions as far as there is room.

    `width` and `height` are those of the picture, in points. All boxes here are in points from its top left.
    """
    left, right = axes.get_xlim()
    bottom, top = axes.get_ylim()
    points_per_pixel = np.array([width / (right - left), height / (bottom - top)])
    picture = Bbox.from_bounds(0, 0, width, height)
    regions = []
    for roi in rois:
        points = ((roi.outline[:, ::-1] - (left, top)) * points_per_pixel).clip(0, (width, height))
        regions.append(Bbox([points.min(axis=0), points.max(axis=0)]).padded(_NAME_GAP))

    names: list[Bbox] = []
    for roi, region in zip(rois, regions, strict=True):
        name_width = LETTER_WIDTH * sum(width_in_letters(letter) for letter in roi.name)
        places = _places_beside(region, name_width, starts_below=roi.is_line)
        costs = [_cost_of_place(place, picture, names, regions) for place in places]
        place = places[int(np.argmin(costs))]
        names.append(place)
        centre = place.get_points().mean(axis=0) / points_per_pixel + (left, top)
        axes.text(
            *centre, roi.name, ha="center", va="center", color=roi.colour, bbox=_TEXT_BACKING, clip_on=True
        )


def _places_beside(region: Bbox, name_width: float, starts_below: bool) -> list[Bbox]:
    """List the boxes around a region in which its name could stand, the preferred ones first."""
    tops = [region.y0 - LINE_HEIGHT, region.y1]
    if starts_below:
        tops.reverse()
    lefts = [region.x0, region.x1 - name_width, (region.x0 + region.x1 - name_width) / 2]
    corners = [(left, top) for top in tops for left in lefts]
    middle = (region.y0 + region.y1 - LINE_HEIGHT) / 2
    corners += [(region.x1, middle), (region.x0 - name_width, middle)]
    # If the region fills the picture, there is room only within it.
    corners.append((region.x0 + 2 * _NAME_GAP, region.y0 + 2 * _NAME_GAP))
    return [Bbox.from_bounds(left, top, name_width, LINE_HEIGHT) for left, top in corners]


def _cost_of_place(place: Bbox, picture: Bbox, names: list[Bbox], regions: list[Bbox]) -> float:
    """Rate a place for a name by how much of it cannot be read, and how much of the regions it hides."""
    unreadable = place.width * place.height - _overlap(place, picture)
    unreadable += sum(_overlap(place, name) for name in names)
    hidden = sum(_overlap(place, region) for region in regions)
    # Rounding lets the order of the places decide between those that are equally good.
    return round(_COST_OF_UNREADABLE * unreadable + hidden, 3)


def _overlap(one: Bbox, other: Bbox) -> float:
    """Return the area that two boxes share."""
    shared = Bbox.intersection(one, other)
    return 0.0 if shared is None else shared.width * shared.height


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
