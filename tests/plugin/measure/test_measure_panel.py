import csv

import numpy as np
import pytest
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QLineEdit
from scipy import ndimage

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
    return {
        name: [float(text.strip("⚠ ").partition("\n")[0] or "nan") for text in figures]
        for name, *figures in rows
    }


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


def test_means_have_errors_and_bands_and_a_moved_mean_is_flagged(viewer, open_panel, press):
    volume = np.random.default_rng(0).normal(100, 10, (6, 96, 96)).astype(np.float32)
    source = viewer.add_image(volume, scale=(2, 0.5, 0.5), units=("mm",) * 3)
    brighter = viewer.add_image(volume + 5, scale=(2, 0.5, 0.5), units=("mm",) * 3)
    labels = np.zeros(volume.shape, np.uint8)
    labels[1:5, 30:50, 30:50] = 1
    viewer.add_labels(labels, scale=(2, 0.5, 0.5), units=("mm",) * 3)
    viewer.dims.set_current_step(0, 2)
    panel = open_panel("Measure")
    panel.update(layer=source, result=brighter)
    assert not panel.ring_width.visible
    panel.update(background="ring", ring_width=6)
    assert "Error" not in press(panel)
    source_row = panel.rows[0]
    assert source_row.sem == pytest.approx(10 / 20, rel=0.2)
    assert list(cells(panel.table)) == ["1", "1, result", "1 ring", "1 ring, result"]
    assert [panel.table.item(row, 1).text().startswith("⚠") for row in (0, 1)] == [False, True]
    assert all("± 0." in panel.table.item(0, column).text() for column in (1, 3))
    assert "has moved" in panel.values_warning.value
    band = panel.plot.figure.axes[0].collections[0].get_paths()[0].vertices
    assert np.ptp(band[band[:, 0] == source_row.frame, 1]) == pytest.approx(2 * source_row.sem)

    panel.update(by_volume=True, background="none")
    press(panel)
    assert (panel.rows[0].volume_mm3, cells(panel.table)["1"][-1]) == pytest.approx((800, 800))
    assert panel.rows[0].sem == pytest.approx(10 / 40, rel=0.25)
    source.data = 2 * volume
    press(panel)
    assert panel.rows[0].sem == pytest.approx(20 / 40, rel=0.25)


def test_calipers_snap_to_edges_and_a_line_goes_through_time(
    viewer, open_panel, press, qtbot, choose_file, tmp_path
):
    layers = np.full((3, 40, 100), 20.0)
    layers[..., 20:30] = 100
    layers[..., 50:70] = 200
    layers *= np.reshape([1, 2, 3], (3, 1, 1))
    placement = {"scale": (0.5, 0.1, 0.1), "units": ("s", "mm", "mm")}
    source = viewer.add_image(layers, **placement)
    blurred = viewer.add_image(ndimage.gaussian_filter1d(layers, 1), **placement)
    viewer.add_shapes([[[20, 0], [20, 99]]], shape_type="line", scale=(0.1, 0.1), units=("mm", "mm"))
    viewer.dims.set_current_step(0, 0)
    panel = open_panel("Measure")
    panel.update(layer=source, result=blurred)
    assert press(panel) == ""
    assert panel.caliper_reading.value.startswith("Calipers: 3 mm, from 1.95 to 4.95. This is only a start")
    assert panel.line_table.horizontalHeaderItem(4).text().split() == ["Rising", "edges"]
    assert [panel.line_table.item(0, column).text() for column in (4, 6)] == ["1.95; 4.95", "mm"]

    qtbot.wait(50)
    plot = panel.profile.figure.canvas
    plot.draw()

    def point(distance):
        x, _ = plot.figure.axes[0].transData.transform((distance, 0)) / plot.device_pixel_ratio
        return QPoint(round(x), plot.height() // 3)

    for start, end, expected in ((5, 6.8, 6.95), (7, 8.5, 8.5)):
        qtbot.mousePress(plot, Qt.MouseButton.LeftButton, pos=point(start))
        qtbot.mouseMove(plot, point(end))
        qtbot.mouseRelease(plot, Qt.MouseButton.LeftButton, pos=point(end))
        assert panel.profile.calipers == pytest.approx((1.95, expected), abs=0.04)
    viewer.dims.set_current_step(0, 2)
    qtbot.waitUntil(lambda: panel.profile.curves["source"][1].max() == 600)
    assert panel.profile.calipers.second == pytest.approx(8.5, abs=0.04)
    choose_file(tmp_path / "p.csv")
    press(panel, panel.profile_button)
    first, *_, last = csv.DictReader((tmp_path / "p.csv").read_text("utf-8-sig").splitlines())
    assert first["caliper_distance"] == ""
    assert float(last["caliper_distance"]) == pytest.approx(8.5 - 1.95, abs=0.05)

    panel.through_time.value = True
    panel.wait()
    titles = [axes.get_title() for axes in panel.line_display.kymograph_plot.figure.axes]
    assert titles == ["source", "result", "source − result"]
    np.testing.assert_allclose(panel.line_display.kymograph.pictures["source"], layers[:, 20], rtol=1e-5)
    choose_file(tmp_path / "k.csv")
    press(panel, panel.profile_button)
    assert len((tmp_path / "k.csv").read_text("utf-8-sig").splitlines()) == 1 + 2 * 3 * 100


def test_a_folder_gives_one_table_and_names_the_scan_without_a_mask(open_panel, press, choose_file, tmp_path):
    mask = np.zeros(LOOP.shape[1:], np.uint8)
    mask[30:50, 30:50] = 1
    for name, scan in zip("abc", LOOP, strict=False):
        nd.write(tmp_path / "scans" / f"{name}.tif", scan)
    for name in "ab":
        nd.write(tmp_path / "scans" / f"{name}_mask.png", mask)
    panel = open_panel("Measure")
    assert "choose the folder" in press(panel, panel.study_button)
    panel.update(study_scans=tmp_path / "scans", study_ring=5, study_pixel_size="0.5 mm")
    choose_file(tmp_path / "study.csv")
    assert press(panel, panel.study_button) == "2 of 3 scans were measured. Saved study.csv."
    assert "c.tif was not measured" in panel.study_report.value
    rows = list(csv.DictReader((tmp_path / "study.csv").read_text("utf-8-sig").splitlines()))
    assert [(row["scan"], row["region"]) for row in rows[2:]] == [("b.tif", "1"), ("b.tif", "1 ring")]
    assert float(rows[2]["mean"]) == pytest.approx(LOOP[1, 30:50, 30:50].mean(), rel=1e-5)
    assert float(rows[2]["area_mm2"]) == 100


def test_the_unsure_error_of_a_lone_bright_bead_is_flagged(viewer, open_panel, press):
    y, x = np.indices((96, 96))
    distance = np.hypot(y - 48, x - 48)
    viewer.add_image(np.random.default_rng(0).poisson(20 + 2000 * np.exp(-(distance**2) / 4)))
    viewer.add_labels((distance < 2.5).astype(np.uint8))
    panel = open_panel("Measure")
    press(panel)
    mean = panel.table.item(0, 1)
    assert mean.text().startswith("⚠")
    assert "Too few pixels are as bright" in mean.toolTip()
    assert "are unsure" in panel.values_warning.value


def test_the_values_follow_the_result_the_fields_and_the_pixels(viewer, open_panel, press):
    picture = np.random.default_rng(0).normal(100, 10, (96, 96)).astype(np.float32)
    source = viewer.add_image(picture)
    first = viewer.add_image(picture + 1)
    second = viewer.add_image(picture + 2)
    viewer.add_labels(np.pad(np.ones((20, 20), np.uint8), 38))
    panel = open_panel("Measure")
    panel.update(layer=source, result=first)
    press(panel)
    mean = picture[38:58, 38:58].mean()

    def means_beyond_the_first():
        panel.wait()
        return [round(row.mean - mean) for row in panel.rows if row.region == "1"]

    assert means_beyond_the_first() == [0, 1]
    panel.result.value = second
    assert "press Run first" in press(panel, panel.csv_button)
    assert means_beyond_the_first() == [0, 2]
    second.data = picture + 3
    assert means_beyond_the_first() == [0, 3]
    source.data = picture + 4
    assert means_beyond_the_first() == [4, 3]
    panel.background.value = "ring"
    panel.wait()
    assert {row.region for row in panel.rows} == {"1", "1 ring"}
    panel.run()
    panel.result.value = first
    assert means_beyond_the_first() == [4, 1]
