"""Measures one channel or pane before any method runs: its brightness, its instrument and its noise."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .._arrays import Array, Box, Mask
from ..instruments.recognition import Clues, Recognise, Recognition, recognise
from ..methods.auto import apply_network
from ..noise import Noise
from ..noise.estimation.changes import measure_at_usual_level
from ..noise.estimation.depth import compare_slices, fullest_slices
from ..noise.estimation.residual import NO_SPECKLE, measure_from_residual, measure_in_region
from ..noise.model import deviation_at, is_growing_speckle, replace_texture
from ..noise.stabiliser import Brightness
from ..solvers.engine.runner import ALONE, Runner

#: A measured noise level is usually within this share of the true one.
_LEVEL_ACCURACY = 0.08
#: The noise of volumes is measured in about this many slices altogether.
_SAMPLED_SLICES = 12

#: Takes planes, their masks and a stated noise. Returns the level that a network finds, over the stated one.
CompareNoise = Callable[[Sequence[Array], Sequence[Mask], Noise], float]


@dataclass(frozen=True)
class NoiseRequest:
    """What the user has said about the noise, and what the caller needs to know about it."""

    #: The noise as the user stated it, or None to measure it.
    stated: Noise | None = None
    #: Whether the caller needs the noise at all. A median filter of a given size does not.
    needs_noise: bool = True
    #: Whether a network will despeckle. It finds the noise by itself, so a stated one is compared with that.
    for_network: bool = False
    #: The instrument as the user stated it, or None to recognise it.
    instrument: str | None = None
    #: How older weights compare a stated noise with what they find, or None for today's measurement.
    compare_noise: CompareNoise | None = None
    #: How the instrument is recognised. Older recipes have an older classifier.
    recognise: Recognise = recognise
    #: The noise model whose level is to be measured, or None to choose the model that fits best.
    model: str | None = None
    #: Whether the mask marks uniform tissue, so that all variation in it is noise.
    in_uniform_region: bool = False

    @property
    def runs_a_network(self) -> bool:
        """Say whether answering the request takes the classifier and a despeckling network."""
        if not self.needs_noise or self.in_uniform_region:
            return False
        return self.for_network or self.stated is None

    def answers(self, other: "NoiseRequest") -> bool:
        """Say whether the answer to this request holds all that the `other` request asks for."""
        if other.needs_noise and not self.needs_noise:
            return False
        if other.runs_a_network and not self.runs_a_network:
            return False
        return replace(self, needs_noise=other.needs_noise, for_network=other.for_network) == other


@dataclass(frozen=True)
class Measurement:
    """What was found out about one channel or pane."""

    brightness: Brightness
    #: The stated or measured noise. It is None if it was neither stated nor needed.
    noise: Noise | None
    recognition: Recognition = field(default_factory=Recognition)
    #: The noise level that the network finds by itself, over the stated level. It is 1 if none was stated.
    found_over_stated: float = 1.0
    #: For a volume, whether neighbouring slices show nearly the same things.
    slices_are_alike: bool = True


@dataclass(frozen=True)
class Part:
    """A channel, or one pane of a scanner's screen. Each part has a noise of its own."""

    channel: int
    #: The pane's rows and columns, or None if the part fills the frame.
    pane: Box | None
    measurement: Measurement


def measure(
    samples: list[Array],
    masks: list[Mask],
    request: NoiseRequest,
    clues: Clues,
    are_whole_frames: bool,
    runner: Runner,
) -> Measurement:
    """Measure a channel or pane from some grey pictures or volumes of it, each with its mask."""
    brightness = Brightness.from_samples(
        [_pixels_inside(*sample) for sample in zip(samples, masks, strict=True)]
    )
    stated = request.stated
    _require_values_that_suit(stated, brightness)

    planes, plane_masks = _choose_planes(samples, masks)
    if request.runs_a_network:
        recognition = request.recognise(planes, plane_masks, request.instrument, clues, runner)
    else:
        recognition = recognise([], [], request.instrument, clues, runner)

    noise = stated
    found_over_stated = 1.0
    if request.in_uniform_region:
        noise = measure_in_region(planes, plane_masks, request.model)
    elif request.runs_a_network and stated and request.compare_noise:
        found_over_stated = request.compare_noise(planes, plane_masks, stated)
    elif request.runs_a_network:
        measured = _measure_noise(planes, plane_masks, brightness, recognition, request.model, runner)
        if stated:
            found_over_stated = _compare_levels(measured, stated, planes, plane_masks)
        elif are_whole_frames:
            noise = measured
        else:
            # Tiles cannot tell how the noise varies over the frame, or from frame to frame.
            noise = replace_texture(measured, zones=(), roughness=0.0)

    if request.needs_noise and samples[0].ndim == 3 and noise and noise.sigma:
        noise_in_depth, slices_are_alike = compare_slices(samples, masks, noise, brightness)
        return Measurement(
            brightness, stated or noise_in_depth, recognition, found_over_stated, slices_are_alike
        )
    return Measurement(brightness, noise, recognition, found_over_stated)


def _pixels_inside(values: Array, inside: Mask) -> Array:
    """Return the values inside a mask as a flat array, without a copy if the mask is full."""
    return values.ravel() if inside.all() else values[inside]


def _require_values_that_suit(stated: Noise | None, brightness: Brightness) -> None:
    """Refuse a noise that grows with the brightness, if the picture is mostly negative."""
    if stated is None or not stated.sigma:
        return
    if is_growing_speckle(stated) and brightness.low < 0 and brightness.typical <= 0:
        raise ValueError(f'the {stated.model} noise model needs positive values; for decibels use "additive"')


def _choose_planes(samples: list[Array], masks: list[Mask]) -> tuple[list[Array], list[Mask]]:
    """Return 2-D planes and their masks: pictures as they are, and a few slices of each volume.

    A volume is divided into slabs, and each slab gives its fullest slice, since the ends are often empty.
    """
    if samples[0].ndim == 2:
        return samples, masks
    planes = []
    plane_masks = []
    for volume, mask in zip(samples, masks, strict=True):
        for fullest in fullest_slices(mask, _SAMPLED_SLICES // len(masks)):
            planes.append(volume[fullest])
            plane_masks.append(mask[fullest])
    return planes, plane_masks


def _measure_noise(
    planes: list[Array],
    masks: list[Mask],
    brightness: Brightness,
    recognition: Recognition,
    model: str | None,
    runner: Runner,
) -> Noise:
    """Measure the noise in what the network removes from those planes whose level is the usual one."""
    if recognition.clean:
        return NO_SPECKLE

    def despeckle(values: Array, inside: Mask) -> Array:
        """Estimate the truth of a plane with the instrument's network."""
        return apply_network(values, inside, recognition, ALONE)

    def measure_in(chosen_planes: Sequence[Array], chosen_masks: Sequence[Mask]) -> Noise:
        """Measure the noise in the residual of some of the planes."""
        models = model or recognition.instrument.models
        return measure_from_residual(
            chosen_planes, chosen_masks, despeckle, recognition.grain, models, runner
        )

    return measure_at_usual_level(planes, masks, brightness, measure_in)


def _compare_levels(measured: Noise, stated: Noise, planes: list[Array], masks: list[Mask]) -> float:
    """Return the measured noise's mean deviation over the stated noise's.

    The ratio is taken as one where the two agree as well as a measurement can.
    """
    pixels = np.concatenate(
        [plane[mask][:: 1 + plane.size // 5000] for plane, mask in zip(planes, masks, strict=True)]
    )
    measured_total = np.sum(deviation_at(measured, pixels), dtype=float)
    stated_total = np.sum(deviation_at(stated, pixels), dtype=float)
    if not stated_total:
        return 1.0
    log_ratio = np.log(max(measured_total / stated_total, 1e-3))
    belief = np.clip(abs(log_ratio) / _LEVEL_ACCURACY - 1, 0, 1)
    return float(np.exp(log_ratio * belief))
