"""Takes colour pictures to grey, and back along a colour map, each in one pass.

A scanner often shows its grey values in a tinted colour map, such as sepia. The grey of a pixel is the mean
of its red, green and blue. The tint of a channel is what that channel has in excess of the grey.
A map stores the tints at a few greys, its knots, and is linear between them.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import Array, Mask
from ..engine.compiler import inline, kernel


class ColourMap(NamedTuple):
    """The tints that go with each grey, as a table for the kernels."""

    #: The tints of red, green and blue, as (3, knots), at evenly spaced greys from zero. A plain grey map
    #: has no knots.
    tints: Array
    #: One over the difference in grey from one knot to the next.
    knots_per_grey: np.float32

    @classmethod
    def from_tints(cls, peak: float, tints: Array | None) -> "ColourMap":
        """Return the map whose `tints` span the greys from zero to `peak`, or plain grey for None."""
        if tints is None:
            return cls(np.zeros((3, 0), np.float32), np.float32(0))
        last_knot = tints.shape[1] - 1
        return cls(np.ascontiguousarray(tints, np.float32), np.float32(last_knot / peak))


@inline
def _tint(colours: ColourMap, grey: np.float32, channel: int) -> np.float32:
    """Return the tint of one channel at a grey, interpolated linearly between the map's knots."""
    tints = colours.tints
    last_knot = tints.shape[1] - 1
    if last_knot < 0:
        return np.float32(0)
    place = min(grey * colours.knots_per_grey, np.float32(last_knot)) if grey > 0 else np.float32(0)
    knot = min(int(place), last_knot - 1)
    fraction = place - np.float32(knot)
    return tints[channel, knot] + fraction * (tints[channel, knot + 1] - tints[channel, knot])


@kernel
def _find_greys_and_strays(
    pixels: Array, colours: ColourMap, tolerance: np.float32, greys: Array, strays: Mask
) -> None:
    """Fill the flat arrays `greys` and `strays` for a list of pixels, as `greys_and_strays` describes."""
    for index in range(len(pixels)):
        red, green, blue = pixels[index, 0], pixels[index, 1], pixels[index, 2]
        # This form of the mean is exact where the three channels are equal.
        grey = green + ((red - green) + (blue - green)) / np.float32(3)
        greys[index] = grey
        red_strays = abs(red - grey - _tint(colours, grey, 0)) > tolerance
        green_strays = abs(green - grey - _tint(colours, grey, 1)) > tolerance
        blue_strays = abs(blue - grey - _tint(colours, grey, 2)) > tolerance
        strays[index] = red_strays | green_strays | blue_strays


@kernel
def _move_pixels(pixels: Array, colours: ColourMap, before: Array, after: Array, where: Mask) -> None:
    """Move a list of pixels along a colour map, in place, as `move_along` describes."""
    for index in range(len(pixels)):
        if where[index]:
            old_grey = before[index]
            new_grey = after[index]
            for channel in range(3):
                change_of_tint = _tint(colours, new_grey, channel) - _tint(colours, old_grey, channel)
                pixels[index, channel] += new_grey - old_grey + change_of_tint


def _list_pixels(rgb: Array) -> Array:
    """Return a colour picture as a float32 array of (pixels, channels), which is a view where possible."""
    return np.ascontiguousarray(rgb, np.float32).reshape(-1, rgb.shape[-1])


def greys_and_strays(rgb: Array, colours: ColourMap, tolerance: float) -> tuple[Array, Mask]:
    """Return the grey of each pixel, and the mask of the pixels that stray from a colour map.

    A pixel strays if any channel is further than `tolerance` from the map's colour for the pixel's grey.
    """
    greys = np.empty(rgb.shape[:-1], np.float32)
    strays = np.empty(rgb.shape[:-1], bool)
    _find_greys_and_strays(_list_pixels(rgb), colours, np.float32(tolerance), greys.ravel(), strays.ravel())
    return greys, strays


def move_along(rgb: Array, colours: ColourMap, before: Array, after: Array, where: Mask) -> None:
    """Move the pixels in the mask `where` along a colour map, from the greys `before` to the greys `after`.

    `rgb` is overwritten. Each pixel keeps its own small distance from the map.
    """
    pixels = _list_pixels(rgb)
    new_greys = np.ravel(after).astype(np.float32, copy=False)
    _move_pixels(pixels, colours, np.ravel(before), new_greys, np.ravel(where))
    if not np.may_share_memory(pixels, rgb):
        rgb[...] = pixels.reshape(rgb.shape)
