"""TIFF files: plain ones, ImageJ's, OME-TIFF, GeoTIFF, and those of programs that drive microscopes."""

from .reading import contents, read
from .writing import write

__all__ = ["contents", "read", "write"]
