"""The simulator is repeatable, and its truths are what a network should learn."""

import numpy as np
import pytest

from napari_despeckle.methods.auto import SPECKLE_POWER
from training.chance import Chance
from training.raw_speckle import linear_speckle, root_of_speckle
from training.simulator import MIXTURES, SCENES, simulate_example


def test_a_seed_decides_an_example():
    first = simulate_example(Chance(0, 1), MIXTURES["general"])
    again = simulate_example(Chance(0, 1), MIXTURES["general"])
    other = simulate_example(Chance(0, 2), MIXTURES["general"])
    assert np.array_equal(first.source, again.source)
    assert not np.array_equal(first.source, other.source)


@pytest.mark.parametrize("instrument", SCENES, ids=lambda instrument: instrument.__name__)
def test_the_truth_is_the_mean_of_what_an_instrument_shows(instrument):
    """Check that the noise has no bias, or the network would learn to move the brightness."""
    biases = []
    for number in range(16):
        example = simulate_example(Chance(7, number), {instrument: 1})
        noise = (example.source - example.truth)[example.inside]
        biases.append(noise.mean() / max(noise.std(), 1e-9))
    assert abs(np.mean(biases)) < 0.03


def test_the_radar_weights_learn_the_root_that_auto_takes():
    linear = simulate_example(Chance(3, 1), {linear_speckle: 1})
    root = simulate_example(Chance(3, 1), {root_of_speckle: 1})
    np.testing.assert_allclose(linear.source**SPECKLE_POWER, root.source, rtol=1e-4)
