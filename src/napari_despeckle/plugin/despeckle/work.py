"""These jobs despeckle a layer, into memory or into a file, and describe the layers that show the result."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._arrays import Array, Box, Sliceable, box_shape
from ...analysis import analyse
from ...io.access import revised, sizes_of
from ...io.blocks import Blocks
from ...io.formats import read_group, require_room, write_blocks
from ...pipeline.execution import execute
from ...pipeline.plan import Plan, make_plan, request_for
from ...pipeline.recipes.file import to_dict
from ...pipeline.report import Report
from ...pipeline.restoration import make_restoration
from ...solvers.engine.runner import Runner
from ...stacks import uses_depth
from ...workflows.comparison import recipe_title
from ...workflows.report import display_range
from ..canvas.view import View
from ..files_in_use import STORED_IN
from ..widgets.dialogs import Target
from ..widgets.strength import LOOKS
from .request import Request

#: The look of a layer that does not show the source's values, and so does not take the source's look.
PLAIN_LOOK = {"colormap": "gray", "gamma": 1, "blending": "translucent", "opacity": 1}
#: About this many values of each piece are looked at, to choose the residual's contrast.
_SAMPLED_VALUES = 20_000
#: The residual's contrast limits span this percentage of its values.
_SPANNED_PERCENT = 99.5


@dataclass(frozen=True)
class Finished:
    """A finished run on one layer."""

    view: View
    plan: Plan
    report: Report
    #: The box of the source that was despeckled, or None for all of the source.
    box: Box | None
    #: The arguments of `add_image` for the result.
    result_layer: dict[str, Any]
    #: The arguments of `add_image` for the residual.
    residual_layer: dict[str, Any]
    #: The arguments of `add_image` for the method's path, if it has kept one. They lack the path's own axis.
    path_layer: dict[str, Any] | None


class _LayerRun:
    """One layer's way through a plan, which notes on the way how large the residual is."""

    def __init__(self, request: Request, residual_kind: str, runner: Runner) -> None:
        """Analyse the layer and plan its run. `residual_kind` names a property of `Restoration`."""
        self._view = request.view
        self._box = request.box
        self._scan = request.view.bare_scan
        self._runner = runner
        recipe = request.make_recipe()
        self.plan = make_plan(analyse(self._scan, request_for(recipe), runner), recipe)
        self.report = Report(self.plan, request.view.image.dtype)

        noise = self.plan.analysis.noise
        has_noise = noise is not None and noise.sigma > 0
        if residual_kind == "normalised_residual" and not has_noise:
            residual_kind = "residual"
        self._residual_kind = residual_kind
        #: The residual's value where nothing was removed.
        self._neutral = 1.0 if residual_kind == "ratio" else 0.0
        #: How far from that value nearly all of the residual lies.
        self._reach = 0.0

    def residual(self, source: Sliceable, result: Sliceable) -> Sliceable:
        """Return the residual of the wanted kind, which is lazy if the two arrays are."""
        return getattr(make_restoration(source, result, self.plan, self.report), self._residual_kind)

    def pieces(self) -> Iterator[tuple[Box, Array, Array]]:
        """Do the work, and yield each piece's box with its result and its residual."""
        pieces, self.report = execute(self.plan, self._scan, self._runner, self._box)
        for box, piece in pieces:
            residual = self.residual(piece.source, piece.values)
            self._widen_reach(residual)
            yield box, piece.values, residual

    def _widen_reach(self, residual: Array) -> None:
        """Make sure that the residual's contrast will span this piece of it."""
        # An odd step does not keep to the same few columns of a picture whose width is a power of two.
        step = (1 + residual.size // _SAMPLED_VALUES) | 1
        changes = np.abs(residual.ravel()[::step] - self._neutral)
        changes = changes[changes > 0]
        if changes.size:
            self._reach = max(self._reach, display_range(changes, _SPANNED_PERCENT)[1])

    def finish(self, result: Sliceable, residual: Sliceable, **further_metadata: Any) -> Finished:
        """Describe the layers for the whole result and residual, once all the pieces have been taken."""
        view = self._view
        name = self._result_name()
        metadata = {"recipe": to_dict(self.plan.recipe), "notes": list(self.report.notes), **further_metadata}
        result_layer = view.layer_settings(result, name, self._box, role="result", **metadata)

        if view.rgb:
            # The residual of an alpha channel is zero, which would make the layer invisible.
            residual = residual[..., :3]
        residual_name = f"{name} {self._residual_kind.replace('_', ' ')}"
        residual_layer = view.layer_settings(residual, residual_name, self._box, role="residual", **metadata)
        reach = self._reach or 1
        limits = (self._neutral - reach, self._neutral + reach)
        residual_layer |= PLAIN_LOOK | {"contrast_limits": limits, "visible": False}

        path_layer = self._path_layer(f"{name} path", metadata)
        return Finished(view, self.plan, self.report, self._box, result_layer, residual_layer, path_layer)

    def _result_name(self) -> str:
        """Name the result by its source and its recipe, and by any rolled plane or single frame."""
        view = self._view
        natural_option = f"texture={LOOKS['Natural'].texture}"
        title_words = recipe_title(self.plan.recipe).split()
        words = [view.name, *("natural" if word == natural_option else word for word in title_words)]
        if view.is_rolled and not uses_depth(self.plan.recipe.stack):
            words.append(f"in {view.shown_axes_name}")
        if self._box:
            words.append(view.frame_name(self._box))
        return " ".join(word for word in words if word)

    def _path_layer(self, name: str, metadata: dict[str, Any]) -> dict[str, Any] | None:
        """Describe the layer of the pictures that the method has passed through, if it has kept them."""
        path = self.report.path
        if path is None or uses_depth(self.plan.recipe.stack):
            return None
        box = self._box or self._view.box
        frame_shape = box_shape(box)[: len(self._view.order)]
        grey_view = replace(self._view, rgb=False)
        return grey_view.layer_settings(
            path.reshape(len(path), *frame_shape), name, box, role="path", **metadata
        )


def despeckle_layer(request: Request, residual_kind: str, runner: Runner) -> Finished:
    """Despeckle all of a layer, or only the request's box, at full resolution and into memory."""
    run = _LayerRun(request, residual_kind, runner)
    shape = box_shape(request.box) if request.box else request.view.image.shape
    result = np.empty(shape, np.float32)
    residual = np.empty(shape, np.float32)
    for box, result_block, residual_block in run.pieces():
        result[box] = result_block
        residual[box] = residual_block
    return run.finish(result, residual)


def despeckle_into_file(request: Request, target: Target, residual_kind: str, runner: Runner) -> Finished:
    """Despeckle all of a layer into a file, a piece at a time. The new layers read from that file."""
    # Importing dask is slow, so only this job pays for it.
    import dask.array as da

    scan = request.view.scan()
    require_room(target.path, scan, np.dtype(np.float32))
    run = _LayerRun(replace(request, box=None), residual_kind, runner)
    blocks: Blocks = ((box, result_block) for box, result_block, _ in run.pieces())
    # The result has its source's contrast, and should open with that again.
    limits = [float(limit) for limit in request.view.settings["contrast_limits"]]
    channel_limits = [limits for _ in range(sizes_of(scan).get("C", 1))]
    scan = revised(scan, origin={"recipe": to_dict(run.plan.recipe), "contrast_limits": channel_limits})
    write_blocks(target.path, scan, blocks, np.float32, target.may_overwrite)

    result = da.asarray(read_group((target.path,), streaming=True).data)
    source = request.view.image
    if not hasattr(source, "dask"):
        source = da.from_array(source, result.chunks, name=False)
    return run.finish(result, run.residual(source, result), **{STORED_IN: str(target.path.absolute())})
