"""The palette: the grey or tinted colour map through which a scanner shows tissue.

Colours that lie off the palette are Doppler or graphics. A pixel's *grey value* is the mean of its red, green
and blue, and its *tint* is what each of the three has above that mean. The *peak* is the picture's
brightest value, apart from a few extreme pixels.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Box, Mask
from ..solvers.local.colours import ColourMap, greys_and_strays, move_along
from ..solvers.local.morphology import dilate
from .display_range import fill_missing, is_measured

#: The number of evenly spaced grey values, called knots, at which a palette's tint is stored.
_KNOT_COUNT = 12
#: A knot's tint is measured if this many pixels lie near the knot, and is otherwise interpolated.
_FEWEST_KNOT_PIXELS = 20
#: A pixel is off the palette if one of its colours is further from the palette than this share of the peak.
_PALETTE_TOLERANCE = 0.07
#: A palette is fitted to about this many pixels of each frame.
_SAMPLE_SIZE = 20_000
#: The quantile of the brightness against which a pixel is judged to be extreme.
_BRIGHT_QUANTILE = 0.99
#: A pixel above this many times `_BRIGHT_QUANTILE`'s brightness is extreme, and does not set the peak.
_EXTREME_FACTOR = 16

#: A pixel that is brighter than this share of the peak is lit well enough to show its tint.
_LIT_BRIGHTNESS = 0.1
#: A pixel is grey if its tint is at most this share of the peak.
_GREY_TOLERANCE = 0.012
#: The palette is plain grey if more than this share of the lit pixels are grey.
_MOSTLY_GREY = 0.45
#: A pixel fits a tinted palette if its distance from the palette is at most this share of the peak.
_FIT_TOLERANCE = 0.025
#: A tinted palette is accepted if less than this share of the lit pixels do not fit.
_MOST_MISFITS = 0.3

# These constants recognise a screen on which colour Doppler outshines the grey tissue.

#: A pixel that is brighter than this share of the peak is visible, and may be dim tissue.
_VISIBLE_BRIGHTNESS = 0.03
#: A pixel that is no brighter than this share of the peak is black.
_BLACK_BRIGHTNESS = 0.004
#: On a screen that is full of colour Doppler, more than this share of the visible pixels are still grey.
_LEAST_GREY_ON_SCREEN = 0.15
#: More than this share of a screen that is full of colour Doppler is black.
_LEAST_BLACK_ON_SCREEN = 0.25
#: To save time, black pixels are counted in one row and one column in this many.
_BLACK_STRIDE = 4

# These constants recognise a grey pane above a tinted spectrum.

#: Tissue steps from one pixel to the next by more than this share of the peak, unlike a flat colour.
_UPPER_LEAST_STEP = 0.006
#: Tissue steps from one pixel to the next by less than this share of the peak, unlike text.
_UPPER_MOST_STEP = 0.15
#: Tissue is brighter than this share of the peak.
_UPPER_LEAST_BRIGHTNESS = 0.04
#: The screen's tissue is cut into this many equal bands from top to bottom. The first stands for the pane.
_UPPER_BANDS = 5
#: The upper pane is judged only if the first band of tissue has more pixels than this.
_UPPER_FEWEST_PIXELS = 100
#: A pixel of the upper pane is grey if its three colours span at most this share of the peak.
_UPPER_GREY_SPAN = 0.016
#: The upper pane is grey if more than this share of its pixels are grey.
_UPPER_MOSTLY_GREY = 0.7

# These constants recognise twin panes: a tinted pane, such as a contrast agent's, beside a grey one.

#: In twin panes, tissue steps from one pixel to the next by less than this share of the peak, unlike text.
_TWIN_MOST_STEP = 0.25
#: In twin panes, a pixel is tinted if its three colours span more than this share of the peak.
_TWIN_TINT_SPAN = 0.04
#: A screen may have twin panes if tinted and grey tissue each make up more than this share of all tissue.
_TWIN_LEAST_SHARE = 0.1
#: A tinted pane has more than this many tinted pixels for each grey one. The grey ones are its writing.
_TINTED_PER_GREY = 6
#: The middle rows of twin panes lie at most this share of the screen's height apart.
_TWIN_MOST_OFFSET = 0.2
#: One twin pane has at most this many times the tissue of the other.
_TWIN_SIZE_RATIO = 4


def rgb_to_grey(rgb: Array) -> Array:
    """Return the mean of red, green and blue, which are on the last axis. It is exact for a grey pixel."""
    grey, _ = greys_and_strays(rgb, ColourMap.from_tints(1, None), np.inf)
    return grey


@dataclass(frozen=True)
class Palette:
    """The colour in which a screen shows each grey value."""

    #: The brightest ordinary value of the picture.
    peak: float
    #: The tint of red, green and blue (rows) at evenly spaced grey values from 0 to `peak` (columns). It is
    #: None for a plain grey palette.
    tints: Array | None
    #: The box and the palette of each pane that has a palette of its own, such as a contrast agent's sepia.
    panes: tuple[tuple[Box, "Palette"], ...] = ()

    @property
    def _colour_map(self) -> ColourMap:
        """Return the palette in the form that the kernels take."""
        return ColourMap.from_tints(self.peak, self.tints)

    def crop(self, box: Box) -> "Palette":
        """Return the palette for the block in a box of the frame, with the panes counted from its corner."""
        panes = []
        for pane_box, pane_palette in self.panes:
            moved_box = tuple(
                slice(max(span.start - block_span.start, 0), max(span.stop - block_span.start, 0))
                for span, block_span in zip(pane_box, box[-2:], strict=True)
            )
            panes.append((moved_box, pane_palette))
        return replace(self, panes=tuple(panes))

    def split(self, rgb: Array) -> tuple[Array, Mask | None]:
        """Return a colour frame's grey plane, and the mask of the pixels off the palette, if there are any.

        The mask includes a fringe of one pixel, over which compression smears a colour.
        """
        grey, coloured = greys_and_strays(rgb, self._colour_map, _PALETTE_TOLERANCE * self.peak)
        for box, palette in self.panes:
            tolerance = _PALETTE_TOLERANCE * palette.peak
            _, coloured[box] = greys_and_strays(rgb[box], palette._colour_map, tolerance)
        if not coloured.any():
            return grey, None
        return grey, dilate(coloured, 1)

    def repaint(self, rgb: Array, before: Array, after: Array, where: Mask) -> None:
        """Move the pixels in a mask along the palette, from the grey values `before` to those `after`.

        Overwrites `rgb`, which is a float picture.
        """
        remaining = where.copy() if self.panes else where
        for box, palette in self.panes:
            palette.repaint(rgb[box], before[box], after[box], remaining[box])
            remaining[box] = False
        move_along(rgb, self._colour_map, before, after, remaining)


def find_palette(frames: Sequence[Array], from_scanner: bool = False) -> Palette | None:
    """Return the palette of some RGB frames, or None if their colours are data, as in a photograph.

    Frames that are known to come `from_scanner` always get a palette.
    """
    pixels, peak = _sample_colours(frames)
    greys = rgb_to_grey(pixels)
    tints = pixels - greys[:, None]
    is_lit = greys > _LIT_BRIGHTNESS * peak
    if not is_lit.any() or _grey_share(tints[is_lit], peak) > _MOSTLY_GREY:
        return Palette(peak, tints=None)

    knot_tints = _fit_tints(greys, tints, peak)
    _, is_misfit = greys_and_strays(
        pixels[is_lit], ColourMap.from_tints(peak, knot_tints), _FIT_TOLERANCE * peak
    )
    if is_misfit.mean() < _MOST_MISFITS:
        if _is_grey_at_the_top(frames[0], peak):
            return Palette(peak, tints=None)
        return Palette(peak, knot_tints)

    # Colour Doppler can outshine the grey tissue on a screen.
    has_grey_tissue = _grey_share(tints[greys > _VISIBLE_BRIGHTNESS * peak], peak) > _LEAST_GREY_ON_SCREEN
    brightest_colour = frames[0][..., ::_BLACK_STRIDE, ::_BLACK_STRIDE, :3].max(axis=-1)
    has_black_background = np.mean(brightest_colour <= _BLACK_BRIGHTNESS * peak) > _LEAST_BLACK_ON_SCREEN
    if from_scanner or (has_grey_tissue and has_black_background):
        return Palette(peak, tints=None)
    return None


def _sample_neighbours(frame: Array) -> tuple[Array, Array]:
    """Return the colours of evenly spaced pixels, and of the pixel after each, both in the shape (n, 3)."""
    pixels = frame[..., :3].reshape(-1, 3)
    stride = 1 + len(pixels) // _SAMPLE_SIZE
    return pixels[:-1:stride], pixels[1::stride]


def _sample_colours(frames: Sequence[Array]) -> tuple[Array, float]:
    """Return the colours of a sample of ordinary, textured pixels, in the shape (n, 3), and their peak."""
    samples = []
    for frame in frames:
        pixels, next_pixels = _sample_neighbours(frame)
        # Flat areas are left out, so that a coloured banner does not outvote the tissue.
        samples.append(pixels[(pixels != next_pixels).any(axis=1)])
    pixels = np.concatenate(samples)
    pixels = pixels[is_measured(pixels).all(axis=1)].astype(np.float32)
    if not len(pixels):
        return pixels, 0.0
    brightness = np.abs(pixels).max(axis=1)
    is_ordinary = brightness <= _EXTREME_FACTOR * np.quantile(brightness, _BRIGHT_QUANTILE)
    return pixels[is_ordinary], float(brightness[is_ordinary].max(initial=0))


def _grey_share(tints: Array, peak: float) -> float:
    """Return the share of some pixels that are grey, given their tints in the shape (n, 3)."""
    return float(np.mean(np.abs(tints).max(axis=1) <= _GREY_TOLERANCE * peak))


def _fit_tints(greys: Array, tints: Array, peak: float) -> Array:
    """Return the median tint of the pixels near each knot, as the table for `Palette.tints`."""
    nearest_knots = np.clip(np.rint(greys / peak * (_KNOT_COUNT - 1)), 0, _KNOT_COUNT - 1)
    fewest_pixels = min(_FEWEST_KNOT_PIXELS, len(greys) / _KNOT_COUNT)
    measured_knots = []
    medians = []
    for knot in range(_KNOT_COUNT):
        is_near = nearest_knots == knot
        if np.count_nonzero(is_near) >= fewest_pixels:
            measured_knots.append(knot)
            medians.append(np.median(tints[is_near], axis=0))
    all_knots = np.arange(_KNOT_COUNT)
    return np.array([np.interp(all_knots, measured_knots, colour) for colour in np.transpose(medians)])


def _is_grey_at_the_top(frame: Array, peak: float) -> bool:
    """Say whether the uppermost tissue is grey, as in a pane above a spectrum that has a tint of its own."""
    pixels, next_pixels = (np.clip(colours, -peak, peak) for colours in _sample_neighbours(frame))
    steps = np.abs(pixels - next_pixels).max(axis=1)
    is_textured = (steps > _UPPER_LEAST_STEP * peak) & (steps < _UPPER_MOST_STEP * peak)
    tissue = pixels[is_textured & (pixels.max(axis=1) > _UPPER_LEAST_BRIGHTNESS * peak)]
    upper_tissue = tissue[: len(tissue) // _UPPER_BANDS]
    if len(upper_tissue) <= _UPPER_FEWEST_PIXELS:
        return False
    return bool(np.mean(np.ptp(upper_tissue, axis=1) <= _UPPER_GREY_SPAN * peak) > _UPPER_MOSTLY_GREY)


class _TissueColours(NamedTuple):
    """The tissue of a screen, sorted by whether it is tinted."""

    #: The tissue that has a colour.
    tinted: Mask
    #: The tissue that has no colour.
    grey: Mask
    #: The screen's brightest value.
    peak: float


def find_twin_palettes(frames: Sequence[Array], declared_panes: Sequence[Box]) -> Palette | None:
    """Return the palette of a screen that shows a tinted pane and a grey one, or None for any other screen.

    Doppler is tinted too, but it lies within grey tissue, and so does not fill a pane.
    """
    tinted, grey, peak = _sort_tissue_by_colour(frames[len(frames) // 2])
    tinted_count = np.count_nonzero(tinted)
    grey_count = np.count_nonzero(grey)
    if min(tinted_count, grey_count) <= _TWIN_LEAST_SHARE * (tinted_count + grey_count):
        return None
    boxes = declared_panes if len(declared_panes) > 1 else _split_side_by_side(tinted, grey)
    tinted_panes = []
    has_grey_pane = False
    for box in boxes:
        tinted_count = np.count_nonzero(tinted[box])
        grey_count = np.count_nonzero(grey[box])
        if grey_count > tinted_count:
            has_grey_pane = True
        elif tinted_count > _TINTED_PER_GREY * grey_count:
            palette = find_palette([frame[box] for frame in frames])
            if palette is not None and palette.tints is not None:
                tinted_panes.append((box, palette))
    if tinted_panes and has_grey_pane:
        return Palette(peak, tints=None, panes=tuple(tinted_panes))
    return None


def _sort_tissue_by_colour(frame: Array) -> _TissueColours:
    """Find the pixels that are lit and textured as tissue is, and sort them into tinted and grey."""
    # To save time, every second row stands for the next one too.
    red, green, blue = np.moveaxis(fill_missing(frame[::2, :, :3]), -1, 0)
    brightest = np.maximum(np.maximum(red, green), blue)
    darkest = np.minimum(np.minimum(red, green), blue)
    peak = float(brightest.max())
    steps = np.abs(np.diff(brightest, axis=1, append=brightest[:, -1:]))
    is_tissue = (steps > 0) & (steps < _TWIN_MOST_STEP * peak) & (brightest > _LIT_BRIGHTNESS * peak)
    is_tinted = brightest - darkest > _TWIN_TINT_SPAN * peak
    tinted = (is_tissue & is_tinted).repeat(2, axis=0)[: len(frame)]
    grey = (is_tissue & ~is_tinted).repeat(2, axis=0)[: len(frame)]
    return _TissueColours(tinted, grey, peak)


def _split_side_by_side(tinted: Mask, grey: Mask) -> list[Box]:
    """Cut a screen into the left and the right box that best separate the tinted tissue from the grey.

    Return no boxes unless the two kinds lie level with each other and are of like size, as twin panes do.
    """
    height, width = tinted.shape
    tinted_per_row = tinted.sum(axis=1)
    grey_per_row = grey.sum(axis=1)
    tinted_middle = np.average(np.arange(height), weights=tinted_per_row)
    grey_middle = np.average(np.arange(height), weights=grey_per_row)
    if abs(tinted_middle - grey_middle) > _TWIN_MOST_OFFSET * height:
        return []
    tinted_count = tinted_per_row.sum()
    grey_count = grey_per_row.sum()
    if min(tinted_count, grey_count) < max(tinted_count, grey_count) / _TWIN_SIZE_RATIO:
        return []
    # This is how much more of the one kind than of the other lies to the left of each column.
    separation = np.abs(np.cumsum(tinted.sum(axis=0) / tinted_count - grey.sum(axis=0) / grey_count))
    # All columns in the gap between the panes are equally good, and the middle one is taken.
    best_columns = np.flatnonzero(separation >= separation.max() - 1e-9)
    cut = int(best_columns[len(best_columns) // 2]) + 1
    return [(slice(0, height), slice(0, cut)), (slice(0, height), slice(cut, width))]
