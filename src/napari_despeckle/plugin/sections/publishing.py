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
from ...workflows.publishing import FIGURE_SUFFIXES, MOVIE_SUFFIX, NOT_ANONYMOUS, save_figure
from ..canvas.regions import Overlay
from ..canvas.view import View
from ..jobs import JobService
from ..widgets.controls import Choice, form, row
from ..widgets.wiring import Wiring
from .messages import Messages
from .saving import Saving
from .source import stored_recipe


@dataclass(frozen=True)
class Subject:
    """A snapshot of what a figure, a movie or a methods paragraph is about."""

    #: The source.
    view: View
    #: The results by title. Each is another layer, or a picture of the view's box.
    results: Mapping[str, Overlay | Array]
    #: The regions, in rows and columns of the frame.
    rois: Sequence[Roi]
    #: The recipe that the methods paragraph describes, if there is one.
    recipe: Recipe | None

    @classmethod
    def from_layers(cls, viewer: Any, source: Any, result: Any, rois: Sequence[Roi]) -> "Subject":
        """Take a snapshot of a source and one result."""
        stored = stored_recipe(result)
        recipe = from_dict(stored) if stored else None
        # The method's title is preferred, since a layer's name is often a file's, and so may be a patient's.
        title = recipe_title(recipe) if recipe else result.name
        return cls(View.from_layer(viewer, source), {title: Overlay.from_layer(viewer, result)}, rois, recipe)


def _frame_arguments(subject: Subject) -> dict[str, Any]:
    """Return the arguments of `save_figure` that hold the pictures of the frame on screen."""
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
    return {"source": revised(scan, declared=declared, paths=paths), "results": results}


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
    return {"source": view.scan(), "results": results, "frame": int(frame), "channel": channel}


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
        self._jobs = jobs
        self._messages = messages
        self._saving = saving
        self._subject = subject
        self.width = Choice("Width", "Of the figure.", {"Two columns": "double", "One column": "single"})
        self.residuals = CheckBox(text="With residuals", tooltip="Source minus result.")
        self.crop = CheckBox(text="Only the scan area", tooltip="Leaves out the text around it.", value=True)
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
            row(self.figure_button, self.movie_button, self.methods_button),
        ]

    def _save_figure(self) -> None:
        """Export the frame on screen."""
        self._export(self._subject(), "figure", FIGURE_SUFFIXES, _frame_arguments)

    def _save_movie(self) -> None:
        """Export the loop."""
        subject = self._subject()
        view = subject.view
        if view.is_still or view.is_rolled:
            raise ValueError(f"a movie needs a loop with its own frames on screen, and {view.name} is none")
        self._export(subject, "movie", [MOVIE_SUFFIX], _loop_arguments)

    def _export(
        self,
        subject: Subject,
        name: str,
        suffixes: Sequence[str],
        picture_arguments: Callable[[Subject], dict[str, Any]],
    ) -> None:
        """Ask where to save a figure or a movie, and write it in a job."""
        options: dict[str, Any] = {
            "regions": [roi.moved(-subject.view.corner) for roi in subject.rois],
            "limits": tuple(subject.view.settings["contrast_limits"]),
            "width": self.width.value,
            "residuals": self.residuals.value,
            "crop": self.crop.value,
        }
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
        recipe = self._subject().recipe
        if recipe is None:
            raise ValueError("choose a result of one of these methods; others carry no recipe")
        QApplication.clipboard().setText(describe(recipe))
        self._messages.say("Copied the methods paragraph, with its references as text and as BibTeX.")
