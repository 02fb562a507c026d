"""`Publishing` holds the buttons for a paper's figure, its movie and its methods paragraph."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox
from qtpy.QtWidgets import QApplication

from ..._arrays import Array
from ...io import Scan
from ...io.access import revised
from ...io.rois import Roi
from ...pipeline.recipes.file import from_dict
from ...pipeline.recipes.recipe import Recipe
from ...solvers.engine.runner import Runner
from ...workflows.comparison import recipe_title
from ...workflows.describing import describe
from ...workflows.publishing import FIGURE_SUFFIXES, MOVIE_SUFFIX, NOT_ANONYMOUS, preview_figure, save_figure
from ...workflows.spots import Recovery
from ..canvas.regions import Overlay
from ..canvas.view import View
from ..jobs import JobService
from ..widgets.controls import Choice, form, row
from ..widgets.figure_preview import show_figure_preview
from ..widgets.wiring import Wiring
from .messages import Messages
from .positions import regions_on_screen
from .saving import Saving
from .source import stored_recipe
from .view_frames import calibrated_scan

#: The width in pixels of the preview of a figure, by the figure's width.
_PREVIEW_COLUMNS = {"double": 1000, "single": 500}


@dataclass(frozen=True)
class Subject:
    """A snapshot of what a figure, a movie or a methods paragraph is about."""

    #: The source.
    view: View
    #: The results by title. Each is another layer, or a picture of the view's box.
    results: Mapping[str, Overlay | Array]
    #: The regions, in rows and columns of the frame.
    rois: Sequence[Roi]
    #: The recipes that the methods paragraph describes. A result of another tool has none.
    recipes: Sequence[Recipe]
    #: The outcome of each recipe's recovery test, or None where there was no test.
    recoveries: Sequence[Recovery | None] | None = None

    @classmethod
    def from_layers(cls, viewer: Any, source: Any, result: Any, rois: Sequence[Roi]) -> "Subject":
        """Take a snapshot of a source and one result."""
        stored = stored_recipe(result)
        recipe = from_dict(stored) if stored else None
        # The method's title is preferred, since a layer's name is often a file's, and so may be a patient's.
        title = recipe_title(recipe) if recipe else result.name
        results = {title: Overlay.from_layer(viewer, result)}
        return cls(View.from_layer(viewer, source), results, rois, [recipe] if recipe else [])


def _frame_arguments(subject: Subject) -> dict[str, Any]:
    """Return the arguments of `save_figure` that hold the pictures and the regions of the frame on screen."""
    view = subject.view
    results = {}
    for title, result in subject.results.items():
        picture = result.picture_on(view) if isinstance(result, Overlay) else result
        results[title] = _without_lone_channel(picture)

    source = _without_lone_channel(view.frame.picture)
    height, width = (view.millimetres(axis) for axis in view.order[-2:])
    spacing = (height, width) if height and width else None
    scan = Scan(source, axes="YXS"[: source.ndim], spacing=spacing)
    screen_regions = view.declared.regions if view.is_whole else ()
    declared = replace(view.declared, bands=False, regions=screen_regions)
    paths = tuple(Path(name) for name in view.origin["paths"])
    regions = [roi.moved(-view.corner) for roi in regions_on_screen(subject.rois, view)]
    return {"source": revised(scan, declared=declared, paths=paths), "results": results, "regions": regions}


def _without_lone_channel(picture: Array) -> Array:
    """Drop the last axis of a picture of rows, columns and channels, if it has only one channel."""
    return picture if picture.shape[-1] > 1 else picture[..., 0]


def _loop_arguments(subject: Subject) -> dict[str, Any]:
    """Return the arguments of `save_figure` that hold the loop through the frame on screen."""
    view = subject.view
    results = {title: result.data for title, result in subject.results.items() if isinstance(result, Overlay)}
    leading_axes = sorted(view.order[:-2])
    channel = 0
    if view.channel_axis is not None and view.channel_axis in leading_axes:
        channel = view.box[view.channel_axis].start
        leading_axes.remove(view.channel_axis)
    position = [view.box[axis].start for axis in leading_axes]
    frame = np.ravel_multi_index(position, [view.image.shape[axis] for axis in leading_axes])
    return {
        "source": view.scan(),
        "results": results,
        "regions": subject.rois,
        "frame": int(frame),
        "channel": channel,
    }


class Publishing:
    """The options of a figure, and the buttons that export it."""

    def __init__(
        self,
        wiring: Wiring,
        jobs: JobService,
        messages: Messages,
        saving: Saving,
        subject: Callable[[], Subject],
    ) -> None:
        """Make the fields. `subject` returns what to publish, or raises a ValueError if there is nothing."""
        self._wiring = wiring
        self._jobs = jobs
        self._messages = messages
        self._saving = saving
        self._subject = subject
        self.width = Choice("Width", "Of the figure.", {"Two columns": "double", "One column": "single"})
        self.residuals = CheckBox(text="With residuals", tooltip="Source minus result.")
        self.crop = CheckBox(text="Only the scan area", tooltip="Leaves out the text around it.", value=True)
        self.preview_button = wiring.button("Preview", "Shows the figure before it is saved.", self._preview)
        self.figure_button = wiring.button(
            "Figure…",
            "The frame on screen, with an inset for each area and a profile for each line.",
            self._save_figure,
        )
        self.movie_button = wiring.button("Movie…", "The loop, before and after.", self._save_movie)
        self.methods_button = wiring.button(
            "Copy methods", "A paragraph on how the result was made, with references.", self._copy_methods
        )

    def widgets(self) -> list[Any]:
        """Arrange the fields from top to bottom."""
        return [
            form(self.width),
            row(self.crop, self.residuals),
            row(self.preview_button, self.figure_button),
            row(self.movie_button, self.methods_button),
        ]

    def _options(self, subject: Subject) -> dict[str, Any]:
        """Return the arguments of `save_figure` that come from the fields and from the source's contrast."""
        return {
            "limits": tuple(subject.view.settings["contrast_limits"]),
            "width": self.width.value,
            "residuals": self.residuals.value,
            "crop": self.crop.value,
        }

    def _preview(self) -> None:
        """Draw the figure in a job, and show it in a window from which exactly that figure can be saved."""
        subject = self._subject()
        options = self._options(subject)
        columns = _PREVIEW_COLUMNS[self.width.value]

        def draw(runner: Runner) -> Array:
            """Read the pictures, and draw the figure."""
            return preview_figure(**_frame_arguments(subject), **options, columns=columns)

        def save() -> None:
            """Export the figure that is previewed."""
            self._export(subject, options, "figure", FIGURE_SUFFIXES, _frame_arguments)

        def show(rgb: Array) -> None:
            """Open the window."""
            show_figure_preview(self._wiring.parent, rgb, lambda: self._wiring.attempt(save))

        self._jobs.start_when_idle(draw, show)

    def _save_figure(self) -> None:
        """Export the frame on screen."""
        subject = self._subject()
        self._export(subject, self._options(subject), "figure", FIGURE_SUFFIXES, _frame_arguments)

    def _save_movie(self) -> None:
        """Export the loop."""
        subject = self._subject()
        view = subject.view
        if view.is_still or view.is_rolled:
            raise ValueError(f"a movie needs a loop with its own frames on screen, and {view.name} is none")
        self._export(subject, self._options(subject), "movie", [MOVIE_SUFFIX], _loop_arguments)

    def _export(
        self,
        subject: Subject,
        options: dict[str, Any],
        name: str,
        suffixes: Sequence[str],
        picture_arguments: Callable[[Subject], dict[str, Any]],
    ) -> None:
        """Ask where to save a figure or a movie, and write it in a job."""
        extensions = [suffix.removeprefix(".") for suffix in suffixes]
        kinds = {extension.upper(): extension for extension in extensions}
        target = self._saving.ask(f"Save a {name}", name, kinds)
        if target is None:
            return

        def write(runner: Runner) -> None:
            """Read the pictures, and write the file."""
            arguments = picture_arguments(subject) | options
            save_figure(target.path, **arguments, overwrite=target.may_overwrite, progress=runner.report)

        message = f"Saved {target.path.name}. {NOT_ANONYMOUS}"
        self._jobs.start_when_idle(write, lambda _: self._messages.say(message, is_warning=True))

    def _copy_methods(self) -> None:
        """Put the methods paragraph on the clipboard."""
        subject = self._subject()
        if not subject.recipes:
            raise ValueError("choose a result of one of these methods; others carry no recipe")
        scan = calibrated_scan(subject.view)
        QApplication.clipboard().setText(describe(subject.recipes, scan=scan, recovery=subject.recoveries))
        self._messages.say("Copied the methods paragraph, with its references as text and as BibTeX.")
