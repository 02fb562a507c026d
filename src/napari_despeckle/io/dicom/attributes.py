"""A DICOM header's attributes are looked up, checked and formatted here."""

from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom import Dataset, uid
from pydicom.valuerep import DSfloat

from ..._arrays import Array

#: The group of the private tag that holds a result's label.
LABEL_GROUP = 0x0071
#: The element of that tag, within our private block.
LABEL_ELEMENT = 0x01


def read_header(path: Path) -> Dataset:
    """Read a DICOM file without its pixels, and fill in the transfer syntax if the file omits it."""
    header = pydicom.dcmread(path, stop_before_pixels=True, force=True)
    if "TransferSyntaxUID" not in header.file_meta:
        has_implicit_types = header.original_encoding[0]
        syntax = uid.ImplicitVRLittleEndian if has_implicit_types else uid.ExplicitVRLittleEndian
        header.file_meta.TransferSyntaxUID = syntax
    return header


def count_frames(header: Dataset) -> int:
    """Return the number of frames that a header states, which is one if it states none."""
    return int(header.get("NumberOfFrames") or 1)


def frame_attribute(header: Dataset, frame: int, group: str, name: str) -> Any:
    """Return the value that the attribute `name` has for one frame, or None.

    An enhanced image keeps its attributes in functional groups, such as "PlanePosition". The frame's own
    group is searched first, then the group that all frames share, and last the top level of the header.
    """
    places_to_search = (("PerFrameFunctionalGroupsSequence", frame), ("SharedFunctionalGroupsSequence", 0))
    for sequence_name, index in places_to_search:
        items = header.get(sequence_name) or ()
        if index >= len(items):
            continue
        functional_group = items[index].get(f"{group}Sequence")
        if functional_group and name in functional_group[0]:
            return functional_group[0].get(name)
    return header.get(name)


def parse_numbers(value: Any, count: int) -> Array | None:
    """Return an attribute's value as floats, or None unless it is exactly `count` finite numbers."""
    try:
        numbers = np.array(value, float).reshape(count)
    except (TypeError, ValueError):
        return None
    return numbers if np.isfinite(numbers).all() else None


def decimal_strings(values: Any) -> list[DSfloat]:
    """Format numbers as DICOM's decimal strings, which have at most 16 characters."""
    return [DSfloat(float(value), auto_format=True) for value in np.ravel(values)]


def one_item_sequence(**attributes: Any) -> list[Dataset]:
    """Return a DICOM sequence whose only item has these attributes."""
    item = Dataset()
    item.update(attributes)
    return [item]
