"""What people measure in a stack is still there afterwards."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import napari_despeckle as nd
from napari_despeckle.methods import METHODS

from helpers import gain, shapes

GAMMA = nd.Noise("gamma", 0.2)


def restored(image, method="auto", **settings):
    return nd.restore(image, method, **settings).denoised


def speckled_loop(clean, seed=0):
    return nd.add_noise(np.asarray(clean), GAMMA, seed=seed)


def lead_over_frames(clean, stack, method, **settings):
    noisy = speckled_loop(clean)
    return gain(np.asarray(clean), restored(noisy, method), restored(noisy, method, stack=stack, **settings))


def blobs(shape, seed, width=4):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), width, mode="wrap")
    return 150 + 60 * np.tanh(4 * field / field.std())


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=4)
@given(
    stack=st.sampled_from(["time", "volume", "frames"]),
    changed=st.integers(0, 6),
    factor=st.sampled_from([2.5, 0.0, 0.4, 1.15]),
)
def test_one_frames_light_moves_no_other_frames_mean(method, stack, changed, factor):
    stack = "time" if stack == "volume" and not METHODS[method].volumes else stack
    loop = speckled_loop([shapes(48)] * 7)
    lit = loop * np.where(np.arange(7) == changed, factor, 1)[:, None, None]
    usual, now = (np.delete(restored(a, method, stack=stack).mean((1, 2)), changed) for a in (loop, lit))
    # Some methods lower a mean by 1 %, and an odd frame can change how much of the result is theirs.
    np.testing.assert_allclose(now, usual, rtol=0.02)


both = pytest.mark.parametrize("method", ["auto", "wiener"])


@both
@pytest.mark.parametrize("light", [[1, 1, 1, 3, 1, 1], [1, 0.8, 1, 0.8, 1, 0.8], 0.8 ** np.arange(6)])
def test_each_frame_keeps_its_own_light(method, light):
    loop = speckled_loop(shapes() * np.reshape(light, (-1, 1, 1)))
    np.testing.assert_allclose(
        restored(loop, method, stack="time").mean((1, 2)), loop.mean((1, 2)), rtol=0.01
    )


@both
def test_a_transient_keeps_its_peak_and_its_time(method):
    distance = np.hypot(*(np.indices((144, 144)) % 48 - 23.5))
    clean = np.where(distance < 9, 200 * np.reshape([1, 1, 1, 1.4, 1.2, 1, 1], (-1, 1, 1)), 80)
    noisy = speckled_loop(clean)
    source, result = (a[:, distance < 7].mean(axis=1) for a in (noisy, restored(noisy, method, stack="time")))
    assert result[3] - result[0] > 0.85 * (source[3] - source[0])
    assert result[2] - result[0] < 0.08 * (source[3] - source[0])


@both
@pytest.mark.parametrize("speed", [0.4, 12])
def test_a_slow_drift_and_a_fast_sweep_are_followed(method, speed):
    field = blobs((128, 128), 0)
    moving = [ndimage.shift(field, (0, speed * time), mode="grid-wrap") for time in range(5)]
    assert lead_over_frames(moving, "time", method) > 1


@both
@pytest.mark.parametrize("stack", ["time", "volume"])
@pytest.mark.parametrize("count", [1, 2, 6])
def test_unrelated_pictures_do_not_spoil_each_other(method, stack, count):
    assert lead_over_frames([blobs((96, 96), seed) for seed in range(count)], stack, method) > -0.3


def test_volumes_over_time_with_channels_are_done_one_by_one():
    volume = speckled_loop(blobs((6, 48, 48), 0))
    series = np.stack([np.stack([volume, 30 * volume.transpose(0, 2, 1)], axis=1)] * 2)
    result = restored(series, stack="volume", channel_axis=2)
    assert np.array_equal(result[0], result[1])
    np.testing.assert_allclose(result[0, :, 0], restored(volume, stack="volume"), rtol=1e-4)
