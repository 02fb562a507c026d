"""Plans for one layer that share an analysis, so that the description and the preview measure it once."""

import threading
from collections.abc import Hashable

from ...analysis import Analysis, AnalysisCache
from ...pipeline.execution import ExecutionCache
from ...pipeline.plan import Plan, make_plan, request_for
from ...pipeline.recipes.recipe import Recipe
from ...solvers.engine.runner import Runner
from ..canvas.view import View


class Planner:
    """It serves one layer until its pixels change, on any thread."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._basis: object = None
        self._analyses = AnalysisCache()
        self.models = ExecutionCache()

    def analyse(self, view: View, recipe: Recipe, runner: Runner, area: Hashable = "auto") -> Analysis:
        """`area` stands for the recipe's mask, and is equal only if that is."""
        steady = Runner(runner.workers, pool=runner.pool)  # never cancelled, since the next job needs it too
        with self._lock:
            if (area, view.declared) != self._basis:
                self._basis, self._analyses = (area, view.declared), AnalysisCache()
            return self._analyses.analyse(view.bare_scan, request_for(recipe), steady)

    def plan(self, view: View, recipe: Recipe, runner: Runner, area: Hashable = "auto") -> Plan:
        return make_plan(self.analyse(view, recipe, runner, area), recipe)
