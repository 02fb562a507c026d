import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import napari_despeckle as nd
from napari_despeckle.methods import METHODS
from napari_despeckle.noise import phantoms

from helpers import gain, rms, shapes, speckled

GAMMA = nd.Noise("gamma", 0.25)
each_method = pytest.mark.parametrize("method", METHODS)


@each_method
def test_untouched_settings_suit_white_and_grainy_speckle(method):
    for noisy, clean in (speckled(), phantoms.simulate_scan(shapes(128) / 8 - 38, (2, 3.5), 0)):
        result = nd.despeckle(noisy, method)
        assert gain(clean, noisy, result) > 4
        assert result.mean() == pytest.approx(clean.mean(), rel=0.04)


@each_method
def test_more_strength_removes_more(method):
    noisy = speckled()[0]
    removed = [rms(nd.restore(noisy, method, noise=GAMMA, strength=s).residual) for s in (0, 0.3, 1, 2.5)]
    assert removed[0] == 0
    assert (np.diff(removed) > 0).all()


@each_method
def test_nothing_flows_across_a_masks_edge(method):
    noisy, mask = speckled()[0], np.ones((96, 96), bool)
    mask[:, 60:] = False
    a, b = (nd.despeckle(np.where(mask, noisy, fill), method, noise=GAMMA, mask=mask) for fill in (0, 1e4))
    assert np.array_equal(a[mask], b[mask])


@each_method
def test_a_run_can_be_cancelled_from_its_progress(method):
    calls = itertools.count()

    def cancel(share):
        if next(calls) == 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        nd.despeckle(np.stack([speckled()[0]] * 3), method, progress=cancel)


def test_no_method_is_another_in_disguise():
    noisy = speckled()[0]
    results = {method: nd.despeckle(noisy, method) for method in METHODS}
    for a, b in itertools.combinations(results, 2):
        assert rms(results[a] - results[b]) > 0.02, (a, b)


@pytest.mark.parametrize(
    ("method", "option", "value"),
    [
        (method.name, p.name, value)
        for method in METHODS.values()
        for p in method.parameters
        for value in p.choices or ((not p.default,) if p.kind is bool else (p.low, min(p.high, 1e6)))
        if (method.name, p.name) != ("rof", "differences") and (p.name, value) != ("a", 0)
    ],
)
def test_every_option_is_safe_at_the_ends_of_its_range(method, option, value):
    noisy = speckled(nd.Noise("gamma", 0.7), 40)[0]
    limit = {"max_iterations": 60} if "max_iterations" in nd.Recipe(method).options else {}
    result = nd.restore(noisy, method, **limit | {option: value}).denoised
    assert noisy.min() <= result.min() <= result.max() <= noisy.max()


@each_method
@settings(max_examples=12)
@given(
    shape=st.lists(st.sampled_from([1, 2, 5, 17, 34]), min_size=1, max_size=3),
    dtype=st.sampled_from(["u1", ">u2", "i4", "f2", "f4", ">f8"]),
    mask=st.sampled_from(["auto", None, "random"]),
    stack=st.sampled_from(["frames", "time", "volume"]),
    noise=st.sampled_from([None, GAMMA, nd.Noise("additive", 20, 2), nd.Noise("additive", 20, (0, 3))]),
    seed=st.integers(0, 9),
)
def test_any_array_gives_a_sound_result(method, shape, dtype, mask, stack, noise, seed):
    rng = np.random.default_rng(seed)
    image = rng.gamma(4, 20, shape).clip(0, 255).astype(dtype)
    image.flags.writeable = False
    if len(shape) < 3 or (stack == "volume" and not METHODS[method].volumes):
        stack = "frames"
    inside = rng.random(shape) < 0.7 if mask == "random" else None
    first, second = (
        nd.restore(
            image, method, noise=noise, mask=mask if inside is None else inside, stack=stack, workers=workers
        ).denoised
        for workers in (1, 2)
    )
    assert (first.shape, first.dtype) == (image.shape, np.float32)
    assert np.isfinite(first).all()
    assert np.array_equal(first, second)
    if inside is not None:
        assert np.array_equal(first[~inside], image[~inside].astype(np.float32))


@pytest.mark.parametrize("method", ["auto", "wiener", "nonconvex_tgv", "inverse_scale_space"])
@pytest.mark.parametrize("model", ["gamma", "amplitude"])
def test_a_faint_noise_on_a_large_offset_is_removed(method, model):
    clean = 50_000 + speckled()[1] / 20
    noisy = clean + np.random.default_rng(0).normal(size=clean.shape)
    assert rms(nd.restore(noisy, method, noise=nd.Noise(model, 2e-5)).denoised - clean) < 0.6
