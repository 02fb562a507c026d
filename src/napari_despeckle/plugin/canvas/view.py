"""A `View` is a snapshot of what is on screen: a layer, its frame, and where its pixels lie in the world."""

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._arrays import Array, Box, Sliceable, box_shape
from ...analysis.layout import Layout
from ...io import Scan
from ...io.access import revised
from ...io.label import KEY
from ...pipeline.geometry.axes import Axes
from ...pipeline.recipes.recipe import Recipe
from ...screen.declared import Declared
from ...workflows.frames import Frame
from ..layer_scan import METADATA_VERSION, layer_to_scan
from ..reader import with_levels
from ..transforms import (
    TRANSFORM,
    as_one_matrix,
    is_length,
    layer_axes,
    physical_transform,
    pixel_steps,
    slider_point,
    to_world,
)
from .axes import axes_of, fit_recipe, is_default_label, labels_of, picture_axes, suited_stack
from .instrument import OwnInstrument, own_instrument_of
from .layers import full_data, role_of
from .origin import FileFacts, facts_in_file, origin_of

__all__ = ["TRANSFORM", "View", "as_one_matrix", "full_data", "role_of"]

#: The settings that lay one layer exactly on another.
_PLACEMENT = (*TRANSFORM, "axis_labels", "units")
#: The settings that make one layer look like another.
_LOOK = ("colormap", "contrast_limits", "gamma", "interpolation2d", "blending", "opacity")
#: Previews and comparisons cover at most this many pixels along an axis.
_WIDEST_CROP = 2048


@dataclass(frozen=True)
class View:
    """A snapshot of an image layer and of its frame on screen, which is safe to use on any thread."""

    #: The name of the layer.
    name: str
    #: All the pixels of the layer, at full resolution.
    image: Sliceable
    #: Whether the last axis of the image holds colours. napari does not count that axis among the layer's.
    rgb: bool
    #: The axes of the layer, with the two that are on screen last.
    order: tuple[int, ...]
    #: The slices of the image for the frame on screen, or for a crop of that frame.
    box: Box
    #: The homogeneous matrix from the pixels of the layer to the world.
    matrix: Array
    #: The homogeneous world point at which the sliders stand.
    point: Array
    #: The settings of the layer that place it and that give it its look, by napari's names.
    settings: dict[str, Any]
    #: The files that the layer came from, and which series in them.
    origin: dict[str, Any]
    #: What the layer's file says about its pixels. It does not depend on how the view is rolled.
    facts: FileFacts
    #: The symbol of the world's unit along the columns, such as "mm".
    unit: str
    #: The instrument, if the file names none and the screen shows other planes than the instrument took.
    own_instrument: OwnInstrument | None = None

    @classmethod
    def from_layer(cls, viewer: Any, layer: Any) -> "View":
        """Take a snapshot of a layer as the viewer shows it. Call this on the window's thread."""
        if layer is None:
            raise ValueError("open or choose an image layer first")
        image = full_data(layer)
        order = _order_of_axes(viewer, layer)
        matrix = to_world(viewer, layer)
        point = slider_point(viewer)
        pixel_at_sliders = np.linalg.solve(matrix, point)[layer_axes(layer.ndim)]
        facts = facts_in_file(layer, tuple(image.shape))
        all_settings = layer.as_layer_data_tuple()[1] | {"axis_labels": labels_of(layer, facts)}
        units = viewer.layers.extent.units or layer.units
        column_unit = units[order[-1] - layer.ndim]
        view = cls(
            name=layer.name,
            image=image,
            rgb=layer.rgb,
            order=order,
            box=_frame_box(image.shape, order, pixel_at_sliders),
            matrix=matrix,
            point=point,
            settings={name: all_settings[name] for name in _PLACEMENT + _LOOK},
            origin=origin_of(layer),
            facts=facts,
            unit=f"{column_unit:~}",
        )
        return view._with_declarations(layer)

    def _with_declarations(self, layer: Any) -> "View":
        """Return the view with what its layer adds to the file's declarations, and with its instrument."""
        own_axes = picture_axes(self.settings["axis_labels"])
        other_axes = [axis for axis in range(len(self.order)) if axis not in own_axes]
        unrolled = replace(self, order=(*other_axes, *own_axes))
        has_channels = not self.rgb and unrolled.channel_axis is not None
        declared = replace(
            self.facts.declared,
            bands=self.facts.declared.bands or has_channels,
            despeckled=self.facts.declared.despeckled or "recipe" in layer.metadata.get(KEY, {}),
        )
        instrument = None
        if self.order[-2:] != own_axes and declared.instrument is None:
            instrument = own_instrument_of(layer, self.image, unrolled.fit_recipe(Recipe()), declared)
        return replace(self, facts=self.facts._replace(declared=declared), own_instrument=instrument)

    @property
    def declared(self) -> Declared:
        """Return what is known beforehand about the frames on screen, for the pipeline.

        For a rolled view this may have to recognise the instrument, so call it off the window's thread.
        """
        declared = self.facts.declared
        if self.is_rolled:
            # The regions of a scanner's screen are rows and columns of the file's own frames.
            declared = replace(declared, regions=())
        if self.own_instrument is not None:
            declared = replace(declared, instrument=self.own_instrument.name())
        return declared

    # The following members say what the axes mean.

    @cached_property
    def _axes(self) -> Axes:
        """Return the meaning and the step of each axis, as far as the layer's labels and units tell."""
        return axes_of(self.settings, self.order, self.rgb, self.facts)

    @property
    def letters(self) -> str:
        """Return a letter for each axis of the image, as in `Scan.axes`."""
        return self._axes.letters

    @property
    def channel_axis(self) -> int | None:
        """Return the axis of colours, or else the axis that is labelled as channels, or else None."""
        return self._axes.channel

    @property
    def time_axis(self) -> int:
        """Return the axis of time, or else the axis of frames that stands in for time."""
        frame_axes = self._axes.order("time")[:-2]
        if not frame_axes:
            raise ValueError(f"{self.name} is a single frame")
        return frame_axes[-1]

    @property
    def has_time(self) -> bool:
        """Say whether an axis that is not on screen is known to be time."""
        return "T" in self.letters

    @property
    def is_still(self) -> bool:
        """Say whether the layer is a single picture, which may have channels."""
        return all(axis == self.channel_axis for axis in self.order[:-2])

    @property
    def is_rolled(self) -> bool:
        """Say whether the axes on screen are others than the layer's last two."""
        return self.order[-2] != len(self.order) - 2

    @property
    def suited_stack(self) -> str:
        """Return the stack mode that the labels and units of the axes with sliders call for."""
        return suited_stack(self.letters, self.settings["units"], self.order, self.image.shape)

    @property
    def unknown_axes(self) -> tuple[int, ...]:
        """Return the axes with sliders of which neither the layer nor its file says what they are."""
        return tuple(
            axis for axis in self.order[:-2] if self.letters[axis] == "Q" and self.image.shape[axis] > 1
        )

    def axes_warning(self, stack: str) -> str:
        """Return a warning if a stack mode would have to guess which axis it follows, or else nothing."""
        meaning = {"time": "time", "volume": "depth", "volume+time": "depth"}.get(stack)
        if meaning is None or len(self.unknown_axes) < 2:
            return ""
        followed_axis = self._axes.order(stack)[-3]
        if followed_axis not in self.unknown_axes:
            return ""
        return (
            f"{self.name} does not say which of its axes is {meaning}, so the one of length "
            f"{self.image.shape[followed_axis]} is taken. State the axes, such as TZYX or ZCYX."
        )

    def fit_recipe(self, recipe: Recipe) -> Recipe:
        """Return a recipe with this layer's axes and the proportions of its pixels."""
        return fit_recipe(recipe, self._axes)

    @property
    def steps(self) -> Array:
        """Return the distance from one pixel to the next along each axis, in that axis's own unit."""
        return pixel_steps(self.settings)

    def millimetres(self, axis: int) -> float | None:
        """Return the distance from one pixel to the next along an axis, or None if it is unknown."""
        step = float(self.steps[axis]) * self.settings["units"][axis]
        return step.m_as("mm") if is_length(step) else None

    @property
    def spacing(self) -> tuple[float, float]:
        """Return the height and the width of a pixel on screen, in `unit`."""
        layer_columns = self.matrix[:, layer_axes(len(self.order))]
        height, width = np.linalg.norm(layer_columns[:, self.order[-2:]], axis=0)
        return float(height), float(width)

    def axis_name(self, axis: int) -> str:
        """Return what to call an axis in a message: its label, or "axis 0" if the label is a number."""
        label = self.settings["axis_labels"][axis]
        return f"axis {label}" if is_default_label(label) else label

    @property
    def shown_axes_name(self) -> str:
        """Return the names of the two axes on screen, such as "z × x"."""
        return " × ".join(self.axis_name(axis) for axis in self.order[-2:])

    def frame_name(self, box: Box) -> str:
        """Say where a box lies along the axes with sliders, such as "frame 3" or "t 2, z 5"."""
        single_axes = [axis for axis in self.order[:-2] if box_shape(box)[axis] == 1]
        if len(self.order) == 3 and single_axes and not self.is_rolled:
            return f"frame {box[0].start}"
        return ", ".join(f"{self.axis_name(axis)} {box[axis].start}" for axis in single_axes)

    # The following members deal with the box.

    @property
    def layout(self) -> Layout:
        """Return the layout in which a frame is what the screen shows. Channels count as frames in it."""
        colour_axis = -1 if self.rgb else None
        return Layout.from_shape(self.image.shape, colour_axis, "frames", self.order)

    @property
    def frame(self) -> Frame:
        """Return the box together with its scan, as the workflows take it."""
        return Frame(self.image, self.layout, self.box, self.declared)

    @property
    def shape(self) -> tuple[int, ...]:
        """Return the number of rows and of columns in the box."""
        return box_shape(self.layout.frame_box(self.box))

    @property
    def corner(self) -> Array:
        """Return the first row and the first column of the box."""
        return np.array([self.box[axis].start for axis in self.order[-2:]])

    @property
    def is_whole(self) -> bool:
        """Say whether the box holds all of a frame."""
        return self.shape == self.layout.frame_shape

    def lies_in(self, box: Box | None) -> bool:
        """Say whether the frame on screen is among the frames of a box. None stands for all frames."""
        if not box:
            return True
        return all(box[axis].start <= self.box[axis].start < box[axis].stop for axis in self.order[:-2])

    def through_all_frames(self) -> Box:
        """Return the slices for the rows and columns of the box in every frame."""
        box = list(self.box)
        for axis in self.order[:-2]:
            box[axis] = slice(0, self.image.shape[axis])
        return tuple(box)

    def crop(self, low: Array, high: Array) -> "View":
        """Crop the view to the rows and columns from `low` to `high`, both included.

        A crop that would be very large keeps only its middle.
        """
        box = list(self.box)
        for axis, first, last in zip(self.order[-2:], low, high, strict=True):
            start = max(int(np.floor(first)), 0)
            stop = min(int(np.ceil(last)) + 1, self.image.shape[axis])
            if start >= stop:
                raise ValueError("the region lies outside the picture")
            excess = max(stop - start - _WIDEST_CROP, 0)
            box[axis] = slice(start + excess // 2, stop - (excess + 1) // 2)
        return replace(self, box=tuple(box))

    def crop_to_canvas(self, layer: Any) -> "View":
        """Crop the view to the rows and columns of its layer that the canvas shows."""
        low, high = layer.corner_pixels[:, self.order[-2:]]
        is_drawn = (low < high).all()
        if not is_drawn:
            return self.crop(np.zeros(2), np.array(self.layout.frame_shape))
        # napari counts the corners in pixels of the resolution that it shows.
        factor = layer.downsample_factors[layer.data_level][list(self.order[-2:])]
        return self.crop(low * factor, (high + 1) * factor - 1)

    def to_rows_and_columns(self, world: Array) -> Array:
        """Convert homogeneous world points to rows and columns of the frame, in the shape (points, 2)."""
        pixels = np.linalg.solve(self.matrix, world.T).T
        layer_pixels = pixels[:, layer_axes(len(self.order))]
        return layer_pixels[:, self.order[-2:]]

    def to_world(self, places: Array) -> Array:
        """Convert rows and columns of the frame, in the shape (points, 2), to homogeneous world points."""
        pixels = np.tile(np.linalg.solve(self.matrix, self.point), (len(places), 1))
        layer_pixels = pixels[:, layer_axes(len(self.order))]
        layer_pixels[:] = [span.start for span in self.box[: len(self.order)]]
        layer_pixels[:, self.order[-2:]] = places
        return pixels @ self.matrix.T

    # The following members make scans and layers from the view.

    @property
    def bare_scan(self) -> Scan:
        """Return the layer's pixels, with what its file declares about them, but without its axes."""
        return revised(Scan(self.image), declared=self.declared)

    def scan(self) -> Scan:
        """Return all of the layer, with its calibration and its file's header. This may read that file."""
        settings = self.placement() | {"rgb": self.rgb, "metadata": self.metadata(None)}
        return layer_to_scan(settings, self.image)

    def placement(self, box: Box | None = None) -> dict[str, Any]:
        """Return the settings that lay a new layer on this one, or on a box of this one."""
        placement = {name: self.settings[name] for name in _PLACEMENT}
        if box is not None:
            first_pixel = [span.start for span in box[: len(self.order)]]
            placement["translate"] = physical_transform(placement)(first_pixel)
        return placement

    def placement_in(self, ndim: int) -> dict[str, Any]:
        """Return the settings that lay a new layer, which has only the last `ndim` axes, on this one."""
        if ndim == len(self.order):
            return self.placement()
        scale = np.array(self.settings["scale"][-ndim:])
        matrix = as_one_matrix(self.settings)[-ndim - 1 :, -ndim - 1 :]
        return {
            "scale": scale,
            "affine": matrix / [*scale, 1],
            "axis_labels": self.settings["axis_labels"][-ndim:],
            "units": self.settings["units"][-ndim:],
        }

    def metadata(self, box: Box | None, **entries: Any) -> dict[str, Any]:
        """Return the metadata, with further `entries`, for a layer that is made from a box of this one."""
        declared = replace(self.facts.declared, despeckled=False)
        # The regions of a scanner's screen hold only for whole pictures.
        own_axes = picture_axes(self.settings["axis_labels"])
        if box is not None and any(box_shape(box)[axis] != self.image.shape[axis] for axis in own_axes):
            declared = replace(declared, regions=())
        inherited = {
            "format_version": METADATA_VERSION,
            "source": self.name,
            "dtype": np.dtype(self.image.dtype).name,
            "declared": asdict(declared),
        }
        return {KEY: inherited | self.origin | entries}

    def layer_settings(self, data: Array, name: str, box: Box | None, **metadata: Any) -> dict[str, Any]:
        """Return the arguments of `add_image` for data that lie on a box of this layer and look like it."""
        rgb = self.rgb and data.ndim > len(self.order)
        return {
            **self.placement(box),
            **{setting: self.settings[setting] for setting in _LOOK},
            **with_levels(data, rgb),
            "name": name,
            "rgb": rgb,
            "metadata": self.metadata(box, **metadata),
        }


def _order_of_axes(viewer: Any, layer: Any) -> tuple[int, ...]:
    """Return a layer's axes in the viewer's order. The two on screen come last, in rising order."""
    lacking_count = viewer.dims.ndim - layer.ndim
    order = [axis - lacking_count for axis in viewer.dims.order if axis >= lacking_count]
    return (*order[:-2], *sorted(order[-2:]))


def _frame_box(shape: tuple[int, ...], order: tuple[int, ...], pixel: Array) -> Box:
    """Return the slices for the frame that is nearest to a pixel, which may lie outside the image."""
    box = [slice(0, size) for size in shape]
    for axis in order[:-2]:
        index = int(np.clip(np.rint(pixel[axis]), 0, shape[axis] - 1))
        box[axis] = slice(index, index + 1)
    return tuple(box)
