"""`Preview` keeps one layer that follows the fields, the frame on screen and the region."""

import math
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from magicgui.widgets import CheckBox

from ..._arrays import Array, Box
from ...solvers.engine.runner import Runner
from ..canvas.layers import role_of
from ..canvas.preview_layer import PreviewLayer
from ..canvas.regions import Drawing
from ..canvas.tag import Tag
from ..canvas.view import View
from ..jobs import INPUT_ERRORS, JobService
from ..transforms import TRANSFORM
from ..widgets.wiring import Wiring
from .messages import Messages
from .source import Source

#: The text beside the preview's switch.
_TITLE = "Live preview"
#: The wait after a pan or a zoom. A layer knows which box of it is visible only after the canvas has drawn.
_PANNING_MILLISECONDS = 80
#: Work that is younger than this is left to finish, or else a dragged slider would never show a picture.
_PATIENCE_MILLISECONDS = 250
#: Frames of up to this many pixels are done whole, so that panning and zooming cost nothing.
_WHOLE_FRAME_PIXELS = 1024 * 1024


class Rendering(NamedTuple):
    """One picture of the preview."""

    #: The source, cropped to the box that the picture covers, and with the look that the picture needs.
    view: View
    #: The values in that box.
    values: Array


#: Makes the picture for the box of a view, in a job.
Renderer = Callable[[View, Runner], Rendering]


class _Request(NamedTuple):
    """Where a picture was asked for."""

    order: tuple[int, ...]
    box: Box


class Preview:
    """The switch "Live preview" and its layer. A subclass says what the layer shows, in `make_renderer`."""

    def __init__(
        self, source: Source, wiring: Wiring, jobs: JobService, messages: Messages, tooltip: str
    ) -> None:
        """Make the switch, which is off."""
        self._viewer = source.viewer
        self._source = source
        self._wiring = wiring
        self._jobs = jobs
        self._messages = messages
        self.switch = CheckBox(text=_TITLE, tooltip=tooltip)
        self.queue = jobs.new_queue()
        self.tag = Tag(self._viewer)
        self._layer = PreviewLayer(self._viewer)
        self._timer = wiring.timer(self._update)
        self._layer_watch = wiring.watch(self.refresh)
        #: The renderer lasts from frame to frame. It is None once a field has changed.
        self._renderer: Renderer | None = None
        self._last_request: _Request | None = None
        self._last_arrangement: object = None
        self._last_start_seconds = 0.0

        self.queue.failed.connect(self._on_failed)
        self.switch.changed.connect(self._on_switched)
        dims = self._viewer.dims.events
        camera = self._viewer.scene.camera.events
        wiring.subscribe(dims.point, self._on_frame_moved)
        for event in (dims.order, dims.ndisplay, camera.zoom, camera.center):
            wiring.subscribe(event, self._on_panned)
        wiring.subscribe(self._viewer.layers.events.removed, self._on_layer_removed)
        wiring.on_close(self._close)

    def make_renderer(self, view: View) -> Renderer:
        """Take a snapshot of the fields, and return the function that makes pictures with them."""
        raise NotImplementedError

    def region_for(self, layer: Any) -> Any:
        """Return the Shapes or Labels layer to which the preview of a layer is confined, or None."""
        return None

    def differs_by_frame(self) -> bool:
        """Say whether each frame needs a renderer of its own."""
        return False

    def on_shown(self, view: View) -> None:
        """React to a new picture on the canvas."""

    @property
    def busy(self) -> bool:
        """Say whether a newer picture is on its way."""
        return self._timer.isActive() or self.queue.busy

    def start_afresh(self) -> None:
        """Drop the work under way and make a new picture, because the layer or its pixels have changed."""
        self.queue.cancel()
        self.refresh()

    def refresh(self) -> None:
        """Make a new picture soon, because a field has changed."""
        self._renderer = None
        self._last_request = None
        self._update_soon()

    def _close(self) -> None:
        """Take the layer and the tag off the canvas."""
        self.switch.value = False
        self.tag.deleteLater()

    def _show_state(self, state: str) -> None:
        """Say why the preview is not what Run would give now. An empty state means that it is."""
        text = f"{_TITLE}: {state}" if state else _TITLE
        if self.switch.text != text:
            self.switch.text = text
            self.tag.say_in_the_corner(f"Preview: {state}" if state else "")

    def _arrangement(self) -> object:
        """Return a value that changes when the viewer's axes or its number of layers do."""
        dims = self._viewer.dims
        return dims.order, dims.ndisplay, len(self._viewer.layers)

    def _on_frame_moved(self) -> None:
        """Ask for the new frame's picture at once, unless napari is busy rearranging layers or axes."""
        if self._renderer is not None and self._last_arrangement == self._arrangement():
            self._wiring.attempt(self._update)
        else:
            self._update_soon()

    def _update_soon(self) -> None:
        """Update the preview when the window is next idle, if it is switched on."""
        if self.switch.value:
            self._timer.start(0)

    def _on_panned(self) -> None:
        """Update the preview once the canvas has drawn, if it is switched on."""
        if self.switch.value:
            self._timer.start(_PANNING_MILLISECONDS)

    def _on_layer_removed(self, event: Any) -> None:
        """Switch off if the preview's own layer was deleted."""
        if event.value is self._layer.layer:
            self.switch.value = False
        else:
            self._update_soon()

    def _on_switched(self, is_on: bool) -> None:
        """Remove the old picture, and ask for a new one if the switch is on."""
        self._timer.stop()
        self.queue.cancel()
        self._layer_watch.stop()
        self._show_state("")
        self._layer.remove()
        if is_on:
            # Another panel's preview goes too, and that panel then switches off.
            for layer in list(self._viewer.layers):
                if role_of(layer) == "preview":
                    self._viewer.layers.remove(layer)
        self.refresh()

    def _on_failed(self, error: Exception) -> None:
        """Say that the picture on the canvas is an old one."""
        self._renderer = None
        self._last_request = None
        self._show_state("out of date, because of the error")

    def _update(self) -> None:
        """Start a job for the picture that is needed now, or wait for the job under way."""
        layer = self._source.layer.value
        if layer is None:
            self.switch.value = False
        elif self._viewer.dims.ndisplay == 3:
            self.queue.cancel()
            self._layer.remove()
            self._last_request = None
            self._show_state("not drawn in 3-D; switch to 2-D")
        elif self._lets_job_finish():
            self._timer.start(_PATIENCE_MILLISECONDS)
        else:
            try:
                self._start_job(layer)
            except INPUT_ERRORS as error:
                self.queue.cancel()
                self.queue.failed.emit(error)

    def _lets_job_finish(self) -> bool:
        """Say whether a job is under way that must not be cancelled for a newer one."""
        age_milliseconds = 1000 * (time.monotonic() - self._last_start_seconds)
        # A loop may play faster than its frames are done, so another frame alone cancels nothing.
        fields_are_unchanged = self._renderer is not None
        return self.queue.busy and (fields_are_unchanged or age_milliseconds < _PATIENCE_MILLISECONDS)

    def _start_job(self, layer: Any) -> None:
        """Render the region, or else what is visible of the frame, unless that was the last request."""
        region = self.region_for(layer)
        self._layer_watch.follow([layer, region], "data", "paint", *TRANSFORM)
        self._last_arrangement = self._arrangement()
        view = self._source.view()
        visible = view if math.prod(view.shape) <= _WHOLE_FRAME_PIXELS else view.crop_to_canvas(layer)
        drawing = None if region is None else Drawing.from_layer(self._viewer, region, view)
        request = _Request(view.order, view.box if drawing else visible.box)
        if request == self._last_request:
            self._show_state("")
            return
        has_same_axes = self._last_request is not None and self._last_request.order == view.order
        if self._renderer is None or not has_same_axes or self.differs_by_frame():
            self._renderer = self.make_renderer(view)
        render = self._renderer
        self._last_request = request
        self._last_start_seconds = time.monotonic()

        def job(runner: Runner) -> Rendering:
            """Crop the view to the region, which is slow for labels, and render it."""
            if drawing is None:
                return render(visible, runner)
            return render(drawing.crop_view(visible if drawing.labels else view), runner)

        self._show_state("updating…")
        self.queue.start(job, lambda rendering: self._show(layer, rendering))

    def _show(self, layer: Any, rendering: Rendering) -> None:
        """Put a picture on the canvas, and go straight on to any newer one that is wanted."""
        if layer not in self._viewer.layers or self._viewer.dims.ndisplay == 3:
            return
        self._layer.show(layer, rendering.view, rendering.values)
        if self._messages.text.value and not self._jobs.main.busy:
            self._messages.clear()
        self.on_shown(rendering.view)
        if self._timer.isActive():
            self._timer.stop()
            self._update()
        else:
            self._show_state("")
