"""These functions protect the files from which open layers still read their pixels."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image, Labels

from ..io.formats import refuse_to_replace
from ..io.label import KEY
from .layer_scan import paths_behind

#: The entry in a layer's metadata that names the file from which a result reads its pixels.
STORED_IN = "stored_in"
#: The entry in a residual's metadata that lists the files from which it reads its source's pixels.
SOURCE_FILES = "source_files"


def files_in_use(viewer: Any) -> dict[str, list[Path]]:
    """Return the files from which each layer reads as it is looked at, by the layer's name."""
    files = {}
    for layer in viewer.layers:
        if isinstance(layer, Image | Labels):
            files[layer.name] = [Path(name) for name in files_read_by(layer)]
    return files


def files_read_by(layer: Any) -> list[str]:
    """List the names of the files from which an Image or Labels layer reads as it is looked at."""
    if _is_in_memory(layer):
        return []
    entries = layer.metadata.get(KEY, {})
    names = [*paths_behind(layer), *entries.get(SOURCE_FILES, ())]
    if STORED_IN in entries:
        names.append(entries[STORED_IN])
    return names


def _is_in_memory(layer: Any) -> bool:
    """Say whether all the pixels of a layer have been read."""
    data = layer.data[0] if layer.multiscale else layer.data
    return isinstance(data, np.ndarray) and not isinstance(data, np.memmap)


def refuse_file_in_use(path: Path, files_by_layer: Mapping[str, Sequence[Path]]) -> None:
    """Raise a ValueError if writing to `path` would change the pixels of an open layer."""
    for layer_name, files in files_by_layer.items():
        try:
            refuse_to_replace(path, files)
        except ValueError:
            raise ValueError(
                f"writing {path.name} would overwrite the input of the layer {layer_name}, which still "
                "reads from it; choose another name, or delete that layer first"
            ) from None
