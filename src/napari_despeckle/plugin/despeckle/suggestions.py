"""`Suggestions` starts B-mode on the natural look, and ticks the repair for a detector that has faults.

Both follow from an analysis of the layer, which takes a while. A run that starts sooner completes its recipe
in its own job, so that its result does not depend on how soon Run was pressed.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from psygnal import Signal

from ...analysis import Analysis
from ...pipeline.recipes.recipe import Recipe
from ...solvers.engine.runner import ALONE, Runner
from ..jobs import INPUT_ERRORS, JobService
from ..sections.source import Source
from ..widgets.menus import chosen_instrument
from ..widgets.strength import LOOKS
from .layer_cache import LayerCache
from .request import CompleteRecipe
from .settings import Settings


class _Suggestion(NamedTuple):
    """The settings that suit a layer."""

    #: The value of Auto's option `texture`.
    texture: float = 0.0
    #: Whether the detector has faults to repair.
    repair: bool = False


def _suggest(analysis: Analysis) -> _Suggestion:
    """Return the settings that suit an analysed layer. B-mode is ultrasound that is log-compressed."""
    recognitions = [part.measurement.recognition for part in analysis.parts]
    is_b_mode = any(
        recognition.name == "ultrasound" and not recognition.linear for recognition in recognitions
    )
    return _Suggestion(LOOKS["Natural"].texture if is_b_mode else 0.0, bool(analysis.faults))


class Suggestions:
    """Sets the texture and the repair for each chosen layer, until the user or a recipe has set them."""

    #: Is emitted with whether the chosen layer's detector has faults.
    found_faults = Signal(bool)

    def __init__(
        self, source: Source, settings: Settings, jobs: JobService, cache: Callable[[], LayerCache]
    ) -> None:
        """Follow the settings. `cache` returns the cache of the layer that is chosen at that time."""
        self._source = source
        self._settings = settings
        self._cache = cache
        self._queue = jobs.new_queue(shows_errors=False)
        #: Whether the fields still lack what the chosen layer calls for.
        self._is_pending = False
        #: Whether a field is being set by this object, and not by the user.
        self._is_applying = False
        self._sets_texture = True
        self._sets_repair = True
        settings.texture_set.connect(self._leave_texture)
        settings.repair_set.connect(self._leave_repair)
        settings.late_changes = self._late_changes

    @property
    def busy(self) -> bool:
        """Say whether the fields may still change to suit the layer."""
        return self._is_pending

    def expect(self) -> None:
        """Note that the layer or its instrument has changed, and that `start` will follow."""
        self._queue.cancel()
        self._is_pending = True

    def start(self) -> None:
        """Analyse the chosen layer in a job, and then set the fields."""
        if self._source.layer.value is None:
            self._apply(_Suggestion())
        else:
            self._queue.start(self._make_job(), self._apply)

    def _make_job(self) -> Callable[[Runner], _Suggestion]:
        """Take a snapshot of the chosen layer, and return the job that finds what suits it."""
        view = self._source.view()
        recipe = view.fit_recipe(Recipe(instrument=chosen_instrument(self._settings.instrument)))
        cache = self._cache()

        def job(runner: Runner) -> _Suggestion:
            """Analyse the layer. If that fails, suggest the defaults, because Run will say why."""
            try:
                return _suggest(cache.analyse(view, recipe, runner))
            except INPUT_ERRORS:
                return _Suggestion()

        return job

    def _apply(self, suggestion: _Suggestion) -> None:
        """Set the fields that the user has left alone."""
        self._is_pending = False
        self._is_applying = True
        try:
            if self._sets_texture:
                self._settings.set_texture(suggestion.texture)
            if self._sets_repair:
                self._settings.detector.repair.value = suggestion.repair
        finally:
            self._is_applying = False
        self.found_faults.emit(suggestion.repair)

    def _late_changes(self) -> CompleteRecipe | None:
        """Return a slow function that gives a recipe what the fields still lack, if they lack anything."""
        sets_texture = self._sets_texture
        sets_repair = self._sets_repair
        if not self._is_pending or self._source.layer.value is None or not (sets_texture or sets_repair):
            return None
        job = self._make_job()

        def complete(recipe: Recipe) -> Recipe:
            """Wait for the analysis, and change the recipe as the fields will change."""
            suggestion = job(ALONE)
            if sets_texture and recipe.method == "auto":
                recipe = replace(recipe, options={**recipe.options, "texture": suggestion.texture})
            if sets_repair:
                recipe = replace(recipe, repair=suggestion.repair)
            return recipe

        return complete

    def _leave_texture(self) -> None:
        """Set the texture no more if the user has set it."""
        if not self._is_applying:
            self._sets_texture = False

    def _leave_repair(self) -> None:
        """Set the repair no more if the user has set it."""
        if not self._is_applying:
            self._sets_repair = False
