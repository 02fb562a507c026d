"""Each paper has a Despeckle panel of its own, with its options in view and a plot of its convergence."""

from typing import Any

from ...methods import METHODS, Method
from ..sections.plots import make_plot
from ..widgets.controls import show_row
from .panel import DespecklePanel
from .work import Finished

#: The greatest height of the plot, in pixels.
_PLOT_HEIGHT = 200


class _PaperPanel(DespecklePanel):
    """A Despeckle panel that offers a single method."""

    #: The name of that method, which each subclass sets.
    method_name: str

    def __init__(self, napari_viewer: Any) -> None:
        """Cite the paper, unfold the method's options, and add the plot."""
        super().__init__(napari_viewer)
        method = METHODS[self.method_name]
        self.summary.say(f"{method.summary} {method.citation}.")
        show_row(self.method, False)
        self.sections["options"].expand()
        self.plot = make_plot(self.viewer, self.wiring)
        self.plot.setMaximumHeight(_PLOT_HEIGHT)
        # The plot appears after a run, and must not push the options out of view. The citation may go.
        self.under_options.layout().addWidget(self.plot)
        self.under_options.layout().addWidget(self.summary.native)
        self.layer.changed.connect(self._clear_plot)

    def methods(self) -> list[Method]:
        """List the paper's method alone."""
        return [METHODS[self.method_name]]

    def on_delivered(self, runs: dict[Any, Finished], result_layers: dict[Any, Any]) -> None:
        """Do as the Despeckle panel does, and plot how the last of the runs has converged."""
        super().on_delivered(runs, result_layers)
        history = list(runs.values())[-1].report.history
        if history:
            curves = {"": (history.steps, history.values)}
            self.plot.show_curves(curves, "step", title=history.measure, target=history.target)
        else:
            self._clear_plot()

    def offer_other_methods(self) -> None:
        """Open the Despeckle panel on the same layer, since this panel has no other method."""
        dock, despeckle = self.viewer.window.add_plugin_dock_widget("napari-despeckle", "Despeckle")
        despeckle.update(layer=self.layer.value, instrument=self.instrument.value)
        dock.show()
        dock.raise_()

    def _clear_plot(self) -> None:
        """Hide the plot."""
        self.plot.show_curves({}, "")


class McsdPanel(_PaperPanel):
    """The panel of the method MCSD."""

    method_name = "mcsd"


class AdaptiveTvPanel(_PaperPanel):
    """The panel of adaptive total variation."""

    method_name = "adaptive_tv"


class InverseScaleSpacePanel(_PaperPanel):
    """The panel of the inverse scale space."""

    method_name = "inverse_scale_space"


class WeberizedTvPanel(_PaperPanel):
    """The panel of Weberized total variation."""

    method_name = "weberized_tv"


class NonconvexTgvPanel(_PaperPanel):
    """The panel of nonconvex total generalised variation."""

    method_name = "nonconvex_tgv"
