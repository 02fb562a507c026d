"""Zarr arrays and OME-Zarr images. They are read at their finest level, and written with a pyramid."""

from .reading import contents, read, series_names
from .writing import write

__all__ = ["contents", "read", "series_names", "write"]
