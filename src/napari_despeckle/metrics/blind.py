"""These metrics need no clean picture, so they can be taken on real scans."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from .._arrays import Array, Mask
from .samples import finite_values, mask_and_pictures, paired_values, quotient

#: The largest number of bins in the histograms of `gcnr`.
_MOST_BINS = 256
#: The deviation, in pixels, of the blur that keeps `edge_preservation` from taking speckle for edges.
_EDGE_BLUR = 2
#: For `edge_preservation`, the pixels whose steepness reaches this quantile are edges.
_EDGE_QUANTILE = 0.9
#: The deviation, in pixels, of the blur that leaves only the coarse structure for `residual_structure`.
_STRUCTURE_BLUR = 5


def mean(image: ArrayLike, region: ArrayLike | None = None) -> float:
    """Return the mean brightness.

    Parameters
    ----------
    image
        A grey picture.
    region
        A boolean array of the pixels to use, or None for all.

    Returns
    -------
    float
        The mean, in the picture's units.

    Examples
    --------
    >>> import numpy as np
    >>> image = np.array([[1, 2], [30, 50]])
    >>> nd.metrics.mean(image, image > 10)
    40.0
    """
    return float(finite_values(region, image).mean())


def enl(image: ArrayLike, region: ArrayLike | None = None) -> float:
    """Return the equivalent number of looks, mean²/variance. In a uniform region, higher is smoother.

    Parameters
    ----------
    image
        A grey picture.
    region
        A boolean array of the pixels to use, or None for all.

    Returns
    -------
    float
        The number of looks, which is infinite for a flat region.

    Examples
    --------
    >>> nd.metrics.enl([[8, 12], [12, 8]])
    25.0
    """
    values = finite_values(region, image)
    return quotient(values.mean() ** 2, values.var())


def speckle_index(image: ArrayLike, region: ArrayLike | None = None) -> float:
    """Return the standard deviation over the absolute mean. In a uniform region, lower is smoother.

    Parameters
    ----------
    image
        A grey picture.
    region
        A boolean array of the pixels to use, or None for all.

    Returns
    -------
    float
        The index, which is zero for a flat region.

    Examples
    --------
    >>> nd.metrics.speckle_index([[8, 12], [12, 8]])
    0.2
    """
    values = finite_values(region, image)
    return quotient(values.std(), abs(values.mean()))


def cnr(image: ArrayLike, target: ArrayLike, background: ArrayLike) -> float:
    """Return the contrast-to-noise ratio, |mean₁ − mean₂|/√(variance₁ + variance₂).

    Parameters
    ----------
    image
        A grey picture.
    target, background
        Boolean arrays that mark the two regions.

    Returns
    -------
    float
        The ratio. Higher means that the regions are easier to tell apart.

    Examples
    --------
    >>> import numpy as np
    >>> image = np.array([[7, 13, 7, 13], [16, 24, 16, 24]])
    >>> top = np.array([[True] * 4, [False] * 4])
    >>> nd.metrics.cnr(image, top, ~top)
    2.0
    """
    target_values = finite_values(target, image)
    background_values = finite_values(background, image)
    contrast = abs(target_values.mean() - background_values.mean())
    return quotient(contrast, np.sqrt(target_values.var() + background_values.var()))


def _histogram_shares(values: Array, edges: Array) -> Array:
    """Return the share of the values in each bin: below the first edge, between edges, and from the last."""
    bin_numbers = edges.searchsorted(values, side="right")
    return np.bincount(bin_numbers, minlength=len(edges) + 1) / values.size


def gcnr(image: ArrayLike, target: ArrayLike, background: ArrayLike) -> float:
    """Return the generalised CNR, which is one minus the overlap of the two regions' histograms.

    The bins lie at quantiles of the values, so no change of the grey map alters the metric.
    There are √n bins, at most 256, where the smaller region has n pixels.

    Parameters
    ----------
    image
        A grey picture.
    target, background
        Boolean arrays that mark the two regions.

    Returns
    -------
    float
        A value from 0 for regions with the same values to 1 for regions that share none.

    Examples
    --------
    >>> import numpy as np
    >>> image = np.array([[1, 2, 3, 4], [5, 6, 7, 8]])
    >>> top = np.array([[True] * 4, [False] * 4])
    >>> nd.metrics.gcnr(image, top, ~top)
    1.0
    """
    target_values = finite_values(target, image)
    background_values = finite_values(background, image)
    smaller_size = min(target_values.size, background_values.size)
    bin_count = int(np.clip(np.sqrt(smaller_size), 2, _MOST_BINS))
    # Each region gives half of the edges, so both regions are resolved however unequal their spreads are.
    quantiles = np.linspace(0, 1, bin_count // 2 + 1)
    target_edges = np.quantile(target_values, quantiles, method="nearest")
    background_edges = np.quantile(background_values, quantiles, method="nearest")
    edges = np.union1d(target_edges, background_edges)
    overlap = np.minimum(_histogram_shares(target_values, edges), _histogram_shares(background_values, edges))
    return float(1 - overlap.sum())


def _blur_inside(picture: Array, inside: Mask, sigma: float) -> Array:
    """Blur a picture by a Gaussian of `sigma` pixels, using only the pixels of the mask `inside`."""
    weights = ndimage.gaussian_filter(inside.astype(float), sigma)
    return ndimage.gaussian_filter(np.where(inside, picture, 0), sigma) / np.maximum(weights, 1e-12)


def _blurred_gradients(picture: Array, inside: Mask) -> Array:
    """Return the blurred picture's gradient at each pixel of the mask, with the shape (axes, pixels).

    An axis that is only one pixel long has no gradient, and is left out.
    """
    blurred = _blur_inside(picture, inside, _EDGE_BLUR)
    axes = [axis for axis, length in enumerate(picture.shape) if length > 1]
    return np.array([np.gradient(blurred, axis=axis)[inside] for axis in axes])


def edge_preservation(source: ArrayLike, result: ArrayLike, region: ArrayLike | None = None) -> float:
    """Return how much of their slope the source's edges keep: 1 for all, 0 for none.

    Both pictures are blurred by σ = 2 pixels, and the edges are the steepest tenth of the region.
    The metric tells how much two equally smooth results blur edges. It cannot rank results on its own,
    since doing nothing scores best.

    Parameters
    ----------
    source, result
        The picture before and after despeckling.
    region
        A boolean array of the pixels to use, or None for all.

    Returns
    -------
    float
        The share of the slope, or NaN if the source has no edges.

    Examples
    --------
    >>> import numpy as np
    >>> step = np.tile(np.repeat([0.0, 100.0], 16), (32, 1))
    >>> round(nd.metrics.edge_preservation(step, step / 2), 2)
    0.5
    """
    inside, (source_picture, result_picture) = mask_and_pictures(region, source, result)
    if inside.size == 1:
        return np.nan
    source_gradients = _blurred_gradients(source_picture, inside)
    result_gradients = _blurred_gradients(result_picture, inside)
    steepness = np.square(source_gradients).sum(axis=0)
    is_edge = steepness >= np.quantile(steepness, _EDGE_QUANTILE)
    # This is the factor by which the source's gradients best fit the result's, in the least-squares sense.
    return quotient((source_gradients * result_gradients)[:, is_edge].sum(), steepness[is_edge].sum())


def ratio_statistics(
    source: ArrayLike, result: ArrayLike, region: ArrayLike | None = None
) -> tuple[float, float]:
    """Return the mean and the variance of source/result, where the result is not zero.

    For linear data they should be 1 and the speckle's own variance, 1/looks.

    Parameters
    ----------
    source, result
        The picture before and after despeckling.
    region
        A boolean array of the pixels to use, or None for all.

    Returns
    -------
    mean, variance : float
        Both are NaN if the result is zero everywhere.

    Examples
    --------
    >>> nd.metrics.ratio_statistics([[5, 15], [15, 5]], [[10, 10], [10, 10]])
    (1.0, 0.25)
    """
    source_values, result_values = paired_values(region, source, result)
    is_nonzero = result_values != 0
    if not is_nonzero.any():
        return np.nan, np.nan
    ratios = source_values[is_nonzero] / result_values[is_nonzero]
    return float(ratios.mean()), float(ratios.var())


def residual_structure(source: ArrayLike, result: ArrayLike, region: ArrayLike | None = None) -> float:
    """Return the share of the source's coarse structure that went into the residual, from 0 to 1.

    That is the standard deviation of source − result over the source's, both blurred by σ = 5 pixels.
    It shows a shift of large areas' brightness. It cannot rank results: doing nothing scores best, and
    coarse speckle counts as structure, so a blur can beat the truth.

    Parameters
    ----------
    source, result
        The picture before and after despeckling.
    region
        A boolean array of the pixels to use, or None for all.

    Returns
    -------
    float
        The ratio of the two standard deviations.

    Examples
    --------
    >>> import numpy as np
    >>> step = np.tile(np.repeat([0.0, 100.0], 16), (32, 1))
    >>> round(nd.metrics.residual_structure(step, 0.9 * step), 2)
    0.1
    """
    inside, (source_picture, result_picture) = mask_and_pictures(region, source, result)
    residual = np.subtract(source_picture, result_picture, out=np.zeros_like(source_picture), where=inside)
    coarse_residual = _blur_inside(residual, inside, _STRUCTURE_BLUR)[inside]
    coarse_source = _blur_inside(source_picture, inside, _STRUCTURE_BLUR)[inside]
    return quotient(coarse_residual.std(), coarse_source.std())
