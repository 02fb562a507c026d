"""`Results` knows which result the user means, and saves it or hands it on."""

from typing import Any

from napari.layers import Shapes

from ...io.table import WRITTEN_SUFFIXES
from ...pipeline.recipes.file import from_dict
from ...pipeline.recipes.recipe import Recipe
from ..canvas.before_after import BeforeAfter
from ..canvas.layers import role_of
from ..canvas.origin import channels_beside
from ..canvas.shapes import rois_in
from ..canvas.view import View
from ..jobs import JobService
from ..sections.messages import Messages
from ..sections.positions import with_positions
from ..sections.publishing import Subject
from ..sections.saving import Saving
from ..sections.source import RESULT_ROLES, stored_recipe
from ..widgets.controls import LayerChoice
from ..widgets.dialogs import writable_formats
from ..widgets.wiring import Wiring
from ..writer import propose_path, save


def _is_output(layer: Any) -> bool:
    """Say whether a layer is something that "Save result" writes: it has a recipe, or it was aligned."""
    return stored_recipe(layer) is not None or role_of(layer) == "aligned"


class Results:
    """The button "Save result". Like every button that acts on a result, it takes the selected one."""

    def __init__(
        self,
        viewer: Any,
        region: LayerChoice,
        wiring: Wiring,
        jobs: JobService,
        messages: Messages,
        saving: Saving,
    ) -> None:
        """Make the button. `region` is the menu whose shapes a figure shows."""
        self._viewer = viewer
        self._region = region
        self._jobs = jobs
        self._messages = messages
        self._saving = saving
        self.save_button = wiring.button(
            "Save result…", "The selected result, or else the newest, with its recipe.", self._save
        )
        wiring.subscribe(viewer.layers.events.inserted, self._update_button)
        wiring.subscribe(viewer.layers.events.removed, self._update_button)
        self._update_button()

    def layer(self) -> Any:
        """Return the selected layer if it is an output of a panel, and otherwise the newest result."""
        layers = self._viewer.layers
        selected = [layer for layer in layers if layer in layers.selection]
        newest_first = [layer for layer in reversed(layers) if role_of(layer) in RESULT_ROLES]
        for layer in (*selected, *newest_first):
            if _is_output(layer):
                return layer
        raise ValueError("press Run first, or select a result in the layer list")

    def recipe(self) -> Recipe:
        """Return the recipe that made the result."""
        layer = self.layer()
        stored = stored_recipe(layer)
        if stored is None:
            raise ValueError(f"{layer.name} is only aligned, and has no settings; select a result")
        return from_dict(stored)

    def subject(self) -> Subject:
        """Take a snapshot of the result, its source and the region's shapes, for a figure or a movie."""
        result = self.layer()
        if role_of(result) in ("aligned", "aligned result"):
            raise ValueError(
                f"the frames of {result.name} no longer lie on the source's; select the result that is not "
                "aligned, or align the source and run on that"
            )
        source = BeforeAfter.for_viewer(self._viewer).source_of(result)
        if source is None:
            raise ValueError(f"the source of {result.name} is not open; open it, and choose both in Measure")
        rois = []
        shapes = self._region.value
        if isinstance(shapes, Shapes):
            view = View.from_layer(self._viewer, source)
            rois = with_positions(shapes, rois_in(self._viewer, shapes, view.to_rows_and_columns))
        return Subject.from_layers(self._viewer, source, result, rois)

    def _update_button(self) -> None:
        """Enable the button while any layer could be saved with it."""
        self.save_button.enabled = any(_is_output(layer) for layer in self._viewer.layers)

    def _warnings_of_other_channels(self, layer: Any) -> list[str]:
        """Return a warning if a layer was made from only one of the channels of a composite."""
        source_of = BeforeAfter.for_viewer(self._viewer).source_of
        # An aligned result is made from a result, and that from a scan.
        lineage = [layer]
        while source_of(lineage[-1]) not in (None, *lineage):
            lineage.append(source_of(lineage[-1]))
        channel_count = len(channels_beside(self._viewer.layers, lineage[-1]))
        if channel_count == 1:
            return []
        return [
            f"It holds only this one of {channel_count} channels. For one file with all, select a layer for "
            "each channel, and use File > Save Selected Layers."
        ]

    def _save(self) -> None:
        """Ask for a file, and write the result to it in a job."""
        layer = self.layer()
        proposed_name = str(propose_path(layer))
        target = self._saving.ask(f"Save {layer.name}", proposed_name, writable_formats(), WRITTEN_SUFFIXES)
        if target is None:
            return
        layer_data = [layer.as_layer_data_tuple()]
        channel_warnings = self._warnings_of_other_channels(layer)

        def on_saved(file_warnings: list[str]) -> None:
            """Name the file, and say what it could not keep."""
            warnings = [*channel_warnings, *file_warnings]
            text = " ".join([f"Saved {target.path.name}.", *warnings])
            self._messages.say(text, is_warning=bool(warnings))

        self._jobs.start_when_idle(
            lambda runner: save(target.path, layer_data, target.may_overwrite, runner.report), on_saved
        )
