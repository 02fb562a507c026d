"""`FollowUp` finds out a run's gain and how its frames moved, once its layers are there, and aligns them."""

import math
import weakref
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...io import Scan
from ...pipeline.aligning import FoundShifts, find_shifts
from ...pipeline.held_out import Gain, held_out_gain
from ...pipeline.recipes.recipe import Recipe
from ...stacks import uses_depth, uses_time
from ..canvas.origin import channels_beside
from ..canvas.view import View
from ..jobs import JobService
from ..memory import require_memory
from ..sections.messages import Messages
from ..sections.plots import make_plot
from ..sections.source import Source
from ..widgets.controls import WARNING, Choice, Text, show_row
from ..widgets.wiring import Wiring
from .aligning import Alignment, Motion, add_aligned_layers, describe_alignment, track_and_align, undo_motion
from .settings import Settings
from .work import Finished

#: The wait after a run. The window draws the new layers first, and a user who runs again is not held up.
_PAUSE_MILLISECONDS = 500
#: The greatest height of the plot of the shifts, in pixels.
_PLOT_HEIGHT = 170
#: The names of the curves of the shifts. Frames have only the last two, and volumes over time all three.
_DIRECTIONS = ("deeper", "down", "right")
#: The entry of the menu "Align by" that leaves the channel to be chosen.
_ANY_CHANNEL = {"The clearest channel": "auto"}


class _TrackedRun(NamedTuple):
    """A run in time whose source's motion is followed."""

    scan: Scan
    recipe: Recipe
    #: The result of the source, and those of its other channels that were run with it.
    result_layers: list[weakref.ref[Any]]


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
        self.channel = Choice(
            "Align by", "The channel in which the motion is found. All move alike.", _ANY_CHANNEL
        )
        self._channel_count = 1
        self._tracked_run: _TrackedRun | None = None
        self.plot = make_plot(self._viewer, wiring)
        self.plot.setMaximumHeight(_PLOT_HEIGHT)
        #: The motion of the tracked run's source. It is None unless frames are known to have moved.
        self._motion: Motion | None = None
        #: The functions that start the jobs when the pause is over.
        self._delayed_starts: list[Callable[[], None]] = []
        self._pause = wiring.timer(self._start_jobs)
        self._scoring = jobs.new_queue(shows_errors=False)
        self._tracking = jobs.new_queue(shows_errors=False)
        self._scoring.failed.connect(lambda _: self.score.say(""))
        self._tracking.failed.connect(lambda error: self.motion.say(f"Motion was not measured: {error}."))
        wiring.connect(self.channel.changed, self._track)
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
        self._motion = None
        self._tracked_run = None
        self.score.say("")
        self.motion.say("")
        self.plot.show_curves({}, "")
        self._update_button()

    def suit_layer(self, view: View | None) -> None:
        """Offer the channels of the chosen layer to align by. Colours are not offered."""
        channel_count = 1
        if view is not None and view.channel_axis is not None and not view.rgb:
            channel_count = view.image.shape[view.channel_axis]
        if channel_count != self._channel_count:
            self._channel_count = channel_count
            channels = {f"Channel {index + 1}": index for index in range(channel_count)}
            with self.channel.changed.blocked():
                self.channel.set_entries((_ANY_CHANNEL | channels).items())
                self.channel.value = "auto"
        self._update_button()

    def start(self, run: Finished, result_layers: Sequence[Any]) -> None:
        """Score a run after a pause, and track its frames too if it was a run in time.

        `result_layers` are the results that move with those frames, one for each channel that was run.
        """
        self.clear()
        scan = run.view.bare_scan
        plan = run.plan
        score = partial(held_out_gain, plan, scan)
        self._delayed_starts.append(lambda: self._scoring.start(score, self._show_score))
        # In ultrasound, organs beat and breathe under a probe that stays. That is no drift to undo.
        may_drift = "ultrasound" not in plan.analysis.instruments
        if uses_time(plan.recipe.stack) and run.box is None and may_drift:
            self._tracked_run = _TrackedRun(
                scan, plan.recipe, [weakref.ref(layer) for layer in result_layers]
            )
            self._delayed_starts.append(self._track)
        self._pause.start(_PAUSE_MILLISECONDS)

    def _show_score(self, gain: Gain) -> None:
        """Say what the run has gained, or nothing if that cannot be told."""
        self.score.say("" if gain.decibels is None else str(gain))

    def _chosen_channel(self) -> int | None:
        """Return the index of the channel to align by, or None for the one that matches best."""
        return None if self.channel.value == "auto" else self.channel.value

    def _track(self) -> None:
        """Start to find the shifts of the last run's source in the chosen channel, if there is such a run."""
        run = self._tracked_run
        if run is None:
            return
        channel = self._chosen_channel()

        def on_tracked(found: FoundShifts) -> None:
            """Keep the shifts for aligning the result, and plot them."""
            if found.shifts.any():
                self._motion = Motion(run.recipe, found)
            self._show_shifts(found)

        self._motion = None
        self._update_button()
        self._tracking.start(lambda runner: find_shifts(run.scan, run.recipe, runner, channel), on_tracked)

    def _start_jobs(self) -> None:
        """Start the jobs that have waited for the pause to end."""
        while self._delayed_starts:
            start = self._delayed_starts.pop()
            start()

    def _show_shifts(self, found: FoundShifts) -> None:
        """Plot the shifts of the first stack, or say that nothing has moved. Warn if the match was weak."""
        shifts = found.shifts
        first_stack = shifts.reshape(-1, *shifts.shape[-2:])[0]
        frames = np.arange(len(first_stack))
        directions = _DIRECTIONS[-shifts.shape[-1] :]
        curves = {name: (frames, values) for name, values in zip(directions, first_stack.T, strict=True)}
        title = "Shift in voxels" if len(curves) == len(_DIRECTIONS) else "Shift in pixels"
        if shifts.size > first_stack.size:
            title += " of the first stack"
        has_moved = bool(shifts.any())
        self.plot.show_curves(curves if has_moved else {}, "frame", title=title, styles=[{} for _ in curves])
        if found.warning:
            self.motion.say(found.warning, WARNING)
        else:
            self.motion.say("" if has_moved else "No drift or shaking was found.")
        self._update_button()

    def _results_to_align(self) -> list[Any]:
        """Return the last run's results that are still open, if their frames are known to have moved."""
        if self._tracked_run is None or self._motion is None:
            return []
        layers = [reference() for reference in self._tracked_run.result_layers]
        return [layer for layer in layers if layer is not None and layer in self._viewer.layers]

    def _update_button(self) -> None:
        """Name what the button would align, and show the button only for a loop or a volume."""
        layer = self._source.layer.value
        stack = self._settings.stack.value
        is_stack = layer is not None and layer.ndim > 2 and (uses_time(stack) or uses_depth(stack))
        show_row(self.channel, is_stack and self._channel_count > 1)
        self.align_button.text = "Align the result" if self._results_to_align() else "Align the source"
        self.align_button.visible = is_stack

    def _align(self) -> None:
        """Add aligned copies of the last results if their shifts are known, and otherwise of the source.

        Channels that are layers of their own all move as the chosen layer does.
        """
        source_view = self._source.view()
        results = self._results_to_align()
        layers = results or channels_beside(self._viewer.layers, self._source.layer.value)
        views = [View.from_layer(self._viewer, layer) for layer in layers]
        sizes = [math.prod(view.image.shape) for view in views if not hasattr(view.image, "dask")]
        require_memory("the aligned stack", sum(sizes), "use napari-despeckle align")
        if results and self._motion is not None:
            job = partial(undo_motion, self._motion, views)
            role = "aligned result"
        else:
            job = partial(track_and_align, self._settings.request(source_view), self._chosen_channel(), views)
            role = "aligned"
        self._jobs.start_when_idle(job, partial(self._on_aligned, layers, role), layers, may_move=True)

    def _on_aligned(self, layers: Sequence[Any], role: str, alignment: Alignment) -> None:
        """Add the aligned copies of some layers, say what was moved, and plot the shifts."""
        note = describe_alignment(self._viewer, layers, alignment)
        if alignment.channels:
            add_aligned_layers(self._viewer, layers, role, alignment)
        warning = alignment.found.warning or ""
        self._messages.say(f"{warning}\n{note}".strip(), is_warning=bool(warning))
        self._show_shifts(alignment.found)
