"""A result is described as a secondary capture, the one class that can hold any arrangement of frames."""

import math
from datetime import datetime
from typing import Any

import numpy as np
from pydicom import Dataset, uid
from pydicom.tag import Tag

from ..details import Placement
from ..scan import Scan
from .attributes import decimal_strings, one_item_sequence

#: The groups of tags that describe the patient, the clinical trial, the request and the visit.
_GENERAL_GROUPS = (0x0010, 0x0012, 0x0032, 0x0038)
#: The other attributes whose meaning does not depend on the source's class.
_GENERAL_ATTRIBUTES = (
    "SpecificCharacterSet TimezoneOffsetFromUTC StudyInstanceUID StudyDate StudyTime StudyID "
    "StudyDescription WindowCenter WindowWidth "
    "AccessionNumber IssuerOfAccessionNumberSequence ReferringPhysicianName ProcedureCodeSequence Modality "
    "SeriesNumber SeriesDescription ProtocolName BodyPartExamined Laterality ImageLaterality Manufacturer "
    "ManufacturerModelName InstitutionName InstitutionalDepartmentName StationName DeviceSerialNumber "
    "SoftwareVersions AcquisitionDate AcquisitionTime AcquisitionDateTime BurnedInAnnotation "
    "RecognizableVisualFeatures LossyImageCompression LossyImageCompressionRatio LossyImageCompressionMethod "
    "LongitudinalTemporalInformationModified SequenceOfUltrasoundRegions SourceImageSequence"
)
#: The width that is written in a pixel's aspect ratio, which must be two whole numbers.
_ASPECT_DENOMINATOR = 10_000


def make_secondary_capture(source: Dataset, scan: Scan, dtype: Any) -> Dataset:
    """Make a secondary capture's header for a scan stored as `dtype`, from the general tags of `source`."""
    header = _copy_general_attributes(source)
    if "S" in scan.axes and dtype.itemsize > 1:
        # Only the class for single pictures allows colours of more than 8 bits.
        header.SOPClassUID = uid.SecondaryCaptureImageStorage
        return header

    leading_shape = scan._pixels.shape[: scan.axes.index("Y")]
    frame_count = math.prod(leading_shape)
    header.NumberOfFrames = frame_count
    _set_multi_frame_class(header, source, scan, dtype)
    if "X" in scan._steps:
        header.PixelSpacing = decimal_strings([scan._steps["Y"], scan._steps["X"]])
    elif scan._details.aspect != 1:
        header.PixelAspectRatio = [round(_ASPECT_DENOMINATOR * scan._details.aspect), _ASPECT_DENOMINATOR]
    if frame_count > 1:
        _set_frame_increment(header, scan, frame_count)

    placement = _calibrated_placement(scan)
    if placement or len(leading_shape) > 1:
        _set_functional_groups(header, scan, placement)
    if placement:
        header.FrameOfReferenceUID = source.get("FrameOfReferenceUID") or uid.generate_uid(None)
        header.PositionReferenceIndicator = source.get("PositionReferenceIndicator")
    return header


def _copy_general_attributes(source: Dataset) -> Dataset:
    """Start a secondary capture's header from the attributes of `source` that any class may have."""
    header = Dataset()
    general_attributes = _GENERAL_ATTRIBUTES.split()
    for element in source:
        if element.tag.group in _GENERAL_GROUPS or element.keyword in general_attributes:
            header.add(element)
    # "WSD" says that a workstation made the image, and "OT" stands for any other modality.
    header.ConversionType = "WSD"
    header.Modality = header.get("Modality") or "OT"
    # Where the source does not say, assume the worst: scanners write the patient's name into the picture.
    header.BurnedInAnnotation = header.get("BurnedInAnnotation") or "YES"
    if "ImageLaterality" not in header and "BodyPartExamined" not in header:
        header.setdefault("Laterality", None)
    return header


def _set_multi_frame_class(header: Dataset, source: Dataset, scan: Scan, dtype: Any) -> None:
    """Give `header` the multi-frame class for the scan's colours and depth, with what that class requires."""
    if "S" in scan.axes:
        header.SOPClassUID = uid.MultiFrameTrueColorSecondaryCaptureImageStorage
        return
    if dtype.itemsize == 1:
        header.SOPClassUID = uid.MultiFrameGrayscaleByteSecondaryCaptureImageStorage
    else:
        header.SOPClassUID = uid.MultiFrameGrayscaleWordSecondaryCaptureImageStorage
    header.RescaleSlope = 1
    header.RescaleIntercept = 0
    # As a rescale type, "US" means that the values' unit is unspecified.
    header.RescaleType = source.get("RescaleType") or "US"
    header.PresentationLUTShape = "IDENTITY"


def _calibrated_placement(scan: Scan) -> Placement | None:
    """Return where the scan lies in the patient, or None unless all its steps in space are known too."""
    lacks_slice_distance = "Z" in scan.axes and "Z" not in scan._steps
    if "X" not in scan._steps or lacks_slice_distance:
        return None
    return scan._details.placement


def _set_frame_increment(header: Dataset, scan: Scan, frame_count: int) -> None:
    """State in `header` what changes from one frame to the next: time, depth, or only a page number."""
    leading_axes = scan.axes[: scan.axes.index("Y")]
    if leading_axes == "T" and scan._details.times:
        header.FrameTimeVector = decimal_strings(1000 * np.diff(scan._details.times, prepend=0))
        header.FrameIncrementPointer = Tag("FrameTimeVector")
        _set_playback_rate(header, scan.frame_time)
    elif leading_axes in ("T", "Q") and scan.frame_time:
        header.FrameTime = decimal_strings(1000 * scan.frame_time)
        header.FrameIncrementPointer = Tag("FrameTime")
        _set_playback_rate(header, scan.frame_time)
    elif leading_axes == "Z" and "Z" in scan._steps:
        header.SliceLocationVector = decimal_strings(np.arange(frame_count) * scan._steps["Z"])
        header.FrameIncrementPointer = Tag("SliceLocationVector")
        header.SpacingBetweenSlices = decimal_strings(scan._steps["Z"])
    else:
        header.PageNumberVector = list(range(1, frame_count + 1))
        header.FrameIncrementPointer = Tag("PageNumberVector")


def _set_playback_rate(header: Dataset, frame_time: float | None) -> None:
    """State the whole number of frames a second in `header`, since many players look at nothing else."""
    frames_per_second = round(1 / frame_time) if frame_time else 0
    if frames_per_second:
        header.CineRate = frames_per_second
        header.RecommendedDisplayFrameRate = frames_per_second


def _set_functional_groups(header: Dataset, scan: Scan, placement: Placement | None) -> None:
    """State each frame's slice, time point and position in `header`, as an enhanced image does."""
    slice_distance = scan._steps.get("Z")
    if slice_distance:
        header.SpacingBetweenSlices = decimal_strings(slice_distance)

    shared_groups = Dataset()
    # A group of pixel measures calls for a position too, so a scan without a placement gets neither.
    if placement:
        measures = Dataset()
        measures.PixelSpacing = header.PixelSpacing
        measures.SliceThickness = decimal_strings(slice_distance or placement.thickness)
        if slice_distance:
            measures.SpacingBetweenSlices = decimal_strings(slice_distance)
        shared_groups.PixelMeasuresSequence = [measures]
        orientation = decimal_strings(placement.directions.T[:2])
        shared_groups.PlaneOrientationSequence = one_item_sequence(ImageOrientationPatient=orientation)
    header.SharedFunctionalGroupsSequence = [shared_groups]

    leading_shape = scan._pixels.shape[: scan.axes.index("Y")]
    header.PerFrameFunctionalGroupsSequence = [
        _describe_frame(scan, dict(zip(scan.axes, index, strict=False)), placement)
        for index in np.ndindex(*leading_shape)
    ]
    now = datetime.now()
    header.ContentDate = now.strftime("%Y%m%d")
    header.ContentTime = now.strftime("%H%M%S")
    header.InstanceNumber = 1


def _describe_frame(scan: Scan, index_by_axis: dict[str, int], placement: Placement | None) -> Dataset:
    """Return the functional groups of the frame that has the given index along each leading axis."""
    groups = Dataset()
    slice_index = index_by_axis.get("Z", 0)
    groups.FrameContentSequence = one_item_sequence(StackID="1", InStackPositionNumber=slice_index + 1)
    if "T" in index_by_axis:
        time_index = index_by_axis["T"]
        groups.FrameContentSequence[0].TemporalPositionIndex = time_index + 1
        if scan.frame_time:
            uneven_times = scan._details.times
            time = uneven_times[time_index] if uneven_times else time_index * scan.frame_time
            groups.TemporalPositionSequence = one_item_sequence(TemporalPositionTimeOffset=time)
    if placement:
        position = placement.origin + placement.directions[:, 2] * slice_index * scan._steps.get("Z", 0)
        groups.PlanePositionSequence = one_item_sequence(ImagePositionPatient=decimal_strings(position))
    return groups
