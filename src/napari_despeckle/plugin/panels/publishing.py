"""The buttons for a paper's figure, its movie and its methods paragraph."""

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
from ...io.label import KEY
from ...io.rois import Roi
from ...pipeline.recipes.file import from_dict
from ...pipeline.recipes.recipe import Recipe
from ...solvers.engine.runner import Runner
from ...workflows.comparison import recipe_title
from ...workflows.describing import describe
from ...workflows.publishing import FIGURE_SUFFIXES, MOVIE_SUFFIX, NOT_ANONYMOUS, save_figure
from ..canvas.regions import Overlay
from ..canvas.view import View
from ..widgets.controls import WARNING, Choice, form, row
from ..widgets.dialogs import ask_where_to_save
from .panel import Panel


@dataclass(frozen=True)
class Subject:
    view: View
    #: By title: another layer, or a picture of the view's box.
    results: Mapping[str, Overlay | Array]
    rois: Sequence[Roi]
    recipe: Recipe | None

    @classmethod
    def of(cls, viewer: Any, source: Any, result: Any, rois: Sequence[Roi]) -> "Subject":
        """The title is the method's, since a layer's name is often a file's, and so may be a patient's."""
        stored = result.metadata.get(KEY, {}).get("recipe")
        recipe = from_dict(stored) if stored else None
        title = recipe_title(recipe) if recipe else result.name
        return cls(View.from_layer(viewer, source), {title: Overlay.from_layer(viewer, result)}, rois, recipe)


def _still(subject: Subject) -> dict[str, Any]:
    """Arguments of `save_figure` for the frame on screen."""
    view = subject.view
    pictures = [view.frame.picture]
    pictures += [
        each.picture_on(view) if isinstance(each, Overlay) else each for each in subject.results.values()
    ]
    source, *results = (each if each.shape[-1] > 1 else each[..., 0] for each in pictures)
    sizes = tuple(size for axis in view.order[-2:] if (size := view.millimetres(axis)))
    declared = replace(view.declared, bands=False, regions=view.declared.regions * view.is_whole)
    scan = Scan(
        source,
        axes="YXS"[: source.ndim],
        spacing=sizes if sizes[1:] else None,
    )
    scan = revised(scan, declared=declared, paths=tuple(map(Path, view.origin["paths"])))
    return {"source": scan, "results": dict(zip(subject.results, results, strict=True))}


def _loop(subject: Subject) -> dict[str, Any]:
    """The same for the loop through it."""
    view = subject.view
    results = {title: each.data for title, each in subject.results.items() if isinstance(each, Overlay)}
    at = {axis: view.box[axis].start for axis in view.order[:-2]}
    channel = at.pop(view.channel_axis, 0) if view.channel_axis is not None else 0
    frame = np.ravel_multi_index([at[axis] for axis in sorted(at)], [view.image.shape[a] for a in sorted(at)])
    return {"source": view.scan(), "results": results, "frame": int(frame), "channel": channel}


class Publishing:
    def __init__(self, panel: Panel, subject: Callable[[], Subject]) -> None:
        self._panel, self._subject = panel, subject
        self.figure_width = Choice(
            "Width", "Of the figure.", {"Two columns": "double", "One column": "single"}
        )
        self.figure_residuals = CheckBox(text="With residuals", tooltip="Source minus result.")
        self.figure_crop = CheckBox(
            text="Only the scan area", tooltip="Leaves out the text around it.", value=True
        )
        self.figure_button = panel.button(
            "Figure…",
            "The frame on screen, with an inset for each area and a profile for each line.",
            lambda: self._export(self._subject(), "figure", FIGURE_SUFFIXES, _still),
        )
        self.movie_button = panel.button("Movie…", "The loop, before and after.", self._movie)
        self.methods_button = panel.button(
            "Copy methods", "A paragraph on how the result was made, with references.", self._describe
        )

    def widgets(self) -> list[Any]:
        options = form(self.figure_width), row(self.figure_crop, self.figure_residuals)
        return [*options, row(self.figure_button, self.movie_button, self.methods_button)]

    def _movie(self) -> None:
        view = (subject := self._subject()).view
        if view.is_still or view.is_rolled:
            raise ValueError(f"a movie needs a loop with its own frames on screen, and {view.name} is none")
        self._export(subject, "movie", [MOVIE_SUFFIX], _loop)

    def _export(
        self,
        subject: Subject,
        name: str,
        suffixes: Sequence[str],
        content: Callable[[Subject], dict[str, Any]],
    ) -> None:
        panel, kinds = self._panel, {suffix[1:].upper(): suffix[1:] for suffix in suffixes}
        options: dict[str, Any] = {
            "regions": [roi.moved(-subject.view.corner) for roi in subject.rois],
            "limits": tuple(subject.view.settings["contrast_limits"]),
            "width": self.figure_width.value,
            "residuals": self.figure_residuals.value,
            "crop": self.figure_crop.value,
        }
        if not (target := ask_where_to_save(panel.native, f"Save a {name}", name, kinds)):
            return

        def write(runner: Runner) -> None:
            overwrite = target.may_overwrite
            save_figure(
                target.path, **content(subject), **options, overwrite=overwrite, progress=runner.report
            )

        panel.start_when_idle(
            write, lambda _: panel.say(f"Saved {target.path.name}. {NOT_ANONYMOUS}", WARNING)
        )

    def _describe(self) -> None:
        if (recipe := self._subject().recipe) is None:
            raise ValueError("choose a result of one of these methods; others carry no recipe")
        QApplication.clipboard().setText(describe(recipe))
        self._panel.say("Copied the methods paragraph, with its references as text and as BibTeX.")
