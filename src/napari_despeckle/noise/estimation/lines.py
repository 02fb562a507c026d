"""The measurement of noise in signals and thin strips, which are too narrow for the network.

The noise is taken to be white, and is measured from second differences in short segments of the lines.
"""

from collections.abc import Sequence

import numpy as np

from ..._arrays import Array, Mask
from ..model import MODELS, Noise
from .law import apply_skew

#: The length of a segment, in pixels. It is short, so that the truth is nearly even along a segment.
_SEGMENT_LENGTH = 16
#: A second difference has 1 + 4 + 1 times the variance of white noise.
_SECOND_DIFFERENCE_VARIANCE = 6
#: A deviation below this share of the range of the values is rounding, and not noise.
_LEAST_NOISE = 1e-4
#: The likeliest model stays unless its levels scatter more than this many times as much as another's.
_CLEARLY_WORSE = 1.1
#: The median of the deviations of such short segments is this share of the true deviation.
_MEDIAN_SHORTFALL = 0.95
#: The skewness of n samples can be off by this number over √n by chance, which is two standard errors.
_CHANCE_SKEW = 5


def measure_along_lines(frames: Sequence[Array], masks: Sequence[Mask], model: str | None) -> Noise | None:
    """Measure white noise along the longer axis of 2-D frames, or return None if they show no noise.

    The model is chosen too, unless `model` names one.
    """
    segments = np.concatenate([_cut_segments(frame, mask) for frame, mask in zip(frames, masks, strict=True)])
    deviations = np.sqrt(np.square(np.diff(segments, 2)).mean(axis=1) / _SECOND_DIFFERENCE_VARIANCE)
    if not len(deviations) or np.median(deviations) <= _LEAST_NOISE * np.ptp(segments):
        return None
    is_noisy = deviations > 0
    segments = segments[is_noisy]
    deviations = deviations[is_noisy]
    if model:
        return _fit_steadiest_model(segments, deviations, [model])
    noise = _fit_steadiest_model(segments, deviations, rank_models(segments))
    return apply_skew(noise, _median_skew(segments))


def rank_models(samples: Array) -> tuple[str, ...]:
    """Return the possible models, the likeliest first, for rows that each hold noise on an even truth.

    A lean towards bright outliers shows linear speckle.
    """
    if not samples.size:
        return ("additive",)
    samples = samples.astype(float)
    means = samples.mean(axis=1)
    if means.min() <= 0:
        return ("additive",)
    # The skewness of linear speckle is at least its relative deviation, and that of Gaussian noise is zero.
    relative_deviation = np.median(samples.std(axis=1) / means)
    if _median_skew(samples) > relative_deviation / 2 + samples.size**-0.5 * _CHANCE_SKEW:
        return ("multiplicative", "loupas", "additive")
    return ("additive", "loupas", "multiplicative")


def _cut_segments(frame: Array, mask: Mask) -> Array:
    """Cut the lines along a frame's longer axis into segments, and return those wholly inside, as rows."""
    if frame.shape[0] > frame.shape[1]:
        frame = frame.T
        mask = mask.T
    length = frame.shape[1] // _SEGMENT_LENGTH * _SEGMENT_LENGTH
    is_inside = mask[:, :length].reshape(-1, _SEGMENT_LENGTH).all(axis=1)
    return frame[:, :length].reshape(-1, _SEGMENT_LENGTH)[is_inside].astype(float)


def _fit_steadiest_model(segments: Array, deviations: Array, models: Sequence[str]) -> Noise:
    """Return the noise of the model whose level scatters least among the segments, favouring the first."""
    means = np.maximum(np.abs(segments.mean(axis=1)), 1e-300)
    median_log_levels = []
    scatters = []
    for index, model in enumerate(models):
        log_levels = np.log(deviations / means ** MODELS[model])
        median = np.median(log_levels)
        handicap = 1 if index == 0 else _CLEARLY_WORSE
        median_log_levels.append(median)
        scatters.append(np.abs(log_levels - median).mean() * handicap)
    best = int(np.argmin(scatters))
    return Noise(models[best], float(np.exp(median_log_levels[best])) / _MEDIAN_SHORTFALL)


def _median_skew(samples: Array) -> float:
    """Return the median of the skewnesses of the rows of `samples`."""
    centred = samples - samples.mean(axis=1, keepdims=True)
    return float(np.median(np.mean(centred**3, axis=1) / np.maximum(centred.var(axis=1), 1e-300) ** 1.5))
