"""Methods that steer by sums over the whole picture, in tiles."""

import dask.array as da
import numpy as np
import pytest

import napari_despeckle as nd
from napari_despeckle.analysis import sampling
from napari_despeckle.pipeline.geometry import tiling

from helpers import gain, plan_for, rms, shapes

STEERED = ["mcsd", "adaptive_tv", "inverse_scale_space", "rudin_lions_osher"]
NOISE = nd.Noise("gamma", 0.25)
# Busy on one side and bare on the other, so that no tile alone would steer as the whole does.
CLEAN = np.hstack([np.tile(shapes(32), (8, 4)), np.full((256, 256), 100)]).astype(np.float32)
NOISY = nd.add_noise(CLEAN, NOISE, seed=0)


def in_tiles(monkeypatch):
    monkeypatch.setattr("napari_despeckle.analysis.layout.LARGE", 100 * 100)
    monkeypatch.setitem(tiling._TILE_SHAPE, 2, (256, 128))
    monkeypatch.setitem(sampling._TILE_SHAPE, 2, (48, 48))


@pytest.mark.parametrize("method", STEERED)
def test_tiles_follow_one_course_close_to_the_whole_pictures(method, monkeypatch):
    whole = nd.despeckle(NOISY, method, noise=NOISE)
    in_tiles(monkeypatch)
    assert plan_for(NOISY, nd.Recipe(method, noise=NOISE)).tiling.chunks == ((256,), (128, 128, 128))
    tiled = nd.despeckle(NOISY, method, noise=NOISE)
    assert rms(tiled - whole) < 0.05 * rms(NOISY - CLEAN)
    assert np.array_equal(nd.despeckle(da.from_array(NOISY, 150), method, noise=NOISE), tiled)
    monkeypatch.setitem(tiling._TILE_SHAPE, 2, (256, 384))
    assert rms(nd.despeckle(NOISY, method, noise=NOISE) - tiled) < 0.005 * rms(NOISY - CLEAN)


def test_a_mask_that_the_samples_miss_is_still_done(monkeypatch):
    in_tiles(monkeypatch)
    mask = np.zeros(CLEAN.shape, bool)
    mask[:20, 300:] = True
    result = nd.despeckle(NOISY, "mcsd", noise=NOISE, mask=mask)
    assert gain(CLEAN[mask], NOISY[mask], result[mask]) > 6


@pytest.mark.parametrize("side", [3, 16])
def test_the_inverse_flow_does_not_overshoot_a_bright_target(side, monkeypatch):
    clean, target = CLEAN.copy(), np.s_[:side, 300 : 300 + side]
    clean[target] = 30_000
    noisy = nd.add_noise(clean, NOISE, seed=0)
    whole = nd.despeckle(noisy, "inverse_scale_space", noise=NOISE)
    in_tiles(monkeypatch)
    for result in (whole, nd.despeckle(noisy, "inverse_scale_space", noise=NOISE)):
        assert result[target].mean() == pytest.approx(noisy[target].mean(), rel=0.1)


def test_a_bare_last_slice_does_not_steer_the_others(monkeypatch):
    busy = CLEAN[:, :128]
    noisy = nd.add_noise(np.stack([busy, busy[::-1], busy, CLEAN[:, -128:]]), NOISE, seed=0)
    whole = nd.despeckle(noisy, "mcsd", noise=NOISE, stack="volume")
    in_tiles(monkeypatch)
    tiled = nd.despeckle(noisy, "mcsd", noise=NOISE, stack="volume")
    assert rms((tiled - whole)[:3]) < 0.05 * rms(noisy[0] - busy)


def test_a_large_stack_in_time_is_tiled_too(monkeypatch):
    noisy = nd.add_noise(np.stack([CLEAN[:128]] * 4), NOISE, seed=0)
    whole = nd.despeckle(noisy, "mcsd", noise=NOISE, stack="time")
    in_tiles(monkeypatch)
    assert plan_for(noisy, nd.Recipe("mcsd", noise=NOISE, stack="time")).tiling.cuts_frames
    tiled = nd.despeckle(noisy, "mcsd", noise=NOISE, stack="time")
    assert rms(tiled - whole) < 0.05 * rms(noisy - CLEAN[:128])


def test_a_large_volume_follows_its_samples(monkeypatch):
    clean = np.stack([shapes(128)] * 12)
    noisy = nd.add_noise(clean, NOISE, seed=0)
    whole = nd.despeckle(noisy, "mcsd", noise=NOISE, stack="volume")
    in_tiles(monkeypatch)
    monkeypatch.setitem(tiling._TILE_SHAPE, 3, (64, 64, 128))
    assert rms(nd.despeckle(noisy, "mcsd", noise=NOISE, stack="volume") - whole) < 0.02 * rms(noisy - clean)


def test_the_path_of_a_flow_needs_the_whole_picture(monkeypatch):
    in_tiles(monkeypatch)
    assert not plan_for(
        NOISY, nd.Recipe("inverse_scale_space", options={"path": True}, noise=NOISE)
    ).tiling.cuts_frames
