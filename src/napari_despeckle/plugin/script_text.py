"""These functions write the Python that "Copy as Python" gives."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .._arrays import Box
from ..pipeline.recipes.file import to_python
from ..pipeline.recipes.recipe import Recipe
from .canvas.view import View

#: The line with which a script finds the viewer.
VIEWER_LINE = "viewer = napari.current_viewer()"
#: The lines with which a script begins.
_HEAD = f"""import napari
import numpy as np

import napari_despeckle as nd
from napari_despeckle.plugin.scripting import scan_of

{VIEWER_LINE}"""


class ScriptedRun(NamedTuple):
    """One run that a script repeats."""

    view: View
    recipe: Recipe
    #: The box of the result that is wanted, or None for all of the result.
    box: Box | None


def write_script(lines: list[str]) -> str:
    """Return a script that imports what these lines need, finds the viewer, and then has the lines."""
    text = "\n".join([_HEAD, *lines, ""])
    if "np." not in text:
        text = text.replace("import numpy as np\n", "")
    return text


def write_despeckling_script(runs: Mapping[str, ScriptedRun]) -> str:
    """Return a script that leaves the last run's array in `result`, and several by title in `results`."""
    has_several = len(runs) > 1
    lines = ["results = {}"] if has_several else []
    opened_name = None
    for title, run in runs.items():
        if run.view.name != opened_name:
            opened_name = run.view.name
            lines.append(f"image = scan_of(viewer, {opened_name!r})")
        lines += _lines_of_run(run)
        if has_several:
            lines.append(f"results[{title!r}] = result")
    return write_script(lines)


def _lines_of_run(run: ScriptedRun) -> list[str]:
    """Return the lines that make `result` from `image`."""
    _imports, _, call = to_python(run.recipe).partition("\n\n")
    lines = [call.rstrip()]
    index = _index_text(run.box, run.view.image.shape) if run.box else ""
    if index:
        lines.append(f"result = result[{index}]")
    if not isinstance(run.view.image, np.ndarray):
        lines.append("result = np.asarray(result)  # leave this out to keep it lazy")
    return lines


def _index_text(box: Box, shape: tuple[int, ...]) -> str:
    """Return the text of the index that cuts a box from an array. It is empty if the box is all of it."""
    spans = []
    for span, size in zip(box, shape, strict=True):
        spans.append(":" if span == slice(0, size) else f"{span.start}:{span.stop}")
    return ", ".join(spans).rstrip(":, ")
