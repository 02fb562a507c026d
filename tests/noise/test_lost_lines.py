"""A thin line that a result has lost is found in the residual, and nothing else is taken for one."""

import numpy as np
import pytest
from scipy import ndimage

import napari_despeckle as nd
from napari_despeckle.analysis import analyse
from napari_despeckle.metrics.excess import excess_maps, request_for_excess
from napari_despeckle.noise import chains
from napari_despeckle.noise.lost_lines import draw_lost_lines, find_lost_lines, has_lost_line
from napari_despeckle.solvers.searches.layout import with_margins

NOISE = nd.Noise("additive", 10, (3, 4))
Y, X = np.indices((300, 330))
EVERYWHERE = np.ones(Y.shape, bool)
FLAT = np.full(Y.shape, 100, np.float32)


def distance_from_curve(degrees):
    """Return the signed distance from a gently bent line through the middle, turned by this angle."""
    angle = np.radians(degrees)
    across = (Y - 150) * np.cos(angle) + (X - 165) * np.sin(angle)
    along = (X - 165) * np.cos(angle) - (Y - 150) * np.sin(angle)
    return across + along**2 / 3000


def layer(degrees, height):
    """Return a thin layer of this height on an even ground."""
    return (FLAT + height * np.exp(-(distance_from_curve(degrees) ** 2) / 6)).astype(np.float32)


@pytest.mark.parametrize(("degrees", "height"), [(0, 22), (-25, -22), (30, 22), (75, -22), (115, 22)])
def test_a_lost_line_is_found_where_it_lies_and_a_kept_one_is_not(degrees, height):
    truth = layer(degrees, height)
    source = nd.add_noise(truth, NOISE, seed=1)
    lines = find_lost_lines(source, FLAT, EVERYWHERE, NOISE)
    drawn = draw_lost_lines(lines, Y.shape)
    assert drawn.sum() > 400
    assert np.median(np.abs(distance_from_curve(degrees))[drawn]) < 2.5
    assert not find_lost_lines(source, truth, EVERYWHERE, NOISE)
    assert has_lost_line(source, FLAT, EVERYWHERE, NOISE)
    assert not has_lost_line(source, truth, EVERYWHERE, NOISE)


@pytest.mark.parametrize("seed", range(4))
def test_pure_speckle_in_a_mask_has_no_line(seed):
    speckle = nd.add_noise(FLAT, nd.Noise("gamma", 1.0, (3, 6)), seed=seed, dynamic_range=60)
    inside = np.hypot(Y, X - 165) < 280
    speckle[~inside] = np.nan
    assert not find_lost_lines(speckle, np.full_like(FLAT, 244), inside, nd.Noise("additive", 20, (3, 5)))


def test_a_softened_edge_is_no_line():
    truth = FLAT + 150 * (distance_from_curve(10) > 0)
    source = nd.add_noise(truth, NOISE, seed=0)
    assert not find_lost_lines(source, ndimage.gaussian_filter(source, 3), EVERYWHERE, NOISE)


@pytest.mark.parametrize("shape", [(1, 1), (1, 500), (500, 3), (20, 20), (12, 300)])
def test_small_pictures_have_no_line(shape):
    source = nd.add_noise(np.full(shape, 100), nd.Noise("additive", 10), seed=0)
    assert not find_lost_lines(source, np.full_like(source, 100), np.ones(shape, bool), NOISE)


def test_a_lost_line_raises_a_warning_and_shows_in_the_map():
    source = nd.add_noise(layer(10, 22), NOISE, seed=1)
    lost = nd.restore(source, "rof", strength=2, noise=NOISE)
    assert [warning[:11] for warning in lost.warnings] == ["A thin line"]
    assert not nd.restore(nd.add_noise(FLAT, NOISE, seed=1), "rof", strength=2, noise=NOISE).warnings
    scan = nd.Scan(source)
    analysis = analyse(scan, request_for_excess(nd.Recipe(noise=NOISE)))
    ((_, lost_detail),) = excess_maps(analysis, scan, lost.denoised)
    distances = np.abs(distance_from_curve(10))
    assert np.median(lost_detail[distances < 1]) >= 3
    assert np.mean(lost_detail[distances > 12] >= 3) < 0.005


def test_each_bent_path_is_followed_by_one_chain():
    values = np.random.default_rng(0).normal(size=(128, 90)).astype(np.float32)
    rows = np.arange(128)
    columns = np.rint(70 - 0.3 * rows + rows**2 / 1500).astype(int)
    values[rows, columns] -= 2.5
    values[rows, columns - 30] -= 1.8
    found = list(chains.find_chains(with_margins(values), 90))
    for chain, path in zip(found, (columns, columns - 30), strict=True):
        assert (chain.sign, chain.rows.tolist()) == (-1, rows.tolist())
        assert np.abs(chain.columns - path).max() <= 1
