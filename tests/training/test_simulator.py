import numpy as np
import pytest

from training.chance import Chance
from training.simulator import INSTRUMENTS, example


def test_a_seed_decides_an_example():
    first, again, other = (example(Chance(0, number)).shown for number in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize("instrument", INSTRUMENTS, ids=lambda instrument: instrument.__name__)
def test_the_truth_is_the_mean_of_what_an_instrument_shows(instrument):
    """Or the network would learn to move the brightness."""
    biases = []
    for number in range(16):
        shown, truth, inside, _ = example(Chance(7, number), instrument)
        error = (shown - truth)[inside]
        biases.append(error.mean() / max(error.std(), 1e-9))
    assert abs(np.mean(biases)) < 0.03
