"""What a layer's file says, where its reader has not put that in the layer."""

from functools import lru_cache
from pathlib import Path
from typing import Any

from ...io import Scan
from ...io.access import declared_by, pixels_of
from ...io.formats import read_group
from ...io.label import KEY
from ...io.table import FORMATS, format_of
from ...screen.declared import NOTHING_DECLARED, Declared
from ..reader import declared_of

#: They declare most, are often opened by other readers, and their headers are quickly read.
_DECLARING = (FORMATS["tif"], FORMATS["dcm"])


def origin_of(layer: Any) -> dict[str, Any]:
    """The entries of its metadata that say where it came from, which its results inherit."""
    ours = layer.metadata.get(KEY, {})
    paths = ours.get("paths") or [str(path) for path in [layer.source.path] if path]
    return {"paths": paths} | {name: ours[name] for name in ("series", "placed") if name in ours}


def scan_in(path: Path) -> Scan | None:
    """With its pixels left on disk. None if the file is gone, or is none of ours."""
    try:
        return read_group((path,), streaming=True)
    except (ValueError, OSError):
        return None


def declared_in_file(layer: Any, shape: tuple[int, ...]) -> Declared:
    if KEY in layer.metadata or not layer.source.path or not (path := Path(layer.source.path)).is_file():
        return declared_of(layer)
    return _declared_in(path, path.stat().st_mtime_ns, shape)


@lru_cache(maxsize=64)
def _declared_in(path: Path, modified: int, shape: tuple[int, ...]) -> Declared:
    scan = scan_in(path) if format_of(path) in _DECLARING else None
    return declared_by(scan) if scan and tuple(pixels_of(scan).shape) == shape else NOTHING_DECLARED
