"""The small helpers for arrays."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from napari_despeckle._arrays import quantile


@given(st.lists(st.integers(-50, 50), min_size=1, max_size=30), st.floats(0, 1))
def test_the_quick_quantile_is_numpys(values, share):
    assert quantile(np.array(values, np.float32), share) == pytest.approx(np.quantile(values, share))
