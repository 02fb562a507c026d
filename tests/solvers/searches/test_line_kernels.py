"""The kernels of the search for lost lines compute what plain numpy and scipy do."""

import itertools

import numpy as np
import pytest
from scipy import ndimage

from napari_despeckle.solvers.searches.cells import sum_cells
from napari_despeckle.solvers.searches.layout import with_margins, without_margins
from napari_despeckle.solvers.searches.ridges import standardise_ridges
from napari_despeckle.solvers.searches.segments import (
    DRIFTS,
    SEGMENT_LENGTH,
    best_chain,
    score_chains,
    sum_segments,
)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape).astype(np.float32)


@pytest.mark.parametrize(("shape", "cell"), [((1, 1), (3, 3)), ((37, 50), (2, 3)), ((9, 64), (4, 19))])
def test_cells_hold_the_sums_of_their_usable_pixels(shape, cell):
    source, result, chance = noise(3, *shape)
    source[chance > 2] = np.nan
    result[chance < -2] = np.inf
    inside = np.abs(chance) > 0.2
    is_usable = inside & (np.abs(chance) <= 2)
    sums = sum_cells(source, result, inside, *cell)
    for found, values in zip(sums, (1, result, source - result), strict=True):
        expected = np.where(is_usable, values, 0)
        for axis in range(2):
            expected = np.add.reduceat(expected, np.arange(0, shape[axis], cell[axis]), axis)
        np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize("thickness", [1, 2])
@pytest.mark.parametrize("shape", [(3, 9), (40, 32), (61, 75)])
def test_ridges_are_divided_by_their_local_spread(shape, thickness):
    inside = noise(*shape, seed=1) < 1.8
    values = noise(*shape) * inside * np.geomspace(1e20, 1e22, shape[0], dtype=np.float32)[:, None]
    band = np.ones(thickness)
    is_valid = ndimage.minimum_filter1d(inside, 3 * thickness, mode="constant")
    ridges = is_valid * ndimage.correlate1d(values.astype(float), np.r_[-band / 2, band, -band / 2])
    cover = np.maximum(ndimage.uniform_filter(is_valid.astype(float), 25), 1 / 625)
    power = np.maximum(ndimage.uniform_filter(ridges**2, 25) / cover, 0.05 * np.mean(ridges[is_valid] ** 2))
    found = standardise_ridges(with_margins(values), with_margins(inside), shape[1], thickness, 0.05, 2)
    np.testing.assert_allclose(found, with_margins(np.clip(ridges / np.sqrt(power), -2, 2)), atol=1e-4)


@pytest.mark.parametrize("value", [0, 0.3])
def test_an_even_grid_has_no_ridges(value):
    values = with_margins(np.full((40, 40), value))
    assert standardise_ridges(values, with_margins(np.ones((40, 40))), 40, 2, 0.05, 2) is None


def segment_columns(length, drift):
    """Return how far each cell of a segment lies beside its first one."""
    if length == 1:
        return np.zeros(1, int)
    half = segment_columns(length // 2, abs(drift) // 2)
    return np.sign(drift) * np.r_[half, half + (abs(drift) + 1) // 2]


@pytest.mark.parametrize("shape", [(32, 5), (70, 37), (64, 48)])
def test_segments_hold_the_sums_along_them(shape):
    values = noise(*shape)
    height, width = shape
    padded = np.pad(values, ((0, -height % SEGMENT_LENGTH), (SEGMENT_LENGTH, SEGMENT_LENGTH)))
    blocks = padded.reshape(-1, SEGMENT_LENGTH, padded.shape[1])
    paths = np.array([segment_columns(SEGMENT_LENGTH, drift) for drift in DRIFTS])
    columns = SEGMENT_LENGTH + paths[:, None] + np.arange(width)[:, None]
    expected = blocks[:, np.arange(SEGMENT_LENGTH), columns].sum(axis=-1)
    segments = sum_segments(with_margins(values), width)
    np.testing.assert_allclose(segments.sums, with_margins(expected), atol=1e-4)
    np.testing.assert_allclose(segments.powers, np.sum(expected**2, axis=(0, 2)), rtol=1e-4)


@pytest.mark.parametrize("width", [7, 48])
def test_the_best_chain_has_the_best_sum_of_segments_that_join(width):
    segments = sum_segments(with_margins(noise(4 * SEGMENT_LENGTH, width)), width)
    weights = np.linspace(-0.15, -0.2, len(DRIFTS))
    gains = without_margins(segments.sums, width) * weights[:, None] - 0.5
    expected = np.maximum(gains, 0)
    for block, slope in itertools.product(range(1, 4), range(len(DRIFTS))):
        before = np.pad(expected[block - 1], ((0, 0), (SEGMENT_LENGTH, SEGMENT_LENGTH)))
        near = np.flatnonzero(np.abs(DRIFTS - DRIFTS[slope]) <= 2)[:, None, None]
        starts = SEGMENT_LENGTH + np.arange(width) - DRIFTS[near] + np.arange(-1, 2)[:, None]
        expected[block, slope] = np.maximum(gains[block, slope] + before[near, starts].max(axis=(0, 1)), 0)
    scores = np.zeros_like(segments.sums)
    score_chains(segments, weights, 0.5, scores)
    np.testing.assert_allclose(scores, with_margins(expected), atol=1e-4)
    score, links = best_chain(scores, 0.1)
    assert len(links) > 1
    assert score == pytest.approx(expected.max(), rel=1e-5)
    assert score == pytest.approx(gains[*links.T].sum(), rel=1e-5)
    assert best_chain(scores, score + 0.1) is None
