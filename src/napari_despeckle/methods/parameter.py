"""One option of a method: how it is described to users, read from text and checked."""

import math
from collections.abc import Mapping
from dataclasses import Field, dataclass, field
from numbers import Real
from typing import Any, Literal, get_args, get_origin

import numpy as np

#: The words that a user may type for a boolean option.
_BOOLEAN_WORDS = {"true": True, "yes": True, "false": False, "no": False}


def _name_in_words(name: str) -> str:
    """Turn a Python name such as ``max_iterations`` into a label such as "Max iterations"."""
    return name.replace("_", " ").capitalize()


@dataclass(frozen=True)
class Parameter:
    """One option of a method, as the panels, the command line and the manual present it."""

    #: The name of the keyword argument, from which the command's flag is made.
    name: str
    #: The type of the value: bool, int, float, or str for an option with choices.
    kind: type
    #: The value that is used if none is given. None means that the value follows from the noise.
    default: Any
    #: One line of help.
    help: str
    #: The least number that is allowed.
    low: float
    #: The greatest number that is allowed.
    high: float
    #: The names that are allowed. It is empty for a number or a boolean.
    choices: tuple[str, ...]
    #: What a panel calls the option.
    label: str
    #: What a panel calls a choice, for the choices whose names do not read well as words.
    titles: Mapping[str, str] = field(compare=False)

    @classmethod
    def from_field(cls, declared: Field[Any], annotation: Any) -> "Parameter":
        """Describe a dataclass field that `option` declared, given the field's type annotation."""
        choices: tuple[str, ...] = ()
        if get_origin(annotation) is Literal:
            kind = str
            choices = get_args(annotation)
        elif get_args(annotation):
            # The annotation is a union such as `float | None`.
            kind = get_args(annotation)[0]
        else:
            kind = annotation
        metadata = declared.metadata
        return cls(
            name=declared.name,
            kind=kind,
            default=declared.default,
            help=metadata["help"],
            low=metadata["low"],
            high=metadata["high"],
            choices=choices,
            label=metadata["label"] or _name_in_words(declared.name),
            titles=metadata["titles"],
        )

    def choice_title(self, choice: str) -> str:
        """Return what a panel calls one of the option's choices."""
        return self.titles.get(choice) or _name_in_words(choice)

    @property
    def allowed_values(self) -> str:
        """Describe the allowed values in words, such as "a number from 0 to 1"."""
        if self.choices:
            return f"one of {', '.join(self.choices)}"
        if self.kind is bool:
            return "true or false"
        number = "a whole number" if self.kind is int else "a number"
        if self.high < math.inf:
            return f"{number} from {self.low:g} to {self.high:g}"
        return f"{number} from {self.low:g} up"

    @property
    def default_in_words(self) -> str:
        """Return the default as the panels, the command and the manual print it."""
        return "from the noise" if self.default is None else str(self.default).lower()

    def parse(self, text: str) -> Any:
        """Convert the text that a user typed to the option's type.

        Blank text and "auto" give the default. Text that cannot be converted is returned unchanged, so
        that `check` can refuse it with the usual message.
        """
        if not text.strip() or text == "auto":
            return self.default
        if self.kind is bool:
            return _BOOLEAN_WORDS.get(text.lower(), text)
        try:
            return self.kind(text)
        except ValueError:
            return text

    def check(self, value: Any) -> Any:
        """Return a value as the option's own type, or raise a ValueError that lists the allowed values."""
        if value is None and self.default is None:
            return None
        if not self._allows(value):
            raise ValueError(f"{self.name} must be {self.allowed_values}, not {value!r}")
        return self.kind(value)

    def _allows(self, value: Any) -> bool:
        """Say whether a value has the right type, and lies in the option's range or among its choices."""
        if self.choices:
            return isinstance(value, str) and value in self.choices
        is_boolean = isinstance(value, bool | np.bool_)
        if self.kind is bool:
            return is_boolean
        is_number = isinstance(value, Real) and not is_boolean
        if not (is_number and self.low <= value <= self.high and math.isfinite(value)):
            return False
        # An integer option takes 3.0, but not 3.5.
        return self.kind(value) == value
