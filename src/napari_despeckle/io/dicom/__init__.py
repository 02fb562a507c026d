"""DICOM files and series in, and derived images out."""

from .derived import write
from .reading import header_of, read

__all__ = ["header_of", "read", "write"]
