"""A result is written as a derived DICOM image, which keeps the patient and the study of its source."""

import copy
import math
import re
import struct
from datetime import datetime
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from pydicom import DataElement, Dataset, FileMetaDataset, uid
from pydicom.errors import BytesLengthException

from ..._arrays import Array
from ..._warning_filters import filter_in_this_thread
from ..blocks import Blocks, write_raw
from ..casting import cast
from ..guards import redacted_message
from ..label import KEY, label_of
from ..scan import Scan
from .attributes import LABEL_ELEMENT, LABEL_GROUP, count_frames, decimal_strings, one_item_sequence
from .capture import make_secondary_capture
from .pixels import NO_RESCALE, SIGNED_AS_UNSIGNED, Rescale
from .regions import set_regions_pixel_size
from .steps import read_aspect, read_pixel_size

#: This matches the names of the attributes that describe the source's pixels, and not the result's.
_STALE_ATTRIBUTES = re.compile(
    "Palette|ImagePixelValue|PixelValueInSeries|IconImage|ExtendedOffset|PlanarConfiguration|DigitalSignature"
    "|MACParam|PixelPadding|ModalityLUTSequence|EncapsulatedPixelData|OriginalAttributes|EncryptedAttributes"
)
#: The attributes that say how to display grey values. They are wrong once the values have been inverted.
_DISPLAY_ATTRIBUTES = (
    "WindowCenter",
    "WindowWidth",
    "WindowCenterWidthExplanation",
    "VOILUTSequence",
    "VOILUTFunction",
)
#: The attributes that every image must have, though they may be empty.
_REQUIRED_ATTRIBUTES = (
    "PatientName",
    "PatientID",
    "PatientBirthDate",
    "PatientSex",
    "StudyDate",
    "StudyTime",
    "StudyID",
    "AccessionNumber",
    "ReferringPhysicianName",
    "SeriesNumber",
    "InstanceNumber",
)
#: The attributes that state the distance between pixels.
_SPACING_ATTRIBUTES = ("PixelSpacing", "ImagerPixelSpacing", "NominalScannedPixelSpacing")
#: The groups of tags that describe a network command or the file itself, and not the image.
_TRANSPORT_GROUPS = (0x0000, 0x0002)
#: The value representations that are raw words of several bytes, which pydicom does not reorder.
_RAW_WORDS = ("OW", "OF", "OD", "OL", "OV")
#: The classes that may hold 8-bit pixels whatever their source had, as when a 16-bit palette became RGB.
_BYTE_CLASSES = (uid.UltrasoundImageStorage, uid.UltrasoundMultiFrameImageStorage)
#: The rescale that stores 16-bit values in 8 bits, since 255 × 257 is 65535.
_WORDS_AS_BYTES = Rescale(257.0, 0.0)
#: What pydicom raises when a header holds a value that does not fit its attribute.
_HEADER_ERRORS = (AttributeError, LookupError, NotImplementedError, TypeError, BytesLengthException)


class _Encoding(NamedTuple):
    """This says how a scan's values are stored as integers."""

    #: The integer type of the stored numbers.
    dtype: Any
    #: What turns the stored numbers back into the values.
    rescale: Rescale

    def encode(self, values: Array) -> Array:
        """Return the little-endian integers that are stored for `values`."""
        if self.rescale != NO_RESCALE:
            values = (values - np.float64(self.rescale.intercept)) / self.rescale.slope
        return cast(values, self.dtype).astype(self.dtype.newbyteorder("<"), copy=False)


def extra_dtypes(scan: Scan) -> tuple[str, ...]:
    """Return the further types that DICOM takes for a scan: floats, if they were rescaled from integers."""
    return ("float32",) if "levels" in scan._details.kept else ()


def write(path: Path, scan: Scan, dtype: Any, blocks: Blocks) -> None:
    """Write an uncompressed DICOM file. The pixels are written as they come, so a loop needs no memory."""
    shape = tuple(scan._pixels.shape)
    if "S" in scan.axes:
        # DICOM has no transparency, so a fourth colour is dropped.
        shape = (*shape[:-1], 3)
    longest_side = max(scan._sizes["Y"], scan._sizes["X"])
    byte_count = math.prod(shape) * min(dtype.itemsize, 2)
    if longest_side >= 2**16 or byte_count >= 2**32 - 1:
        raise ValueError(f"DICOM cannot hold the shape {shape}; write .tif or .zarr")

    with path.open("wb") as file:
        with filter_in_this_thread("ignore"):
            try:
                header, encoding = _make_header(scan, dtype)
                header.save_as(file, enforce_file_format=True)
            except _HEADER_ERRORS as error:
                message = f"the source's DICOM header is damaged ({redacted_message(error)}); write .tif"
                raise ValueError(message) from None
        if "S" in scan.axes:
            blocks = ((box, block[..., :3]) for box, block in blocks)
        _append_pixel_data(file, shape, encoding, blocks)


def _append_pixel_data(file: BinaryIO, shape: tuple[int, ...], encoding: _Encoding, blocks: Blocks) -> None:
    """Write the Pixel Data element (7FE0,0010) after the header, padded to an even length."""
    length = math.prod(shape) * encoding.dtype.itemsize
    padding = bytes(length % 2)
    representation = b"OB" if encoding.dtype.itemsize == 1 else b"OW"
    file.write(struct.pack("<HH2sHI", 0x7FE0, 0x0010, representation, 0, length + len(padding)))
    write_raw(file, file.tell(), shape, ((box, encoding.encode(block)) for box, block in blocks))
    file.seek(0, 2)
    file.write(padding)


def _make_header(scan: Scan, dtype: Any) -> tuple[Dataset, _Encoding]:
    """Return the header of a result whose values have the type `dtype`, and how to store those values."""
    header = Dataset() if scan._header is None else _inherit_header(scan._header)
    is_colour = "S" in scan.axes
    encoding = _choose_encoding(scan, dtype)
    if not _has_same_frame_size(header, scan):
        header.pop("SequenceOfUltrasoundRegions", None)

    if _can_keep_class(header, scan, encoding.dtype):
        placement = scan._details.placement
        if placement and "ImagePositionPatient" in header:
            # The scan may have been moved since it was read.
            header.ImagePositionPatient = decimal_strings(placement.origin)
    else:
        if is_colour and encoding.dtype.itemsize > 1 and scan.axes != "YXS":
            raise ValueError("DICOM holds frames in colour at 8 bits only; write .tif or .zarr")
        header = make_secondary_capture(header, scan, encoding.dtype)
        if encoding.dtype.kind == "i" and not is_colour:
            encoding = _Encoding(np.dtype("u2"), SIGNED_AS_UNSIGNED)

    _set_pixel_size(header, scan)
    _drop_forbidden_aspect(header)
    _mark_as_derived(header, scan)
    _set_pixel_layout(header, scan, encoding.dtype)
    if not is_colour:
        _set_grey_scale(header, scan, encoding)
    return header, encoding


def _choose_encoding(scan: Scan, dtype: Any) -> _Encoding:
    """Choose the integers that store values of the type `dtype`."""
    is_deep_colour_video = "S" in scan.axes and dtype.itemsize > 1 and "video" in scan._details.kept
    if is_deep_colour_video:
        return _Encoding(np.dtype("u1"), _WORDS_AS_BYTES)
    if dtype.kind == "f":
        return _Encoding(np.dtype("u2"), scan._details.kept["levels"])
    return _Encoding(dtype, NO_RESCALE)


def _inherit_header(source: Dataset) -> Dataset:
    """Copy the attributes of a source's header that still hold for its result, and refer to the source."""
    header = Dataset()
    is_little_endian = bool(source.original_encoding[1])
    for element in source:
        if _is_inherited(element, is_little_endian):
            header.add(copy.deepcopy(element))
    header.remove_private_tags()

    if source.PhotometricInterpretation == "MONOCHROME1":
        for name in _DISPLAY_ATTRIBUTES:
            header.pop(name, None)
        if "PresentationLUTShape" in header:
            header.PresentationLUTShape = "IDENTITY"

    has_valid_uid = re.match(r"[012]\.", source.get("SOPInstanceUID") or "")
    if has_valid_uid and source.get("SOPClassUID"):
        header.SourceImageSequence = one_item_sequence(
            ReferencedSOPClassUID=source.SOPClassUID, ReferencedSOPInstanceUID=source.SOPInstanceUID
        )
    return header


def _is_inherited(element: DataElement, is_little_endian: bool) -> bool:
    """Say whether a result keeps an element of its source, whose byte order is `is_little_endian`."""
    if element.is_private or element.tag.group in _TRANSPORT_GROUPS:
        return False
    if element.VR in _RAW_WORDS and not is_little_endian:
        # Words in the other byte order would come out scrambled.
        return False
    return not _STALE_ATTRIBUTES.search(element.keyword)


def _has_same_frame_size(header: Dataset, scan: Scan) -> bool:
    """Say whether a header describes frames with the scan's number of rows and columns."""
    return (header.get("Rows"), header.get("Columns")) == (scan._sizes["Y"], scan._sizes["X"])


def _can_keep_class(header: Dataset, scan: Scan, dtype: Any) -> bool:
    """Say whether a result that is stored as `dtype` can have the SOP class of its inherited header."""
    sop_class = header.get("SOPClassUID")
    if not sop_class or sop_class.is_private:
        return False
    # An enhanced class asks of a derived image what only the scanner knows, and a video class asks for video.
    is_enhanced = "SharedFunctionalGroupsSequence" in header or "PerFrameFunctionalGroupsSequence" in header
    if is_enhanced or "Video" in sop_class.name:
        return False
    leading_shape = scan._pixels.shape[: scan.axes.index("Y")]
    if not _has_same_frame_size(header, scan) or len(leading_shape) > 1:
        return False
    if count_frames(header) != math.prod(leading_shape):
        return False
    was_colour = not header.get("PhotometricInterpretation", "MONO").startswith("MONO")
    if was_colour != ("S" in scan.axes):
        return False
    has_same_depth = header.get("BitsAllocated") == 8 * dtype.itemsize
    return bool(has_same_depth or (sop_class in _BYTE_CLASSES and dtype.itemsize == 1))


def _set_pixel_size(header: Dataset, scan: Scan) -> None:
    """Overwrite the pixel size in `header` if the scan has another, as when the user has stated one."""
    if "X" not in scan._steps:
        return
    height = scan._steps["Y"]
    width = scan._steps["X"]
    size_in_header = read_pixel_size(header)
    if size_in_header is None or not np.allclose(size_in_header, (height, width), rtol=1e-4, atol=0):
        header.PixelSpacing = decimal_strings((height, width))
        set_regions_pixel_size(header, height, width)
        # These say how the source's pixel size was found.
        header.pop("PixelSpacingCalibrationType", None)
        header.pop("PixelSpacingCalibrationDescription", None)


def _drop_forbidden_aspect(header: Dataset) -> None:
    """Remove `PixelAspectRatio` from `header`, unless pixels are not square and have no stated spacing.

    The standard allows the attribute in no other case (PS3.3, C.7.6.3).
    """
    if read_aspect(header) == 1 or any(name in header for name in _SPACING_ATTRIBUTES):
        header.pop("PixelAspectRatio", None)


def _mark_as_derived(header: Dataset, scan: Scan) -> None:
    """Make `header` that of a new image in a new series, which says how it was made and carries the label."""
    for name in _REQUIRED_ATTRIBUTES:
        header.setdefault(name, None)
    if "ImageOrientationPatient" not in header:
        header.setdefault("PatientOrientation", None)

    header.StudyInstanceUID = header.get("StudyInstanceUID") or uid.generate_uid(None)
    header.SeriesInstanceUID = uid.generate_uid(None)
    header.SOPInstanceUID = uid.generate_uid(None)
    now = datetime.now()
    header.InstanceCreationDate = now.strftime("%Y%m%d")
    header.InstanceCreationTime = now.strftime("%H%M%S")

    source_image_type = np.atleast_1d(header.get("ImageType") or []).tolist()
    header.ImageType = ["DERIVED", "SECONDARY", *source_image_type[2:]]
    header.DerivationDescription = f"Processed by {KEY}. Research software: not for diagnosis."
    description = f"{header.get('SeriesDescription') or ''} ({KEY})".strip()
    # The attribute holds at most 64 characters.
    header.SeriesDescription = description[-64:]

    lossy_method = scan._details.lossy
    if lossy_method is not None:
        header.LossyImageCompression = "01"
        if lossy_method and not header.get("LossyImageCompressionMethod"):
            header.LossyImageCompressionMethod = lossy_method

    header.private_block(LABEL_GROUP, KEY, create=True).add_new(LABEL_ELEMENT, "UT", label_of(scan))
    header.file_meta = FileMetaDataset()
    header.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian


def _set_pixel_layout(header: Dataset, scan: Scan, dtype: Any) -> None:
    """Overwrite the frame's size, colours and bit depth in `header`, for pixels stored as `dtype`."""
    header.Rows = scan._sizes["Y"]
    header.Columns = scan._sizes["X"]
    bits = 8 * dtype.itemsize
    header.BitsAllocated = bits
    header.BitsStored = bits
    header.HighBit = bits - 1
    header.PixelRepresentation = 1 if dtype.kind == "i" else 0
    if "S" in scan.axes:
        header.SamplesPerPixel = 3
        header.PhotometricInterpretation = "RGB"
        header.PlanarConfiguration = 0
        header.pop("WindowCenter", None)
        header.pop("WindowWidth", None)
    else:
        header.SamplesPerPixel = 1
        header.PhotometricInterpretation = "MONOCHROME2"


def _set_grey_scale(header: Dataset, scan: Scan, encoding: _Encoding) -> None:
    """Overwrite the rescale and the padding value in the header of a grey image."""
    if encoding.rescale != NO_RESCALE or "RescaleSlope" in header or "RescaleIntercept" in header:
        header.RescaleSlope, header.RescaleIntercept = decimal_strings(encoding.rescale)
    no_data = scan._declared.no_data
    if no_data is not None:
        stored_padding = int(encoding.encode(np.array([no_data]))[0])
        header.add_new("PixelPaddingValue", "SS" if encoding.dtype.kind == "i" else "US", stored_padding)
        # The padding value belongs to the equipment's module, which must name a manufacturer.
        header.setdefault("Manufacturer", None)
