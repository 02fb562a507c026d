"""Time curves, profiles and kymographs are drawn on matplotlib's Axes, for a panel or for a file alike.

Lines and lettering take their colour from the Axes' own labels, so they suit a dark window and white paper.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Array
from ..metrics.edges import Span, find_edges, find_rise, find_width
from ..metrics.profiles import Profile, finite_samples
from .curves import RESULT_COLOURS, SOURCE_COLOUR
from .kymographs import Kymograph
from .measuring import Row
from .profiles import Calipers
from .region_values import SOURCE

#: The endings of the files that a plot can be written to.
PLOT_SUFFIXES = (".pdf", ".svg", ".png")
#: The styles of the time curves of one region: the source's, and then each result's.
_CURVE_STYLES = (":", "-", "--", "-.")
#: A plot of time curves shows at most this many regions.
_MOST_REGIONS = 6
#: The opacity of the band of one standard error around a time curve.
_BAND_OPACITY = 0.25
#: Edges are lettered with their distances only if a profile has no more than this many.
_MOST_LETTERED_EDGES = 8
#: The room above and below a lettered profile, as a share of its range.
_LETTERING_MARGIN = 0.15
#: The calipers reach between these shares of the plot's height, which keeps them out of that room.
_CALIPER_REACH = (0.11, 0.89)
#: The greys of a kymograph run between these percentiles of the source.
_GREY_PERCENTILES = (0.5, 99.5)
#: The width and the height of each plot in a file, in inches.
_PLOT_INCHES = (7.0, 2.8)
#: The resolution of a PNG file, and of the pictures in a PDF or SVG file, in dots per inch.
_DPI = 200
#: The column that holds the standard error of each column that has one.
ERROR_COLUMNS = {"mean": "sem", "contrast": "contrast_sem"}


def _plain(text: str) -> str:
    """Return a user's text so that matplotlib takes no part of it for a formula."""
    return text.replace("$", r"\$")


def draw_time_curves(
    axes: Any, rows: Sequence[Row], metric: str = "mean", colours: Mapping[str, str] | None = None
) -> None:
    """Draw one column of the rows of one scan, slice and channel over time, for each region and picture.

    A mean or a contrast has a band of one standard error on each side. It is drawn around the first result,
    or around the source if there is no result. `colours` gives regions their colours by name.
    """
    rows = [row for row in rows if not math.isnan(getattr(row, metric))]
    regions = list(dict.fromkeys(row.region for row in rows))
    titles = list(dict.fromkeys(row.picture for row in rows))
    styles = dict(zip(titles, itertools.cycle(_CURVE_STYLES if len(titles) > 1 else "-"), strict=False))
    is_timed = all(not math.isnan(row.time_s) for row in rows)
    curves = []
    labels = []
    for region, default_colour in zip(regions[:_MOST_REGIONS], RESULT_COLOURS, strict=False):
        colour = (colours or {}).get(region) or default_colour
        for title in titles:
            curve_rows = [row for row in rows if (row.region, row.picture) == (region, title)]
            times = [row.time_s if is_timed else row.frame for row in curve_rows]
            values = np.array([getattr(row, metric) for row in curve_rows])
            marker = "o" if len(curve_rows) == 1 else ""
            curves += axes.plot(times, values, color=colour, linestyle=styles[title], marker=marker)
            labels.append(_plain(region if title == SOURCE else f"{region}, {title}"))
            if metric in ERROR_COLUMNS and title == titles[:2][-1]:
                errors = np.array([getattr(row, ERROR_COLUMNS[metric]) for row in curve_rows])
                draw_band(axes, times, values, errors, colour)
    has_band = metric in ERROR_COLUMNS and any(getattr(row, ERROR_COLUMNS[metric]) >= 0 for row in rows)
    axes.set_xlabel("Time (s)" if is_timed else "Frame")
    axes.set_ylabel(f"{metric} ± standard error" if has_band else metric)
    if len(regions) > _MOST_REGIONS:
        axes.set_title(f"The first {_MOST_REGIONS} of {len(regions)} regions")
    _add_legend(axes, curves, labels)


def draw_band(axes: Any, times: Sequence[float], values: Array, errors: Array, colour: str) -> None:
    """Shade one error on each side of a curve. A curve of one point gets an error bar instead."""
    if len(times) == 1:
        axes.errorbar(times, values, errors, color=colour, capsize=3)
    else:
        axes.fill_between(
            times, values - errors, values + errors, color=colour, alpha=_BAND_OPACITY, linewidth=0
        )


def _add_legend(axes: Any, curves: Sequence[Any], labels: Sequence[str]) -> None:
    """Name the curves in a legend, in the colour of the Axes' labels."""
    if curves:
        axes.legend(curves, labels, frameon=False, fontsize="small", labelcolor=axes.xaxis.label.get_color())


def draw_profiles(axes: Any, profiles: Mapping[str, Profile], unit: str, lettered: str | None = None) -> None:
    """Draw profiles, which are given by their titles, and mark all that is measured on each.

    The marks of the profile with the title `lettered`, by default the last, are lettered with their values.
    """
    if lettered is None:
        lettered = list(profiles)[-1]
    result_colours = itertools.cycle(RESULT_COLOURS)
    curves = []
    for title, profile in profiles.items():
        colour = SOURCE_COLOUR if title == SOURCE else next(result_colours)
        curves += axes.plot(profile.distances, profile.values, color=colour, linewidth=1.2)
        mark_profile(axes, profile, colour, unit if title == lettered else None)
    axes.set(xlabel=f"Distance ({unit})", ylabel="Brightness", xlim=(0, profiles[lettered].length))
    _add_legend(axes, curves, [_plain(title) for title in profiles])


def mark_profile(axes: Any, profile: Profile, colour: Any, unit: str | None = None) -> None:
    """Mark a drawn profile's edges by triangles that point up or down, and its width and rise by bars.

    If a `unit` is given, each edge is lettered with its distance, and the bars' lengths stand at the foot.
    """
    samples = finite_samples(profile)
    edges = find_edges(*samples)
    for edge in edges:
        marker = "^" if edge.step > 0 else "v"
        axes.plot(edge.distance, edge.value, marker=marker, markersize=5, color=colour, linestyle="")
        if unit and len(edges) <= _MOST_LETTERED_EDGES:
            # The lettering stands on the dark side of the edge, where the curve is out of its way.
            side = -1 if edge.step > 0 else 1
            _letter(axes, f"{edge.distance:.3g}", (edge.distance, edge.value), (6 * side, 3))
    lengths = []
    for name, span in (("width", find_width(*samples)), ("rise", find_rise(*samples))):
        if span:
            _mark_span(axes, span, colour)
            lengths.append(f"{name} {span.length:.3g} {unit}")
    if unit:
        axes.margins(y=_LETTERING_MARGIN)
    if unit and lengths:
        ink = axes.xaxis.label.get_color()
        text = ", ".join(lengths)
        axes.text(0.02, 0.01, text, transform=axes.transAxes, va="bottom", fontsize="small", color=ink)


def _mark_span(axes: Any, span: Span, colour: Any) -> None:
    """Draw a level bar as long as a span, with a stroke from each end to where it was measured."""
    start, end = span
    height = min(start.value, end.value)
    distances = [start.distance, start.distance, end.distance, end.distance]
    axes.plot(
        distances, [start.value, height, height, end.value], color=colour, linewidth=0.8, linestyle="--"
    )


def _letter(axes: Any, text: str, point: tuple[float, float], offset: tuple[int, int]) -> Any:
    """Write a small text at an offset in typographic points from a point of the data, and return the text."""
    alignment = "left" if offset[0] > 0 else "right"
    colour = axes.xaxis.label.get_color()
    return axes.annotate(
        text, point, offset, textcoords="offset points", ha=alignment, fontsize="small", color=colour
    )


def draw_calipers(axes: Any, calipers: Calipers, unit: str) -> list[Any]:
    """Draw two calipers over a profile, with the distance between them, and return the artists to remove."""
    colour = axes.xaxis.label.get_color()
    artists = [axes.axvline(distance, *_CALIPER_REACH, color=colour, linewidth=0.8) for distance in calipers]
    middle = (calipers.first + calipers.second) / 2
    text = f"{calipers.length:.3g} {unit}"
    place = axes.get_xaxis_transform()
    artists.append(
        axes.text(middle, 0.99, text, transform=place, ha="center", va="top", fontsize="small", color=colour)
    )
    return artists


def draw_kymograph(axes: Any, kymograph: Kymograph, title: str, *, residual: bool = False) -> None:
    """Draw the kymograph of the picture with this title, or its residual, with time across as in an M-mode.

    All pictures share the source's greys. A residual has the same contrast, with zero as the middle grey.
    """
    source = kymograph.pictures[SOURCE]
    finite_values = source[np.isfinite(source)]
    low, high = np.percentile(finite_values, _GREY_PERCENTILES) if finite_values.size else (0.0, 1.0)
    values = kymograph.pictures[title]
    if residual:
        values = kymograph.residuals[title]
        half_range = (high - low) / 2
        low = -half_range
        high = half_range
    times = np.arange(len(values)) if kymograph.times is None else kymograph.times
    # A mesh gives each frame its own time, even where a video's frames are unevenly spaced.
    axes.pcolormesh(
        times,
        kymograph.distances,
        values.T,
        shading="nearest",
        cmap="gray",
        vmin=low,
        vmax=high,
        rasterized=True,
    )
    axes.yaxis.set_inverted(True)
    axes.set_title(_plain(f"{SOURCE} − {title}" if residual else title))
    axes.set_xlabel("Frame" if kymograph.times is None else "Time (s)")
    axes.set_ylabel(_plain(f"Along {kymograph.line.roi.name} ({kymograph.line.unit})"))


def list_kymograph_views(kymograph: Kymograph) -> list[tuple[str, bool]]:
    """List the title of each picture to draw, and whether to draw its residual: each result has both."""
    views = [(SOURCE, False)]
    for title in kymograph.residuals:
        views += [(title, False), (title, True)]
    return views


@contextmanager
def plot_file(path: Path, count: int, overwrite: bool) -> Iterator[list[Any]]:
    """Yield `count` Axes, one below another, and then write them as a PDF, SVG or PNG file."""
    from matplotlib.figure import Figure

    from .drawing import save_with_fallback_fonts

    width, height = _PLOT_INCHES
    figure = Figure(figsize=(width, height * count), layout="constrained")
    yield list(figure.subplots(count, squeeze=False)[:, 0])
    save_with_fallback_fonts(figure, path, overwrite, _DPI)
