"""The instruments that the package knows, and what each implies for the noise and the network's weights."""

from typing import NamedTuple

from ..noise.resampling import NETWORK_GRAIN


class Instrument(NamedTuple):
    """A kind of instrument, with what may be assumed about its pictures."""

    #: What the panels and the notes call the instrument.
    title: str
    #: The name of the network's weights for its pictures.
    weights: str
    #: The noise models that its pictures may follow. The first is taken unless another fits clearly better.
    models: tuple[str, ...]
    #: Whether it uses coherent waves, so that its data may also be linear speckle.
    coherent: bool = True
    #: The widest grain at which Auto works, in pixels: on average, and along either axis. A picture with a
    #: wider grain is downsampled.
    working_grain: tuple[float, float] = NETWORK_GRAIN


#: The instruments that a user or a file can name, by that name.
INSTRUMENTS = {
    "ultrasound": Instrument("Ultrasound", weights="ultrasound", models=("additive",)),
    "oct": Instrument("OCT", weights="oct", models=("additive",)),
    "radar": Instrument("Radar", weights="radar", models=("additive",)),
    "fluorescence": Instrument(
        "Fluorescence",
        weights="fluorescence",
        models=("poisson", "multiplicative", "additive"),
        coherent=False,
    ),
}
#: What is assumed about a picture whose instrument was neither named nor recognised.
UNKNOWN = Instrument(
    "An unknown instrument", weights="general", models=("additive", "loupas", "multiplicative", "poisson")
)
#: What is assumed about speckle that has not been log-compressed, which is like a radar's for every coherent
#: instrument. Its point targets ring when they are resampled, so it is downsampled only if it is very coarse.
LINEAR_SPECKLE = Instrument(
    "Linear speckle",
    weights="radar",
    models=("multiplicative", "loupas", "poisson"),
    working_grain=(7.5, 10.5),
)


def check_instrument(name: object) -> None:
    """Raise a ValueError that lists the instruments, unless `name` is one of them or None."""
    if name is not None and not (isinstance(name, str) and name in INSTRUMENTS):
        raise ValueError(
            f"unknown instrument {name!r}; choose from {', '.join(INSTRUMENTS)}, or leave it out"
        )
