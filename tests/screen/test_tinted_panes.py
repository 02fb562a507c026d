"""Tests that a contrast agent's tinted pane is despeckled, and that Doppler, which is tinted too, is not."""

import numpy as np
import pytest

import napari_despeckle as nd
from napari_despeckle.screen.declared import Declared, Region

from helpers import speckled

#: The grey values of a pane.
TISSUE = speckled(nd.Noise("additive", 15))[0].clip(20, 220)
#: The noise in those values.
NOISE = nd.Noise("additive", 15)
#: The box of the left pane.
LEFT = np.s_[12:108, 10:106]
#: The box of the right pane.
RIGHT = np.s_[12:108, 130:226]


def add_tint(grey, tint=(0.15, 0, -0.15)):
    """Return a grey picture in RGB, with each colour raised by its share in `tint`."""
    return grey[..., None] * (1 + np.float32(tint))


def make_twin_screen(left, right):
    """Return a black RGB screen with these values in its two panes."""
    picture = np.zeros((120, 236, 3), np.float32)
    picture[LEFT] = left
    picture[RIGHT] = right
    return picture


@pytest.mark.parametrize("regions", [(), (Region(0, 0, 120, 118, True), Region(0, 118, 120, 236, True))])
@pytest.mark.parametrize("sides", [(LEFT, RIGHT), (RIGHT, LEFT)])
def test_a_sepia_pane_is_despeckled_like_its_grey_twin_and_stays_sepia(regions, sides):
    """Check twin panes of the same tissue, in either order, with and without declared regions."""
    sepia, grey = sides
    picture = make_twin_screen(0, 0)
    picture[sepia] = add_tint(TISSUE)
    picture[grey] = TISSUE[..., None]
    result = nd.restore(nd.Scan(picture, _declared=Declared(regions=regions)), "lee", noise=NOISE).denoised
    assert np.abs(result[grey][..., 1] - TISSUE).mean() > 5
    assert np.abs(result[sepia] - add_tint(result[grey][..., 1])).mean() < 1


def test_power_doppler_within_grey_tissue_stays():
    """Check that a tinted patch with grey tissue around it is not taken for a pane."""
    flow = np.dstack([TISSUE] * 3)
    flow[15:80, 15:80] = add_tint(60 + TISSUE[15:80, 15:80] / 2, (0.5, 0, -0.5))
    picture = make_twin_screen(TISSUE[..., None], flow)
    result = nd.restore(nd.Scan(picture), "lee", noise=NOISE).denoised
    assert np.array_equal(result[RIGHT][15:80, 15:80], flow[15:80, 15:80])
    assert np.abs(result[LEFT] - picture[LEFT]).mean() > 5
