import numpy as np
import pytest
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QApplication, QDialog, QLabel

import napari_despeckle as nd

from helpers import speckled

NOISY, CLEAN = speckled()
LOOP = np.stack([speckled(seed=seed)[0] * (1 + seed / 10) for seed in range(4)])
TARGET, BACKGROUND = np.s_[28:41, 30:46], np.s_[5:26, 70:91]


def corners(box):
    (top, bottom), (left, right) = ((span.start - 0.4, span.stop - 0.6) for span in box)
    return np.array([[top, left], [top, right], [bottom, right], [bottom, left]])


def figures(panel):
    table = panel.table
    titles = [table.horizontalHeaderItem(c).text().replace("\n", " ") for c in range(table.columnCount())]
    cells = [[table.item(r, c).text() for c in range(table.columnCount())] for r in range(table.rowCount())]
    return {
        row[0]: {
            t: float(text.removeprefix("at most ") or "nan")
            for t, text in zip(titles[1:], row[1:], strict=True)
        }
        for row in cells
    }


@pytest.mark.parametrize(
    "placement", [{}, {"scale": (0.3, 0.3), "rotate": 35, "translate": (9, -4), "units": ("mm", "mm")}]
)
def test_the_table_holds_figures_computed_apart_from_it(placement, viewer, open_panel, press):
    clean = viewer.add_image(CLEAN, **placement)
    other = viewer.add_image(NOISY / 2 + 50, name="<b>other</b>", **placement)
    source = viewer.add_image(NOISY, **placement)
    panel = open_panel("Compare")
    press(panel, panel.draw_button)
    regions = viewer.layers["regions"]
    for box in (TARGET, BACKGROUND):
        regions.add_polygons(
            [np.array([regions.world_to_data(source.data_to_world(p)) for p in corners(box)])]
        )
    panel.methods.value = ["lee"]
    panel.others.value = [other]
    panel.strengths.value, panel.clean.value = "1, 2", clean
    said, table = press(panel), figures(panel)
    assert said.startswith("Anatomy may have been removed in ")
    assert other.name in said
    pictures = {
        "Source": NOISY,
        "Lee": nd.despeckle(NOISY, "lee"),
        "Lee ×2": nd.despeckle(NOISY, "lee", strength=2),
        other.name: other.data,
    }
    assert list(table) == list(pictures)
    for name, picture in pictures.items():
        a, b = picture[TARGET], picture[BACKGROUND]
        expected = {
            "Mean": a.mean(),
            "Contrast": a.mean() - b.mean(),
            "Residual excess": nd.metrics.residual_excess(NOISY, picture),
            "PSNR": 10 * np.log10(np.ptp(CLEAN) ** 2 / np.mean((picture - CLEAN) ** 2)),
        }
        assert {title: table[name][title] for title in expected} == pytest.approx(expected, rel=1e-3)
    panel.table.sortByColumn(1, Qt.SortOrder.DescendingOrder)
    excesses = [row["Residual excess"] for row in figures(panel).values()]
    assert excesses == sorted(excesses, reverse=True)
    assert all(panel.table.horizontalHeaderItem(c).toolTip() for c in range(panel.table.columnCount()))


def test_regions_are_right_on_rolled_axes_and_in_other_units(viewer, open_panel, press):
    viewer.add_image(LOOP.transpose(1, 0, 2), scale=(0.5, 1, 0.5), units=("mm",) * 3)
    labels = np.zeros((96, 4, 96), np.uint8)
    labels[TARGET[0], 2, TARGET[1]] = 3
    painted = viewer.add_labels(labels, scale=(500, 1000, 500), units=("um",) * 3)
    drawn = viewer.add_shapes(
        [np.insert(corners(TARGET) / 20, 1, 0.2, axis=1)], shape_type="polygon", units=("cm",) * 3
    )
    viewer.dims.order = (1, 2, 0)
    viewer.dims.set_point(1, 2000)
    panel = open_panel("Compare")
    panel.methods.value = ["lee"]
    for layer in (painted, drawn):
        panel.regions.value = layer
        assert press(panel).startswith("Showing")
        assert figures(panel)["Source"]["Mean"] == pytest.approx(LOOP[2][TARGET].mean(), rel=1e-3)


def test_pictures_plots_exports_and_the_winner(viewer, open_panel, press, choose_file, tmp_path):
    source = viewer.add_image(
        LOOP, name="loop", scale=(0.1, 0.5, 0.5), units=("s", "mm", "mm"), metadata={"PatientName": "Secret"}
    )
    viewer.dims.set_point(0, 0.1)
    panel = open_panel("Compare")
    press(panel, panel.draw_button)
    viewer.layers["regions"].add_ellipses([corners(TARGET)])
    viewer.layers["regions"].add_lines([[[30, 10], [30, 50]]])
    panel.methods.value = ["kuan", "rof"]
    panel.strengths.value, panel.residuals.value = "1.5", True
    press(panel)
    shown = [layer for layer in viewer.layers if layer.visible]
    assert (len(shown), viewer.canvas.grid.enabled) == (5, True)
    shown[0].contrast_limits = (10, 90)
    assert shown[2].contrast_limits == [10, 90]

    expected = nd.despeckle(LOOP, "kuan", strength=1.5)
    panel.tabs.setCurrentIndex(3)
    distance, values = panel.profile.curves["Kuan ×1.5"]
    assert (distance[-1], panel.profile.figure.axes[0].get_xlabel()) == (pytest.approx(20), "distance (mm)")
    np.testing.assert_allclose(values, expected[1, 30, 10:51], rtol=1e-5)
    press(panel, panel.time_button)
    y, x = np.indices(NOISY.shape)
    ellipse = np.hypot((y - 34) / 6.4, (x - 37.5) / 7.9) < 1
    np.testing.assert_allclose(
        panel.over_time.curves["Kuan ×1.5"], [np.arange(4) / 10, expected[:, ellipse].mean(axis=1)], rtol=1e-3
    )

    for name, button in (("t.csv", panel.csv_button), ("t.html", panel.html_button)):
        choose_file(tmp_path / name)
        press(panel, button)
        assert "Kuan ×1.5" in (text := (tmp_path / name).read_text("utf-8"))
        assert "Secret" not in text

    main = open_panel()
    main.noise.value, main.mask.value, main.stack.value = "gamma", "all", "current"
    panel.table.selectRow(2)
    press(panel, panel.use_button)
    assert (main.method.value, main.strength.value) == ("kuan", 1.5)
    assert (main.noise.value, main.mask.value, main.stack.value) == ("gamma", "all", "current")
    assert (len(viewer.layers), source.visible, viewer.canvas.grid.enabled) == (2, True, False)


def test_the_pictures_follow_the_frame_and_closing_gives_the_layers_back(
    viewer, open_panel, press, canvas, qtbot, monkeypatch
):
    source, panel = viewer.add_image(LOOP, name="loop", contrast_limits=(0, 400)), open_panel("Compare")
    viewer.dims.set_point(0, 0)
    panel.methods.value = ["lee"]
    panel.time.native.click()
    viewer.scene.camera.zoom = 7
    assert press(panel).startswith("Showing loop, frame 0.")
    first, zoom = canvas.pixels().mean(), viewer.scene.camera.zoom
    assert 96 * zoom == pytest.approx(0.95 * 200, rel=0.05)  # it fits a cell of two by two
    with monkeypatch.context() as patch:
        patch.delattr("napari_despeckle.analysis.analysis.analyse")  # the scan is not measured again
        viewer.dims.set_point(0, 3)
        assert canvas.pixels().mean() > 0.95 * first > 5
        qtbot.waitUntil(lambda: panel.message.value.startswith("Showing loop, frame 3."))
    assert canvas.pixels().mean() > 1.1 * first
    assert viewer.scene.camera.zoom == zoom
    np.testing.assert_allclose(
        viewer.layers["Lee time"].data[3], nd.despeckle(LOOP, "lee", stack="time")[3], 1e-4
    )
    viewer.window.remove_dock_widget(panel.native)
    assert (list(viewer.layers), source.visible, viewer.canvas.grid.enabled) == ([source], True, False)
    assert viewer.scene.camera.zoom == pytest.approx(7)


def test_the_curtain_and_the_pictures_side_by_side_give_way_to_each_other(viewer, open_panel, press):
    source, main = viewer.add_image(NOISY), open_panel()
    main.method.value = "lee"
    press(main)
    main.curtain.value, panel = True, open_panel("Compare")
    panel.methods.value = ["lee"]
    press(panel)
    assert [layer.name for layer in viewer.layers if layer.visible] == ["Source", "Lee"]
    assert not main.curtain.value
    main.curtain.value = True
    assert [layer for layer in viewer.layers if layer.visible] == [source, viewer.layers[1]]


def test_a_volume_is_compared_on_a_rolled_plane_of_one_channel(viewer, open_panel, press):
    data = np.stack([LOOP[:, :40, :48], 3 * LOOP[::-1, :40, :48]], axis=1)
    viewer.add_image(data, axis_labels=tuple("zcyx"))
    viewer.dims.order, viewer.dims.point = (1, 2, 0, 3), (0, 1, 7, 0)
    panel = open_panel("Compare")
    panel.methods.value = ["rof", "lee"]
    panel.frames.value, panel.volume.value = False, True
    assert "Lee cannot work in 3-D" in press(panel)
    panel.methods.value = ["rof"]
    assert "c 1, y 7" in press(panel)
    expected = nd.despeckle(data, "rof", stack="volume", channel_axis=1)[:, 1, 7]
    np.testing.assert_allclose(panel.bench.comparison.candidates[1].picture[..., 0], expected, rtol=0.02)


def test_useless_input_gets_a_short_message(viewer, open_panel, press):
    source, panel = viewer.add_image(NOISY), open_panel("Compare")
    assert "press Run first" in press(panel, panel.csv_button)
    press(panel, panel.draw_button)
    assert "regions is empty" in press(panel)
    viewer.layers["regions"].add_rectangles([[[200, 200], [220, 230]]])
    assert "holds no pixel" in press(panel)
    panel.regions.value = viewer.add_labels(np.zeros(NOISY.shape, int))
    assert "has no label" in press(panel)
    viewer.layers.pop()
    panel.others.value = [
        viewer.add_image(NOISY * np.nan, name="blank", contrast_limits=(0, 1), visible=False)
    ]
    assert "blank: the region holds no finite values" in press(panel)
    viewer.layers.remove(source)
    assert "blank holds no finite values" in press(panel)


def test_psnr_against_8_bit_colour_that_covers_a_part_is_on_the_scale_of_255(viewer, open_panel, press):
    colour = np.stack([CLEAN / 2] * 3, axis=-1).astype(np.uint8)
    clean, panel = viewer.add_image(colour[:60]), open_panel("Compare")
    panel.layer.value, panel.clean.value = viewer.add_image(colour + 5), clean
    panel.methods.value = ["median"]
    press(panel)
    assert figures(panel)["Source"]["PSNR"] == pytest.approx(20 * np.log10(255 / 5), abs=0.01)


def test_an_option_is_varied_spots_are_planted_and_the_figure_is_previewed(
    viewer, open_panel, press, choose_file, tmp_path
):
    viewer.add_image(NOISY)
    panel = open_panel("Compare")
    panel.update(methods=["lee"], varied_option="radius", varied_values="1, x")
    assert "must be" in press(panel)
    panel.update(varied_values="1 4", spot_width="5", dark_spots=True)
    assert "Error" not in press(panel)
    assert list(figures(panel)) == ["Source", "Lee radius=1", "Lee radius=4"]
    expected = nd.recovery(NOISY, nd.Recipe("lee", options={"radius": 4}), width=5, dark_spots=True)
    assert f"Lee radius=4: {expected}" in panel.recovery_text.value
    panel.tabs.setCurrentIndex(4)
    assert panel.tabs.isTabVisible(4)
    assert panel.recovery_plot.figure.axes[0].get_xlabel().startswith("Contrast of dark spots")
    press(panel, panel.methods_button)
    paragraph = QApplication.clipboard().text()
    assert str(expected) in paragraph
    assert "A further result" in paragraph

    press(panel, panel.figure_preview_button)
    preview = panel.native.findChild(QDialog)
    assert preview.findChild(QLabel).pixmap().width() == 1000
    choose_file(tmp_path / "f.svg")
    preview.accept()
    panel.wait()
    assert "radius=4" in (tmp_path / "f.svg").read_text("utf-8")


@pytest.mark.parametrize("changed", ["source", "other"])
def test_a_comparison_is_not_exported_once_a_layer_has_new_data(changed, viewer, open_panel, press):
    other = viewer.add_image(NOISY / 2 + 50, name="other")
    viewer.add_image(NOISY, name="source")
    panel = open_panel("Compare")
    panel.methods.value = ["lee"]
    panel.others.value = [other]
    press(panel)
    viewer.layers[changed].data = NOISY * 2
    assert "given new data" in panel.message.value
    assert not panel.table.isEnabled()
    assert [layer.name for layer in viewer.layers] == ["other", "source"]
    assert "press Run first" in press(panel, panel.csv_button)
    press(panel)
    assert panel.table.isEnabled()
