"""`Recipes` saves the panel's settings as a recipe, and loads them from one."""

from collections.abc import Callable
from dataclasses import replace

from qtpy.QtWidgets import QFileDialog

from ...pipeline.recipes.file import save_recipe
from ...pipeline.recipes.recipe import Recipe
from ...workflows.results import load_recipe
from ..jobs import JobService
from ..sections.messages import Messages
from ..sections.saving import Saving
from ..sections.source import Source, stored_recipe
from ..widgets.wiring import Wiring
from .settings import Settings

#: A function that does something with a recipe.
UseRecipe = Callable[[Recipe], None]


class Recipes:
    """The buttons "Save recipe", "Load recipe" and "Use the selected result's settings"."""

    def __init__(
        self,
        source: Source,
        settings: Settings,
        wiring: Wiring,
        jobs: JobService,
        messages: Messages,
        saving: Saving,
        *,
        load: UseRecipe,
        recipe_of_result: Callable[[], Recipe],
    ) -> None:
        """Make the buttons. `load` sets the panel's fields to a recipe."""
        self._source = source
        self._settings = settings
        self._parent = wiring.parent
        self._jobs = jobs
        self._messages = messages
        self._saving = saving
        self._load = load
        self.save_button = wiring.button(
            "Save recipe…",
            "These settings, for `napari-despeckle run --recipe`.",
            lambda: self.with_recipe(self._save),
        )
        self.load_button = wiring.button(
            "Load recipe…", "From a recipe file, or from a saved result.", self._load_from_file
        )
        self.recall_button = wiring.button(
            "Use the selected result's settings",
            "Sets the controls as they were for it.",
            lambda: load(recipe_of_result()),
        )
        source.layers_changed.connect(self._update_button)

    def with_recipe(self, use: UseRecipe) -> None:
        """Call `use` with the settings as a recipe, once the noise has been measured in any region."""
        recipe = self._settings.recipe()
        if self._source.layer.value is None:
            use(recipe)
            return
        request = self._settings.request(self._source.view())
        # The recipe is meant for other scans, so it keeps its stack even while a single picture is open.
        self._jobs.side.start(lambda _: replace(request.make_recipe(), stack=recipe.stack), use)

    def with_recipe_for_files(self, use: UseRecipe) -> None:
        """Do as `with_recipe` does, but leave out the chosen layer's axes, since each file knows its own."""
        self.with_recipe(
            lambda recipe: use(replace(recipe, channel_axis=None, spacing=None, axis_order=None))
        )

    def _update_button(self) -> None:
        """Enable the button that recalls settings while any layer carries a recipe."""
        layers = self._source.viewer.layers
        self.recall_button.enabled = any(stored_recipe(layer) is not None for layer in layers)

    def _save(self, recipe: Recipe) -> None:
        """Ask for a file, and write a recipe to it."""
        target = self._saving.ask("Save recipe", "recipe.json", {"Recipe": "json"})
        if target is not None:
            save_recipe(recipe, target.path, overwrite=target.may_overwrite)
            self._messages.say(f"Saved {target.path.name}.")

    def _load_from_file(self) -> None:
        """Ask for a recipe file or a saved result, and load its recipe."""
        name, _ = QFileDialog.getOpenFileName(self._parent, "Load a recipe, or a result's")
        if name:
            self._jobs.side.start(lambda _: load_recipe(name), self._load)
