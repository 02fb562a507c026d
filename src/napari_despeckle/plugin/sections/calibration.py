"""`Calibration` holds the fields in which the user states the size of a scan's pixels."""

import re
from typing import Any

import numpy as np

from ...io.calibration import LENGTHS
from ...io.pixel_size import parse_length, spacing_from
from ..canvas.calibration import calibrate
from ..canvas.regions import is_drawing
from ..widgets.controls import Choice, collapsible, form, number_edit
from ..widgets.wiring import Wiring
from .messages import Messages
from .region_list import RegionList
from .source import Source

#: A pixel's height and width in millimetres, and the unit in which the user has stated them.
_StatedSize = tuple[tuple[float, ...], str]


class Calibration:
    """Calibrates the source by the length of a drawn line, or by the size of a pixel."""

    def __init__(self, source: Source, region_list: RegionList, wiring: Wiring, messages: Messages) -> None:
        """Make the fields. The line is the one that is chosen in `region_list`."""
        self._source = source
        self._region_list = region_list
        self._messages = messages
        self.known = Choice(
            "Known",
            "Draw the line along a scale bar, or between two depth marks.",
            {"The line's length": "line", "A pixel's size": "pixel"},
        )
        self.known_length = number_edit(
            "It is", "For pixels that are not square, height × width.", hint="10 mm, or 4 × 12 µm"
        )
        self.button = wiring.button(
            "Calibrate", "Sets the scale of the scan, its results and its regions.", self._calibrate
        )

    def widgets(self) -> list[Any]:
        """Arrange the fields, folded away under their title."""
        return [collapsible("Calibration", form(self.known, self.known_length), self.button)]

    def _calibrate(self) -> None:
        """Rescale the source, with the layers that were made from it and the regions."""
        height, width = self._source.view().spacing
        if self.known.value == "line":
            millimetres, unit = self._size_from_line(aspect=height / width)
        else:
            millimetres, unit = self._size_as_typed(aspect=height / width)
        sizes = np.divide(millimetres, LENGTHS[unit])
        regions = self._region_list.regions.value
        companions = [regions] if is_drawing(regions) else []
        calibrate(self._source.viewer, self._source.layer.value, sizes, unit, *companions)
        self._messages.say(
            f"A pixel is {sizes[0]:.4g} × {sizes[1]:.4g} {unit} now. Results are saved with that."
        )

    def _size_from_line(self, aspect: float) -> _StatedSize:
        """Return the size of a pixel at which the line has the typed length. `aspect` is height ÷ width."""
        length, unit = parse_length(self.known_length.value)
        line_index = self._region_list.line.value
        if line_index is None:
            raise ValueError("draw a line along something whose length you know")
        return spacing_from(self._region_list.rois()[line_index], length, aspect), unit

    def _size_as_typed(self, aspect: float) -> _StatedSize:
        """Return the typed size of a pixel. If only a width is typed, the pixel keeps its `aspect`."""
        sides = re.split("[×x]", self.known_length.value, maxsplit=1)
        width, unit = parse_length(sides[-1])
        if len(sides) == 1:
            return (aspect * width, width), unit
        typed_height = sides[0].strip()
        if not typed_height[-1:].isalpha():
            typed_height += unit
        height, _ = parse_length(typed_height)
        return (height, width), unit
