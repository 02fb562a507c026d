"""Luma and colour differences as RGB."""

from typing import Any

import numpy as np

from .._arrays import Array

#: The shares of red, green and blue in luma.
BT601 = (0.299, 0.587, 0.114)


def rgb_of(stored: Array, zeros: Any, spans: Any, white: int, weights: Any = BT601) -> Array:
    """From Y, Cb and Cr along the last axis, each with its code for zero and the width of its range."""
    luma, blue, red = np.moveaxis((stored - np.float32(zeros)) * np.float32(np.divide(white, spans)), -1, 0)
    red, blue = luma + 2 * (1 - weights[0]) * red, luma + 2 * (1 - weights[2]) * blue
    green = (luma - weights[0] * red - weights[2] * blue) / weights[1]
    return np.rint(np.stack([red, green, blue], -1)).clip(0, white).astype(stored.dtype)
