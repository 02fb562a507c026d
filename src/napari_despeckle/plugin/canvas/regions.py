"""Shapes and other layers as pixels of a view, under any transform."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from napari.layers import Labels, Shapes
from scipy import ndimage

from ..._arrays import Array, Sliceable, as_float32
from ...io.rois import Roi, require_fit
from ...workflows.figures import Regions
from ...workflows.frames import picture_in
from ...workflows.profiles import Line
from .shapes import rois_in
from .view import View, full_data, to_world


@dataclass(frozen=True)
class Overlay:
    """A snapshot of another image or Labels layer."""

    name: str
    data: Sliceable
    ndim: int
    matrix: Array

    @classmethod
    def of(cls, viewer: Any, layer: Any) -> "Overlay":
        return cls(layer.name, full_data(layer), layer.ndim, to_world(viewer, layer))

    def on_grid_of(self, view: View) -> Sliceable:
        """Its nearest value to each of the image's pixels, and zero where it has none.

        It has the image's axes but colour, with the length one along those that it is the same for.
        """
        ndim, world = len(view.order), len(view.point) - 1
        first = min(ndim - min(self.ndim, ndim), view.order[-2])
        shape = (1,) * first + view.image.shape[first:ndim]
        relative = np.linalg.solve(self.matrix, view.matrix)[world - self.ndim : world]
        linear = relative[:, world - ndim + first : world]
        # Along the axes that the image lacks or the labels ignore, it is read where the sliders are.
        here = np.linalg.solve(view.matrix, view.point)
        here[world - ndim + first : world] = 0
        offset = relative @ here
        same = shape[first:] == tuple(self.data.shape) and np.allclose(linear, np.eye(self.ndim), atol=1e-6)
        if same and np.abs(offset).max() < 0.25:
            return self.data.reshape(shape) if hasattr(self.data, "reshape") else np.reshape(self.data, shape)
        data, count = np.asarray(self.data), max(self.ndim, ndim - first)
        square = np.zeros((count, count))
        square[count - self.ndim :, count - linear.shape[1] :] = linear
        placed = ndimage.affine_transform(
            data.reshape((1,) * (count - self.ndim) + data.shape),
            square,
            np.r_[np.zeros(count - self.ndim), offset],
            (1,) * (count - ndim + first) + shape[first:],
            order=0,
            mode="grid-constant",
        )
        if data.any() and not placed.any():
            raise ValueError(f"{self.name} lies outside {view.name}; give both the same scale and position")
        return placed.reshape(shape)

    def picture_on(self, view: View) -> Array:
        """Other tools often drop a layer's scale, so one of the source's shape is matched pixel for pixel."""
        if self.data.shape[: self.ndim] != view.image.shape[: len(view.order)]:
            return self.under(view)
        like = replace(view, image=self.data, rgb=len(self.data.shape) > self.ndim)
        return picture_in(self.data, like.layout, (*view.box[: self.ndim], *[slice(None)] * like.rgb))

    def under(self, view: View) -> Array:
        """Its nearest pixel to each of the view's, as rows, columns and channels. NaN where it has none."""
        places = np.indices(view.shape).reshape(2, -1).T + view.corner
        pixels = np.rint(view.world_of(places) @ np.linalg.inv(self.matrix).T).astype(int)[
            :, -self.ndim - 1 : -1
        ]
        within = ((pixels >= 0) & (pixels < self.data.shape[: self.ndim])).all(axis=1)
        if not within.any():
            raise ValueError(f"{self.name} lies outside this frame of {view.name}")
        pixels = pixels[within]
        low, high = pixels.min(axis=0), pixels.max(axis=0) + 1
        values = np.asarray(self.data[tuple(map(slice, low, high))])[tuple((pixels - low).T)].reshape(
            len(pixels), -1
        )
        if within.all() and values.dtype == np.uint8:
            return values.reshape(*view.shape, -1)
        picture = np.full((len(places), values.shape[1]), np.nan, np.float32)
        picture[within] = as_float32(values)
        return picture.reshape(*view.shape, -1)


@dataclass(frozen=True)
class Drawing:
    """A snapshot of a Shapes or Labels layer. The first area is the target, and the others the background."""

    name: str
    #: In rows and columns of the frame.
    rois: list[Roi]
    labels: Overlay | None = None

    @classmethod
    def of(cls, viewer: Any, layer: Any, view: View) -> "Drawing":
        if not isinstance(layer, Shapes):
            return cls(layer.name, [], Overlay.of(viewer, layer))
        if not layer.nshapes:
            raise ValueError(f"{layer.name} is empty; draw a region in it")
        return cls(layer.name, rois_in(viewer, layer, view.place_of))

    def around(self, view: View, margin: int = 0) -> View:
        """The view cropped to what is drawn."""
        if self.labels:
            corners = np.argwhere(np.asarray(self.regions(view).both)) + view.corner
        else:
            corners = np.concatenate([roi.outline for roi in self.rois])
        return view.cropped(corners.min(axis=0) - margin, corners.max(axis=0) + margin)

    def areas(self, view: View) -> list[Roi]:
        """In the view's box."""
        areas = [roi.moved(-view.corner) for roi in self.rois if not roi.is_line]
        require_fit(areas, view.shape)
        return areas

    def line(self, view: View, place: int | None) -> Line | None:
        """The one in this place among the shapes, or else the first."""
        lines = {at: roi.moved(-view.corner) for at, roi in enumerate(self.rois) if roi.is_line}
        return Line(lines.get(place or 0, lines[min(lines)]), view.spacing, view.unit) if lines else None

    def regions(self, view: View) -> Regions:
        if not self.labels:
            return Regions.of([roi.mask(view.shape) for roi in self.areas(view)])
        painted = np.nan_to_num(self.labels.under(view)[..., 0])
        if not (values := np.unique(painted[painted != 0])).size:
            raise ValueError(f"{self.name} has no label in this frame; paint a region in it")
        return Regions(
            painted == values[0], (painted != 0) & (painted != values[0]) if values[1:].size else None
        )


def is_drawing(layer: Any) -> bool:
    return isinstance(layer, Shapes | Labels)
