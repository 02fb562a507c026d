"""The results of a comparison in napari's grid, with one contrast."""

from typing import Any

import numpy as np
from napari.experimental import link_layers, unlink_layers

from ...io.label import KEY
from ...pipeline.recipe_file import to_dict
from ...pipeline.tiling import extent
from ...workflows.comparison import grey
from ...workflows.report import display_range
from .bench import Bench
from .view import role_of


class SideBySide:
    """It borrows the viewer's grid and the layers' visibility, and `clear` gives them back."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = viewer
        self._hidden: list[Any] = []
        self._had_grid: bool | None = None

    def show(self, bench: Bench, residuals: bool) -> None:
        self.clear()
        viewer, candidates = self._viewer, bench.comparison.candidates
        self._hidden = [layer for layer in viewer.layers if layer.visible]
        for layer in self._hidden:
            layer.visible = False
        self._had_grid = viewer.canvas.grid.enabled
        with np.errstate(invalid="ignore"):
            removed = [
                (grey(candidates[0].picture).astype(np.float32) - grey(c.picture))[..., None]
                for c in candidates[1:]
            ]
        reach = display_range(np.abs(removed), 99.5)[1]
        groups = [[self._add(bench, c.picture, c.name, c.recipe) for c in candidates]]
        if residuals:
            look = {"contrast_limits": (-reach, reach), "colormap": "gray", "gamma": 1}
            groups.append(
                [
                    self._add(bench, r, f"{c.name} residual", None, **look)
                    for c, r in zip(candidates[1:], removed, strict=True)
                ]
            )
        for group in groups:
            if len(group) > 1:
                link_layers(group, ("contrast_limits", "gamma"))
        viewer.canvas.grid.enabled = True
        viewer.fit_to_view()

    def _add(self, bench: Bench, picture: Any, name: str, recipe: Any, **look: Any) -> Any:
        view, rgb = bench.view, picture.shape[-1] in (3, 4)
        data = picture.reshape(extent(view.box)[: len(view.order)] + picture.shape[-1:] * rgb)
        settings: dict[str, Any] = view.layer(data, name, view.box, role="compared") | {"rgb": rgb} | look
        if recipe:
            settings["metadata"][KEY]["recipe"] = to_dict(recipe)
        layer = self._viewer.add_image(**settings)
        layer.name_overlay.visible = True
        return layer

    def clear(self) -> None:
        layers = self._viewer.layers
        if self._had_grid is not None:
            self._viewer.canvas.grid.enabled, self._had_grid = self._had_grid, None
        if shown := [layer for layer in layers if role_of(layer) == "compared"]:
            unlink_layers(shown)
        for layer in shown:
            layers.remove(layer)
        while self._hidden:
            self._hidden.pop().visible = True
