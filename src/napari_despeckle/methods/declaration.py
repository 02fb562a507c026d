"""How a method is declared, and the registry of the declared methods.

A method is declared once. Its controls, its place in the menu, its flags, its fields in a recipe, its
reference and its entry in the manual all come from that declaration.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Literal, TypeAlias, get_type_hints

from ..instruments.recognition import Recognition
from ..noise import Noise
from ..noise.resampling import NO_ZOOM, Zoom
from .parameter import Parameter
from .problem import Outcome, Problem
from .reference import Reference

#: A volume is solved in three dimensions only if it has at least this many slices.
_FEWEST_SLICES = 6
#: A volume is solved in three dimensions only if its slices lie at most this many pixels apart.
_WIDEST_SLICE_GAP = 1.5

#: The headings of the package's own methods in the panels' menu, from top to bottom.
MENU_GROUPS = (
    "Recommended",
    "Repeated texture",
    "Flat regions, to segment",
    "Ultrasound displays",
    "Radar and envelope data",
    "Classic baselines",
)
#: The last heading in the menu, for the methods that name no group.
DEFAULT_GROUP = "Others"

#: A function from a problem and an instance of the method's options to the outcome.
MethodFunction: TypeAlias = Callable[[Problem, Any], Outcome]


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
        The value that is used if none is given. None means that the value follows from the noise.
    help
        One line for the panel, the command's help and the manual.
    low, high
        The range of a number, ends included.
    label
        What a panel calls the option, such as ``"Exponent (p)"``. By default that is its name, as words.
    titles
        What a panel calls some of the option's choices, by their names.

    Returns
    -------
    field
        The dataclass field, to assign to the attribute.
    """
    metadata = {"help": help, "low": low, "high": high, "label": label, "titles": titles or {}}
    return field(default=default, metadata=metadata)


@dataclass(frozen=True)
class Options:
    """The base of every method's options.

    A subclass declares its fields with `option`. It overrides the methods below to tell the pipeline what
    it needs, so that the pipeline never has to ask which method it runs.
    """

    def needs_noise(self) -> bool:
        """Say whether the method uses the noise, which must then be stated or measured."""
        return True

    def is_local(self) -> bool:
        """Say whether a tile of the picture can be solved alone.

        It cannot if sums over the whole picture set the method's weight or its stop.
        """
        return True

    def follows_a_sample(self) -> bool:
        """Say whether a method that is not local can still be tiled, after a pilot run on a sample.

        It can if every sum over the whole picture passes through the problem's `steering`.
        """
        return False

    def is_learned(self) -> bool:
        """Say whether the network does the work. The noise is then measured even if it is stated."""
        return False

    def suits_in_3d(self, volume: Problem, alike: bool) -> bool:
        """Say whether the method is to be given a volume whole, and not slice by slice.

        `alike` tells whether neighbouring slices were found to show the same structures.
        """
        slices_are_close = volume.spacing[0] <= _WIDEST_SLICE_GAP * max(volume.spacing[1:])
        has_enough_slices = len(volume.values) >= _FEWEST_SLICES
        # A roughness is recorded only for noise whose level changes from slice to slice.
        has_one_level = not volume.noise.texture.roughness
        return alike and slices_are_close and has_enough_slices and has_one_level

    def counts_pixels(self) -> bool:
        """Say whether the options give sizes in the source's pixels, so that it must not be downsampled."""
        return False

    def records_path(self) -> bool:
        """Say whether the outcome has a `path`, whose pictures must keep the source's resolution."""
        return False

    def texture_share(self) -> float:
        """Return the share of the finest texture that the pipeline gives back to the finished result."""
        return 0.0

    def coarsest_zoom(self, noise: Noise, recognition: Recognition) -> Zoom:
        """Return how many rows and columns the method makes one by itself, so that tiles see far enough."""
        return NO_ZOOM

    def mixes_channels(self) -> bool:
        """Say whether the channels of a frame are to help one another after each has been solved."""
        return False


@dataclass(frozen=True)
class Method:
    """A declared method. `method` explains the fields."""

    name: str
    title: str
    function: MethodFunction
    options: type[Options]
    citation: str
    volumes: bool | Literal["slices"]
    bias: float
    group: str
    rank: float
    reference: Reference | None

    @property
    def summary(self) -> str:
        """Return the first line of the function's docstring, which describes the method to users."""
        return (self.function.__doc__ or "").strip().partition("\n")[0]

    @property
    def parameters(self) -> list[Parameter]:
        """List the method's options, in the order in which they are declared."""
        annotations = get_type_hints(self.options)
        return [Parameter.from_field(entry, annotations[entry.name]) for entry in fields(self.options)]

    def configure(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Check the given options, and return the value of every option by name, defaults included."""
        parameters = {parameter.name: parameter for parameter in self.parameters}
        unknown = [name for name in given if name not in parameters]
        if unknown:
            advice = (
                f"its options are {', '.join(parameters)}" if parameters else "it has no options of its own"
            )
            raise ValueError(f"{self.name} has no option {unknown[0]!r}; {advice}")
        values = {name: parameters[name].check(value) for name, value in given.items()}
        return asdict(self.options(**values))


#: Every method by its name, in the order in which they were declared.
METHODS: dict[str, Method] = {}


def method(
    name: str,
    title: str,
    options: type[Options],
    citation: str,
    *,
    volumes: bool | Literal["slices"] = True,
    bias: float = 0.15,
    group: str = DEFAULT_GROUP,
    rank: float = math.inf,
    reference: Reference | None = None,
) -> Callable[[MethodFunction], MethodFunction]:
    """Register a function as a method. The first line of its docstring describes it to users.

    Parameters
    ----------
    name
        What Python and the command call the method.
    title
        What the panels call the method.
    options
        The frozen dataclass of the method's options.
    citation
        The authors and the year, such as ``"Lee (1980)"``, or an empty string.
    volumes
        Whether the method works in three dimensions. ``"slices"`` takes a volume's slices in turn.
    bias
        How far the method is known to move the picture's mean, as a share of the root mean square of
        the residual. A run warns if the mean moves further.
    group
        The heading under which the panels' menu lists the method. A new heading follows the package's own.
    rank
        The method's place under that heading, lowest first. By default it comes last.
    reference
        For the package's own methods: the full record of the cited paper, which `describe` and the
        manual print.

    Returns
    -------
    decorator
        A decorator for a function from a `Problem` and its options to an outcome. It returns the function
        unchanged.
    """

    def register(function: MethodFunction) -> MethodFunction:
        """Add the function to the registry, in place of any method of the same name."""
        METHODS[name] = Method(
            name, title, function, options, citation, volumes, bias, group, rank, reference
        )
        return function

    return register


def find_method(name: str) -> Method:
    """Return the method of this name, or raise a ValueError that lists the names."""
    if not isinstance(name, str) or name not in METHODS:
        raise ValueError(f"unknown method {name!r}; choose from {', '.join(METHODS)}")
    return METHODS[name]
