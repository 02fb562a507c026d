"""The facts about a picture's pixels that its file declares, and that a bare array cannot hold."""

from dataclasses import dataclass
from typing import NamedTuple


class Region(NamedTuple):
    """A rectangle of a scanner's screen that the file declares, as DICOM's ultrasound regions do."""

    #: The first row of the rectangle.
    top: int
    #: The first column of the rectangle.
    left: int
    #: The first row below the rectangle.
    bottom: int
    #: The first column to the right of the rectangle.
    right: int
    #: Whether the rectangle is a picture of tissue, as opposed to a strip over time or a colour bar.
    tissue: bool


@dataclass(frozen=True)
class Declared:
    """What a file declares about its pixels. The defaults declare nothing."""

    #: The value of pixels that hold no measurement.
    no_data: float | None = None
    #: Whether the channels are separate measurements, and never colours.
    bands: bool = False
    #: The rectangles into which a scanner has divided its screen.
    regions: tuple[Region, ...] = ()
    #: Whether the file is a result that this package has written.
    despeckled: bool = False
    #: The kind of instrument that writes such files.
    instrument: str | None = None
    #: Whether ImageJ's or OME's metadata name the axes, and another program than this one wrote them.
    microscopy_axes: bool = False
    #: Whether the last channel says how opaque each pixel is, and is no measurement.
    transparency: bool = False


#: The declaration of a bare array, or of a file that says nothing about its pixels.
NOTHING_DECLARED = Declared()
