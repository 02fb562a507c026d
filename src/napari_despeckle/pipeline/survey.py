"""What is found once for a whole picture or loop, so that no frame or tile differs from the next."""

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array, Mask, Sliceable
from ..noise import MODELS, Noise, measure
from ..noise.measuring.estimation import with_depth
from ..noise.stabiliser import Brightness
from ..screen.declared import NOTHING_DECLARED, Declared
from ..screen.finder import Finder
from ..solvers.engine.runner import Runner
from .layout import Layout, as_float32
from .sampling import sample_boxes
from .tiling import is_large


@dataclass(frozen=True)
class Survey:
    finder: Finder
    brightness: Brightness
    #: None if nobody asked.
    noise: Noise | None


def survey(
    image: Sliceable,
    layout: Layout,
    mask: Sliceable,
    noise: Noise | None,
    runner: Runner,
    *,
    declared: Declared = NOTHING_DECLARED,
    measuring: bool = True,
    model: str | None = None,
    uniform: bool = False,
) -> Survey:
    """Find the scan in some samples, and measure it. `mask` is "auto", None or aligned."""
    boxes = sample_boxes(layout, mask if uniform else None)
    frames = [as_float32(layout.frames_of(np.asarray(image[box]))[0]) for box in boxes]
    finder = Finder.of(frames, not is_large(layout), isinstance(mask, str), declared, runner)
    runner.report(0)
    greys = []
    for box, frame in zip(boxes, frames, strict=True):
        given = None if mask is None or finder.automatic else layout.mask_in(mask, box)[0]
        greys += finder.taken_apart(frame, layout.part(box), given)
    brightness = Brightness.of([g.values.ravel() if g.inside.all() else g.values[g.inside] for g in greys])
    if noise is None and measuring:
        noise = _measure([g.values for g in greys], [g.inside for g in greys], runner, model, uniform)
        if is_large(layout) or uniform:
            noise = replace(noise, texture=replace(noise.texture, zones=()))
    if noise and noise.sigma and MODELS[noise.model] and brightness.low < 0 and brightness.typical <= 0:
        raise ValueError(f'the {noise.model} noise model needs positive values; for decibels use "additive"')
    return Survey(finder, brightness, noise)


def _measure(
    planes: list[Array], masks: list[Mask], runner: Runner, model: str | None, uniform: bool
) -> Noise:
    if planes[0].ndim == 2:
        return measure(planes, masks, runner, model, uniform)

    def slices(volumes: list[Array], axis: int) -> list[Array]:
        # The fullest slices of each stretch: a volume's first and last are often empty.
        return [
            volume.take(int(stretch[mask.sum(axis=(1 - axis, 2))[stretch].argmax()]), axis)
            for volume, mask in zip(volumes, masks, strict=True)
            for stretch in np.array_split(
                np.arange(mask.shape[axis]), min(max(12 // len(masks), 1), mask.shape[axis])
            )
        ]

    noise = measure(slices(planes, 0), slices(masks, 0), runner, model, uniform)
    return with_depth(noise, slices(planes, 1), slices(masks, 1), runner)
