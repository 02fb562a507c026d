"""What is found out about one channel or pane before any method runs: its instrument, and its noise."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .._arrays import Array, Mask
from ..instruments.recognition import Recognition, Setting, recognise
from ..methods.auto import denoised
from ..noise import MODELS, Noise
from ..noise.estimation.changes import at_the_usual_level
from ..noise.estimation.depth import through_slices
from ..noise.estimation.residual import NO_SPECKLE, from_residual, in_region
from ..noise.model import deviation_at, with_texture
from ..noise.stabiliser import Brightness
from ..solvers.engine.runner import ALONE, Runner

#: A measured level is this close to the true one.
_AGREEMENT = 0.08

#: From some frames, their masks and a stated noise, to the noise that a network finds over that.
ShareFound = Callable[[Sequence[Array], Sequence[Mask], Noise], float]


@dataclass(frozen=True)
class NoiseRequest:
    """What is known beforehand, and what is asked."""

    stated: Noise | None = None
    #: Whether the noise is needed at all, and whether by the network.
    needs_noise: bool = True
    learned: bool = False
    #: By the user's word.
    instrument: str | None = None
    share_found: ShareFound | None = None
    #: The model to measure the level of, if it is not to be chosen.
    model: str | None = None
    #: The mask holds nothing but speckle.
    uniform: bool = False

    @property
    def runs_a_network(self) -> bool:
        return self.needs_noise and not self.uniform and (self.learned or not self.stated)

    def answers(self, other: "NoiseRequest") -> bool:
        enough = self.needs_noise >= other.needs_noise and self.runs_a_network >= other.runs_a_network
        return enough and replace(self, needs_noise=other.needs_noise, learned=other.learned) == other


@dataclass(frozen=True)
class Measured:
    brightness: Brightness
    noise: Noise | None
    recognition: Recognition = field(default_factory=Recognition)
    #: The noise that the network finds, over the stated one.
    found: float = 1.0
    #: For a volume: whether neighbouring slices show nearly the same things.
    solid: bool = True


def measure(
    values: list[Array],
    masks: list[Mask],
    question: NoiseRequest,
    setting: Setting,
    whole: bool,
    runner: Runner,
) -> Measured:
    """From samples: `whole` frames, or parts of large ones."""
    brightness = Brightness.of([v.ravel() if m.all() else v[m] for v, m in zip(values, masks, strict=True)])
    noise = stated = question.stated
    negative = brightness.low < 0 and brightness.typical <= 0
    if negative and stated and stated.sigma and stated.model != "poisson" and MODELS[stated.model]:
        raise ValueError(f'the {stated.model} noise model needs positive values; for decibels use "additive"')
    planes, found = _planes(values, masks), 1.0
    frames, insides = planes if question.runs_a_network else ([], [])
    recognition = recognise(frames, insides, question.instrument, setting, runner)
    if question.uniform:
        noise = in_region(*planes, question.model)
    elif question.runs_a_network and stated and question.share_found:
        found = question.share_found(*planes, stated)
    elif question.runs_a_network:
        measured = _measured(*planes, brightness, recognition, question.model, runner)
        noise = stated or (measured if whole else with_texture(measured, zones=(), roughness=0.0))
        found = _share(measured, stated, *planes) if stated else 1.0
    if not (question.needs_noise and values[0].ndim == 3 and noise and noise.sigma):
        return Measured(brightness, noise, recognition, found)
    in_depth, solid = through_slices(values, masks, noise, brightness)
    return Measured(brightness, stated or in_depth, recognition, found, solid)


def _measured(
    frames: list[Array],
    masks: list[Mask],
    brightness: Brightness,
    recognition: Recognition,
    model: str | None,
    runner: Runner,
) -> Noise:
    def pilot(values: Array, inside: Mask) -> Array:
        return denoised(values, inside, recognition, ALONE)

    def of_some(frames: Sequence[Array], masks: Sequence[Mask]) -> Noise:
        models = recognition.instrument.models
        return from_residual(frames, masks, pilot, recognition.grain, model or models, runner)

    return NO_SPECKLE if recognition.clean else at_the_usual_level(frames, masks, brightness, of_some)


def _share(measured: Noise, stated: Noise, frames: list[Array], masks: list[Mask]) -> float:
    """The one's mean deviation over the other's. It is one if they agree as well as can be expected."""
    pixels = np.concatenate(
        [frame[mask][:: 1 + frame.size // 5000] for frame, mask in zip(frames, masks, strict=True)]
    )
    found, given = (np.sum(deviation_at(noise, pixels), dtype=float) for noise in (measured, stated))
    change = np.log(max(found / given, 1e-3)) if given else 0.0
    return float(np.exp(change * np.clip(abs(change) / _AGREEMENT - 1, 0, 1)))


def _planes(values: list[Array], masks: list[Mask]) -> tuple[list[Array], list[Mask]]:
    """Pictures as they are. Of volumes, the fullest slice of each stretch: the ends are often empty."""
    if values[0].ndim == 2:
        return values, masks
    chosen = [
        (volume, mask, int(stretch[mask[stretch].sum(axis=(1, 2)).argmax()]))
        for volume, mask in zip(values, masks, strict=True)
        for stretch in np.array_split(np.arange(len(mask)), min(max(12 // len(masks), 1), len(mask)))
    ]
    return [volume[at] for volume, _, at in chosen], [mask[at] for _, mask, at in chosen]
