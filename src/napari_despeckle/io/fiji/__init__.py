"""This package reads and writes regions as the ROI files of ImageJ and Fiji.

ImageJ gives a point as x and y, where a `Roi` gives a row and a column. It counts an area's points from the
corner of the first pixel. It counts a line's points from that pixel's centre, as a `Roi` does for all.
"""

from .files import SUFFIXES, load_regions, save_regions
from .positions import RegionsByPlane

__all__ = ["SUFFIXES", "RegionsByPlane", "load_regions", "save_regions"]
