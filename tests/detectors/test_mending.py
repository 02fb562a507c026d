"""A mended plane is close to what a sound detector would have given."""

import numpy as np
import pytest
from detectors.cameras import FAULTS, as_planes, record, specimen, with_ripple
from scipy import ndimage

from napari_despeckle.detectors.bad_pixels import BadPixels
from napari_despeckle.detectors.calibration import Calibration
from napari_despeckle.detectors.repair import Repair
from napari_despeckle.detectors.search import search

WHOLE = (slice(0, 128), slice(0, 160))
EVERYWHERE = np.ones((128, 160), bool)


def mend(movie):
    planes = as_planes(movie)
    return search(planes).repair().mend_planes(planes).values


@pytest.mark.parametrize(
    ("kind", "most_left"),
    [
        ("hot pixels", 0.01),
        ("dead pixels", 0.01),
        ("row noise", 0.12),
        ("column noise", 0.12),
        ("ripple", 0.005),
        ("shifted lines", 1e-9),
    ],
)
def test_little_of_a_faults_power_is_left(kind, most_left):
    sound = record(specimen(), 6)
    faulty = FAULTS[kind](sound)
    assert (mend(faulty) - sound)[..., 2:-2].var() < most_left * (faulty - sound).var()


@pytest.mark.parametrize(("period", "jitter"), [(4.1, 3), (2.3, 0), (15, 0)])
def test_ripple_of_other_kinds_is_mended(period, jitter):
    sound = record(specimen())
    faulty = with_ripple(sound, period=period, jitter=jitter)
    assert (mend(faulty) - sound).var() < 0.06 * (faulty - sound).var()


@pytest.mark.parametrize("shift", [-3, 0.8, 5.4])
def test_a_shift_between_pixels_is_measured_and_mended(shift):
    light = specimen(peak=200)
    shifted = light.copy()
    shifted[0::2] = ndimage.shift(light[0::2], (0, -shift / 2), mode="mirror")
    shifted[1::2] = ndimage.shift(light[1::2], (0, shift / 2), mode="mirror")
    measured = search(as_planes(record(shifted, 3))).line_shift
    assert measured == pytest.approx(shift, abs=0.11)
    mended = Repair(line_shift=measured).mend(shifted.astype("f4"), EVERYWHERE, WHOLE)
    assert (mended - light)[:, 8:-8].std() < 0.15 * (shifted - light).std()


def test_a_block_knows_its_place_in_the_frame():
    plane = record(specimen())[0]
    bad_pixels = BadPixels(np.array([5, 40]), np.array([5, 70]), np.array([True, True]))
    repair = Repair(bad_pixels=bad_pixels, pattern=specimen(1).astype("f4"), line_shift=2)
    box = (slice(33, 80), slice(50, 120))
    in_block = repair.mend(plane[box], EVERYWHERE[box], box)
    np.testing.assert_array_equal(in_block[:, 1:-1], repair.mend(plane, EVERYWHERE, WHOLE)[box][:, 1:-1])


def test_pixels_outside_the_mask_stay_and_do_not_spread():
    plane = FAULTS["row noise"](record(specimen()))[0].astype("f4")
    plane[30:60, :50] = np.nan
    mended = Repair(row_noise=2.5, line_shift=1).mend(plane, np.isfinite(plane), WHOLE)
    np.testing.assert_array_equal(np.isnan(mended), np.isnan(plane))


def test_calibration_evens_out_offsets_and_gains_and_keeps_the_dark_level():
    rng = np.random.default_rng(0)
    dark = rng.normal(100, 3, (128, 160)).astype("f4")
    gain = rng.uniform(0.5, 1.5, dark.shape).astype("f4")
    gain[20, 30] = 0
    corrected = Calibration.from_frames(dark, dark + 900 * gain).correct(dark + 50 * gain, EVERYWHERE, WHOLE)
    np.testing.assert_allclose(corrected, dark.mean() + 50 * gain.mean(), rtol=1e-4)


def test_a_flat_frame_must_lie_above_the_dark_frame():
    dark = np.full((8, 8), 100, "f4")
    with pytest.raises(ValueError, match="flat is not above dark in 100%"):
        Calibration.from_frames(dark, dark - 1)
