"""These widgets draw with matplotlib, in the colours of napari's theme."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from napari.utils.theme import get_theme
from qtpy.QtWidgets import QSizePolicy, QVBoxLayout, QWidget

#: The x values and the y values of each curve, by its name.
Curves = Mapping[str, tuple[Any, Any]]

#: The look of the first of several curves, which is usually the source's.
_SOURCE_STYLE = {"color": "grey", "linewidth": 0.8}
#: A curve with fewer points than this has a dot on each.
_FEW_POINTS = 30
#: The y axis can be logarithmic if the largest value of every curve exceeds its smallest by this factor.
_LOGARITHMIC_SPAN = 10


class DrawnPlot(QWidget):
    """A small plot for a panel, which a function draws. It is hidden while it has no such function."""

    def __init__(self, viewer: Any) -> None:
        """Make an empty plot. matplotlib is imported only when something is first drawn."""
        super().__init__()
        self._viewer = viewer
        #: matplotlib's figure, or None until something has been drawn.
        self.figure: Any = None
        QVBoxLayout(self).setContentsMargins(0, 0, 0, 0)
        self.setMinimumHeight(150)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.show_drawing(None)

    def show_drawing(self, draw: Callable[[list[Any]], None] | None, axes_count: int = 1) -> None:
        """Replace the drawing. `draw` gets a list of matplotlib's Axes, which lie one below another."""
        self._draw = draw
        self._axes_count = axes_count
        self.setVisible(draw is not None)
        self.redraw()

    def showEvent(self, event: Any) -> None:
        """Draw what came while the plot was out of sight."""
        self.redraw()

    def redraw(self, event: Any = None) -> None:
        """Draw the plot, if it can be seen. Drawing takes as long as one step of a drag."""
        if self._draw is None or not self.isVisible():
            return
        if self.figure is None:
            self._make_figure()
        background = get_theme(self._viewer.theme).background.as_hex()
        ink = self._ink()
        self.figure.clear()
        self.figure.set_facecolor(background)
        all_axes = list(self.figure.subplots(self._axes_count, squeeze=False)[:, 0])
        for axes in all_axes:
            axes.set_facecolor(background)
            # Marks and lettering take their colour from these labels.
            axes.xaxis.label.set(color=ink, size=8)
            axes.yaxis.label.set(color=ink, size=8)
            axes.tick_params(which="both", colors=ink, labelsize=8)
            axes.spines[:].set_color(ink)
            axes.spines[["top", "right"]].set_visible(False)
        self._draw(all_axes)
        for axes in all_axes:
            axes.title.set(color=ink, size=9)
        self.figure.canvas.draw_idle()

    def add_legend(self, lines: Sequence[Any], names: Sequence[str]) -> None:
        """Name matplotlib's lines under the plot. Call this while drawing."""
        legend = self.figure.legend(
            lines,
            names,
            loc="outside lower center",
            ncols=2,
            fontsize=8,
            frameon=False,
            labelcolor=self._ink(),
        )
        # The user names the curves, and matplotlib would read a dollar sign as the start of a formula.
        for text in legend.get_texts():
            text.set_parse_math(False)

    def _ink(self) -> str:
        """Return the colour of text in napari's present theme."""
        return get_theme(self._viewer.theme).text.as_hex()

    def _make_figure(self) -> None:
        """Make matplotlib's figure, and put its canvas into this widget."""
        from matplotlib.backends.backend_qtagg import FigureCanvasQTAgg
        from matplotlib.figure import Figure

        self.figure = Figure(figsize=(3, 1.5), layout="constrained")
        self.layout().addWidget(FigureCanvasQTAgg(self.figure))


class Plot(DrawnPlot):
    """A small plot of named curves. It is hidden while it has no curve."""

    def __init__(self, viewer: Any) -> None:
        """Make a plot without curves."""
        super().__init__(viewer)
        self.show_curves({}, "")

    def show_curves(
        self,
        curves: Curves,
        x_label: str,
        *,
        title: str = "",
        target: float | None = None,
        styles: Sequence[Mapping[str, Any]] = (),
        add_marks: Callable[[Any], None] | None = None,
    ) -> None:
        """Replace the curves. Without any, the plot is hidden.

        `target` is a value of y that is drawn as a dashed line. Above zero, it allows a logarithmic scale.
        `styles` has matplotlib's properties for each curve. Without them, the first of several is grey.
        `add_marks` gets matplotlib's Axes once the curves are in them.
        """
        if not styles and len(curves) > 1:
            styles = [_SOURCE_STYLE]
        self.curves = curves
        self._styles = styles
        self._x_label = x_label
        self._title = title
        self._target = target
        self._add_marks = add_marks
        self.show_drawing(self._draw_all if curves else None)

    def _draw_all(self, all_axes: list[Any]) -> None:
        """Draw the curves with their legend, their target and their marks."""
        (axes,) = all_axes
        lines = self._draw_curves(axes)
        if len(lines) > 1:
            self.add_legend(lines, list(self.curves))
        if self._target is not None:
            self._draw_target(axes, self._target, self._ink())
        if self._add_marks is not None:
            self._add_marks(axes)
        axes.set_title(self._title, parse_math=False)
        axes.set_xlabel(self._x_label)

    def _draw_curves(self, axes: Any) -> list[Any]:
        """Draw each curve in its style, and return matplotlib's lines."""
        lines = []
        for x, y in self.curves.values():
            marker = "." if len(x) < _FEW_POINTS else ""
            lines.append(axes.plot(x, y, marker=marker, linewidth=1.2)[0])
        for line, style in zip(lines, self._styles, strict=False):
            line.set(**style)
        return lines

    def _draw_target(self, axes: Any, target: float, ink: str) -> None:
        """Draw the value that a solver's curves approach, over whole numbers of steps."""
        axes.locator_params("x", integer=True)
        axes.axhline(target, color=ink, linestyle="--", linewidth=0.7)
        spans_decades = all(0 < _LOGARITHMIC_SPAN * np.min(y) < np.max(y) for _, y in self.curves.values())
        if target > 0 and spans_decades:
            axes.set_yscale("log")
