"""This module writes a comparison as CSV, or as one HTML file.

Both hold names, metrics and settings, and nothing from a file's header.
"""

import io
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image
from scipy import ndimage

from .._arrays import Array
from ..metrics.profiles import Profile
from ..pipeline.recipes.file import to_json
from .comparison import Candidate, Comparison, Trial
from .curves import curve_style, plot_recoveries
from .frames import grey
from .metric_table import UpperBound, format_metric
from .pages import as_rgb, data_url, write_page
from .plots import mark_profile
from .profiles import Calipers, write_profiles
from .sheets import Cell, write_sheet
from .spots import Recovery

#: A picture on the page is shrunk to at most this many pixels a side.
_LONGEST_SIDE = 900
#: The colour of the target's outline, which is yellow.
_TARGET_COLOUR = (255, 200, 0)
#: The colour of the background's outline, which is blue.
_BACKGROUND_COLOUR = (0, 200, 255)
#: The colour of the profile's line, which is red.
_LINE_COLOUR = (255, 60, 60)
#: The room above and below the profiles for the lettering of their marks, as a share of their range.
_LETTERING_MARGIN = 0.15


def write_csv(comparison: Comparison, path: Path, overwrite: bool) -> None:
    """Write a table with a row for each candidate and a column for each metric."""
    rows: list[list[Cell]] = [["Result", *(column.title for column in comparison.columns)]]
    for candidate, values in zip(comparison.candidates, comparison.rows, strict=True):
        cells = [format_metric(value) if isinstance(value, UpperBound) else value for value in values]
        rows.append([candidate.name, *cells])
    write_sheet(path, rows, overwrite)


def write_profile_csv(
    comparison: Comparison, path: Path, overwrite: bool, calipers: Mapping[str, Calipers] | None = None
) -> None:
    """Write each candidate's brightness along the comparison's line, and any calipers by candidate."""
    line = comparison.trial.line
    if not line:
        raise ValueError("there is no profile to write; draw a line among the regions")
    profiles = {candidate.name: line.profile(grey(candidate.picture)) for candidate in comparison.candidates}
    write_profiles({line: profiles}, path, overwrite, calipers)


def display_range(values: Array, share: float = 99.8) -> tuple[float, float]:
    """Return the values to show as black and white: the percentiles ``100 - share`` and ``share``.

    Only finite values count, and white is always above black.
    """
    finite = values[np.isfinite(values)]
    low, high = np.percentile(finite, [100 - share, share]) if finite.size else (0, 1)
    if high <= low:
        high = low + max(abs(low), 1)
    return float(low), float(high)


def _draw_regions(rgb: Array, trial: Trial) -> None:
    """Draw the outlines of the target and the background, and the line. Overwrites `rgb`."""
    regions = trial.regions
    for region, colour in ((regions.target, _TARGET_COLOUR), (regions.background, _BACKGROUND_COLOUR)):
        if region is not None:
            rgb[region & ~ndimage.binary_erosion(region)] = colour
    if trial.line:
        corners = trial.line.roi.points
        points = np.linspace(corners[:-1], corners[1:], max(rgb.shape)).reshape(-1, 2)
        pixels = np.rint(points).astype(int)
        on_picture = ((pixels >= 0) & (pixels < rgb.shape[:2])).all(axis=1)
        rows, columns = pixels[on_picture].T
        rgb[rows, columns] = _LINE_COLOUR


def _plot_as_data_url(names: Sequence[str], draw_curves: Callable[[Any], list[Any]]) -> str:
    """Return a plot with a legend of `names`. `draw_curves` draws in its axes, and returns the lines."""
    # These modules are imported late, because matplotlib takes long to import.
    from matplotlib.figure import Figure

    from .drawing import publication_style

    file = io.BytesIO()
    with publication_style(names):
        figure = Figure(figsize=(6, 2.2), layout="constrained")
        lines = draw_curves(figure.add_subplot())
        figure.legend(lines, names, loc="outside right upper", frameon=False)
        figure.savefig(file, format="png", dpi=150)
    return data_url(np.array(Image.open(file).convert("RGB")), _LONGEST_SIDE)


def _plot_profiles(comparison: Comparison, unit: str) -> str:
    """Plot each candidate's brightness along the line, and return the plot as a data URL."""
    profiles = comparison.profiles()

    def draw_curves(axes: Any) -> list[Any]:
        """Draw the profiles, mark the first result's edges, width and rise, and return the lines."""
        axes.set(xlabel=f"Distance ({unit})", ylabel="Brightness")
        curves = list(profiles.values())
        lines = [axes.plot(*curve, **curve_style(index))[0] for index, curve in enumerate(curves)]
        marked_index = min(1, len(curves) - 1)
        axes.margins(y=_LETTERING_MARGIN)
        mark_profile(axes, Profile(*curves[marked_index]), lines[marked_index].get_color(), unit)
        return lines

    return _plot_as_data_url(list(profiles), draw_curves)


def _plot_recoveries(recoveries: dict[str, Recovery]) -> str:
    """Plot what each recipe keeps of planted spots, and return the plot as a data URL."""
    return _plot_as_data_url(list(recoveries), lambda axes: plot_recoveries(axes, recoveries))


def _page_section(
    candidate: Candidate, values: list[float], picture: Array, residual: Array | None
) -> dict[str, Any]:
    """Return what the page's template shows of one candidate. The picture and the residual are RGB."""
    recipe = candidate.recipe
    return {
        "name": candidate.name,
        "cells": [format_metric(value) for value in values],
        "picture": data_url(picture, _LONGEST_SIDE),
        "residual": None if residual is None else data_url(residual, _LONGEST_SIDE),
        "noise": (recipe.noise or recipe.measured_noise) if recipe else None,
        "recipe": to_json(recipe) if recipe else None,
    }


def write_html(comparison: Comparison, path: Path, overwrite: bool) -> None:
    """Write a page with the table, the verdict, the profiles, and each candidate beside its residual."""
    trial = comparison.trial
    candidates = comparison.candidates
    limits = display_range(candidates[0].picture)
    pictures = [as_rgb(candidate.picture, *limits) for candidate in candidates]
    _draw_regions(pictures[0], trial)

    residuals = comparison.residuals()
    residual_limit = display_range(np.abs(residuals))[1]
    # The source has no residual.
    residual_pictures = [None, *(as_rgb(residual, -residual_limit, residual_limit) for residual in residuals)]

    columns, rows = comparison.visible_table()
    sections = [
        _page_section(candidate, values, picture, residual)
        for candidate, values, picture, residual in zip(
            candidates, rows, pictures, residual_pictures, strict=True
        )
    ]
    recoveries = comparison.recoveries()
    write_page(
        "report.html",
        path,
        overwrite,
        name=trial.name,
        comparison=comparison,
        columns=columns,
        results=sections,
        profile=_plot_profiles(comparison, trial.line.unit) if trial.line else None,
        recoveries=recoveries,
        recovery_plot=_plot_recoveries(recoveries) if recoveries else None,
        residual_limit=format_metric(residual_limit),
    )
