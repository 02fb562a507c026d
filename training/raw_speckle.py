"""These instruments give speckle that no screen has processed, as radar, holograms and envelopes do.

Each public function is a `pictures.Instrument`, where its arguments are explained.
"""

import numpy as np

from napari_despeckle._arrays import Array

from .chance import Chance
from .echoes import Echo, beam_echo, maybe_place_reflectors, place_reflectors, random_beam, white_echo
from .pictures import Observation, measure_grain, noise_in, random_zoom, zoom_planes

#: A power of the intensity this small equals its decibels, but for a scale and an offset.
_NEARLY_LOGARITHMIC = 0.01
#: Speckle whose grain is not wider than this, in pixels, is too fine to be resampled.
_FINEST_GRAIN_TO_ZOOM = 1.5
#: The probability of resampling grows by this much with each pixel of the widest grain that is allowed.
_ZOOM_PROBABILITY_PER_PIXEL = 0.015


def _scattering_power(chance: Chance, tone: Array, has_grain: bool) -> Array:
    """Turn tones into the mean intensity of their echoes, taking them for amplitudes or for intensities."""
    tones_are_amplitudes = has_grain or chance.happens(0.2)
    exponent = chance.uniform(1.6, 2.4) if tones_are_amplitudes else chance.uniform(0.9, 1.3)
    floor = chance.log_uniform(0.005, 0.1)
    if has_grain and chance.happens(0.25):
        # Echoes from tissue span tens of decibels.
        decades = chance.uniform(1.5, 4)
        return 10 ** (tone * decades)
    return (tone + floor) ** exponent


def _add_town(chance: Chance, power: Array) -> tuple[Array, Array]:
    """Return the power with a town whose walls outshine the fields, and that town's point reflectors."""
    size = len(power)
    walls = chance.smooth_noise(size, width=chance.log_uniform(0.6, 2), elongation=chance.log_uniform(1, 3))
    districts = chance.smooth_noise(size, width=15)
    town = walls + 0.7 * districts
    contrast = chance.uniform(1, 4)
    threshold = chance.uniform(1, 2.2)
    power = power * np.exp(np.clip(contrast * (town - threshold), 0, 4))
    reflectors = place_reflectors(
        chance, power, chance.log_uniform_int(5, 150), density=np.exp(2 * town.astype(float))
    )
    return power, reflectors


def _random_echo(chance: Chance, tone: Array) -> Echo:
    """Simulate a scene's echo, with white speckle or with the grain of a fine or a coarse beam."""
    has_grain = chance.happens(0.62)
    power = _scattering_power(chance, tone, has_grain)
    reflectors = maybe_place_reflectors(chance, power)
    if chance.happens(0.18):
        power, reflectors = _add_town(chance, power)
    if not has_grain:
        equivalent_looks = 1 if chance.happens(0.35) else chance.log_uniform(1.5, 30)
        return white_echo(chance, power, reflectors, equivalent_looks)
    if chance.happens(0.5):
        beam = random_beam(chance, axial_range=(0.35, 1.0), most_elongation=1.6, tilt=0)
    else:
        beam = random_beam(chance, axial_range=(0.5, 2.2), most_elongation=4, tilt=0.2)
    looks = 1 if chance.happens(0.65) else int(chance.integers(2, 6))
    return beam_echo(chance, power, reflectors, beam, looks)


def _observe(
    chance: Chance, echo: Echo, exponent: float, importance: Array, widest_grain: float
) -> Observation:
    """Show an echo as its intensity to the power `exponent`, and now and then resample it."""
    # The mean of a root of speckle lies below the root of its mean, except on steady reflectors.
    speckle_bias = np.mean(echo.speckle_quantiles() ** exponent)
    truth = echo.mean**exponent * speckle_bias ** (1 - echo.steady_share)
    planes = np.array([echo.intensity**exponent, truth, importance], np.float32)
    may_zoom = chance.happens(_ZOOM_PROBABILITY_PER_PIXEL * widest_grain)
    if may_zoom and min(measure_grain(noise_in(planes))) > _FINEST_GRAIN_TO_ZOOM:
        vertical, horizontal = random_zoom(chance, noise_in(planes), widest_grain)
        zoom = (vertical, horizontal) if chance.happens(0.5) else (vertical, 1)
        planes = zoom_planes(chance, planes, zoom, fan=False).clip(0)
    source, truth, importance = planes
    return Observation(source, truth, measure_grain(source - truth), importance)


def linear_speckle(chance: Chance, tone: Array, importance: Array, widest_grain: float) -> Observation:
    """Simulate radar, a hologram or an ultrasound envelope, as an intensity or as an amplitude."""
    echo = _random_echo(chance, tone)
    exponent = 1 if chance.happens(0.5) else 0.5
    return _observe(chance, echo, exponent, importance, widest_grain)


def root_of_speckle(chance: Chance, tone: Array, importance: Array, widest_grain: float) -> Observation:
    """Simulate linear speckle as Auto shows it to the network: an intensity or amplitude to the power 0.4."""
    echo = _random_echo(chance, tone)
    exponent = 0.4 if chance.happens(0.5) else 0.2
    return _observe(chance, echo, exponent, importance, widest_grain)


def log_speckle(chance: Chance, tone: Array, importance: Array, widest_grain: float) -> Observation:
    """Simulate radar, a hologram or an ultrasound envelope in decibels."""
    return _observe(chance, _random_echo(chance, tone), _NEARLY_LOGARITHMIC, importance, widest_grain)
