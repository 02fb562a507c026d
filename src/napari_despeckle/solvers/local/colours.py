"""Colour pictures to grey and back along a colour map, each in one pass."""

from typing import NamedTuple

import numpy as np

from ..._arrays import Array, Mask
from ..engine.compiler import inline, kernel


class ColourMap(NamedTuple):
    #: Red, green and blue's excess over their mean, at evenly spaced greys from zero. Empty for plain grey.
    tints: Array
    knots_per_grey: np.float32

    @classmethod
    def of(cls, peak: float, tints: Array | None) -> "ColourMap":
        if tints is None:
            return cls(np.zeros((3, 0), np.float32), np.float32(0))
        return cls(np.ascontiguousarray(tints, np.float32), np.float32((tints.shape[1] - 1) / peak))


@inline
def _tint(colours: ColourMap, grey: np.float32, channel: int) -> np.float32:
    tints, last = colours.tints, colours.tints.shape[1] - 1
    if last < 0:
        return np.float32(0)
    place = min(grey * colours.knots_per_grey, np.float32(last)) if grey > 0 else np.float32(0)
    knot = min(int(place), last - 1)
    return tints[channel, knot] + (place - np.float32(knot)) * (
        tints[channel, knot + 1] - tints[channel, knot]
    )


@kernel
def _split(pixels: Array, colours: ColourMap, tolerance: np.float32, greys: Array, strays: Mask) -> None:
    for index in range(len(pixels)):
        red, green, blue = pixels[index, 0], pixels[index, 1], pixels[index, 2]
        grey = green + ((red - green) + (blue - green)) / np.float32(3)  # exact where they are equal
        greys[index] = grey
        strays[index] = (
            (abs(red - grey - _tint(colours, grey, 0)) > tolerance)
            | (abs(green - grey - _tint(colours, grey, 1)) > tolerance)
            | (abs(blue - grey - _tint(colours, grey, 2)) > tolerance)
        )


@kernel
def _move(pixels: Array, colours: ColourMap, before: Array, after: Array, where: Mask) -> None:
    for index in range(len(pixels)):
        if where[index]:
            old, new = before[index], after[index]
            for channel in range(3):
                pixels[index, channel] += (
                    new - old + (_tint(colours, new, channel) - _tint(colours, old, channel))
                )


def _pixels(rgb: Array) -> Array:
    return np.ascontiguousarray(rgb, np.float32).reshape(-1, rgb.shape[-1])


def greys_and_strays(rgb: Array, colours: ColourMap, tolerance: float) -> tuple[Array, Mask]:
    """The mean of red, green and blue, and where any of them is further than this from the map."""
    greys, strays = np.empty(rgb.shape[:-1], np.float32), np.empty(rgb.shape[:-1], bool)
    _split(_pixels(rgb), colours, np.float32(tolerance), greys.ravel(), strays.ravel())
    return greys, strays


def move_along(rgb: Array, colours: ColourMap, before: Array, after: Array, where: Mask) -> None:
    """Changes `rgb` in place."""
    pixels = _pixels(rgb)
    _move(pixels, colours, np.ravel(before), np.ravel(after).astype(np.float32, copy=False), np.ravel(where))
    if not np.may_share_memory(pixels, rgb):
        rgb[...] = pixels.reshape(rgb.shape)
