"""The search for text, calipers and traces: bright strokes whose edges are sharper than a beam can make.

All pictures here are 8-bit, and all heights are in grey levels.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._arrays import Array, Mask
from ..solvers.engine.runner import Runner
from ..solvers.local.morphology import dilate, opening, runs_of_equal_values, runs_of_marks
from .tuning import TUNING

#: A stroke is at most this many pixels wide.
_WIDEST_STROKE = 3
#: Neighbouring pixels on top of one stroke differ by less than this.
_FLAT_TOP = 30
#: A pixel is nearly white if it has more than this share of the picture's brightest value.
_WHITE_SHARE = 0.92
#: To save time, the usual step between pixels is taken from one line in this many.
_LINE_STRIDE = 5

#: A straight stroke keeps exactly one value for at least this many pixels.
_STRAIGHT_LENGTH = 5
#: The edges of a straight stroke need only be higher than this.
_STRAIGHT_HEIGHT = 40
#: A straight stroke is brighter than this.
_STRAIGHT_BRIGHTNESS = 150
#: A straight stroke of at least this many pixels is a ruled line, which no echo is.
_RULED_LENGTH = 11
#: Each of the two lines of a caliper's cross is at least this many pixels long.
_CROSS_LENGTH = 7
#: Strokes that lie within twice this many pixels of each other form one symbol.
_SYMBOL_REACH = 2
#: Calipers may cover this many pixels, however small the picture is.
_SMALL_CALIPER_AREA = 200
#: Calipers have at least one symbol of this many touching pixels. Dots alone are a camera's hot pixels.
_SMALLEST_CALIPER = 7

#: A stroke is followed into its corners and crossings for up to this many pixels.
_INK_REACH = 4
#: Ink rises by more than this above what surrounds it.
_INK_HEIGHT = 45
#: Ink is darker than the brightest stroke nearby by less than one part in this many.
_INK_FADING = 7
#: A bright patch in which a square of this radius fits is too broad to be ink.
_BROAD_RADIUS = 3


class _Ridges(NamedTuple):
    """The pixels on thin, bright ridges, as seen along one axis. Such a ridge runs along the other axis."""

    #: The ridges that are high enough to be strokes.
    high: Mask
    #: The ridges that are at least half as high as a stroke must be.
    half_high: Mask
    #: The ridges that are straight and of one value, by which a stroke stands out even in rough speckle.
    straight: Mask


def find_graphics(plane: Array, runner: Runner, *, cautious: bool = False) -> Mask:
    """Return the mask of the text and graphics in an 8-bit plane, with a margin of one pixel.

    Pass `cautious` for a picture that may show a specimen's own fine lines. If its strokes do not stand out
    from such lines, only crosses then count. And if the strokes are too many, or mere dots, none count.
    """
    is_white = _is_white(plane)
    down, across = runner.map(lambda axis: _find_ridges(plane, is_white, axis), (0, 1))
    high = down.high | across.high
    straight = down.straight | across.straight
    if cautious and not _look_drawn(high, down.half_high | across.half_high):
        straight = _keep_crosses(straight)
        strokes = straight
    else:
        strokes = high | straight
    ruled = runs_of_marks(straight, _RULED_LENGTH, axis=0) | runs_of_marks(straight, _RULED_LENGTH, axis=1)
    strokes = _drop_echoes(strokes, down, across, ruled)
    if not strokes.any():
        return strokes
    _follow_ink(plane, strokes)
    if cautious and not _may_be_calipers(strokes):
        return np.zeros_like(strokes)
    return dilate(strokes, 1)


def find_page_margins(plane: Array) -> Mask:
    """Return the rows and columns that are white from edge to edge, as around screens cut from a page."""
    is_white = _is_white(plane)
    return np.asarray(is_white.all(axis=0) | is_white.all(axis=1, keepdims=True))


def _is_white(plane: Array) -> Mask:
    """Return the pixels that are nearly as bright as the brightest."""
    return plane > int(_WHITE_SHARE * plane.max())


def _find_ridges(plane: Array, is_white: Mask, axis: int) -> _Ridges:
    """Find the bright ridges that are thin along an axis."""
    usual_step = _median_step(plane, axis)
    threshold = int(max(TUNING.stroke_height, TUNING.stroke_steps * usual_step))
    white_threshold = int(max(TUNING.white_stroke_height, TUNING.white_stroke_steps * usual_step))
    height = _ridge_height(plane, axis)
    other_axis = 1 - axis
    is_bright_ridge = (height > _STRAIGHT_HEIGHT) & (plane > _STRAIGHT_BRIGHTNESS)
    has_one_value = runs_of_equal_values(plane, _STRAIGHT_LENGTH, other_axis)
    return _Ridges(
        high=(height > threshold) | (is_white & (height > white_threshold)),
        half_high=(height > threshold // 2) | (is_white & (height > white_threshold // 2)),
        straight=runs_of_marks(is_bright_ridge & has_one_value, _STRAIGHT_LENGTH, other_axis),
    )


def _median_step(plane: Array, axis: int) -> int:
    """Return the median size of the steps between neighbours along an axis, leaving out steps of zero."""
    lines = plane[::_LINE_STRIDE] if axis == 1 else plane[:, ::_LINE_STRIDE]
    steps = np.abs(np.diff(lines.astype(np.int16), axis=axis))
    cumulative_counts = np.cumsum(np.bincount(steps.ravel(), minlength=2)[1:])
    return 1 + int(np.searchsorted(cumulative_counts, cumulative_counts[-1] / 2))


def _ridge_height(plane: Array, axis: int) -> Array:
    """Return, for each pixel, the lesser of a one-pixel step up just before it and one down just after it."""
    plane = plane.swapaxes(axis, 0)
    # Subtracting from the higher neighbour cannot wrap around, as a plain difference of bytes would.
    higher = np.maximum(plane[1:], plane[:-1])
    rise = np.zeros_like(plane)
    fall = np.zeros_like(plane)
    rise[1:] = higher - plane[:-1]
    fall[:-1] = higher - plane[1:]
    # Each step is passed on across the flat top of a stroke. Multiplying by 0 or 1 is the quickest way.
    is_flat = (np.maximum(rise[1:], fall[:-1]) < _FLAT_TOP).view(np.uint8)
    for _ in range(_WIDEST_STROKE - 1):
        np.maximum(rise[1:], is_flat * rise[:-1], out=rise[1:])
        np.maximum(fall[:-1], is_flat * fall[1:], out=fall[:-1])
    return np.minimum(rise, fall).swapaxes(0, axis)


def _look_drawn(high: Mask, half_high: Mask) -> bool:
    """Say whether the high ridges stand apart, and are not just the sharpest of many fine lines."""
    return bool(0 < TUNING.least_stroke_share * np.count_nonzero(half_high) <= np.count_nonzero(high))


def _may_be_calipers(strokes: Mask) -> bool:
    """Say whether some strokes are few enough to be calipers, and hold a symbol that is more than a dot."""
    if np.count_nonzero(strokes) > max(TUNING.most_calipers * strokes.size, _SMALL_CALIPER_AREA):
        return False
    labels, _ = ndimage.label(strokes, structure=np.ones((3, 3)))
    return bool(np.bincount(labels[strokes]).max() >= _SMALLEST_CALIPER)


def _keep_crosses(straight: Mask) -> Mask:
    """Return the straight strokes that form crosses, or none if the crosses are few among those strokes."""
    near_upright_line = dilate(runs_of_marks(straight, _CROSS_LENGTH, axis=0), _CROSS_LENGTH // 2)
    near_level_line = dilate(runs_of_marks(straight, _CROSS_LENGTH, axis=1), _CROSS_LENGTH // 2)
    crosses = straight & near_upright_line & near_level_line
    if np.count_nonzero(crosses) > TUNING.least_stroke_share / 2 * np.count_nonzero(straight):
        return crosses
    return np.zeros_like(crosses)


def _drop_echoes(strokes: Mask, down: _Ridges, across: _Ridges, ruled: Mask) -> Mask:
    """Keep only the symbols that have thin strokes in both directions, or that have a ruled line.

    Along the beam an echo can be as thin as a stroke, but across the beam it cannot.
    """
    if not strokes.any():
        return strokes
    labels, count = ndimage.label(dilate(strokes, _SYMBOL_REACH))

    def symbols_with(pixels: Mask) -> Mask:
        """Say, for each label, whether its symbol holds any of these pixels."""
        return np.bincount(labels[pixels], minlength=count + 1) > 0

    is_thin_down = symbols_with(down.high | down.straight)
    is_thin_across = symbols_with(across.high | across.straight)
    is_drawn = (is_thin_down & is_thin_across) | symbols_with(ruled)
    return strokes & is_drawn[labels]


def _follow_ink(plane: Array, strokes: Mask) -> None:
    """Grow the strokes into adjoining ink that is no ridge, as where lines cross. Overwrites `strokes`."""
    # Multiplying by the mask is quicker than `np.where`.
    brightest_stroke = dilate(plane * strokes, _INK_REACH)
    is_raised = plane - opening(plane, _BROAD_RADIUS) > _INK_HEIGHT
    is_ink = is_raised & (plane > brightest_stroke - brightest_stroke // _INK_FADING)
    for _ in range(_INK_REACH):
        strokes |= dilate(strokes, 1) & is_ink
