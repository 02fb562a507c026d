import gc
import warnings
from functools import partial

import napari
import numpy as np
import pydicom  # noqa: F401 - pytest resets the warning filters, which could break a panel's import of it
import pytest
from napari.qt.threading import FunctionWorker
from qtpy.QtCore import QEvent, QPoint, QPointF, Qt
from qtpy.QtGui import QMouseEvent
from qtpy.QtWidgets import QApplication, QFileDialog

from napari_despeckle.plugin.canvas.internals import canvas_widget


@pytest.fixture(autouse=True)
def _library_as_the_reference():
    """These tests call it for the pixels that a panel must give, whatever it warns of."""
    warnings.filterwarnings("ignore", category=UserWarning, module=r"tests\.plugin\.")


@pytest.fixture
def qtbot(qtbot):
    """Wait long enough for the first compiling of a method, but let a hang fail within about a minute."""
    qtbot.waitUntil = partial(qtbot.waitUntil, timeout=75_000)
    return qtbot


@pytest.fixture(scope="session")
def shared_viewer(qapp):
    viewer = napari.Viewer()
    yield viewer
    viewer.close()


@pytest.fixture
def viewer(shared_viewer, qtbot):
    """One real window serves all tests, since opening it takes longer than most tests."""
    gc.freeze()  # napari collects after every layer that it removes, and would walk all imports each time
    yield shared_viewer
    shared_viewer.window.remove_dock_widget("all")
    shared_viewer.canvas.grid.enabled = False
    shared_viewer.dims.ndisplay = 2
    shared_viewer.layers.clear()
    gc.unfreeze()
    qtbot.waitUntil(lambda: not FunctionWorker._worker_set)


@pytest.fixture
def open_panel(viewer):
    return lambda name="Despeckle": viewer.window.add_plugin_dock_widget("napari-despeckle", name)[1]


@pytest.fixture
def press():
    """Click a button, Run by default, wait for the work, and return the panel's message."""

    def press(panel, button=None):
        (button or panel.run_button).native.click()
        panel.wait()
        return panel.message.value

    return press


@pytest.fixture
def pasted(press):
    """Copy a panel's script, run it, and return the names that it leaves."""

    def pasted(panel):
        assert press(panel, panel.copy_button).startswith("Copied.")
        names = {}
        exec(QApplication.clipboard().text(), names)
        return names

    return pasted


class Canvas:
    """What the user sees and does on it."""

    def __init__(self, viewer, qtbot):
        self.viewer, self.qtbot, self.widget = viewer, qtbot, canvas_widget(viewer)

    def pixels(self):
        self.qtbot.wait(20)
        return self.viewer.screenshot(flash=False)[..., :3].astype(float)

    def point(self, row, column):
        """Of a place in the world."""
        camera = self.viewer.scene.camera
        y, x = (np.array([row, column]) - camera.center[1:]) * camera.zoom
        return QPoint(round(x + self.widget.width() / 2), round(y + self.widget.height() / 2))

    def drag(self, start, end):
        """On whatever lies under the mouse at the start."""
        left, none = Qt.MouseButton.LeftButton, Qt.MouseButton.NoButton
        under = self.widget.childAt(start) or self.widget
        for kind, point, button, held in (
            (QEvent.Type.MouseButtonPress, start, left, left),
            (QEvent.Type.MouseMove, (start + end) / 2, none, left),
            (QEvent.Type.MouseMove, end, none, left),
            (QEvent.Type.MouseButtonRelease, end, left, none),
        ):
            on_screen = self.widget.mapToGlobal(point)
            places = QPointF(under.mapFromGlobal(on_screen)), QPointF(on_screen)
            QApplication.sendEvent(
                under, QMouseEvent(kind, *places, button, held, Qt.KeyboardModifier.NoModifier)
            )
            self.qtbot.wait(30)


@pytest.fixture
def canvas(viewer, qtbot):
    """Of one size, whatever room the docks take."""
    canvas = Canvas(viewer, qtbot)
    limits = canvas.widget.minimumSize(), canvas.widget.maximumSize()
    canvas.widget.setFixedSize(420, 400)
    qtbot.wait(20)
    yield canvas
    canvas.widget.setMinimumSize(limits[0])
    canvas.widget.setMaximumSize(limits[1])


@pytest.fixture
def click(qtbot):
    return lambda control: qtbot.mouseClick(control.native, Qt.MouseButton.LeftButton, pos=QPoint(8, 8))


@pytest.fixture
def choose_file(monkeypatch):
    def choose(path):
        for dialog in ("getSaveFileName", "getOpenFileName"):
            monkeypatch.setattr(QFileDialog, dialog, lambda *_, **__: (str(path), ""))
        monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_, **__: ([str(path)], ""))

    return choose
