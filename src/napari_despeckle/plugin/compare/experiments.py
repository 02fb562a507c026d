"""These sections of Compare vary one option of a method, and plant spots for the recovery test."""

from collections.abc import Mapping, Sequence
from typing import Any

from magicgui.widgets import CheckBox, LineEdit

from ...methods import METHODS, Parameter
from ...pipeline.recipes.recipe import Recipe
from ...workflows.comparison import vary_option
from ...workflows.curves import plot_recoveries
from ...workflows.spots import Recovery, Spots
from ..canvas.view import View
from ..sections.source import Source
from ..widgets.checklist import Checklist
from ..widgets.controls import Choice, Text, collapsible, form, number_edit, number_in, show_row
from ..widgets.plot import DrawnPlot
from ..widgets.wiring import Wiring

#: The least height of the plot of the recovery test, in pixels.
_PLOT_HEIGHT = 200


class VariedOption:
    """The menu of the ticked methods' options, and the values to try for the chosen one."""

    def __init__(self, methods: Checklist) -> None:
        """Make the fields, which follow the list of methods."""
        self._methods = methods
        #: The options on offer, by their names.
        self._parameters: dict[str, Parameter] = {}
        self.option = Choice("Option", "Each ticked method that has it runs at each value.", {})
        self.values = LineEdit(label="Values", tooltip="With spaces between them, such as 2 3 5.")
        methods.changed.connect(self._offer_options)
        self.option.changed.connect(self._suit_option)
        self._offer_options()

    def widgets(self) -> list[Any]:
        """Arrange the fields, folded away under their title."""
        return [collapsible("Vary an option", form(self.option, self.values))]

    def apply(self, recipes: Sequence[Recipe]) -> list[Recipe]:
        """Return the recipes with each value of the chosen option, or as they are if none is chosen."""
        if self.option.value == "none":
            return list(recipes)
        return vary_option(recipes, self.option.value, self.values.value.replace(",", " ").split())

    def _offer_options(self) -> None:
        """Offer each option of the ticked methods, with the titles of the methods that have it."""
        self._parameters = {}
        titles_by_option: dict[str, list[str]] = {}
        for name in self._methods.value:
            for parameter in METHODS[name].parameters:
                # The option "path" asks for several results, and changes none.
                if parameter.name != "path":
                    self._parameters.setdefault(parameter.name, parameter)
                    titles_by_option.setdefault(parameter.name, []).append(METHODS[name].title)
        entries = [("None", "none")]
        for name, parameter in self._parameters.items():
            entries.append((f"{', '.join(titles_by_option[name])}: {parameter.label}", name))
        self.option.set_entries(entries)
        self._suit_option()

    def _suit_option(self) -> None:
        """Show which values the chosen option allows, or grey the field out if none is chosen."""
        parameter = self._parameters.get(self.option.value)
        self.values.enabled = parameter is not None
        self.values.native.setPlaceholderText(parameter.allowed_values if parameter else "")


class RecoveryTest:
    """The fields that describe the spots to plant, and the plot and the sentences on what is kept."""

    def __init__(self, source: Source, wiring: Wiring) -> None:
        """Make the widgets. No test is run while the width is empty."""
        self._layer = source.layer
        self.width = number_edit(
            "Spot width",
            "Run plants spots this wide in the scan, and reports the share of their contrast that is kept.",
            hint="pixels; empty for no test",
        )
        self.duration = number_edit(
            "Duration", "How long a spot lasts, at half its height.", hint="frames; empty for all"
        )
        self.dark = CheckBox(text="Dark spots", tooltip="Darker than their surroundings, as a cyst is.")
        self.plot = DrawnPlot(source.viewer)
        self.plot.setMinimumHeight(_PLOT_HEIGHT)
        self.sentences = Text()
        wiring.subscribe(source.viewer.events.theme, self.plot.redraw)

    def widgets(self) -> list[Any]:
        """Arrange the fields, folded away under their title."""
        fields = form(self.width, self.duration, self.dark)
        self._layer.changed.connect(self._suit_layer)
        self._suit_layer()
        return [collapsible("Recovery test", fields)]

    def spots(self, view: View) -> Spots | None:
        """Return the spots that the fields describe for a layer, or None if no test is asked for."""
        if not self.width.value.strip():
            return None
        has_duration = bool(self.duration.value.strip()) and len(view.order) > 2
        duration = number_in(self.duration) if has_duration else None
        return Spots(number_in(self.width), None, self.dark.value, duration)

    def show(self, recoveries: Mapping[str, Recovery]) -> None:
        """Plot what each result keeps, and say it in a sentence. Without recoveries, show nothing."""

        def draw(all_axes: list[Any]) -> None:
            """Plot the recoveries, and name them."""
            (axes,) = all_axes
            self.plot.add_legend(plot_recoveries(axes, recoveries), list(recoveries))

        self.plot.show_drawing(draw if recoveries else None)
        lines = [f"{name}: {recovery}" for name, recovery in recoveries.items()]
        notes = dict.fromkeys(note for recovery in recoveries.values() for note in recovery.notes)
        self.sentences.say("\n\n".join([*lines, *notes]))

    def _suit_layer(self) -> None:
        """Offer the duration only if the source is a stack."""
        source = self._layer.value
        show_row(self.duration, source is not None and source.ndim > 2)
