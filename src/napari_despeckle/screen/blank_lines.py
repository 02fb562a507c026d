"""A scanning microscope that drops a line leaves a row of one value."""

from dataclasses import replace

import numpy as np

from .splitter import MaskedPlane

#: Such a row is no gap if this share of the other pixels has its value too, as in a dark field of photons.
_COMMON = 0.25


def without_blank_lines(grey: MaskedPlane) -> MaskedPlane:
    values = grey.values
    varied = (values != values[:, :1]).any(axis=1)
    # Such rows along the frame's edges are padding.
    blank = ~varied & np.logical_or.accumulate(varied) & np.logical_or.accumulate(varied[::-1])[::-1]
    if not blank.any() or np.isin(values[varied], values[blank, 0]).mean() > _COMMON:
        return grey
    return replace(grey, inside=grey.inside & ~blank[:, None], blank=int(blank.sum()))
