"""The live preview of a 640 × 480 loop, in a real window: python benchmarks/preview.py [METHOD ...]

Without a graphics card, as under xvfb-run, napari's drawing takes its time from the same cores.
"""

import sys
import time
from statistics import median

import napari
import numpy as np
from qtpy.QtCore import QEventLoop
from qtpy.QtWidgets import QApplication

import napari_despeckle as nd
from napari_despeckle.analysis import analyse
from napari_despeckle.noise.phantoms import simulate_scan
from napari_despeckle.pipeline.execution import result_in
from napari_despeckle.pipeline.plan import make_plan, request_for
from napari_despeckle.plugin.canvas.internals import canvas_widget
from napari_despeckle.solvers.engine.runner import open_runner

from common import pictures, row, table

FRAMES, PLAYED_A_SECOND, SECONDS_PLAYED = 16, 30, 3
LOOP = simulate_scan(
    np.tile(np.tile(pictures()["camera"], 2)[:480, :640] / 255 * 38 - 46, (FRAMES, 1, 1)), (2.4, 4.6), 0
)[0]


def wait_while(condition):
    while condition():
        QApplication.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)


def milliseconds(act):
    """The median over the frames, of which the first may compile."""
    times = []
    for frame in range(FRAMES):
        start = time.perf_counter()
        act(frame)
        times.append(time.perf_counter() - start)
    return f"{1000 * median(times[1:]):.0f} ms"


def until_drawn(panel, change):
    def act(frame):
        change(frame)
        wait_while(lambda: panel.preview.busy)
        canvas_widget(panel.viewer).repaint()

    return milliseconds(act)


def method_alone(method):
    scan = nd.Scan(LOOP)
    recipe = nd.Recipe(method)
    plan = make_plan(analyse(scan, request_for(recipe)), recipe)
    with open_runner() as runner:
        return milliseconds(lambda frame: result_in(plan, scan, plan.layout.box([frame]), runner))


def while_playing(panel):
    """How many frames a second get their preview."""
    finished = []

    def count(busy):
        finished.append(not busy)

    panel.preview.queue.busy_changed.connect(count)
    slider, end = panel.viewer.window._qt_viewer.dims, time.perf_counter() + SECONDS_PLAYED
    slider.play(0, PLAYED_A_SECOND, "loop")
    wait_while(lambda: time.perf_counter() < end)
    panel.preview.queue.busy_changed.disconnect(count)
    slider.stop()
    return f"{sum(finished) / SECONDS_PLAYED:.0f} of {PLAYED_A_SECOND}"


def main(methods):
    viewer = napari.Viewer()
    viewer.add_image(LOOP)
    panel = viewer.window.add_plugin_dock_widget("napari-despeckle", "Despeckle")[1]

    def move(frame):
        viewer.dims.set_point(0, frame)

    def strengthen(frame):
        panel.strength.value = 1 + (FRAMES - 1 - frame) / 100

    table("Method", "The method alone", "A frame, preview off", "A frame", "A strength", "Frames a second")
    for method in methods:
        panel.method.value, panel.live_preview.value = method, False
        alone, bare = method_alone(method), until_drawn(panel, move)
        panel.live_preview.value = True
        changes = until_drawn(panel, move), until_drawn(panel, strengthen)
        row(f"`{method}`", alone, bare, *changes, while_playing(panel))
    viewer.close()


if __name__ == "__main__":
    main(sys.argv[1:] or ["auto", "wiener"])
