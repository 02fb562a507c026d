"""Conversion of a TIFF's stored numbers to the values that they mean: grey or RGB, with bright as high."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from tifffile import PHOTOMETRIC, PLANARCONFIG

from ..._arrays import Array, Sliceable
from ..casting import no_data_as
from ..colours import BT601, ycbcr_to_rgb
from ..scan import Scan

#: The codes of the JPEG compressions, which are lossy, and whose decoder gives RGB.
JPEG_COMPRESSIONS = (6, 7, 33007, 34892)
#: The tag with the largest value of floating-point samples (SMaxSampleValue).
_LARGEST_VALUE_TAG = 341
#: The tag with the shares of red, green and blue in luma (YCbCrCoefficients).
_LUMA_WEIGHTS_TAG = 529
#: The tag with the stored values of black and white for each of Y, Cb and Cr (ReferenceBlackWhite).
_BLACK_AND_WHITE_TAG = 532
#: The colour models whose values need no conversion. White-is-zero is among them for a file that lacks
#: the tag, since tifffile then reports that model.
_USABLE_AS_STORED = (
    PHOTOMETRIC.MINISBLACK,
    PHOTOMETRIC.MINISWHITE,
    PHOTOMETRIC.RGB,
    PHOTOMETRIC.CFA,
    PHOTOMETRIC.LINEAR_RAW,
    PHOTOMETRIC.MASK,
)
#: A function from stored values, with any samples along the last axis, to grey or RGB values.
Conversion = Callable[[Array], Array]


def is_colour(page: Any) -> bool:
    """Say whether the samples of a page's pixels are colours, and not bands of separate measurements."""
    if page.photometric == PHOTOMETRIC.RGB:
        return page.samplesperpixel <= 4
    return page.photometric in (PHOTOMETRIC.YCBCR, PHOTOMETRIC.SEPARATED)


def to_grey_or_rgb(scan: Scan, page: Any, imagej: dict[str, Any] | None) -> Scan:
    """Convert a scan's stored values as its `page` asks. Colours come last, and other samples are channels.

    `imagej` is the file's ImageJ metadata, or None if it has none.
    """
    convert = _choose_conversion(page, imagej)
    scan = _arrange_samples(scan, page)
    if convert is None:
        return scan
    has_colours = "S" in scan.axes
    pixels = _convert_pixels(scan._workable, convert, has_colours)
    axes = scan.axes + "S" if pixels.ndim > len(scan.axes) else scan.axes

    no_data = scan._declared.no_data
    if no_data is not None:
        # Only a grey value that the stored type can hold has a counterpart after the conversion.
        if "S" not in axes and np.array(no_data).astype(page.dtype) == no_data:
            no_data = float(convert(np.array([no_data], page.dtype))[0])
        else:
            no_data = None
    return replace(scan, _pixels=pixels, axes=axes, _declared=replace(scan._declared, no_data=no_data))


def _arrange_samples(scan: Scan, page: Any) -> Scan:
    """Move a scan's colours to the last axis, or call its samples channels if they are no colours."""
    if "S" in scan.axes and not is_colour(page):
        return replace(scan, axes=scan.axes.replace("C", "Q").replace("S", "C"))
    if "S" in scan.axes[:-1]:
        pixels = np.moveaxis(scan._workable, scan.axes.index("S"), -1)
        return replace(scan, _pixels=pixels, axes=scan.axes.replace("S", "") + "S")
    return scan


def _convert_pixels(pixels: Sliceable, convert: Conversion, has_colours: bool) -> Sliceable:
    """Apply a conversion to a numpy array at once, or to a dask array chunk by chunk."""
    if not hasattr(pixels, "dask"):
        return convert(pixels)
    # Dask must be told the result's type and chunks, which a trial on one row shows.
    trial = convert(np.zeros((1, pixels.shape[-1]), pixels.dtype))
    added_shape = trial.shape[2:]
    if has_colours:
        pixels = pixels.rechunk({-1: -1})
        last_chunks = trial.shape[-1:]
    else:
        last_chunks = pixels.chunks[-1]
    chunks = (*pixels.chunks[:-1], last_chunks, *added_shape)
    new_axis = [pixels.ndim] if added_shape else None
    return pixels.map_blocks(convert, dtype=trial.dtype, chunks=chunks, new_axis=new_axis)


def _choose_conversion(page: Any, imagej: dict[str, Any] | None) -> Conversion | None:
    """Return the conversion that a page's values need, or None if they mean what they say."""
    model = page.photometric
    if imagej is not None and model != PHOTOMETRIC.YCBCR:
        # To ImageJ, a palette or an inversion is only a way of showing the measurements.
        return _imagej_conversion(imagej, page.dtype)
    if model == PHOTOMETRIC.MINISWHITE and "PhotometricInterpretation" in page.tags:
        return _inversion(page)
    if model == PHOTOMETRIC.PALETTE:
        return partial(_look_up_colours, _read_palette(page))
    if model == PHOTOMETRIC.YCBCR:
        decoder_gives_rgb = page.compression in JPEG_COMPRESSIONS and page.planarconfig == PLANARCONFIG.CONTIG
        return None if decoder_gives_rgb else _ycbcr_conversion(page)
    if model == PHOTOMETRIC.SEPARATED and page.samplesperpixel == 4 and page.dtype.kind == "u":
        return _cmyk_to_rgb
    if model not in _USABLE_AS_STORED:
        raise ValueError(f"its colours are {getattr(model, 'name', model)}; convert it to grey or RGB")
    return None


def _imagej_conversion(imagej: dict[str, Any], dtype: Any) -> Conversion | None:
    """Return ImageJ's straight line from stored to true values, which is also how it keeps signed ones."""
    is_straight_line = imagej.get("cf") == 0
    offset = imagej.get("c0", 0)
    slope = imagej.get("c1", 1)
    if not is_straight_line or (offset, slope) == (0, 1) or dtype.kind == "f":
        return None
    is_signed = (offset, slope, dtype) == (-32768, 1, np.uint16)
    true_dtype = np.int16 if is_signed else np.float32
    return lambda stored: (stored * np.float32(slope) + np.float32(offset)).astype(true_dtype)


def _inversion(page: Any) -> Conversion:
    """Return the conversion for a page in which zero is white."""
    if page.dtype.kind in "bi":
        return np.invert
    is_unsigned = page.dtype.kind == "u"
    black = 2**page.bitspersample - 1 if is_unsigned else page.tags.valueof(_LARGEST_VALUE_TAG, 1.0)
    return lambda stored: stored.dtype.type(black) - stored


def _read_palette(page: Any) -> Array:
    """Return a page's palette, with a row of 8-bit red, green and blue for each stored value."""
    palette = page.colormap.T
    # The standard asks for 16 bits, and many programs write eight.
    if palette.max() > 255:
        palette = palette >> 8
    return palette.astype(np.uint8)


def _look_up_colours(palette: Array, stored: Array) -> Array:
    """Return the palette's colour for each stored value, along a new last axis."""
    if stored.dtype == bool:
        stored = stored.astype(np.intp)
    return palette[stored]


def _cmyk_to_rgb(inks: Array) -> Array:
    """Convert unsigned amounts of cyan, magenta, yellow and black along the last axis to RGB."""
    white = float(np.iinfo(inks.dtype).max)
    without_black = white - inks[..., :3]
    share_left_by_black = 1 - inks[..., 3:] / white
    return np.rint(without_black * share_left_by_black).astype(inks.dtype)


def _read_fractions(page: Any, code: int, default: tuple[float, ...]) -> Array:
    """Return the fractions in one of a page's tags, or `default` if the page lacks the tag."""
    terms = page.tags.valueof(code)
    if terms is None:
        return np.array(default)
    return np.divide(terms[::2], terms[1::2])


def _ycbcr_conversion(page: Any) -> Conversion:
    """Return the conversion for a page of luma and colour differences, with the page's own coefficients."""
    white = 2**page.bitspersample - 1
    middle = white // 2 + 1
    references = _read_fractions(page, _BLACK_AND_WHITE_TAG, (0, white, middle, white, middle, white))
    zeros, tops = references.reshape(3, 2).T
    # A colour difference reaches as far below its zero as above it.
    difference_factor = white / (middle - 1)
    spans = (tops - zeros) * [1, difference_factor, difference_factor]
    weights = _read_fractions(page, _LUMA_WEIGHTS_TAG, BT601)
    return lambda stored: ycbcr_to_rgb(stored[..., :3], zeros, spans, white, weights)


def rescale_bands(scan: Scan, slopes: Array, offsets: Array) -> Scan:
    """Apply a slope and an offset to each band of a scan. All bands get the first one's no-data value."""
    shape = [1] * len(scan.axes)
    if len(slopes) > 1:
        band_axis = scan.axes.index("S" if "S" in scan.axes else "C")
        shape[band_axis] = len(slopes)
    stored = scan._workable
    dtype = np.complex64 if stored.dtype.kind == "c" else np.float32
    with np.errstate(over="ignore"):
        pixels = (stored * slopes.reshape(shape) + offsets.reshape(shape)).astype(dtype)

    stored_no_data = scan._declared.no_data
    if stored_no_data is None:
        return replace(scan, _pixels=pixels)
    no_data = no_data_as(np.dtype(np.float32), stored_no_data * slopes[0] + offsets[0])
    pixels = np.where(stored == stored_no_data, np.float32(no_data), pixels)
    return replace(scan, _pixels=pixels, _declared=replace(scan._declared, no_data=no_data))
