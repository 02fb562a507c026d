"""Reading of the metadata in a TIFF's tags and descriptions: GDAL's, ImageJ's, OME's and Zeiss's."""

import math
import re
from collections.abc import Container
from functools import lru_cache
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
import tifffile

from ..._arrays import Array
from ..calibration import Steps, frame_timing, positive_or_none, seconds_in
from ..details import Channel, hex_colour

#: The private tag that holds this package's own metadata, which `io/label.py` defines.
RESULT_LABEL = 65108
#: GDAL's tag for the no-data value.
NO_DATA = 42113
#: GDAL's tag for further metadata, in XML.
_GDAL_METADATA = 42112
#: The tag for a picture's description, in which ImageJ and OME keep their metadata.
_DESCRIPTION = 270
#: The tag for a palette.
_COLOUR_MAP = 320
#: GeoTIFF's tags for the scale, the tie points, the matrix and the keys, and for a satellite's polynomials.
_GEOREFERENCE = (33550, 33922, 34264, 34735, 34736, 34737, 50844)
#: The tags without which the pixels would mean something else.
NEEDED_FOR_MEANING = (_DESCRIPTION, _COLOUR_MAP, NO_DATA, *_GEOREFERENCE)

#: The key in `Details.kept` for the tags that `read_map_tags` returns.
KEPT_MAP_TAGS = "map"
#: The key in `Details.kept` for whether the source was written for ImageJ.
KEPT_IS_IMAGEJ = "imagej"
#: The key in `Details.kept` for how a pixel's samples were stored: "contig" or "separate".
KEPT_SAMPLE_LAYOUT = "samples"
#: The key in `Details.kept` for the meanings of the samples after the colours, such as transparency.
KEPT_EXTRA_SAMPLES = "extra samples"

#: An item of GDAL's metadata that speaks of the stored numbers, and would be wrong for a result's.
_STALE_ITEM = re.compile(
    r'\s*<Item [^>]*(name="STATISTICS_|role="(scale|offset)")[^>]*>[^<]*</Item>', re.IGNORECASE
)
#: The colours that ImageJ gives the channels of a composite that stores none.
_IMAGEJ_COLOURS = ("#ff0000", "#00ff00", "#0000ff", "#ffffff", "#00ffff", "#ff00ff", "#ffff00")
#: The seconds by which a frame's recorded time may stray, for the frames to count as evenly spaced.
TIME_TOLERANCE = 1e-3


class Description(NamedTuple):
    """What a file's metadata say of one series."""

    #: The step and its unit, for each axis letter that the metadata speak of.
    steps: Steps
    #: The name and colour of each channel, if they are stated.
    channels: tuple[Channel, ...] = ()
    #: Each frame's time in seconds, if the intervals are uneven.
    times: tuple[float, ...] = ()


class Tag(NamedTuple):
    """The content of a tag, in the form in which tifffile writes it."""

    #: TIFF's code for the type of the values.
    dtype: int
    #: The number of values. It may be zero for text.
    length: int
    #: The numbers or the text.
    value: Any


def no_data_of(page: Any) -> float | None:
    """Return a page's no-data value, within float32's range or None if it has no finite one."""
    try:
        value = float(page.tags.valueof(NO_DATA, "").replace(",", "."))
    except ValueError:
        return None
    if not math.isfinite(value):
        return None
    largest = float(np.finfo(np.float32).max)
    return min(max(value, -largest), largest)


def read_map_tags(page: Any) -> dict[int, Tag]:
    """Return the tags that place a picture on the earth or describe its bands, by their codes."""
    copied = {}
    for code in (*_GEOREFERENCE, _GDAL_METADATA, NO_DATA):
        tag = page.tags.get(code)
        if not tag:
            continue
        value = tag.value
        if code == _GDAL_METADATA:
            value = _STALE_ITEM.sub("", value)
        if isinstance(value, str):
            value = value.encode()
        copied[code] = Tag(int(tag.dtype), tag.count, value)
    return copied


def band_scaling(page: Any) -> tuple[Array, Array] | None:
    """Return GDAL's slopes and offsets, one for each sample, or None if they would change nothing."""
    metadata = page.tags.valueof(_GDAL_METADATA, "")
    if not re.search('role="(scale|offset)"', metadata, re.IGNORECASE):
        return None
    slopes = np.ones(page.samplesperpixel)
    offsets = np.zeros(page.samplesperpixel)
    by_role = {"scale": slopes, "offset": offsets}
    for item in ElementTree.fromstring(metadata).iter("Item"):
        role = item.get("role", "").lower()
        sample = int(item.get("sample", 0))
        if role in by_role and sample < page.samplesperpixel:
            by_role[role][sample] = float(item.text or "")
    if (slopes == 1).all() and (offsets == 0).all():
        return None
    return slopes, offsets


def has_transparency(page: Any) -> bool:
    """Say whether the last sample of a page's pixels is their opacity.

    tifffile marks an extra band as opacity by default, so in its files the mark is believed only at 8 bits.
    """
    alpha_meanings = ((tifffile.EXTRASAMPLE.ASSOCALPHA,), (tifffile.EXTRASAMPLE.UNASSALPHA,))
    if tuple(page.extrasamples) not in alpha_meanings or page.samplesperpixel not in (2, 4):
        return False
    return page.dtype == np.uint8 or not page.software.startswith("tifffile")


def is_imagej_loop(imagej: dict[str, Any]) -> bool:
    """Say whether the slices of an ImageJ stack are moments in time: they have an interval, and no distance.

    This is needed because ImageJ calls the pictures of any plain stack slices.
    """
    has_interval = positive_or_none(imagej.get("finterval")) is not None
    has_time_axis = imagej.get("frames", 1) != 1
    # Slices that have a unit and no spacing are one unit apart.
    has_distance = "spacing" in imagej or ("slices" in imagej and "unit" in imagej)
    return has_interval and not has_time_axis and not has_distance


def imagej_offsets(imagej: dict[str, Any]) -> dict[str, float]:
    """Return how many steps the first pixel lies from the origin. ImageJ states the origin's pixel."""
    offsets = {}
    for axis in "ZYX":
        name = f"{axis.lower()}origin"
        if name in imagej:
            offsets[axis] = -float(imagej[name])
    return offsets


def is_georeferenced(codes: Container[int]) -> bool:
    """Say whether any of these tags places a picture on the earth."""
    return any(code in codes for code in _GEOREFERENCE)


def instrument_of(file: tifffile.TiffFile, page: Any) -> str | None:
    """Return the kind of instrument that a file's writer or its georeference points to, or None."""
    is_from_bruker = "prairie" in page.software.lower()
    if file.is_lsm or page.is_scanimage or file.is_micromanager or file.is_fluoview or is_from_bruker:
        return "fluorescence"
    return "radar" if is_georeferenced(page.tags) else None


def describe_series(file: tifffile.TiffFile, series: Any) -> Description:
    """Return the steps, channels and times that OME's, Zeiss's or ImageJ's metadata give a series.

    A plain TIFF's resolution is its size on paper, and is not trusted.
    """
    images = _ome_images(file)
    if images:
        number = series_number(file, series) or 0
        return _describe_ome(images[number]["Pixels"]) if number < len(images) else Description({})
    if file.is_lsm:
        return _describe_lsm(file.lsm_metadata)
    if file.imagej_metadata:
        imagej = file.imagej_metadata
        return Description(_imagej_steps(imagej, series.keyframe), _imagej_channels(imagej))
    return Description({})


def series_number(file: tifffile.TiffFile, series: Any) -> int | None:
    """Return the index of a series in tifffile's list, or None for one that tifffile does not list."""
    for number, listed in enumerate(file.series):
        if listed is series:
            return number
    return None


def _as_list(elements: Any) -> list[Any]:
    """Return XML elements as a list. tifffile gives a list only where there are several of them."""
    if isinstance(elements, list):
        return elements
    return [elements] if elements else []


def _ome_images(file: tifffile.TiffFile) -> list[Any]:
    """Return a dictionary for each image in a file's OME-XML, if it has any."""
    return _parse_ome_images(file.ome_metadata) if file.is_ome else []


@lru_cache(maxsize=1)
def _parse_ome_images(xml: str) -> list[Any]:
    """Return a dictionary for each image in OME-XML. The last result is kept for the file's next series."""
    return _as_list(tifffile.xml2dict(xml)["OME"].get("Image"))


def ome_steps(file: tifffile.TiffFile) -> Steps:
    """Return the steps of the first image in a file's OME-XML, if it has any."""
    images = _ome_images(file)
    return _describe_ome(images[0]["Pixels"]).steps if images else {}


def _describe_ome(pixels: dict[str, Any]) -> Description:
    """Return the steps, channels and times in the Pixels element of an OME image."""
    steps = {}
    for axis in "ZYX":
        steps[axis] = (pixels.get(f"PhysicalSize{axis}"), pixels.get(f"PhysicalSize{axis}Unit", "µm"))
    mean_interval, times = frame_timing(_ome_frame_times(pixels), TIME_TOLERANCE)
    if positive_or_none(pixels.get("TimeIncrement")):
        steps["T"] = (pixels["TimeIncrement"], pixels.get("TimeIncrementUnit", "s"))
    else:
        steps["T"] = (mean_interval, "s")

    channels = []
    for channel in _as_list(pixels.get("Channel")):
        colour = ""
        if "Color" in channel:
            # OME packs red, green, blue and opacity into a signed integer.
            rgba = int(channel["Color"]) % 2**32
            colour = f"#{rgba >> 8:06x}"
        channels.append(Channel(str(channel.get("Name", "")), colour))
    return Description(steps, tuple(channels), times)


def _ome_frame_times(pixels: dict[str, Any]) -> list[float]:
    """Return the recorded seconds of the first slice and channel of each frame, in rising order."""
    times = []
    for plane in _as_list(pixels.get("Plane")):
        is_first_of_frame = not plane.get("TheZ") and not plane.get("TheC")
        if is_first_of_frame and "DeltaT" in plane:
            times.append(plane["DeltaT"] * seconds_in(plane.get("DeltaTUnit", "s")))
    return sorted(times)


def _describe_lsm(lsm: dict[str, Any]) -> Description:
    """Return the steps in the metadata of a Zeiss LSM file."""
    steps = {axis: (lsm.get(f"VoxelSize{axis}"), "m") for axis in "ZYX"}
    steps["T"] = (lsm.get("TimeIntervall"), "s")
    return Description(steps)


def _reciprocal(rate: float | None) -> float | None:
    """Return the step that belongs to a resolution or a frame rate, or None if that is zero or unknown."""
    return 1 / rate if rate else None


def _imagej_steps(imagej: dict[str, Any], page: Any) -> Steps:
    """Return the steps of an ImageJ file, which keeps its pixels per unit in the page's resolution."""
    unit = imagej.get("unit")
    x_resolution, y_resolution = page.resolution
    interval = imagej.get("finterval") or _reciprocal(imagej.get("fps"))
    return {
        "X": (_reciprocal(x_resolution), unit),
        "Y": (_reciprocal(y_resolution), imagej.get("yunit", unit)),
        # ImageJ leaves out a step of one, and keeps the sign of a stack that was taken downwards.
        "Z": (abs(imagej.get("spacing", 1)), imagej.get("zunit", unit)),
        "T": (interval, imagej.get("tunit", "s")),
    }


def _imagej_channels(imagej: dict[str, Any]) -> tuple[Channel, ...]:
    """Return the colours of an ImageJ file's channels: the brightest entry of each one's lookup table."""
    tables = np.reshape(imagej.get("LUTs", ()), (-1, 3, 256))
    colours = [hex_colour(*table[:, -1]) for table in tables]
    if not colours and imagej.get("mode") in ("composite", "color"):
        colours = list(_IMAGEJ_COLOURS[: imagej.get("channels", 1)])
    return tuple(Channel("", colour) for colour in colours)
