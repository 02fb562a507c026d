"""`Areas` adds the layers in which the user marks a region, or edits the scan area."""

from functools import partial
from typing import Any

import numpy as np

from ..._arrays import Array
from ...analysis.layout import Layout
from ...io.label import KEY
from ...pipeline.recipes.recipe import Recipe
from ...solvers.engine.runner import Runner
from ...workflows.area import scan_area
from ..canvas.view import View
from ..jobs import JobService
from ..sections.drawing import prepare_drawing_layer, start_drawing
from ..sections.messages import Messages
from ..sections.source import Source
from ..widgets.wiring import Wiring
from .settings import Settings

#: The opacity of the scan area's layer, through which the scan must still be seen.
_OPACITY = 0.3


class Areas:
    """The buttons "Draw a region" and "Show the scan area"."""

    def __init__(
        self, source: Source, settings: Settings, wiring: Wiring, jobs: JobService, messages: Messages
    ) -> None:
        """Make the buttons, which fill the menus "Region" and "Scan area" of the settings."""
        self._viewer = source.viewer
        self._source = source
        self._settings = settings
        self._jobs = jobs
        self._messages = messages
        self.draw_button = wiring.button(
            "Draw a region", "Adds a Shapes layer, or goes back to the chosen one.", self._draw_region
        )
        self.area_button = wiring.button(
            "Show the scan area", "Adds it as a Labels layer. Edit it, and Run uses it.", self._find_scan_area
        )

    def choose_mask_of(self, recipe: Recipe) -> None:
        """Set the menu "Scan area" to a recipe's mask. A mask that is an array becomes a new layer."""
        if recipe.mask is None or isinstance(recipe.mask, str):
            self._settings.mask.value = recipe.mask or "all"
            return
        view = self._source.view()
        layout = Layout.from_shape(
            view.image.shape, view.channel_axis, "frames", view.fit_recipe(Recipe()).axis_order
        )
        mask = layout.expand_mask(np.asarray(recipe.mask), "the recipe's mask")
        self._show_scan_area(self._source.layer.value, mask[..., 0] if view.rgb else mask)

    def _draw_region(self) -> None:
        """Let the user draw in the chosen region's layer, or in a new one."""
        begin = partial(start_drawing, self._viewer)
        prepare_drawing_layer(self._settings.region, self._source, self._jobs, self._messages, begin)

    def _find_scan_area(self) -> None:
        """Find the scan area in a job, and show it."""
        layer = self._source.layer.value
        view = self._source.view()
        recipe = view.fit_recipe(self._settings.recipe(view.is_still))
        self._jobs.start_when_idle(
            partial(_scan_area_on_screen, view, recipe),
            partial(self._show_scan_area, layer),
            [layer],
            may_move=True,
        )

    def _show_scan_area(self, layer: Any, mask: Array) -> None:
        """Add a mask of a layer as a Labels layer that shows on every frame, and choose that."""
        view = View.from_layer(self._viewer, layer)
        # A layer with fewer axes shows on every frame by itself. Any other axis of length one is repeated.
        while mask.ndim > 2 and len(mask) == 1:
            mask = mask[0]
        shape_without_colours = view.image.shape[: len(view.order)]
        labels = np.broadcast_to(mask, shape_without_colours[-mask.ndim :]).astype(np.uint8)
        self._settings.mask.value = self._viewer.add_labels(
            labels,
            name=f"{view.name} scan area",
            opacity=_OPACITY,
            metadata={KEY: {"role": "area", "source": view.name}},
            **view.placement_in(labels.ndim),
        )


def _scan_area_on_screen(view: View, recipe: Recipe, runner: Runner) -> Array:
    """Return the mask of what would be despeckled in the frame or volume on screen, with the layer's axes."""
    layout = Layout.from_shape(view.image.shape, recipe.channel_axis, recipe.stack, recipe.axis_order)
    box = layout.box([view.box[axis].start for axis in layout.leading_axes])
    mask = scan_area(view.bare_scan, recipe, box, runner)
    return mask[..., 0] if view.rgb else mask
