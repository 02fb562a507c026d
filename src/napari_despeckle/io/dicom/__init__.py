"""This package reads DICOM files and series, and writes results as derived DICOM images.

References such as "PS3.3, C.8.5.5" are to a part and a section of the DICOM standard.
"""

from .reading import read
from .writing import extra_dtypes, write

__all__ = ["extra_dtypes", "read", "write"]
