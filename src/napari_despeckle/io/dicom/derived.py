"""Writes a result as a derived DICOM image. The source's patient and study stay with it."""

import copy
import math
import re
import struct
import warnings
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from pydicom import Dataset, FileMetaDataset, uid
from pydicom.tag import Tag
from pydicom.valuerep import DSfloat

from ..label import KEY, label_of
from ..parts import Parts, whole_frames
from ..scan import Scan

#: The group and the element of the private tag that holds the label.
LABEL = 0x0071, 0x01
#: What describes the old pixels, and would be wrong for the new ones.
_STALE = re.compile(
    "Palette|ImagePixelValue|PixelValueInSeries|IconImage|ExtendedOffset|PlanarConfiguration|DigitalSignature|MACParam"
)
_ALWAYS_PRESENT = (
    "PatientName PatientID PatientBirthDate PatientSex StudyDate StudyTime StudyID AccessionNumber "
    "ReferringPhysicianName SeriesNumber InstanceNumber PatientOrientation"
)


def _decimal(value: float) -> DSfloat:
    return DSfloat(value, auto_format=True)


def _inherited(source: Dataset) -> Dataset:
    header = Dataset()
    for element in source:
        # Words in the other byte order would come out scrambled.
        swapped = not source.original_encoding[1] and element.VR in ("OW", "OF", "OD", "OL", "OV")
        if not (
            element.is_private or swapped or _STALE.search(element.keyword) or element.tag.group in (0, 2)
        ):
            header.add(copy.deepcopy(element))
    if source.PhotometricInterpretation == "MONOCHROME1":
        for name in ("WindowCenter", "WindowWidth", "VOILUTSequence", "PresentationLUTShape"):
            header.pop(name, None)
    if "SOPInstanceUID" in source and "SOPClassUID" in source:
        reference = Dataset()
        reference.ReferencedSOPClassUID, reference.ReferencedSOPInstanceUID = (
            source.SOPClassUID,
            source.SOPInstanceUID,
        )
        header.SourceImageSequence = [reference]
    return header


def _as_secondary_capture(header: Dataset, scan: Scan, dtype: Any, frames: int) -> None:
    """For a source that is not DICOM, or whose own class holds single frames."""
    header.SOPClassUID = (
        uid.MultiFrameTrueColorSecondaryCaptureImageStorage
        if "S" in scan.axes
        else uid.MultiFrameGrayscaleByteSecondaryCaptureImageStorage
        if dtype.itemsize == 1
        else uid.MultiFrameGrayscaleWordSecondaryCaptureImageStorage
    )
    header.ConversionType, header.NumberOfFrames = "WSD", frames
    # Unknown, so assume the worst: scanners write the patient's name into the picture.
    header.setdefault("BurnedInAnnotation", "YES")
    header.setdefault("Modality", "OT")
    steps = scan._steps
    if "X" in steps:
        header.PixelSpacing = [_decimal(steps["Y"]), _decimal(steps["X"])]
    if "T" in steps:
        header.FrameTime, header.FrameIncrementPointer = _decimal(1000 * steps["T"]), Tag("FrameTime")
    elif frames > 1:
        header.PageNumberVector, header.FrameIncrementPointer = (
            list(range(1, frames + 1)),
            Tag("PageNumberVector"),
        )
    if "Z" in steps:
        header.SpacingBetweenSlices = _decimal(steps["Z"])


def _header(scan: Scan, dtype: Any, frames: int) -> Dataset:
    header = Dataset() if scan._header is None else _inherited(scan._header)
    size = tuple(scan._pixels.shape[scan.axes.index(axis)] for axis in "YX")
    if (header.get("Rows"), header.get("Columns")) != size:
        header.pop("SequenceOfUltrasoundRegions", None)
    if "SOPClassUID" not in header or int(header.get("NumberOfFrames") or 1) != frames:
        _as_secondary_capture(header, scan, dtype, frames)
    for name in _ALWAYS_PRESENT.split():
        header.setdefault(name, None)
    header.setdefault("StudyInstanceUID", uid.generate_uid(None))
    header.SOPInstanceUID, header.SeriesInstanceUID = uid.generate_uid(None), uid.generate_uid(None)
    header.InstanceCreationDate, header.InstanceCreationTime = (
        datetime.now().strftime("%Y%m%d %H%M%S").split()
    )
    header.ImageType = ["DERIVED", "SECONDARY", *np.atleast_1d(header.get("ImageType") or []).tolist()[2:]]
    header.DerivationDescription = f"Processed by {KEY}. Research software: not for diagnosis."
    header.SeriesDescription = f"{header.get('SeriesDescription') or ''} ({KEY})".strip()[-64:]
    header.Rows, header.Columns = size
    colour = "S" in scan.axes
    header.SamplesPerPixel, header.PhotometricInterpretation = (3, "RGB") if colour else (1, "MONOCHROME2")
    if colour:
        header.PlanarConfiguration = 0
    header.BitsAllocated = header.BitsStored = 8 * dtype.itemsize
    header.HighBit, header.PixelRepresentation = header.BitsStored - 1, int(dtype.kind == "i")
    if "RescaleSlope" in header or "RescaleIntercept" in header:
        header.RescaleSlope, header.RescaleIntercept = 1, 0
    header.private_block(LABEL[0], KEY, create=True).add_new(LABEL[1], "UT", label_of(scan))
    header.file_meta = FileMetaDataset()
    header.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    return header


def write(path: Path, scan: Scan, dtype: Any, parts: Parts) -> None:
    """Uncompressed. The pixels are appended frame by frame, so a long loop needs no memory."""
    colour, shape = "S" in scan.axes, tuple(scan._pixels.shape)
    *counts, rows, columns = shape[: len(shape) - colour]
    length = math.prod(counts) * rows * columns * (3 if colour else 1) * dtype.itemsize
    if length >= 2**32 - 1 or max(rows, columns) >= 2**16:
        raise ValueError(f"DICOM cannot hold the shape {shape}; write .tif or .zarr")
    with path.open("wb") as file:
        with warnings.catch_warnings(action="ignore"):
            _header(scan, dtype, math.prod(counts)).save_as(file, enforce_file_format=True)
        kind = b"OB" if dtype.itemsize == 1 else b"OW"
        file.write(struct.pack("<HH2sHI", 0x7FE0, 0x0010, kind, 0, length + length % 2))
        for frame in whole_frames(shape, 2 + colour, parts):
            file.write((frame[..., :3] if colour else frame).astype(dtype.newbyteorder("<")).tobytes())
        file.write(b"\0" * (length % 2))
