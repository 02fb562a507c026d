"""`Playback` makes napari's play button run a loop at the rate at which it was recorded."""

import math
from typing import Any

from napari.settings import get_settings
from qtpy.QtCore import QTimer

from ..transforms import is_time
from .internals import slider_widgets
from .shared import Shared

#: A recording with fewer frames a second than this is a time lapse, which nobody wants to see in real time.
_SLOWEST_RATE = 1
#: The most frames a second that napari's play button takes.
_FASTEST_RATE = 500


class Playback(Shared):
    """The keeper of the sliders' rates in one window. It never changes napari's saved preferences.

    A slider's rate is set only when its frame time changes, so a rate that the user then chooses stays.
    """

    def __init__(self, viewer: Any) -> None:
        """Follow the viewer's layers and sliders."""
        super().__init__(viewer)
        #: The rate that was last set on each slider's widget. Sliders with napari's own rate are left out.
        self._rates: dict[Any, float] = {}
        # napari is still rearranging its sliders when it reports a change.
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._set_rates)
        layer_events = viewer.layers.events
        for event in (
            layer_events.inserted,
            layer_events.removed,
            layer_events.units,
            viewer.dims.events.range,
        ):
            event.connect(self._set_rates_soon)
        self._set_rates_soon()

    def _set_rates_soon(self, event: Any = None) -> None:
        """Set the rates as soon as napari has finished what it is doing."""
        self._timer.start(0)

    def _set_rates(self) -> None:
        """Give each slider of time its own rate, and napari's rate back to any that no longer is one."""
        old_rates = self._rates
        self._rates = {}
        for axis, slider in enumerate(slider_widgets(self._viewer) or ()):
            rate = self._rate_along(axis)
            if rate is not None:
                self._rates[slider] = rate
            if rate != old_rates.get(slider):
                preferred_rate = get_settings().application.playback_fps
                # A negative rate means that the user plays backwards.
                slider.fps = math.copysign(rate or preferred_rate, slider.fps)

    def _rate_along(self, axis: int) -> float | None:
        """Return the slider's positions a second along an axis of the world, or None for no loop."""
        unit = self._time_unit_along(axis)
        if unit is None:
            return None
        rate = 1 / (self._viewer.dims.range[axis].step * unit).m_as("s")
        if rate < _SLOWEST_RATE:
            return None
        return min(round(rate, 2), _FASTEST_RATE)

    def _time_unit_along(self, axis: int) -> Any:
        """Return the unit of an axis of the world if it measures time, and otherwise None."""
        layers = self._viewer.layers
        axis_from_end = axis - self._viewer.dims.ndim
        # If the layers share no units, napari converts nothing, and each layer's own unit counts.
        shared_units = layers.extent.units
        candidates = [shared_units] if shared_units else [layer.units for layer in reversed(layers)]
        for units in candidates:
            if len(units) >= -axis_from_end and is_time(units[axis_from_end]):
                return units[axis_from_end]
        return None
