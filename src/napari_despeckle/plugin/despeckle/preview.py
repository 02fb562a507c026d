"""`MethodPreview` shows what Run would give in the frame on screen, or in the region."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

from psygnal import Signal

from ...pipeline.execution import result_in
from ...pipeline.plan import Plan, make_plan
from ...solvers.engine.runner import Runner
from ...workflows.frames import with_all_channels
from ..canvas.layers import is_see_through
from ..canvas.regions import is_drawing
from ..canvas.view import View
from ..jobs import JobService
from ..sections.messages import Messages
from ..sections.preview import Preview, Renderer, Rendering
from ..sections.source import Source
from ..transforms import TRANSFORM
from ..widgets.wiring import Wiring
from .findings import Findings, describe_analysis
from .layer_cache import LayerCache
from .request import Request
from .settings import Settings


class _MethodRenderer:
    """Despeckles boxes of one layer with one snapshot of the settings, which it plans only once."""

    def __init__(self, request: Request, cache: LayerCache, mask_key: Hashable) -> None:
        """Remember the request. `mask_key` is as in `LayerCache.analyse`."""
        self._request = request
        self._cache = cache
        self._mask_key = mask_key
        #: The plan, once the first picture has been asked for.
        self.plan: Plan | None = None

    def __call__(self, view: View, runner: Runner) -> Rendering:
        """Despeckle the box of a view, in all its channels."""
        layer_view = self._request.view
        if self.plan is None:
            recipe = self._request.make_recipe()
            self.plan = make_plan(self._cache.analyse(layer_view, recipe, runner, self._mask_key), recipe)
        box = with_all_channels(view.box, self.plan.layout)
        values = result_in(self.plan, layer_view.bare_scan, box, runner, self._cache.execution)
        return Rendering(replace(view, box=box), values)


class MethodPreview(Preview):
    """The live preview of the Despeckle panel."""

    #: Is emitted after each picture, with what the analysis behind it has found.
    measured = Signal(Findings)

    def __init__(
        self, source: Source, settings: Settings, wiring: Wiring, jobs: JobService, messages: Messages
    ) -> None:
        """Make the switch, and follow the settings."""
        tooltip = "Shows what Run would give, in the region or else in the frame on screen."
        super().__init__(source, wiring, jobs, messages, tooltip)
        self._settings = settings
        #: What has been worked out about the chosen layer.
        self.cache = LayerCache()
        self._newest_renderer: _MethodRenderer | None = None
        self._scan_area_watch = wiring.watch(self._on_scan_area_edited)
        self._scan_area_edit_count = 0
        settings.changed.connect(self.refresh)
        settings.mask.changed.connect(self._on_scan_area_edited)

    def start_afresh(self) -> None:
        """Forget all that was worked out about the old pixels, and make a new picture."""
        self.cache = LayerCache()
        self._newest_renderer = None
        super().start_afresh()

    def region_for(self, layer: Any) -> Any:
        """Return the chosen region, unless the layer is a channel of a composite."""
        # A channel is hidden while its preview shows, so that preview must cover all that is seen.
        region = self._settings.region.value
        return region if is_drawing(region) and not is_see_through(layer) else None

    def differs_by_frame(self) -> bool:
        """Say whether the noise is measured in a region, which is done in the frame on screen."""
        return self._settings.noise.value == "region"

    def make_renderer(self, view: View) -> Renderer:
        """Take a snapshot of the settings."""
        mask = self._settings.mask.value
        mask_key: Hashable = mask
        if not isinstance(mask, str):
            mask_key = (id(mask), self._scan_area_edit_count, view.matrix.tobytes())
        self._newest_renderer = _MethodRenderer(self._settings.request(view), self.cache, mask_key)
        return self._newest_renderer

    def on_shown(self, view: View) -> None:
        """Tell what the analysis behind the new picture has found."""
        renderer = self._newest_renderer
        if renderer is not None and renderer.plan is not None:
            self.measured.emit(describe_analysis(renderer.plan.analysis, view))

    def _on_scan_area_edited(self) -> None:
        """Analyse the layer again, because another scan area was chosen or the chosen one was painted."""
        self._scan_area_watch.follow([self._settings.mask.value], "data", "paint", *TRANSFORM)
        self._scan_area_edit_count += 1
        self.refresh()
