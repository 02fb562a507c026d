"""What is measured of one channel or pane."""

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array, Mask
from ..noise import MODELS, Noise, measure
from ..noise.measuring.depth import through_slices
from ..noise.measuring.estimation import with_depth
from ..noise.measuring.instrument import measure_instrument, measure_region, share_found
from ..noise.model import with_texture
from ..noise.stabiliser import Brightness
from ..screen.finder import Grey
from ..solvers.engine.runner import Runner
from .recipe import REVISION


@dataclass(frozen=True)
class Question:
    """What a survey is asked."""

    stated: Noise | None = None
    #: Whether the noise is needed at all, and whether by the network.
    needs_noise: bool = True
    learned: bool = False
    revision: int = REVISION
    #: The model to measure the level of, if it is not to be chosen.
    model: str | None = None
    #: The mask holds nothing but speckle.
    uniform: bool = False

    def answers(self, other: "Question") -> bool:
        enough = self.needs_noise >= other.needs_noise and (self.learned >= other.learned or not self.stated)
        return enough and replace(self, needs_noise=other.needs_noise, learned=other.learned) == other


@dataclass(frozen=True)
class Measured:
    brightness: Brightness
    noise: Noise | None
    #: The noise that the network finds, over the stated one.
    found: float = 1.0
    #: For a volume: whether neighbouring slices show nearly the same things.
    solid: bool = True


def measured(
    greys: list[Grey], question: Question, stated: Noise | None, whole: bool, runner: Runner
) -> Measured:
    """`greys` are samples: `whole` frames, or parts of large ones."""
    brightness = Brightness.of([g.values.ravel() if g.inside.all() else g.values[g.inside] for g in greys])
    negative = brightness.low < 0 and brightness.typical <= 0
    if negative and stated and stated.sigma and stated.model != "poisson" and MODELS[stated.model]:
        raise ValueError(f'the {stated.model} noise model needs positive values; for decibels use "additive"')
    if not question.needs_noise:
        return Measured(brightness, stated)
    values, masks = [grey.values for grey in greys], [grey.inside for grey in greys]
    volume, planes = values[0].ndim == 3, _planes(values, masks, 0)

    def blind() -> Noise:
        if question.revision == 1:
            noise = measure(*planes, runner, question.model, question.uniform)
            noise = with_depth(noise, *_planes(values, masks, 1), runner) if volume else noise
        elif question.uniform:
            noise = measure_region(*planes, runner, question.model)
        else:
            noise = measure_instrument(*planes, brightness, runner, question.model)
            noise = with_texture(noise, roughness=0.0) if not whole else noise
        return noise if whole and not question.uniform else with_texture(noise, zones=())

    noise, found, solid = stated or blind(), 1.0, True
    if volume and noise.sigma and question.revision > 1:
        deep, solid = through_slices(values, masks, noise, brightness)
        noise = stated or deep
    # What a blind measurement gives is what the network would have been told anyway.
    if stated and stated.sigma and question.learned and replace(blind(), grain=stated.grain) != stated:
        found = share_found(*planes, stated, runner)
    return Measured(brightness, noise, found, solid)


def _planes(values: list[Array], masks: list[Mask], axis: int) -> tuple[list[Array], list[Mask]]:
    """Pictures as they are. Of volumes, the fullest slice of each stretch: the ends are often empty."""
    if values[0].ndim == 2:
        return values, masks
    chosen = [
        (volume, mask, int(stretch[mask.sum(axis=(1 - axis, 2))[stretch].argmax()]))
        for volume, mask in zip(values, masks, strict=True)
        for stretch in np.array_split(
            np.arange(mask.shape[axis]), min(max(12 // len(masks), 1), mask.shape[axis])
        )
    ]
    return [volume.take(at, axis) for volume, _, at in chosen], [
        mask[(slice(None),) * axis + (at,)] for _, mask, at in chosen
    ]
