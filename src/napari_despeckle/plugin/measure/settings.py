"""`MeasureSettings` holds the fields that say what is measured and how, and makes the panel's request."""

from typing import Any

from magicgui.widgets import CheckBox, SpinBox
from psygnal import Signal

from ..canvas.before_after import BeforeAfter
from ..canvas.regions import Overlay
from ..canvas.shapes import label_names
from ..sections.region_list import RegionList
from ..sections.source import Source, is_picture
from ..sections.view_frames import depth_axis_of
from ..transforms import TRANSFORM
from ..widgets.controls import Choice, LayerChoice, show_row
from ..widgets.wiring import Wiring
from .noise_cache import NoiseCache
from .work import Request

#: The entries of the menu "Background" that come before the regions.
_FIXED_BACKGROUNDS = {"None": "none", "A ring around each region": "ring"}


class MeasureSettings:
    """What is measured beside the source, and against which region."""

    #: Is emitted when a field has changed, or when a measured layer has new pixels or has moved.
    changed = Signal()

    def __init__(self, source: Source, region_list: RegionList, wiring: Wiring) -> None:
        """Make the menus, which follow the source's results and the list of regions."""
        self._viewer = source.viewer
        self._source = source
        self._region_list = region_list
        self._before_after = BeforeAfter.for_viewer(self._viewer)
        #: The result that was last chosen because it was the newest.
        self._newest_result: Any = None
        self.result = LayerChoice("Result", "Measured beside the source.", is_picture, {"None": "none"})
        self.background = Choice("Background", "Contrast and gCNR are taken against it.", _FIXED_BACKGROUNDS)
        self.ring_width = SpinBox(
            label="Ring width", tooltip="In pixels. It begins half as far away.", min=1, max=999, value=10
        )
        self.by_volume = CheckBox(text="Objects in 3-D", tooltip="One row for each object, with its volume.")
        self._noise_cache = NoiseCache()
        self._data_watch = wiring.watch(self._on_new_pixels)
        self._result_watch = wiring.watch(self.changed.emit)
        self._placement_watch = wiring.watch(self.changed.emit)
        self._axes_watch = wiring.watch(lambda: wiring.attempt(self.show_what_applies))
        wiring.connect(source.layer.changed, self._on_layer_chosen)
        wiring.connect(self.background.changed, self.show_what_applies)
        wiring.connect(self.result.changed, self._on_result_chosen)
        for field in (self.background, self.ring_width, self.by_volume):
            wiring.connect(field.changed, self.changed.emit)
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
        drawing = self._region_list.drawing(view)
        result = (
            Overlay.from_layer(self._viewer, self.result.value) if is_picture(self.result.value) else None
        )
        names = label_names(regions) if drawing.labels else {}
        background = self._region_list.entries.get(self.background.value)
        return Request(
            view=view,
            result=result,
            drawing=drawing,
            label_names=names,
            background=background.name if background else None,
            ring=self.ring_width.value if self.background.value == "ring" else None,
            by_volume=self.by_volume.value and depth_axis_of(view) is not None,
            line_index=self._region_list.line.value,
            noise_cache=self._noise_cache,
        )

    def show_what_applies(self) -> None:
        """Offer the ring's width only with rings, and 3-D only for a volume. The fields must be in a form."""
        show_row(self.ring_width, self.background.value == "ring")
        has_source = self._source.layer.value is not None
        self.by_volume.visible = has_source and depth_axis_of(self._source.view()) is not None

    def _on_layer_chosen(self) -> None:
        """Watch the source that is chosen now, and drop the noise of the one before."""
        layers = [self._source.layer.value]
        self._data_watch.follow(layers, "data")
        self._axes_watch.follow(layers, "axis_labels", "units", "data")
        self._placement_watch.follow(layers, "units", *TRANSFORM)
        self.show_what_applies()
        self._on_new_pixels()

    def _on_result_chosen(self) -> None:
        """Watch the result that is chosen now."""
        self._result_watch.follow([self.result.value], "data", *TRANSFORM)
        self.changed.emit()

    def _on_new_pixels(self) -> None:
        """Have the noise measured anew, because the source's pixels are others now."""
        self._noise_cache = NoiseCache()
        self.changed.emit()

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
        entries: list[tuple[str, Any]] = list(_FIXED_BACKGROUNDS.items())
        for key, region in self._region_list.entries.items():
            if not region.line_width:
                # magicgui merges entries with the same text, so a space tells a region from a fixed entry.
                text = f"{region.name} " if region.name in _FIXED_BACKGROUNDS else region.name
                entries.append((text, key))
        self.background.set_entries(entries)
