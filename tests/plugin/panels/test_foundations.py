"""How panels work in the background, and how they stand on napari."""

import gc
import sys
import threading
import weakref
from concurrent.futures import CancelledError

import napari
import numpy as np
import pytest
from qtpy.QtCore import QThreadPool
from qtpy.QtWidgets import QDialog, QProgressBar, QPushButton

import napari_despeckle as nd
from napari_despeckle.pipeline.pieces import PieceSolver
from napari_despeckle.plugin.canvas import shared
from napari_despeckle.plugin.panels import jobs

from helpers import speckled

PICTURE = speckled(size=48)[0]


@pytest.fixture
def endless(monkeypatch):
    """A run stays half done until it is cancelled, which sets this event."""
    cancelled = threading.Event()

    def run(*arguments):
        try:
            while True:
                arguments[-1].report(0.5)
                cancelled.wait(0.01)
        except CancelledError:
            cancelled.set()
            raise

    monkeypatch.setattr(jobs, "despeckle_layer", run)
    return cancelled


@pytest.mark.parametrize(
    "how", ["cancel", "cancel in the activity dock", "delete the layer", "close the dock"]
)
def test_a_run_shows_in_the_activity_dock_and_can_be_abandoned(how, viewer, open_panel, endless, qtbot):
    source, panel = viewer.add_image(PICTURE), open_panel()
    activity = panel.native.window().findChild(QDialog, "Activity")
    panel.run()
    qtbot.waitUntil(lambda: [bar.value() for bar in activity.findChildren(QProgressBar)] == [50])
    assert panel.progress.value == 50
    {
        "cancel": panel.cancel_button.native.click,
        "cancel in the activity dock": activity.findChild(QPushButton).click,
        "delete the layer": lambda: viewer.layers.remove(source),
        "close the dock": lambda: viewer.window.remove_dock_widget(panel.native),
    }[how]()
    qtbot.waitUntil(lambda: endless.is_set() and not activity.findChildren(QProgressBar))
    assert not panel.busy
    assert len(viewer.layers) == (how != "delete the layer")


def test_closing_the_window_ends_the_run(endless, qtbot):
    viewer = napari.Viewer()
    viewer.add_image(PICTURE)
    _, panel = viewer.window.add_plugin_dock_widget("napari-despeckle", "Despeckle")
    panel.run()
    qtbot.waitUntil(lambda: panel.progress.value > 0)
    panel.native.window().close()
    assert endless.wait(600)
    viewer.close()


def test_the_newest_run_wins_and_all_work_is_on_our_own_threads(viewer, open_panel, monkeypatch):
    threads, run = set(), PieceSolver.solve
    monkeypatch.setattr(
        PieceSolver, "solve", lambda *a, **k: threads.add(threading.current_thread().name) or run(*a, **k)
    )
    viewer.add_image(PICTURE)
    panel = open_panel()
    panel.method.value = "lee"
    for panel.strength.value in (0.5, 2, 1.5):
        panel.run()
    panel.wait()
    assert [layer.name for layer in viewer.layers][1:] == ["PICTURE Lee ×1.5", "PICTURE Lee ×1.5 residual"]
    assert {name[:9] for name in threads} == {"despeckle"}


def test_waiting_leaves_napari_its_threads(viewer, open_panel, endless, qtbot):
    pool, ran = QThreadPool.globalInstance(), threading.Event()
    usual, _ = pool.maxThreadCount(), viewer.add_image(PICTURE)
    pool.setMaxThreadCount(1)
    try:
        (panel := open_panel()).run()
        qtbot.waitUntil(lambda: panel.progress.value > 0)
        pool.start(ran.set)
        qtbot.waitUntil(ran.is_set)
        assert panel.busy
    finally:
        pool.setMaxThreadCount(usual)


def test_many_runs_and_cancels_leave_nothing_behind(viewer, open_panel, press, monkeypatch, qtbot):
    arrays, run = [], jobs.despeckle_layer

    def watched(*arguments):
        finished = run(*arguments)
        arrays.append(weakref.ref(finished.layers[0]["data"]))
        return finished

    def kept():
        gc.unfreeze()  # jobs leave frozen what they freeze, since the fixture froze first
        gc.collect()
        return sum(array() is not None for array in arrays)

    monkeypatch.setattr(jobs, "despeckle_layer", watched)
    viewer.add_image(PICTURE)
    panel = open_panel()
    panel.method.value = "median"
    for number in range(16):
        if number % 4:
            panel.run_button.native.click()
            qtbot.wait(number % 3 * 5)
            panel.cancel_button.native.click()
        else:
            press(panel)
        del viewer.layers[1:]
    qtbot.waitUntil(lambda: kept() <= 1)
    assert len(arrays) >= 4


@pytest.mark.parametrize(
    ("path", "feature"),
    [
        ("window._qt_window", "the key B"),
        ("window._qt_viewer", "the curtain"),
        ("window._qt_viewer.canvas.native", "the preview's notes"),
        ("window._qt_viewer.canvas._scene_canvas", "a crash when a layer is deleted"),
        ("window._qt_viewer.canvas.layer_to_visual", "the curtain"),
        ("window._qt_viewer.canvas.grid_views", "regions on the pictures"),
        ("layer._slice", "thumbnails"),
    ],
)
def test_without_a_private_attribute_of_napari_a_feature_is_off_and_run_works(
    path, feature, viewer, open_panel, press, monkeypatch, qtbot
):
    colour = np.stack([PICTURE.clip(0, 255).astype(np.uint8)] * 3, axis=-1)
    owner, _, name = path.rpartition(".")
    kind = type(eval(owner, {"window": viewer.window, "layer": viewer.add_image(colour)}))
    usual = kind.__getattribute__

    def hidden_from_us(self, asked):
        if asked == name and sys._getframe(1).f_globals["__name__"].startswith("napari_despeckle"):
            raise AttributeError(asked)
        return usual(self, asked)

    monkeypatch.setattr(kind, "__getattribute__", hidden_from_us)
    monkeypatch.setattr(shared, "_MADE", {})
    panel, compare = open_panel(), open_panel("Compare")
    assert feature in panel.napari_note.value
    panel.update(method="lee", live_preview=True)
    qtbot.waitUntil(lambda: "preview" in viewer.layers)
    assert "Error" not in press(panel)
    assert np.array_equal(viewer.layers[1].data, nd.despeckle(colour, "lee", channel_axis=-1))
    panel.curtain.value = True
    assert panel.curtain.value == ("curtain" not in panel.napari_note.value)
    compare.methods.value = ["lee"]
    assert "Error" not in press(compare)
