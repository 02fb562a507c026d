"""One DICOM file is read as a scan."""

import struct
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydicom import Dataset, uid
from pydicom.encaps import generate_frames

from ..._arrays import Array
from ..._warning_filters import filter_in_this_thread
from ...screen.declared import Declared, Region
from ..calibration import Steps, calibration_from_units, positive_or_none
from ..details import Details
from ..guards import CUT_SHORT, EAGER_BYTES, check_memory, check_size
from ..label import KEY, apply_label
from ..scan import Scan
from .attributes import LABEL_ELEMENT, LABEL_GROUP, count_frames, read_header
from .data_types import choose_frames
from .frames import FrameGrid, arrange_frames, read_place
from .patterns import without_false_depth
from .pixels import DicomFrames, PixelConverter, decode_all_frames, read_with_pixels
from .regions import read_regions
from .steps import differ_in_pixel_size, read_aspect, read_steps, read_uneven_times

#: The private tag in which Philips' QLAB counts the slices of each volume of a Cartesian export.
PHILIPS_SLICE_COUNT = 0x30011001
#: The private tag in which it gives the distance between those slices, in centimetres.
_PHILIPS_SLICE_DISTANCE = 0x30011003
#: The transfer syntaxes that are always lossy, each with DICOM's name for its method.
_ALWAYS_LOSSY = {
    uid.JPEGBaseline8Bit: "ISO_10918_1",
    uid.JPEGExtended12Bit: "ISO_10918_1",
}
#: The transfer syntaxes that are lossy unless the header denies it, each with the name for its method.
_USUALLY_LOSSY = {
    uid.JPEGLSNearLossless: "ISO_14495_1",
    uid.JPEG2000: "ISO_15444_1",
    uid.HTJ2K: "ISO_15444_15",
}
#: The kind of instrument for each of the defined terms for Modality (PS3.3, C.7.3.1.1.1).
_INSTRUMENTS = {"US": "ultrasound", "IVUS": "ultrasound", "OPT": "oct", "OCT": "oct", "IVOCT": "oct"}


def read(path: Path, series: int) -> Scan:
    """Read the picture, loop or volume in one DICOM file."""
    # Scanners break the standard in many harmless ways, and pydicom warns of each.
    with filter_in_this_thread("ignore"):
        header = read_header(path)
        if not header.get("Rows") or not header.get("Columns"):
            raise ValueError("it holds no picture; check its extension, or copy it again")
        if header.file_meta.TransferSyntaxUID in uid.MPEGTransferSyntaxes:
            scan = _read_video(path, header)
        else:
            scan = _read_frames(path, header)
        return apply_label(scan, _read_label(header))


def _read_label(header: Dataset) -> str | bytes | None:
    """Return the label that one of our own results carries, or None for any other file."""
    if KEY not in header.private_creators(LABEL_GROUP):
        return None
    return header.get_private_item(LABEL_GROUP, LABEL_ELEMENT, KEY).value


def _read_video(path: Path, header: Dataset) -> Scan:
    """Read a file whose pixels are one video stream. The header's timing wins over the stream's."""
    # PyAV is imported only for files that need it, since it cannot be installed everywhere.
    from ..video.reading import read_track
    from ..video.track import Track

    check_memory(path.stat().st_size)
    dataset = read_with_pixels(path, header.file_meta.TransferSyntaxUID)
    stream = b"".join(generate_frames(dataset.PixelData, number_of_frames=1))
    video = read_track(Track(path, content=stream))
    frame_count = video._pixels.shape[0]
    if frame_count < count_frames(header):
        raise ValueError(f"it has {frame_count} of its {count_frames(header)} frames: {CUT_SHORT}")

    details = video._details
    steps: Steps = {}
    if "T" in read_steps(header, frame_count):
        details = replace(details, times=read_uneven_times(header, frame_count))
    else:
        steps["T"] = video.frame_time, "s"
    if "PixelAspectRatio" in header:
        details = replace(details, aspect=read_aspect(header))
    grid = FrameGrid(np.arange(frame_count), "T", steps)
    return replace(_make_scan(video._pixels, header, grid, None), _details=details)


def _read_frames(path: Path, header: Dataset) -> Scan:
    """Read a file whose frames are stored one by one. Those of a large file stay on disk."""
    philips_slices = None
    if header.get("Modality", "US") == "US":
        philips_slices = _private_number(header, PHILIPS_SLICE_COUNT, "<I")
    frame_count = count_frames(header) * int(philips_slices or 1)

    shape = (frame_count, header.Rows, header.Columns, header.SamplesPerPixel)
    bytes_per_value = max(header.BitsAllocated // 8, 1)
    byte_count = check_size(shape, np.dtype(f"u{bytes_per_value}"), path)
    check_memory(byte_count // frame_count)

    choice = choose_frames(header)
    converter = PixelConverter(header, frames=choice.frames)
    grid = _philips_grid(header, frame_count) if philips_slices else _standard_grid(header, choice.frames)
    pixels: Any
    if byte_count > EAGER_BYTES and frame_count > 1:
        pixels = DicomFrames(path, header, converter, grid.order, frame_count)
    else:
        stored = decode_all_frames(path, header, frame_count)
        if len(stored) < frame_count:
            raise ValueError(CUT_SHORT)
        # Frames that the header does not count have no data type, so they are left out where types differ.
        if len(stored) > frame_count and grid.order.size == frame_count:
            warning = f"It holds {len(stored)} frames, though its header counts {frame_count}. All were read."
            grid = FrameGrid(np.arange(len(stored)), "Q", {}, warnings=(warning,))
        pixels = _put_in_order(converter.convert(stored), grid.order)

    grid = grid._replace(warnings=choice.warnings + grid.warnings)
    scan = _make_scan(pixels, header, grid, converter)
    if choice.is_brightness:
        return scan
    # A region that shows no tissue is never despeckled.
    whole_frame = Region(0, 0, header.Rows, header.Columns, False)
    return replace(scan, _declared=replace(scan._declared, regions=(whole_frame,)))


def _put_in_order(frames: Array, order: Array) -> Array:
    """Return ``frames[order]``, without a copy if the frames are stored in that order already."""
    if np.array_equal(order.ravel(), np.arange(len(frames))):
        return frames.reshape(*order.shape, *frames.shape[1:])
    return frames[order]


def _private_number(header: Dataset, tag: int, layout: str) -> float | None:
    """Return the positive number in a private tag, or None.

    A file with implicit types leaves the number as bytes, which are unpacked by the struct format `layout`.
    """
    if tag not in header:
        return None
    value = header[tag].value
    if isinstance(value, bytes):
        if len(value) != struct.calcsize(layout):
            return None
        (value,) = struct.unpack(layout, value)
    return positive_or_none(value)


def _philips_grid(header: Dataset, frame_count: int) -> FrameGrid:
    """Arrange the frames of Philips' Cartesian export, whose `NumberOfFrames` counts whole volumes."""
    steps: Steps = {
        "Z": (_private_number(header, _PHILIPS_SLICE_DISTANCE, "<d"), "cm"),
        "Y": (header.get("PhysicalDeltaY"), "cm"),
        "X": (header.get("PhysicalDeltaX"), "cm"),
    }
    volume_count = count_frames(header)
    if volume_count == 1:
        return FrameGrid(np.arange(frame_count), "Z", steps)
    return FrameGrid(np.arange(frame_count).reshape(volume_count, -1), "TZ", steps)


def _standard_grid(header: Dataset, frames: list[int]) -> FrameGrid:
    """Arrange the frames with the numbers `frames` by their own places and times, or else as one row."""
    grid = FrameGrid(np.array(frames), "Q", {})
    if len(frames) == 1 or "PerFrameFunctionalGroupsSequence" in header:
        grid = arrange_frames([read_place(header, frame) for frame in frames])
        grid = grid._replace(order=np.array(frames)[grid.order])
    if grid.axes == "Q" and not grid.warnings:
        # The frames do not say whether they are slices or time points, so the file as a whole decides.
        steps = read_steps(header, len(frames))
        is_volume = "T" not in steps and ("Z" in steps or header.get("Modality") == "OPT")
        grid = grid._replace(axes="Z" if is_volume else "T", steps={})
    return without_false_depth(grid, {frame: (header, frame) for frame in frames})


def _make_scan(pixels: Any, header: Dataset, grid: FrameGrid, converter: PixelConverter | None) -> Scan:
    """Return a scan of pixels that are arranged as in `grid`, with all that the header says about them.

    `converter` is the one that made the pixels' values, or None for video.
    """
    axes = (grid.axes + "YXS")[: pixels.ndim]
    first_axis_length = grid.order.shape[0] if grid.axes else 1
    frames = np.ravel(grid.order).tolist()
    steps = read_steps(header, first_axis_length, min(frames)) | grid.steps
    reader_warnings = grid.warnings
    if differ_in_pixel_size(header, frames):
        steps = {axis: step for axis, step in steps.items() if axis not in "YX"}
        reader_warnings += ("Its frames differ in their pixel size, so the size is left unknown.",)
    times = grid.times or read_uneven_times(header, first_axis_length)
    rescale = converter.common_rescale if converter else None
    details = Details(
        warnings=reader_warnings,
        aspect=read_aspect(header),
        times=times if "T" in axes else (),
        placement=grid.placement,
        lossy=_lossy_method(header),
        kept={"levels": rescale} if rescale else {},
    )
    declared = Declared(
        no_data=converter.padding_value if converter else None,
        regions=read_regions(header),
        instrument=_INSTRUMENTS.get(str(header.get("Modality"))),
    )
    return Scan(
        pixels, _header=header, _details=details, _declared=declared, **calibration_from_units(axes, steps)
    )


def _lossy_method(header: Dataset) -> str | None:
    """Return DICOM's name of the pixels' lossy compression: "" if it is unknown, None if there was none."""
    syntax = header.file_meta.TransferSyntaxUID
    # This flag is "01" if the pixels have ever been compressed with loss, and "00" if they have not.
    flag = header.get("LossyImageCompression")
    if syntax in _ALWAYS_LOSSY:
        return _ALWAYS_LOSSY[syntax]
    if syntax in _USUALLY_LOSSY and flag != "00":
        return _USUALLY_LOSSY[syntax]
    return "" if flag == "01" else None
