"""TIFF: plain, ImageJ's, OME's and georeferenced."""

from .reading import contents, read
from .writing import write

__all__ = ["contents", "read", "write"]
