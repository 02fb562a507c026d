"""`CaliperPlot` plots profiles, marks what is measured on one of them, and has two calipers to drag."""

import math
from collections.abc import Mapping
from typing import Any

from qtpy.QtCore import Signal

from ...metrics.profiles import Profile
from ...workflows.curves import curve_style
from ...workflows.plots import draw_calipers, mark_profile
from ...workflows.profiles import Calipers, place_calipers, snap_to_edge
from .plot import Plot

#: The least height of the plot in pixels, which leaves room for the lettering of the marks.
_LEAST_HEIGHT = 220


class CaliperPlot(Plot):
    """A plot of profiles. A press takes hold of the nearer caliper, which snaps to edges as it is dragged."""

    #: Is emitted when the calipers have been placed or dragged.
    calipers_moved = Signal()

    def __init__(self, viewer: Any) -> None:
        """Make an empty plot."""
        super().__init__(viewer)
        self.setMinimumHeight(_LEAST_HEIGHT)
        self.setToolTip("Drag the two upright lines. They snap to the edges, which the triangles mark.")
        #: The calipers, or None while there is no profile.
        self.calipers: Calipers | None = None
        #: The profile that is marked, and to whose edges the calipers snap.
        self._profile: Profile | None = None
        self._unit = ""
        #: Whether the user has dragged the calipers from where they started.
        self.is_placed_by_user = False
        #: The index of the caliper that the mouse holds.
        self._held_index: int | None = None
        self._caliper_artists: list[Any] = []

    def show_profiles(self, profiles: Mapping[str, Profile], marked: str, unit: str, title: str) -> None:
        """Plot profiles, which are given by name with the source's first, and mark the one named `marked`.

        Calipers that the user has dragged stay where they are, as long as the line keeps its length.
        """
        profile = profiles[marked]
        keeps_length = self._profile is not None and math.isclose(self._profile.length, profile.length)
        if self.calipers and self.is_placed_by_user and keeps_length:
            self.calipers = Calipers(*(snap_to_edge(profile, distance) for distance in self.calipers))
        else:
            self.is_placed_by_user = False
            self.calipers = place_calipers(profile)
        self._profile = profile
        self._unit = unit
        styles = [curve_style(index) for index in range(len(profiles))]
        colour = styles[list(profiles).index(marked)]["color"]

        def add_marks(axes: Any) -> None:
            """Mark the profile's edges and widths, and draw the calipers."""
            mark_profile(axes, profile, colour, unit)
            self._caliper_artists = []
            self._draw_calipers(axes)

        curves = {name: (curve.distances, curve.values) for name, curve in profiles.items()}
        self.show_curves(curves, f"distance ({unit})", title=title, styles=styles, add_marks=add_marks)
        self.calipers_moved.emit()

    def clear_profiles(self) -> None:
        """Remove the profiles and the calipers, which hides the plot."""
        self.calipers = None
        self._profile = None
        self.show_curves({}, "")
        self.calipers_moved.emit()

    def _make_figure(self) -> None:
        """Make matplotlib's figure, and follow the mouse on it."""
        super()._make_figure()
        self.figure.canvas.mpl_connect("button_press_event", self._on_press)
        self.figure.canvas.mpl_connect("motion_notify_event", self._on_motion)
        self.figure.canvas.mpl_connect("button_release_event", self._on_release)

    def _draw_calipers(self, axes: Any) -> None:
        """Replace the calipers that are drawn by those at the present distances."""
        for artist in self._caliper_artists:
            artist.remove()
        self._caliper_artists = draw_calipers(axes, self.calipers, self._unit) if self.calipers else []

    def _on_press(self, event: Any) -> None:
        """Take hold of the caliper that is nearer to the mouse, and bring it there."""
        if self.calipers is None or event.inaxes is None:
            return
        gaps = [abs(distance - event.xdata) for distance in self.calipers]
        self._held_index = gaps.index(min(gaps))
        self._on_motion(event)

    def _on_motion(self, event: Any) -> None:
        """Move the caliper that is held to the mouse, or to an edge near the mouse."""
        if self._held_index is None or self.calipers is None or self._profile is None:
            return
        axes = self.figure.axes[0]
        # The event has no distance of its own once the mouse has left the axes.
        distance, _ = axes.transData.inverted().transform((event.x, event.y))
        distances = list(self.calipers)
        distances[self._held_index] = snap_to_edge(self._profile, float(distance))
        self.calipers = Calipers(*distances)
        self.is_placed_by_user = True
        self._draw_calipers(axes)
        self.figure.canvas.draw_idle()
        self.calipers_moved.emit()

    def _on_release(self, event: Any) -> None:
        """Let go of the caliper."""
        self._held_index = None
