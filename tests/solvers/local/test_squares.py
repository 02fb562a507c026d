"""The sums over squares, and what is built on them, agree with plain references."""

import numpy as np
import pytest
from scipy import ndimage

from napari_despeckle.solvers.coarse import sum_pairs
from napari_despeckle.solvers.local.gaussian import surrounding_mean
from napari_despeckle.solvers.local.squares import square_sums, structure_tensor
from napari_despeckle.solvers.local.voting import weighted_vote

SHAPES = [(1, 1), (3, 18), (16, 8), (21, 37)]


def random(*shape, seed=0):
    """Return uniform float32 noise between zero and one."""
    return np.random.default_rng(seed).random(shape, np.float32)


def plain_square_sums(planes, side):
    """Sum each of a list of planes over squares of `side` pixels, by repeated halving."""
    return sum_pairs(np.array(planes, np.float32), (1, 2) * round(np.log2(side)))


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("side", [2, 4, 16])
def test_only_the_inside_is_summed_and_counted(shape, side):
    values = random(*shape)
    inside = random(*shape, seed=1) > 0.3
    sums = square_sums(np.where(inside, values, np.nan), inside, side)
    np.testing.assert_allclose(sums, plain_square_sums([values * inside, inside], side), rtol=1e-5)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_surrounding_mean_agrees_with_a_plain_reference(shape):
    values = random(*shape)
    inside = random(*shape, seed=1) > 0.3
    sums, counts = ndimage.gaussian_filter(
        plain_square_sums([values * inside, inside], 4), (0, 1.5, 1.5), mode="constant", truncate=3
    )
    expected = ndimage.map_coordinates(sums / counts, (np.indices(shape) - 1.5) / 4, order=1, mode="nearest")
    np.testing.assert_allclose(surrounding_mean(values, inside, 6), expected, atol=1e-5)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_structure_tensor_agrees_with_a_plain_reference(shape):
    one, other = random(2, *shape)
    y, x = (ndimage.correlate1d((one + other) / 2, [-0.5, 0, 0.5], axis, mode="nearest") for axis in (0, 1))
    expected = plain_square_sums([y * y, x * x, x * y, y * (one - other), x * (one - other)], 8)
    np.testing.assert_allclose(structure_tensor(one, other, 8), expected, atol=1e-5)


@pytest.mark.parametrize("count", [1, 2, 5])
def test_voting_agrees_with_a_plain_reference(count):
    pictures, trusts = random(2, count, 5, 19)
    alike = np.maximum(np.eye(count), 0.3, dtype=np.float32)
    weights = trusts / np.maximum(np.einsum("ij,jyx->iyx", alike, trusts), 1)
    weights /= weights.sum(axis=0)
    mean = (weights * pictures).sum(axis=0)
    noise = np.einsum("ij,iyx,jyx->yx", alike, weights, weights) ** 0.5
    np.testing.assert_allclose(weighted_vote(pictures, trusts, alike), [mean, noise], atol=1e-5)
