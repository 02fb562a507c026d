"""`ProfileDisplay` shows profiles in a plot with calipers, and what is measured on them in a table."""

from collections.abc import Mapping
from typing import Any

from qtpy.QtWidgets import QSizePolicy

from ...metrics.profiles import Profile
from ...workflows.profiles import Calipers, Line, list_edges
from ..widgets.caliper_plot import CaliperPlot
from ..widgets.controls import Choice, Text, column, form, show_row
from ..widgets.table import Table, Value
from ..widgets.wiring import Wiring

#: The title and the tooltip of each column. Scripts read the columns by title, so the unit has its own.
_HEADINGS = {
    "Result": "",
    "Line length": "Of the whole line.",
    "Width at half height": "Of the highest peak or the deepest dip. In a layered wall, that is one layer.",
    "Edge rise": "The distance from 10 % to 90 % of a lone edge. A blur lengthens it.",
    "Rising edges": "Where the line gets brighter. Measure a layered wall from one rising edge to the next.",
    "Falling edges": "Where the line gets darker.",
    "Unit": "Of all lengths and distances.",
}
#: The least height of the table, in pixels.
_TABLE_HEIGHT = 125


class ProfileDisplay:
    """The plot, the calipers' reading, the menu of the picture that they measure, and the table."""

    def __init__(self, viewer: Any, wiring: Wiring) -> None:
        """Make the widgets, which are hidden until there are profiles."""
        self._line: Line | None = None
        self._profiles: Mapping[str, Profile] = {}
        self.plot = CaliperPlot(viewer)
        self.reading = Text()
        self.picture = Choice("Measure on", "Its edges are marked, and the calipers snap to them.", {})
        self.table = Table()
        self.table.setMinimumHeight(_TABLE_HEIGHT)
        #: The widget that holds all the others, once `arrange` has made it.
        self._holder: Any = None
        wiring.subscribe(viewer.events.theme, self.plot.redraw)
        wiring.connect(self.picture.changed, self._draw_plot)
        self.plot.calipers_moved.connect(self._show_reading)

    def arrange(self) -> Any:
        """Return one widget that holds all the others from top to bottom."""
        self._holder = column(self.plot, self.reading, form(self.picture), self.table)
        self._holder.layout().setStretchFactor(self.plot, 3)
        self._holder.layout().setStretchFactor(self.table, 1)
        self._holder.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self._holder.hide()
        return self._holder

    def show(self, line: Line, profiles: Mapping[str, Profile]) -> None:
        """Show the profiles along a line, which are given by name with the source's first."""
        self._line = line
        self._profiles = profiles
        names = list(profiles)
        keeps_choice = self.picture.value in names and len(self.picture.choices) > 1
        with self.picture.changed.blocked():
            self.picture.set_entries((name, name) for name in names)
            if not keeps_choice:
                # The first result is the one that an exported figure letters too.
                self.picture.value = names[:2][-1]
        show_row(self.picture, len(names) > 1)
        self._fill_table(line.unit)
        self._holder.show()
        self._draw_plot()

    def clear(self) -> None:
        """Forget the profiles, and hide the widgets."""
        self._line = None
        self._profiles = {}
        self.plot.clear_profiles()
        self._holder.hide()

    def calipers_by_picture(self) -> dict[str, Calipers]:
        """Return the calipers as they lie now, under the name of the picture that they measure."""
        return {self.picture.value: self.plot.calipers} if self.plot.calipers else {}

    def _fill_table(self, unit: str) -> None:
        """Show each profile's edges, width and rise. A column in which no profile has a value is hidden."""
        rows: list[tuple[str, list[Value]]] = []
        for name, profile in self._profiles.items():
            rows.append((name, [profile.length, profile.fwhm, profile.rise, *list_edges(profile), unit]))
        self.table.setEnabled(True)
        self.table.fill(_HEADINGS, rows)
        _, *filled_columns = self.table.filled_columns()
        # The line's length is the same in every row, and the plot shows it.
        self.table.show_columns([False, *filled_columns])

    def _draw_plot(self) -> None:
        """Plot the profiles, with the marks and the calipers on the chosen picture's."""
        if self._line is not None:
            title = f"Along {self._line.roi.name}"
            self.plot.show_profiles(self._profiles, self.picture.value, self._line.unit, title)

    def _show_reading(self) -> None:
        """Say how far apart the calipers are, and where each lies."""
        calipers = self.plot.calipers
        if calipers is None or self._line is None:
            self.reading.say("")
            return
        start, end = sorted(calipers)
        reading = f"Calipers: {calipers.length:.3g} {self._line.unit}, from {start:.3g} to {end:.3g}."
        if not self.plot.is_placed_by_user:
            # In a noisy profile, the first edges can be those of speckle.
            reading += " This is only a start: drag them to the edges that you mean."
        self.reading.say(reading)
