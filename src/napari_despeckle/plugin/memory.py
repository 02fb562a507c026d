"""These functions refuse work whose result would not fit in memory, before that work starts."""

import psutil

#: New layers may take this share of the free memory. The remainder is for the work itself, and for napari.
_SHARE_OF_MEMORY = 0.5
#: The size of one float32 value.
_BYTES_PER_VALUE = 4


def fits_in_memory(value_count: int) -> bool:
    """Say whether there is room for this number of float32 values."""
    return _BYTES_PER_VALUE * value_count <= _SHARE_OF_MEMORY * psutil.virtual_memory().available


def require_memory(what: str, value_count: int, way_out: str) -> None:
    """Raise a MemoryError that names `what` and the `way_out`, unless so many float32 values fit."""
    if fits_in_memory(value_count):
        return
    needed = _BYTES_PER_VALUE * value_count / 1e9
    free = psutil.virtual_memory().available / 1e9
    raise MemoryError(f"{what} would take {needed:,.1f} GB, and {free:,.1f} GB of memory are free; {way_out}")
