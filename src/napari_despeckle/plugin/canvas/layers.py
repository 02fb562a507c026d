"""These functions ask about napari's layers, and add an image without hiding what the user has drawn."""

from typing import Any

import numpy as np
from napari.layers import Image, Shapes

from ..._arrays import Sliceable, as_image
from ...io.label import KEY
from ...workflows.pages import as_rgb
from .internals import thumbnail_pixels


def full_data(layer: Any) -> Sliceable:
    """Return the pixels of a layer at full resolution."""
    return as_image(layer.data[0] if layer.multiscale else layer.data)


def role_of(layer: Any) -> str | None:
    """Return what this plugin made a layer as, such as "result" or "residual", or None if it did not."""
    return layer.metadata.get(KEY, {}).get("role")


def is_see_through(layer: Any) -> bool:
    """Say whether what lies under a layer shows through it, as with the channels of a composite."""
    return layer.opacity < 1 or layer.blending in ("additive", "minimum", "multiplicative")


def images_above(viewer: Any, layer: Any) -> list[Any]:
    """Return the visible image layers that lie over a layer and overlap it, lowest first."""
    higher_layers = list(viewer.layers)[viewer.layers.index(layer) + 1 :]
    images = [other for other in higher_layers if isinstance(other, Image) and other.visible]
    return [image for image in images if _may_overlap(viewer, layer, image)]


def _may_overlap(viewer: Any, first: Any, second: Any) -> bool:
    """Say whether two layers overlap on screen. Layers whose extents cannot be compared are taken to."""
    # The axes are counted from the end, since that is how napari matches layers with different axes.
    axes = [axis - viewer.dims.ndim for axis in viewer.dims.displayed[-2:]]
    lacks_an_axis = -min(axes) > min(first.ndim, second.ndim)
    if lacks_an_axis or first.units[-2:] != second.units[-2:]:
        return True
    first_low, first_high = first.extent.world[:, axes]
    second_low, second_high = second.extent.world[:, axes]
    return bool((np.maximum(first_low, second_low) <= np.minimum(first_high, second_high)).all())


def add_image(viewer: Any, settings: dict[str, Any], under: Any = Shapes) -> Any:
    """Add an image layer over the other images, and return it.

    The new layer goes below any layer of the class `under` that lies over all the other images.
    """
    layer = viewer.add_image(**settings)
    top = len(viewer.layers) - 1
    place = top
    for index in reversed(range(top)):
        if isinstance(viewer.layers[index], Image):
            break
        if isinstance(viewer.layers[index], under):
            place = index
    if place != top:
        viewer.layers.move(top, place)

    if layer.rgb and layer.dtype != np.uint8 and thumbnail_pixels(layer) is not None:
        layer.events.thumbnail.connect(_mend_thumbnail)
        layer.events.thumbnail()
    return layer


def _mend_thumbnail(event: Any) -> None:
    """Draw the thumbnail of a colour layer within its contrast limits.

    napari takes float colours to end at one, whatever the contrast, and so it draws our results white.
    """
    layer = event.source
    pixels = thumbnail_pixels(layer)
    if pixels.ndim == 4:
        pixels = pixels.max(axis=0)  # The 3-D view gives a whole volume.
    height, width = pixels.shape[:2]
    reduction = max(height, width) / len(layer.thumbnail)
    rows = np.linspace(0, height - 1, max(int(height / reduction), 1)).astype(int)
    columns = np.linspace(0, width - 1, max(int(width / reduction), 1)).astype(int)
    colours = as_rgb(pixels[np.ix_(rows, columns)], *layer.contrast_limits)
    opacity = np.full(colours.shape[:2], int(255 * layer.opacity), np.uint8)
    with layer.events.thumbnail.blocker(_mend_thumbnail):
        layer.thumbnail = np.dstack([colours, opacity])
