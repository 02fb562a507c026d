"""One DICOM file as grey or RGB frames, with bright as high."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom import uid
from pydicom.pixels import apply_color_lut, as_pixel_options, get_decoder, pixel_array

from ..._arrays import Array
from ...screen.declared import Declared
from ..calibration import calibration, positive
from ..guards import EAGER_BYTES, check_memory, check_size
from ..label import KEY, labelled
from ..parts import Frames
from ..scan import Scan
from . import jpeg
from .derived import LABEL
from .regions import pixel_size_of, regions_of


def header_of(path: Path) -> pydicom.Dataset:
    header = pydicom.dcmread(path, stop_before_pixels=True, force=True)
    if "TransferSyntaxUID" not in header.file_meta:
        implicit = header.original_encoding[0]
        header.file_meta.TransferSyntaxUID = (
            uid.ImplicitVRLittleEndian if implicit else uid.ExplicitVRLittleEndian
        )
    return header


def _decoding_plugin(syntax: uid.UID) -> str:
    """Named, because pydicom would try GDCM first if it is installed, and that aborts on damaged data."""
    if syntax in jpeg.DECODER_DEPENDENCIES:
        return jpeg.registered(syntax)
    able = get_decoder(syntax).available_plugins if syntax.is_compressed else ()
    return next((name for name in ("pydicom", "pyjpegls", "pillow", "pylibjpeg") if name in able), "")


def _shown(stored: Array, header: pydicom.Dataset) -> Array:
    if header.PhotometricInterpretation == "PALETTE COLOR":
        colours = apply_color_lut(
            np.arange(2 ** int(header.BitsStored), dtype=stored.dtype.newbyteorder("=")), header
        )
        return (colours >> 8 if colours.max() > 255 else colours).astype(np.uint8)[stored]
    if header.PhotometricInterpretation == "MONOCHROME1":
        stored = ~stored if header.PixelRepresentation else 2 ** int(header.BitsStored) - 1 - stored
    slope, intercept = float(header.get("RescaleSlope") or 1), float(header.get("RescaleIntercept") or 0)
    if (slope, intercept) != (1, 0):
        return (stored * slope + intercept).astype(np.float32)
    return stored.astype(stored.dtype.newbyteorder("="), copy=False)


class _Loop(Frames):
    kind = "DICOM"

    def __init__(self, path: Path, header: pydicom.Dataset, count: int) -> None:
        self.path, self._header = path, header
        first = self._frame(0)
        super().__init__(path, (count, *first.shape), first.dtype)

    def _frame(self, index: int) -> Array:
        plugin = _decoding_plugin(self._header.file_meta.TransferSyntaxUID)
        return _shown(pixel_array(self.path, index=index, decoding_plugin=plugin), self._header)


def _whole(path: Path, header: pydicom.Dataset, count: int) -> Array:
    whole, syntax = pydicom.dcmread(path, force=True), header.file_meta.TransferSyntaxUID
    if not any(name in whole for name in ("PixelData", "FloatPixelData", "DoubleFloatPixelData")):
        raise ValueError("its pixels are missing or cut short; copy it again")
    whole.file_meta.TransferSyntaxUID = syntax
    options = as_pixel_options(whole, allow_excess_frames=False)
    stored, _ = get_decoder(syntax).as_array(whole, decoding_plugin=_decoding_plugin(syntax), **options)
    return _shown(stored, header)


def read(path: Path) -> Scan:
    # Scanners break the standard in many harmless ways, and pydicom warns of each.
    with warnings.catch_warnings(action="ignore"):
        header = header_of(path)
        if not header.get("Rows") or not header.get("Columns"):
            raise ValueError("it holds no picture; check its extension, or copy it again")
        count = int(header.get("NumberOfFrames") or 1)
        frame = (header.Rows, header.Columns, header.SamplesPerPixel)
        size = check_size((count, *frame), np.dtype(f"u{max(header.BitsAllocated // 8, 1)}"), path)
        check_memory(size // count)
        pixels = (
            _Loop(path, header, count) if size > EAGER_BYTES and count > 1 else _whole(path, header, count)
        )
        steps = _steps(header)
        frames = "" if count == 1 else "Z" if "Z" in steps and "T" not in steps else "T"
        scan = Scan(
            pixels,
            _header=header,
            _declared=Declared(regions=regions_of(header)),
            **calibration((frames + "YXS")[: pixels.ndim], steps),
        )
        ours = KEY in header.private_creators(LABEL[0])
        return labelled(scan, header.get_private_item(*LABEL, KEY).value if ours else None)


def _steps(header: pydicom.Dataset) -> dict[str, tuple[Any, str]]:
    steps: dict[str, tuple[Any, str]] = {}
    shared = (header.get("SharedFunctionalGroupsSequence") or [header])[0]
    measures = (shared.get("PixelMeasuresSequence") or [header])[0]
    sizes = (
        pixel_size_of(header) if header.get("SequenceOfUltrasoundRegions") else measures.get("PixelSpacing")
    )
    if np.shape(sizes) == (2,):
        steps |= {"Y": (sizes[0], "mm"), "X": (sizes[1], "mm")}
    if depth := positive(measures.get("SpacingBetweenSlices")):
        steps["Z"] = depth, "mm"
    intervals = np.atleast_1d(header.get("FrameTimeVector") or 0)[1:]
    rate = positive(header.get("CineRate"))
    if (
        interval := positive(header.get("FrameTime"))
        or (intervals.size and intervals.mean())
        or (rate and 1000 / rate)
    ):
        steps["T"] = interval, "ms"
    return steps
