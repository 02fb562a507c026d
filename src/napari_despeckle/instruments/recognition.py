"""Deciding which instrument made a picture: by the user's word, else the file's, else the picture's look."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import softmax

from .. import network
from .._arrays import Array, Mask
from ..network.classifier import KINDS, features
from ..noise.estimation.tiles import Tile, sample_tiles
from ..solvers.engine.runner import Runner
from . import INSTRUMENTS, LINEAR_SPECKLE, UNKNOWN, Instrument

#: The classifier is believed if it gives one kind of picture more than this probability.
_LEAST_PROBABILITY = 0.5
#: The most tiles that the classifier looks at.
_TILE_COUNT = 12
#: The instruments whose pictures are shown on a screen, as a fan or as a pane with writing beside it.
_INSTRUMENTS_WITH_SCREENS = ("ultrasound", "oct")
#: Such a screen makes those instruments this many times likelier.
_SCREEN_ODDS = 20

#: Who or what named the instrument.
_Authority = Literal["user", "file", "picture"]


class Clues(NamedTuple):
    """The clues to a picture's instrument that do not come from the look of its noise."""

    #: The name of the instrument that the picture's file gives, if it gives one.
    declared: str | None = None
    #: Whether the picture lies on a scanner's screen.
    screen: bool = False


@dataclass(frozen=True)
class Recognition:
    """The instrument that made a channel or pane, and what else the classifier saw in it."""

    #: A key of `INSTRUMENTS`, or None if the instrument is not known.
    name: str | None = None
    #: Whether the name comes from the user, from the file or from the picture's look.
    decided_by: _Authority = "picture"
    #: Whether the values are an amplitude or an intensity whose speckle grows in step with it.
    linear: bool = False
    #: Whether the picture looks free of noise, and nobody has named an instrument.
    clean: bool = False
    #: The grain's rough height and width in pixels. They choose the resolution for measuring the noise.
    grain: tuple[float, ...] = (1.0, 1.0)

    @property
    def instrument(self) -> Instrument:
        """Return what may be assumed about the picture. Linear speckle is alike for all instruments."""
        return LINEAR_SPECKLE if self.linear else _instrument_named(self.name)

    def __str__(self) -> str:
        """Tell the user which instrument is assumed, and why."""
        if self.name:
            reasons = {"user": "as you stated", "file": "as the file says", "picture": "judged by its look"}
            return f"{INSTRUMENTS[self.name].title}, {reasons[self.decided_by]}"
        if self.linear:
            return "Linear speckle, such as a radar's or an ultrasound envelope's"
        return "The instrument was not recognised, so general weights are used"


class _Verdict(NamedTuple):
    """What the classifier makes of one tile."""

    #: A score for each of the `KINDS`, and then the logarithms of the grain's height and width.
    outputs: Array
    #: How much the tile counts among the others.
    weight: float
    #: The mean of the tile's values inside the mask.
    mean: float


def recognise(
    frames: Sequence[Array], masks: Sequence[Mask], stated: str | None, setting: Clues, runner: Runner
) -> Recognition:
    """Decide which instrument made some grey 2-D pictures. `stated` is the name that the user gave, if any.

    The classifier runs even if the instrument is named, to find the grain and whether the speckle is linear.
    """
    decided_by: _Authority = "picture"
    if stated:
        decided_by = "user"
    elif setting.declared:
        decided_by = "file"
    name = stated or setting.declared
    tiles = sample_tiles(frames, masks, _TILE_COUNT)
    if not tiles:
        return Recognition(name, decided_by)

    verdicts = list(runner.map(_classify_tile, tiles))
    weights = np.array([verdict.weight for verdict in verdicts])
    outputs = np.average(np.array([verdict.outputs for verdict in verdicts]), axis=0, weights=weights)
    scores, log_grain = np.split(outputs, [len(KINDS)])
    likely_kind = _likely_kind(scores, setting.screen)

    is_positive = all(verdict.mean > 0 for verdict in verdicts)
    linear = likely_kind == "linear speckle" and is_positive and _instrument_named(name).coherent
    if not name:
        name = likely_kind if likely_kind in INSTRUMENTS else None
    clean = name is None and likely_kind == "clean"
    return Recognition(name, decided_by, linear, clean, tuple(np.exp(log_grain).tolist()))


def _instrument_named(name: str | None) -> Instrument:
    """Return the instrument of this name, or the unknown instrument if there is none."""
    return INSTRUMENTS.get(name or "", UNKNOWN)


def _classify_tile(tile: Tile) -> _Verdict:
    """Run the classifier on a tile. An empty or faint tile has little to say, and gets a low weight."""
    pixels = tile.values[tile.inside].astype(float)
    outputs = network.classifier().outputs(features(tile.values, tile.inside))
    return _Verdict(outputs, weight=pixels.size * pixels.std() ** 0.5, mean=pixels.mean())


def _likely_kind(scores: Array, on_screen: bool) -> str | None:
    """Return the one of the `KINDS` that the classifier's scores make probable, or None if it is unsure."""
    if on_screen:
        scores = scores + np.where(np.isin(KINDS, _INSTRUMENTS_WITH_SCREENS), np.log(_SCREEN_ODDS), 0)
    probabilities = softmax(scores)
    best = int(np.argmax(probabilities))
    return KINDS[best] if probabilities[best] > _LEAST_PROBABILITY else None
