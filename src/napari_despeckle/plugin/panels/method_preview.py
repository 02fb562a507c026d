"""The preview of a method."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..._arrays import Array
from ...pipeline.execution import result_in
from ...pipeline.plan import Plan
from ...solvers.engine.runner import Runner
from ...workflows.frames import with_all_channels
from ..canvas.layers import is_see_through
from ..canvas.regions import is_drawing
from ..canvas.view import TRANSFORM, View
from .panel import Panel, Watch
from .planner import Planner
from .preview import Preview, Renderer
from .settings import Settings


class MethodPreview(Preview):
    def __init__(self, panel: Panel, settings: Settings, show_plan: Callable[[Plan, View], None]) -> None:
        super().__init__(panel, "Shows what Run would give, in the region or else in the frame on screen.")
        self._settings, self._show_plan, self.planner = settings, show_plan, Planner()
        self._painting, self._area_edits = Watch(panel, self._area_edited), 0
        #: The newest renderer's plan, once it is made.
        self._made: list[Plan] = []
        settings.changed.connect(self.refresh)
        settings.mask.changed.connect(self._area_edited)

    def start_afresh(self) -> None:
        self.planner, self._made = Planner(), []
        super().start_afresh()

    def region(self, source: Any) -> Any:
        # A channel gives way to the preview, which must then cover all that is seen.
        chosen = self._settings.region.value
        return chosen if is_drawing(chosen) and not is_see_through(source) else None

    def differs_by_frame(self) -> bool:
        return self._settings.noise.value == "region"

    def renderer(self, view: View) -> Renderer:
        request, planner = self._settings.request(self._panel.viewer, view), self.planner
        mask = self._settings.mask.value
        area = mask if isinstance(mask, str) else (id(mask), self._area_edits, view.matrix.tobytes())
        made: list[Plan] = []
        self._made = made

        def render(part: View, runner: Runner) -> tuple[View, Array]:
            if not made:
                made.append(planner.plan(view, request(), runner, area))
            part = replace(part, box=with_all_channels(part.box, made[0].layout))
            return part, result_in(made[0], view.bare_scan, part.box, runner, planner.models)

        return render

    def shown(self, part: View) -> None:
        self._show_plan(self._made[0], part)

    def _area_edited(self) -> None:
        self._painting.follow([self._settings.mask.value], "data", "paint", *TRANSFORM)
        self._area_edits += 1
        self.refresh()
