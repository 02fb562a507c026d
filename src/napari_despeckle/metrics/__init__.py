"""These are the metrics by which despeckling is judged.

Each metric takes grey pictures of one shape. A region is a boolean array of that shape, or None for
everything. NaN and infinity are left out, and a region without a finite pixel raises a ValueError.
"""

from .blind import (
    cnr,
    edge_preservation,
    enl,
    gcnr,
    mean,
    ratio_statistics,
    residual_structure,
    speckle_index,
)
from .errors import standard_error
from .excess import residual_excess
from .kymographs import kymograph
from .profiles import Profile, profile
from .reference import psnr, relative_error, snr, ssim

__all__ = [
    "Profile",
    "cnr",
    "edge_preservation",
    "enl",
    "gcnr",
    "kymograph",
    "mean",
    "profile",
    "psnr",
    "ratio_statistics",
    "relative_error",
    "residual_excess",
    "residual_structure",
    "snr",
    "speckle_index",
    "ssim",
    "standard_error",
]
