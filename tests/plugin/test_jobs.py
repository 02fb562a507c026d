"""How panels work in the background."""

import gc
import subprocess
import sys
import threading
import weakref
from concurrent.futures import CancelledError

import napari
import numpy as np
import pytest
from napari.qt.threading import FunctionWorker
from qtpy.QtCore import QThreadPool
from qtpy.QtWidgets import QDialog, QProgressBar, QPushButton

import napari_despeckle as nd
from napari_despeckle.plugin import jobs
from napari_despeckle.plugin.despeckle import running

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

    monkeypatch.setattr(running, "despeckle_layer", run)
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


def test_the_newest_run_wins(viewer, open_panel):
    viewer.add_image(PICTURE)
    panel = open_panel()
    panel.method.value = "lee"
    for panel.strength.value in (0.5, 2, 1.5):
        panel.run()
    panel.wait()
    assert [layer.name for layer in viewer.layers][1:] == ["PICTURE Lee ×1.5", "PICTURE Lee ×1.5 residual"]


def test_a_run_is_inside_naparis_worker_and_leaves_the_process_alone(viewer, open_panel, press, monkeypatch):
    worker_threads, seen = set(), []
    work, despeckle_layer = FunctionWorker.work, running.despeckle_layer

    def watched_work(worker):
        worker_threads.add(threading.get_ident())
        return work(worker)

    def watched_run(*arguments):
        seen.append((threading.get_ident() in worker_threads, sys.getswitchinterval(), gc.get_freeze_count()))
        return despeckle_layer(*arguments)

    monkeypatch.setattr(jobs, "_WORKERS_HAVE_SMALL_STACKS", False)
    monkeypatch.setattr(FunctionWorker, "work", watched_work)
    monkeypatch.setattr(running, "despeckle_layer", watched_run)
    gc.unfreeze()
    interval = sys.getswitchinterval()
    viewer.add_image(PICTURE)
    panel = open_panel()
    panel.method.value = "median"
    press(panel)
    assert seen == [(True, interval, 0)]
    assert threading.get_ident() not in worker_threads


def test_where_qts_stacks_are_small_a_job_gets_a_thread_of_pythons(viewer, open_panel, press, monkeypatch):
    thread_classes = []
    despeckle_layer = running.despeckle_layer

    def watched_run(*arguments):
        thread_classes.append(type(threading.current_thread()))
        return despeckle_layer(*arguments)

    monkeypatch.setattr(jobs, "_WORKERS_HAVE_SMALL_STACKS", True)
    monkeypatch.setattr(running, "despeckle_layer", watched_run)
    viewer.add_image(PICTURE)
    panel = open_panel()
    panel.method.value = "median"
    press(panel)
    assert thread_classes == [threading.Thread]
    assert np.array_equal(viewer.layers[1].data, nd.despeckle(PICTURE, "median"))


@pytest.mark.parametrize("has_small_stacks", [False, True])
def test_a_script_that_ends_in_mid_job_exits_cleanly(has_small_stacks):
    script = f"""
import threading, time
from qtpy.QtCore import QCoreApplication
from napari_despeckle.plugin import jobs

jobs._WORKERS_HAVE_SMALL_STACKS = {has_small_stacks}

def job(runner):
    started.set()
    try:
        while True:
            runner.report(0.5)
            time.sleep(0.01)
    finally:
        print("stopped")

app, started = QCoreApplication([]), threading.Event()
queue = jobs.JobQueue(app)
queue.start(job, print)
started.wait()
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=120)
    assert (ended.returncode, ended.stdout.strip()) == (0, "stopped")


@pytest.mark.parametrize("name", ["Despeckle", "Add speckle"])
def test_new_layers_lie_on_a_source_that_was_moved_and_rescaled_in_mid_run(name, viewer, open_panel):
    source = viewer.add_image(np.stack([PICTURE] * 3))
    panel = open_panel(name)
    first_frame = 0
    if name == "Despeckle":
        panel.update(method="median", stack="current")
        first_frame = viewer.dims.current_step[0]
    panel.run()
    source.scale, source.translate, source.units = (1, 3, 2), (0, 40, -7), ("pixel", "mm", "mm")
    panel.wait()
    assert len(viewer.layers) > 1
    for layer in viewer.layers[1:]:
        np.testing.assert_allclose(layer.data_to_world((0, 5, 9)), source.data_to_world((first_frame, 5, 9)))
        assert layer.units == source.units


@pytest.mark.parametrize(
    ("name", "setting", "value", "reason"),
    [
        ("Despeckle", "data", PICTURE[::-1], "given new data"),
        ("Add speckle", "data", PICTURE[::-1], "given new data"),
        ("Compare", "data", PICTURE[::-1], "given new data"),
        ("Measure", "data", PICTURE[::-1], "given new data"),
        ("Compare", "translate", (9, 9), "moved or rescaled"),
        ("Measure", "scale", (2, 2), "moved or rescaled"),
    ],
)
def test_a_run_whose_result_would_be_untrue_is_cancelled(name, setting, value, reason, viewer, open_panel):
    source = viewer.add_image(PICTURE)
    viewer.add_labels(np.uint8(PICTURE > 100))
    panel = open_panel(name)
    panel.run()
    setattr(source, setting, value)
    panel.wait()
    assert (panel.message.value, len(viewer.layers)) == (f"Cancelled, because the layer was {reason}.", 2)


def test_a_long_job_leaves_napari_its_threads(viewer, open_panel, endless, qtbot):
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
    arrays, run = [], running.despeckle_layer

    def watched(*arguments):
        finished = run(*arguments)
        arrays.append(weakref.ref(finished.result_layer["data"]))
        return finished

    def kept():
        gc.collect()
        return sum(array() is not None for array in arrays)

    monkeypatch.setattr(running, "despeckle_layer", watched)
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
