"""A pixel size that the user states, where the file has none or a wrong one."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .calibration import LENGTHS, calibration_from_steps, positive_or_none, symbol_of
from .rois import Roi
from .scan import Scan

#: A number, with a decimal point or comma, and perhaps a unit after it.
_TYPED_LENGTH = re.compile(r"\s*(?P<number>[\d.,]+(?:e[-+]?\d+)?)\s*(?P<unit>\S*)\s*", re.IGNORECASE)


def parse_length(text: str, usual: str = "mm") -> tuple[float, str]:
    """Return a typed length such as "5 um" in millimetres, and the symbol of the unit that it was typed in.

    A number without a unit is in the `usual` unit.
    """
    match = _TYPED_LENGTH.fullmatch(text)
    unit = symbol_of(match["unit"] or usual) if match else None
    if match and unit:
        millimetres = positive_or_none(match["number"].replace(",", "."), LENGTHS[unit])
        if millimetres:
            return millimetres, unit
    raise ValueError(f"a length must be a positive number and a unit, such as 0.2 mm or 5 um, not {text!r}")


def parse_pixel_size(text: str) -> tuple[list[float], str]:
    """Return a typed width, or "height x width", in millimetres, and the symbol of the width's unit.

    A height without a unit has the width's unit, as in "4x11um".
    """
    lengths = re.split("[x×]", text, maxsplit=1)
    width, unit = parse_length(lengths[-1])
    if len(lengths) == 1:
        return [width], unit
    height, _ = parse_length(lengths[0], unit)
    return [height, width], unit


def spacing_from(line: Roi, length: float, aspect: float = 1.0) -> tuple[float, float]:
    """Return a pixel's height and width, from a line that was drawn along something of known `length`.

    `aspect` is a pixel's height over its width. The result has the unit of `length`.
    """
    rises, runs = np.diff(line.points, axis=0).T
    length_in_widths = float(np.hypot(rises * aspect, runs).sum())
    if not length_in_widths:
        raise ValueError(f"the line {line.name} has no length; draw it along something of known size")
    return aspect * length / length_in_widths, length / length_in_widths


def with_typed_size(scan: Scan, text: str | None) -> Scan:
    """Return a scan with the pixel size and the unit that a user typed, or unchanged if `text` is None."""
    if text is None:
        return scan
    sizes, unit = parse_pixel_size(text)
    return replace(with_pixel_size(scan, sizes), _details=replace(scan._details, unit=unit))


def with_pixel_size(scan: Scan, size: float | Sequence[float]) -> Scan:
    """Return a copy of a scan whose pixels have the given height and width, in millimetres.

    A single number is the width, and then the pixels keep their shape.
    """
    sizes = [positive_or_none(number) or 0 for number in np.ravel(size)]
    if len(sizes) not in (1, 2) or not all(sizes):
        raise ValueError(f"pixel_size must be one or two positive numbers of millimetres, not {size!r}")
    if len(sizes) == 2:
        height, width = sizes
    else:
        width = sizes[0]
        aspect = scan._proportions.get("Y", 1) / scan._proportions.get("X", 1)
        height = width * aspect
    steps = scan._steps | {"Y": height, "X": width}
    return replace(scan, **calibration_from_steps(scan.axes, steps))
