"""The search for blank lines: the rows of one value that a scanning microscope leaves when it drops one."""

from dataclasses import replace

import numpy as np

from .splitter import MaskedPlane

#: Rows of one value are data if more than this share of the other rows' pixels have that value too, as they
#: do in a dark field of photons.
_COMMON_SHARE = 0.25


def leave_out_blank_lines(plane: MaskedPlane) -> MaskedPlane:
    """Return a plane whose mask leaves out the dropped lines, and whose `blank_count` counts those lines."""
    values = plane.values
    is_varied = (values != values[:, :1]).any(axis=1)
    # Rows of one value at the top or the bottom of the frame are padding, and not dropped lines.
    has_data_above = np.logical_or.accumulate(is_varied)
    has_data_below = np.logical_or.accumulate(is_varied[::-1])[::-1]
    is_blank = ~is_varied & has_data_above & has_data_below
    if not is_blank.any():
        return plane
    blank_values = values[is_blank, 0]
    if np.isin(values, np.unique(blank_values))[is_varied].mean() > _COMMON_SHARE:
        return plane
    return replace(plane, inside=plane.inside & ~is_blank[:, None], blank_count=int(is_blank.sum()))
