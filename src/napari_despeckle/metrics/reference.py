"""These metrics compare a picture with the truth, so they need a simulation or a clean reference."""

import numpy as np
from numpy.typing import ArrayLike

from .samples import finite_values, mask_and_pictures, paired_values, quotient

#: The height and width, in pixels, of the window that scikit-image's structural similarity uses.
_SSIM_WINDOW = 7


def _decibels(signal_power: float, error_power: float) -> float:
    """Return the ratio of two powers in decibels. It is infinite if only one of the powers is zero."""
    with np.errstate(divide="ignore"):
        return float(10 * np.log10(quotient(signal_power, error_power)))


def _resolve_data_range(clean: ArrayLike, data_range: float | None) -> float:
    """Return `data_range` after checking it, or its default: 255 for an 8-bit truth, or the truth's span."""
    if data_range is not None:
        if not data_range > 0:
            raise ValueError(f"data_range must be a positive number, not {data_range!r}")
        return data_range
    if np.asarray(clean).dtype == np.uint8:
        return 255.0
    return float(np.ptp(finite_values(None, clean)))


def psnr(
    clean: ArrayLike, image: ArrayLike, region: ArrayLike | None = None, *, data_range: float | None = None
) -> float:
    """Return the peak signal-to-noise ratio, 10·log₁₀(data_range²/mean squared error), in decibels.

    Parameters
    ----------
    clean, image
        The truth, and the picture to judge.
    region
        A boolean array of the pixels to use, or None for all.
    data_range
        The span of possible values. By default 255 for an 8-bit truth, and else the span of its values.

    Returns
    -------
    float
        The ratio in decibels. Higher is better.

    Examples
    --------
    >>> nd.metrics.psnr([0, 100], [1, 99])
    40.0
    """
    truth, values = paired_values(region, clean, image)
    peak = _resolve_data_range(clean, data_range)
    return _decibels(peak**2, np.square(values - truth).mean())


def snr(clean: ArrayLike, image: ArrayLike, region: ArrayLike | None = None) -> float:
    """Return the signal-to-noise ratio, 10·log₁₀(variance of the truth/mean squared error), in decibels.

    Parameters
    ----------
    clean, image
        The truth, and the picture to judge.
    region
        A boolean array of the pixels to use, or None for all.

    Returns
    -------
    float
        The ratio in decibels. Higher is better.

    Examples
    --------
    >>> nd.metrics.snr([0, 20], [1, 19])
    20.0
    """
    truth, values = paired_values(region, clean, image)
    return _decibels(truth.var(), np.square(values - truth).mean())


def relative_error(clean: ArrayLike, image: ArrayLike, region: ArrayLike | None = None) -> float:
    """Return the relative error, ‖image − clean‖/‖clean‖.

    The ratio is not squared. Prakit's thesis (2015), from which `weberized_tv` comes, reports its square.

    Parameters
    ----------
    clean, image
        The truth, and the picture to judge.
    region
        A boolean array of the pixels to use, or None for all.

    Returns
    -------
    float
        The ratio of the two Euclidean norms. Lower is better.

    Examples
    --------
    >>> nd.metrics.relative_error([3, 4], [3, 5])
    0.2
    """
    truth, values = paired_values(region, clean, image)
    return quotient(float(np.linalg.norm(values - truth)), float(np.linalg.norm(truth)))


def ssim(
    clean: ArrayLike, image: ArrayLike, region: ArrayLike | None = None, *, data_range: float | None = None
) -> float:
    """Return the region's mean of scikit-image's structural similarity.

    Parameters
    ----------
    clean, image
        The truth, and the picture to judge.
    region
        A boolean array of the pixels to use, or None for all.
    data_range
        The span of possible values. By default 255 for an 8-bit truth, and else the span of its values.

    Returns
    -------
    float
        The similarity, at most 1. It is NaN if the picture is flat, or smaller than the window of 7 pixels.

    Examples
    --------
    >>> import numpy as np
    >>> ramp = np.arange(100.0).reshape(10, 10)
    >>> round(nd.metrics.ssim(ramp, ramp), 2)
    1.0
    """
    from skimage.metrics import structural_similarity

    inside, (truth, picture) = mask_and_pictures(region, clean, image)
    span = _resolve_data_range(clean, data_range)
    if span == 0 or min(inside.shape) < _SSIM_WINDOW:
        return np.nan
    # A NaN would spread through the windows, so both pictures get the same constant in every gap.
    is_finite = np.isfinite(truth) & np.isfinite(picture)
    filling = truth[inside].mean()
    filled_truth = np.where(is_finite, truth, filling)
    filled_picture = np.where(is_finite, picture, filling)
    _, similarity_map = structural_similarity(filled_truth, filled_picture, data_range=span, full=True)
    return float(similarity_map[inside].mean())
