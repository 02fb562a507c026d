"""Follows bleaching, flicker and flashes in a recording.

A frame's light is the offset and the gain that take the baseline, the despeckled mean of all frames, to it.

All cells share a frame's light, so whatever gets into it by mistake makes them seem to act together. A true
change of the light shows everywhere alike, and two tests make use of that.

- Cells that act on their own show in one place each. So the light is fitted in two halves of the picture, and
  kept only as far as they agree.
- Cells that follow one stimulus show in both halves, but some follow it more than others. So a change of the
  gain is kept only as far as all places follow it evenly (see `evenness`).
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._arrays import Array, Mask
from ..solvers.engine.runner import Runner
from ..solvers.recordings.courses import denoise_courses
from .baseline import Baseline
from .evenness import keep_even, split_into_octaves
from .frames import bin_frames
from .shifting import shift_by_whole_pixels

#: Lights are fitted to the means of squares of this many pixels along each side.
_SQUARE = 4
#: The two halves are the black and the white tiles of a chessboard with this many tiles along each side.
_CHESSBOARD = 4
#: The fit is made this many times, each time with less weight on the squares that it fits badly.
_ROUNDS = 2
#: A change of the light is kept only if its variance is over this many times that of the halves' error.
_LEAST_AGREEMENT = 5.0
#: This quantile of the baseline counts as its background, which a change of the gain alone leaves as it is.
_BACKGROUND_QUANTILE = 0.1
#: Squares within this many squares of the strongest contrast are left out of the fit.
_LEFT_OUT_REACH = 4
#: A frame shows a square if more than this share of the square's pixels are inside the frame's mask.
_LEAST_SHARE_IN_VIEW = 0.75
#: This is added to a variance before dividing by it, since a recording without noise may have none.
_TINY_VARIANCE = 1e-12
#: This is added to a standard deviation for the same reason.
_TINY_DEVIATION = 1e-9


class FittedLights(NamedTuple):
    """Holds each frame's offset and gain, and the time courses along which shared activity is sought."""

    #: Each frame's offset and gain, in the shape (frames, 2): frame ≈ offset + gain · baseline.
    lights: Array
    #: The course that the bright places share, evenly or not, with a row for each of its octaves in time.
    shared_courses: Array


def fit_lights(frames: Array, masks: Array, baseline: Baseline, runner: Runner) -> FittedLights:
    """Fit each frame's light, and tell it from the activity that many cells share."""
    binned_baseline = bin_frames(baseline.picture, _SQUARE).astype(float)
    squares = np.empty((len(frames), *binned_baseline.shape), np.float32)
    in_view = np.empty(squares.shape, bool)

    def bin_aligned_frame(index: int) -> None:
        """Note the means of an aligned frame's squares, and which of them it shows."""
        shift = -baseline.shifts[index]
        squares[index] = bin_frames(shift_by_whole_pixels(frames[index], shift), _SQUARE)
        share_in_view = bin_frames(shift_by_whole_pixels(masks[index], shift), _SQUARE)
        in_view[index] = share_in_view > _LEAST_SHARE_IN_VIEW

    runner.map(bin_aligned_frame, range(len(frames)))
    seen = in_view.reshape(len(frames), -1)
    if not seen.any():
        # With nothing to fit, an offset of 0 and a gain of 1 leave the baseline as it is.
        unchanged = np.tile(np.array([0, 1], np.float32), (len(frames), 1))
        return FittedLights(unchanged, np.zeros((0, len(frames))))
    away_from_contrast = seen & ~_around_strongest_contrast(binned_baseline).ravel()
    if away_from_contrast.any():
        seen = away_from_contrast
    tile_rows, tile_columns = (np.arange(size) * _CHESSBOARD // size for size in binned_baseline.shape[-2:])
    on_black_tile = np.add.outer(tile_rows, tile_columns) % 2 == 0
    in_first_half = np.broadcast_to(on_black_tile, binned_baseline.shape).ravel()

    # A change of the light is a weighted sum of two patterns: a constant, and what is above the background.
    background = np.quantile(binned_baseline.ravel()[seen.any(axis=0)], _BACKGROUND_QUANTILE)
    spread = binned_baseline.std() or 1.0
    patterns = np.array([np.ones(binned_baseline.size), (binned_baseline.ravel() - background) / spread])
    changes = np.reshape((squares - binned_baseline) / spread, seen.shape) * seen
    weights = _weigh_quiet_squares(changes, seen, patterns)
    amounts = _fit_patterns(changes, seen, patterns, weights)
    in_first = _fit_patterns(changes, seen, patterns, weights * in_first_half)
    in_second = _fit_patterns(changes, seen, patterns, weights * ~in_first_half)
    # The true light cancels between the halves. Half of what remains is as large as the whole fit's error.
    errors = (in_first - in_second) / 2
    background_changes, agreed_gain_changes = _keep_agreed(amounts.T, errors.T)

    unexplained = (changes - np.einsum("tp,ps->ts", amounts, patterns)) * seen
    # With the roots of the weights, plain sums of squares are weighted as they were in the fit.
    roots = np.sqrt(weights)
    unexplained_squares = np.reshape(unexplained * roots, squares.shape)
    gain_changes = keep_even(agreed_gain_changes, amounts[:, 1], patterns[1] * roots, unexplained_squares)
    offsets = spread * background_changes - background * gain_changes
    lights = np.column_stack([offsets, 1 + gain_changes]).astype(np.float32)
    return FittedLights(lights, split_into_octaves(agreed_gain_changes))


def _around_strongest_contrast(binned_baseline: Array) -> Mask:
    """Mark the squares around the place where the binned baseline has the most contrast.

    If that is the only cell in the field, its activity would pass for a change of the gain in both halves.
    """
    contrast_by_slice = np.square(binned_baseline - np.median(binned_baseline))
    contrast = contrast_by_slice.reshape(-1, *binned_baseline.shape[-2:]).sum(axis=0)
    # In a small picture the reach is shorter, so that most squares remain.
    reach = min(_LEFT_OUT_REACH, min(contrast.shape) / 4)
    row, column = np.unravel_index(ndimage.gaussian_filter(contrast, reach / 2).argmax(), contrast.shape)
    rows, columns = np.indices(contrast.shape)
    return np.broadcast_to(np.hypot(rows - row, columns - column) <= reach, binned_baseline.shape)


def _weigh_quiet_squares(changes: Array, seen: Mask, patterns: Array) -> Array:
    """Weigh each square by the inverse of the variance that the light does not explain in it."""
    is_ever_seen = seen.any(axis=0)
    weights = is_ever_seen.astype(float)
    for _ in range(_ROUNDS):
        explained = np.einsum("tp,ps->ts", _fit_patterns(changes, seen, patterns, weights), patterns)
        variances = np.square(changes - explained).sum(axis=0, where=seen) / np.maximum(seen.sum(axis=0), 1)
        # Quiet squares all count alike, since the variance of a few frames is itself uncertain.
        least_variance = np.median(variances[is_ever_seen]) + _TINY_VARIANCE
        weights = is_ever_seen / np.maximum(variances, least_variance)
    return weights


def _fit_patterns(changes: Array, seen: Mask, patterns: Array, weights: Array) -> Array:
    """Return how much of each pattern is in each frame's changes, in the shape (frames, patterns).

    The fit is by weighted least squares, in the squares that the frame shows.
    """
    # These are the normal equations, in which t counts frames, s squares, and p and q patterns.
    matrices = np.einsum("ts,pqs->tpq", seen, patterns[:, None] * patterns * weights)
    right_sides = np.einsum("ts,ps->tp", changes, patterns * weights)
    # A flat baseline, or a frame that shows nothing, makes a matrix singular.
    return np.einsum("tpq,tq->tp", np.linalg.pinv(matrices, rcond=1e-9), right_sides)


def _keep_agreed(courses: Array, errors: Array) -> Array:
    """Denoise each pattern's course in time, and shrink it towards zero as far as the two halves disagree.

    `errors` is half the difference between the halves' courses. Both arrays have a row for each pattern.
    """
    # The steps of the errors show their noise, without the slow activity that is in them too.
    # A step holds the noise of two frames, which makes it √2 times as large.
    deviations = np.diff(errors).std(axis=1, keepdims=True) / 2**0.5 + _TINY_DEVIATION
    denoised, _ = denoise_courses(courses / deviations)
    denoised_errors, _ = denoise_courses(errors / deviations)
    variances = denoised.var(axis=1, keepdims=True) + _TINY_VARIANCE
    error_share = denoised_errors.var(axis=1, keepdims=True) / variances
    kept_share = np.maximum(1 - (_LEAST_AGREEMENT * error_share) ** 2, 0)
    return denoised * deviations * kept_share
