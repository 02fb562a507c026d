"""Conversion of the units and steps that files state into a scan's millimetres and seconds."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

#: The millimetres in each unit of length, by the symbols that OME and napari share.
LENGTHS = {"pm": 1e-9, "Å": 1e-7, "nm": 1e-6, "µm": 1e-3, "mm": 1.0, "cm": 10.0, "m": 1e3, "km": 1e6}
#: The name of each unit of length as OME-Zarr spells it, by its symbol.
LENGTH_NAMES = {
    "pm": "picometer",
    "Å": "angstrom",
    "nm": "nanometer",
    "µm": "micrometer",
    "mm": "millimeter",
    "cm": "centimeter",
    "m": "meter",
    "km": "kilometer",
}
#: The symbol for each spelling of a unit of length, in lower case.
_SYMBOLS = {
    **{symbol.lower(): symbol for symbol in LENGTH_NAMES},
    **{name: symbol for symbol, name in LENGTH_NAMES.items()},
    **dict.fromkeys(("μm", "um", "\\u00b5m", "micron", "microns"), "µm"),
}
#: The seconds in each unit of time, by its spellings in lower case.
_SECONDS = {
    **dict.fromkeys(("ns", "nsec", "nanosecond"), 1e-9),
    **dict.fromkeys(("µs", "μs", "us", "usec", "microsecond"), 1e-6),
    **dict.fromkeys(("ms", "msec", "millisecond"), 1e-3),
    **dict.fromkeys(("s", "sec", "second", "seconds"), 1.0),
    **dict.fromkeys(("min", "minute"), 60.0),
    **dict.fromkeys(("h", "hr", "hour"), 3600.0),
    **dict.fromkeys(("d", "day"), 86400.0),
}
#: A step and its unit for some axis letters, unchecked, as a file states them: ``{"X": (0.5, "µm")}``.
Steps = dict[str, tuple[Any, Any]]


def positive_or_none(value: Any, factor: float = 1.0) -> float | None:
    """Return `value` times `factor` if that is a finite, positive number, and otherwise None."""
    try:
        number = float(value) * factor
    except (TypeError, ValueError):
        return None
    return number if 0 < number < math.inf else None


def symbol_of(unit: Any) -> str | None:
    """Return the symbol of a unit of length, however the unit is spelt, or None if it is unknown."""
    spelling = str(unit).lower().replace("metre", "meter").replace("meters", "meter")
    return _SYMBOLS.get(spelling)


def length_unit_of(steps: Mapping[str, tuple[Any, Any]]) -> str:
    """Return the symbol of the unit in which a file states its pixels' width, or else "mm"."""
    _, unit = steps.get("X", (None, None))
    return symbol_of(unit) or "mm"


def seconds_in(unit: Any) -> float:
    """Return the seconds in a unit of time, or zero if the unit is unknown."""
    return _SECONDS.get(str(unit).lower(), 0)


def _millimetres_in(unit: Any) -> float:
    """Return the millimetres in a unit of length, or zero if the unit is unknown."""
    symbol = symbol_of(unit)
    return LENGTHS[symbol] if symbol else 0


def calibration_from_units(axes: str, steps: Mapping[str, tuple[Any, Any]]) -> dict[str, Any]:
    """Return the keywords `axes`, `spacing` and `frame_time` for a `Scan`, from steps with their units.

    A step that is no positive number, or whose unit is unknown, is ignored.
    """
    converted = {}
    for axis, (step, unit) in steps.items():
        factor = seconds_in(unit) if axis == "T" else _millimetres_in(unit)
        converted[axis] = positive_or_none(step, factor)
    return calibration_from_steps(axes, converted)


def calibration_from_steps(axes: str, steps: Mapping[str, float | None]) -> dict[str, Any]:
    """Return the keywords `axes`, `spacing` and `frame_time` for a `Scan`, from millimetres and seconds.

    Slices at an unknown distance still have a pixel size, so that the spacing then lacks Z.
    """
    wanted_axes = "ZYX" if steps.get("Z") else "YX"
    sizes = tuple(steps.get(axis) for axis in axes if axis in wanted_axes)
    spacing = sizes if sizes and all(sizes) else None
    frame_time = steps.get("T") if "T" in axes else None
    return {"axes": axes, "spacing": spacing, "frame_time": frame_time}


def frame_timing(moments: Sequence[float], tolerance: float = 1e-6) -> tuple[float | None, tuple[float, ...]]:
    """Return the mean time between frames, and each frame's time since the first if they are uneven.

    The times are uneven if one strays from an even grid by more than `tolerance`. Fewer than two
    moments, or moments that do not rise, give None and no times.
    """
    times = np.array(moments, float)
    if len(times) < 2 or not (np.diff(times) > 0).all():
        return None, ()
    times -= times[0]
    mean_interval = float(times[-1] / (len(times) - 1))
    even_times = np.linspace(0, times[-1], len(times))
    if np.allclose(times, even_times, rtol=0, atol=tolerance):
        return mean_interval, ()
    return mean_interval, tuple(times.tolist())


def name_unknown_axes(axes: str, letters: str = "TZC") -> str:
    """Replace each Q in `axes` by the next of `letters` that is still free, for formats that have no Q.

    C is not free in a scan that has colours.
    """
    for letter in letters:
        is_taken = letter in axes or (letter == "C" and "S" in axes)
        if not is_taken:
            axes = axes.replace("Q", letter, 1)
    return axes
