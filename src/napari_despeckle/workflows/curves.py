"""This module gives each compared picture's curve its look, so that it is the same on screen and in files."""

from collections.abc import Mapping
from typing import Any

from .spots import Recovery

#: The colour of the source's curve.
_SOURCE_COLOUR = "grey"
#: The colours of the results' curves, which can be read on white and on dark. They are matplotlib's own,
#: from its second on, and without its grey.
_RESULT_COLOURS = (
    "#ff7f0e",
    "#2ca02c",
    "#d62728",
    "#9467bd",
    "#8c564b",
    "#e377c2",
    "#bcbd22",
    "#17becf",
    "#1f77b4",
)
#: When the colours run out, they are used again with the next of these styles of line.
_LINE_STYLES = ("-", "--", ":", "-.")


def curve_style(index: int) -> dict[str, Any]:
    """Return matplotlib's properties for the curve of the picture at this index. The source has index 0."""
    if index == 0:
        return {"color": _SOURCE_COLOUR, "linewidth": 0.8}
    repeat, colour = divmod(index - 1, len(_RESULT_COLOURS))
    return {"color": _RESULT_COLOURS[colour], "linestyle": _LINE_STYLES[repeat % len(_LINE_STYLES)]}


def plot_recoveries(axes: Any, recoveries: Mapping[str, Recovery]) -> list[Any]:
    """Plot the recovery of each result in matplotlib's `axes`, and return the lines, for a legend."""
    return [
        recovery.plot(axes, label=name, **curve_style(index))
        for index, (name, recovery) in enumerate(recoveries.items(), start=1)
    ]
