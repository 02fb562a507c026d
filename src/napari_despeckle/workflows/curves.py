"""This module gives each compared picture's curve its look, so that it is the same on screen and in files."""

from collections.abc import Mapping
from typing import Any

from ..io.rois import COLOURS
from .spots import Recovery

#: The colour of the source's curve.
SOURCE_COLOUR = "0.55"
#: The colours of the results' curves, in order. All of them show on white and on dark grey.
RESULT_COLOURS = (COLOURS[1], COLOURS[5], COLOURS[2], COLOURS[0], COLOURS[4], COLOURS[6])
#: When the colours run out, they are used again with the next of these styles of line.
_LINE_STYLES = ("-", "--", ":", "-.")


def curve_style(index: int) -> dict[str, Any]:
    """Return matplotlib's properties for the curve of the picture at this index. The source has index 0."""
    if index == 0:
        return {"color": SOURCE_COLOUR, "linewidth": 0.8}
    repeat, colour = divmod(index - 1, len(RESULT_COLOURS))
    return {"color": RESULT_COLOURS[colour], "linestyle": _LINE_STYLES[repeat % len(_LINE_STYLES)]}


def plot_recoveries(axes: Any, recoveries: Mapping[str, Recovery]) -> list[Any]:
    """Plot the recovery of each result in matplotlib's `axes`, and return the lines, for a legend."""
    return [
        recovery.plot(axes, label=name, **curve_style(index))
        for index, (name, recovery) in enumerate(recoveries.items(), start=1)
    ]
