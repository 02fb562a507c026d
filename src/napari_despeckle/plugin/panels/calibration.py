"""The fields in which the user states a scan's scale."""

import re

import numpy as np

from ...io.calibration import LENGTHS
from ...io.pixel_size import parse_length, spacing_from
from ..canvas.calibration import calibrate
from ..canvas.regions import is_drawing
from ..widgets.controls import Choice, collapsible, form, number_edit
from .panel import Panel
from .region_list import RegionList


class Calibration:
    def __init__(self, panel: Panel, region_list: RegionList) -> None:
        self._panel, self._region_list = panel, region_list
        self.known = Choice(
            "Known",
            "Draw the line along a scale bar, or between two depth marks.",
            {"The line's length": "line", "A pixel's size": "pixel"},
        )
        self.known_length = number_edit(
            "It is", "For pixels that are not square, height × width.", hint="10 mm, or 4 × 12 µm"
        )
        self.calibrate_button = panel.button(
            "Calibrate", "Sets the scale of the scan, its results and its regions.", self._calibrate
        )

    def section(self) -> object:
        return collapsible("Calibration", form(self.known, self.known_length), self.calibrate_button)

    def _calibrate(self) -> None:
        panel, regions, view = self._panel, self._region_list, self._panel.view()
        typed = self.known_length.value
        *height, width = re.split("[×x]", typed, maxsplit=1) if self.known.value == "pixel" else [typed]
        (millimetres, unit), aspect = parse_length(width), view.spacing[0] / view.spacing[1]
        if self.known.value == "line":
            if regions.line.value is None:
                raise ValueError("draw a line along something whose length you know")
            spacing = spacing_from(regions.rois()[regions.line.value], millimetres, aspect)
        elif height:
            has_unit = height[0].strip()[-1:].isalpha()
            spacing = parse_length(height[0] + unit * (not has_unit))[0], millimetres
        else:
            spacing = aspect * millimetres, millimetres
        sizes = np.divide(spacing, LENGTHS[unit])
        calibrate(panel.viewer, panel.layer.value, sizes, unit, *filter(is_drawing, [regions.regions.value]))
        panel.say(f"A pixel is {sizes[0]:.4g} × {sizes[1]:.4g} {unit} now. Results are saved with that.")
