"""These instruments have no speckle: they count light, or add Gaussian noise.

Each public function is a `pictures.Instrument`, where its arguments are explained. A `pair` is an array of
the shape (2, rows, columns) that holds a source and its truth, so that a filter treats both alike.
"""

import numpy as np
from scipy import fft, ndimage

from napari_despeckle._arrays import Array

from .chance import Chance
from .drawing import soft_step
from .pictures import Observation, compress_as_jpeg, measure_grain, noise_in

#: Gaussian noise is cut off at zero only if less than this share is negative, since that biases the mean.
_MOST_CLIPPED_SHARE = 0.03
#: The share of the colour cameras whose picture is not a red or blue channel with linear interpolation.
_GREEN_OR_BAND_LIMITED_SHARE = 0.88


def _add_roughness(chance: Chance, tone: Array) -> Array:
    """Add fine texture in patches, since real things are rough, and fur or grass has a direction."""
    size = len(tone)
    elongation = chance.log_uniform(1, 4) if chance.happens(0.4) else 1
    patchiness = chance.uniform(0.6, 1.1)
    patches = np.exp(patchiness * chance.smooth_noise(size, width=chance.log_uniform(3, 20)))
    contrast = chance.log_uniform(0.002, 0.05)
    texture = chance.clouds(size, exponent=chance.uniform(0.4, 1.1), elongation=elongation)
    return tone + contrast * patches * texture


def _cloth(chance: Chance, size: int) -> Array:
    """Draw fine, warped stripes from −1 to 1."""
    warp = chance.log_uniform(0.5, 6) * chance.smooth_noise(size, width=chance.log_uniform(8, 25))
    y, x = np.indices((size, size)) + warp
    angle = chance.uniform(0, np.pi)
    period = chance.log_uniform(2.4, 9)
    return np.sin((y * np.cos(angle) + x * np.sin(angle)) * 2 * np.pi / period)


def _scales(chance: Chance, size: int) -> Array:
    """Draw scales, as a net of thin dark lines of −2 on a ground of 1."""
    width = chance.log_uniform(2.5, 9)
    from_first_lines = np.abs(chance.smooth_noise(size, width))
    from_second_lines = np.abs(chance.smooth_noise(size, width))
    sharpness = chance.log_uniform(3, 12)
    return 3 * np.tanh(sharpness * np.minimum(from_first_lines, from_second_lines)) - 2


def _foliage(chance: Chance, size: int) -> Array:
    """Draw small bumps that cast shadows, with values of the order of one."""
    shape = chance.smooth_noise(size, width=chance.log_uniform(1, 3.5), elongation=chance.log_uniform(1, 2))
    sharpness = chance.log_uniform(1.5, 6)
    bumps = np.tanh(sharpness * (shape - chance.uniform(0, 1)))
    shadow_depth = chance.random()
    shadows = np.roll(bumps, chance.integers(-2, 3, 2), axis=(0, 1))
    return bumps - shadow_depth * shadows


def _add_pattern(chance: Chance, tone: Array) -> Array:
    """Add cloth, scales, foliage or streaks to a region. Unlike noise, they have a shape and a border."""
    size = len(tone)
    kind = chance.random()
    if kind < 0.35:
        pattern = _cloth(chance, size)
    elif kind < 0.58:
        pattern = _scales(chance, size)
    elif kind < 0.8:
        pattern = _foliage(chance, size)
    else:
        pattern = (
            chance.clouds(size, exponent=chance.uniform(0.5, 1.1), elongation=chance.log_uniform(1, 5)) / 2
        )
    shape = chance.smooth_noise(size, width=chance.log_uniform(10, 30))
    region = soft_step(8 * (shape + chance.normal(0, 0.6)))
    contrast = chance.log_uniform(0.04, 0.25)
    unevenness = np.exp(0.4 * chance.smooth_noise(size, width=8))
    return np.abs(tone + contrast * pattern * region * unevenness)


def gaussian_noise(chance: Chance, tone: Array, importance: Array, widest_grain: float) -> Observation:
    """Simulate Gaussian noise that is even, or grows with the brightness or its root (Loupas noise)."""
    size = len(tone)
    noise = chance.white_noise(size)
    if chance.happens(0.2):
        noise = chance.smooth_noise(
            size, width=chance.log_uniform(0.35, 1.3), elongation=chance.log_uniform(1, 2)
        )
    noise_is_faint = chance.happens(0.25)
    if chance.happens(0.25):
        tone = _add_pattern(chance, tone)
    if noise_is_faint or chance.happens(0.3):
        tone = _add_roughness(chance, tone)
    truth = np.abs(tone) + 0.01
    level = chance.log_uniform(0.014, 0.04) if noise_is_faint else chance.log_uniform(0.04, 0.2)
    # The deviation equals the level at the middle tone of ½, whatever the exponent.
    exponent = chance.choice([0, 0.5, 0.5, 1])
    source = truth + level * (2 * truth) ** exponent * noise
    if chance.happens(0.5) and np.mean(source < 0) < _MOST_CLIPPED_SHARE:
        source = np.maximum(source, 0)
    return Observation(source, truth, measure_grain(noise), importance)


def _digitise(chance: Chance, pair: Array, importance: Array) -> Observation:
    """Put a pair on a converter's offset, and perhaps saturate its brightest pixels."""
    if chance.happens(0.2):
        # Few saturated pixels are allowed, since they bias the mean.
        saturated_share = chance.log_uniform(3e-4, 1e-2)
        pair = np.minimum(pair, np.quantile(pair[0], 1 - saturated_share))
    noise = noise_in(pair)
    offset = chance.value_or_zero(chance.log_uniform(0.05, 30) * np.std(noise), probability=0.75)
    source, truth = pair + offset
    return Observation(source, truth, measure_grain(noise), importance)


def _apply_amplifier_lag(chance: Chance, pair: Array) -> Array:
    """Smear a pair along its scan lines as a slow amplifier does, and sometimes across them too."""
    horizontal_blur = chance.log_uniform(0.3, 0.5) if chance.happens(0.65) else chance.log_uniform(0.5, 1.2)
    vertical_blur = chance.value_or_zero(min(horizontal_blur, 0.7), probability=0.25)
    return ndimage.gaussian_filter(pair, (0, vertical_blur, horizontal_blur))


def photon_counter(chance: Chance, tone: Array, importance: Array, widest_grain: float) -> Observation:
    """Simulate counted photons, perhaps with a multiplier's excess noise, lag, read noise and stripes."""
    size = len(tone)
    peak_photons = chance.log_uniform(4, 150) if chance.happens(0.65) else chance.log_uniform(0.7, 4000)
    background = chance.log_uniform(0.003, 0.3)
    mean_photons = peak_photons * (tone + background)
    counts: Array = chance.poisson(mean_photons)
    if chance.happens(0.5):
        # In a multiplier, each photon has a gamma-distributed gain whose mean is one.
        gain_shape = chance.log_uniform(1, 10)
        counts = chance.gamma(counts * gain_shape, 1 / gain_shape)
    pair = np.array([counts, mean_photons], np.float32)
    if chance.happens(0.45):
        pair = _apply_amplifier_lag(chance, pair)
    if chance.happens(0.7):
        read_noise = chance.log_uniform(0.03, 0.7 * peak_photons**0.4)
        pair[0] += read_noise * chance.white_noise(size)
    if chance.happens(0.12):
        # The scan lines differ a little in their offset.
        stripe_deviation = chance.log_uniform(0.03, 0.2) * np.std(noise_in(pair))
        pair[0] += stripe_deviation * chance.normal(size=(size, 1))
    return _digitise(chance, pair, importance)


def _interpolate_green(chance: Chance, pair: Array) -> Array:
    """Sample a pair on the black squares of a chessboard, as green is, and fill, soften and sharpen it."""
    rows, columns = np.indices(pair.shape[1:])
    is_sensed = (rows + columns) % 2 == 1
    kernel = np.array([[[0, 1, 0], [1, 4, 1], [0, 1, 0]]]) / 4
    filled = ndimage.correlate(np.where(is_sensed, pair, 0), kernel, mode="wrap")
    smooth = ndimage.gaussian_filter(filled, chance.uniform(0.5, 1), axes=(1, 2))
    softened = ndimage.gaussian_filter(filled, chance.uniform(0, 0.7), axes=(1, 2))
    detail = smooth - ndimage.gaussian_filter(smooth, 1.2, axes=(1, 2))
    return softened + chance.uniform(0, 1.2) * detail


def _interpolate_band_limited(chance: Chance, pair: Array) -> Array:
    """Filter a pair as good interpolation does, which passes all up to a frequency and then cuts steeply."""
    size = pair.shape[-1]
    # The passband is a diamond for the norm 1, and a disc for the norm 2.
    norm = chance.uniform(1, 2.2)
    frequency = (np.abs(fft.fftfreq(size)[:, None]) ** norm + fft.rfftfreq(size) ** norm) ** (1 / norm)
    cutoff = chance.uniform(0.22, 0.4)
    steepness = chance.uniform(2, 6)
    gain = 0.5 ** ((frequency / cutoff) ** steepness)
    pair = fft.irfft2(fft.rfft2(pair) * gain, (size, size)).astype(np.float32)
    remaining_white_noise = chance.uniform(0, 0.15) * np.std(noise_in(pair))
    pair[0] += remaining_white_noise * chance.white_noise(size)
    return pair


def _interpolate_red_or_blue(chance: Chance, pair: Array) -> Array:
    """Sample a pair at one pixel in four, as red and blue are, and fill the gaps linearly."""
    first_row = chance.integers(2)
    first_column = chance.integers(2)
    is_sensed = np.zeros(pair.shape[1:], bool)
    is_sensed[first_row::2, first_column::2] = True
    kernel = np.outer([0.5, 1, 0.5], [0.5, 1, 0.5])[None]
    return ndimage.correlate(np.where(is_sensed, pair, 0), kernel, mode="mirror")


def colour_camera(
    chance: Chance,
    tone: Array,
    importance: Array,
    widest_grain: float,
    green_share: float = 0.45,
    coarse_noise_range: tuple[float, float] = (0.2, 0.7),
) -> Observation:
    """Simulate a faint wide-field specimen on stray light, in one interpolated channel of a colour sensor.

    `green_share` is the probability of the green channel. The other channels may get a second, coarser
    noise, whose deviation relative to the first noise's lies in `coarse_noise_range`.
    """
    size = len(tone)
    tone = ndimage.gaussian_filter(tone, chance.log_uniform(0.3, 2))
    exposure = chance.log_uniform(6, 300)
    specimen_light = tone / (np.quantile(tone, 0.99) + 0.01) * chance.log_uniform(0.25, 1)
    stray_light = chance.log_uniform(0.04, 1)
    mean_photons = exposure * (specimen_light + stray_light)
    photons = chance.poisson(mean_photons)
    read_noise = chance.log_uniform(0.5, 8) * chance.white_noise(size)
    pair = np.array([photons + read_noise, mean_photons], np.float32)

    kind = chance.random()
    is_green = kind < green_share
    if is_green:
        pair = _interpolate_green(chance, pair)
    elif kind < _GREEN_OR_BAND_LIMITED_SHARE:
        pair = _interpolate_band_limited(chance, pair)
    else:
        pair = _interpolate_red_or_blue(chance, pair)

    if not is_green and chance.happens(0.35):
        # Red and blue are sampled more coarsely than the detail that they borrow from green.
        relative_deviation = chance.uniform(*coarse_noise_range)
        coarse_noise = relative_deviation * chance.smooth_noise(size, width=chance.log_uniform(1, 1.6))
        pair[0] += coarse_noise * np.std(noise_in(pair)) * np.sqrt(mean_photons / mean_photons.mean())
    return _digitise(chance, pair, importance)


def bayer_camera(chance: Chance, tone: Array, importance: Array, widest_grain: float) -> Observation:
    """Simulate a colour camera whose coarse noise is either strong or absent, as in a Bayer sensor.

    The fluorescence weights are trained on this camera, so that they take a weak mottle for the specimen.
    """
    return colour_camera(
        chance, tone, importance, widest_grain, green_share=0.3, coarse_noise_range=(0.65, 1.1)
    )


def clean_photograph(chance: Chance, tone: Array, importance: Array, widest_grain: float) -> Observation:
    """Simulate a photograph with at most a trace of noise. It is its own truth, so that it is left alone."""
    for _ in range(chance.integers(3)):
        tone = _add_pattern(chance, tone)
    if chance.happens(0.85):
        tone = _add_roughness(chance, tone)
    if chance.happens(0.5):
        tone = ndimage.gaussian_filter(tone, chance.log_uniform(0.4, 1.2))
    photograph = 255 * tone
    noise = chance.uniform(0, 2.2) * chance.white_noise(len(tone))
    if chance.happens(0.7):
        photograph = photograph + noise
    photograph = np.rint(photograph)
    if chance.happens(0.2):
        photograph = compress_as_jpeg(chance, photograph)
    return Observation(source=photograph, truth=photograph, grain=(1, 1), importance=importance)
