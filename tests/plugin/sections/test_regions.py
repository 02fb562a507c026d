"""Regions in the window: dragging them on the tiles, their files, calibration and the exports."""

import csv

import numpy as np
import pytest
from qtpy.QtCore import QPoint
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QApplication, QColorDialog
from scipy import ndimage

import napari_despeckle as nd
from napari_despeckle.analysis.layout import Layout
from napari_despeckle.pipeline.pieces import PieceSolver

from helpers import speckled

NOISY = speckled()[0]
PLACED = {"scale": (0.3, 0.3), "rotate": 35, "translate": (9, -4), "units": ("mm", "mm")}


def box(top, left, bottom, right):
    """The corners around these rows and columns, whose ends are left out."""
    return np.array([[top, left], [top, right], [bottom, right], [bottom, left]]) - 0.5


def column(table, title):
    titles = [table.horizontalHeaderItem(at).text().replace("\n", " ") for at in range(table.columnCount())]
    return [float(table.item(row, titles.index(title)).text()) for row in range(table.rowCount())]


@pytest.fixture
def load(press, choose_file, tmp_path):
    def load(panel, *rois):
        nd.save_regions(rois, tmp_path / "marks.zip", overwrite=True)
        choose_file(tmp_path / "marks.zip")
        return press(panel, panel.load_regions_button)

    return load


@pytest.fixture
def on_tile(viewer, canvas):
    """Where a pixel of a layer is on the canvas, in one of two tiles in a row."""

    def on_tile(tile, layer, pixel):
        return canvas.point(*layer.data_to_world(pixel)) + QPoint(
            (2 * tile - 1) * canvas.widget.width() // 4, 0
        )

    return on_tile


@pytest.mark.parametrize("placement", [{}, PLACED])
def test_a_region_dragged_on_a_results_tile_is_measured_as_numpy_does(
    placement, viewer, open_panel, press, canvas, load, on_tile, monkeypatch
):
    source, panel = viewer.add_image(NOISY, **placement), open_panel("Compare")
    load(panel, nd.Roi("cyst", "rectangle", box(20, 20, 44, 50), "#ff0000"))
    panel.methods.value = ["lee"]
    press(panel)
    pictures = NOISY, nd.despeckle(NOISY, "lee")
    monkeypatch.delattr(PieceSolver, "solve")  # nothing is solved again
    for start, end, rows, columns in (
        ((30, 35), (60, 55), slice(50, 74), slice(40, 70)),
        ((73.5, 69.5), (84.5, 59.5), slice(50, 85), slice(40, 60)),
    ):
        canvas.drag(on_tile(1, source, start), on_tile(1, source, end))
        panel.wait()
        # A pixel of the screen is 0.5 to 0.7 of the picture's, so the drag itself is not exact.
        regions = viewer.layers["marks"]
        corners = np.array([source.world_to_data(regions.data_to_world(each)) for each in regions.data[0]])
        np.testing.assert_allclose(corners, box(rows.start, columns.start, rows.stop, columns.stop), atol=1.3)
        inside = tuple(map(slice, *(np.floor(corners[[0, 2]].round(4)).astype(int) + 1)))
        means = [picture[inside].mean() for picture in pictures]
        assert column(panel.table, "Mean") == pytest.approx(means, rel=5e-4)
        shown = canvas.widget.grab().toImage()
        for tile in range(2):
            assert shown.pixelColor(on_tile(tile, source, corners[2])) == QColor("red")
    canvas.drag(on_tile(0, source, (65, 50)), on_tile(0, source, (65, 150)))
    assert "cyst holds no pixel" in press(panel, panel.save_regions_button)
    assert "other regions" in press(panel, panel.csv_button)


def test_a_line_drawn_side_by_side_gives_widths_and_calibrates(
    viewer, open_panel, press, canvas, on_tile, choose_file, tmp_path
):
    ridge = 50 + 100 * np.exp(-0.5 * ((np.arange(96) - 48) / 3) ** 2) * np.ones((96, 1))
    source, panel = viewer.add_image(ridge), open_panel("Compare")
    blurred = viewer.add_image(ndimage.gaussian_filter(ridge, 4), name="blurred")
    panel.update(methods=[], others=[blurred])
    press(panel)
    assert "Drag on any picture" in press(panel, panel.line_button)
    canvas.drag(on_tile(1, source, (40, 18)), on_tile(1, source, (40, 78)))
    panel.wait()
    panel.line_width.value = 5
    panel.wait()
    assert (panel.bench.comparison.trial.line.roi.width, viewer.canvas.grid.enabled) == (5, True)
    widths = 2.355 * np.array([3, 5])
    assert column(panel.line_table, "Width at half height") == pytest.approx(widths, rel=0.02)

    panel.known_length.value = "30 um"
    assert "µm now" in press(panel, panel.calibrate_button)
    assert source.scale == pytest.approx([0.5, 0.5], rel=0.02)
    assert column(panel.line_table, "Line length") == [30, 30]
    assert panel.line_table.item(0, 6).text() == "µm"
    assert column(panel.line_table, "Width at half height") == pytest.approx(widths / 2, rel=0.03)
    choose_file(tmp_path / "p.csv")
    press(panel, panel.profile_button)
    last = list(csv.DictReader((tmp_path / "p.csv").read_text("utf-8-sig").splitlines()))[-1]
    assert (last["picture"], float(last["distance"]), last["unit"]) == ("blurred", pytest.approx(30), "µm")
    assert float(last["caliper_distance"]) == pytest.approx(panel.profile.calipers.length)


def test_a_shape_that_leaves_the_solved_part_of_a_large_frame_is_solved_there(
    viewer, open_panel, press, load, monkeypatch
):
    monkeypatch.setattr(Layout, "is_large", True)
    wide = np.tile(NOISY, 3)
    _, panel = viewer.add_image(wide), open_panel("Compare")
    load(panel, nd.Roi("a", "rectangle", box(20, 10, 40, 30)))
    panel.methods.value = ["lee"]
    press(panel)
    for left, is_solved_again in ((40, False), (250, True)):
        before = panel.bench.comparison.candidates
        viewer.layers["marks"].data = [box(20, left, 40, left + 20)]
        panel.wait()
        assert (panel.bench.comparison.candidates is not before) == is_solved_again
        assert column(panel.table, "Mean")[0] == pytest.approx(wide[20:40, left : left + 20].mean(), rel=5e-4)


def test_regions_keep_names_colours_and_pixels_through_a_file_and_a_calibration(
    viewer, open_panel, press, load, choose_file, tmp_path, monkeypatch
):
    source, main = viewer.add_image(NOISY, translate=(5, 7)), open_panel()
    panel = open_panel("Measure")
    assert "holds no pixel" in load(panel, nd.Roi("far", "rectangle", box(200, 0, 220, 9)))
    load(
        panel,
        nd.Roi("$a<", "ellipse", box(20, 20, 44, 50)),
        nd.Roi("wall", "line", [(5, 5), (5, 45)], width=3),
    )
    main.method.value = "lee"
    press(main)
    regions = viewer.layers[-1]  # the results went under them
    regions.add_rectangles([box(65, 17, 75, 37)])
    panel.wait()
    panel.region_list.list.setCurrentRow(1)
    monkeypatch.setattr(QColorDialog, "getColor", lambda *_: QColor("#123456"))
    press(panel, panel.colour_button)
    press(panel)
    means = [row.mean for row in panel.rows]
    panel.update(known="pixel", known_length="0.2 x 0.5 mm")
    press(panel, panel.calibrate_button)
    assert [row.mean for row in panel.rows] == means
    assert (panel.rows[-1].mean, panel.rows[-1].area_mm2) == pytest.approx(
        (viewer.layers[1].data[60:70, 10:30].mean(), 20), rel=1e-5
    )

    for name, owner, button in (
        ("r.zip", panel, panel.save_regions_button),
        ("r.tif", main, main.save_button),
    ):
        choose_file(tmp_path / name)
        press(owner, button)
    assert nd.read(tmp_path / "r.tif").spacing == pytest.approx((0.2, 0.5))
    assert [(roi.name, roi.colour, roi.width) for roi in nd.load_regions(tmp_path / "r.zip")] == [
        ("$a<", "#e69f00", 1),
        ("wall", "#123456", 3),
        ("1", "#009e73", 1),
    ]
    source.rotate = 30
    panel.known_length.value = "1 x 1"
    assert "is rotated" in press(panel, panel.calibrate_button)


def test_one_press_gives_the_figure_the_movie_and_the_methods(
    viewer, open_panel, press, load, choose_file, tmp_path
):
    viewer.add_image(np.stack([NOISY] * 3), name="Secret", scale=(0.1, 1, 1), units=("s", "mm", "mm"))
    main, panel = open_panel(), open_panel("Measure")
    assert "press Run first" in press(main, main.figure_button)
    main.update(method="lee", stack="frames")
    press(main)
    load(panel, nd.Roi("cyst", "ellipse", box(20, 20, 44, 50)))
    choose_file(tmp_path / "f.svg")
    assert "no anonymisation" in press(panel, panel.figure_button)
    text = (tmp_path / "f.svg").read_text("utf-8")
    assert [word in text for word in (">Lee<", "cyst", " mm<", "Secret")] == [True, True, True, False]
    choose_file(tmp_path / "m.mp4")
    press(main, main.movie_button)
    movie = nd.read(tmp_path / "m.mp4")
    assert (len(movie.data), movie.frame_time) == (3, pytest.approx(0.1))
    press(main, main.methods_button)
    calibrated = nd.Scan(np.stack([NOISY] * 3), axes="TYX", spacing=(1, 1), frame_time=0.1)
    assert QApplication.clipboard().text() == nd.describe(nd.restore(NOISY, "lee").recipe, scan=calibrated)


def test_regions_of_different_frames_keep_their_positions_in_all_panels(
    viewer, open_panel, press, load, choose_file, tmp_path, qtbot
):
    loop = np.stack([NOISY, 2 * NOISY, 3 * NOISY])
    viewer.add_image(loop, axis_labels=tuple("tyx"))
    panel = open_panel("Measure")
    first = nd.Roi("early", "rectangle", box(10, 10, 30, 30), position={"T": 0})
    last = nd.Roi("late", "rectangle", box(50, 50, 70, 70), position={"T": 2})
    assert "only in its own" in load(panel, first, last)
    marks = viewer.layers["marks"]
    marks.selected_data = {1}
    marks.add_rectangles([box(5, 60, 15, 80)])
    panel.wait()
    press(panel)
    places = [(row.frame, row.region) for row in panel.rows]
    assert places == [(0, "early"), (0, "1"), (1, "1"), (2, "late"), (2, "1")]
    choose_file(tmp_path / "again.zip")
    press(panel, panel.save_regions_button)
    assert [roi.position for roi in nd.load_regions(tmp_path / "again.zip")] == [{"T": 0}, {"T": 2}, {}]

    viewer.dims.set_current_step(0, 2)
    compare = open_panel("Compare")
    compare.update(regions=marks, methods=["lee"])
    press(compare)
    assert column(compare.table, "Mean")[0] == pytest.approx(loop[2, 50:70, 50:70].mean(), rel=5e-4)
    choose_file(tmp_path / "f.svg")
    press(compare, compare.figure_button)
    text = (tmp_path / "f.svg").read_text("utf-8")
    assert (">late<" in text, ">early<" in text) == (True, False)

    press(compare, compare.clear_button)
    despeckle = open_panel()
    despeckle.update(method="lee", stack="frames", region=marks)
    press(despeckle)
    choose_file(tmp_path / "g.svg")
    press(despeckle, despeckle.figure_button)
    text = (tmp_path / "g.svg").read_text("utf-8")
    assert (">late<" in text, ">early<" in text) == (True, False)
