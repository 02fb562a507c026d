"""`Running` starts the run on the selected scans, and puts its results on the canvas."""

import math
from typing import Any

import numpy as np
from psygnal import Signal

from ..._arrays import box_shape
from ...io.label import KEY
from ...solvers.engine.runner import Runner
from ..canvas.before_after import BeforeAfter, Pair
from ..canvas.layers import add_image
from ..canvas.view import View
from ..files_in_use import SOURCE_FILES, files_read_by
from ..jobs import INPUT_ERRORS, JobService
from ..memory import fits_in_memory, require_memory
from ..sections.messages import Messages
from ..sections.saving import Saving
from ..sections.source import Source
from ..transforms import TRANSFORM, as_one_matrix
from ..widgets.controls import Choice
from ..widgets.wiring import Wiring
from .findings import describe_outcome, join_by_layer
from .request import Request
from .settings import Settings
from .work import Finished, despeckle_into_file, despeckle_layer

#: The property of `Restoration` that gives each kind of residual, by the kind's title.
_RESIDUAL_KINDS = {
    "Source − result": "residual",
    "Source ÷ result": "ratio",
    "In units of the noise": "normalised_residual",
}
#: The extensions of the formats that hold any shape and are read back a block at a time, by title.
_STREAMED_FORMATS = {"OME-Zarr": "zarr", "TIFF": "tif"}
#: A run adds the result and the residual, each as large as what it despeckles.
_ARRAYS_PER_RUN = 2
#: The warning for a layer that was moved or rescaled while its result was written into a file.
_OLD_CALIBRATION = (
    "The layer was moved or rescaled meanwhile, and the file has the earlier calibration. "
    "To store the new one, save the result under another name."
)


class Running:
    """The work of the buttons Run and "Run into a file", and the menu "Residual"."""

    #: Is emitted just before a run's layers are added.
    delivering = Signal()
    #: Is emitted after that, with two dictionaries by source layer: of each `Finished`, and of each result.
    delivered = Signal(dict, dict)

    def __init__(
        self,
        source: Source,
        settings: Settings,
        wiring: Wiring,
        jobs: JobService,
        messages: Messages,
        saving: Saving,
    ) -> None:
        """Make the menu and the button."""
        self._viewer = source.viewer
        self._source = source
        self._settings = settings
        self._jobs = jobs
        self._messages = messages
        self._saving = saving
        self.residual = Choice("Residual", "How the layer of what was removed is shown.", _RESIDUAL_KINDS)
        self.into_file_button = wiring.button(
            "Run into a file…", "For a scan whose result does not fit in memory.", self._run_into_file
        )

    def suit_layer(self, view: View | None) -> None:
        """Offer to run into a file only for a layer whose result would not fit in memory."""
        value_count = _ARRAYS_PER_RUN * math.prod(view.image.shape) if view else 0
        self.into_file_button.visible = not fits_in_memory(value_count)

    def requests_for(self, layers: list[Any]) -> list[Request]:
        """Take a snapshot of the fields for each of these layers."""
        return [self._settings.request(View.from_layer(self._viewer, layer)) for layer in layers]

    def run(self, layers: list[Any]) -> None:
        """Start to despeckle these layers, one after another."""
        requests = self.requests_for(layers)
        self._require_memory(requests)
        residual_kind = self.residual.value

        def job(runner: Runner) -> list[Finished | Exception]:
            """Despeckle each layer. One that fails does not cost the others their results."""
            outcomes: list[Finished | Exception] = []
            for request, layer_runner in zip(requests, runner.split_progress(len(requests)), strict=True):
                try:
                    outcomes.append(despeckle_layer(request, residual_kind, layer_runner))
                except INPUT_ERRORS as error:
                    outcomes.append(error.with_traceback(None))
            return outcomes

        def deliver(outcomes: list[Finished | Exception]) -> None:
            """Pair each outcome with its layer."""
            self._deliver(dict(zip(layers, outcomes, strict=True)))

        self._jobs.start(job, deliver, layers, may_move=True)

    def _require_memory(self, requests: list[Request]) -> None:
        """Refuse a run whose layers would not fit in memory, and offer to run it into a file."""
        value_count = 0
        for request in requests:
            shape = box_shape(request.box) if request.box else request.view.image.shape
            value_count += _ARRAYS_PER_RUN * math.prod(shape)
        self.into_file_button.visible = not fits_in_memory(value_count)
        way_out = "press Run into a file, or look at single frames with Live preview"
        require_memory("the result and the residual", value_count, way_out)

    def _run_into_file(self) -> None:
        """Ask for a file, and despeckle the chosen layer into it."""
        layer = self._source.layer.value
        request = self._settings.request(self._source.view())
        residual_kind = self.residual.value
        target = self._saving.ask("Run into a file", "", _STREAMED_FORMATS)
        if target is None:
            return

        def deliver(finished: Finished) -> None:
            """Add the layers, and warn if the file no longer says where they lie."""
            finished.residual_layer["metadata"][KEY][SOURCE_FILES] = files_read_by(layer)
            has_moved = not _lie_alike(request.view, View.from_layer(self._viewer, layer))
            warning = _OLD_CALIBRATION if has_moved else ""
            self._deliver({layer: finished}, opening=f"Saved {target.path.name}. ", warning=warning)

        self._jobs.start_when_idle(
            lambda runner: despeckle_into_file(request, target, residual_kind, runner),
            deliver,
            [layer],
            may_move=True,
        )

    def _deliver(
        self, outcomes: dict[Any, Finished | Exception], opening: str = "", warning: str = ""
    ) -> None:
        """Add the layers of each source that has succeeded, and say how it went.

        The message starts with `opening`, and ends with any further `warning`.
        """
        runs = {layer: outcome for layer, outcome in outcomes.items() if isinstance(outcome, Finished)}
        if runs:
            self.delivering.emit()
            results = {source: _add_layers(self._viewer, source, run) for source, run in runs.items()}
            pairs = [Pair(source, results[source], run.box) for source, run in runs.items()]
            BeforeAfter.for_viewer(self._viewer).add(pairs)
            self._viewer.layers.selection.active = pairs[-1].result
            self.delivered.emit(runs, results)
        texts = {layer.name: describe_outcome(outcome) for layer, outcome in outcomes.items()}
        message = opening + join_by_layer(texts)
        if warning:
            message += f" {warning}"
        self._messages.say(
            message,
            is_warning=bool(warning) or any(run.report.warnings for run in runs.values()),
            is_error=len(runs) < len(outcomes),
        )


def _lie_alike(before: View, after: View) -> bool:
    """Say whether two snapshots of a layer have the same transforms and units."""
    has_same_units = before.settings["units"] == after.settings["units"]
    return has_same_units and np.array_equal(as_one_matrix(before.settings), as_one_matrix(after.settings))


def _add_layers(viewer: Any, source: Any, run: Finished) -> Any:
    """Add a run's layers where their source lies now, which may not be where it lay. Return the result."""
    view = View.from_layer(viewer, source)
    placement = view.placement(run.box)
    result = add_image(viewer, run.result_layer | placement)
    add_image(viewer, run.residual_layer | placement)
    if run.path_layer is not None:
        frame_placement = view.placement(run.box or run.view.box)
        path = add_image(viewer, _with_axis_for_path(run.path_layer | frame_placement))
        # The first picture of a path is flat, so the slider goes to the last.
        viewer.dims.set_point(-path.ndim, path.data.shape[0] - 1)
    return result


def _with_axis_for_path(settings: dict[str, Any]) -> dict[str, Any]:
    """Put a new first axis, along which a path's pictures lie, into the placement of a layer's settings."""
    matrix = as_one_matrix(settings)
    affine = np.eye(len(matrix) + 1)
    affine[1:, 1:] = matrix
    other_settings = {name: value for name, value in settings.items() if name not in TRANSFORM}
    return other_settings | {
        "affine": affine,
        "axis_labels": ("detail", *settings["axis_labels"]),
        "units": ("pixel", *settings["units"]),
    }
