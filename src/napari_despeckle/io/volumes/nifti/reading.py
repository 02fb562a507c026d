"""A NIfTI file, plain or compressed, is read as a scan."""

import gzip
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import nibabel
import numpy as np

from ...._arrays import Array
from ...blocks import StoredArray
from ...calibration import LENGTHS, positive_or_none, seconds_in, symbol_of
from ...guards import CUT_SHORT, EAGER_BYTES, check_size
from ...label import KEY, apply_label
from ...scan import Scan
from ..common import letter_for_vector, make_placed_scan, stored_order
from .header import COMMENT_EXTENSION, FLIP_WORLD, Form, Forms, stored_layout

#: The intent code which says that the fifth axis holds a vector at each voxel.
_VECTOR_INTENT = 1007
#: The intent codes of RGB and of RGBA along the fifth axis, each with the length of that axis.
_COLOUR_INTENTS = {2003: 3, 2004: 4}


def _reverse_axes(stored: Any, dtype: Any) -> Array:
    """Return nibabel's values with their axes reversed, and with an RGB type's fields as a last axis."""
    values = np.asarray(stored).T
    if values.dtype.names:
        return np.stack([values[name] for name in values.dtype.names], axis=-1)
    return values.astype(dtype, copy=False)


class _NiftiPixels(StoredArray):
    """The pixels of a NIfTI file, which stay on disk until they are needed."""

    kind = "NIfTI"

    def __init__(self, path: Path, shape: tuple[int, ...], dtype: Any, stored_axis_count: int) -> None:
        """Describe the pixels. With an RGB type, `shape` has one axis more than `stored_axis_count`."""
        super().__init__(path, shape, dtype)
        self._stored_axis_count = stored_axis_count

    def _read(self, key: tuple[Any, ...]) -> Array:
        """Read the values that `key` selects, with an index or a slice for each of the first axes."""
        if self._handle is None:
            # The file is kept open, or else a compressed one is unpacked from its start for every frame.
            self._handle = nibabel.load(self.path, keep_file_open=True, mmap=False)
        key += (slice(None),) * (self.ndim - len(key))
        stored_key = key[: self._stored_axis_count][::-1]
        colour_key = key[self._stored_axis_count :]
        return _reverse_axes(self._handle.dataobj[stored_key], self.dtype)[(..., *colour_key)]


def read(path: Path, series: int) -> Scan:
    """Read the picture, volume or sequence in a NIfTI file."""
    image = nibabel.load(path)
    header = image.header
    stored_shape = image.dataobj.shape
    if not 2 <= len(stored_shape) <= 7 or not isinstance(header, nibabel.Nifti1Header):
        raise ValueError(f"it holds no picture, but values in the shape {stored_shape}")

    pixels = _read_pixels(path, image)
    has_rgb_type = bool(image.dataobj.dtype.names)
    axes = "QQCTZYX"[-len(stored_shape) :]
    if has_rgb_type:
        axes += "S"
    pixels, axes = _drop_placeholder_axes(pixels, axes)

    label = _read_label(header)
    # A label says itself what the axes of one of our results are.
    if axes[0] == "C" and not label and _channels_are_colours(header, pixels.shape[0], pixels.dtype):
        pixels = np.moveaxis(Scan(pixels)._workable, 0, -1)
        axes = axes[1:] + "S"
    scan = _make_scan(pixels, axes, header)
    return apply_label(scan, label, stored_order=partial(stored_order, layout=stored_layout(has_rgb_type)))


def _read_pixels(path: Path, image: Any) -> Any:
    """Return the pixels of nibabel's `image`. They stay on disk, unless the file is compressed and small."""
    proxy = image.dataobj
    shape = proxy.shape[::-1]
    if proxy.dtype.names:
        shape = (*shape, len(proxy.dtype.names))
        stored_dtype = dtype = np.dtype("u1")
    else:
        stored_dtype = proxy.dtype
        is_scaled = (proxy.slope, proxy.inter) != (1, 0)
        dtype = np.result_type(stored_dtype, "f4") if is_scaled else stored_dtype.newbyteorder("=")
    byte_count = check_size(shape, stored_dtype, path)

    is_compressed = path.name.lower().endswith(".gz")
    if is_compressed and byte_count <= EAGER_BYTES:
        with gzip.open(path) as file:
            pixels = _reverse_axes(type(image).from_stream(file).dataobj, dtype)
            # gzip compares the checksum only when it reaches the end.
            file.read(2**20)
        return pixels
    if not is_compressed and proxy.offset + byte_count > path.stat().st_size:
        raise ValueError(CUT_SHORT)
    return _NiftiPixels(path, shape, dtype, len(proxy.shape))


def _drop_placeholder_axes(pixels: Any, axes: str) -> tuple[Any, str]:
    """Remove the axes of length one that a file has only so that a slower axis gets its fixed place."""
    placeholders = tuple(
        axis for axis in range(1, len(axes)) if axes[axis] in "CTZ" and pixels.shape[axis] == 1
    )
    if not placeholders:
        return pixels, axes
    remaining_axes = "".join(letter for axis, letter in enumerate(axes) if axis not in placeholders)
    return Scan(pixels)._workable.squeeze(placeholders), remaining_axes


def _read_label(header: Any) -> bytes | None:
    """Return the label that one of our own results carries among its comments, or None."""
    label_start = f'{{"format": "{KEY}'.encode()
    for extension in header.extensions:
        if extension.get_code() == COMMENT_EXTENSION:
            comment = extension.get_content().rstrip(b"\0")
            if comment.startswith(label_start):
                return comment
    return None


def _channels_are_colours(header: Any, channel_count: int, dtype: Any) -> bool:
    """Say whether the fifth axis of a file holds red, green, blue and perhaps transparency."""
    intent = int(header["intent_code"])
    if intent == _VECTOR_INTENT:
        return letter_for_vector(channel_count, dtype) == "S"
    return _COLOUR_INTENTS.get(intent) == channel_count


def _make_scan(pixels: Any, axes: str, header: Any) -> Scan:
    """Return a scan of `pixels` with the spacing, the frame time and the place that `header` states."""
    try:
        length_unit, time_unit = header.get_xyzt_units()
    except KeyError:
        length_unit = time_unit = ""
    unit = symbol_of(length_unit) or "mm"
    *voxel_size, time_step = np.abs(header["pixdim"][1:5].astype(float))
    # Further digits are only the rounding of float32.
    frame_time = positive_or_none(f"{time_step:.7g}", seconds_in(time_unit))

    forms = Forms(Form(*header.get_sform(coded=True)), Form(*header.get_qform(coded=True)))
    stated_matrix = forms.preferred_matrix()
    if stated_matrix is None:
        matrix = np.diag([*voxel_size, 1])[:3] * LENGTHS[unit]
    else:
        matrix = FLIP_WORLD[:, None] * stated_matrix[:3] * LENGTHS[unit]
    scan = make_placed_scan(pixels, axes, matrix[:, :3], matrix[:, 3], frame_time)

    warnings: tuple[str, ...] = ()
    if forms.differ():
        used = "sform" if forms.prefers_sform() else "qform"
        warnings = (
            f"Its qform and its sform differ, and programs differ in which they follow. The {used} is used.",
        )
    placement = None if stated_matrix is None else scan._details.placement
    details = replace(scan._details, unit=unit, placement=placement, warnings=warnings, kept={"forms": forms})
    return replace(scan, _details=details)
