"""This module has the flags that several subcommands share, and makes flags of the methods' options."""

import inspect
import math
from collections import defaultdict
from collections.abc import Callable
from typing import Annotated, Any

import typer

from ..methods import METHODS, find_method
from ..noise import MODELS, Noise

#: The argument that names the scans to work on.
Inputs = Annotated[
    list[str],
    typer.Argument(help='Files, folders, or patterns such as "study/**/*.dcm".', show_default=False),
]
#: The flag ``--axes``, which overrides what a file says about its axes.
Axes = Annotated[
    str | None,
    typer.Option(
        metavar="LETTERS",
        help="What the axes are, such as TYX: T time, Z depth, C channels, S colours, Q other frames.",
        show_default="as the file says",
    ),
]
#: The flag ``--series``, which chooses one scan of a file.
Series = Annotated[
    int | None,
    typer.Option(min=0, help="Of a file that holds several scans, from 0.", show_default="the first"),
]
#: The flag ``--frame``, which chooses one frame of a scan.
FrameNumber = Annotated[int, typer.Option(min=0, help="The frame of a loop or a stack.")]
#: The flag ``--pixel-size``, which overrides what a file says about its spacing.
PixelSize = Annotated[
    str | None,
    typer.Option(
        metavar="LENGTH",
        help="A pixel's width, such as 0.2mm, or its height and width, such as 4x11um. Results keep it.",
        show_default="as the file says",
    ),
]
#: The flag ``--overwrite``, which allows outputs to be replaced.
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace outputs that exist. Inputs are never replaced.")
]
#: The flag ``--contrast`` of a recovery test.
SpotContrasts = Annotated[
    list[float] | None,
    typer.Option(
        "--contrast",
        help="The planted spots' peak, in the scan's units. Repeat it for each.",
        show_default="six, from the noise",
    ),
]
#: The flag ``--dark-spots`` of a recovery test.
DarkSpots = Annotated[bool, typer.Option("--dark-spots", help="Plant spots that are darker than the tissue.")]
#: The flag ``--duration`` of a recovery test.
SpotDuration = Annotated[
    float | None,
    typer.Option(
        metavar="FRAMES", help="How long a planted spot lasts, at half its height.", show_default="throughout"
    ),
]
#: The help of the flag ``--noise``, which is also shown when that flag is malformed.
NOISE_HELP = (
    "MODEL,SIGMA and perhaps a grain in pixels, such as gamma,0.5 or additive,20,2,4. "
    f"Models: {', '.join(MODELS)}. A detector's counts are poisson,gain=4,offset=100,read=2."
)
#: The numbers that ``--noise`` takes as NAME=VALUE. Only the model "poisson" has them.
_DETECTOR_SETTINGS = ("gain", "offset", "read")
#: The heading under which the help lists the flags of the methods' options.
_OPTIONS_HEADING = "Options of the methods: `napari-despeckle methods NAME` explains them"
#: The help of an option's flag names at most this many of the methods that have the option.
_MOST_METHODS_NAMED = 4


def _parse_detector_settings(model: str, fields: list[str]) -> dict[str, float]:
    """Return the fields of ``--noise`` that have the form NAME=VALUE, or raise a ValueError for a bad one."""
    settings = {}
    for field in fields:
        if "=" not in field:
            continue
        name, _, value = field.partition("=")
        name = name.strip()
        if model != "poisson" or name not in _DETECTOR_SETTINGS or name in settings:
            raise ValueError(f"{name} is unknown or repeated")
        settings[name] = float(value)
    return settings


def _parse_sigma_and_grain(fields: list[str], gain: float | None) -> tuple[float, tuple[float, ...]]:
    """Return the sigma and the grain, which may be empty, from the plain numbers of ``--noise``.

    A detector's `gain` takes the place of the sigma. Missing or misplaced numbers raise a ValueError.
    """
    numbers = [float(field) for field in fields if "=" not in field]
    if gain is None:
        if not numbers:
            raise ValueError("the sigma is missing")
        return numbers[0], tuple(numbers[1:])
    if "=" not in fields[0]:
        raise ValueError("the first number looks like a sigma, but beside a gain it would be a grain")
    return math.sqrt(gain), tuple(numbers)


def parse_noise(text: str) -> Noise:
    """Return the noise that the value of ``--noise`` describes, such as "gamma,0.5" or "poisson,gain=4"."""
    model, *fields = [field.strip() for field in text.lower().split(",")]
    try:
        detector = _parse_detector_settings(model, fields)
        sigma, grain = _parse_sigma_and_grain(fields, detector.get("gain"))
    except ValueError:
        raise ValueError(f"--noise cannot be {text!r}. It is {NOISE_HELP}") from None
    return Noise(model, sigma, grain or None, offset=detector.get("offset", 0), read=detector.get("read", 0))


def flag_for_option(option: str) -> str:
    """Return the flag of a method's option, such as "--max-iterations" for "max_iterations"."""
    return "--" + option.replace("_", "-")


def _methods_by_option() -> dict[str, list[str]]:
    """Return, for each option that gets a flag, the names of the methods that have that option."""
    methods_by_option: dict[str, list[str]] = defaultdict(list)
    for method in METHODS.values():
        for parameter in method.parameters:
            methods_by_option[parameter.name].append(method.name)
    # The option "path" asks for several results, but a file holds only one.
    del methods_by_option["path"]
    return methods_by_option


def _parameter_for_option(option: str, methods: list[str]) -> inspect.Parameter:
    """Return the function parameter from which Typer makes the flag for an option of these methods.

    The flag's value stays text, because its type is known only once the method has been chosen.
    """
    named_methods = ", ".join(f"`{name}`" for name in methods[:_MOST_METHODS_NAMED])
    if len(methods) > _MOST_METHODS_NAMED:
        named_methods += " and others"
    flag = typer.Option(
        flag_for_option(option),
        metavar="VALUE",
        rich_help_panel=_OPTIONS_HEADING,
        help=f"For {named_methods}.",
    )
    return inspect.Parameter(
        option, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[str | None, flag]
    )


def with_method_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Turn the subcommand's ``**options`` into a flag for every option of any method.

    This overwrites the function's signature and annotations, from which Typer learns the flags.
    """
    option_parameters = [
        _parameter_for_option(option, methods) for option, methods in sorted(_methods_by_option().items())
    ]
    signature = inspect.signature(command)
    parameters = [parameter for parameter in signature.parameters.values() if parameter.name != "options"]
    command.__signature__ = signature.replace(parameters=parameters + option_parameters)  # type: ignore[attr-defined]
    del command.__annotations__["options"]
    for parameter in option_parameters:
        command.__annotations__[parameter.name] = parameter.annotation
    return command


def parse_options(method: str, texts: dict[str, str | None]) -> dict[str, Any]:
    """Convert the values of the options' flags to the types that the method declares.

    A flag that was not given is None in `texts`, and is left out. An option that the method lacks stays
    text, so that the recipe refuses it with its usual message.
    """
    parameters = {parameter.name: parameter for parameter in find_method(method).parameters}
    options = {}
    for name, text in texts.items():
        if text is not None:
            options[name] = parameters[name].parse(text) if name in parameters else text
    return options
