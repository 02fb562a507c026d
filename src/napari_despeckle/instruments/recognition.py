"""Deciding which instrument made a picture: by the user's word, else the file's, else the picture's look."""

from collections.abc import Callable, Sequence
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
#: The factors on the odds of some kinds of picture, if the file has the signs of a microscope. Linear speckle
#: stays barely possible, because holograms and the raw data of OCT have it too.
_MICROSCOPE_ODDS = {"fluorescence": 20, "ultrasound": 0, "linear speckle": 0.2}

#: Who or what named the instrument.
_Authority = Literal["user", "file", "picture"]


class Clues(NamedTuple):
    """The clues to a picture's instrument that do not come from the look of its noise."""

    #: The name of the instrument that the picture's file gives, if it gives one.
    declared: str | None = None
    #: Whether the picture lies on a scanner's screen.
    screen: bool = False
    #: Whether the file has the signs of a microscope: tiny pixels, channels, or ImageJ's or OME's axes.
    microscope: bool = False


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


#: A function that is called as `recognise` is, and decides which instrument made some pictures.
Recognise = Callable[[Sequence[Array], Sequence[Mask], str | None, Clues, Runner], Recognition]


class _ClassifierInput(NamedTuple):
    """One tile as the classifiers take it."""

    #: The tile's `features`.
    planes: Array
    #: How much the tile counts among the others.
    weight: float
    #: The mean of the tile's values inside the mask.
    mean: float


class _Verdict(NamedTuple):
    """What a classifier makes of all the tiles of a picture."""

    #: The one of the `KINDS` that is probable, or None if the classifier is unsure.
    kind: str | None
    #: The grain's height and width in pixels.
    grain: tuple[float, ...]


def recognise(
    frames: Sequence[Array],
    masks: Sequence[Mask],
    stated: str | None,
    clues: Clues,
    runner: Runner,
    *,
    seeks_micrographs: bool = True,
) -> Recognition:
    """Decide which instrument made some grey 2-D pictures. `stated` is the name that the user gave, if any.

    A classifier runs even if the instrument is named, to find the grain and whether the speckle is linear.
    Without `seeks_micrographs`, neither the classifier of micrographs nor the signs of a microscope count.
    """
    decided_by: _Authority = "picture"
    if stated:
        decided_by = "user"
    elif clues.declared:
        decided_by = "file"
    name = stated or clues.declared
    tiles = sample_tiles(frames, masks, _TILE_COUNT)
    if not tiles:
        return Recognition(name, decided_by)

    # A named instrument outweighs the signs of a microscope, and so does a scanner's screen.
    if name or clues.screen or not seeks_micrographs:
        clues = clues._replace(microscope=False)
    inputs = list(runner.map(_prepare_tile, tiles))
    verdict = _classify(network.SPECKLE_CLASSIFIER, inputs, clues, runner)
    # Only the first classifier tells linear speckle well from counts, unless the file points to a microscope.
    looks_like_radar = verdict.kind == "linear speckle" and not clues.microscope
    may_be_fluorescence = name == "fluorescence" or (name is None and not looks_like_radar)
    if seeks_micrographs and may_be_fluorescence:
        # The second classifier knows more micrographs, but is the worse judge of real speckle. It gives the
        # grain of all fluorescence, so that a replay, which names the instrument, finds the same grain.
        second_verdict = _classify(network.MICROGRAPH_CLASSIFIER, inputs, clues, runner)
        if "fluorescence" in (name, verdict.kind, second_verdict.kind):
            verdict = _Verdict("fluorescence", second_verdict.grain)

    is_positive = all(tile.mean > 0 for tile in inputs)
    linear = verdict.kind == "linear speckle" and is_positive and _instrument_named(name).coherent
    if not name:
        name = verdict.kind if verdict.kind in INSTRUMENTS else None
    clean = name is None and verdict.kind == "clean"
    return Recognition(name, decided_by, linear, clean, verdict.grain)


def _instrument_named(name: str | None) -> Instrument:
    """Return the instrument of this name, or the unknown instrument if there is none."""
    return INSTRUMENTS.get(name or "", UNKNOWN)


def _prepare_tile(tile: Tile) -> _ClassifierInput:
    """Compute a tile's features. An empty or faint tile has little to say, and gets a low weight."""
    pixels = tile.values[tile.inside].astype(float)
    weight = pixels.size * pixels.std() ** 0.5
    return _ClassifierInput(features(tile.values, tile.inside), weight, pixels.mean())


def _classify(weights_name: str, inputs: list[_ClassifierInput], clues: Clues, runner: Runner) -> _Verdict:
    """Run the classifier with the named weights on a picture's tiles, and combine its outputs."""
    classifier = network.classifier(weights_name)
    tile_outputs = runner.map(classifier.outputs, [tile.planes for tile in inputs])
    outputs = np.average(np.array(tile_outputs), axis=0, weights=[tile.weight for tile in inputs])
    scores, log_grain = np.split(outputs, [len(KINDS)])
    return _Verdict(_likely_kind(scores, clues), tuple(np.exp(log_grain).tolist()))


def _likely_kind(scores: Array, clues: Clues) -> str | None:
    """Return the one of the `KINDS` that a classifier's scores make probable, or None if it is unsure."""
    if clues.screen:
        scores = scores + np.where(np.isin(KINDS, _INSTRUMENTS_WITH_SCREENS), np.log(_SCREEN_ODDS), 0)
    probabilities = softmax(scores)
    if clues.microscope:
        probabilities *= [_MICROSCOPE_ODDS.get(kind, 1) for kind in KINDS]
        probabilities /= probabilities.sum()
    best = int(np.argmax(probabilities))
    return KINDS[best] if probabilities[best] > _LEAST_PROBABILITY else None
