"""Conversion of luma and colour differences (YCbCr) to RGB, which TIFF and DICOM share."""

from typing import Any

import numpy as np

from .._arrays import Array

#: The shares of red, green and blue in luma, according to ITU-R BT.601.
BT601 = (0.299, 0.587, 0.114)


def ycbcr_to_rgb(stored: Array, zeros: Any, spans: Any, white: int, weights: Any = BT601) -> Array:
    """Convert Y, Cb and Cr along the last axis to red, green and blue of the same type.

    Parameters
    ----------
    stored
        The values in the file.
    zeros, spans
        For each of Y, Cb and Cr, the stored value that means zero, and the width of the stored range.
    white
        The value of full brightness in the result.
    weights
        The shares of red, green and blue in luma.
    """
    red_share, green_share, blue_share = weights
    full_range = (stored - np.float32(zeros)) * np.float32(np.divide(white, spans))
    luma, blue_difference, red_difference = np.moveaxis(full_range, -1, 0)
    red = luma + 2 * (1 - red_share) * red_difference
    blue = luma + 2 * (1 - blue_share) * blue_difference
    green = (luma - red_share * red - blue_share * blue) / green_share
    colours = np.stack([red, green, blue], -1)
    return np.rint(colours).clip(0, white).astype(stored.dtype)
