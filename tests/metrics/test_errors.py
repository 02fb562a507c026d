"""The standard error of a mean is how much that mean varies from one scan to the next."""

import numpy as np
import pytest

import napari_despeckle as nd
from napari_despeckle.metrics import standard_error

Y, X = np.indices((40, 48))
DISC = np.hypot(Y - 20, X - 22) < 7
#: A background that touches the disc, and so shares some of its speckle.
RING = ~DISC & (np.hypot(Y - 20, X - 22) < 10)
TRUTH = 60.0 + 2 * X


def test_white_noise_gives_the_usual_formula():
    noise = nd.Noise("additive", 8)
    assert standard_error(TRUTH, DISC, noise=noise) == pytest.approx(8 / DISC.sum() ** 0.5)
    contrast_error = 8 * (1 / DISC.sum() + 1 / RING.sum()) ** 0.5
    assert standard_error(TRUTH, DISC, RING, noise=noise) == pytest.approx(contrast_error)


@pytest.mark.parametrize(
    "noise",
    [
        nd.Noise("additive", 10, (3, 6)),
        nd.Noise("gamma", 0.5, 2.5),
        nd.Noise("poisson", 2, offset=50, read=3),
    ],
    ids=lambda noise: noise.model,
)
def test_the_errors_of_a_mean_and_a_contrast_are_their_true_spreads(noise):
    scans = nd.add_noise(np.broadcast_to(TRUTH, (1000, *TRUTH.shape)), noise, seed=0)
    means = scans[:, DISC].mean(axis=1)
    contrasts = means - scans[:, RING].mean(axis=1)
    for background, values in ((None, means), (RING, contrasts)):
        stated = np.mean([standard_error(scan, DISC, background, noise=noise) for scan in scans[:20]])
        assert stated == pytest.approx(values.std(), rel=0.08)


def test_the_noise_is_measured_unless_it_is_given():
    noise = nd.Noise("additive", 10, (2.5, 4))
    scan = nd.add_noise(np.full((128, 128), 100), noise, seed=0)
    assert standard_error(scan) == pytest.approx(standard_error(scan, noise=noise), rel=0.25)


def test_without_noise_the_error_is_unknown_and_a_stack_is_refused():
    assert np.isnan(standard_error(TRUTH, DISC, noise=nd.Noise("additive", 0)))
    with pytest.raises(ValueError, match="one grey picture"):
        standard_error(TRUTH[None])


def test_a_lone_bright_bead_warns_unless_the_noise_is_stated():
    y, x = np.indices((128, 128))
    distance = np.hypot(y - 64, x - 64)
    photons = 20 + 2000 * np.exp(-(distance**2) / 4)
    picture = 500 + 2.0 * np.random.default_rng(0).poisson(photons)
    bead = distance < 2.5
    with pytest.warns(UserWarning, match="bright region is unsure"):
        nd.metrics.standard_error(picture, bead)
    camera = nd.Noise("poisson", 2**0.5, offset=500)
    true_error = 2 * np.sqrt(photons[bead].sum()) / bead.sum()
    assert nd.metrics.standard_error(picture, bead, noise=camera) == pytest.approx(true_error, rel=0.02)
    assert nd.metrics.standard_error(picture, distance > 20) > 0
