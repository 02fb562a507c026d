"""`Description` measures the chosen layer's noise in the background, and says what it is."""

from collections.abc import Mapping

from ...pipeline.recipes.recipe import Recipe
from ...solvers.engine.runner import Runner
from ..canvas.view import View
from ..jobs import INPUT_ERRORS, JobService
from ..widgets.controls import Text
from .findings import Findings, describe_analysis, join_by_layer
from .layer_cache import LayerCache


class Description:
    """Two texts about the noise: one in plain words, and one in numbers."""

    def __init__(self, jobs: JobService) -> None:
        """Make the two texts, which are empty."""
        self.words = Text()
        self.numbers = Text()
        self._queue = jobs.new_queue(shows_errors=False)
        #: The line that comes first while the viewer's axes are rolled.
        self._rolled_note = ""

    def suit_layer(self, view: View | None) -> None:
        """Remember which plane of the layer is on screen, if that is not the usual one."""
        self._rolled_note = ""
        if view is not None and view.is_rolled:
            self._rolled_note = f"The axes are rolled: a frame is {view.shown_axes_name}, as on screen.\n"

    def measure(self, view: View | None, instrument: str | None, cache: LayerCache) -> None:
        """Start to analyse a layer as Auto would, and show the findings when they are there."""
        if view is None:
            self.show(Findings("Open a scan, or try File > Open Sample > Despeckle."))
            return
        recipe = view.fit_recipe(Recipe(instrument=instrument))

        def job(runner: Runner) -> Findings:
            """Analyse the layer. If that fails, say nothing, because Run will say why."""
            try:
                return describe_analysis(cache.analyse(view, recipe, runner), view)
            except INPUT_ERRORS:
                return Findings("")

        self.show(Findings("Measuring the noise…"))
        self._queue.start(job, self.show)

    def show(self, findings: Findings) -> None:
        """Show these findings, in place of any that are still being measured."""
        self._queue.cancel()
        self.words.say(self._rolled_note + findings.words)
        self.numbers.say(findings.numbers)

    def show_by_layer(self, findings: Mapping[str, Findings]) -> None:
        """Show the findings of several layers, under the layers' names where they differ."""
        words = join_by_layer({name: finding.words for name, finding in findings.items()})
        numbers = join_by_layer({name: finding.numbers for name, finding in findings.items()})
        self.show(Findings(words, numbers))
