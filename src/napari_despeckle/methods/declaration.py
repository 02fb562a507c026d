"""A method is declared once. Its panel, flags, recipe fields and row in the manual come from that."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, fields
from numbers import Real
from typing import Any, Literal, get_args, get_origin, get_type_hints

import numpy as np

from .._arrays import Array
from ..solvers.engine.sweep import Convergence
from .problem import Problem

#: A volume is solved in one only if it has this many slices, at most this many pixels apart.
_FEWEST_SLICES, _WIDEST_GAP = 6, 1.5


def option(
    default: Any,
    help: str,
    low: float = 0,
    high: float = math.inf,
    *,
    label: str = "",
    titles: Mapping[str, str] | None = None,
) -> Any:
    """Declare a field of an `Options` dataclass.

    Parameters
    ----------
    default
        None means that the value follows from the noise.
    help
        One line for the panel, the command's help and the manual.
    low, high
        The range of a number, ends included.
    label
        What a panel calls it, such as ``"Exponent (p)"``. By default that is its name, as words.
    titles
        What a panel calls some of its choices, by their names.

    Returns
    -------
    field
        To assign to the attribute.
    """
    known = {"help": help, "low": low, "high": high, "label": label, "titles": titles or {}}
    return field(default=default, metadata=known)


def _in_words(name: str) -> str:
    return name.replace("_", " ").capitalize()


@dataclass(frozen=True)
class Parameter:
    """One option, as the panels, the command line and the manual see it."""

    name: str
    kind: type
    default: Any
    help: str
    low: float
    high: float
    choices: tuple[str, ...]
    label: str
    titles: Mapping[str, str] = field(compare=False)

    def title_of(self, choice: str) -> str:
        return self.titles.get(choice) or _in_words(choice)

    @property
    def valid(self) -> str:
        """The values that it takes, in words."""
        if self.choices:
            return f"one of {', '.join(self.choices)}"
        if self.kind is bool:
            return "true or false"
        number = "a whole number" if self.kind is int else "a number"
        return f"{number} from {self.low:g}" + (f" to {self.high:g}" if self.high < math.inf else " up")

    @property
    def default_in_words(self) -> str:
        return "from the noise" if self.default is None else str(self.default).lower()

    def parsed(self, text: str) -> Any:
        """The value that a user typed. Text that makes no sense is passed on, for `checked` to refuse."""
        if not text.strip() or text == "auto":
            return self.default
        if self.kind is bool:
            return {"true": True, "yes": True, "false": False, "no": False}.get(text.lower(), text)
        try:
            return self.kind(text)
        except ValueError:
            return text

    def checked(self, value: Any) -> Any:
        if value is None and self.default is None:
            return None
        truth = isinstance(value, bool | np.bool_)
        if self.choices:
            fits = isinstance(value, str) and value in self.choices
        elif self.kind is bool:
            fits = truth
        else:
            number = isinstance(value, Real) and not truth
            fits = number and self.low <= value <= self.high and math.isfinite(value)
            fits = fits and self.kind(value) == value
        if not fits:
            raise ValueError(f"{self.name} must be {self.valid}, not {value!r}")
        return self.kind(value)


@dataclass(frozen=True)
class Options:
    """Base of every method's parameters."""

    def needs_noise(self) -> bool:
        return True

    def is_local(self) -> bool:
        """Whether a part of the picture can be done alone. Not so if sums over the whole steer the method."""
        return True

    def follows_a_sample(self) -> bool:
        """Whether all those sums pass through the problem's `steering`, so that a sample can set them."""
        return False

    def is_learned(self) -> bool:
        """Whether the network does the work. The noise is then measured even if it is stated."""
        return False

    def suits_in_3d(self, volume: Problem, alike: bool) -> bool:
        """Whether it is to get this volume whole. Its neighbouring slices may be `alike`."""
        close = volume.spacing[0] <= _WIDEST_GAP * max(volume.spacing[1:])
        return alike and close and len(volume.values) >= _FEWEST_SLICES and not volume.noise.texture.roughness

    def counts_pixels(self) -> bool:
        """Whether its sizes are in the picture's own pixels, which rules out the beam's resolution."""
        return False

    def records_path(self) -> bool:
        """Say whether the outcome has a `path`, whose pictures must keep the source's resolution."""
        return False

    def mixes_channels(self) -> bool:
        """Say whether the channels of a frame are to help one another after each has been solved."""
        return False


@dataclass(frozen=True)
class Outcome:
    """What a method makes of a problem, in the problem's units."""

    values: Array
    history: Convergence | None = None
    #: What the user should know, such as how the data were converted.
    notes: tuple[str, ...] = ()
    #: Results on the way, from coarse to fine.
    path: Array | None = None


@dataclass(frozen=True)
class Method:
    name: str
    title: str
    function: Callable[[Problem, Any], Outcome]
    options: type[Options]
    citation: str
    #: Whether it works in three dimensions, or takes a volume's slices in turn.
    volumes: bool | Literal["slices"]
    #: How far it is known to move a mean, over the root mean square of what it removes.
    bias: float

    @property
    def summary(self) -> str:
        return (self.function.__doc__ or "").strip().partition("\n")[0]

    @property
    def parameters(self) -> list[Parameter]:
        hints = get_type_hints(self.options)
        declared = []
        for entry in fields(self.options):
            hint = hints[entry.name]
            choices = get_args(hint) if get_origin(hint) is Literal else ()
            kind = str if choices else (get_args(hint) or (hint,))[0]
            known = {**entry.metadata, "label": entry.metadata["label"] or _in_words(entry.name)}
            declared.append(Parameter(entry.name, kind, entry.default, choices=choices, **known))
        return declared

    def configure(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Every option's value, checked."""
        known = {parameter.name: parameter for parameter in self.parameters}
        for name in given.keys() - known.keys():
            valid = f"its options are {', '.join(known)}" if known else "it has no options of its own"
            raise ValueError(f"{self.name} has no option {name!r}; {valid}")
        return asdict(self.options(**{name: known[name].checked(value) for name, value in given.items()}))


METHODS: dict[str, Method] = {}


def method(
    name: str,
    title: str,
    options: type[Options],
    citation: str,
    *,
    volumes: bool | Literal["slices"] = True,
    bias: float = 0.15,
) -> Callable[[Callable[[Problem, Any], Outcome]], Callable[[Problem, Any], Outcome]]:
    """Register a function as a method. The first line of its docstring describes it to users.

    Parameters
    ----------
    name, title
        What Python and the command call it, and what the panels do.
    options
        The frozen dataclass of its parameters.
    citation
        Its authors and year.
    volumes
        Whether it works in three dimensions. ``"slices"`` takes a volume's slices in turn.
    bias
        How far it is known to move a mean, over the root mean square of what it removes.

    Returns
    -------
    decorator
        For a function from a problem and its options to an outcome. It returns the function unchanged.
    """

    def register(function: Callable[[Problem, Any], Outcome]) -> Callable[[Problem, Any], Outcome]:
        METHODS[name] = Method(name, title, function, options, citation, volumes, bias)
        return function

    return register


def find_method(name: str) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise ValueError(f"unknown method {name!r}; choose from {', '.join(METHODS)}")
    return METHODS[name]
