"""Tests that raw ultrasound lines, and I and Q, are told from pictures."""

import numpy as np
import pytest
from scipy import ndimage

import napari_despeckle as nd
from napari_despeckle.screen.waves import write_wave_warning

from helpers import shapes, speckled

#: Two planes of white noise.
WHITE = np.random.default_rng(0).normal(size=(2, 128, 128))
#: The I and the Q of a scene.
ECHOES = WHITE * shapes(128)


def raw_lines(period):
    """Simulate raw lines that run down the picture, from a pulse with this period in pixels."""
    time = np.arange(-3 * period, 3 * period + 1)
    pulse = np.cos(2 * np.pi * time / period) * np.exp(-((time / period / 0.8) ** 2))
    return ndimage.gaussian_filter1d(ndimage.convolve1d(ECHOES[0], pulse, axis=0), 1, axis=1)


@pytest.mark.parametrize("period", [3, 4, 10])
@pytest.mark.parametrize("offset", [0, 2048])
def test_raw_lines_are_known_along_either_axis(period, offset):
    """Check that the warning names the axis along which the lines run, whatever the digitiser's offset."""
    assert "axis=-2" in write_wave_warning([[raw_lines(period) + offset]])
    assert "axis=-1" in write_wave_warning([[raw_lines(period).T + offset]])


@pytest.mark.parametrize("grain", [0, 1])
def test_i_and_q_are_known_as_bands_or_as_frames(grain):
    """Check that the warning says whether two channels or two frames hold the I and the Q."""
    i, q = ndimage.gaussian_filter(ECHOES, (0, grain, grain))
    assert "Two bands" in write_wave_warning([[i], [q]])
    assert "Two frames" in write_wave_warning([[i, q]])


@pytest.mark.parametrize(
    "picture",
    [
        speckled(size=128)[0],
        np.log(speckled(size=128)[0] / 100),
        WHITE[0],
        WHITE[0] - ndimage.gaussian_filter(WHITE[0], 0.5),
        np.sin(np.arange(128)) + 0.3 * WHITE[0],
        np.zeros((128, 128)),
        np.ones((1, 3)),
    ],
)
def test_pictures_noise_and_gratings_are_no_waves(picture):
    """Check pictures that have negative values, oscillate, are constant or are tiny."""
    assert not write_wave_warning([[picture], [picture]])


def test_a_run_warns_and_says_what_to_do():
    """Check that the warning reaches the result, and names what to despeckle instead."""
    noise = nd.Noise("additive", 100)
    assert "envelope" in nd.restore(raw_lines(4), "median", noise=noise).warnings[0]
    assert "amplitude" in nd.restore(ECHOES, "median", noise=noise, channel_axis=0).warnings[0]
