"""`LayerCache` lets the description and the preview of a layer share one analysis of it."""

import threading
from collections.abc import Hashable

from ...analysis import Analysis, AnalysisCache
from ...pipeline.execution import ExecutionCache
from ...pipeline.plan import request_for
from ...pipeline.recipes.recipe import Recipe
from ...solvers.engine.runner import Runner
from ..canvas.view import View


class LayerCache:
    """What is slow to work out about one layer. Any thread may use it, until the layer's pixels change."""

    def __init__(self) -> None:
        """Start with nothing worked out."""
        self._lock = threading.Lock()
        #: The scan area and the file's declarations for which the analyses hold.
        self._basis: object = None
        self._analyses = AnalysisCache()
        #: The pilot run and the models of a recording.
        self.execution = ExecutionCache()

    def analyse(self, view: View, recipe: Recipe, runner: Runner, mask_key: Hashable = "auto") -> Analysis:
        """Return the analysis that a recipe needs. `mask_key` must change whenever the recipe's mask does."""
        # The analysis is never cancelled, because the next job needs it too.
        steady_runner = Runner(runner.workers, pool=runner.pool)
        basis = (mask_key, view.declared)
        with self._lock:
            if basis != self._basis:
                self._basis = basis
                self._analyses = AnalysisCache()
            return self._analyses.analyse(view.bare_scan, request_for(recipe), steady_runner)
