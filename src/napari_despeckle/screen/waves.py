"""The recognition of data that are a wave and not a brightness: raw ultrasound lines (RF), or I and Q.

Such data swing about zero, so smoothing leaves nothing of them.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from .._arrays import Array

#: Only a square with a side of this many pixels, in the middle of a frame, is examined.
_SAMPLE_SIDE = 256
#: A wave averages to nearly zero over a block that is this many pixels long.
_BLOCK_LENGTH = 16
#: With fewer blocks than this, or fewer along a line, a wave cannot be told.
_FEWEST_BLOCKS = 4
#: The blocks' means hold less than this share of a wave's power. They hold most of a picture's power.
_SLOW_SHARE = 0.1
#: Half a period on, an echo's correlation with itself is below this.
_OPPOSITE_CORRELATION = -0.3
#: A few periods on, an echo's correlation with itself is smaller than this. A grating's stays high.
_FADED_CORRELATION = 0.25
#: The powers of I and Q differ by less than this factor.
_POWER_RATIO = 2
#: The correlation between the signs of I and Q is smaller than this.
_SIGN_CORRELATION = 0.2

#: The warning for raw ultrasound lines, which takes the axis along which the lines run.
_RADIO_FREQUENCY_WARNING = (
    "The values swing to either side of their mean, as raw ultrasound lines (RF) do, and smoothing cancels "
    "them. Despeckle their envelope instead: abs(scipy.signal.hilbert(lines - lines.mean(), axis={}))."
)
#: The warning for I and Q, which takes the word for what holds the two.
_QUADRATURE_WARNING = (
    "Two {} swing about zero, as the I and Q of a radar or an ultrasound scanner do, and smoothing "
    "cancels them. Despeckle their amplitude instead: numpy.hypot(i, q)."
)


def write_wave_warning(channels: Sequence[Sequence[Array]]) -> str:
    """Return a warning if the data are a wave, or else an empty text.

    `channels` holds, for each channel, the finite planes of some frames.
    """
    samples = [_cut_sample(planes[len(planes) // 2]) for planes in channels]
    for sample in samples:
        for axis in (-2, -1):
            if _is_radio_frequency(np.moveaxis(sample, axis, -1)):
                return _RADIO_FREQUENCY_WARNING.format(axis)
    if any(_are_i_and_q(first, second) for first, second in pairwise(samples)):
        return _QUADRATURE_WARNING.format("bands")
    if len(channels) == 1 and len(channels[0]) == 2:
        first, second = channels[0]
        if _are_i_and_q(_cut_sample(first), _cut_sample(second)):
            return _QUADRATURE_WARNING.format("frames")
    return ""


def _cut_sample(plane: Array) -> Array:
    """Return the square in the middle of a plane, or of a volume's middle slice, in double precision."""
    middle_slice = plane[tuple(size // 2 for size in plane.shape[:-2])]
    box = tuple(
        slice(max(size - _SAMPLE_SIDE, 0) // 2, (size + _SAMPLE_SIDE) // 2) for size in middle_slice.shape
    )
    return middle_slice[box].astype(float)


def _swings_about_zero(sample: Array, block_height: int) -> bool:
    """Say whether a sample averages to nearly zero in its blocks, which are `block_height` rows high."""
    blocks_down = len(sample) // block_height
    blocks_across = sample.shape[1] // _BLOCK_LENGTH
    if blocks_down * blocks_across < _FEWEST_BLOCKS:
        return False
    cropped = sample[: blocks_down * block_height, : blocks_across * _BLOCK_LENGTH]
    blocks = cropped.reshape(blocks_down, block_height, blocks_across, _BLOCK_LENGTH)
    return bool(np.mean(blocks.mean(axis=(1, 3)) ** 2) < _SLOW_SHARE * np.mean(blocks**2))


def _is_radio_frequency(lines: Array) -> bool:
    """Say whether the rows of a sample are raw echoes, which oscillate in short bursts."""
    # A digitiser may have added an offset.
    lines = lines - lines.mean()
    length = lines.shape[1]
    if length < _FEWEST_BLOCKS * _BLOCK_LENGTH or not _swings_about_zero(lines, block_height=1):
        return False
    autocovariance = np.fft.irfft(np.mean(np.abs(np.fft.rfft(lines, 2 * length)) ** 2, axis=0))
    near_correlations = autocovariance[1:_BLOCK_LENGTH] / autocovariance[0]
    far_correlations = autocovariance[2 * _BLOCK_LENGTH : 3 * _BLOCK_LENGTH] / autocovariance[0]
    # Sharpened noise is opposite to itself at the next pixel too, but it is so in every direction.
    next_line_correlation = np.mean(lines[1:] * lines[:-1]) / np.mean(lines**2) if len(lines) > 1 else 0
    return bool(
        near_correlations.min() < _OPPOSITE_CORRELATION
        and next_line_correlation > _OPPOSITE_CORRELATION
        and np.abs(far_correlations).max() < _FADED_CORRELATION
    )


def _are_i_and_q(i: Array, q: Array) -> bool:
    """Say whether two samples both swing about zero, have like power, and have unrelated signs."""
    if not (_swings_about_zero(i, _BLOCK_LENGTH) and _swings_about_zero(q, _BLOCK_LENGTH)):
        return False
    powers = np.mean(i**2), np.mean(q**2)
    has_like_power = max(powers) < _POWER_RATIO * min(powers)
    return bool(has_like_power and abs(np.mean(np.sign(i * q))) < _SIGN_CORRELATION)
