"""Everyday picture formats: PNG, still or animated, JPEG and BMP. Only still PNG is written."""

import struct
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from PIL import BmpImagePlugin, ImageOps, JpegImagePlugin, PngImagePlugin

from .._arrays import Array
from ..screen.declared import Declared
from .blocks import Blocks, whole_frames
from .calibration import frame_timing
from .details import LOSSY_JPEG, Contents, Details
from .guards import check_memory, check_size
from .label import KEY, apply_label, label_of
from .scan import Scan

#: Pillow's class for each format, by a file's first two bytes. `Image.open` would choose the class too,
#: but it refuses the large pictures that radar brings.
_DECODERS: dict[bytes, Any] = {
    b"\x89P": PngImagePlugin.PngImageFile,
    b"\xff\xd8": JpegImagePlugin.JpegImageFile,
    b"BM": BmpImagePlugin.BmpImageFile,
}
#: The bytes in a PNG's signature and its first chunk.
_PNG_HEADER_SIZE = 33
#: The position of the byte in which a PNG states its bit depth.
_PNG_DEPTH_BYTE = 24


def _open(path: Path) -> tuple[Any, bool]:
    """Open a picture with Pillow, and say whether it has 16 bits. Pillow would cut those to 8 in RGB."""
    with path.open("rb") as file:
        header = file.read(_PNG_HEADER_SIZE)
    decoder = _DECODERS.get(header[:2])
    if decoder is None:
        raise ValueError("it is not PNG, JPEG or BMP; check its extension")
    picture = decoder(path)
    has_16_bits = picture.format == "PNG" and header[_PNG_DEPTH_BYTE] == 16
    return picture, has_16_bits


def _mode_to_read(picture: Any) -> str:
    """Return the Pillow mode to convert a picture to: grey, RGB, or RGB with transparency."""
    if picture.mode in ("1", "L", "LA"):
        return "L"
    if picture.mode == "RGBA":
        return "RGBA"
    return "RGB"


def _frame_numbers(picture: Any) -> range:
    """Return the numbers of a picture's frames, without a first one that only stands in for an animation."""
    first = 1 if picture.info.get("default_image") else 0
    return range(first, getattr(picture, "n_frames", 1))


def contents(path: Path) -> Contents:
    """Say which other pictures a still picture can be stacked with. An animation stands alone."""
    picture, has_16_bits = _open(path)
    with picture:
        if len(_frame_numbers(picture)) > 1:
            return Contents()
        return Contents(picture=(picture.size, _mode_to_read(picture), has_16_bits))


def read(path: Path, series: int) -> Scan:
    """Read a picture, or all frames of an animation, into memory."""
    picture, has_16_bits = _open(path)
    with picture:
        numbers = _frame_numbers(picture)
        mode = _mode_to_read(picture)
        shape = (len(numbers), picture.height, picture.width, len(picture.getbands()))
        check_memory(check_size(shape, np.dtype("u1"), path))
        frames = []
        durations = []
        for number in numbers:
            picture.seek(number)
            picture.load()
            durations.append(picture.info.get("duration", 0) / 1000)
            if not has_16_bits:
                frames.append(np.array(ImageOps.exif_transpose(picture).convert(mode)))
        label = picture.info.get(KEY)
        lossy = LOSSY_JPEG if picture.format == "JPEG" else None

    pixels = _decode_16_bits(path, len(numbers)) if has_16_bits else np.stack(frames)
    frame_axes = "YXS" if pixels.ndim == 4 else "YX"
    if len(pixels) == 1:
        scan = Scan(pixels[0], axes=frame_axes, _details=Details(lossy=lossy))
    else:
        frame_time, times = frame_timing(np.cumsum([0, *durations[:-1]]).tolist())
        scan = Scan(pixels, axes="T" + frame_axes, frame_time=frame_time, _details=Details(times=times))
    declared = Declared(transparency=pixels.shape[3:] == (4,))
    return apply_label(replace(scan, _declared=declared), label)


def _decode_16_bits(path: Path, frame_count: int) -> Array:
    """Decode the frames of a 16-bit PNG along a first axis. The transparency of a grey one is dropped."""
    content = path.read_bytes()
    if frame_count > 1:
        frames = imagecodecs.apng_decode(content)[-frame_count:]
    else:
        frames = imagecodecs.png_decode(content)[None]
    is_grey_with_transparency = frames.shape[3:] == (2,)
    return frames[..., 0] if is_grey_with_transparency else frames


def _png_text_chunk(keyword: str, text: str) -> bytes:
    """Return a PNG chunk that stores `text` under `keyword`, with its length and its checksum."""
    chunk_type = b"tEXt"
    data = keyword.encode() + b"\0" + text.encode()
    checksum = zlib.crc32(chunk_type + data)
    return struct.pack(">I", len(data)) + chunk_type + data + struct.pack(">I", checksum)


def write(path: Path, scan: Scan, dtype: Any, blocks: Blocks) -> None:
    """Write a single picture as PNG, with the label in a text chunk."""
    (picture,) = whole_frames(scan._pixels.shape, len(scan.axes), blocks)
    png = bytes(imagecodecs.png_encode(picture))
    label = _png_text_chunk(KEY, label_of(scan))
    path.write_bytes(png[:_PNG_HEADER_SIZE] + label + png[_PNG_HEADER_SIZE:])
