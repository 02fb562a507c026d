"""`LiveComparison` shows a comparison, and keeps it true while the frame and the regions change."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox
from napari.layers import Shapes
from psygnal import Signal

from ..canvas.before_after import BeforeAfter
from ..canvas.regions import Drawing, is_drawing
from ..canvas.side_by_side import SideBySide
from ..canvas.view import View
from ..jobs import JobService
from ..sections.messages import Messages
from ..sections.region_list import RegionList
from ..widgets.wiring import Wiring
from .metrics_display import MetricsDisplay
from .work import Bench, Request, compare, measure_again

#: In a large frame, only the shapes and this many pixels around them are despeckled.
MARGIN = 64
#: The wait between a move of the slider and the comparison of the new frame.
_SETTLING_MILLISECONDS = 120


class LiveComparison:
    """The last comparison, with its pictures side by side on the canvas."""

    #: Is emitted when a comparison that the user has started arrives, but not for a later frame of it.
    arrived = Signal()

    def __init__(
        self,
        viewer: Any,
        region_list: RegionList,
        display: MetricsDisplay,
        wiring: Wiring,
        jobs: JobService,
        messages: Messages,
    ) -> None:
        """Make the two controls of the pictures, and follow the viewer and the regions."""
        self._viewer = viewer
        self._region_list = region_list
        self._display = display
        self._jobs = jobs
        self._messages = messages
        #: The last comparison.
        self.bench: Bench | None = None
        #: The layer that the last comparison was made from.
        self.source_layer: Any = None
        self._side_by_side = SideBySide(viewer, wiring.timer)
        self._frame_timer = wiring.timer(self._follow_frame)
        self._measuring = jobs.new_queue()
        self._data_watch = wiring.watch(lambda: wiring.attempt(self._drop_comparison))
        self.residuals = CheckBox(
            text="Show residuals", tooltip="Source minus result. Anatomy in it was lost."
        )
        self.clear_button = wiring.button(
            "Clear the view", "Removes these pictures, and shows your layers again.", self._start_clearing
        )

        wiring.connect(self.residuals.changed, self._show_pictures)
        wiring.connect(region_list.changed, self._follow_regions)
        region_list.regions.changed.connect(self._side_by_side.put_aside)
        region_list.drawing_in_layer.connect(self.clear_pictures)
        self._measuring.failed.connect(lambda _: display.grey_out())
        messages.failing.connect(self._drop_pictures_of_another_frame)
        for event in (viewer.dims.events.point, viewer.dims.events.order, viewer.layers.events.removed):
            wiring.subscribe(event, self._on_view_changed)
        wiring.subscribe(BeforeAfter.for_viewer(viewer).curtain_opening, self.clear_pictures)
        wiring.on_close(self._side_by_side.clear)

    @property
    def busy(self) -> bool:
        """Say whether pictures are being added or removed, or regions are being read or measured."""
        return self._side_by_side.busy or self._region_list.busy or self._measuring.busy

    def start(self, source_layer: Any, view: View, request: Request, other_layers: Sequence[Any]) -> None:
        """Start a new comparison in the box of a view. It also reads the `other_layers`."""

        def deliver(bench: Bench) -> None:
            """Make this the last comparison, and show it."""
            self.source_layer = source_layer
            self._data_watch.follow([source_layer, *other_layers], "data")
            self._show(bench)
            self.arrived.emit()

        self._measuring.cancel()
        self._jobs.start(partial(compare, view, request), deliver, [source_layer, *other_layers])

    def current_bench(self) -> Bench:
        """Return the last comparison, or raise a ValueError if there is none or its regions have changed."""
        if self.bench is None:
            raise ValueError("press Run first")
        if not self._display.is_current:
            raise ValueError("the metrics are of other regions; move these back, or press Run")
        return self.bench

    def clear_pictures(self) -> None:
        """Remove the pictures from the canvas at once, and show the user's layers again."""
        self._cancel_next_pictures()
        self._side_by_side.clear()

    def _drop_comparison(self) -> None:
        """Give up the last comparison, because one of its layers has other pixels now."""
        self._data_watch.stop()
        self._measuring.cancel()
        self.clear_pictures()
        self.bench = None
        self._display.grey_out()
        self._messages.say("A compared layer was given new data. Press Run to compare again.")

    def _start_clearing(self) -> None:
        """Do as `clear_pictures` does, but let the window respond meanwhile."""
        self._cancel_next_pictures()
        self._side_by_side.start_clearing()

    def _cancel_next_pictures(self) -> None:
        """Cancel a job that would bring the pictures back, and remove what was said of them."""
        if self._side_by_side.is_up:
            self._jobs.main.cancel()
            self._messages.clear()

    def _on_view_changed(self) -> None:
        """Look at the frame on screen once the slider has come to rest."""
        if self._side_by_side.is_up:
            self._frame_timer.start(_SETTLING_MILLISECONDS)

    def _present_view(self, bench: Bench) -> View | None:
        """Return the source as it is now, or None if it is gone, has other pixels or shows another plane."""
        if self.source_layer not in self._viewer.layers:
            return None
        view = View.from_layer(self._viewer, self.source_layer)
        return view if view.order == bench.view.order and view.image is bench.view.image else None

    def _with_present_regions(self, request: Request, view: View) -> Request:
        """Return a request with the regions and the line as they are now."""
        layer = self._region_list.regions.value
        has_regions = layer.nshapes > 0 if isinstance(layer, Shapes) else is_drawing(layer)
        drawing = self._region_list.drawing(view) if has_regions else None
        return replace(request, drawing=drawing, line_index=self._region_list.line.value)

    def _follow_frame(self) -> None:
        """Compare again if another frame is on screen, or clear the pictures if they cannot follow."""
        bench = self.bench
        if bench is None or not self._side_by_side.is_up:
            return
        view = self._present_view(bench)
        if view is None or self._side_by_side.is_deserted:
            self.clear_pictures()
        elif self.busy or self._jobs.busy:
            self._frame_timer.start(_SETTLING_MILLISECONDS)
        elif not view.lies_in(bench.view.box):
            old_view = bench.view
            position = [view.box[axis].start for axis in view.layout.leading_axes]
            box = view.layout.box(position, old_view.layout.frame_box(old_view.box))
            self._compare_again(replace(view, box=box), self._with_present_regions(bench.request, view))
            old_frame = old_view.frame_name(old_view.box)
            self._messages.say(f"Still showing {old_frame}, while {view.frame_name(box)} is compared…")

    def _follow_regions(self) -> None:
        """Measure in the new regions. Solve again only if a shape has left the box that was solved."""
        bench = self.bench
        view = None if bench is None else self._present_view(bench)
        if bench is None or view is None:
            return
        request = self._with_present_regions(bench.request, view)
        solved_view = replace(view, box=bench.view.box)
        drawing = request.drawing
        if drawing is None or not _reaches_outside(drawing, view, solved_view):
            job = partial(measure_again, replace(bench, view=solved_view, request=request))
            self._measuring.start(job, self._show_metrics)
        elif self._side_by_side.is_up:
            self._compare_again(drawing.crop_view(view, MARGIN), request)
        else:
            self._display.grey_out()
            raise ValueError("the regions have left the part that was compared; press Run")

    def _compare_again(self, view: View, request: Request) -> None:
        """Run the last comparison on another box of its source."""
        self._measuring.cancel()
        self._jobs.start(partial(compare, view, request), self._show, [self.source_layer])

    def _drop_pictures_of_another_frame(self) -> None:
        """Clear the pictures after an error, if they would otherwise pass for those of another frame."""
        if self.bench is None or not self._side_by_side.is_up or self.source_layer not in self._viewer.layers:
            return
        if not View.from_layer(self._viewer, self.source_layer).lies_in(self.bench.view.box):
            self._side_by_side.clear()

    def _show(self, bench: Bench) -> None:
        """Show a comparison's metrics and pictures, and say which frame they are of."""
        self._show_metrics(bench)
        self._show_pictures()
        comparison = bench.comparison
        sentences = []
        if len(bench.view.order) > 2:
            sentences.append(f"Showing {comparison.trial.name}.")
        drawing = bench.request.drawing
        has_areas = drawing is not None and any(not roi.is_line for roi in drawing.rois)
        if has_areas and comparison.trial.regions.target is None:
            sentences.append("No area belongs to this frame, so the whole picture is measured.")
        source, first_result = comparison.candidates[:2]
        if np.array_equal(source.picture, first_result.picture, equal_nan=True):
            sentences.append("The first result equals the source: perhaps no speckle was found.")
        if comparison.warning:
            sentences.append(comparison.warning)
        self._messages.say(" ".join(sentences), is_warning=bool(comparison.warning))

    def _show_metrics(self, bench: Bench) -> None:
        """Keep a comparison and show its metrics. The error that had greyed the old ones out goes."""
        self.bench = bench
        if not self._display.is_current:
            self._messages.clear()
        self._display.show(bench.comparison)

    def _show_pictures(self) -> None:
        """Put the last comparison's pictures side by side."""
        if self.bench is not None:
            self._side_by_side.show(self.bench.view, self.bench.comparison, self.residuals.value)
            # The slider may have moved while the comparison was made.
            self._frame_timer.start(0)


def _reaches_outside(drawing: Drawing, whole_view: View, solved_view: View) -> bool:
    """Say whether any drawn shape reaches outside the box of a large frame that was solved."""
    if not drawing.rois or solved_view.is_whole:
        return False
    needed_box = solved_view.layout.frame_box(drawing.crop_view(whole_view).box)
    solved_box = solved_view.layout.frame_box(solved_view.box)
    return any(
        needed.start < solved.start or needed.stop > solved.stop
        for needed, solved in zip(needed_box, solved_box, strict=True)
    )
