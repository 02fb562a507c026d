"""What the method panels do off the window's thread."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import psutil
from napari.utils import Colormap

from ..._arrays import Array, Box, Sliceable, box_shape
from ...analysis import analyse
from ...analysis.layout import Layout
from ...io.access import revised
from ...io.blocks import Blocks
from ...io.formats import read_group, require_room, write_blocks
from ...metrics.excess import excess_maps, request_for_excess
from ...noise import Noise
from ...pipeline.api import restore
from ...pipeline.execution import execute
from ...pipeline.plan import Plan, make_plan, request_for
from ...pipeline.recipes.file import to_dict
from ...pipeline.recipes.recipe import Recipe
from ...pipeline.report import Report
from ...pipeline.restoration import make_restoration
from ...solvers.engine.runner import Runner
from ...workflows.area import scan_area
from ...workflows.comparison import recipe_title
from ...workflows.report import display_range
from ..canvas.view import TRANSFORM, View, as_one_matrix
from ..widgets.dialogs import Target

Item = TypeVar("Item")
#: Of what is free. The rest is for the work itself, and for napari.
_SHARE_OF_MEMORY = 0.5
#: Around one pixel there are few patches, so chance alone takes the figure further from one than overall.
_LOSS_LIMITS = (1.6, 4.0)
_LOSS_COLOURS = {0.0: (1, 0, 0, 0), 0.25: (1, 0.1, 0, 0.65), 1.0: (1, 1, 0, 0.8)}
_OWN_LOOK = {"colormap": "gray", "gamma": 1, "blending": "translucent", "opacity": 1}
RESIDUALS = {
    "Source − result": "residual",
    "Source ÷ result": "ratio",
    "In units of the noise": "normalised_residual",
}


@dataclass(frozen=True)
class Finished:
    #: Arguments of ``add_image`` for each.
    layers: list[dict[str, Any]]
    view: View
    plan: Plan
    report: Report
    box: Box | None


def shares(items: Sequence[Item], runner: Runner) -> Iterator[tuple[Item, Runner]]:
    """Each with its equal part of the progress."""
    for number, item in enumerate(items):
        yield item, runner.during(number / len(items), (number + 1) / len(items))


def warm_up(method: str) -> None:
    """Compile what the method needs, while the user is still choosing."""
    speckle = np.random.default_rng(0).gamma(4, 1, (48, 48))
    restore(speckle, method, noise=Noise("gamma", 0.5), mask=None, workers=1)


def shortage(values: int) -> str:
    """Why so many float32 values do not fit in memory, or nothing if they do."""
    size, free = 4 * values, psutil.virtual_memory().available
    return f"{size / 1e9:,.1f} GB, and {free / 1e9:,.1f} GB of memory are free" * (
        size > free * _SHARE_OF_MEMORY
    )


def require_memory(what: str, values: int, way_out: str) -> None:
    if lacking := shortage(values):
        raise MemoryError(f"{what} would take {lacking}; {way_out}")


class _Run:
    """One layer's way through a plan, which notes on the way how large the residual is."""

    def __init__(self, view: View, recipe: Recipe, residual_kind: str, runner: Runner) -> None:
        self._scan, self._runner = view.bare_scan, runner
        self.plan = make_plan(analyse(self._scan, request_for(recipe), runner), recipe)
        self.report = Report(self.plan, view.image.dtype)
        noise = self.plan.analysis.noise
        unknown = residual_kind == "normalised_residual" and not (noise and noise.sigma)
        self.residual_kind = "residual" if unknown else residual_kind
        self.centre, self.reach = float(residual_kind == "ratio"), 0.0

    def residual(self, source: Sliceable, result: Sliceable) -> Sliceable:
        return getattr(make_restoration(source, result, self.plan, self.report), self.residual_kind)

    def pieces(self, box: Box | None) -> Iterator[tuple[Box, Array, Array]]:
        """Each with its place, its result and its residual."""
        pieces, self.report = execute(self.plan, self._scan, self._runner, box)
        for place, done in pieces:
            removed = self.residual(done.source, done.values)
            changes = np.abs(removed.ravel()[:: 1 + removed.size // 20_000 | 1] - self.centre)
            if (changes := changes[changes > 0]).size:
                self.reach = max(self.reach, display_range(changes, 99.5)[1])
            yield place, done.values, removed


def despeckle_layer(
    view: View, recipe: Recipe, box: Box | None, residual_kind: str, runner: Runner
) -> Finished:
    """All of the layer, or only `box`, at full resolution."""
    run = _Run(view, recipe, residual_kind, runner)
    result, residual = (np.empty(box_shape(box) if box else view.image.shape, np.float32) for _ in range(2))
    for place, values, removed in run.pieces(box):
        result[place], residual[place] = values, removed
    return _finished(view, run, box, result, residual)


def despeckle_into_file(
    view: View, recipe: Recipe, target: Target, residual_kind: str, runner: Runner
) -> Finished:
    """A piece at a time. The layers then read from the file as they are looked at."""
    import dask.array as da

    scan = view.scan()
    require_room(target.path, scan, np.dtype(np.float32))
    run = _Run(view, recipe, residual_kind, runner)
    parts: Blocks = ((place, values) for place, values, _ in run.pieces(None))
    scan = revised(scan, origin={"recipe": to_dict(run.plan.recipe)})
    write_blocks(target.path, scan, parts, np.float32, target.may_overwrite)
    result = da.asarray(read_group((target.path,), streaming=True).data)
    source = (
        view.image if hasattr(view.image, "dask") else da.from_array(view.image, result.chunks, name=False)
    )
    return _finished(view, run, None, result, run.residual(source, result))


def _finished(view: View, run: _Run, box: Box | None, result: Sliceable, residual: Sliceable) -> Finished:
    plan, report, recipe, centre, reach = run.plan, run.report, run.plan.recipe, run.centre, run.reach
    plane = f"in {view.shown_axes_name}" * (view.is_rolled and recipe.stack != "volume")
    name = " ".join(
        filter(None, [view.name, recipe_title(recipe), plane, view.frame_name(box) if box else ""])
    )
    metadata = {"recipe": to_dict(plan.recipe), "notes": list(report.notes)}
    look = _OWN_LOOK | {"contrast_limits": (centre - (reach or 1), centre + (reach or 1)), "visible": False}
    suffix = run.residual_kind.replace("_", " ")
    layers = [
        view.layer_settings(result, name, box, role="result", **metadata),
        view.layer_settings(
            residual[..., :3] if view.rgb else residual, f"{name} {suffix}", box, role="residual", **metadata
        )
        | look,
    ]
    if report.path is not None and recipe.stack != "volume":
        layers.append(_path_layer(view, report.path, f"{name} path", box or view.box, metadata))
    return Finished(layers, view, plan, report, box)


def _path_layer(view: View, path: Array, name: str, box: Box, metadata: dict[str, Any]) -> dict[str, Any]:
    """The path gets an axis of its own, before the layer's."""
    grey = replace(view, rgb=False)
    layer = grey.layer_settings(
        path.reshape(len(path), *box_shape(box)[: len(view.order)]), name, box, role="path", **metadata
    )
    affine = np.eye(len(view.order) + 2)
    affine[1:, 1:] = as_one_matrix({name: layer.pop(name) for name in TRANSFORM})
    return layer | {
        "affine": affine,
        "axis_labels": ("detail", *layer["axis_labels"]),
        "units": ("pixel", *layer["units"]),
    }


def loss_map(
    view: View, recipe: Recipe, box: Box | None, result: Sliceable, name: str, runner: Runner
) -> dict[str, Any]:
    """Arguments of ``add_image`` for the residual excess around each pixel of a result."""
    shape = result.shape[: len(view.order)]
    require_memory("the map", math.prod(shape), "run the current frame, and map that")
    analysis = analyse(view.bare_scan, request_for_excess(recipe))
    if not (analysis.noise and analysis.noise.sigma):
        raise ValueError(f"no speckle was found in {view.name} to judge the residual by; state the noise")
    excess = np.empty(shape, np.float32)
    for place, values in excess_maps(analysis, view.bare_scan, result, box, runner):
        excess[place[: excess.ndim]] = values.max(axis=-1) if view.rgb else values
    colours = Colormap(list(_LOSS_COLOURS.values()), controls=list(_LOSS_COLOURS), name="lost detail")
    look = _OWN_LOOK | {"colormap": colours, "contrast_limits": _LOSS_LIMITS}
    return view.layer_settings(excess, f"{name} lost detail", box, role="excess") | look


def area_on_screen(view: View, recipe: Recipe, runner: Runner) -> Array:
    """What would be despeckled in the frame or volume on screen, with the layer's axes."""
    layout = Layout.from_shape(view.image.shape, recipe.channel_axis, recipe.stack, recipe.axis_order)
    box = layout.box([view.box[axis].start for axis in layout.leading_axes])
    area = scan_area(view.bare_scan, recipe, box, runner)
    return area[..., 0] if view.rgb else area
