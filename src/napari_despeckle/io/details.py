"""Records of what a file says beyond its axes and their steps, so that a result can say it too."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from .._arrays import Array

#: DICOM's name of JPEG's lossy compression, for `Details.lossy`.
LOSSY_JPEG = "ISO_10918_1"


class Channel(NamedTuple):
    """The name of one channel of a scan, and the colour in which to show it."""

    #: The channel's name, which may be empty.
    name: str = ""
    #: The colour as "#rrggbb", or empty if the file states none.
    colour: str = ""


def hex_colour(*levels: Any) -> str:
    """Return a colour as "#rrggbb", from its levels of red, green and blue, each from 0 to 255."""
    return "#" + bytes(int(level) for level in levels).hex()


class Placement(NamedTuple):
    """The position and orientation of a scan in the patient.

    The coordinates are DICOM's and ITK's: they rise towards the patient's left, back and head.
    """

    #: The position of the first pixel's centre, in millimetres.
    origin: Array
    #: A 3 × 3 matrix whose columns are the unit vectors along the scan's X, Y and Z.
    directions: Array
    #: The slice thickness in millimetres, for a picture that has no Z axis.
    thickness: float = 1.0


@dataclass(frozen=True, eq=False)
class Details:
    """The metadata of a scan that despeckling does not need, but that a viewer or a result does."""

    #: The reader's warnings about the file, as full sentences.
    warnings: tuple[str, ...] = ()
    #: The name of a series within its file. It is never written, as it may be a patient's.
    title: str = ""
    #: The symbol of the unit of length that the file uses.
    unit: str = "mm"
    #: A pixel's height over its width, where its size is unknown.
    aspect: float = 1.0
    #: The steps for which the file gives no unit, by axis letter.
    scale: Mapping[str, float] = field(default_factory=dict)
    #: How many steps the first pixel lies from the origin, by axis letter. A `placement` takes precedence.
    offsets: Mapping[str, float] = field(default_factory=dict)
    #: Each frame's time in seconds, if the intervals are uneven.
    times: tuple[float, ...] = ()
    #: The name and colour of each channel, if the file states them.
    channels: tuple[Channel, ...] = ()
    #: The scan's position in the patient, if the file states it.
    placement: Placement | None = None
    #: DICOM's name of a lossy compression that the pixels went through. It is "" for a compression that
    #: DICOM has no name for, and None if no loss is known.
    lossy: str | None = None
    #: Metadata that only the writer of one format understands, under names of that format's choosing.
    kept: Mapping[str, Any] = field(default_factory=dict)


class Contents(NamedTuple):
    """A summary of what a file holds, as far as that is known without decoding pixels."""

    #: The number of series in the file.
    series: int = 1
    #: The other files that hold some of the file's pixels or metadata.
    companions: tuple[Path, ...] = ()
    #: For a file with a single picture, a key that is equal for pictures which can be stacked, or else None.
    picture: object = None
    #: Other files that the file draws on, but that may hold more, and so remain scans of their own.
    linked_files: tuple[Path, ...] = ()
