import numpy as np
import pytest
from scipy import ndimage

import napari_despeckle as nd
from napari_despeckle.analysis import analyse
from napari_despeckle.io.access import revised
from napari_despeckle.metrics import residual_excess
from napari_despeckle.metrics.excess import excess_maps, request_for_excess
from napari_despeckle.noise import Texture, phantoms
from napari_despeckle.noise.excess import ANATOMY_EXCESS, excess, excess_map
from napari_despeckle.noise.zones import Window
from napari_despeckle.screen.declared import Declared, Region

from helpers import shapes, speckled

EVERYWHERE = np.ones((256, 256), bool)
NOISES = [
    nd.Noise("additive", 9),
    nd.Noise("loupas", 1.5, (2, 4)),
    nd.Noise("multiplicative", 0.2, (3,)),
    nd.Noise("gamma", 1.0),
    nd.Noise("amplitude", 0.523, (2, 2)),
]


@pytest.mark.parametrize("noise", NOISES, ids=lambda noise: noise.model)
def test_the_truth_scores_one_and_nothing_removed_scores_zero(noise):
    noisy, clean = speckled(noise, 256)
    assert excess(noisy, clean, EVERYWHERE, noise) == pytest.approx(1, abs=0.08)
    assert residual_excess(noisy, clean) == pytest.approx(1, abs=0.15)
    assert residual_excess(noisy, noisy) == 0


def test_a_smear_is_told_from_a_good_result_in_a_fan_on_black():
    noisy, clean = (frames[0] for frames in phantoms.moving_loop(frames=1))
    y, x = np.indices(noisy.shape)
    fan = abs(x - 112) < y + 10
    noisy, good = noisy * fan, nd.despeckle(noisy * fan, "tgv")
    assert residual_excess(noisy, clean * fan) == pytest.approx(1, abs=0.15)
    assert (
        0.5 < residual_excess(noisy, good) < 1 < ANATOMY_EXCESS < residual_excess(noisy, noisy.mean() * fan)
    )


def test_the_zones_are_followed_in_a_part_of_the_frame():
    zones = (((1, 1, 1, 0), (1, 1, 1, 0), (2, 2, 2, 0), (2, 2, 2, 0)),)
    noisy, clean = speckled(nd.Noise("additive", 10, (4, 4)), 256)
    noise = nd.Noise("additive", 5, (2, 2), texture=Texture(zones=zones))
    right, left = (Window((0, column), (256, 256), (256, 1024)) for column in (768, 0))
    assert excess(noisy, clean, EVERYWHERE, noise, right) == pytest.approx(1, abs=0.1)
    assert excess(noisy, clean, EVERYWHERE, noise, left) > 2.5


def test_the_map_peaks_where_a_spot_was_erased():
    noise, erased = nd.Noise("additive", 8), shapes(256)
    truth, inside = erased.copy(), np.indices(erased.shape)[1] > 20
    truth[30:37, 200:207] += 30
    found = excess_map(nd.add_noise(truth, noise, seed=0), erased, inside, noise)
    assert ndimage.center_of_mass(found > found.max() / 2) == pytest.approx((33, 203), abs=1)
    assert np.median(found[inside]) == pytest.approx(1, abs=0.15)
    assert not found[~inside].any()


def test_loops_colour_signals_and_holes_are_judged():
    noisy, clean = speckled(size=128)
    alone = residual_excess(noisy, clean)
    colour = [np.stack([picture] * 3, axis=-1) for picture in (noisy, clean)]
    assert residual_excess(*colour, channel_axis=-1) == pytest.approx(alone, rel=0.05)
    assert residual_excess([noisy, noisy], [clean, noisy]) == pytest.approx(alone / 2**0.5, rel=0.05)
    assert residual_excess(noisy.ravel(), clean.ravel(), noise=nd.Noise("gamma", 0.25)) == pytest.approx(
        1, 0.1
    )
    noisy[40:60], clean[:9] = np.nan, np.inf
    assert residual_excess(noisy, clean) == pytest.approx(alone, rel=0.1)


def test_what_cannot_be_judged_is_nan_or_refused():
    noisy, clean = speckled()
    assert np.isnan(residual_excess(clean, clean + 1))
    assert np.isnan(residual_excess(noisy[:20, :20], clean[:20, :20]))
    with pytest.raises(ValueError, match=r"\(96, 96\) and \(95, 96\)"):
        residual_excess(noisy, clean[1:])


@pytest.mark.parametrize(("offset", "read"), [(0, 0), (100, 0), (-30, 1.5)])
def test_photon_counts_on_a_dark_background_and_an_offset(offset, read):
    noise = nd.Noise("poisson", 2, offset=offset, read=read)
    clean = offset + np.where(shapes(256) > 150, 60, 0.02)
    counts = nd.add_noise(clean, noise, seed=0)
    assert residual_excess(counts, clean, EVERYWHERE, noise=noise) == pytest.approx(1, abs=0.1)
    assert residual_excess(counts, ndimage.gaussian_filter(counts, 6), EVERYWHERE, noise=noise) > 1.3


def map_of(scan, result, **settings):
    analysis = analyse(scan, request_for_excess(nd.Recipe(**settings)))
    excess = np.empty(result.shape)
    for place, values in excess_maps(analysis, scan, result):
        excess[place] = values
    return excess


def test_every_frame_of_a_long_stack_of_small_frames_is_judged():
    clean = np.stack([shapes(64)] * 48)
    noisy = nd.add_noise(clean, nd.Noise("additive", 5), seed=0)
    clean[1::3] = ndimage.gaussian_filter(clean[0], 3)
    largest = map_of(nd.Scan(noisy), clean).max(axis=(1, 2))
    assert largest[::3].max() < 3 < largest[1::3].min()
    assert residual_excess(noisy, clean) > 1.2


def test_each_channel_is_held_against_its_own_noise():
    clean = np.stack([shapes(160)] * 2)
    noisy = np.stack([nd.add_noise(clean[0], nd.Noise("additive", s), seed=s) for s in (3, 20)])
    assert residual_excess(noisy, clean, channel_axis=0) == pytest.approx(1, abs=0.12)
    clean[0] = ndimage.gaussian_filter(clean[0], 3)
    found = map_of(nd.Scan(noisy), clean, channel_axis=0)
    assert found[1].max() < 3 < 5 < found[0].max()


def test_each_pane_is_held_against_its_own_noise():
    clean = np.hstack([shapes(160)] * 2)
    noisy = np.hstack([nd.add_noise(shapes(160), nd.Noise("additive", s), seed=s) for s in (4, 16)])
    panes = Declared(regions=(Region(0, 0, 160, 160, True), Region(0, 160, 160, 320, True)))
    found = map_of(revised(nd.Scan(noisy), declared=panes), clean)
    assert [np.median(half) for half in np.hsplit(found, 2)] == pytest.approx([1, 1], abs=0.2)
