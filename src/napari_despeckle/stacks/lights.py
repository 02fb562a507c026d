"""Follows bleaching, flicker and flashes: the offset and the gain that take the baseline to each frame."""

import numpy as np

from .._arrays import Array
from .baseline import Baseline
from .courses import denoise_courses
from .frames import bin_frames
from .shifting import shift_by_whole_pixels

#: Lights are fitted to the means of squares of this many pixels along each side.
_SQUARE = 4
#: The fit is made this many times, each time with less weight on the squares that it fits badly.
_ROUNDS = 3


def fit_lights(frames: Array, masks: Array, baseline: Baseline) -> Array:
    """Return each frame's offset and gain, in the shape (frames, 2).

    All cells share a frame's light, so whatever gets into it by mistake would make them seem to act together.
    Therefore squares with activity of their own count less, and the lights are denoised over time.
    """
    squares = []
    in_view = []
    for frame, mask, shift in zip(frames, masks, baseline.shifts, strict=True):
        squares.append(bin_frames(shift_by_whole_pixels(frame, -shift), _SQUARE).ravel())
        in_view.append(bin_frames(shift_by_whole_pixels(mask, -shift), _SQUARE).ravel() > 0.75)
    resting = bin_frames(baseline.picture, _SQUARE).ravel().astype(float)
    seen = np.array(in_view)
    if not seen.any():
        return np.tile(np.array([0, 1], np.float32), (len(frames), 1))
    # Working in this unit keeps the squares within float32's range.
    unit = resting.std() or 1.0
    changes = ((np.array(squares) - resting) / unit * seen).astype(np.float32)
    frame_counts = np.maximum(seen.sum(axis=0), 1)

    weights = seen.any(axis=0).astype(float)
    for _ in range(_ROUNDS):
        level = np.average(resting, weights=weights)
        patterns = np.array([np.ones_like(resting), (resting - level) / unit])
        amounts, precisions = _fit_patterns(changes, seen, patterns, weights)
        misfit = (changes - np.einsum("tp,ps->ts", amounts, patterns)) * seen
        variances = np.square(misfit).sum(axis=0) / frame_counts
        # Quiet squares all count alike, since the variance of a few frames is itself uncertain.
        least_variance = np.median(variances[seen.any(axis=0)]) + 1e-12
        weights = seen.any(axis=0) / np.maximum(variances, least_variance)
    amounts, precisions = _fit_patterns(changes, seen, patterns, weights)

    # Each frame's error follows its own noise, which falls as the light does.
    frame_variances = np.einsum("ts,s->t", np.square(misfit), weights) / np.maximum(seen.sum(axis=1), 1)
    errors = np.sqrt(np.median(frame_variances) / np.median(precisions, axis=0).clip(1e-12) + 1e-12)
    amounts = denoise_courses((amounts / errors).T)[0].T * errors
    gains = 1 + amounts[:, 1]
    offsets = unit * amounts[:, 0] - level * amounts[:, 1]
    return np.column_stack([offsets, gains]).astype(np.float32)


def _fit_patterns(changes: Array, seen: Array, patterns: Array, weights: Array) -> tuple[Array, Array]:
    """Fit two patterns to each frame's changes by weighted least squares, in the squares that it shows.

    Returns the amounts of the patterns and the inverses of their variances, both in the shape (frames, 2).
    """
    products = np.einsum("ts,pqs->tpq", seen, patterns[:, None] * patterns * weights)
    overlaps = np.einsum("ts,ps->tp", changes, patterns * weights)
    amounts = np.einsum("tpq,tq->tp", np.linalg.pinv(products, rcond=1e-9), overlaps)
    return amounts, np.diagonal(products, axis1=1, axis2=2)
