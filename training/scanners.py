"""These instruments, B-mode ultrasound and OCT, show their speckle in decibels on a screen.

Each public function is a `pictures.Instrument`, where its arguments are explained. A `pair` is an array of
the shape (2, rows, columns) that holds a source and its truth, so that a filter treats both alike.
"""

import numpy as np
from scipy import ndimage

from napari_despeckle._arrays import Array

from .chance import Chance
from .drawing import annotations
from .echoes import Beam, Echo, beam_echo, maybe_place_reflectors, random_beam
from .pictures import (
    Observation,
    burn_in,
    compress_as_jpeg,
    measure_grain,
    noise_in,
    random_zoom,
    zoom_planes,
)

#: The share of the B-mode scans that are as processed as a clinic's. The others are a research scanner's.
_CLINICAL_SHARE = 0.68
#: The mean grey level of speckle is tabulated at this many mean intensities, and interpolated between them.
_TABLE_LENGTH = 64
#: A B-mode display shows at least this share of the tissue's range of decibels above its black.
_LEAST_VISIBLE_SHARE = 0.75
#: The probability of zooming grows by this much with each pixel of the widest grain that is allowed.
_ZOOM_PROBABILITY_PER_PIXEL = 0.09
#: The probability of zooming grows no further than this.
_HIGHEST_ZOOM_PROBABILITY = 0.8
#: Compounding weakens the clutter's contrast by the number of looks to this power.
_CLUTTER_COMPOUNDING_EXPONENT = 0.35


def _power_from_decibels(tone: Array, contrast_db: float) -> Array:
    """Turn tones into mean intensities. The tone 1 gives 1, and the tone 0 is `contrast_db` dB weaker."""
    return 10 ** ((tone - 1) * contrast_db / 10)


def _log_compress(
    chance: Chance, echo: Echo, dynamic_range: float, white_point: float, curve_probability: float
) -> Array:
    """Return the pair of grey levels, up to 255, that a display shows for an echo and for its mean.

    The display is white at `white_point` dB and black `dynamic_range` dB below that. Its curve is bent with
    `curve_probability`, S-shaped half as often, and lifted off the black a third as often.
    """
    gamma = chance.log_uniform(0.9, 3) if chance.happens(curve_probability) else 1
    s_shape = chance.value_or_zero(chance.random(), probability=curve_probability / 2)
    black = chance.value_or_zero(chance.uniform(0, 50), probability=curve_probability / 3)

    def grey_level(intensity: Array) -> Array:
        """Return the grey level at which this display shows each intensity."""
        decibels = 10 * np.log10(intensity + 1e-20)
        brightness = np.clip(1 + (decibels - white_point) / dynamic_range, 0, 1) ** gamma
        brightness = brightness + s_shape * brightness * (1 - brightness) * (2 * brightness - 1)
        return black + (255 - black) * brightness

    # The curve is not linear, so the truth is the mean of the grey levels, not the grey level of the mean.
    table_intensities = np.geomspace(echo.mean.min(), echo.mean.max() * 1.01, _TABLE_LENGTH)
    table_grey_levels = grey_level(table_intensities[:, None] * echo.speckle_quantiles()).mean(axis=1)
    speckle_truth = np.interp(np.log(echo.mean), np.log(table_intensities), table_grey_levels)
    truth = speckle_truth + echo.steady_share * (grey_level(echo.mean) - speckle_truth)
    return np.array([grey_level(echo.intensity), truth], np.float32)


def _add_receiver_noise(chance: Chance, echo: Echo, noise_power: float, beam: Beam) -> Echo:
    """Add electronic noise of the mean intensity `noise_power` to the echo that `beam` received.

    Such noise is independent from one scan line to the next, so it is finer than the speckle.
    """
    floor = np.full_like(echo.mean, noise_power)
    noise_beam = Beam(axial=beam.axial * chance.uniform(0.4, 1), lateral=chance.log_uniform(0.1, 0.8))
    noise = beam_echo(chance, floor, np.zeros_like(floor), noise_beam, looks=1)
    # The echo and the noise add as waves, with a random phase between them.
    phase = chance.uniform(0, np.pi, floor.shape)
    interference = 2 * np.cos(phase) * np.sqrt(echo.intensity * noise.intensity)
    intensity = echo.intensity + noise.intensity + interference
    mean = echo.mean + floor
    return Echo(intensity.clip(0), mean, echo.steady_share * echo.mean / mean)


def _add_clutter(chance: Chance, echo: Echo, beam: Beam, looks: int) -> Echo:
    """Multiply an echo by the coarser mottle that side lobes and uneven scatterers cause."""
    width = beam.axial * chance.uniform(0.9, 1.8)
    elongation = beam.lateral / beam.axial * chance.log_uniform(0.8, 1.5)
    mottle = chance.smooth_noise(len(echo.mean), width, elongation, beam.tilt)
    contrast = chance.uniform(0.4, 1.1) / looks**_CLUTTER_COMPOUNDING_EXPONENT
    return echo._replace(intensity=echo.intensity * np.exp(contrast * mottle * (1 - echo.steady_share)))


def _smooth_between_edges(chance: Chance, pair: Array) -> Array:
    """Smooth a pair as a scanner's own speckle filter does, which spares the source's edges."""
    vertical_blur = chance.uniform(0.8, 2)
    horizontal_blur = vertical_blur * chance.log_uniform(1, 2)
    smooth = ndimage.gaussian_filter(pair, (0, vertical_blur, horizontal_blur))
    gradient = ndimage.gaussian_gradient_magnitude(smooth[0], 1.5)
    edge_strength = gradient / (2 * np.median(gradient) + 1e-6)
    detail_kept = 1 - chance.uniform(0.3, 0.85) / (1 + np.square(edge_strength))
    return smooth + detail_kept * (pair - smooth)


def _apply_scanner_filters(chance: Chance, pair: Array) -> Array:
    """Apply some of a scanner's own filters to a pair: persistence, adaptive smoothing and sharpening."""
    if chance.happens(0.5):
        vertical_blur = chance.uniform(0.3, 1.1)
        horizontal_blur = chance.uniform(0.3, 1.8)
        pair = ndimage.gaussian_filter(pair, (0, vertical_blur, horizontal_blur))
    if chance.happens(0.35):
        pair = _smooth_between_edges(chance, pair)
    if chance.happens(0.4):
        sharpening = chance.uniform(0, 1.2)
        blurred = ndimage.gaussian_filter(pair, chance.log_uniform(0.9, 3), axes=(1, 2))
        pair = pair + sharpening * (pair - blurred)
    return pair


def _frame_grabber_noise(chance: Chance, source: Array, truth: Array) -> Array:
    """Draw the fine noise of a frame grabber or of dither. It is weaker than the source's speckle."""
    noise = chance.smooth_noise(
        len(source), width=chance.log_uniform(0.2, 1), elongation=chance.log_uniform(1, 2.5)
    )
    deviation = chance.log_uniform(0.06, 0.7) * np.std(source - truth)
    relative_brightness = truth / truth.mean().clip(1)
    return deviation * noise * relative_brightness ** chance.uniform(0, 0.5)


def _show_on_screen(
    chance: Chance, pair: Array, importance: Array, widest_grain: float, probability_factor: float
) -> Observation:
    """Do to a pair what a screen and a file may do: zoom, add noise and text, compress, and quantise.

    The probability of each of those steps is multiplied by `probability_factor`.
    """
    planes = np.array([*pair, importance])
    zoom_probability = min(_ZOOM_PROBABILITY_PER_PIXEL * widest_grain, _HIGHEST_ZOOM_PROBABILITY)
    if chance.happens(probability_factor * zoom_probability):
        zoom = random_zoom(chance, noise_in(pair), widest_grain)
        planes = zoom_planes(chance, planes, zoom, fan=chance.happens(0.5))
    grain = measure_grain(noise_in(planes))
    source, truth = planes[:2].clip(0, 255)
    if chance.happens(0.45 * probability_factor):
        source = source + _frame_grabber_noise(chance, source, truth)
    if chance.happens(0.15 * probability_factor):
        source, truth = burn_in(chance, annotations(chance, len(source)), source, truth)
    if chance.happens(0.3 * probability_factor):
        source = compress_as_jpeg(chance, source)
    grey_step = chance.choice([2, 3, 4]) if chance.happens(0.08 * probability_factor) else 1
    source = np.rint(source.clip(0, 255) / grey_step) * grey_step
    return Observation(source, truth, grain, importance=planes[2])


def _research_ultrasound(chance: Chance, tone: Array, importance: Array, widest_grain: float) -> Observation:
    """Simulate a research scanner's plain B-mode, which is seldom compounded and never filtered."""
    contrast_db = chance.uniform(28, 52)
    power = _power_from_decibels(tone, contrast_db)
    beam = random_beam(chance, axial_range=(0.38, 1.8), most_elongation=2.8, tilt=0.35)
    looks = chance.log_uniform_int(2, 7) if chance.happens(0.1) else 1
    echo = beam_echo(chance, power, maybe_place_reflectors(chance, power), beam, looks)
    white_point = chance.uniform(-2, 10)
    dynamic_range = max(chance.uniform(50, 68), white_point + _LEAST_VISIBLE_SHARE * contrast_db)
    pair = _log_compress(chance, echo, dynamic_range, white_point, curve_probability=0.1)
    return _show_on_screen(chance, pair, importance, widest_grain, probability_factor=0.5)


def _clinical_ultrasound(chance: Chance, tone: Array, importance: Array, widest_grain: float) -> Observation:
    """Simulate a clinic's B-mode, with compounding, clutter, electronic noise, grey curves and filters."""
    contrast_db = chance.uniform(28, 75)
    power = _power_from_decibels(tone, contrast_db)
    beam = random_beam(chance, axial_range=(0.38, 1.8), most_elongation=4.5, tilt=0.35)
    looks = chance.log_uniform_int(2, 7) if chance.happens(0.5) else 1
    reflectors = maybe_place_reflectors(chance, power)
    echo = beam_echo(chance, power, reflectors, beam, looks, sparse=chance.happens(0.3))
    if chance.happens(0.62):
        echo = _add_clutter(chance, echo, beam, looks)
    if chance.happens(0.25):
        weak_echo = np.quantile(echo.mean, chance.uniform(0, 0.6))
        echo = _add_receiver_noise(chance, echo, weak_echo * chance.log_uniform(0.05, 1), beam)
    white_point = chance.uniform(-7, 12)
    dynamic_range = max(chance.uniform(35, 62), white_point + _LEAST_VISIBLE_SHARE * contrast_db)
    pair = _log_compress(chance, echo, dynamic_range, white_point, curve_probability=0.8)
    pair = _apply_scanner_filters(chance, pair)
    return _show_on_screen(chance, pair, importance, widest_grain, probability_factor=1)


def ultrasound(chance: Chance, tone: Array, importance: Array, widest_grain: float) -> Observation:
    """Simulate B-mode ultrasound, from a clinical scanner or from a research scanner."""
    scanner = _clinical_ultrasound if chance.happens(_CLINICAL_SHARE) else _research_ultrasound
    return scanner(chance, tone, importance, widest_grain)


def oct_scanner(chance: Chance, tone: Array, importance: Array, widest_grain: float) -> Observation:
    """Simulate OCT, with a beam as fine as the pixels, soft borders, and the receiver's noise as a floor."""
    contrast_db = chance.uniform(14, 38)
    vertical_blur = chance.log_uniform(0.5, 1.6)
    horizontal_blur = vertical_blur * chance.log_uniform(1, 2.5)
    power = _power_from_decibels(ndimage.gaussian_filter(tone, (vertical_blur, horizontal_blur)), contrast_db)
    noise_power = 10 ** (-contrast_db * chance.uniform(0.6, 1) / 10)
    beam = Beam(axial=chance.log_uniform(0.35, 1.1), lateral=chance.log_uniform(0.15, 0.9))
    no_reflectors = np.zeros_like(power)
    averaged_on_instrument = chance.happens(0.2)
    if averaged_on_instrument:
        echo = beam_echo(chance, power + noise_power, no_reflectors, beam, looks=int(chance.integers(2, 9)))
    else:
        echo = beam_echo(chance, power, no_reflectors, beam, looks=1)
        echo = _add_receiver_noise(chance, echo, noise_power, beam)
    white_point = chance.uniform(-2, 10)
    # Black lies at the noise's mean or up to 16 dB below, so the darkest noise is cut off.
    dynamic_range = white_point - 10 * np.log10(noise_power) + chance.uniform(0, 16)
    pair = _log_compress(chance, echo, dynamic_range, white_point, curve_probability=0.25)
    return _show_on_screen(chance, pair, importance, widest_grain / 2, probability_factor=0.3)
