"""The simulation of speckle and shot noise on a clean picture."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, special

from .._arrays import Array
from .distributions import log_speckle_of
from .model import MODELS, Noise, grain_along, is_linear_speckle, require_grain_within
from .spectrum import FWHM_PER_DEVIATION

#: Beyond this many looks, speckle is so nearly Gaussian that one random field describes it.
_MOST_SUMMED_LOOKS = 8
#: Looks within this share of a whole number are simulated as that whole number.
_WHOLE_LOOKS_TOLERANCE = 0.005
#: The largest expected count for which numpy can draw a Poisson number.
_MOST_PHOTONS = 1e18
#: Squaring a field narrows its correlation by this factor. A field that is used without being squared needs
#: a beam that is narrower by the same factor, to have the same grain.
_UNSQUARED_BEAM_WIDTH = math.sqrt(0.5)
#: The beam's Gaussian is cut off at this many deviations from its centre.
_BEAM_REACH = 4


def add_noise(
    image: ArrayLike, noise: Noise, *, seed: int | None = None, dynamic_range: float | None = None
) -> Array:
    """Return a float32 copy of `image` with speckle.

    Grain is made as a beam makes it: random scatterers are blurred, and only then detected.

    Parameters
    ----------
    image
        The truth, in the units of the noise's model.
    noise
        A grain of one or two numbers acts on the last two axes, so frames are independent.
    seed
        The same seed gives the same speckle.
    dynamic_range
        If given, the result is log-compressed as on a scanner's display: this many decibels below the
        truth's maximum map to 0..255. Only for the three linear models.

    Returns
    -------
    array
        Float32, in the shape of `image`.

    Examples
    --------
    >>> import numpy as np
    >>> import napari_despeckle as nd
    >>> scan = nd.add_noise(np.full((128, 128), 100.0), nd.Noise("gamma", 0.5), seed=0)
    >>> print(f"{scan.std() / scan.mean():.1f}")
    0.5
    """
    if not isinstance(noise, Noise):
        raise TypeError(f'noise must be a Noise, such as Noise("gamma", 0.5), not {noise!r}')
    truth = _check_truth(image, noise)
    noisy = _draw_noisy_picture(np.random.default_rng(seed), truth, noise)
    if dynamic_range is not None:
        noisy = _log_compress(noisy, truth, noise, dynamic_range)
    return noisy.astype(np.float32)


def add_noise_in_colour(
    image: Array, rgb: bool, noise: Noise, seed: int | None, dynamic_range: float | None
) -> Array:
    """Add noise as `add_noise` does, to a picture whose last axis holds colours if `rgb` is true.

    Red, green and blue get the same speckle, so that grey stays grey. Transparency gets no speckle.
    """
    if not rgb:
        return add_noise(image, noise, seed=seed, dynamic_range=dynamic_range)
    if seed is None:
        seed = int(np.random.default_rng().integers(2**32))
    noisy = image.astype(np.float32)
    for colour in range(min(image.shape[-1], 3)):
        noisy[..., colour] = add_noise(image[..., colour], noise, seed=seed, dynamic_range=dynamic_range)
    return noisy


def _check_truth(image: ArrayLike, noise: Noise) -> Array:
    """Check that a clean picture can have this noise, and return a float32 copy of the picture."""
    truth = np.asarray(image)
    if truth.dtype.kind not in "biuf" or not truth.ndim:
        raise TypeError(f"image must be an array of real numbers, not {truth.ndim}-D {truth.dtype}")
    truth = truth.astype(np.float32)
    require_grain_within(noise, truth.shape[-_count_grain_axes(noise) :])
    needs_positive_values = MODELS[noise.model] > 0 and noise.model != "poisson"
    if needs_positive_values and (truth < 0).any():
        raise ValueError(f'the {noise.model} model needs an image without negative values; use "additive"')
    return truth


def _count_grain_axes(noise: Noise) -> int:
    """Return on how many of the last axes the grain acts: three for a grain of three numbers, or else two."""
    return max(len(noise.grain or ()), 2)


def _draw_noisy_picture(rng: np.random.Generator, truth: Array, noise: Noise) -> Array:
    """Draw one noisy version of the truth, by the formula of the noise's model."""
    if not noise.sigma:
        return truth
    if noise.model == "poisson":
        return _draw_counts(rng, truth, noise)
    if noise.model in ("gamma", "amplitude"):
        speckle = log_speckle_of(noise)
        detected = _draw_intensity(rng, truth.shape, noise, speckle.looks) ** speckle.scale
        mean_detected = math.exp(speckle.log_moment(speckle.scale))
        return truth * detected / mean_detected
    field = _draw_field(rng, truth.shape, noise, _UNSQUARED_BEAM_WIDTH)
    return truth + noise.sigma * truth ** MODELS[noise.model] * field


def _draw_counts(rng: np.random.Generator, truth: Array, noise: Noise) -> Array:
    """Draw a detector's counts: the offset, plus the gain times the photons, plus read noise.

    A grain stands for a lag in the detector, which spreads each error over the neighbouring pixels.
    """
    gain = noise.sigma**2
    expected_photons = (truth.astype(float) - noise.offset) / gain
    expected_photons = np.nan_to_num(expected_photons, posinf=0).clip(0, _MOST_PHOTONS)
    errors = gain * (rng.poisson(expected_photons) - expected_photons)
    errors += noise.read * rng.standard_normal(truth.shape)
    for axis, kernel in _beam_kernels(noise, truth.ndim, _UNSQUARED_BEAM_WIDTH):
        errors = ndimage.correlate1d(errors, kernel, axis, mode="wrap")
    return truth + errors


def _beam_kernels(noise: Noise, ndim: int, relative_width: float) -> Iterator[tuple[int, Array]]:
    """Yield each axis that has a grain, with a Gaussian kernel `relative_width` times as wide as the grain.

    The axes are counted from the end. The kernels keep the variance of white noise.
    """
    axis_count = min(ndim, _count_grain_axes(noise))
    for axis, grain in enumerate(grain_along(noise, axis_count), start=-axis_count):
        if grain:
            deviation = relative_width * grain / FWHM_PER_DEVIATION
            reach = math.ceil(_BEAM_REACH * deviation)
            kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / deviation) ** 2)
            yield axis, kernel / np.linalg.norm(kernel)


def _draw_field(
    rng: np.random.Generator, shape: tuple[int, ...], noise: Noise, relative_width: float = 1
) -> Array:
    """Draw Gaussian scatterers of variance one, blurred by a beam of `relative_width` times the grain."""
    field = rng.standard_normal(shape, np.float32)
    for axis, kernel in _beam_kernels(noise, len(shape), relative_width):
        reach = len(kernel) // 2
        # Extra scatterers beyond both ends keep the variance even, however short the axis is.
        extra_shape = list(field.shape)
        extra_shape[axis] = 2 * reach
        extra = rng.standard_normal(extra_shape, np.float32)
        blurred = ndimage.correlate1d(np.concatenate([field, extra], axis), kernel, axis)
        field = np.take(blurred, np.arange(shape[axis]) + reach, axis)
    return field


def _draw_intensity(rng: np.random.Generator, shape: tuple[int, ...], noise: Noise, looks: float) -> Array:
    """Draw gamma-distributed speckle of mean one, with the noise's grain.

    A whole number of looks is a sum of squared fields. For other looks, each pixel keeps its rank in a field
    that can be drawn, and gets the value of that rank in the wanted distribution.
    """
    if not noise.grain:
        return rng.gamma(looks, 1 / looks, shape)
    whole_looks = max(round(looks), 1)
    if whole_looks > _MOST_SUMMED_LOOKS:
        rank = special.ndtr(_draw_field(rng, shape, noise, _UNSQUARED_BEAM_WIDTH).astype(float))
    else:
        # Each look has a real and an imaginary field.
        power = sum(_draw_field(rng, shape, noise).astype(float) ** 2 for _ in range(2 * whole_looks)) / 2
        if math.isclose(whole_looks, looks, rel_tol=_WHOLE_LOOKS_TOLERANCE):
            return np.asarray(power / whole_looks)
        rank = special.gammainc(whole_looks, power)
    # A rank of exactly one would give infinity.
    return special.gammaincinv(looks, np.minimum(rank, 1 - 1e-12)) / looks


def _log_compress(noisy: Array, truth: Array, noise: Noise, dynamic_range: float) -> Array:
    """Map the `dynamic_range` decibels below the truth's maximum to 0..255, as a scanner's display does."""
    if not is_linear_speckle(noise):
        raise ValueError(
            f"dynamic_range needs the gamma, amplitude or multiplicative model, not {noise.model}"
        )
    if not 0 < dynamic_range < math.inf:
        raise ValueError(f"dynamic_range must be a positive number of decibels, not {dynamic_range!r}")
    peak = np.max(truth, where=np.isfinite(truth), initial=np.finfo(np.float32).tiny)
    # The gamma model describes an intensity, and the other two describe amplitudes.
    decibels_per_decade = 10 if noise.model == "gamma" else 20
    decibels = decibels_per_decade * np.log10(np.maximum(noisy / peak, 1e-30))
    return np.clip(255 * (1 + decibels / dynamic_range), 0, 255)
