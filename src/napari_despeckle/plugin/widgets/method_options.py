"""`MethodOptions` has a field for each option that a method declares."""

from collections.abc import Mapping
from typing import Any

from magicgui.widgets import CheckBox, Container, LineEdit, SpinBox

from ...methods import Method, Parameter
from .controls import Choice, form, number_edit

#: The largest number that Qt's spin box can hold.
_LARGEST_INTEGER = 2**31 - 1


class MethodOptions(Container):
    """A form for the options of one method. Each field is an attribute with its option's name."""

    def __init__(self, method: Method) -> None:
        """Make the fields, and set them to the method's defaults."""
        self._parameters = method.parameters
        super().__init__(labels=False)
        for parameter in self._parameters:
            field = _make_field(parameter)
            field.name = parameter.name
            self.append(field)
        self.margins = (0, 0, 0, 0)
        self.native.layout().addWidget(form(*self))
        self.set_values({parameter.name: parameter.default for parameter in self._parameters})

    def values(self) -> dict[str, Any]:
        """Return the value of each option by its name, or raise a ValueError that names a wrong field."""
        values = {}
        for parameter in self._parameters:
            value = self[parameter.name].value
            if isinstance(value, str):
                value = parameter.parse(value)
            try:
                values[parameter.name] = parameter.check(value)
            except ValueError:
                raise ValueError(
                    f"{parameter.label} must be {parameter.allowed_values}, not {value!r}"
                ) from None
        return values

    def set_values(self, values: Mapping[str, Any]) -> None:
        """Set fields by their options' names. None empties a field of text."""
        for name, value in values.items():
            field = self[name]
            field.value = "" if value is None and isinstance(field, LineEdit) else value


def _make_field(parameter: Parameter) -> Any:
    """Return the menu, the tick box or the field for numbers that suits an option."""
    label = parameter.label
    explanation = f"{parameter.help} In Python it is {parameter.name}"
    if parameter.choices:
        entries = {parameter.choice_title(choice): choice for choice in parameter.choices}
        return Choice(label, f"{explanation}.", entries)
    if parameter.kind is bool:
        return CheckBox(text=label, tooltip=f"{explanation}.")
    tooltip = f"{explanation}, {parameter.allowed_values}."
    if parameter.kind is int and parameter.default is not None:
        lowest = int(parameter.low)
        highest = int(min(parameter.high, _LARGEST_INTEGER))
        return SpinBox(label=label, tooltip=tooltip, min=lowest, max=highest, value=parameter.default)
    return number_edit(label, tooltip, hint=parameter.default_in_words)
