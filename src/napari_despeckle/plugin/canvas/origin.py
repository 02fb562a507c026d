"""These functions find the file behind a layer, and read from it what the layer's reader has left out."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from ...io import Scan
from ...io.access import declared_by, pixels_of, proportions_of
from ...io.formats import read_group
from ...io.label import KEY
from ...io.table import FORMATS, format_of
from ...screen.declared import NOTHING_DECLARED, Declared
from ..layer_scan import declared_in_metadata, paths_behind

#: These formats declare the most, other readers often open them, and their headers are quickly read.
_CONSULTED_FORMATS = (FORMATS["tif"], FORMATS["dcm"], FORMATS["zarr"])


class FileFacts(NamedTuple):
    """What a layer's file says about the layer's pixels."""

    #: The instrument, the no-data value and the like.
    declared: Declared = NOTHING_DECLARED
    #: A letter for each axis as in `Scan.axes`, or nothing if the file was not read.
    axes: str = ""
    #: The step along each axis letter for which the file gives one, in any unit.
    proportions: Mapping[str, float] = {}


def origin_of(layer: Any) -> dict[str, Any]:
    """Return the entries of a layer's metadata that say where it came from. Its results inherit them."""
    entries = layer.metadata.get(KEY, {})
    origin: dict[str, Any] = {"paths": paths_behind(layer)}
    for name in ("series", "placed"):
        if name in entries:
            origin[name] = entries[name]
    return origin


def channels_beside(layers: Iterable[Any], layer: Any) -> list[Any]:
    """Return those of some layers that are channels of the same scan as a layer, or else only that layer."""
    file_axes = layer.metadata.get(KEY, {}).get("file_axes")
    if file_axes is None:
        return [layer]
    return [
        other
        for other in layers
        if other.metadata.get(KEY, {}).get("file_axes") == file_axes and origin_of(other) == origin_of(layer)
    ]


def scan_in(path: Path) -> Scan | None:
    """Open a file, and leave its pixels on disk. Return None if the file is gone or cannot be read."""
    try:
        return read_group((path,), streaming=True)
    except (ValueError, OSError):
        return None


def facts_in_file(layer: Any, shape: tuple[int, ...]) -> FileFacts:
    """Return what a layer's file says about its pixels, which have this shape.

    Our own layers carry that in their settings. For the layer of another reader, the file's header is read.
    """
    if KEY in layer.metadata or not layer.source.path:
        return FileFacts(declared_in_metadata(layer.metadata))
    path = Path(layer.source.path)
    if not path.exists():
        return FileFacts()
    return _read_facts(path, path.stat().st_mtime_ns, shape)


@lru_cache(maxsize=64)
def _read_facts(path: Path, modified: int, shape: tuple[int, ...]) -> FileFacts:
    """Read what a file says, if its pixels have this shape. The time `modified` only keys the cache."""
    if format_of(path) not in _CONSULTED_FORMATS:
        return FileFacts()
    scan = scan_in(path)
    if scan is None or tuple(pixels_of(scan).shape) != shape:
        return FileFacts()
    return FileFacts(declared_by(scan), scan.axes, proportions_of(scan))
