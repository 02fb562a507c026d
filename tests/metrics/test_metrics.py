"""The metrics give the right values in cases that are small enough to work out on paper."""

import numpy as np
import pytest
from skimage.metrics import structural_similarity

from napari_despeckle import metrics

IMAGE = np.array([[1.0, 3, np.nan], [8, 12, np.inf]])
TOP = np.indices(IMAGE.shape)[0] == 0
BOTTOM = ~TOP
STEP = np.repeat([[10.0] * 20 + [30.0] * 20], 30, axis=0)


def test_metrics_of_regions():
    assert metrics.mean(IMAGE) == 6
    assert metrics.enl(IMAGE, BOTTOM) == 100 / 4
    assert metrics.speckle_index(IMAGE, TOP) == 1 / 2
    assert metrics.cnr(IMAGE, TOP, BOTTOM) == pytest.approx(8 / 5**0.5)
    assert metrics.enl(np.ones(4)) == np.inf


@pytest.mark.parametrize(("shift", "expected"), [(0, 0), (500, 0.5), (1000, 1)])
@pytest.mark.parametrize("grey_map", [np.positive, np.square])
def test_gcnr_is_one_minus_the_overlap_under_any_grey_map(shift, expected, grey_map):
    image = grey_map(np.array([np.arange(1000.0), np.arange(1000.0) + shift]))
    first = np.indices(image.shape)[0] == 0
    assert metrics.gcnr(image, first, ~first) == pytest.approx(expected, abs=0.01)


def test_metrics_of_what_was_removed():
    assert metrics.ratio_statistics([2, 6, 5], [2, 2, 0]) == (2, 1)
    assert metrics.edge_preservation(STEP, STEP / 4 + 7) == pytest.approx(0.25)
    assert metrics.residual_structure(STEP, STEP / 4 + 7) == pytest.approx(0.75)
    assert metrics.residual_structure(STEP, STEP) == 0


def test_metrics_against_the_truth():
    assert metrics.psnr(STEP, STEP + 2) == pytest.approx(20)
    assert metrics.psnr(STEP.astype(np.uint8), STEP + 2.55) == pytest.approx(40)
    assert metrics.snr(STEP, STEP + 1) == pytest.approx(20)
    assert metrics.relative_error([3, 4], [3, 5]) == pytest.approx(0.2)
    noisy = STEP + np.random.default_rng(0).normal(size=STEP.shape)
    # scikit-image leaves a border of three pixels out of its mean.
    inner = np.pad(np.ones((24, 34), bool), 3)
    assert metrics.ssim(STEP, noisy, inner) == pytest.approx(
        structural_similarity(STEP, noisy, data_range=20)
    )


@pytest.mark.parametrize(
    ("region", "message"), [(TOP & BOTTOM, "empty"), (np.isnan(IMAGE), "no finite"), (TOP.T, "one shape")]
)
def test_a_useless_region_is_refused(region, message):
    with pytest.raises(ValueError, match=message):
        metrics.enl(IMAGE, region)
