"""Remake the pictures in docs/images, or in a given folder. It needs a screen of 1366 × 768 or more."""

import runpy
import sys
from pathlib import Path

import numpy as np
from PIL import Image
from pydicom.data import get_testdata_file
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QScrollArea

import napari_despeckle as nd

ROOT = Path(__file__).resolve().parent.parent
FOLDER = Path(sys.argv[1]) if sys.argv[1:] else ROOT / "docs" / "images"


def wait_for(panel):
    QTest.qWait(100)
    panel.wait()
    while hasattr(panel, "follow_up") and panel.follow_up.busy:
        QTest.qWait(100)
    QTest.qWait(500)


def save(viewer, panel, name):
    wait_for(panel)
    viewer.fit_to_view()
    QTest.qWait(500)
    picture = Image.fromarray(viewer.screenshot(canvas_only=False, flash=False)).convert("RGB")
    picture.save(FOLDER / f"{name}.png", optimize=True)


def start_over(viewer, sample):
    viewer.layers.clear()
    viewer.canvas.grid.enabled = False
    return viewer.open_sample("napari-despeckle", sample)


def open_panel(viewer, name):
    return viewer.window.add_plugin_dock_widget("napari-despeckle", name)[1]


def draw(viewer, panel, **shapes):
    panel.draw_button.native.click()
    wait_for(panel)
    for place, (name, (kind, corners)) in enumerate(shapes.items()):
        viewer.layers["regions"].add([nd.Roi(name, kind, corners).points], shape_type=kind)
        wait_for(panel)
        panel.region_list.list.item(place).setText(name)
    wait_for(panel)


def show_shifts(viewer, panel):
    """Run on a recording that shakes, and show the plot of its shifts."""
    clean = start_over(viewer, "cyst_phantom")[0].data[::2, ::2]
    viewer.layers.clear()
    steps = np.rint(3 * np.sin(np.arange(40) / 3)).astype(int)
    frames = [np.roll(clean, (step, number // 10), (0, 1)) / 8 for number, step in enumerate(steps)]
    viewer.add_image(np.random.default_rng(0).poisson(frames), name="recording", axis_labels=tuple("tyx"))
    panel.run()
    wait_for(panel)
    panel.sections["figures"].expand()
    QTest.qWait(500)
    panel.native.findChild(QScrollArea).ensureWidgetVisible(panel.align_button.native, 0, 4)
    save(viewer, panel, "shifts")
    panel.sections["figures"].collapse()


def show_lost_detail(viewer, panel):
    """Smooth far too much, and show the map of lost detail behind the curtain."""
    start_over(viewer, "cyst_phantom")
    panel.method.value, panel.strength.value = "median", 3
    panel.run()
    wait_for(panel)
    panel.curtain.value = True
    panel.loss_button.native.click()
    save(viewer, panel, "curtain")
    panel.method.value, panel.strength.value = "auto", 1


def show_measure(viewer, despeckle):
    """Measure two regions of a loop and of its result."""
    start_over(viewer, "moving_loop")
    despeckle.run()
    wait_for(despeckle)
    panel = open_panel(viewer, "Measure")
    draw(
        viewer, panel, wall=("ellipse", [(60, 60), (90, 90)]), tissue=("rectangle", [(160, 150), (185, 215)])
    )
    panel.background.value = 1
    panel.run()
    save(viewer, panel, "measure")


def show_compare(viewer):
    """Compare methods in regions, and show the regions, the table and the profiles."""
    clean, _ = start_over(viewer, "cyst_phantom")
    panel = open_panel(viewer, "Compare")
    panel.tabs.setCurrentIndex(1)
    draw(
        viewer,
        panel,
        cyst=("ellipse", [(57, 137), (83, 163)]),
        tissue=("rectangle", [(105, 100), (130, 280)]),
        wire=("line", [(235, 125), (235, 175)]),
    )
    panel.clean.value = clean
    save(viewer, panel, "regions")
    for _ in range(2):  # the first run's times include compiling
        panel.run()
        save(viewer, panel, "table")
    panel.tabs.setCurrentIndex(3)
    panel.residuals.value = True
    save(viewer, panel, "profile")


def draw_figure():
    """Draw the figure of docs/publishing.md."""
    scan = nd.read(get_testdata_file("examples_ybr_color.dcm"), pixel_size=1.02)
    path = FOLDER / "figure.png"
    septum = nd.Roi("septum", "rectangle", [(65, 135), (125, 185)])
    across = nd.Roi("across", "line", [(95, 130), (95, 180)], width=15)
    nd.save_figure(
        path, scan, {"Auto": nd.despeckle(scan)}, regions=[septum, across], frame=3, overwrite=True
    )
    Image.open(path).reduce(4).save(path, optimize=True)


draw_figure()
window, main = runpy.run_path(str(ROOT / "examples" / "heart_in_napari.py"))["open_demo"]()
window.window.resize(1366, 740)
save(window, main, "heart")
show_lost_detail(window, main)
show_shifts(window, main)
show_measure(window, main)
show_compare(window)
window.close()
