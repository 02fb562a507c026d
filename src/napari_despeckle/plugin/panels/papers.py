"""A panel for each paper: its method's options in view, and how the last run converged."""

from typing import Any

from ...methods import METHODS, Method
from ..widgets.plot import Plot
from .despeckle import DespecklePanel
from .jobs import Finished


class _PaperPanel(DespecklePanel):
    method_name: str

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__(napari_viewer)
        method = METHODS[self.method_name]
        self.settings.summary.setText(f"{method.summary} {method.citation}.")
        self.plot = Plot(self.viewer, self.subscribe, "Run shows here how the iteration converged.")
        self.body.insertWidget(self.body.indexOf(self.sections[0]), self.plot)

    def methods(self) -> list[Method]:
        return [METHODS[self.method_name]]

    def finish(self, finished: Finished) -> Any:
        if history := finished.report.history:
            self.plot.show_curves(
                {"": (history.steps, history.values)}, "step", title=history.measure, target=history.target
            )
        else:
            self.plot.show_curves({}, "")
        return super().finish(finished)


class McsdPanel(_PaperPanel):
    method_name = "mcsd"


class AdaptiveTvPanel(_PaperPanel):
    method_name = "adaptive_tv"


class InverseScaleSpacePanel(_PaperPanel):
    method_name = "inverse_scale_space"


class WeberizedTvPanel(_PaperPanel):
    method_name = "weberized_tv"


class NonconvexTgvPanel(_PaperPanel):
    method_name = "nonconvex_tgv"
