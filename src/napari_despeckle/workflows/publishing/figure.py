"""The figure: pictures in a row, and under them insets, residuals and profiles. Lengths are in points."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ..._arrays import Array
from ..._files import whole_file
from ...io.access import steps_of
from ...io.calibration import positive
from ...io.rois import COLOURS, Roi
from ..frames import grey
from ..profiles import Line
from .marks import LETTER, LINE, outline, scale_bar, styled, wrapped
from .plate import Plate, residual_limits, rows_of

#: In millimetres, as most journals take them.
WIDTHS = {"single": 85.0, "double": 175.0}
_WIDEST, _POINTS_IN_A_MM, _DPI = 500, 72 / 25.4, 600
_GAP, _NARROWEST, _PLOT = 4.0, 36.0, 75.0
#: A grey bar's width, and the room for it with its numbers.
_BAR, _BAR_ROOM = 4.0, 42.0
_MOST_REGIONS = 12
#: An inset shows its region's box, and this much of it again around it.
_SURROUNDINGS = 0.3


class _Page:
    """Has a width and columns, and grows downwards."""

    def __init__(self, width: float, columns: int) -> None:
        self.figure, self.width, self.top = Figure(), width, 1.0
        self.column = (width - 1 - _BAR_ROOM) / columns - _GAP
        self.lefts = 1 + (self.column + _GAP) * np.arange(columns + 1)
        self._places: dict[Any, tuple[float, float, float, float]] = {}

    def axes(self, left: float, width: float, height: float) -> Any:
        axes = self.figure.add_axes((0, 0, 1, 1))
        self._places[axes] = left, self.top, width, height
        return axes

    def titles(self, titles: Sequence[str], width: float) -> list[str]:
        """Broken into lines, for which it makes room."""
        titles = [wrapped(title, width) for title in titles]
        self.top += 3 + LINE * (1 + max(title.count("\n") for title in titles))
        return titles

    def finished(self) -> Figure:
        self.figure.set_size_inches(self.width / 72, self.top / 72)
        for axes, (left, top, width, height) in self._places.items():
            axes.set_position(
                np.divide((left, self.top - top - height, width, height), (self.width, self.top) * 2)
            )
        return self.figure


def write_figure(
    path: Path, plate: Plate, width: str | float, residuals: bool, profiles: bool, overwrite: bool
) -> None:
    millimetres = WIDTHS.get(str(width)) or positive(width)
    if not millimetres or millimetres > _WIDEST:
        raise ValueError(f"width must be single, double or up to {_WIDEST} millimetres, not {width!r}")
    if len(plate.rois) > _MOST_REGIONS:
        raise ValueError(f"a figure has room for {_MOST_REGIONS} regions, not {len(plate.rois)}; choose some")
    with whole_file(path, overwrite) as partial, styled():
        page, pictures = _Page(millimetres * _POINTS_IN_A_MM, len(plate.images)), plate.pictures(plate.box)
        if page.column < _NARROWEST:
            raise ValueError(
                f"{len(pictures)} pictures do not fit in {millimetres:g} mm; widen the figure, or show fewer"
            )
        reach = residual_limits(pictures) if residuals else None
        shown, *removed = rows_of(plate, pictures, reach)
        for number, axes in enumerate(_row(page, plate, shown, list(plate.images), plate.limits)):
            outline(axes, plate.rois, named=not number)
        scale_bar(axes, steps_of(plate.scan).get("X"))
        _insets(page, plate, shown)
        if reach:
            _row(page, plate, removed[0], [f"Source − {title}" for title in list(plate.images)[1:]], reach)
        for roi in plate.rois:
            if profiles and roi.is_line:
                _plot(page, plate, Line.on(plate.scan, roi), pictures)
        page.finished().savefig(partial, format=path.suffix[1:].lower(), dpi=_DPI)


def _show(axes: Any, rgb: Array, title: str, corner: Sequence[int] = (0, 0)) -> None:
    (top, left), (bottom, right) = np.subtract(corner, 0.5), np.add(corner, rgb.shape[:2]) - 0.5
    axes.imshow(rgb, interpolation="none", aspect="auto", extent=(left, right, bottom, top))
    axes.set(xticks=[], yticks=[], title=title, facecolor="black")


def _row(
    page: _Page, plate: Plate, rgbs: list[Array], titles: list[str], limits: tuple[float, float]
) -> list[Any]:
    """In the last columns, with their grey scale beside them."""
    height = page.column * plate.aspect * plate.shown.shape[0] / plate.shown.shape[1]
    titles = page.titles(titles, page.column)
    row = [page.axes(left, page.column, height) for left in page.lefts[-1 - len(rgbs) : -1]]
    for axes, rgb, title in zip(row, rgbs, titles, strict=True):
        _show(axes, rgb, title)
    bar = page.axes(page.lefts[-1], _BAR, height)
    page.figure.colorbar(
        ScalarMappable(Normalize(*limits), "gray"), bar, format=lambda value, _: f"{value:g}"
    )
    bar.tick_params(length=2, pad=1.5)
    page.top += height + _GAP
    return row


def _insets(page: _Page, plate: Plate, rgbs: list[Array]) -> None:
    """Under each picture, side by side where there is room."""
    areas = [roi for roi in plate.rois if not roi.is_line]
    abreast = 2 if len(areas) > 2 and page.column > 3 * _NARROWEST else 1
    width = (page.column + _GAP) / abreast - _GAP
    for first in range(0, len(areas), abreast):
        rois = areas[first : first + abreast]
        boxes = [_box_of(roi, plate) for roi in rois]
        slope = float(np.clip(max(plate.aspect * size[0] / size[1] for _, size in boxes), 0.4, 1))
        titles = page.titles([roi.name for roi in rois], width)
        for number, (roi, (centre, size), title) in enumerate(zip(rois, boxes, titles, strict=True)):
            shape = np.array([slope / plate.aspect, 1])
            size = shape * (size / shape).max()
            low = (centre - size / 2).clip(-0.5, np.maximum(plate.shown.shape - size, 0) - 0.5)
            low -= np.maximum(size - plate.shown.shape, 0) / 2
            corner, stop = np.floor(low + 0.5).clip(0).astype(int), np.ceil(low + size + 0.5).astype(int)
            for left, rgb in zip(page.lefts, rgbs, strict=False):
                axes = page.axes(left + number * (width + _GAP), width, slope * width)
                _show(axes, rgb[tuple(map(slice, corner, stop))], title, corner.tolist())
                axes.set(xlim=(low[1], low[1] + size[1]), ylim=(low[0] + size[0], low[0]))
                axes.spines[:].set(color=roi.colour, linewidth=1.2)
                outline(axes, [roi], named=False)
            scale_bar(axes, steps_of(plate.scan).get("X"))
        page.top += slope * width + _GAP


def _box_of(roi: Roi, plate: Plate) -> tuple[Array, Array]:
    """The centre and the size of what its inset must show."""
    low, high = (f(roi.pixels(plate.shown.shape), axis=1) for f in (np.min, np.max))
    return (low + high) / 2, np.minimum((high - low + 1) * (1 + _SURROUNDINGS) + 2, plate.shown.shape)


def _plot(page: _Page, plate: Plate, line: Line, pictures: list[Array]) -> None:
    """The legend has each picture's width at half height, or else its rise."""
    profiles = [line.profile(grey(picture)) for picture in pictures]
    widths, rises = [p.fwhm for p in profiles], [p.rise for p in profiles]
    is_edge = np.isfinite(rises).sum() > np.isfinite(widths).sum()
    name, figures = ("10–90 % rise", rises) if is_edge else ("FWHM", widths)
    left, room = 7 * LETTER + 2 * LINE, 0.36 * page.width
    labels = [
        wrapped(title + f": {figure:.3g}" * math.isfinite(figure), room - 6 * LETTER)
        for title, figure in zip(plate.images, figures, strict=True)
    ]
    width = page.width - left - room
    (title,) = page.titles([line.roi.name], width)
    height = max(_PLOT, LINE * sum(1.3 + label.count("\n") for label in labels))
    axes = page.axes(left, width, height)
    axes.set(title=title, xlabel=f"Distance ({line.unit})", ylabel="Brightness", xlim=(0, profiles[0].length))
    axes.set_prop_cycle(color=["0.6", COLOURS[6], COLOURS[5], *COLOURS[2::-1], COLOURS[4], "black"])
    axes.spines[["top", "right"]].set_visible(False)
    curves = [axes.plot(p.distances, p.values, linewidth=0.9)[0] for p in profiles]
    heading = f"{name} ({line.unit})" * bool(np.isfinite(figures).any())
    placed = {"loc": "upper left", "bbox_to_anchor": (1.02, 1), "borderaxespad": 0, "alignment": "left"}
    axes.legend(curves, labels, title=heading, frameon=False, handlelength=1.2, **placed)
    page.top += height + 3 * LINE
