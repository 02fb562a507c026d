"""Measure the longest time for which the window does not respond: python benchmarks/stalls.py

The steps are taken in two new processes. The first has no compiled code, and the second has what the first
has compiled. Meanwhile napari draws five times a second, as it would under a user's mouse.
"""

import os
import subprocess
import sys
import tempfile
import time
from itertools import pairwise

import napari
from qtpy.QtCore import QEventLoop, QTimer

BEAT_MILLISECONDS = 10
DRAW_MILLISECONDS = 200
#: A step is watched for at least two seconds, so that the work which it starts in the background counts.
LEAST_BEATS = 200


def measure_stalls(act, is_busy):
    """Return the longest gap between beats of a timer, and the most that the window computed in one gap."""
    loop = QEventLoop()
    clock_times = []
    computing_times = []

    def beat():
        clock_times.append(time.perf_counter())
        computing_times.append(time.thread_time())
        if len(clock_times) == 1:
            act()
        elif len(clock_times) > LEAST_BEATS and not is_busy():
            loop.quit()

    timer = QTimer()
    timer.timeout.connect(beat)
    timer.start(BEAT_MILLISECONDS)
    loop.exec()
    timer.stop()
    return longest_gap(clock_times), longest_gap(computing_times)


def longest_gap(times):
    return max(later - earlier for earlier, later in pairwise(times))


def take_steps():
    """Use the panels in a new window, and print a table of the stalls."""
    viewer = napari.Viewer()
    panels = {}

    def nudge():
        viewer.scene.camera.zoom *= 1.0001

    def opening(name):
        return lambda: panels.update(
            {name: viewer.window.add_plugin_dock_widget("napari-despeckle", name)[1]}
        )

    def measure():
        viewer.layers["regions"].add_rectangles([[[110, 140], [130, 170]]])
        panels["Measure"].run()

    steps = {
        "Open the first panel, with its imports": opening("Despeckle"),
        "Open the heart loop": lambda: viewer.open_sample("napari-despeckle", "heart_loop"),
        "First run": lambda: panels["Despeckle"].run(),
        "Second run": lambda: panels["Despeckle"].run(),
        "Open a paper's panel": opening("MCSD"),
        "Its first run, with a plot": lambda: panels["MCSD"].run(),
        "Open Measure": opening("Measure"),
        "Draw regions": lambda: panels["Measure"].draw_button.native.click(),
        "Measure": measure,
        "Open Compare": opening("Compare"),
        "Compare": lambda: panels["Compare"].run(),
        "Show the residuals": lambda: panels["Compare"].residuals.native.click(),
        "Clear the view": lambda: panels["Compare"].clear_button.native.click(),
    }
    mouse = QTimer()
    mouse.timeout.connect(nudge)
    mouse.start(DRAW_MILLISECONDS)
    print("| Step | Longest stall | Computing on the window's thread |\n|---|---|---|")
    for name, act in steps.items():
        longest, computing = measure_stalls(act, lambda: any(panel.busy for panel in panels.values()))
        print(f"| {name} | {1000 * longest:.0f} ms | {1000 * computing:.0f} ms |", flush=True)
    mouse.stop()
    viewer.close()


def main():
    with tempfile.TemporaryDirectory() as cache:
        for title in ("With no compiled code", "With a warm cache"):
            print(f"\n{title}\n", flush=True)
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            subprocess.run([sys.executable, __file__, "--once"], env=environment, check=True)


if __name__ == "__main__":
    if "--once" in sys.argv:
        take_steps()
    else:
        main()
