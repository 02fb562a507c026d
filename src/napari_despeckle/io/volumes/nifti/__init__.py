"""This package reads and writes NIfTI, through nibabel.

A file stores its axes as X, Y, Z, time and channels, from the fastest. A scan has them in reverse.
"""

from .reading import read
from .writing import write

__all__ = ["read", "write"]
