"""The main panel. The papers' panels are this one with a single method."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from napari.layers import Shapes

from ..._arrays import Array, Box, box_shape
from ...analysis.layout import Layout
from ...io.label import KEY
from ...methods import METHODS, Method
from ...pipeline.plan import Plan
from ...pipeline.recipes.recipe import Recipe
from ...pipeline.recipes.revisions import steps_for
from ...solvers.engine.runner import Runner
from ...workflows.frames import with_all_channels
from ..canvas.before_after import Pair
from ..canvas.layers import add_image
from ..canvas.shapes import rois_in
from ..canvas.view import View, role_of
from ..widgets.controls import ERROR, WARNING, Choice, Text, collapsible, column, form, row
from ..widgets.dialogs import ask_where_to_save
from ..widgets.menus import chosen_instrument
from ..widgets.method_options import MethodOptions
from ..widgets.task import EXPECTED, Task
from . import jobs, scripts
from .axes_field import AxesField
from .files_section import FilesSection
from .findings import Findings, by_layer, findings_of, verdict
from .folder_section import FolderSection
from .follow_up import FollowUp
from .inspection import Inspection
from .method_preview import MethodPreview
from .panel import UNTOUCHED, Panel, Watch
from .publishing import Publishing, Subject
from .settings import CURRENT, Settings

#: They hold any shape, and are read back a part at a time.
_STREAMED_FORMATS = {"OME-Zarr": "zarr", "TIFF": "tif"}


class DespecklePanel(Panel):
    def __init__(self, napari_viewer: Any) -> None:
        methods = self.methods()
        super().__init__(napari_viewer, "Despeckle" if methods[1:] else methods[0].title)
        self.settings = settings = Settings(methods)
        self.measured, self.figures, self.scope = Text(), Text(), Text()
        self._chosen: list[Any] = []
        self._plane = self._compiled = ""
        self._inspection, self._axes_field = Inspection(self), AxesField(self)
        self.preview = MethodPreview(self, settings, self._show_measurement)
        self.live_preview = self.preview.switch
        self.residual = Choice("Residual", "How the layer of what was removed is shown.", jobs.RESIDUALS)
        self.draw_button = self.button(
            "Draw a region",
            "Adds a Shapes layer, or goes back to the chosen one.",
            lambda: self.with_drawing(self.region, self.draw_in),
        )
        self.area_button = self.button(
            "Show the scan area", "Adds it as a Labels layer. Edit it, and Run uses it.", self._find_area
        )
        self.into_file_button = self.button(
            "Run into a file…", "For a scan whose result does not fit in memory.", self._run_into_file
        )
        self._files = files = FilesSection(self, settings, self.load)
        self.follow_up, self._publishing = FollowUp(self, settings), Publishing(self, self._subject)
        # They must be kept, since napari holds their methods only weakly.
        self._parts = (
            settings,
            settings.fields,
            self._inspection,
            self._axes_field,
            files,
            self.follow_up,
            self._publishing,
            FolderSection(self, files.with_recipe),
        )
        self.adopt(*self._parts)
        self._lay_out()
        self._glance, self._warm_up = Task(self.native), Task(self.native)
        # napari is still rearranging its axes when it reports them, or new data.
        self._describing = self.timer(self._describe)
        self._pixels, self._naming = Watch(self, self._pixels_changed), Watch(self, self._suit_the_layer)
        self.layer.changed.connect(self._layer_chosen)
        self.method.changed.connect(self._method_chosen)
        self.instrument.changed.connect(self._describe_soon)
        self.offer_layers(self.region, self.mask)
        self._layer_chosen()
        self._selection_changed()
        self._method_chosen()
        self.layer.native.activated.connect(self._select_in_the_list)
        self.subscribe(self.viewer.layers.selection.events.changed, self._selection_changed)
        self.subscribe(self.viewer.dims.events.order, self._describe_soon)

    def _lay_out(self) -> None:
        settings = self.settings
        chosen = self.layer, self.layer_note, self.instrument, self.method
        self.sections = {
            "figures": collapsible("The noise in figures", self.figures),
            "options": collapsible("Method's options", settings.options_holder),
            "noise": collapsible(
                "Noise, region and scan area",
                form(self.noise, *settings.fields.all, self.region, self.mask, self.residual),
                row(self.draw_button, self.area_button),
            ),
            "publishing": collapsible("Figure, movie and methods", *self._publishing.widgets()),
            "files": collapsible(
                "Recipes and folders",
                row(self.save_recipe_button, self.load_recipe_button),
                self.recall_button,
                form(self.inputs, self.outputs, self.extension, self.overwrite),
                row(self.folder_button, self.review_button),
            ),
        }
        figures, *others = self.sections.values()
        #: Where a paper's panel has its plot.
        self.outcome = column(
            self.score,
            self.live_preview,
            self.curtain,
            self.loss_button,
            self.motion,
            self.follow_up.plot,
            self.align_button,
        )
        self.lay_out(
            form(*chosen, self.strength, self.strength.buttons, self.stack, self.axes),
            *(self.scope, self.summary, self.measured, figures, self.outcome, *others),
            beside_copy=[self.save_button],
            over_run=[self.into_file_button.native],
        )
        settings.show()

    @property
    def method_options(self) -> MethodOptions:
        """The fields of the chosen method."""
        return self.settings.options

    def methods(self) -> list[Method]:
        return list(METHODS.values())

    def sources(self) -> list[Any]:
        """What Run takes: the scans that were last selected together, or else the menu's layer."""
        chosen = [layer for layer in self.viewer.layers if layer in self._chosen]
        return chosen if self.layer.value in chosen else [self.layer.value]

    def _requests(self) -> list[tuple[View, Callable[[], Recipe], Box | None]]:
        """For each source: what is asked of it, and the frame if not all are wanted."""
        asked = []
        for view in (View.from_layer(self.viewer, layer) for layer in self.sources()):
            layout = Layout.from_shape(view.image.shape, view.channel_axis, "frames", None)
            box = with_all_channels(view.box, layout) if self.stack.value == CURRENT else None
            asked.append((view, self.settings.request(self.viewer, view), box))
        return asked

    def script(self) -> Callable[[], str]:
        asked = self._requests()
        return lambda: scripts.despeckling(
            {view.name: (view, request(), box) for view, request, box in asked}
        )

    def run(self) -> None:
        layers, residual, asked = self.sources(), self.residual.value, self._requests()
        values = 2 * sum(math.prod(box_shape(box) if box else view.image.shape) for view, _, box in asked)
        self.into_file_button.visible = bool(jobs.shortage(values))
        way_out = "press Run into a file, or look at single frames with Live preview"
        jobs.require_memory("the result and the residual", values, way_out)

        def job(runner: Runner) -> list[jobs.Finished | Exception]:
            outcomes: list[jobs.Finished | Exception] = []
            for (view, request, box), share in jobs.shares(asked, runner):
                try:
                    outcomes.append(jobs.despeckle_layer(view, request(), box, residual, share))
                except EXPECTED as error:  # one layer that fails does not cost the others
                    outcomes.append(error.with_traceback(None))
            return outcomes

        self.follow_up.clear()
        self.start(job, lambda outcomes: self._deliver(dict(zip(layers, outcomes, strict=True))), *layers)

    def _run_into_file(self) -> None:
        layer, view, residual = self.layer.value, self.view(), self.residual.value
        request = self.settings.request(self.viewer, view)
        if not (target := ask_where_to_save(self.native, "Run into a file", "", _STREAMED_FORMATS)):
            return

        def deliver(finished: jobs.Finished) -> None:
            self._deliver({layer: finished})
            self.say(f"Saved {target.path.name}. {self.message.value}", WARNING * bool(self.warning))

        self.start_when_idle(
            lambda runner: jobs.despeckle_into_file(view, request(), target, residual, runner), deliver, layer
        )

    def _deliver(self, outcomes: dict[Any, jobs.Finished | Exception]) -> None:
        done = {layer: outcome for layer, outcome in outcomes.items() if isinstance(outcome, jobs.Finished)}
        if done:
            self.live_preview.value = False
            pairs = [Pair(layer, self.finish(finished), finished.box) for layer, finished in done.items()]
            self.before_after.add(pairs)
            self.viewer.layers.selection.active = pairs[-1].result
            for pair in pairs:
                if pair.source is self.layer.value:
                    self.follow_up.start(done[pair.source], pair.result)
        if self.layer.value in done:
            self._describing.stop()
            self._glance.cancel()
            found = {layer.name: findings_of(each.plan.analysis, each.view) for layer, each in done.items()}
            words, figures = ({name: each[part] for name, each in found.items()} for part in range(2))
            self._tell(Findings(by_layer(words), by_layer(figures)))
        said = by_layer({layer.name: verdict(outcome) for layer, outcome in outcomes.items()})
        warned = any(finished.report.warnings for finished in done.values())
        self.say(said, ERROR if len(done) < len(outcomes) else WARNING if warned else "")

    def finish(self, finished: jobs.Finished) -> Any:
        """Add one source's layers, and return its result."""
        added = [add_image(self.viewer, layer) for layer in finished.layers]
        if len(added) > 2:  # a path, whose first picture is flat
            self.viewer.dims.set_point(-added[2].ndim, added[2].data.shape[0] - 1)
        return added[0]

    def _subject(self) -> Subject:
        result, region = self._files.result(), self.region.value
        if (source := self.before_after.source_of(result)) is None:
            raise ValueError(f"the source of {result.name} is not open; open it, and choose both in Measure")
        flatten = View.from_layer(self.viewer, source).to_rows_and_columns
        rois = rois_in(self.viewer, region, flatten) if isinstance(region, Shapes) else []
        return Subject.of(self.viewer, source, result, rois)

    def load(self, recipe: Recipe) -> None:
        """Set the controls to a recipe."""
        self.settings.load(recipe, self._add_recipe_mask)
        self.say(" ".join(["Loaded the recipe.", *steps_for(recipe).notes]))

    def shut_down(self) -> None:
        self.preview.shut_down()
        super().shut_down()
        self._inspection.shut_down()

    def _selection_changed(self, event: Any = None) -> None:
        layers = self.viewer.layers
        scans = [layer for layer in layers if layer in self.layer.choices and role_of(layer) in UNTOUCHED]
        # A result is selected as it arrives, and Run must then still take its source.
        meant = event is None or any(layer in event.added or layer in event.removed for layer in scans)
        if meant and (selected := [layer for layer in scans if layer in layers.selection]):
            self._chosen = selected
            if self.layer.value not in selected:
                self.layer.value = selected[-1]
        self._show_scope()

    def _select_in_the_list(self) -> None:
        self._chosen = []
        self.viewer.layers.selection.active = self.layer.value
        self._show_scope()

    def _layers_changed(self, event: Any = None) -> None:
        super()._layers_changed(event)
        self._chosen = [layer for layer in self._chosen if layer in self.viewer.layers]
        self._show_scope()

    def _describe_soon(self, *_: Any) -> None:
        self._describing.start(0)

    def _show_scope(self) -> None:
        sources = self.sources()
        names = ", ".join(layer.name for layer in sources if layer is not None)
        self.scope.say(f"Run takes the {len(sources)} selected layers: {names}."[:300] * (len(sources) > 1))

    def _method_chosen(self) -> None:
        name = self.method.value
        self.clear_message()
        self.follow_up.clear()
        self.sections["options"].setVisible(bool(METHODS[name].parameters))
        self._compile_ahead()

    def _compile_ahead(self) -> None:
        """Not before there is a scan, since the compiler would slow the window while it opens one."""
        if self.layer.value is not None and (name := self.method.value) != self._compiled:
            self._compiled = name
            self._warm_up.start(lambda _: jobs.warm_up(name), lambda _: None)

    def _layer_chosen(self) -> None:
        self._suit_the_layer()
        self._pixels.follow([self.layer.value], "data", "axis_labels", "units")
        self._naming.follow([self.layer.value], "axis_labels")
        self._pixels_changed()
        self._show_scope()

    def _suit_the_layer(self) -> View | None:
        view = None if self.layer.value is None else self.view()
        self._axes_field.show(view)
        self.into_file_button.visible = bool(view and jobs.shortage(2 * math.prod(view.image.shape)))
        self._plane = ""
        if view:
            self.settings.suit(view)
            self._plane = (
                f"The axes are rolled: a frame is {view.shown_axes_name}, as on screen.\n" * view.is_rolled
            )
        return view

    def _pixels_changed(self) -> None:
        self.preview.start_afresh()
        self.follow_up.clear()
        self._describe_soon()

    def _describe(self) -> None:
        self._glance.cancel()
        view, planner = self._suit_the_layer(), self.preview.planner
        if view is None:
            self._tell(Findings("Open a scan, or try File > Open Sample > Despeckle."))
            return
        recipe = view.fit_recipe(Recipe(instrument=chosen_instrument(self.instrument)))
        self._tell(Findings("Measuring the noise…"))

        def glance(runner: Runner) -> Findings:
            try:
                return findings_of(planner.analyse(view, recipe, runner), view)
            except EXPECTED:
                return Findings("")  # Run will say why

        self._glance.start(glance, self._tell)
        self._compile_ahead()

    def _show_measurement(self, plan: Plan, view: View) -> None:
        self._glance.cancel()
        self._tell(findings_of(plan.analysis, view))

    def _tell(self, findings: Findings) -> None:
        self.measured.say(self._plane + findings.words)
        self.figures.say(findings.figures)
        self.sections["figures"].setVisible(bool(findings.figures))

    def _find_area(self) -> None:
        view = self.view()
        recipe = view.fit_recipe(self.settings.recipe(view.is_still))

        def use(area: Array) -> None:
            self.mask.value = self._add_area(view, area)

        self.start_when_idle(lambda runner: jobs.area_on_screen(view, recipe, runner), use, self.layer.value)

    def _add_recipe_mask(self, mask: Array) -> Any:
        view = self.view()
        layout = Layout.from_shape(
            view.image.shape, view.channel_axis, "frames", view.fit_recipe(Recipe()).axis_order
        )
        aligned = layout.expand_mask(mask, "the recipe's mask")
        return self._add_area(view, aligned[..., 0] if view.rgb else aligned)

    def _add_area(self, view: View, area: Array) -> Any:
        """As a layer that shows on every frame: with fewer axes where that is possible, and else repeated."""
        ndim = len(view.order)
        while area.ndim > 2 and len(area) == 1:
            area = area[0]
        area = np.broadcast_to(area, view.image.shape[:ndim][-area.ndim :]).astype(np.uint8)
        metadata = {KEY: {"role": "area", "source": view.name}}
        return self.viewer.add_labels(
            area,
            name=f"{view.name} scan area",
            opacity=0.3,
            metadata=metadata,
            **view.placement_in(area.ndim),
        )
