"""HDF5 files, through h5py. Each data set that can hold pictures is a series."""

from .reading import contents, read
from .writing import write

__all__ = ["contents", "read", "write"]
