"""Refuses a job at once if it needs more memory than is free."""

import math

import psutil

from ..._arrays import Sliceable
from .tiling import Tiling

#: The most bytes that any method needs for one value of the piece that it works on.
_WORKING_BYTES = 140
#: The bytes that a result and its residual need for one value of the image.
_RESULT_BYTES = 8
#: A job that needs fewer bytes than this is always tried.
_SMALL_JOB = 2**28


def require_memory_for_pieces(tiling: Tiling, workers: int) -> None:
    """Raise a MemoryError unless the pieces that the workers hold at one time fit in memory."""
    piece_count = math.prod(len(chunks) for chunks in tiling.chunks)
    # Fewer pieces than workers are done one at a time, each by all the workers together.
    pieces_at_once = workers if piece_count >= workers else 1
    way_out = 'use fewer workers, stack="frames", or a method that works in tiles, such as "auto"'
    _require_memory(_WORKING_BYTES * tiling.largest_piece * pieces_at_once, way_out)


def require_memory_for_result(image: Sliceable) -> None:
    """Raise a MemoryError unless the image is lazy, or its whole result and residual fit in memory."""
    if not hasattr(image, "dask"):
        way_out = "pass a dask array, or stream it from file to file with `napari-despeckle run`"
        _require_memory(_RESULT_BYTES * math.prod(image.shape), way_out)


def _require_memory(needed_bytes: int, way_out: str) -> None:
    """Raise a MemoryError that names the way out, unless this many bytes are free."""
    if needed_bytes <= _SMALL_JOB:
        return
    free_bytes = psutil.virtual_memory().available
    if needed_bytes > free_bytes:
        raise MemoryError(
            f"this needs about {needed_bytes / 1e9:.1f} GB but {free_bytes / 1e9:.1f} GB are free; {way_out}"
        )
