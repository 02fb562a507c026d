"""Follows bleaching, flicker and flashes: the offset and the gain that take the baseline to each frame.

All cells share a frame's light, so whatever gets into it by mistake makes them seem to act together. A true
change of the light shows everywhere, and a cell's activity in one place. So the light is fitted in two halves
of the picture, and kept only as far as they agree.
"""

import numpy as np
from scipy import ndimage

from .._arrays import Array, Mask
from ..solvers.engine.runner import Runner
from ..solvers.recordings.courses import denoise_courses
from .baseline import Baseline
from .frames import bin_frames
from .shifting import shift_by_whole_pixels

#: Lights are fitted to the means of squares of this many pixels along each side.
_SQUARE = 4
#: The picture is halved like a chessboard, into black and white, with this many tiles along each side.
_CHESSBOARD = 4
#: The fit is made this many times, each time with less weight on the squares that it fits badly.
_ROUNDS = 2
#: A change of the light is kept only if its variance is over this many times that of the halves' error.
_LEAST_AGREEMENT = 5.0
#: This many squares around the strongest contrast are left out of the fit.
_LEFT_OUT_REACH = 4


def fit_lights(frames: Array, masks: Array, baseline: Baseline, runner: Runner) -> Array:
    """Return each frame's offset and gain, in the shape (frames, 2)."""
    resting = bin_frames(baseline.picture, _SQUARE).astype(float)
    squares = np.empty((len(frames), *resting.shape), np.float32)
    in_view = np.empty(squares.shape, bool)

    def bin_aligned_frame(index: int) -> None:
        """Note the means of an aligned frame's squares, and which of them it shows."""
        shift = -baseline.shifts[index]
        squares[index] = bin_frames(shift_by_whole_pixels(frames[index], shift), _SQUARE)
        in_view[index] = bin_frames(shift_by_whole_pixels(masks[index], shift), _SQUARE) > 0.75

    runner.map(bin_aligned_frame, range(len(frames)))
    seen = in_view.reshape(len(frames), -1)
    if not seen.any():
        return np.tile(np.array([0, 1], np.float32), (len(frames), 1))
    away_from_brightest = seen & ~_around_strongest_contrast(resting).ravel()
    if away_from_brightest.any():
        seen = away_from_brightest
    rows, columns = (np.arange(size) * _CHESSBOARD // size for size in resting.shape[-2:])
    in_first_half = np.broadcast_to(np.add.outer(rows, columns) % 2 == 0, resting.shape).ravel()

    # A change of the light is a weighted sum of two patterns: an even one, and the baseline's contrast.
    level = resting.ravel()[seen.any(axis=0)].mean()
    unit = resting.std() or 1.0
    patterns = np.array([np.ones(resting.size), (resting.ravel() - level) / unit])
    changes = np.reshape((squares - resting) / unit, seen.shape) * seen
    weights = _weigh_quiet_squares(changes, seen, patterns)
    amounts = _fit_patterns(changes, seen, patterns, weights)
    in_first = _fit_patterns(changes, seen, patterns, weights * in_first_half)
    in_second = _fit_patterns(changes, seen, patterns, weights * ~in_first_half)
    even, contrast = _keep_agreed(amounts.T, (in_first - in_second).T / 2)
    return np.column_stack([unit * even - level * contrast, 1 + contrast]).astype(np.float32)


def _around_strongest_contrast(resting: Array) -> Mask:
    """Mark the squares around the place where the binned baseline has the most contrast.

    If that is the only cell in the field, its activity would pass for a change of the gain in both halves.
    """
    contrast = np.square(resting - np.median(resting)).reshape(-1, *resting.shape[-2:]).sum(axis=0)
    reach = min(_LEFT_OUT_REACH, min(contrast.shape) / 4)
    row, column = np.unravel_index(ndimage.gaussian_filter(contrast, reach / 2).argmax(), contrast.shape)
    rows, columns = np.indices(contrast.shape)
    return np.broadcast_to(np.hypot(rows - row, columns - column) <= reach, resting.shape)


def _weigh_quiet_squares(changes: Array, seen: Mask, patterns: Array) -> Array:
    """Weigh each square by the inverse of the variance that the light does not explain in it."""
    is_ever_seen = seen.any(axis=0)
    weights = is_ever_seen.astype(float)
    for _ in range(_ROUNDS):
        explained = np.einsum("tp,ps->ts", _fit_patterns(changes, seen, patterns, weights), patterns)
        variances = np.square(changes - explained).sum(axis=0, where=seen) / np.maximum(seen.sum(axis=0), 1)
        # Quiet squares all count alike, since the variance of a few frames is itself uncertain.
        least_variance = np.median(variances[is_ever_seen]) + 1e-12
        weights = is_ever_seen / np.maximum(variances, least_variance)
    return weights


def _fit_patterns(changes: Array, seen: Mask, patterns: Array, weights: Array) -> Array:
    """Fit two patterns to each frame's changes by weighted least squares, in the squares that it shows."""
    products = np.einsum("ts,pqs->tpq", seen, patterns[:, None] * patterns * weights)
    overlaps = np.einsum("ts,ps->tp", changes, patterns * weights)
    return np.einsum("tpq,tq->tp", np.linalg.pinv(products, rcond=1e-9), overlaps)


def _keep_agreed(courses: Array, errors: Array) -> Array:
    """Denoise the courses of the light, and shrink them as far as the halves' `errors` explain them."""
    # The steps of the errors show their noise, without the slow activity that is in them too.
    deviations = np.diff(errors).std(axis=1, keepdims=True) / 2**0.5 + 1e-9
    denoised, _ = denoise_courses(courses / deviations)
    denoised_errors, _ = denoise_courses(errors / deviations)
    error_share = denoised_errors.var(axis=1, keepdims=True) / (denoised.var(axis=1, keepdims=True) + 1e-12)
    return denoised * deviations * np.maximum(1 - (_LEAST_AGREEMENT * error_share) ** 2, 0)
