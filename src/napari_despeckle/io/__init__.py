"""Reading and writing of scans. The library for a format is imported when a file first needs it."""

from .formats import read
from .scan import Scan
from .table import FORMATS

__all__ = ["FORMATS", "Scan", "read"]
