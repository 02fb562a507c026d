"""These snapshots bring shapes, labels and other images onto the pixels of a view, under any transform."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from napari.layers import Labels, Shapes
from scipy import ndimage

from ..._arrays import Array, Sliceable, as_float32
from ...io.rois import Roi, require_regions_on_picture
from ...workflows.frames import picture_in
from ...workflows.metric_table import Regions
from ...workflows.profiles import Line
from ..transforms import layer_axes, to_world
from .layers import full_data
from .shapes import rois_in
from .view import View

#: A layer that is shifted by less than this many pixels is taken to lie exactly on the image.
_NEGLIGIBLE_SHIFT = 0.25


@dataclass(frozen=True)
class Overlay:
    """A snapshot of an Image or Labels layer that is to be read at the pixels of another layer."""

    #: The name of the layer.
    name: str
    #: The pixels of the layer, at full resolution.
    data: Sliceable
    #: The number of the layer's axes, without any axis of colours.
    ndim: int
    #: The homogeneous matrix from the pixels of the layer to the world.
    matrix: Array

    @classmethod
    def from_layer(cls, viewer: Any, layer: Any) -> "Overlay":
        """Take a snapshot of a layer. Call this on the window's thread."""
        return cls(layer.name, full_data(layer), layer.ndim, to_world(viewer, layer))

    def on_grid_of(self, view: View) -> Sliceable:
        """Return the overlay's nearest value to each pixel of a view's whole image, or zero outside it.

        The array has the image's axes without the colours. An axis along which nothing varies has length one.
        """
        image_ndim = len(view.order)
        # The overlay is the same all along the first axes of the image if it lacks them.
        constant_count = min(max(image_ndim - self.ndim, 0), view.order[-2])
        varying_shape = view.image.shape[constant_count:image_ndim]
        shape = (1,) * constant_count + varying_shape
        linear, offset = self._transform_from(view, len(varying_shape))

        has_same_shape = varying_shape == tuple(self.data.shape)
        has_same_grid = has_same_shape and np.allclose(linear, np.eye(self.ndim), atol=1e-6)
        if has_same_grid and np.abs(offset).max() < _NEGLIGIBLE_SHIFT:
            if hasattr(self.data, "reshape"):
                return self.data.reshape(shape)
            return np.reshape(self.data, shape)

        values = np.asarray(self.data)
        resampled = _resample_nearest(values, linear, offset, varying_shape)
        if values.any() and not resampled.any():
            raise ValueError(f"{self.name} lies outside {view.name}; give both the same scale and position")
        return resampled.reshape(shape)

    def _transform_from(self, view: View, axis_count: int) -> tuple[Array, Array]:
        """Return the matrix and the offset from the last axes of a view's image to the overlay's pixels."""
        image_axes = layer_axes(axis_count)
        relative = np.linalg.solve(self.matrix, view.matrix)[layer_axes(self.ndim)]
        # Along the axes that the image lacks or the overlay ignores, the overlay is read at the sliders.
        first_pixel = np.linalg.solve(view.matrix, view.point)
        first_pixel[image_axes] = 0
        return relative[:, image_axes], relative @ first_pixel

    def picture_on(self, view: View) -> Array:
        """Return the overlay's picture in a view's box, in the shape (rows, columns, channels).

        Other tools often drop a layer's scale, so an overlay of the image's shape is matched pixel for pixel.
        """
        if self.data.shape[: self.ndim] != view.image.shape[: len(view.order)]:
            return self.nearest_pixels(view)
        rgb = len(self.data.shape) > self.ndim
        box = view.box[: self.ndim]
        if rgb:
            box = (*box, slice(None))
        layout = replace(view, image=self.data, rgb=rgb).layout
        return picture_in(self.data, layout, box)

    def nearest_pixels(self, view: View) -> Array:
        """Return the overlay's nearest pixel to each pixel in a view's box, or NaN outside the overlay.

        The array has the shape (rows, columns, channels).
        """
        places = np.indices(view.shape).reshape(2, -1).T + view.corner
        points = view.to_world(places) @ np.linalg.inv(self.matrix).T
        pixels = np.rint(points[:, layer_axes(self.ndim)]).astype(int)
        is_within = ((pixels >= 0) & (pixels < self.data.shape[: self.ndim])).all(axis=1)
        if not is_within.any():
            raise ValueError(f"{self.name} lies outside this frame of {view.name}")

        values = self._values_at(pixels[is_within])
        if is_within.all() and values.dtype == np.uint8:
            return values.reshape(*view.shape, -1)
        picture = np.full((len(places), values.shape[1]), np.nan, np.float32)
        picture[is_within] = as_float32(values)
        return picture.reshape(*view.shape, -1)

    def _values_at(self, pixels: Array) -> Array:
        """Return the values, in the shape (pixels, channels), at indices of the shape (pixels, axes)."""
        # The data may lie on disk, so only the box around the pixels is read.
        starts = pixels.min(axis=0)
        stops = pixels.max(axis=0) + 1
        box = tuple(slice(start, stop) for start, stop in zip(starts, stops, strict=True))
        block = np.asarray(self.data[box])
        return block[tuple((pixels - starts).T)].reshape(len(pixels), -1)


def _resample_nearest(values: Array, linear: Array, offset: Array, shape: tuple[int, ...]) -> Array:
    """Read `values` at ``linear @ index + offset`` for each index of an array of this shape.

    The array that is returned may have further leading axes of length one.
    """
    # scipy needs as many axes on both sides, so the side with fewer gets leading axes of length one.
    ndim = max(values.ndim, len(shape))
    added_inputs = ndim - values.ndim
    added_outputs = ndim - len(shape)
    square = np.zeros((ndim, ndim))
    square[added_inputs:, added_outputs:] = linear
    return ndimage.affine_transform(
        values.reshape((1,) * added_inputs + values.shape),
        square,
        offset=np.concatenate([np.zeros(added_inputs), offset]),
        output_shape=(1,) * added_outputs + shape,
        order=0,
        mode="grid-constant",
    )


@dataclass(frozen=True)
class Drawing:
    """A snapshot of a Shapes or Labels layer. Its first area is the target, and the others the background."""

    #: The name of the layer.
    name: str
    #: The shapes of a Shapes layer, in rows and columns of the frame.
    rois: list[Roi]
    #: The pixels of a Labels layer, or None for a Shapes layer.
    labels: Overlay | None = None

    @classmethod
    def from_layer(cls, viewer: Any, layer: Any, view: View) -> "Drawing":
        """Take a snapshot of a layer that is drawn on a view. Call this on the window's thread."""
        if not isinstance(layer, Shapes):
            return cls(layer.name, [], Overlay.from_layer(viewer, layer))
        if not layer.nshapes:
            raise ValueError(f"{layer.name} is empty; draw a region in it")
        return cls(layer.name, rois_in(viewer, layer, view.to_rows_and_columns))

    def crop_view(self, view: View, margin: int = 0) -> View:
        """Crop a view to what is drawn, with a margin in pixels."""
        if self.labels:
            points = np.argwhere(np.asarray(self.regions(view).union)) + view.corner
        else:
            points = np.concatenate([roi.outline for roi in self.rois])
        return view.crop(points.min(axis=0) - margin, points.max(axis=0) + margin)

    def areas(self, view: View) -> list[Roi]:
        """Return the shapes that are not lines, in rows and columns of a view's box."""
        areas = [roi.moved(-view.corner) for roi in self.rois if not roi.is_line]
        require_regions_on_picture(areas, view.shape)
        return areas

    def line(self, view: View, place: int | None) -> Line | None:
        """Return the line that has this place among the shapes, or else the first line, or else None."""
        lines = {index: roi for index, roi in enumerate(self.rois) if roi.is_line}
        if not lines:
            return None
        first_line = lines[min(lines)]
        roi = lines.get(place or 0, first_line)
        return Line(roi.moved(-view.corner), view.spacing, view.unit)

    def regions(self, view: View) -> Regions:
        """Return the target's and the background's mask in a view's box. The lowest label is the target."""
        if not self.labels:
            return Regions.from_masks([roi.mask(view.shape) for roi in self.areas(view)])
        painted = np.nan_to_num(self.labels.nearest_pixels(view)[..., 0])
        is_painted = painted != 0
        labels = np.unique(painted[is_painted])
        if not labels.size:
            raise ValueError(f"{self.name} has no label in this frame; paint a region in it")
        target = painted == labels[0]
        background = is_painted & ~target if labels.size > 1 else None
        return Regions(target, background)


def is_drawing(layer: Any) -> bool:
    """Say whether a layer is of a kind in which regions are drawn."""
    return isinstance(layer, Shapes | Labels)
