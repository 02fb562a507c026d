"""Tests of shrinking a picture to the working resolution, and of enlarging it again."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_despeckle.noise.resampling import Resampler, zoom_for_grain

#: The heights and widths of grain that are tried.
grains = st.tuples(st.floats(0, 60), st.floats(0, 60))
#: The zooms down and across that are tried.
zooms = st.tuples(st.floats(1, 6), st.floats(1, 6))
Y, X = np.indices((150, 170))
#: A picture so smooth that shrinking loses nothing of it.
WAVES = (np.sin(Y / 11) * np.cos(X / 13)).astype(np.float32)
#: The mask of the whole picture.
EVERYWHERE = np.ones(WAVES.shape, bool)


@given(grains)
def test_the_zoom_has_no_jumps(grain):
    """Check that a grain that is 1 % wider changes the zoom by no more than about 1 %."""
    assert zoom_for_grain(np.multiply(grain, 1.01)) == pytest.approx(zoom_for_grain(grain), rel=0.011)


@given(zooms)
def test_a_smooth_picture_comes_back(zoom):
    """Check that shrinking and enlarging restores a smooth picture, away from its borders."""
    resampler = Resampler(WAVES.shape, zoom)
    restored = resampler.enlarge(*resampler.shrink(WAVES, EVERYWHERE))
    np.testing.assert_allclose(restored[20:-20, 20:-20], WAVES[20:-20, 20:-20], atol=0.02)


@given(zooms, st.integers(0, 50), st.integers(0, 50))
def test_a_block_lies_on_the_whole_frames_grid(zoom, top, left):
    """Check that a block shrinks to the same values as the whole frame does, away from the cut."""
    whole = Resampler(WAVES.shape, zoom).shrink(WAVES, EVERYWHERE)[0]
    resampler = Resampler(WAVES[top:, left:].shape, zoom, (top, left), cell=4)
    block = resampler.shrink(WAVES[top:, left:], EVERYWHERE[top:, left:])[0]
    first_row, first_column = resampler.corner
    np.testing.assert_allclose(block[8:, 8:], whole[first_row:, first_column:][8:, 8:], atol=2e-3)
