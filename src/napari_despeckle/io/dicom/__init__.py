"""DICOM files and series in, and derived images out."""

from .derived import also_holds, write
from .reading import read

__all__ = ["also_holds", "read", "write"]
