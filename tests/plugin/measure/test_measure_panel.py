import csv

import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLineEdit

import napari_despeckle as nd
from napari_despeckle.io.details import Details

from helpers import speckled

LOOP = np.stack([speckled(seed=seed)[0] * (1 + seed / 10) for seed in range(4)])


@pytest.fixture
def listed(qtbot):
    def listed(panel):
        qtbot.waitUntil(lambda: not panel.busy)
        return [panel.region_list.list.item(at).text() for at in range(panel.region_list.list.count())]

    return listed


@pytest.fixture
def rename(qtbot, listed):
    def rename(panel, place, name):
        listed(panel)
        names = panel.region_list.list
        for act in (qtbot.mouseClick, qtbot.mouseDClick):
            act(
                names.viewport(),
                Qt.MouseButton.LeftButton,
                pos=names.visualItemRect(names.item(place)).center(),
            )
        editor = [edit for edit in names.findChildren(QLineEdit) if not edit.isHidden()][-1]
        qtbot.keyClicks(editor, name)
        qtbot.keyClick(editor, Qt.Key.Key_Return)
        qtbot.wait(10)
        return listed(panel)

    return rename


def cells(table):
    rows = [[table.item(r, c).text() for c in range(table.columnCount())] for r in range(table.rowCount())]
    return {name: [float(text or "nan") for text in figures] for name, *figures in rows}


def test_regions_drawn_with_the_mouse_are_named_measured_plotted_and_exported(
    viewer, open_panel, press, canvas, rename, choose_file, tmp_path, qtbot
):
    viewer.add_image(LOOP, name="loop", scale=(40, 500, 500), units=("ms", "um", "um"))
    despeckle = open_panel()
    despeckle.method.value = "lee"
    press(despeckle)
    viewer.window.remove_dock_widget(despeckle.native)
    panel, result = open_panel("Measure"), viewer.layers[1].data
    assert "Draw regions" in press(panel)
    press(panel, panel.draw_button)
    canvas.pixels()
    boxes = np.s_[28:41, 30:46], np.s_[5:26, 70:91]
    for rows, columns in boxes:
        corners = (rows.start, columns.start), (rows.stop, columns.stop)
        canvas.drag(*(canvas.point(*(500 * (np.array(corner) - 0.5))) for corner in corners))
    assert rename(panel, 0, "lesion") == ["lesion", "2"]
    panel.background.value = 1
    assert press(panel) == ""
    viewer.dims.set_current_step(0, 3)
    qtbot.waitUntil(lambda: panel.caption.value == "loop, frame 3, 0.12 s")
    table, (lesion, background) = cells(panel.table), (result[3][box] for box in boxes)
    assert list(table) == ["lesion", "lesion, result", "2", "2, result"]
    expected = [lesion.mean(), lesion.std(), lesion.mean() - background.mean(), 1, 13 * 16 * 500**2]
    assert table["lesion, result"] == pytest.approx(expected, rel=0.01)
    means = LOOP[(..., *boxes[0])].mean(axis=(1, 2))
    np.testing.assert_allclose(panel.plot.curves["lesion"], [np.arange(4) * 0.04, means], rtol=1e-5)
    choose_file(tmp_path / "m.csv")
    press(panel, panel.csv_button)
    rows = list(csv.DictReader((tmp_path / "m.csv").read_text("utf-8-sig").splitlines()))
    assert (len(rows), rows[0]["region"], float(rows[0]["area_mm2"])) == (16, "lesion", pytest.approx(52))


def test_labels_are_taken_where_they_lie_and_follow_the_frames_if_they_differ(
    viewer, open_panel, press, rename
):
    viewer.add_image(LOOP)
    labels = np.zeros((4, 20, 20), np.uint8)
    labels[1, 2:5, 3:7] = 9
    viewer.add_labels(labels, scale=(1, 2, 2), translate=(0, 10.5, 20.5))
    panel = open_panel("Measure")
    assert rename(panel, 0, "cell") == ["cell"]
    assert "only in frame 1" in press(panel)
    np.testing.assert_allclose(
        panel.plot.curves["cell"][1], LOOP[:, 14:20, 26:34].mean(axis=(1, 2)), rtol=1e-5
    )
    labels[3, 0, 0] = 9
    assert press(panel) == ""
    assert [(row.frame, row.pixels) for row in panel.measured.rows] == [(1, 48), (3, 4)]
    viewer.layers[1].translate = (0, 500, 500)
    assert "lies outside" in press(panel)


def test_a_videos_uneven_times_are_kept_unless_the_layer_is_given_another_rate(
    viewer, open_panel, press, tmp_path
):
    times, loop = (0.0, 0.04, 0.2), np.full((3, 32, 32), 90, np.uint8)
    nd.write(tmp_path / "a.mp4", nd.Scan(loop, axes="TYX", frame_time=0.1, _details=Details(times=times)))
    (source,) = viewer.open(tmp_path / "a.mp4", plugin="napari-despeckle")
    viewer.add_labels(np.ones((32, 32), np.uint8))
    panel = open_panel("Measure")
    press(panel)
    assert [row.time_s for row in panel.measured.rows] == pytest.approx(times, abs=1e-3)
    source.scale = (2, 1, 1)
    press(panel)
    assert [row.time_s for row in panel.measured.rows] == [0, 2, 4]
