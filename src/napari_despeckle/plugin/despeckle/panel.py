"""`DespecklePanel` is the main panel. It lists its sections, lays them out, and connects them."""

from collections.abc import Callable
from typing import Any

from ...methods import METHODS, Method
from ...pipeline.recipes.recipe import Recipe
from ...pipeline.recipes.revisions import steps_for
from ..canvas.view import View
from ..panel import Panel
from ..script_text import ScriptedRun, write_despeckling_script
from ..sections.publishing import Publishing
from ..sections.saving import Saving
from ..widgets.controls import collapsible, column, form, row
from ..widgets.menus import chosen_instrument
from ..widgets.method_options import MethodOptions
from .areas import Areas
from .axes_field import AxesField
from .compiling import CompilingAhead
from .description import Description
from .findings import describe_analysis
from .folder import Folder
from .follow_up import FollowUp
from .inspection import Inspection
from .preview import MethodPreview
from .recipes import Recipes
from .results import Results
from .running import Running
from .selection import Selection
from .settings import CURRENT_FRAME, Settings
from .work import Finished


class DespecklePanel(Panel):
    """Despeckles the selected scans with any method, and adds each result and its residual."""

    def __init__(self, napari_viewer: Any) -> None:
        """Build the panel, and start on the scan that the user is looking at."""
        methods = self.methods()
        super().__init__(napari_viewer, "Despeckle" if len(methods) > 1 else methods[0].title)
        self._make_sections(methods)
        self._list_fields()
        self.register_fields()
        self._arrange()
        self._connect()
        self.source.start([self.region, self.mask])
        self._on_layer_chosen()
        self.selection.start()
        self._on_method_chosen()

    def _make_sections(self, methods: list[Method]) -> None:
        """Make each section from the services and the other sections that it needs."""
        viewer = self.viewer
        source = self.source
        wiring = self.wiring
        jobs = self.jobs
        messages = self.messages
        saving = Saving(viewer, self.native, jobs, messages)
        settings = Settings(viewer, methods)

        self.settings = settings
        self.selection = Selection(source, wiring)
        self.axes_field = AxesField(source, wiring, jobs, messages)
        self.description = Description(jobs)
        self.compiling = CompilingAhead(jobs)
        self.areas = Areas(source, settings, wiring, jobs, messages)
        self.preview = MethodPreview(source, settings, wiring, jobs, messages)
        self.running = Running(source, settings, wiring, jobs, messages, saving)
        self.inspection = Inspection(viewer, wiring, jobs, messages)
        self.follow_up = FollowUp(source, settings, wiring, jobs, messages)
        self.results = Results(viewer, settings.region, wiring, jobs, messages, saving)
        self.publishing = Publishing(wiring, jobs, messages, saving, self.results.subject)
        self.recipes = Recipes(
            source,
            settings,
            wiring,
            jobs,
            messages,
            saving,
            load=self.load,
            recipe_of_result=self.results.recipe,
        )
        self.folder = Folder(viewer, wiring, jobs, messages, self.recipes.with_recipe)

    def _list_fields(self) -> None:
        """Name the fields and buttons that scripts use. These names are released, and must stay."""
        self.method = self.settings.method
        self.summary = self.settings.summary
        self.instrument = self.settings.instrument
        self.strength = self.settings.strength
        self.stack = self.settings.stack
        self.region = self.settings.region
        self.noise = self.settings.noise
        self.mask = self.settings.mask
        self.sigma = self.settings.noise_fields.sigma
        self.gain = self.settings.noise_fields.gain
        self.offset = self.settings.noise_fields.offset
        self.read = self.settings.noise_fields.read
        self.grain = self.settings.noise_fields.grain

        self.scope = self.selection.scope
        self.axes = self.axes_field.axes
        self.measured = self.description.words
        self.figures = self.description.numbers
        self.draw_button = self.areas.draw_button
        self.area_button = self.areas.area_button
        self.live_preview = self.preview.switch
        self.residual = self.running.residual
        self.into_file_button = self.running.into_file_button

        self.curtain = self.inspection.curtain
        self.loss_button = self.inspection.loss_button
        self.score = self.follow_up.score
        self.motion = self.follow_up.motion
        self.align_button = self.follow_up.align_button
        self.save_button = self.results.save_button

        self.figure_width = self.publishing.width
        self.figure_residuals = self.publishing.residuals
        self.figure_crop = self.publishing.crop
        self.figure_button = self.publishing.figure_button
        self.movie_button = self.publishing.movie_button
        self.methods_button = self.publishing.methods_button

        self.save_recipe_button = self.recipes.save_button
        self.load_recipe_button = self.recipes.load_button
        self.recall_button = self.recipes.recall_button
        self.inputs = self.folder.inputs
        self.outputs = self.folder.outputs
        self.extension = self.folder.extension
        self.overwrite = self.folder.overwrite
        self.folder_button = self.folder.run_button
        self.review_button = self.folder.review_button

    def _arrange(self) -> None:
        """Decide what is in view and what is folded away. A field can move without changing its section."""
        choices = form(
            self.layer,
            self.layer_note,
            self.instrument,
            self.method,
            self.strength,
            self.strength.buttons,
            self.stack,
            self.axes,
        )
        #: The controls that act on a run's outcome. A paper's panel adds its plot here.
        self.outcome = column(
            self.score,
            self.live_preview,
            self.curtain,
            self.loss_button,
            self.motion,
            self.follow_up.plot,
            self.align_button,
        )
        #: The groups of controls that are folded away under a title.
        self.sections = {
            "figures": collapsible("The noise in figures", self.figures),
            "options": collapsible("Method's options", self.settings.options_holder),
            "noise": collapsible(
                "Noise, region and scan area",
                form(self.noise, *self.settings.noise_fields.all, self.region, self.mask, self.residual),
                row(self.draw_button, self.area_button),
            ),
            "publishing": collapsible("Figure, movie and methods", *self.publishing.widgets()),
            "files": collapsible(
                "Recipes and folders",
                row(self.save_recipe_button, self.load_recipe_button),
                self.recall_button,
                *self.folder.widgets(),
            ),
        }
        body = [
            choices,
            self.scope,
            self.summary,
            self.measured,
            self.sections["figures"],
            self.outcome,
            self.sections["options"],
            self.sections["noise"],
            self.sections["publishing"],
            self.sections["files"],
        ]
        self.lay_out(body, over_run=[self.into_file_button], beside_copy=[self.save_button])
        self.settings.show_what_applies()

    def _connect(self) -> None:
        """Let the sections react to the layer, to the method and to each other."""
        # napari is still rearranging its axes when it reports them, or new data.
        self._describing_timer = self.wiring.timer(self._describe_layer)
        self._pixels_watch = self.wiring.watch(self._on_pixels_changed)
        self._axis_labels_watch = self.wiring.watch(self._suit_layer)
        self.wiring.subscribe(self.viewer.dims.events.order, self._describe_layer_soon)
        self.layer.changed.connect(self._on_layer_chosen)
        self.method.changed.connect(self._on_method_chosen)
        self.instrument.changed.connect(self._describe_layer_soon)
        self.description.has_numbers.connect(self._show_numbers)
        self.preview.measured.connect(self.description.show)
        self.running.delivering.connect(self._switch_preview_off)
        self.running.delivered.connect(self.on_delivered)

    def methods(self) -> list[Method]:
        """List the methods that the panel offers."""
        return list(METHODS.values())

    @property
    def method_options(self) -> MethodOptions:
        """Return the fields of the chosen method."""
        return self.settings.options

    def run(self) -> None:
        """Start to despeckle the selected scans, and return at once."""
        self.running.run(self.selection.layers())
        self.follow_up.clear()

    def script(self) -> Callable[[], str]:
        """Take a snapshot of the fields, and return a slow function that writes Python which repeats Run."""
        requests = self.running.requests_for(self.selection.layers())

        def write() -> str:
            """Complete each layer's recipe, and write the script."""
            runs = {}
            for request in requests:
                runs[request.view.name] = ScriptedRun(request.view, request.make_recipe(), request.box)
            return write_despeckling_script(runs)

        return write

    def load(self, recipe: Recipe) -> None:
        """Set all the fields to a recipe."""
        self.settings.require_method_of(recipe)
        self.areas.choose_mask_of(recipe)
        self.settings.load(recipe)
        self.messages.say(" ".join(["Loaded the recipe.", *steps_for(recipe).notes]))

    def take_method(self, recipe: Recipe) -> None:
        """Take a recipe's method, options, strength and stack, and keep the noise and the scan area."""
        self.settings.take_method(recipe)
        keeps_current_frame = recipe.stack == "frames" and self.stack.value == CURRENT_FRAME
        if not keeps_current_frame:
            self.stack.value = recipe.stack

    def on_delivered(self, runs: dict[Any, Finished], result_layers: dict[Any, Any]) -> None:
        """Follow up on the chosen layer's run, and show what the runs have measured. Both are by source."""
        chosen = self.layer.value
        if chosen not in runs:
            return
        self.follow_up.start(runs[chosen], result_layers[chosen])
        self._describing_timer.stop()
        findings = {layer.name: describe_analysis(run.plan.analysis, run.view) for layer, run in runs.items()}
        self.description.show_by_layer(findings)

    def _switch_preview_off(self) -> None:
        """Remove the preview, which would cover the result."""
        self.live_preview.value = False

    def _show_numbers(self, has_numbers: bool) -> None:
        """Offer the noise's numbers only when there are any."""
        self.sections["figures"].setVisible(has_numbers)

    def _on_method_chosen(self) -> None:
        """Clear what was said of the last method, and get the new one ready."""
        self.messages.clear()
        self.follow_up.clear()
        self.sections["options"].setVisible(bool(METHODS[self.method.value].parameters))
        self._compile_ahead()

    def _compile_ahead(self) -> None:
        """Compile the method, but not before there is a scan: that would slow the window as it opens one."""
        if self.layer.value is not None:
            self.compiling.compile(self.method.value)

    def _on_layer_chosen(self) -> None:
        """Adapt to another layer, and watch it."""
        self._suit_layer()
        self._pixels_watch.follow([self.layer.value], "data", "axis_labels", "units")
        self._axis_labels_watch.follow([self.layer.value], "axis_labels")
        self._on_pixels_changed()

    def _suit_layer(self) -> View | None:
        """Adapt the sections to the chosen layer's axes and size, and return its view if there is a layer."""
        view = None if self.layer.value is None else self.source.view()
        self.axes_field.suit_layer(view)
        self.running.suit_layer(view)
        self.description.suit_layer(view)
        if view is not None:
            self.settings.suit_layer(view)
        return view

    def _on_pixels_changed(self) -> None:
        """Forget all that was found out about the old pixels."""
        self.preview.start_afresh()
        self.follow_up.clear()
        self._describe_layer_soon()

    def _describe_layer_soon(self) -> None:
        """Describe the layer when the window is next idle."""
        self._describing_timer.start(0)

    def _describe_layer(self) -> None:
        """Start to measure the layer's noise, and to compile the method."""
        view = self._suit_layer()
        self.description.measure(view, chosen_instrument(self.instrument), self.preview.cache)
        self._compile_ahead()
