"""Zeiss' CZI files are read through czifile. Each scene is a series, and its tiles are put together.

czifile was rewritten for Python 3.12. This module works on its subblocks, which both versions offer.
"""

import math
from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import czifile
import imagecodecs
import numpy as np

from ..._arrays import Array
from ..._warning_filters import filter_in_this_thread
from ..blocks import FrameArray
from ..calibration import Steps, calibration_from_units, frame_timing
from ..details import Channel, Contents, Details
from ..guards import CUT_SHORT, check_memory, check_size
from ..scan import Scan

#: The path in the file's XML to the description of the channels and the time points.
_DIMENSIONS = "Metadata/Information/Image/Dimensions"
#: The code of a subblock that is compressed as JPEG.
_JPEG = 1
#: The code of a subblock that is compressed with Zstandard.
_ZSTD = 5
#: The code of a Zstandard subblock that starts with a header, whose first byte is the header's length.
_ZSTD_WITH_HEADER = 6
#: The rest of that header, if the low bytes of all 16-bit values are stored before all the high bytes.
_LOW_BYTES_FIRST = b"\x01\x01"
#: The order of colours that turns BGR into RGB, and BGRA into RGBA.
_RED_FIRST = [2, 1, 0, 3]
#: The number of seconds by which frames may stray from even steps in time.
_EVEN_TIMES = 1e-3


class _Tile(NamedTuple):
    """This is one subblock of a file: a box of pixels at a place in its scene."""

    #: The subblock's index in the file's directory.
    number: int
    #: The first index of the box, by the letter of each dimension.
    start: dict[str, int]
    #: The length of the box, by the letter of each dimension.
    size: dict[str, int]
    #: The number of values in a pixel, which is 1 for grey and 3 or 4 for colour.
    samples: int
    dtype: Any


def _list_scenes(file: Any) -> list[list[_Tile]]:
    """Return each scene's tiles at full resolution. A tile comes after the tiles that it covers."""
    # czifile only warns of a missing directory.
    with filter_in_this_thread("error", category=UserWarning):
        numbered_entries = list(enumerate(file.subblock_directory))
    numbered_entries.sort(key=lambda pair: pair[1].mosaic_index or 0)

    tiles_by_scene = defaultdict(list)
    for number, entry in numbered_entries:
        if math.prod(entry.stored_shape) > math.prod(entry.shape):
            raise ValueError(
                "its pixels are finer than its grid, as PALM's are; export it from ZEN as OME-TIFF"
            )
        is_reduced_copy = entry.stored_shape != entry.shape
        if not is_reduced_copy:
            scene, tile = _describe_tile(number, entry)
            tiles_by_scene[scene].append(tile)
    if not tiles_by_scene:
        raise ValueError("it holds no picture")
    return [tiles_by_scene[scene] for scene in sorted(tiles_by_scene)]


def _describe_tile(number: int, entry: Any) -> tuple[int, _Tile]:
    """Return the scene's number and the tile for the entry that has the index `number` in the directory."""
    all_names = entry.dims if hasattr(entry, "dims") else entry.axes
    # The last dimension counts the values in a pixel.
    names = all_names[:-1]
    start = {name: int(index) for name, index in zip(names, entry.start, strict=False)}
    size = {name: int(length) for name, length in zip(names, entry.shape, strict=False)}
    # The older czifile has the scene as the dimension S, and the newer one as an attribute.
    scene = start.pop("S", getattr(entry, "scene_index", 0))
    size.pop("S", None)
    return scene, _Tile(number, start, size, entry.shape[-1], np.dtype(entry.dtype).base)


def _read_tile(file: Any, tile: _Tile) -> Array:
    """Decode a tile's values, in the shape of its subblock."""
    entry = file.subblock_directory[tile.number]
    if hasattr(entry, "read_segment_data"):
        return entry.read_segment_data(file).data()
    if entry.compression in (_ZSTD, _ZSTD_WITH_HEADER):
        return _decode_zstd(entry, tile)
    return entry.data_segment().data()


def _decode_zstd(entry: Any, tile: _Tile) -> Array:
    """Decode a tile in ZEN's usual compression, which is younger than the czifile for Python 3.11."""
    compressed = entry.data_segment().data(raw=True)
    header_length = compressed[0] if entry.compression == _ZSTD_WITH_HEADER else 0
    byte_count = math.prod(entry.shape) * tile.dtype.itemsize
    content = np.frombuffer(imagecodecs.zstd_decode(compressed[header_length:], out=byte_count), np.uint8)
    if compressed[1:header_length] == _LOW_BYTES_FIRST:
        content = content.reshape(2, -1).T.ravel()
    values = content.view(tile.dtype).reshape(entry.shape)
    return values[..., _RED_FIRST[: tile.samples]] if tile.samples > 1 else values


def _bounding_box(tiles: list[_Tile]) -> tuple[dict[str, int], dict[str, int]]:
    """Return the first index and the length of the box that holds all tiles, by each dimension's letter."""
    start = {}
    size = {}
    for name in tiles[0].start:
        start[name] = min(tile.start.get(name, 0) for tile in tiles)
        stop = max(tile.start.get(name, 0) + tile.size.get(name, 1) for tile in tiles)
        size[name] = stop - start[name]
    return start, size


class _ScenePlanes(FrameArray):
    """The planes of one scene, each of which is put together from its tiles when it is needed."""

    kind = "Zeiss CZI"

    def __init__(self, path: Path, tiles: list[_Tile]) -> None:
        """Find the scene's shape, and which of its tiles belong to each plane."""
        if len({tile.samples for tile in tiles}) > 1:
            raise ValueError("it mixes grey and colour channels; export them from ZEN one by one")
        self._start, size = _bounding_box(tiles)
        counting_names = [name for name in size if name not in "YX" and size[name] > 1]
        #: The letters of the dimensions that count planes: any unusual ones, and then T, C and Z.
        self.leading_names = sorted(counting_names, key="TCZ".find)
        leading_shape = [size[name] for name in self.leading_names]
        plane_shape = [size["Y"], size["X"]]
        if tiles[0].samples > 1:
            plane_shape.append(tiles[0].samples)
        dtype = np.result_type(*{tile.dtype for tile in tiles})
        super().__init__(path, (*leading_shape, *plane_shape), dtype, len(leading_shape))
        check_size(self.shape, self.dtype, path)
        check_memory(math.prod(plane_shape) * self.dtype.itemsize)

        #: The tiles of each plane by its flat index, each with the plane's indices within that tile.
        self._tiles_by_plane: dict[int, list[tuple[_Tile, dict[str, int]]]] = defaultdict(list)
        for tile in tiles:
            self._assign_to_planes(tile)

    def _assign_to_planes(self, tile: _Tile) -> None:
        """List a tile under every plane that it has pixels of. Most tiles belong to one plane only."""
        names = [name for name in tile.size if name not in "YX"]
        for indices in np.ndindex(*(tile.size[name] for name in names)):
            index_in_tile = dict(zip(names, indices, strict=True))
            index_in_scene = []
            for name in self.leading_names:
                tile_offset = tile.start.get(name, self._start[name]) - self._start[name]
                index_in_scene.append(tile_offset + index_in_tile.get(name, 0))
            plane = int(self._frame_indices[tuple(index_in_scene)])
            self._tiles_by_plane[plane].append((tile, index_in_tile))

    def count_missing_planes(self) -> int:
        """Return the number of planes that have no tile at all."""
        return math.prod(self.shape[: self._leading]) - len(self._tiles_by_plane)

    def _frame(self, index: int) -> Array:
        """Put together the plane at a flat index of the leading axes. It is zero where no tile lies."""
        if self._handle is None:
            self._handle = self._keep_open(czifile.CziFile(str(self.path)))
        plane = np.zeros(self.shape[self._leading :], self.dtype)
        for tile, index_in_tile in self._tiles_by_plane.get(index, ()):
            selection = tuple(index_in_tile.get(name, slice(None)) for name in tile.size)
            values = _read_tile(self._handle, tile)[selection]
            top = tile.start["Y"] - self._start["Y"]
            left = tile.start["X"] - self._start["X"]
            block = plane[top : top + tile.size["Y"], left : left + tile.size["X"]]
            block[...] = values.reshape(block.shape)
        return plane


def contents(path: Path) -> Contents:
    """Count the scenes of a CZI file."""
    with czifile.CziFile(str(path)) as file:
        return Contents(len(_list_scenes(file)))


def read(path: Path, series: int) -> Scan:
    """Read the scene of a CZI file that has the number `series`."""
    with czifile.CziFile(str(path)) as file:
        if max(file.header.metadata_position, file.header.directory_position) >= path.stat().st_size:
            raise ValueError(CUT_SHORT)
        tiles = _list_scenes(file)[series]
        metadata = ElementTree.fromstring(file.metadata() or "<none/>")
        pixels = _ScenePlanes(path, tiles)
        entries = file.subblock_directory
        # Decoding the tile that is stored last shows at once whether the file is cut short.
        _read_tile(file, max(tiles, key=lambda tile: entries[tile.number].file_position))
        has_jpeg = any(entries[tile.number].compression == _JPEG for tile in tiles)

    leading_axes = "".join(name if name in "TCZ" else "Q" for name in pixels.leading_names)
    axes = (leading_axes + "YXS")[: pixels.ndim]
    steps, times = _read_steps(metadata)
    has_all_times = "T" in axes and len(times) == pixels.shape[axes.index("T")]
    missing_planes = pixels.count_missing_planes()
    details = Details(
        warnings=(f"{missing_planes} of its planes were never taken, and are zero.",)
        if missing_planes
        else (),
        unit="µm",
        times=times if has_all_times else (),
        channels=_read_channels(metadata),
        lossy="ISO_10918_1" if has_jpeg else None,
    )
    return Scan(pixels, _details=details, **calibration_from_units(axes, steps))


def _read_steps(metadata: ElementTree.Element) -> tuple[Steps, tuple[float, ...]]:
    """Return the step and its unit for each axis, and each time point's time if they are uneven."""
    steps: Steps = {}
    for distance in metadata.iterfind("Metadata/Scaling/Items/Distance"):
        steps[distance.get("Id", "")] = distance.findtext("Value"), "m"
    listed_times = metadata.findtext(f"{_DIMENSIONS}/T/Positions/List/Offsets", "").split()
    mean_interval, times = frame_timing([float(time) for time in listed_times], _EVEN_TIMES)
    steps["T"] = mean_interval or metadata.findtext(f"{_DIMENSIONS}/T/Positions/Interval/Increment"), "s"
    return steps, times


def _read_channels(metadata: ElementTree.Element) -> tuple[Channel, ...]:
    """Return each channel's name and colour. The colour on display wins over that of the acquisition."""
    display_colours = {
        setting.get("Id"): setting.findtext("Color")
        for setting in metadata.iterfind("Metadata/DisplaySetting/Channels/Channel")
    }
    channels = []
    for description in metadata.iterfind(f"{_DIMENSIONS}/Channels/Channel"):
        # The file writes a colour as #AARRGGBB.
        colour = display_colours.get(description.get("Id")) or description.findtext("Color")
        channels.append(Channel(description.get("Name", ""), f"#{colour[-6:].lower()}" if colour else ""))
    return tuple(channels)
