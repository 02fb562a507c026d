"""What is on screen: which plane of a layer, and where its pixels lie in the world."""

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from napari.utils.transforms import CompositeAffine

from ..._arrays import Array, Box, Sliceable, as_image, box_shape
from ...analysis.layout import Layout
from ...io import Scan
from ...io.access import revised
from ...io.label import KEY
from ...pipeline.geometry.axes import Axes
from ...pipeline.recipes.recipe import Recipe
from ...screen.declared import Declared
from ...workflows.frames import Frame
from ..reader import AXIS_LABELS, METADATA_VERSION, scan_with, with_levels
from .origin import declared_in_file, origin_of

TRANSFORM = ("scale", "translate", "rotate", "shear", "affine")
_PLACEMENT = (*TRANSFORM, "axis_labels", "units")
_LOOK = ("colormap", "contrast_limits", "gamma", "interpolation2d", "blending", "opacity")
#: Previews and comparisons cover at most this many pixels along an axis.
_WIDEST_GLANCE = 2048


def full_data(layer: Any) -> Sliceable:
    return as_image(layer.data[0] if layer.multiscale else layer.data)


def as_one_matrix(settings: dict[str, Any]) -> Array:
    return (
        np.asarray(settings["affine"])
        @ CompositeAffine(**{name: settings[name] for name in TRANSFORM[:-1]}).affine_matrix
    )


def unit_factors(viewer: Any, layer: Any) -> Array:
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
    corners = [layer.data_to_world(point) for point in np.eye(ndim + 1, ndim, -1)]
    origin, *ends = corners * unit_factors(viewer, layer)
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
    #: The files that it came from, and which part of them.
    origin: dict[str, Any]
    declared: Declared
    #: The unit of the world along the columns, in short.
    unit: str

    @property
    def bare_scan(self) -> Scan:
        """Return the layer's pixels, with what its file declares about them, but without its axes."""
        return revised(Scan(self.image), declared=self.declared)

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
        order = [*order[:-2], *sorted(order[-2:])]
        unit = (viewer.layers.extent.units or layer.units)[order[-1] - layer.ndim]
        view = cls(
            layer.name,
            image,
            layer.rgb,
            tuple(order),
            box,
            matrix,
            point,
            settings,
            origin_of(layer),
            declared_in_file(layer, tuple(image.shape)),
            f"{unit:~}",
        )
        declared = replace(
            view.declared,
            bands=view.declared.bands or (not view.rgb and view.channel_axis is not None),
            # A screen's regions are rows and columns of the file's own frames.
            regions=() if view.is_rolled else view.declared.regions,
            despeckled=view.declared.despeckled or "recipe" in layer.metadata.get(KEY, {}),
        )
        return view if declared == view.declared else replace(view, declared=declared)

    @property
    def frame(self) -> Frame:
        return Frame(self.image, self.layout, self.box, self.declared)

    @property
    def is_rolled(self) -> bool:
        return self.order[-2] != len(self.order) - 2

    def axis_name(self, axis: int) -> str:
        label = self.settings["axis_labels"][axis]
        return f"axis {label}" if label.lstrip("-").isdecimal() else label

    @property
    def plane(self) -> str:
        """The two axes on screen."""
        return " × ".join(map(self.axis_name, self.order[-2:]))

    def frame_name(self, box: Box) -> str:
        """Where a box lies along the other axes, if there are any."""
        single = [axis for axis in self.order[:-2] if box_shape(box)[axis] == 1]
        if len(self.order) == 3 and single and not self.is_rolled:
            return f"frame {box[0].start}"
        return ", ".join(f"{self.axis_name(axis)} {box[axis].start}" for axis in single)

    def lies_in(self, box: Box | None) -> bool:
        return not box or all(
            box[axis].start <= self.box[axis].start < box[axis].stop for axis in self.order[:-2]
        )

    def through_all_frames(self) -> Box:
        """The box, in every frame."""
        return tuple(
            slice(0, self.image.shape[axis]) if axis in self.order[:-2] else span
            for axis, span in enumerate(self.box)
        )

    @property
    def layout(self) -> Layout:
        return Layout.of(self.image.shape, -1 if self.rgb else None, "frames", self.order)

    @property
    def shape(self) -> tuple[int, ...]:
        """Rows and columns in the box."""
        return box_shape(self.layout.part(self.box))

    @property
    def is_whole(self) -> bool:
        """Whether the box holds all of a frame."""
        return self.shape == self.layout.frame

    @property
    def time_axis(self) -> int:
        """Or the axis that stands in for it."""
        frames = self._axes.order("time")[:-2]
        if not frames:
            raise ValueError(f"{self.name} is a single frame")
        return frames[-1]

    @property
    def letters(self) -> str:
        """As in `Scan.axes`."""
        return self._axes.letters

    @property
    def has_time(self) -> bool:
        return "T" in self.letters

    @property
    def is_still(self) -> bool:
        """Whether it is one picture, perhaps with channels."""
        return all(axis == self.channel_axis for axis in self.order[:-2])

    @property
    def suited_stack(self) -> str:
        """What the labels and units of its first axes call for."""
        letters = self.letters
        several = [axis for axis in self.order[:-2] if self.image.shape[axis] > 1]
        # Of a loop whose axes are rolled, a length is left over that is no depth.
        flat = any((1 * self.settings["units"][axis]).check("[time]") for axis in self.order[-2:])
        deep = any(letters[a] == "Z" or (letters[a] == "Q" and self.millimetres(a)) for a in several)
        timed = any(letters[axis] == "T" for axis in several)
        return "volume" if deep and not flat else "time" if timed else "frames"

    def millimetres(self, axis: int) -> float | None:
        """From one pixel to the next, if that is known."""
        step = abs(self.settings["scale"][axis]) * self.settings["units"][axis]
        return step.m_as("mm") if step.check("[length]") else None

    @property
    def spacing(self) -> tuple[float, float]:
        """A pixel's height and width on screen, in `unit`."""
        height, width = np.linalg.norm(
            self.matrix[:, np.subtract(self.order[-2:], len(self.order) + 1)], axis=0
        )
        return float(height), float(width)

    @property
    def channel_axis(self) -> int | None:
        """Of colour, or else the one that is labelled so."""
        return self._axes.channel

    @cached_property
    def _axes(self) -> Axes:
        """As far as the layer's units and labels tell."""
        letters, units = ["Q"] * len(self.order), self.settings["units"]
        for axis, label in enumerate(self.settings["axis_labels"]):
            letters[axis] = AXIS_LABELS.get(label.lower(), "T" if (1 * units[axis]).check("[time]") else "Q")
        letters[self.order[-2]], letters[self.order[-1]] = "YX"
        sizes = [
            (abs(scale) * unit).to_base_units()
            for scale, unit in zip(self.settings["scale"], units, strict=True)
        ]
        # A step in other units than the columns', such as seconds, says nothing of the shape.
        column = sizes[self.order[-1]]
        steps = tuple(float((size if size.units == column.units else column).magnitude) for size in sizes)
        channel = len(letters) if self.rgb else letters.index("C") if "C" in letters else None
        return Axes("".join(letters) + "S" * self.rgb, steps, channel)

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
        return replace(recipe, channel_axis=-1 if self.rgb else self.channel_axis, spacing=spacing)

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

    def metadata(self, box: Box | None, **entries: Any) -> dict[str, Any]:
        """For a layer that is made from this box of it."""
        whole = box is None or box_shape(self.layout.part(box)) == self.layout.frame
        declared = replace(self.declared, regions=self.declared.regions * whole, despeckled=False)
        source = {"source": self.name, "dtype": np.dtype(self.image.dtype).name, "declared": asdict(declared)}
        return {KEY: {"format_version": METADATA_VERSION, **source, **self.origin, **entries}}

    def scan(self) -> Scan:
        """All of the layer, with its calibration and what its file says. That file may be read for it."""
        return scan_with(self.placement() | {"rgb": self.rgb, "metadata": self.metadata(None)}, self.image)

    def layer(self, data: Array, name: str, box: Box | None, **metadata: Any) -> dict[str, Any]:
        """Arguments of ``add_image`` for a result that looks like its source."""
        rgb = self.rgb and data.ndim > len(self.order)
        return {
            **self.placement(box),
            **{name: self.settings[name] for name in _LOOK},
            **with_levels(data, rgb),
            "name": name,
            "rgb": rgb,
            "metadata": self.metadata(box, **metadata),
        }


def role_of(layer: Any) -> str | None:
    """What this plugin made the layer as, if it did."""
    return layer.metadata.get(KEY, {}).get("role")
