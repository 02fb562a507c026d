"""DICOM files and series in, and derived images out."""

from .derived import also_holds, write
from .reading import header_of, read

__all__ = ["also_holds", "header_of", "read", "write"]
