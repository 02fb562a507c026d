"""Conversion of a result's values to the type of the file that is written."""

from typing import Any

import numpy as np

from .._arrays import Array

#: The share of the brightness that rounding may take or add without a warning.
_HARMLESS_SHARE = 0.02
#: The grey levels, summed over the file, by which rounding a few pixels can be off by chance.
_CHANCE_ERROR = 16


def _nearest(values: Array, dtype: Any) -> Array:
    """Return the nearest values that `dtype` can hold."""
    if values.dtype == dtype:
        return values
    if dtype.kind == "f":
        return _nearest_floats(values, dtype)
    return _nearest_integers(values, dtype)


def _nearest_floats(values: Array, dtype: Any) -> Array:
    """Convert values to a floating-point type, so that no finite value becomes infinite."""
    is_narrower = values.dtype.itemsize > dtype.itemsize
    is_integer_to_half = dtype.itemsize == 2 and values.dtype.kind != "f"
    if is_narrower or is_integer_to_half:
        largest = float(np.finfo(dtype).max)
        values = np.where(np.isinf(values), values, np.clip(values, -largest, largest))
    return values.astype(dtype)


def _nearest_integers(values: Array, dtype: Any) -> Array:
    """Round and clip values to an integer type. NaN becomes zero."""
    limits = np.iinfo(dtype)
    # The largest integer of 64 bits rounds up as a double, and would then wrap around.
    highest = limits.max if dtype.itemsize < 8 else np.nextafter(float(limits.max), 0)
    single_is_exact = dtype.itemsize < 4 and values.dtype == np.float32
    floats = values.astype(np.float32 if single_is_exact else float)
    rounded = np.rint(np.nan_to_num(floats))
    return np.clip(rounded, limits.min, highest).astype(dtype)


def no_data_as(dtype: Any, no_data: float | None) -> float | None:
    """Return the value that stands for `no_data` in a file of type `dtype`, or None if there is none."""
    if no_data is None:
        return None
    return float(_nearest(np.array([no_data], float), dtype)[0])


def cast(values: Array, dtype: Any, no_data: float | None = None) -> Array:
    """Convert values to `dtype`, rounded and clipped, and never wrapped. Complex values give their modulus.

    In an integer type, NaN becomes `no_data`, or else zero, and no measurement is rounded to `no_data`.
    """
    if values.dtype.kind == "c":
        values = np.abs(values)
    result = _nearest(values, dtype)
    fill = no_data_as(dtype, no_data)
    if fill is None or values.dtype.kind != "f":
        return result
    # All work is done in float32, which holds neither a large integer's nor a double's fill exactly.
    missing = _nearest(values, np.dtype(np.float32)) == np.float32(no_data)
    if dtype.kind != "f":
        missing |= np.isnan(values)
        next_to_fill = fill - 1 if fill == np.iinfo(dtype).max else fill + 1
        result[result == fill] = next_to_fill
    return np.where(missing, dtype.type(fill), result)


class Rounding:
    """A converter for the blocks of one file, which adds up how much rounding changes their brightness.

    The change matters in dim recordings, where a fraction of a photon rounds to none.
    """

    def __init__(self, dtype: Any, no_data: float | None) -> None:
        """Prepare to convert blocks to `dtype`, with the source's no-data value."""
        self._dtype = dtype
        self._no_data = no_data
        self._total_brightness = 0.0
        self._total_change = 0.0

    def cast(self, values: Array) -> Array:
        """Convert one block to the file's type, and count what rounding adds or takes."""
        result = cast(values, self._dtype, self._no_data)
        if values.dtype.kind == "f" and self._dtype.kind != "f":
            changes = result - values
            # Values that were clipped, or that are no number, have changed by more than rounding does.
            only_rounded = np.abs(changes) <= 1
            if self._no_data is not None:
                only_rounded &= result != no_data_as(self._dtype, self._no_data)
            self._total_change += changes.sum(where=only_rounded, dtype=float)
            self._total_brightness += np.abs(values).sum(where=only_rounded, dtype=float)
        return result

    @property
    def warnings(self) -> tuple[str, ...]:
        """Return a warning if rounding has noticeably changed the brightness of the blocks so far."""
        tolerance = max(_HARMLESS_SHARE * self._total_brightness, _CHANCE_ERROR)
        if abs(self._total_change) <= tolerance or not self._total_brightness:
            return ()
        share = self._total_change / self._total_brightness
        return (
            f"Rounding to {self._dtype} changed the brightness by {share:+.0%}, "
            "since the values are so small. Write float32, as .tif or .zarr.",
        )
