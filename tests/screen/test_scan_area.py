"""Tests that a whole run smooths the tissue on a screen, and leaves everything else as it was."""

import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy import ndimage
from screen.screens import compress_as_jpeg

import napari_despeckle as nd
from napari_despeckle.noise import phantoms

Y, X = np.mgrid[:300, :400]
#: The mask of a sector.
FAN = (np.hypot(Y, X - 200) < 260) & (abs(X - 200) < 0.62 * Y) & (Y > 30)
#: The mask of two rectangles, side by side.
PANES = (abs(Y - 150) < 100) & (abs(abs(X - 200) - 64) < 56)
#: The mask of a spot of colour Doppler.
DOPPLER = np.hypot(Y - 200, X - 240) < 12


def make_colour_screen(area, background=0, tint=(1, 1, 1)):
    """Return an RGB screen with tissue in `area`, and the mask of its graphics and its colour Doppler."""
    tissue = phantoms.simulate_scan(np.where(np.hypot(Y - 150, X - 170) < 20, -40.0, -28.0), (2, 3), 0)[0]
    picture = Image.fromarray(
        (np.where(area[..., None], tissue[..., None] * np.array(tint), background)).astype(np.uint8)
    )
    before = np.array(picture)
    pen = ImageDraw.Draw(picture)
    pen.text((5, 5), "GAIN 54\nMI 1.1\n12 cm", (255, 255, 255))
    ecg_trace = [(10 + 8 * step, 273 if step % 5 == 2 else 285) for step in range(40)]
    pen.line(ecg_trace, (0, 220, 0))
    # These lines make a grey bar.
    for y in range(40, 200):
        pen.line([(380, y), (390, y)], (255 - y,) * 3)
    caliper = [(165, 100), (177, 100), (171, 100), (171, 94), (171, 106)]
    pen.line(caliper, (255, 255, 255))
    after = np.array(picture)
    after[DOPPLER] = np.c_[tissue[DOPPLER] // 2 + 120, tissue[DOPPLER] // 4, 0 * tissue[DOPPLER]]
    return after, (after != before).any(axis=-1)


def roughness(image, where):
    """Return the deviation of an RGB picture's fine detail, within a mask or a box."""
    grey = image.mean(axis=-1)
    return (grey - ndimage.gaussian_filter(grey, 3))[where].std()


@pytest.mark.parametrize("background", [0, 16])
@pytest.mark.parametrize("area", [FAN, PANES], ids=["fan", "panes"])
def test_tissue_is_smoothed_and_all_else_is_untouched(area, background):
    """Check that graphics and background keep their values, and that the scan's rim keeps its brightness."""
    image, graphics = make_colour_screen(area, background)
    result = nd.despeckle(image, channel_axis=-1)
    changed = np.abs(result - image).max(axis=-1) > 0.5
    assert not changed[graphics].any()
    assert changed[~area].mean() < 0.001
    tissue = ndimage.binary_erosion(area & ~graphics, iterations=8)
    assert roughness(result, tissue) < roughness(image, tissue) / 3
    rim = area & ~ndimage.binary_erosion(area, iterations=2)
    assert result[rim].mean() == pytest.approx(image[rim].mean(), rel=0.03)


def test_a_tinted_jpeg_keeps_its_tint_and_its_text():
    """Check that sepia tissue is smoothed without a change of colour, despite compression."""
    sepia, _ = make_colour_screen(FAN, tint=(1, 0.8, 0.55))
    image = compress_as_jpeg(sepia, quality=85)
    result = nd.despeckle(image, channel_axis=-1)
    tissue = np.s_[210:240, 140:200]
    assert roughness(result, tissue) < roughness(image, tissue) / 3
    assert result[tissue].mean(axis=(0, 1)) == pytest.approx(image[tissue].mean(axis=(0, 1)), rel=0.02)
    assert np.array_equal(result[:50, :60], image[:50, :60])


def test_speckle_clipped_at_black_is_not_taken_for_holes():
    """Check that the zeros in dark speckle are smoothed away like any other value."""
    loop = phantoms.simulate_scan(np.full((4, 128, 128), -54.0), (5, 5), 0)[0].astype(float) * 5
    result = nd.despeckle(loop, noise=nd.Noise("additive", 60, (4, 4)))
    assert (loop == 0).mean() > 0.01
    assert (result == 0).mean() < 0.01


@pytest.mark.parametrize("stack", ["frames", "volume"])
def test_a_no_data_border_that_moves_stays_black(stack):
    """Check that each frame's own border stays zero, and does not darken the data beside it."""
    frames = nd.add_noise(np.full((8, 64, 96), 100), nd.Noise("gamma", 0.3), seed=0)
    for index, frame in enumerate(frames):
        frame[:, : 10 + 3 * index] = 0
    result = nd.despeckle(frames, stack=stack)
    assert not result[frames == 0].any()
    assert result[frames > 0].min() > 70
