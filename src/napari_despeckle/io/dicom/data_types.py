"""An enhanced image may mix frames of brightness with frames of other data, such as Doppler velocities.

Ultrasound names each frame's data type (PS3.3, C.7.6.16.2.24), and MR its part of the complex signal.
"""

from collections import Counter
from typing import NamedTuple

from pydicom import Dataset

from .attributes import count_frames, frame_attribute

#: The data types that are a brightness, from the most preferred. The blank one is that of any plain image.
_BRIGHTNESS_TYPES = ("TISSUE_INTENSITY", "MAGNITUDE", "", "FLOW_POWER", "REAL")
#: The words for each of the standard's data types. A warning never quotes other text from the file.
_TYPE_NAMES = {
    "TISSUE_INTENSITY": "tissue intensity",
    "TISSUE_VELOCITY": "tissue velocity",
    "FLOW_VELOCITY": "flow velocity",
    "FLOW_POWER": "flow power",
    "DIRECTION_POWER": "directional power",
    "FLOW_VARIANCE": "flow variance",
    "ELASTICITY": "elasticity",
    "PERFUSION": "perfusion",
    "SOUND_SPEED": "the speed of sound",
    "ATTENUATION": "attenuation",
    "MAGNITUDE": "magnitude",
    "PHASE": "phase",
    "REAL": "the real part",
    "IMAGINARY": "the imaginary part",
}


class FrameChoice(NamedTuple):
    """These are the frames of a file that are read, all of which hold one type of data."""

    #: The numbers of the stored frames, in ascending order.
    frames: list[int]
    #: Whether the frames hold a brightness, which can be despeckled.
    is_brightness: bool
    #: Warnings of the frames that are left out, and of data that are no brightness.
    warnings: tuple[str, ...]


def read_data_type(header: Dataset, frame: int = 0) -> str:
    """Return the standard's term for the data in one frame, or "" if the header does not say."""
    data_type = frame_attribute(header, frame, "ImageDataType", "DataType")
    if not data_type:
        data_type = frame_attribute(header, frame, "MRImageFrameType", "ComplexImageComponent")
    # "MIXED" only says that a file's frames differ.
    return "" if data_type in (None, "MIXED") else str(data_type)


def choose_frames(header: Dataset) -> FrameChoice:
    """Choose a file's frames of brightness, or if it has none, the frames of its first data type."""
    if "PerFrameFunctionalGroupsSequence" in header:
        types = [read_data_type(header, frame) for frame in range(count_frames(header))]
    else:
        types = [read_data_type(header)] * count_frames(header)
    counts = Counter(types)
    brightness_types = [data_type for data_type in _BRIGHTNESS_TYPES if data_type in counts]
    chosen_type = brightness_types[0] if brightness_types else types[0]

    warnings = []
    chosen_count = counts.pop(chosen_type)
    if counts:
        left_out = ", ".join(f"{count} of {_name_of(data_type)}" for data_type, count in counts.items())
        warnings.append(
            f"Its frames hold different kinds of data. The {chosen_count} of {_name_of(chosen_type)} were "
            f"read, and these are left out of the scan and its results: {left_out}."
        )
    if not brightness_types:
        warnings.append(
            f"Its values are {_name_of(chosen_type)}, which is no brightness, so despeckling leaves them "
            "as they are."
        )
    frames = [frame for frame, data_type in enumerate(types) if data_type == chosen_type]
    return FrameChoice(frames, bool(brightness_types), tuple(warnings))


def _name_of(data_type: str) -> str:
    """Return the words for a data type."""
    return _TYPE_NAMES.get(data_type, "data of an unnamed kind")
