"""Plots mark what was measured, and calipers snap to edges."""

import numpy as np
import pytest
from matplotlib.figure import Figure

from napari_despeckle.metrics import Profile
from napari_despeckle.workflows import plots
from napari_despeckle.workflows.measuring import Row
from napari_despeckle.workflows.profiles import place_calipers, snap_to_edge, tabulate_profiles

#: A wall in pixels of 0.1 mm, which rises at 1.95 and 3.45 mm, and falls at 2.75 and 4.45 mm.
WALL = Profile(np.arange(70) / 10, np.repeat([10.0, 120, 60, 240, 60], [20, 8, 7, 10, 25]))


@pytest.fixture
def axes():
    """Return the empty Axes of a new figure."""
    return Figure().add_subplot()


def test_calipers_start_on_the_leading_edges_and_snap_only_when_near():
    assert place_calipers(WALL) == pytest.approx((1.95, 3.45))
    assert place_calipers(WALL).length == pytest.approx(1.5)
    dropped = [snap_to_edge(WALL, distance) for distance in (2.1, 2.6, 5.5, -3, 99)]
    assert dropped == pytest.approx([1.95, 2.75, 5.5, 0, 6.9])
    assert place_calipers(Profile(np.arange(10.0), np.ones(10))) == (3, 6)


def test_the_table_has_units_and_the_plot_marks_each_edge_and_the_width(axes):
    headings, (row,) = tabulate_profiles({"source": WALL}, "mm")
    assert dict(zip(headings, row, strict=True))["Rising edges (mm)"] == "1.95; 3.45"
    plots.draw_profiles(axes, {"source": WALL}, "mm")
    marks = [(line.get_marker(), line.get_xdata()[0].round(2)) for line in axes.lines[1:-1]]
    assert marks == [("^", 1.95), ("v", 2.75), ("^", 3.45), ("v", 4.45)]
    assert np.ptp(axes.lines[-1].get_xdata()) == pytest.approx(WALL.fwhm)
    assert axes.texts[-1].get_text() == f"width {WALL.fwhm:.3g} mm"


def test_calipers_cross_no_lettering_of_lengths(axes):
    plots.draw_profiles(axes, {"source": WALL}, "mm")
    width_text = axes.texts[-1]
    *lines, caliper_text = plots.draw_calipers(axes, place_calipers(WALL), "mm")
    for line in lines:
        reach = line.get_window_extent()
        assert width_text.get_window_extent().y1 < reach.y0 < reach.y1 < caliper_text.get_window_extent().y0


def test_a_time_curve_has_a_band_of_one_standard_error(axes):
    rows = [
        Row(frame, frame / 2, 0, 0, "source", "_$a^$", 9, 1.0, mean, 1.0, np.nan, np.nan, np.nan, sem=2.0)
        for frame, mean in enumerate([10.0, 30.0, 20.0])
    ]
    plots.draw_time_curves(axes, rows)
    (band,) = axes.collections
    assert band.get_paths()[0].get_extents().bounds == (0, 8, 1, 24)
    axes.figure.draw_without_rendering()
