"""`DespecklePanel` is the main panel. It lists its sections, lays them out, and connects them."""

from collections.abc import Callable
from typing import Any

from ...methods import METHODS, Method
from ...pipeline.recipes.recipe import Recipe
from ...pipeline.recipes.revisions import steps_for
from ..canvas.before_after import BeforeAfter
from ..canvas.origin import channels_beside
from ..canvas.view import View
from ..panel import Panel
from ..script_text import ScriptedRun, write_despeckling_script
from ..sections.publishing import Publishing
from ..sections.saving import Saving
from ..widgets.controls import Surfacing, Text, collapsible, column, form, row
from ..widgets.menus import chosen_instrument
from ..widgets.method_options import MethodOptions
from ..widgets.wording import reword_for_panels
from .areas import Areas
from .axes_field import AxesField
from .compiling import CompilingAhead
from .description import Description
from .findings import describe_analysis, describe_notes, join_by_layer
from .folder import Folder
from .follow_up import FollowUp
from .inspection import Inspection
from .preview import MethodPreview
from .recipes import Recipes
from .remedies import Remedies, Remedy
from .results import Results
from .review import Review
from .running import Running
from .selection import Selection
from .settings import CURRENT_FRAME, Settings
from .suggestions import Suggestions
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
        self.source.start([self.region, self.mask, self.dark, self.flat])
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
        self.axes_field = AxesField(source, settings.stack, wiring, jobs, messages)
        self.description = Description(jobs)
        self.compiling = CompilingAhead(jobs)
        self.areas = Areas(source, settings, wiring, jobs, messages)
        self.preview = MethodPreview(source, settings, wiring, jobs, messages)
        self.suggestions = Suggestions(source, settings, jobs, lambda: self.preview.cache)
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
        with_recipe = self.recipes.with_recipe_for_files
        self.review = Review(viewer, wiring, jobs, messages, with_recipe)
        self.folder = Folder(viewer, wiring, jobs, messages, with_recipe, self.review)
        self.remedies = Remedies(wiring, messages, self._list_remedies())

    def _list_remedies(self) -> list[Remedy]:
        """List what the panel can do about the library's warnings, the most urgent first.

        A remedy is found by a phrase of its warning. test_remedies.py fails if a warning loses its phrase.
        """
        lost_detail = ("may have been removed", "activity was left")
        return [
            Remedy("Choose its source", ("start from its source",), self._choose_source),
            Remedy("Repair, and run again", ("repair=true",), self._run_with_repair),
            Remedy(
                "Name the instrument", ("name the instrument",), self.settings.instrument.native.showPopup
            ),
            Remedy("Show where detail was lost", lost_detail, self.inspection.map_lost_detail),
            Remedy(
                "Halve the strength, and run again", ("lower the strength",), lambda: self._run_scaled(0.5)
            ),
            Remedy(
                "Double the strength, and run again", ("raise the strength",), lambda: self._run_scaled(2)
            ),
            Remedy("State the noise", ("state the noise", "uniform region"), lambda: self._unfold("noise")),
            Remedy("Open the method's options", ("out of iterations",), lambda: self._unfold("options")),
            Remedy("Choose another method", ("try another method",), self.offer_other_methods),
            Remedy("Show the shifts", ("the match is weak",), lambda: self._unfold("figures")),
        ]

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
        self.repair = self.settings.detector.repair
        self.dark = self.settings.detector.dark
        self.flat = self.settings.detector.flat

        self.scope = self.selection.scope
        self.axes = self.axes_field.axes
        self.axes_note = self.axes_field.warning
        self.measured = self.description.words
        # Here, and as the name of a fold, "figures" means numbers. Elsewhere a figure is an illustration.
        self.figures = self.description.numbers
        self.draw_button = self.areas.draw_button
        self.area_button = self.areas.area_button
        self.live_preview = self.preview.switch
        self.residual = self.running.residual
        self.into_file_button = self.running.into_file_button

        self.curtain = self.inspection.curtain
        self.loss_button = self.inspection.loss_button
        self.notes = Text()
        self.score = self.follow_up.score
        self.motion = self.follow_up.motion
        self.align_channel = self.follow_up.channel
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
        self.review_here_button = self.folder.review_here_button

    def _arrange(self) -> None:
        """Decide what is in view and what is folded away. A field can move without changing its section."""
        choices = form(self.layer, self.layer_note, self.scope, self.instrument, self.method, self.stack)
        #: The field "Axes" comes into view with its warning.
        self._axes_place = Surfacing(form(self.axes))
        #: The tick box of the repair comes into view when the detector has faults.
        self._repair_place = Surfacing(self.repair)
        #: The place under the method's options, where a paper's panel adds its plot and its citation.
        self.under_options = column()
        #: The groups of controls that are folded away under a title.
        self.sections = self._make_folds()
        body = [
            choices,
            self.axes_note,
            self._axes_place.in_view,
            self.strength.buttons,
            self.measured,
            self._repair_place.in_view,
            row(self.live_preview, self.curtain),
            *self.sections.values(),
        ]
        over_run = [self.remedies.holder, self.review.holder, self.into_file_button]
        self.lay_out(body, over_run=over_run, beside_copy=[self.save_button], shows_copy=False)
        self.settings.show_what_applies()

    def _make_folds(self) -> dict[str, Any]:
        """Return the groups of controls that most users do not need, in the order in which they are shown."""
        return {
            "options": collapsible(
                "Options", form(self.strength), self.summary, self.settings.options_holder, self.under_options
            ),
            "noise": collapsible(
                "Noise and scan area",
                self._axes_place.folded,
                form(self.noise, *self.settings.noise_fields.all, self.region, self.mask),
                row(self.draw_button, self.area_button),
                form(self.dark, self.flat, self.residual),
                self._repair_place.folded,
            ),
            "figures": collapsible(
                "Checks and aligning",
                self.figures,
                self.notes,
                self.score,
                self.loss_button,
                self.motion,
                self.follow_up.plot,
                form(self.align_channel),
                self.align_button,
            ),
            "publishing": collapsible("Publishing", *self.publishing.widgets()),
            "files": collapsible(
                "Recipes and folders",
                row(self.save_recipe_button, self.load_recipe_button),
                self.recall_button,
                self.copy_button,
                *self.folder.widgets(),
            ),
        }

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
        self.axes_field.guessing.connect(self._axes_place.set_in_view)
        self.suggestions.found_faults.connect(self._repair_place.set_in_view)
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
        self._forget_last_run()

    def choose_look(self, name: str) -> None:
        """Do as the button "Gentle", "Natural", "Balanced" or "Smooth" does."""
        self.strength.choose_look(name)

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
        channels = channels_beside(runs, chosen)
        self.follow_up.start(runs[chosen], [result_layers[channel] for channel in channels])
        notes = {layer.name: describe_notes(run) for layer, run in runs.items()}
        self.notes.say(reword_for_panels(join_by_layer(notes)))
        if self._describing_timer.isActive():
            self._describing_timer.stop()
            self.suggestions.start()
        findings = {layer.name: describe_analysis(run.plan.analysis, run.view) for layer, run in runs.items()}
        self.description.show_by_layer(findings)

    def offer_other_methods(self) -> None:
        """Open the menu of the methods."""
        self.method.native.showPopup()

    def _switch_preview_off(self) -> None:
        """Remove the preview, which would cover the result."""
        self.live_preview.value = False

    def _choose_source(self) -> None:
        """Choose the source of the chosen result, in place of that result."""
        source = BeforeAfter.for_viewer(self.viewer).source_of(self.layer.value)
        if source is None:
            raise ValueError(f"the source of {self.layer.value.name} is not open; open it, and run on that")
        self.layer.value = source

    def _run_with_repair(self) -> None:
        """Tick the repair, and run."""
        self.repair.value = True
        self.run()

    def _run_scaled(self, factor: float) -> None:
        """Multiply the strength by a factor, as far as the slider goes, and run."""
        self.strength.value = min(factor * self.strength.value, self.strength.max)
        self.run()

    def _unfold(self, name: str) -> None:
        """Unfold the section of this name, and fold the others, so that it is sure to be in view."""
        for section in self.sections.values():
            section.collapse(animate=False)
        self.sections[name].expand(animate=False)

    def _forget_last_run(self) -> None:
        """Remove the notes, the score and the shifts of the last run."""
        self.notes.say("")
        self.follow_up.clear()

    def _on_method_chosen(self) -> None:
        """Clear what was said of the last method, and get the new one ready."""
        self.messages.clear()
        self._forget_last_run()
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
        self.follow_up.suit_layer(view)
        self.description.suit_layer(view)
        if view is not None:
            self.settings.suit_layer(view)
        return view

    def _on_pixels_changed(self) -> None:
        """Forget all that was found out about the old pixels."""
        self.preview.start_afresh()
        self._forget_last_run()
        self._describe_layer_soon()

    def _describe_layer_soon(self) -> None:
        """Describe the layer when the window is next idle."""
        self.suggestions.expect()
        self._describing_timer.start(0)

    def _describe_layer(self) -> None:
        """Start to measure the layer's noise, and to compile the method."""
        view = self._suit_layer()
        self.description.measure(view, chosen_instrument(self.instrument), self.preview.cache)
        self.suggestions.start()
        self._compile_ahead()
