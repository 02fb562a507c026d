"""`Inspection` looks closer at the newest results, with the curtain and with a map of lost detail."""

import math
from typing import Any, NamedTuple

import numpy as np
from magicgui.widgets import CheckBox
from napari.utils import Colormap

from ..._arrays import Array, Box, Sliceable
from ...analysis import analyse
from ...io.label import KEY
from ...metrics.activity import map_lost_activity
from ...metrics.excess import excess_maps, request_for_excess
from ...pipeline.plan import request_for
from ...pipeline.recipes.file import from_dict
from ...pipeline.recipes.recipe import Recipe
from ...solvers.engine.runner import Runner
from ...stacks import uses_time
from ...stacks.activity import LOST_ACTIVITY
from ..canvas.before_after import BeforeAfter, Pair
from ..canvas.flip_key import FLIP_KEY, FlipKey
from ..canvas.internals import can_cut_layers
from ..canvas.layers import add_image, full_data, role_of
from ..canvas.view import View
from ..jobs import JobService
from ..memory import require_memory
from ..sections.messages import Messages
from ..widgets.wiring import Wiring
from .work import PLAIN_LOOK

#: The message that explains the map's colours.
_LEGEND = "Red to yellow: more was removed than the noise explains. Faint specks are chance."
#: The map's contrast limits. Around one pixel there are few patches, so chance alone takes the residual
#: excess further from one than it does in a whole picture.
_MAP_LIMITS = (1.6, 4.0)
#: The value in the map at which its red is first plain to see. Activity that raises a warning is this loud.
_WARNING_LOUDNESS = 1.9
#: The map's red, green, blue and opacity, by the position between its contrast limits.
_MAP_COLOURS = {0.0: (1, 0, 0, 0), 0.25: (1, 0.1, 0, 0.65), 1.0: (1, 1, 0, 0.8)}


class _MapRequest(NamedTuple):
    """A snapshot of one result whose lost detail is to be mapped."""

    source: View
    recipe: Recipe
    #: The box of the source that the result is of, or None for all of the source.
    box: Box | None
    result: Sliceable
    result_name: str


class Inspection:
    """The switch of the curtain, the key that flips, and the button "Show where detail was lost"."""

    def __init__(self, viewer: Any, wiring: Wiring, jobs: JobService, messages: Messages) -> None:
        """Make the controls, and bind the key for as long as the panel is open."""
        self._viewer = viewer
        self._jobs = jobs
        self._messages = messages
        self._before_after = BeforeAfter.for_viewer(viewer)
        self.curtain = CheckBox(
            text="Curtain",
            tooltip="A line to drag, with the source on its left and the newest result on its right. "
            f"The key {FLIP_KEY} flips between the two.",
        )
        self.loss_button = wiring.button(
            "Show where detail was lost",
            "Adds a map of where more was removed than the noise explains.",
            self.map_lost_detail,
        )
        wiring.connect(self.curtain.changed, self._switch_curtain)
        wiring.subscribe(self._before_after.changed, self._update_controls)
        flip_key = FlipKey.for_viewer(viewer)
        flip_key.hold()
        wiring.on_close(flip_key.release)
        self._update_controls()

    def _update_controls(self) -> None:
        """Show whether the curtain is open, and enable what the newest results allow."""
        pairs = self._before_after.newest()
        with self.curtain.changed.blocked():
            self.curtain.value = self._before_after.has_curtain
        self.curtain.enabled = bool(pairs) and can_cut_layers(self._viewer)
        self.loss_button.enabled = any(role_of(pair.result) == "result" for pair in pairs)

    def _switch_curtain(self) -> None:
        """Open or close the curtain. If it cannot be opened, the switch goes back."""
        try:
            if self.curtain.value:
                self._before_after.open_curtain()
            else:
                self._before_after.close_curtain()
        finally:
            self._update_controls()

    def map_lost_detail(self) -> None:
        """Add a map for each of the newest results, and keep the run's warnings on show."""
        pairs = self._before_after.newest()
        requests = [self._map_request(pair) for pair in pairs]
        run_warning = self._messages.warning.removesuffix(_LEGEND).strip()

        def job(runner: Runner) -> list[dict[str, Any]]:
            """Make the maps one after another."""
            runners = runner.split_progress(len(requests))
            return [_make_map(request, share) for request, share in zip(requests, runners, strict=True)]

        def deliver(maps: list[dict[str, Any]]) -> None:
            """Add each map where its source lies now."""
            for pair, settings in zip(pairs, maps, strict=True):
                add_image(
                    self._viewer, settings | View.from_layer(self._viewer, pair.source).placement(pair.box)
                )
            self._messages.say(f"{run_warning}\n{_LEGEND}".strip(), is_warning=bool(run_warning))

        layers = [pair.source for pair in pairs] + [pair.result for pair in pairs]
        self._jobs.start_when_idle(job, deliver, layers, may_move=True)

    def _map_request(self, pair: Pair) -> _MapRequest:
        """Take a snapshot of a result and its source."""
        recipe = from_dict(pair.result.metadata[KEY]["recipe"])
        source = View.from_layer(self._viewer, pair.source)
        return _MapRequest(source, recipe, pair.box, full_data(pair.result), pair.result.name)


def _map_activity(request: _MapRequest, runner: Runner) -> Array:
    """Return the activity in the residual of a run in time, on the map's scale. It has a single frame."""
    view = request.source
    layout = request_for(request.recipe).layout_of(view.bare_scan)
    activity = map_lost_activity(view.image, request.result, layout, runner)
    if view.rgb:
        activity = activity.max(axis=-1)
    return activity * np.float32(_WARNING_LOUDNESS / LOST_ACTIVITY)


def _make_map(request: _MapRequest, runner: Runner) -> dict[str, Any]:
    """Return the arguments of `add_image` for the residual excess around each pixel of a result.

    For a run in time, each pixel shows the larger of that excess and the activity that the residual holds.
    """
    view = request.source
    shape = request.result.shape[: len(view.order)]
    require_memory("the map", math.prod(shape), "run the current frame, and map that")
    analysis = analyse(view.bare_scan, request_for_excess(request.recipe))
    if not (analysis.noise and analysis.noise.sigma):
        raise ValueError(f"no speckle was found in {view.name} to judge the residual by; state the noise")

    excess_runner = runner
    activity = None
    if uses_time(request.recipe.stack) and request.box is None:
        activity_runner, excess_runner = runner.split_progress(2)
        activity = _map_activity(request, activity_runner)
    excess = np.empty(shape, np.float32)
    for box, block in excess_maps(analysis, view.bare_scan, request.result, request.box, excess_runner):
        excess[box[: excess.ndim]] = block.max(axis=-1) if view.rgb else block
    if activity is not None:
        np.fmax(excess, activity, out=excess)

    colours = Colormap(list(_MAP_COLOURS.values()), controls=list(_MAP_COLOURS), name="lost detail")
    look = PLAIN_LOOK | {"colormap": colours, "contrast_limits": _MAP_LIMITS}
    return (
        view.layer_settings(excess, f"{request.result_name} lost detail", request.box, role="excess") | look
    )
