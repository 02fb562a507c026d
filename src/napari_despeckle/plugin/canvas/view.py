"""What is on screen: which plane of a layer, and where its pixels lie in the world."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from napari.utils.transforms import CompositeAffine

from ..._arrays import Array, Box, Sliceable
from ...io.label import KEY
from ...pipeline.axes import Axes
from ...pipeline.layout import Layout
from ...pipeline.recipe import Recipe
from ...pipeline.tiling import extent
from ..reader import METADATA_VERSION, with_levels

TRANSFORM = ("scale", "translate", "rotate", "shear", "affine")
_PLACEMENT = (*TRANSFORM, "axis_labels", "units")
_LOOK = ("colormap", "contrast_limits", "gamma", "interpolation2d")
#: Previews and comparisons cover at most this many pixels along an axis.
_WIDEST_GLANCE = 2048


def full_data(layer: Any) -> Sliceable:
    return layer.data[0] if layer.multiscale else layer.data


def as_one_matrix(settings: dict[str, Any]) -> Array:
    return (
        np.asarray(settings["affine"])
        @ CompositeAffine(**{name: settings[name] for name in TRANSFORM[:-1]}).affine_matrix
    )


def _unit_factors(viewer: Any, layer: Any) -> Array:
    """From the layer's units to those that all layers share, if they share any."""
    if (shared := viewer.layers.extent.units) is None:
        return np.ones(layer.ndim)
    return np.array(
        [(1 * own).m_as(unit) for own, unit in zip(layer.units, shared[-layer.ndim :], strict=True)]
    )


def to_world(viewer: Any, layer: Any) -> Array:
    """The homogeneous matrix from a layer's pixels to the viewer's world.

    Axes that it lacks stay as they are.
    """
    ndim, matrix = layer.ndim, np.eye(viewer.dims.ndim + 1)
    origin, *ends = (
        np.array(layer.data_to_world(p)) * _unit_factors(viewer, layer) for p in np.eye(ndim + 1, ndim, -1)
    )
    matrix[-ndim - 1 : -1, -ndim - 1 : -1] = np.transpose(np.array(ends) - origin)
    matrix[-ndim - 1 : -1, -1] = origin
    return matrix


@dataclass(frozen=True)
class View:
    """A snapshot of an image layer and its frame on screen, which is safe to use on any thread."""

    name: str
    image: Sliceable
    rgb: bool
    #: The layer's axes, with the two on screen last.
    order: tuple[int, ...]
    #: The frame, or a part of it.
    box: Box
    #: The homogeneous matrix from the pixels of the layer to the world, and the point shown there.
    matrix: Array
    point: Array
    settings: dict[str, Any]
    #: The files that it came from.
    paths: list[str]

    @classmethod
    def of(cls, viewer: Any, layer: Any) -> "View":
        if layer is None:
            raise ValueError("open or choose an image layer first")
        image, lacking = full_data(layer), viewer.dims.ndim - layer.ndim
        order = [axis - lacking for axis in viewer.dims.order if axis >= lacking]
        matrix, point = to_world(viewer, layer), np.array([*viewer.dims.point, 1.0])
        at = np.clip(
            np.rint(np.linalg.solve(matrix, point)[lacking:-1]), 0, np.array(image.shape[: layer.ndim]) - 1
        )
        box = tuple(
            slice(int(at[axis]), int(at[axis]) + 1) if axis in order[:-2] else slice(0, size)
            for axis, size in enumerate(image.shape)
        )
        state = layer.as_layer_data_tuple()[1]
        settings = {name: state[name] for name in _PLACEMENT + _LOOK}
        paths = layer.metadata.get(KEY, {}).get("paths") or [
            str(path) for path in [layer.source.path] if path
        ]
        return cls(
            layer.name,
            image,
            layer.rgb,
            (*order[:-2], *sorted(order[-2:])),
            box,
            matrix,
            point,
            settings,
            paths,
        )

    @property
    def layout(self) -> Layout:
        return Layout.of(self.image.shape, -1 if self.rgb else None, "frames", self.order)

    @property
    def shape(self) -> tuple[int, ...]:
        """Rows and columns in the box."""
        return extent(self.layout.part(self.box))

    @property
    def time_axis(self) -> int:
        return self._axes.order("time")[-3]

    @property
    def _axes(self) -> Axes:
        """As far as the layer's units and labels tell."""
        letters, units = ["Q"] * len(self.order), self.settings["units"]
        for axis, label in enumerate(self.settings["axis_labels"]):
            timed = (1 * units[axis]).check("[time]") or label.lower() in ("t", "time")
            letters[axis] = "T" if timed else "C" if label.lower() == "c" else "Q"
        letters[self.order[-2]], letters[self.order[-1]] = "YX"
        sizes = [
            (abs(scale) * unit).to_base_units()
            for scale, unit in zip(self.settings["scale"], units, strict=True)
        ]
        # A step in other units than the columns', such as seconds, says nothing of the shape.
        column = sizes[self.order[-1]]
        steps = tuple(float((size if size.units == column.units else column).magnitude) for size in sizes)
        return Axes("".join(letters) + "S" * self.rgb, steps, len(letters) if self.rgb else None)

    def fitted(self, recipe: Recipe) -> Recipe:
        """The recipe for this layer's axes and the shape of its pixels."""
        order, count = list(self._axes.order(recipe.stack)), 3 if recipe.stack == "volume" else 2
        # Rolling the view changes neither a volume nor the order of separate frames.
        order[-count:] = sorted(order[-count:])
        if recipe.stack == "frames":
            order[:-2] = sorted(order[:-2])
        recipe = self._axes.fitted(replace(recipe, axis_order=tuple(order), spacing=None))
        steps = recipe.spacing or (1.0,)
        spacing = tuple(round(step / min(steps), 9) for step in steps)
        return replace(recipe, channel_axis=-1 if self.rgb else None, spacing=spacing)

    def cropped(self, low: Array, high: Array) -> "View":
        """To these rows and columns of the frame, ends included, or to their middle if they are many."""
        box = list(self.box)
        for axis, start, end in zip(self.order[-2:], low, high, strict=True):
            start, stop = max(int(np.floor(start)), 0), min(int(np.ceil(end)) + 1, self.image.shape[axis])
            if start >= stop:
                raise ValueError("the region lies outside the picture")
            excess = max(stop - start - _WIDEST_GLANCE, 0)
            box[axis] = slice(start + excess // 2, stop - (excess + 1) // 2)
        return replace(self, box=tuple(box))

    def visible(self, layer: Any) -> "View":
        low, high = layer.corner_pixels[:, self.order[-2:]]
        if (low >= high).any():  # not drawn yet
            return self.cropped(np.zeros(2), np.array(self.layout.frame))
        factor = layer.downsample_factors[layer.data_level][list(self.order[-2:])]
        return self.cropped(low * factor, (high + 1) * factor - 1)

    def place_of(self, world: Array) -> Array:
        """Rows and columns in the frame, of homogeneous world points."""
        pixels = np.linalg.solve(self.matrix, world.T).T
        return pixels[:, -len(self.order) - 1 : -1][:, self.order[-2:]]

    def world_of(self, places: Array) -> Array:
        """The reverse of `place_of`."""
        pixels = np.tile(np.linalg.solve(self.matrix, self.point), (len(places), 1))
        own = pixels[:, -len(self.order) - 1 : -1]
        own[:] = [span.start for span in self.box[: len(self.order)]]
        own[:, self.order[-2:]] = places
        return pixels @ self.matrix.T

    @property
    def corner(self) -> Array:
        """The first row and column of the box."""
        return np.array([self.box[axis].start for axis in self.order[-2:]])

    def placement(self, box: Box | None = None) -> dict[str, Any]:
        """The settings that lay a layer on the source, or on this box of it."""
        placed = {name: self.settings[name] for name in _PLACEMENT}
        if box is not None:
            move = CompositeAffine(**{name: placed[name] for name in TRANSFORM[:-1]})
            placed["translate"] = move([span.start for span in box[: len(self.order)]])
        return placed

    def placement_in(self, ndim: int) -> dict[str, Any]:
        """The same for a layer that has only the last axes."""
        if ndim == len(self.order):
            return self.placement()
        scale = np.array(self.settings["scale"][-ndim:])
        affine = as_one_matrix(self.settings)[-ndim - 1 :, -ndim - 1 :] / [*scale, 1]
        return {"scale": scale, "affine": affine} | {
            name: self.settings[name][-ndim:] for name in ("axis_labels", "units")
        }

    def layer(self, data: Array, name: str, box: Box | None, **metadata: Any) -> dict[str, Any]:
        """Arguments of ``add_image`` for a result that looks like its source."""
        origin = {"source": self.name, "paths": self.paths, "dtype": np.dtype(self.image.dtype).name}
        return {
            **self.placement(box),
            **{name: self.settings[name] for name in _LOOK},
            **with_levels(data, self.rgb),
            "name": name,
            "rgb": self.rgb,
            "metadata": {KEY: {"format_version": METADATA_VERSION, **origin, **metadata}},
        }


def role_of(layer: Any) -> str | None:
    """What this plugin made the layer as, if it did."""
    return layer.metadata.get(KEY, {}).get("role")
