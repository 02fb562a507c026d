"""One layer that follows the controls, the frame and the region."""

import math
import time
from collections.abc import Callable
from typing import Any

from magicgui.widgets import CheckBox

from ..._arrays import Array
from ...solvers.engine.runner import Runner
from ..canvas.preview_layer import PreviewLayer
from ..canvas.regions import Drawing
from ..canvas.tag import Tag
from ..canvas.view import TRANSFORM, View, role_of
from ..widgets.task import EXPECTED
from .panel import Panel, Watch

#: From a part of a frame to the part that is shown, and its values.
Renderer = Callable[[View, Runner], tuple[View, Array]]

_TITLE = "Live preview"
#: The canvas must have drawn, before the layer knows its visible part.
_PANNING_MILLISECONDS = 80
#: Work that is younger is left to finish, or else a dragged slider would never show a picture.
_PATIENCE_MILLISECONDS = 250
#: Frames of up to this many pixels are done whole, so that panning and zooming cost nothing.
_SMALL = 1024 * 1024


class Preview:
    def __init__(self, panel: Panel, tooltip: str) -> None:
        self._panel = panel
        self.switch = CheckBox(text=_TITLE, tooltip=tooltip)
        self.task, self.tag = panel.new_task(), Tag(panel.viewer)
        self._preview_layer, self._timer = PreviewLayer(panel.viewer), panel.timer(self._request)
        self._placing = Watch(panel, self.refresh)
        #: It lasts from frame to frame. None once a control has changed.
        self._render: Renderer | None = None
        self._asked: Any = None
        self._arrangement: Any = None
        self._started = 0.0
        self.task.failed.connect(self._failed)
        self.switch.changed.connect(self._switched)
        dims, camera = panel.viewer.dims.events, panel.viewer.scene.camera.events
        panel.subscribe(dims.point, self._frame_moved)
        for event in (dims.order, dims.ndisplay, camera.zoom, camera.center):
            panel.subscribe(event, self._panned)
        panel.subscribe(panel.viewer.layers.events.removed, self._removed)

    def renderer(self, view: View) -> Renderer:
        """A snapshot of the controls."""
        raise NotImplementedError

    def region(self, source: Any) -> Any:
        """The Shapes or Labels layer that the preview is confined to, if any."""
        return None

    def differs_by_frame(self) -> bool:
        """Whether each frame needs a renderer of its own."""
        return False

    def shown(self, part: View) -> None:
        """Called when a new picture is up."""

    @property
    def busy(self) -> bool:
        return self._timer.isActive() or self.task.busy

    def shut_down(self) -> None:
        self.switch.value = False
        self.tag.deleteLater()

    def start_afresh(self) -> None:
        """The layer or its pixels are others."""
        self.task.cancel()
        self.refresh()

    def refresh(self) -> None:
        self._render = self._asked = None
        self._moved()

    def _say(self, state: str) -> None:
        """Why the preview is not what Run would give now; or nothing, if it is."""
        if self.switch.text != (text := f"{_TITLE}: {state}" if state else _TITLE):
            self.switch.text = text
            self.tag.say_in_the_corner(state and f"Preview: {state}")

    def _frame_moved(self, event: Any) -> None:
        viewer = self._panel.viewer
        # At once, so that the work overlaps napari's drawing; but not while it rearranges layers or axes.
        if self._render and self._arrangement == (
            viewer.dims.order,
            viewer.dims.ndisplay,
            len(viewer.layers),
        ):
            self._panel.attempt(self._request)
        else:
            self._moved()

    def _moved(self) -> None:
        if self.switch.value:
            self._timer.start(0)

    def _panned(self, event: Any) -> None:
        if self.switch.value:
            self._timer.start(_PANNING_MILLISECONDS)

    def _removed(self, event: Any) -> None:
        if event.value is self._preview_layer.layer:
            self.switch.value = False
        else:
            self._moved()

    def _switched(self, on: bool) -> None:
        self._timer.stop()
        self.task.cancel()
        self._placing.follow()
        self._say("")
        self._preview_layer.remove()
        layers = self._panel.viewer.layers
        # Another panel's preview goes too, and that panel then switches off.
        for layer in [layer for layer in layers if on and role_of(layer) == "preview"]:
            layers.remove(layer)
        self.refresh()

    def _request(self) -> None:
        age = 1000 * (time.monotonic() - self._started)
        if self._panel.layer.value is None:
            self.switch.value = False
        elif self._panel.viewer.dims.ndisplay == 3:
            self.task.cancel()
            self._preview_layer.remove()
            self._asked = None
            self._say("not drawn in 3-D; switch to 2-D")
        elif self.task.busy and (self._render or age < _PATIENCE_MILLISECONDS):
            self._timer.start(_PATIENCE_MILLISECONDS)  # a loop may play faster than its frames are done
        else:
            try:
                self._start(self._panel.layer.value)
            except EXPECTED as error:
                self.task.cancel()
                self.task.failed.emit(error)

    def _failed(self, error: Exception) -> None:
        self._render = self._asked = None
        self._say("out of date, because of the error")

    def _start(self, source: Any) -> None:
        panel, region = self._panel, self.region(source)
        self._placing.follow([source, region], "data", "paint", *TRANSFORM)
        view, dims = panel.view(), panel.viewer.dims
        self._arrangement = dims.order, dims.ndisplay, len(panel.viewer.layers)
        visible = view if math.prod(view.shape) <= _SMALL else view.crop_to_canvas(source)
        drawing = None if region is None else Drawing.from_layer(panel.viewer, region, view)
        if self._asked == (asked := (view.order, view.box if drawing else visible.box)):
            self._say("")
            return
        rolled = self._asked is None or self._asked[0] != view.order
        if self._render is None or rolled or self.differs_by_frame():
            self._render = self.renderer(view)
        self._asked, self._started, render = asked, time.monotonic(), self._render

        def job(runner: Runner) -> tuple[View, Array]:
            return render(
                drawing.crop_view(visible if drawing.labels else view) if drawing else visible, runner
            )

        self._say("updating…")
        self.task.start(job, lambda result: self._show(source, *result))

    def _show(self, source: Any, part: View, values: Array) -> None:
        panel = self._panel
        if source not in panel.viewer.layers or panel.viewer.dims.ndisplay == 3:
            return
        self._preview_layer.show(source, part, values)
        if panel.message.value and not panel.task.busy:
            panel.say("")
        self.shown(part)
        if self._timer.isActive():
            self._timer.stop()
            self._request()
        else:
            self._say("")
