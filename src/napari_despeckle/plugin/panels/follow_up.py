"""What is found out once a run's layers are there: its gain, and how the frames moved."""

import math
import weakref
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..._arrays import Array
from ...analysis import analyse
from ...analysis.layout import Layout
from ...pipeline.aligning import aligned, shifts_of
from ...pipeline.held_out import held_out_gain
from ...pipeline.plan import request_for
from ...solvers.engine.runner import Runner
from ..canvas.layers import add_image
from ..canvas.view import View
from ..widgets.controls import Text
from ..widgets.task import Task
from .jobs import Finished, require_memory
from .panel import Panel
from .settings import Settings

#: The window draws the new layers first, and a user who runs again at once is not held up.
_PAUSE_MILLISECONDS = 500


class FollowUp:
    def __init__(self, panel: Panel, settings: Settings) -> None:
        self._panel, self._settings = panel, settings
        self.score, self.motion = Text(), Text()
        self.align_button = panel.button(
            "", "Adds a layer in which each frame or slice is moved to lie on the others.", self._align
        )
        self.plot = panel.new_plot()
        self.plot.setMaximumHeight(170)
        #: The last run's result, its layout and its source's shifts.
        self._moved: tuple[weakref.ref[Any], Layout, Array] | None = None
        self._waiting: list[Callable[[], None]] = []
        self._pause = panel.timer(self._begin)
        self._scoring, self._tracking = Task(panel.native), Task(panel.native)
        self._scoring.failed.connect(lambda error: self.score.say(f"There is no score: {error}."))
        self._tracking.failed.connect(lambda error: self.motion.say(f"Motion was not measured: {error}."))
        settings.stack.changed.connect(self._offer)
        panel.subscribe(panel.viewer.layers.events.removed, self._offer)

    @property
    def busy(self) -> bool:
        return bool(self._waiting) or self._scoring.busy or self._tracking.busy

    def clear(self) -> None:
        for task, text in ((self._scoring, self.score), (self._tracking, self.motion)):
            task.cancel()
            text.say("")
        self._moved, self._waiting = None, []
        self.plot.show_curves({}, "")
        self._offer()

    def start(self, finished: Finished, layer: Any) -> None:
        """`layer` is the run's result."""
        scan, plan, result = finished.view.bare_scan, finished.plan, weakref.ref(layer)

        def track(shifts: Array) -> None:
            self._moved = (result, plan.layout, shifts) if shifts.any() else None
            self._show(shifts)

        self.clear()
        self.score.say("Estimating the gain…")
        score = partial(held_out_gain, plan, scan)
        self._waiting = [lambda: self._scoring.start(score, lambda gain: self.score.say(str(gain)))]
        if plan.recipe.stack == "time" and finished.box is None:
            self._waiting.append(lambda: self._tracking.start(partial(shifts_of, plan.analysis, scan), track))
        self._pause.start(_PAUSE_MILLISECONDS)

    def _begin(self) -> None:
        while self._waiting:
            self._waiting.pop()()

    def _show(self, shifts: Array) -> None:
        first = shifts.reshape(-1, *shifts.shape[-2:])[0]
        curves = {
            way: (np.arange(len(first)), along) for way, along in zip(("down", "right"), first.T, strict=True)
        }
        title = "Shift in pixels" + " of the first stack" * (shifts.size > first.size)
        self.plot.show_curves(curves if shifts.any() else {}, "frame", title=title, styles=[{}, {}])
        self.motion.say("" if shifts.any() else "No drift or shaking was found.")
        self._offer()

    def _result(self) -> Any:
        result = self._moved and self._moved[0]()
        return result if result is not None and result in self._panel.viewer.layers else None

    def _offer(self, *_: Any) -> None:
        layer, stack = self._panel.layer.value, self._settings.stack.value
        self.align_button.text = f"Align the {'source' if self._result() is None else 'result'}"
        self.align_button.visible = layer is not None and layer.ndim > 2 and stack in ("time", "volume")

    def _align(self) -> None:
        panel, result = self._panel, self._result()
        layer, known = (panel.layer.value, None) if result is None else (result, self._moved)
        view = View.from_layer(panel.viewer, layer)
        request = self._settings.request(panel.viewer, panel.view())
        if not hasattr(view.image, "dask"):
            require_memory("the aligned stack", math.prod(view.image.shape), "use napari-despeckle align")

        def job(runner: Runner) -> tuple[Any, Array]:
            if known:
                _, layout, shifts = known
            else:
                analysis = analyse(view.bare_scan, request_for(request()), runner.quiet(0))
                layout, shifts = analysis.layout, shifts_of(analysis, view.bare_scan, runner)
            return aligned(view.image, layout, shifts) if shifts.any() else None, shifts

        def deliver(outcome: tuple[Any, Array]) -> None:
            data, shifts = outcome
            if data is not None:
                role = "aligned" if result is None else "aligned result"
                add_image(panel.viewer, view.layer_settings(data, f"{view.name} aligned", None, role=role))
                panel.say(f"Moved by up to {np.abs(shifts).max():.1f} pixels. What came into view is zero.")
            self._show(shifts)

        panel.start_when_idle(job, deliver, layer)
