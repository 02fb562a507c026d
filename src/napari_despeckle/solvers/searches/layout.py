"""The layouts in which the kernels of this folder are given their arrays.

In the *padded layout*, each row is filled up with zeros to a multiple of `LANES` values, and has `MARGIN`
more zeros at either end. So a kernel can read past a row's ends. The *pitch* is the length of such a row.
"""

import numpy as np

from ..._arrays import Array
from ..engine.lanes import LANES, aligned_array, round_up

#: Each row has at least this many zeros before and after its values. It is a multiple of `LANES`.
MARGIN = 32


def as_argument(values: Array, dtype: type) -> Array:
    """Return a contiguous, read-only array of this type, so that one version of a kernel serves any array."""
    view: Array = np.ascontiguousarray(values, dtype).view()
    view.flags.writeable = False
    return view


def padded_zeros(*shape: int) -> Array:
    """Return zeros for an array of this shape, in the padded layout."""
    return aligned_array(*shape[:-1], MARGIN + round_up(shape[-1], LANES) + MARGIN, allocate=np.zeros)


def with_margins(values: Array) -> Array:
    """Return a copy of an array in the padded layout."""
    rows = padded_zeros(*values.shape)
    without_margins(rows, values.shape[-1])[...] = values
    return rows


def without_margins(rows: Array, width: int) -> Array:
    """Return a view of the `width` values in each row of an array in the padded layout."""
    return rows[..., MARGIN : MARGIN + width]
