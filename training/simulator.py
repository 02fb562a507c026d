"""One example for each seed: a random scene through a random instrument."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from napari_despeckle._arrays import Array, Mask

from . import instruments, scenes
from .chance import Chance

SIZE = 128
#: An error on a faint line or lesion counts this many times, so that doubt is settled in its favour.
_FAINT_WEIGHTS = {scenes.faint_lines: 4.0, scenes.faint_lesions: 7.0}

Instrument = Callable[[Chance, Array], instruments.Pair]
Scene = Callable[[Chance, int], Array]
INSTRUMENTS: dict[Instrument, float] = {
    instruments.scanner: 27,
    instruments.tomograph: 6,
    instruments.log_speckle: 2,
    instruments.linear_speckle: 22,
    instruments.gaussian: 22,
    instruments.detector: 13,
    instruments.colour_camera: 4,
    instruments.camera: 4,
}
_ECHOES: dict[Scene, float] = {
    scenes.objects: 60.0,
    scenes.tissue: 24,
    scenes.even: 14,
    scenes.specimen: 2,
}
_SCENES: dict[Instrument, dict[Scene, float]] = {
    instruments.gaussian: {scenes.objects: 80.0, scenes.tissue: 6, scenes.even: 4, scenes.specimen: 10},
    instruments.detector: {scenes.specimen: 88.0, scenes.objects: 8, scenes.even: 4},
    instruments.colour_camera: {scenes.specimen: 96.0, scenes.even: 4},
    instruments.tomograph: {scenes.tissue: 65.0, scenes.objects: 25, scenes.even: 10},
    instruments.camera: {scenes.objects: 80.0, scenes.specimen: 20},
}
_WITH_FAINT_THINGS: dict[Scene, float] = {scenes.even: 0.7, scenes.tissue: 0.5, scenes.objects: 0.05}
_FAINT_THINGS_SEEN: dict[Instrument, float] = {instruments.scanner: 1.25, instruments.tomograph: 0.25}


class Example(NamedTuple):
    shown: Array
    truth: Array
    inside: Mask
    #: How much each pixel's error counts.
    weight: Array


def _outline(chance: Chance, size: int) -> Mask:
    """A scan's edge or a frame's, with holes where text or Doppler would be."""
    y, x = np.indices((size, size)) - size / 2
    inside = np.ones((size, size), bool)
    for _ in range(chance.integers(1, 4)):
        turn = chance.uniform(0, 2 * np.pi) if chance.happens(0.6) else chance.integers(4) * np.pi / 2
        inside &= y * np.cos(turn) + x * np.sin(turn) < chance.uniform(0.15, 0.5) * size
    if chance.happens(0.3):
        inside &= chance.field(size, chance.scale(0.3, 6)) < chance.uniform(1, 2.5)
    return inside


def example(chance: Chance, instrument: Instrument | None = None, size: int = SIZE) -> Example:
    instrument = instrument or chance.one_of(INSTRUMENTS)
    scene = chance.one_of(_SCENES.get(instrument, _ECHOES))
    tone, weight = scene(chance, size).clip(0, 1), np.ones((size, size), np.float32)
    if chance.happens(_WITH_FAINT_THINGS.get(scene, 0) * _FAINT_THINGS_SEEN.get(instrument, 1)):
        kind = scenes.faint_lines if chance.happens(0.4) else scenes.faint_lesions
        things = kind(chance, size)
        # A display is logarithmic, so there a small step in tone is a large one in the echo.
        tone = (
            tone + things * chance.scale(0.07, 0.25)
            if instrument in (instruments.scanner, instruments.tomograph)
            else tone * np.exp(things * chance.scale(0.25, 1.1))
        )
        weight += (_FAINT_WEIGHTS[kind] - 1) * np.minimum(np.abs(things), 1)
    shown, truth = instrument(chance, tone.clip(0, 1).astype(np.float32))
    if chance.happens(0.08):  # averaged with other frames, where those agree
        agreeing = ndimage.uniform_filter(1.0 * (chance.field(size, chance.scale(4, 20)) > -0.7), 5)
        shown = truth + (shown - truth) * (1 - 0.55 * agreeing)
    inside = np.ones((size, size), bool)
    if chance.happens(0.18):
        inside = _outline(chance, size)
        if instrument is instruments.scanner and chance.happens(0.3):  # a black ground that nobody masked
            shown, truth, inside = shown * inside, truth * inside, np.ones_like(inside)
    return Example(shown.astype(np.float32), truth.astype(np.float32), inside, weight * inside)
