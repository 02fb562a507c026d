"""From a TIFF's stored numbers to grey or RGB, with bright as high."""

from collections.abc import Callable
from typing import Any

import numpy as np
from tifffile import PHOTOMETRIC, PLANARCONFIG

from ..._arrays import Array
from ..colours import BT601, rgb_of

#: Compressions whose decoder gives RGB.
JPEGS = (6, 7, 33007, 34892)
_LARGEST_VALUE, _LUMA_WEIGHTS, _BLACK_AND_WHITE = 341, 529, 532
_AS_STORED = (
    PHOTOMETRIC.MINISBLACK,
    PHOTOMETRIC.RGB,
    PHOTOMETRIC.CFA,
    PHOTOMETRIC.LINEAR_RAW,
    PHOTOMETRIC.MASK,
)
Conversion = Callable[[Array], Array]


def is_colour(page: Any) -> bool:
    """Other samples are bands."""
    return page.photometric in (PHOTOMETRIC.YCBCR, PHOTOMETRIC.SEPARATED) or (
        page.photometric == PHOTOMETRIC.RGB and page.samplesperpixel <= 4
    )


def conversion_of(page: Any, imagej: dict[str, Any] | None) -> Conversion | None:
    """It takes pixels with their samples last. None if they mean what they say."""
    kind = page.photometric
    if imagej is not None and kind != PHOTOMETRIC.YCBCR:
        # To ImageJ, a palette or an inversion is a way of showing the measurements.
        return _calibrating(imagej, page.dtype)
    if kind == PHOTOMETRIC.MINISWHITE and "PhotometricInterpretation" in page.tags:
        return _inverting(page)
    if kind == PHOTOMETRIC.PALETTE:
        # The standard asks for 16 bits, and many programs write eight.
        colours = (page.colormap.T >> (8 if page.colormap.max() > 255 else 0)).astype(np.uint8)
        return lambda stored: colours[stored.astype(np.intp, copy=False) if stored.dtype == bool else stored]
    if kind == PHOTOMETRIC.YCBCR:
        decoded = page.compression in JPEGS and page.planarconfig == PLANARCONFIG.CONTIG
        return None if decoded else _from_luma(page)
    if kind == PHOTOMETRIC.SEPARATED and page.samplesperpixel == 4 and page.dtype.kind == "u":
        white = float(np.iinfo(page.dtype).max)
        return lambda inks: np.rint((white - inks[..., :3]) * (1 - inks[..., 3:] / white)).astype(inks.dtype)
    if kind not in (*_AS_STORED, PHOTOMETRIC.MINISWHITE):
        raise ValueError(f"its colours are {getattr(kind, 'name', kind)}; convert it to grey or RGB")
    return None


def _calibrating(imagej: dict[str, Any], dtype: Any) -> Conversion | None:
    """ImageJ's straight line from stored to true values, which is also how it keeps signed ones."""
    offset, slope = imagej.get("c0", 0), imagej.get("c1", 1)
    if imagej.get("cf") != 0 or (offset, slope) == (0, 1) or dtype.kind == "f":
        return None
    signed = (offset, slope, dtype) == (-32768, 1, np.uint16)
    return lambda stored: (stored * np.float32(slope) + np.float32(offset)).astype("i2" if signed else "f4")


def _inverting(page: Any) -> Conversion:
    if page.dtype.kind in "bi":
        return np.invert
    black = 2**page.bitspersample - 1 if page.dtype.kind == "u" else page.tags.valueof(_LARGEST_VALUE, 1.0)
    return lambda stored: stored.dtype.type(black) - stored


def _from_luma(page: Any) -> Conversion:
    def ratios(code: int, default: tuple[float, ...]) -> Array:
        stated = page.tags.valueof(code)
        return np.array(default) if stated is None else np.divide(stated[::2], stated[1::2])

    white = 2**page.bitspersample - 1
    middle = white // 2 + 1
    low, high = ratios(_BLACK_AND_WHITE, (0, white, middle, white, middle, white)).reshape(3, 2).T
    spans = (high - low) * [1, white / (middle - 1), white / (middle - 1)]
    weights = ratios(_LUMA_WEIGHTS, BT601)
    return lambda stored: rgb_of(stored[..., :3], low, spans, white, weights)
