"""The standard error of a region's mean follows from the level and the grain of the source's noise."""

import math
import warnings

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, Mask
from ..noise import Noise
from ..noise.stabiliser import Brightness
from ..noise.sums import TOO_BRIGHT_TO_MEASURE, MeanError, describe_region_noise
from ..pipeline.api import estimate_noise
from .samples import mask_and_pictures


def standard_error(
    source: ArrayLike,
    region: ArrayLike | None = None,
    background: ArrayLike | None = None,
    *,
    noise: Noise | None = None,
) -> float:
    """Return how much a region's mean would vary if the same thing were scanned again with new noise.

    Neighbouring pixels share their speckle, so this is often several times the usual σ/√n. Give the source
    and never a result: despeckling adds no information, so a result's mean has the error of its source's.

    Parameters
    ----------
    source
        One grey picture that has not been despeckled.
    region
        A boolean array of the pixels to use, or None for all.
    background
        A boolean array of a second region. If it is given, the error is that of the contrast, which is the
        region's mean minus the background's.
    noise
        Measured in the whole picture unless given. If it is measured, and a region is far brighter than
        nearly all other pixels, a warning says that the error is unsure.

    Returns
    -------
    float
        The standard error, in the picture's units. It is NaN if no noise is found.

    Examples
    --------
    >>> import numpy as np
    >>> speckle = nd.Noise("additive", 10, grain=4)
    >>> scan = nd.add_noise(np.full((50, 50), 100), speckle, seed=0)
    >>> print(f"{nd.metrics.standard_error(scan, noise=speckle):.1f} and not {scan.std() / 50:.1f}")
    0.8 and not 0.2
    """
    if np.ndim(source) != 2:
        raise ValueError(f"source must be one grey picture, but its shape is {np.shape(source)}")
    region_mask, (picture,) = mask_and_pictures(region, source)
    masks = [region_mask]
    if background is not None:
        background_mask, _ = mask_and_pictures(background, source)
        masks.append(background_mask)
    if noise is None:
        noise = estimate_noise(source)
        if noise.sigma:
            _warn_if_too_bright(picture, masks)
    if noise.parts:
        raise ValueError("the panes of this screen each have their own noise; pass one of noise.parts")
    if not noise.sigma:
        return math.nan
    errors = []
    for mask in masks:
        # A point is a slice, a row and a column, so the picture counts as a stack of one slice.
        points = np.argwhere(mask[None])
        errors.append(MeanError(describe_region_noise(picture[mask], points, noise, picture.shape)))
    return errors[0].of_mean if background is None else errors[0].of_difference(errors[1])


def _warn_if_too_bright(picture: Array, masks: list[Mask]) -> None:
    """Warn if any of the regions is brighter than any brightness at which the noise could be measured."""
    brightness = Brightness.from_samples([picture[np.isfinite(picture)]])
    if any(picture[mask].mean() > brightness.highest_measurable for mask in masks):
        message = (
            f"The standard error of this bright region is unsure. {TOO_BRIGHT_TO_MEASURE} "
            "State the detector's noise with noise=, or take the error from repeated frames."
        )
        warnings.warn(message, UserWarning, stacklevel=3)
