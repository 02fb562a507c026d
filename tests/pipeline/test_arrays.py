import dask.array as da
import numpy as np
import pytest

import napari_despeckle as nd
from napari_despeckle.pipeline.geometry import tiling

from helpers import gain, recorder, speckled

NOISY, CLEAN = speckled()
NOISY = NOISY.round().clip(1, 255)


@pytest.mark.parametrize("scale", [1e-20, 1e-3, 1e25])
def test_the_intensity_scale_does_not_matter(scale):
    np.testing.assert_allclose(nd.despeckle(NOISY * scale) / scale, nd.despeckle(NOISY), atol=0.5)


def test_decibels_are_despeckled_as_decibels():
    noisy, clean = (10 * np.log10(image / 1000) for image in (NOISY, CLEAN))
    assert gain(clean, noisy, nd.despeckle(noisy)) > 8


@pytest.mark.parametrize("hole", [np.nan, np.inf, -np.inf])
def test_holes_stay_put_and_spread_nowhere(hole):
    image = NOISY.copy()
    image[40:43, 10] = hole
    result, finite = nd.restore(image).denoised, np.isfinite(image)
    np.testing.assert_array_equal(result[~finite], hole)
    assert gain(CLEAN[finite], image[finite], result[finite]) > 8


def test_complex_data_are_taken_by_their_modulus():
    with pytest.warns(UserWarning, match="modulus"):
        assert np.array_equal(nd.despeckle(NOISY * 1j), nd.despeckle(NOISY))


def test_channels_may_lie_on_any_axis():
    rgb = np.dstack([NOISY] * 3)
    np.testing.assert_allclose(
        nd.despeckle(rgb.transpose(2, 0, 1), channel_axis=0)[1], nd.despeckle(NOISY), atol=0.01
    )
    assert "channel_axis=-1" in nd.restore(rgb).warnings[-1]


def test_the_residuals_are_as_defined():
    result = nd.restore(NOISY, noise=nd.Noise("gamma", 0.25))
    np.testing.assert_allclose(result.denoised + result.residual, NOISY, rtol=1e-5)
    np.testing.assert_allclose(result.denoised * result.ratio, NOISY, rtol=1e-5)
    assert result.normalised_residual.std() == pytest.approx(1, abs=0.15)


def test_progress_ends_at_one():
    listener, heard = recorder()
    nd.despeckle(np.stack([NOISY] * 4), progress=listener)
    assert (heard[0], heard[-1]) == (0, 1)
    assert heard == sorted(heard)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "tv"}, "unknown method 'tv'; choose from auto"),
        ({"method": "lee", "size": 3}, "no option 'size'; its options are radius"),
        ({"method": "mcsd", "step": 5}, "step must be a number from 0.01 to 1"),
        ({"strength": -1}, "strength must be"),
        ({"stack": "loop"}, "frames, time, volume"),
        ({"stack": "time"}, "needs three axes"),
        ({"method": "lee", "stack": "volume"}, "2-D by nature"),
        ({"mask": np.ones((3, 3), bool)}, r"must have the shape \(96, 96\)"),
        ({"mask": "none"}, 'mask must be "auto", None'),
        ({"channel_axis": 2}, "does not fit"),
        ({"spacing": (1, 0)}, "positive numbers"),
        ({"workers": 0}, "workers must be"),
        ({"noise": 0.3}, "noise must be None or a Noise"),
    ],
)
def test_a_wrong_argument_is_named(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        nd.despeckle(NOISY, **arguments)


def test_a_job_beyond_memory_is_refused_with_the_way_out():
    with pytest.raises(MemoryError, match="pass a dask array"):
        nd.despeckle(np.broadcast_to(NOISY, (10**9, 96, 96)))


@pytest.mark.parametrize("stack", ["frames", "time", "volume"])
def test_a_dask_array_stays_lazy_and_gives_the_same_result(stack):
    loop, reads = np.stack([speckled(size=48, seed=seed)[0] for seed in range(40)]), []

    def counted(block):
        reads.append(1)
        return block

    lazy = nd.despeckle(da.from_array(loop, (2, 48, 48)).map_blocks(counted, meta=loop[:0]), stack=stack)
    assert isinstance(lazy, da.Array)
    assert len(reads) <= (20 if stack == "volume" else 6)
    assert np.array_equal(lazy.compute(), nd.despeckle(loop, stack=stack))


@pytest.mark.parametrize(
    "method", ["auto", "nonlocal", "rof", "nonconvex_tgv", "weberized_tv", "lee", "srad"]
)
def test_tiles_leave_no_seams(method, monkeypatch):
    noise = nd.Noise("gamma", 0.3, (2, 3))
    image = speckled(noise, 400)[0]
    whole = nd.despeckle(image, method, noise=noise, mask=None)
    monkeypatch.setattr("napari_despeckle.analysis.layout.LARGE", 100 * 100)
    monkeypatch.setitem(tiling._TILE_SHAPE, 2, (128, 192))
    tiled = nd.despeckle(image, method, noise=noise, mask=None)
    assert np.abs(tiled - whole).max() < np.ptp(image) / 255 * {"weberized_tv": 2, "auto": 1.25}.get(
        method, 1
    )
    assert np.array_equal(nd.despeckle(da.from_array(image, 150), method, noise=noise, mask=None), tiled)
