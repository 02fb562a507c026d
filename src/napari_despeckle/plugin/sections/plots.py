"""`make_plot` gives a panel a plot that follows napari's theme."""

from typing import Any

from ..widgets.plot import Plot
from ..widgets.wiring import Wiring


def make_plot(viewer: Any, wiring: Wiring) -> Plot:
    """Return an empty plot, which is drawn again whenever the theme changes while the panel is open."""
    plot = Plot(viewer)
    wiring.subscribe(viewer.events.theme, plot.redraw)
    return plot
