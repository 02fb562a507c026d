"""A DICOM file's pixels are decoded, and converted to grey or RGB values in which higher is brighter."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pydicom
from pydicom import Dataset, uid
from pydicom.pixels import apply_color_lut, apply_modality_lut, as_pixel_options, get_decoder, pixel_array

from ..._arrays import Array
from ..blocks import FrameArray
from ..colours import ycbcr_to_rgb
from . import jpeg
from .attributes import frame_attribute


class Rescale(NamedTuple):
    """This turns a stored number into the value that it stands for: ``stored * slope + intercept``."""

    slope: float
    intercept: float


#: The rescale of a file whose stored numbers are its values.
NO_RESCALE = Rescale(1.0, 0.0)
#: The rescale with which a class that has only unsigned numbers holds signed 16-bit values.
SIGNED_AS_UNSIGNED = Rescale(1.0, -32768.0)
#: The plugins of pydicom that may decode a file, from the most preferred.
_DECODING_PLUGINS = ("pydicom", "pillow", "pylibjpeg")
#: The stored Y, Cb and Cr of black in YBR_PARTIAL, which is the limited range of video.
_PARTIAL_BLACK = (16, 128, 128)
#: The number of levels that Y, Cb and Cr span in YBR_PARTIAL.
_PARTIAL_SPANS = (219, 224, 224)


def _is_partial_range(header: Dataset) -> bool:
    """Say whether the colours are stored as YCbCr in the limited range of video."""
    return header.PhotometricInterpretation.startswith("YBR_PARTIAL")


def _choose_plugin(syntax: uid.UID) -> str:
    """Return the name of the pydicom plugin that is to decode a transfer syntax, or "" for any.

    Left to itself, pydicom would try GDCM first, and that aborts the process on damaged data.
    """
    if jpeg.is_available(syntax):
        return jpeg.register(syntax)
    if syntax.is_compressed:
        available = get_decoder(syntax).available_plugins
        for name in _DECODING_PLUGINS:
            if name in available:
                return name
    return ""


def _decoding_options(header: Dataset, frame_count: int) -> dict[str, Any]:
    """Return the keyword arguments with which pydicom is to decode a file's pixels."""
    plugin = _choose_plugin(header.file_meta.TransferSyntaxUID)
    options = {"decoding_plugin": plugin, "number_of_frames": frame_count}
    if _is_partial_range(header):
        # pydicom knows only the full range, which has the same layout. The values are converted afterwards.
        options |= {"photometric_interpretation": "YBR_FULL_422", "as_rgb": False}
    return options


def _read_rescales(header: Dataset) -> list[Rescale]:
    """Return the rescale of each frame of an enhanced image, or the one rescale of any other image."""
    rescales = []
    for frame in range(len(header.get("PerFrameFunctionalGroupsSequence") or ()) or 1):
        slope = frame_attribute(header, frame, "PixelValueTransformation", "RescaleSlope")
        intercept = frame_attribute(header, frame, "PixelValueTransformation", "RescaleIntercept")
        rescales.append(Rescale(float(slope or 1), float(intercept or 0)))
    return rescales


class PixelConverter:
    """This turns the stored numbers of a file's or a series' frames into the values that they stand for."""

    def __init__(self, *headers: Dataset, frames: list[int] | None = None) -> None:
        """Collect the rescales from the header of one file, or from the headers of a series' slices.

        `frames` are the numbers of a file's frames that are wanted, if not all are. The values of its other
        frames may come out wrong.
        """
        self._header = headers[0]
        self._rescales = [rescale for header in headers for rescale in _read_rescales(header)]
        self._distinct_rescales = set(self._rescales)
        if frames is not None and len(self._distinct_rescales) > 1:
            self._distinct_rescales = {self._rescales[frame] for frame in frames}

    @property
    def common_rescale(self) -> Rescale | None:
        """Return one rescale with which 16 unsigned bits hold all frames, or None if none is rescaled."""
        if self._distinct_rescales == {NO_RESCALE} or "BitsStored" not in self._header:
            return None
        level_count = 2 ** int(self._header.BitsStored)
        lowest = -(level_count // 2) if self._header.PixelRepresentation else 0
        stored_range = np.array([lowest, lowest + level_count - 1])
        rescales = self._distinct_rescales
        value_ranges = np.array([stored_range * slope + intercept for slope, intercept in rescales])
        finest_slope = min(abs(rescale.slope) for rescale in rescales)
        return Rescale(max(finest_slope, np.ptp(value_ranges) / 65535), value_ranges.min())

    @property
    def padding_value(self) -> float | None:
        """Return the converted value of the pixels that hold no data, if it is the same in all frames."""
        header = self._header
        stored_padding = header.get("PixelPaddingValue")
        is_grey = header.PhotometricInterpretation.startswith("MONOCHROME")
        if not isinstance(stored_padding, int) or not is_grey or len(self._distinct_rescales) > 1:
            return None
        kind = "i" if header.PixelRepresentation else "u"
        byte_count = max(header.BitsAllocated // 8, 2)
        one_pixel = np.array([[stored_padding]]).astype(f"{kind}{byte_count}")
        return float(self.convert(one_pixel)[0, 0])

    def convert(self, stored: Array, frame: int | None = None) -> Array:
        """Return the grey or RGB values of the frame with the number `frame`, or by default of all frames."""
        header = self._header
        if _is_partial_range(header):
            return ycbcr_to_rgb(stored, _PARTIAL_BLACK, _PARTIAL_SPANS, 255)
        if header.PhotometricInterpretation == "PALETTE COLOR":
            return self._apply_palette(stored)
        if header.get("ModalityLUTSequence"):
            return self._apply_lookup_table(stored)
        if header.PhotometricInterpretation == "MONOCHROME1":
            # In MONOCHROME1 the lowest number is white.
            stored = ~stored if header.PixelRepresentation else 2 ** int(header.BitsStored) - 1 - stored
        return self._apply_rescale(stored, frame)

    def _apply_palette(self, stored: Array) -> Array:
        """Return the 8-bit RGB colour that the file's palette gives to each stored number."""
        all_numbers = np.arange(2 ** int(self._header.BitsStored), dtype=stored.dtype.newbyteorder("="))
        palette = apply_color_lut(all_numbers, self._header)
        if palette.max() > 255:
            palette = palette >> 8
        return palette.astype(np.uint8)[stored]

    def _apply_lookup_table(self, stored: Array) -> Array:
        """Return the grey value that the file's modality lookup table gives to each stored number."""
        values = apply_modality_lut(stored, self._header)
        if self._header.PhotometricInterpretation != "MONOCHROME1":
            return values
        bits_per_entry = self._header.ModalityLUTSequence[0].LUTDescriptor[2]
        return 2**bits_per_entry - 1 - values

    def _apply_rescale(self, stored: Array, frame: int | None) -> Array:
        """Rescale one frame or all frames. The result is float32, unless an integer type holds it exactly."""
        if self._distinct_rescales == {NO_RESCALE}:
            return stored.astype(stored.dtype.newbyteorder("="), copy=False)
        if self._distinct_rescales == {SIGNED_AS_UNSIGNED} and stored.dtype.str[1:] == "u2":
            return (stored.astype(np.int32) - 32768).astype(np.int16)
        if len(self._distinct_rescales) == 1:
            slope, intercept = next(iter(self._distinct_rescales))
        elif frame is None:
            return np.stack([self.convert(values, number) for number, values in enumerate(stored)])
        else:
            slope, intercept = self._rescales[frame]
        return (stored * slope + intercept).astype(np.float32)


class DicomFrames(FrameArray):
    """The frames of a large DICOM file, which are decoded one at a time when they are needed."""

    kind = "DICOM"

    def __init__(
        self, path: Path, header: Dataset, converter: PixelConverter, order: Array, stored_count: int
    ) -> None:
        """Arrange some or all of a file's `stored_count` frames as in `order`, which holds their numbers."""
        self.path = path
        self._header = header
        self._converter = converter
        self._order = order.ravel()
        self._stored_count = stored_count
        # Decoding the frame that is stored last shows at once whether the file is cut short.
        last_frame = self._frame(int(self._order.argmax()))
        super().__init__(path, (*order.shape, *last_frame.shape), last_frame.dtype, order.ndim)

    def _frame(self, index: int) -> Array:
        """Decode and convert the frame at a flat index of the arrangement."""
        frame = int(self._order[index])
        options = _decoding_options(self._header, self._stored_count)
        as_rgb = options.pop("as_rgb", True)
        stored = pixel_array(self.path, index=frame, raw=not as_rgb, **options)
        return self._converter.convert(stored, frame)


def read_with_pixels(path: Path, syntax: uid.UID) -> Dataset:
    """Read a whole DICOM file, whose pixels are encoded in the transfer syntax `syntax`."""
    dataset = pydicom.dcmread(path, force=True)
    if not any(name in dataset for name in ("PixelData", "FloatPixelData", "DoubleFloatPixelData")):
        raise ValueError("its pixels are missing or cut short; copy it again")
    dataset.file_meta.TransferSyntaxUID = syntax
    return dataset


def decode_all_frames(path: Path, header: Dataset, frame_count: int) -> Array:
    """Return the stored numbers of all frames along a first axis, even of frames beyond `frame_count`."""
    syntax = header.file_meta.TransferSyntaxUID
    dataset = read_with_pixels(path, syntax)
    options = as_pixel_options(dataset) | _decoding_options(header, frame_count)
    stored, _ = get_decoder(syntax).as_array(dataset, **options)
    axes_of_a_frame = 3 if header.SamplesPerPixel > 1 else 2
    return stored.reshape(-1, *stored.shape[-axes_of_a_frame:])
