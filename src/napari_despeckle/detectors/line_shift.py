"""Shifted lines: a scanner that records in both directions is out of phase, so that edges look like combs.

A specimen does not zigzag in step with the rows. So the fault is found by correlating each row with the
mean of the two beside it, in which a slanting structure cancels. An error of phase moves the even and the
odd rows in opposite directions, so each is moved back by half.
"""

import numpy as np
from scipy import fft, ndimage

from .._arrays import Array
from .planes import Planes

#: The largest shift between the even and the odd rows that is sought, in pixels.
_LARGEST_SHIFT = 16
#: A shift of fewer pixels than this does no harm, and is not reported.
_LEAST_SHIFT = 0.4
#: The rows must agree on the shift by this many standard errors.
_LEAST_SCORE = 5.0
#: The rows are compared by their slopes, over a Gaussian of this many pixels.
_SLOPE_BLUR = 1.5
#: The correlation is interpolated to this many steps per pixel.
_STEPS_PER_PIXEL = 20
#: A move within this many pixels of a whole number is rounded, which leaves the noise as it is.
_WHOLE_PIXEL_TOLERANCE = 0.12
#: Other moves are interpolated by a Lanczos kernel that reaches this many pixels.
_LANCZOS_REACH = 6


def find_line_shift(planes: Planes) -> float:
    """Return how many pixels the odd rows lie to the right of the even rows, or zero if they are in line."""
    length = planes.values.shape[2]
    cross_spectra = _cross_spectra(planes)
    fine_length = _STEPS_PER_PIXEL * length
    correlation = fft.irfft(cross_spectra.sum(axis=0, dtype=complex), fine_length)
    reach = _STEPS_PER_PIXEL * int(np.minimum(_LARGEST_SHIFT, length // 8))
    steps = np.arange(-reach, reach + 1)
    best_step = steps[np.argmax(correlation[steps])]
    shift = float(best_step / _STEPS_PER_PIXEL)
    if abs(shift) < _LEAST_SHIFT or abs(best_step) == reach:
        return 0.0

    # A row's vote is how much better it fits at the shift than at the opposite shift.
    frequencies = 2 * np.pi * fft.rfftfreq(length)
    votes = -np.sum(cross_spectra.imag * np.sin(frequencies * shift), axis=1)
    # Two rows share each comparison, which doubles the variance of the sum. Signs keep bright rows in check.
    score = np.sign(votes).sum() / np.sqrt(2 * max(int(np.count_nonzero(votes)), 1))
    weighted_score = votes.sum() / max(np.sqrt(2 * np.sum(np.square(votes))), 1e-300)
    return shift if max(score, weighted_score) > _LEAST_SCORE else 0.0


def mend_line_shift(values: Array, shift: float, first_row: int) -> None:
    """Bring the rows of a block in line. Its top row is a frame's `first_row`. Overwrites `values`."""
    first_even = first_row % 2
    values[first_even::2] = _move_right(values[first_even::2], shift / 2)
    values[1 - first_even :: 2] = _move_right(values[1 - first_even :: 2], -shift / 2)


def _cross_spectra(planes: Planes) -> Array:
    """Return the cross-spectrum of each row's slope with its neighbours', turned as if the row were odd."""
    length = planes.values.shape[2]
    slopes = np.diff(planes.values, axis=2)
    if not planes.inside.all():
        slopes *= planes.inside[..., 1:] & planes.inside[..., :-1]
    # The scale keeps the products within the range of float32.
    slopes /= max(np.abs(slopes).max(), 1e-30)
    spectra = fft.rfft(slopes, length, axis=2)
    cross_spectra = spectra[:, 1:-1] * (spectra[:, :-2] + spectra[:, 2:]).conj()
    # The first of these rows is row 1, so every second one after it is even.
    cross_spectra.imag[:, 1::2] *= -1
    cross_spectra *= np.exp(-np.square(2 * np.pi * fft.rfftfreq(length) * _SLOPE_BLUR)).astype(np.float32)
    return cross_spectra.reshape(-1, cross_spectra.shape[2])


def _move_right(rows: Array, distance: float) -> Array:
    """Return rows moved to the right by a number of pixels. Their ends are mirrored."""
    reach = int(abs(distance)) + _LANCZOS_REACH + 1
    taps = np.arange(-reach, reach + 1)
    if abs(distance - round(distance)) <= _WHOLE_PIXEL_TOLERANCE:
        kernel = np.where(taps == round(distance), 1.0, 0.0)
    else:
        offsets = taps - distance
        window = np.where(np.abs(offsets) < _LANCZOS_REACH, np.sinc(offsets / _LANCZOS_REACH), 0)
        kernel = np.sinc(offsets) * window
    return ndimage.convolve1d(rows, kernel / kernel.sum(), axis=1, mode="mirror")
