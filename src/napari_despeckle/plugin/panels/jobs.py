"""What the method panels do off the window's thread."""

import math
import shutil
import tempfile
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import psutil

from ..._arrays import Array, Box
from ...noise import Noise
from ...pipeline.api import restore
from ...pipeline.plan import Plan
from ...pipeline.recipe import Recipe
from ...pipeline.recipe_file import to_dict
from ...pipeline.report import Report
from ...pipeline.restoration import restoration
from ...pipeline.tiling import extent
from ...solvers.engine.runner import Runner
from ...workflows.comparison import title_of
from ...workflows.report import display_range
from ..canvas.view import TRANSFORM, View, as_one_matrix

_SHARE_OF_MEMORY = 0.25
RESIDUALS = {
    "Source − result": "residual",
    "Source ÷ result": "ratio",
    "In units of the noise": "normalised_residual",
}


@dataclass(frozen=True)
class Finished:
    #: Arguments of ``add_image`` for each.
    layers: list[dict[str, Any]]
    plan: Plan
    report: Report


def warm_up(method: str) -> None:
    """Compile what the method needs, while the user is still choosing."""
    speckle = np.random.default_rng(0).gamma(4, 1, (48, 48))
    restore(speckle, method, noise=Noise("gamma", 0.5), mask=None, workers=1)


def _allocate(shape: tuple[int, ...]) -> Array:
    """In memory if there is plenty, and else in a temporary file that goes with the array."""
    size = 4 * math.prod(shape)
    if size < psutil.virtual_memory().available * _SHARE_OF_MEMORY:
        return np.empty(shape, np.float32)
    if 2 * size > shutil.disk_usage(tempfile.gettempdir()).free:
        raise OSError(
            f"the {2 * size / 1e9:.0f} GB of result and residual fit neither in memory nor in the "
            "temporary folder; run the current frame, or run a batch to a larger disk"
        )
    with tempfile.TemporaryFile() as file:
        return np.memmap(file, np.float32, "w+", shape=shape)


def despeckle_layer(
    view: View, recipe: Recipe, box: Box | None, residual_kind: str, runner: Runner
) -> Finished:
    """All of the layer, or only `box`, at full resolution."""
    plan = Plan(view.image, recipe, runner=runner)
    report, pieces = Report(plan, view.image.dtype), plan.stream(view.image, runner, box)
    shape = extent(box) if box else view.image.shape
    result, residual = _allocate(shape), _allocate(shape)
    if residual_kind == "normalised_residual" and not (plan.survey.noise and plan.survey.noise.sigma):
        residual_kind = "residual"
    centre, reach = float(residual_kind == "ratio"), 0.0
    for place, done in pieces:
        report.add(done.outcomes)
        removed = getattr(restoration(done.source, done.values, plan, report), residual_kind)
        result[place], residual[place] = done.values, removed
        changes = np.abs(removed.ravel()[:: 1 + removed.size // 20_000 | 1] - centre)
        if (changes := changes[changes > 0]).size:
            reach = max(reach, display_range(changes, 99.5)[1])
    name = f"{view.name} {title_of(recipe)}"
    if box and view.order[:-2]:
        name += f" frame {','.join(str(box[axis].start) for axis in view.order[:-2])}"
    metadata = {"recipe": to_dict(plan.recipe), "notes": list(report.notes)}
    look = {
        "contrast_limits": (centre - (reach or 1), centre + (reach or 1)),
        "colormap": "gray",
        "gamma": 1,
        "visible": False,
    }
    suffix = residual_kind.replace("_", " ")
    layers = [
        view.layer(result, name, box, role="result", **metadata),
        view.layer(
            residual[..., :3] if view.rgb else residual, f"{name} {suffix}", box, role="residual", **metadata
        )
        | look,
    ]
    if report.path is not None and recipe.stack != "volume":
        layers.append(_path_layer(view, report.path, f"{name} path", box or view.box, metadata))
    return Finished(layers, plan, report)


def _path_layer(view: View, path: Array, name: str, box: Box, metadata: dict[str, Any]) -> dict[str, Any]:
    """The path gets an axis of its own, before the layer's."""
    grey = replace(view, rgb=False)
    layer = grey.layer(
        path.reshape(len(path), *extent(box)[: len(view.order)]), name, box, role="path", **metadata
    )
    affine = np.eye(len(view.order) + 2)
    affine[1:, 1:] = as_one_matrix({name: layer.pop(name) for name in TRANSFORM})
    return layer | {
        "affine": affine,
        "axis_labels": ("detail", *layer["axis_labels"]),
        "units": ("pixel", *layer["units"]),
    }


def scan_area(view: View, recipe: Recipe, runner: Runner) -> Array:
    """What would be despeckled in the frame or volume on screen, with the layer's axes."""
    plan = Plan(view.image, replace(recipe, strength=0, mask="auto"))
    box = plan.layout.box([view.box[axis].start for axis in plan.layout.leading])
    area = np.zeros(extent(box)[: len(view.order)], np.uint8)
    for place, done in plan.stream(view.image, runner, box):
        area[place[: area.ndim]] = done.inside[..., 0] if view.rgb else done.inside
    return area
