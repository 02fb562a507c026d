"""`FollowUp` finds out a run's gain and how its frames moved, once its layers are there, and aligns them."""

import math
import weakref
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import Array, Sliceable
from ...analysis import analyse
from ...analysis.layout import Layout
from ...io.label import KEY
from ...pipeline.aligning import aligned, shifts_of
from ...pipeline.held_out import held_out_gain
from ...pipeline.plan import request_for
from ...solvers.engine.runner import Runner
from ..canvas.layers import add_image
from ..canvas.view import View
from ..jobs import JobService
from ..memory import require_memory
from ..sections.messages import Messages
from ..sections.plots import make_plot
from ..sections.saving import STORED_IN
from ..sections.source import Source
from ..widgets.controls import Text
from ..widgets.wiring import Wiring
from .request import Request
from .settings import Settings
from .work import Finished

#: The wait after a run. The window draws the new layers first, and a user who runs again is not held up.
_PAUSE_MILLISECONDS = 500
#: The greatest height of the plot of the shifts, in pixels.
_PLOT_HEIGHT = 170
#: The entries of a layer's metadata that hold for its aligned copy too.
_INHERITED_ENTRIES = ("recipe", "notes", "dtype", STORED_IN)


class _Motion(NamedTuple):
    """How the frames of a stack have moved."""

    layout: Layout
    #: The shift of each frame in rows and columns, along the last axis.
    shifts: Array


class _Alignment(NamedTuple):
    """What the job that aligns a stack returns."""

    #: The aligned stack, or None if no frame has moved.
    pixels: Sliceable | None
    shifts: Array


class FollowUp:
    """The score of the last run, the plot of its shifts, and the button that aligns."""

    def __init__(
        self, source: Source, settings: Settings, wiring: Wiring, jobs: JobService, messages: Messages
    ) -> None:
        """Make the texts, the plot and the button, which all start empty."""
        self._viewer = source.viewer
        self._source = source
        self._settings = settings
        self._jobs = jobs
        self._messages = messages
        self.score = Text()
        self.motion = Text()
        self.align_button = wiring.button(
            "", "Adds a layer in which each frame or slice is moved to lie on the others.", self._align
        )
        self.plot = make_plot(self._viewer, wiring)
        self.plot.setMaximumHeight(_PLOT_HEIGHT)
        #: The last run's result layer, and the motion of its source. It is None unless frames have moved.
        self._moved_result: tuple[weakref.ref[Any], _Motion] | None = None
        #: The functions that start the jobs when the pause is over.
        self._delayed_starts: list[Callable[[], None]] = []
        self._pause = wiring.timer(self._start_jobs)
        self._scoring = jobs.new_queue(shows_errors=False)
        self._tracking = jobs.new_queue(shows_errors=False)
        self._scoring.failed.connect(lambda error: self.score.say(f"There is no score: {error}."))
        self._tracking.failed.connect(lambda error: self.motion.say(f"Motion was not measured: {error}."))
        settings.stack.changed.connect(self._update_button)
        wiring.subscribe(self._viewer.layers.events.removed, self._update_button)

    @property
    def busy(self) -> bool:
        """Say whether the score or the shifts are still to come."""
        return bool(self._delayed_starts) or self._scoring.busy or self._tracking.busy

    def clear(self) -> None:
        """Forget the last run, and cancel the work on it."""
        self._scoring.cancel()
        self._tracking.cancel()
        self._delayed_starts = []
        self._moved_result = None
        self.score.say("")
        self.motion.say("")
        self.plot.show_curves({}, "")
        self._update_button()

    def start(self, run: Finished, result_layer: Any) -> None:
        """Score a run after a pause, and track its frames too if it was a run in time."""
        self.clear()
        scan = run.view.bare_scan
        plan = run.plan
        result_reference = weakref.ref(result_layer)

        def on_tracked(shifts: Array) -> None:
            """Keep the shifts for aligning the result, and plot them."""
            if shifts.any():
                self._moved_result = (result_reference, _Motion(plan.layout, shifts))
            self._show_shifts(shifts)

        self.score.say("Estimating the gain…")
        score = partial(held_out_gain, plan, scan)
        self._delayed_starts.append(
            lambda: self._scoring.start(score, lambda gain: self.score.say(str(gain)))
        )
        if plan.recipe.stack == "time" and run.box is None:
            track = partial(shifts_of, plan.analysis, scan)
            self._delayed_starts.append(lambda: self._tracking.start(track, on_tracked))
        self._pause.start(_PAUSE_MILLISECONDS)

    def _start_jobs(self) -> None:
        """Start the jobs that have waited for the pause to end."""
        while self._delayed_starts:
            start = self._delayed_starts.pop()
            start()

    def _show_shifts(self, shifts: Array) -> None:
        """Plot the shifts of the first stack, or say that nothing has moved."""
        first_stack = shifts.reshape(-1, *shifts.shape[-2:])[0]
        frames = np.arange(len(first_stack))
        curves = {"down": (frames, first_stack[:, 0]), "right": (frames, first_stack[:, 1])}
        title = "Shift in pixels"
        if shifts.size > first_stack.size:
            title += " of the first stack"
        has_moved = bool(shifts.any())
        self.plot.show_curves(curves if has_moved else {}, "frame", title=title, styles=[{}, {}])
        self.motion.say("" if has_moved else "No drift or shaking was found.")
        self._update_button()

    def _result_to_align(self) -> tuple[Any, _Motion] | None:
        """Return the last run's result and its motion, if frames have moved and that layer is still open."""
        if self._moved_result is None:
            return None
        reference, motion = self._moved_result
        layer = reference()
        if layer is None or layer not in self._viewer.layers:
            return None
        return layer, motion

    def _update_button(self) -> None:
        """Name what the button would align, and show the button only for a loop or a volume."""
        layer = self._source.layer.value
        is_stack = layer is not None and layer.ndim > 2 and self._settings.stack.value in ("time", "volume")
        self.align_button.text = "Align the source" if self._result_to_align() is None else "Align the result"
        self.align_button.visible = is_stack

    def _align(self) -> None:
        """Add an aligned copy of the last result if its shifts are known, and otherwise of the source."""
        result = self._result_to_align()
        layer = self._source.layer.value if result is None else result[0]
        view = View.from_layer(self._viewer, layer)
        if not hasattr(view.image, "dask"):
            require_memory("the aligned stack", math.prod(view.image.shape), "use napari-despeckle align")
        if result is None:
            job = partial(_track_and_align, self._settings.request(view))
            role = "aligned"
        else:
            job = partial(_undo_motion, view, result[1])
            role = "aligned result"
        self._jobs.start_when_idle(job, partial(self._add_aligned, layer, role), [layer], may_move=True)

    def _add_aligned(self, layer: Any, role: str, alignment: _Alignment) -> None:
        """Add the aligned copy of a layer, with that layer's recipe, and plot the shifts."""
        if alignment.pixels is not None:
            view = View.from_layer(self._viewer, layer)
            entries = layer.metadata.get(KEY, {})
            inherited = {name: entries[name] for name in _INHERITED_ENTRIES if name in entries}
            settings = view.layer_settings(
                alignment.pixels, f"{view.name} aligned", None, role=role, **inherited
            )
            add_image(self._viewer, settings)
            largest_shift = np.abs(alignment.shifts).max()
            self._messages.say(f"Moved by up to {largest_shift:.1f} pixels. What came into view is zero.")
        self._show_shifts(alignment.shifts)


def _track_and_align(request: Request, runner: Runner) -> _Alignment:
    """Measure how the frames of a layer have moved, and move them back."""
    scan = request.view.bare_scan
    analysis = analyse(scan, request_for(request.make_recipe()), runner.quiet(0))
    motion = _Motion(analysis.layout, shifts_of(analysis, scan, runner))
    return _undo_motion(request.view, motion, runner)


def _undo_motion(view: View, motion: _Motion, runner: Runner) -> _Alignment:
    """Move the frames of a layer back by known shifts."""
    pixels = aligned(view.image, motion.layout, motion.shifts) if motion.shifts.any() else None
    return _Alignment(pixels, motion.shifts)
