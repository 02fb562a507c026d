"""`MeasureSettings` holds the menus of the result and the background, and makes the panel's request."""

from typing import Any

from ..canvas.before_after import BeforeAfter
from ..canvas.regions import Drawing, Overlay
from ..canvas.shapes import label_names
from ..sections.region_list import RegionList
from ..sections.source import Source, is_picture
from ..widgets.controls import Choice, LayerChoice
from ..widgets.wiring import Wiring
from .work import Request


class MeasureSettings:
    """What is measured beside the source, and against which region."""

    def __init__(self, source: Source, region_list: RegionList, wiring: Wiring) -> None:
        """Make the menus, which follow the source's results and the list of regions."""
        self._viewer = source.viewer
        self._source = source
        self._region_list = region_list
        self._before_after = BeforeAfter.for_viewer(self._viewer)
        #: The result that was last chosen because it was the newest.
        self._newest_result: Any = None
        self.result = LayerChoice("Result", "Measured beside the source.", is_picture, {"None": "none"})
        self.background = Choice("Background", "Contrast and gCNR are taken against it.", {"None": "none"})
        region_list.listed.connect(self._offer_backgrounds)
        source.layer.changed.connect(self.choose_newest_result)
        wiring.subscribe(self._before_after.changed, self.choose_newest_result)

    def layers(self) -> list[Any]:
        """List the image layers that are measured."""
        return [layer for layer in (self._source.layer.value, self.result.value) if is_picture(layer)]

    def request(self) -> Request:
        """Take a snapshot of the fields and the regions."""
        view = self._source.view()
        regions = self._region_list.regions.value
        if regions is None:
            raise ValueError("press Draw regions and draw some, or open a Labels layer")
        drawing = Drawing.from_layer(self._viewer, regions, view)
        result = (
            Overlay.from_layer(self._viewer, self.result.value) if is_picture(self.result.value) else None
        )
        names = label_names(regions) if drawing.labels else {}
        background = self._region_list.entries.get(self.background.value)
        return Request(view, result, drawing, names, background.name if background else None)

    def choose_newest_result(self) -> None:
        """Choose the source's newest result whenever that changes. The user's choice lasts till then."""
        newest = None
        for pair in self._before_after.pairs():
            if pair.source is self._source.layer.value and is_picture(pair.result):
                newest = pair.result
        if newest is not self._newest_result:
            self._newest_result = newest
            self.result.value = "none" if newest is None else newest

    def _offer_backgrounds(self) -> None:
        """Offer every region that is an area as the background."""
        entries: list[tuple[str, Any]] = [("None", "none")]
        for key, region in self._region_list.entries.items():
            if not region.line_width:
                # magicgui merges entries with the same text, so a space tells a region from "None".
                entries.append(("None " if region.name == "None" else region.name, key))
        self.background.set_entries(entries)
