"""Analyses a scan once as a whole, so that no frame or tile is treated differently from the next."""

import threading
from collections import Counter
from dataclasses import dataclass, field, replace

from .._arrays import Array, Box, Sliceable, as_float32
from ..instruments.recognition import Clues
from ..io import Scan
from ..io.access import declared_by, pixels_of
from ..noise import Noise
from ..noise.model import require_grain_within
from ..screen.splitter import FrameSplitter
from ..solvers.engine.runner import ALONE, Runner
from .blocks import SplitBlock
from .clues import has_signs_of_a_microscope
from .layout import Layout
from .measuring import NoiseRequest, Part, measure
from .sampling import Sample, take_samples


@dataclass(frozen=True, eq=False)
class AnalysisRequest:
    """How a scan is to be looked at. The fields mean what they do in a `Recipe`."""

    mask: Sliceable = "auto"
    channel_axis: int | None = None
    stack: str = "frames"
    axis_order: tuple[int, ...] | None = None
    noise: NoiseRequest = field(default_factory=NoiseRequest)

    def layout_of(self, scan: Scan) -> Layout:
        """Sort the axes of a scan as this request asks."""
        return Layout.from_shape(pixels_of(scan).shape, self.channel_axis, self.stack, self.axis_order)


@dataclass(frozen=True, eq=False)
class Analysis:
    """What a scan's data are: its axes, its scan area, and each part's instrument and noise."""

    layout: Layout
    #: The mask that the user stated, from `Layout.expand_mask`, or None if there is none.
    stated_mask: Sliceable
    #: Knows the scan area and the colours, and splits any frame into grey planes.
    splitter: FrameSplitter
    #: What was asked about the noise.
    noise_request: NoiseRequest
    parts: tuple[Part, ...]
    #: The noise of all parts together, or None if it was neither stated nor needed.
    noise: Noise | None
    #: The index of each frame that was measured, along the layout's leading axes.
    sampled_frames: frozenset[tuple[int, ...]]

    @property
    def instruments(self) -> list[str | None]:
        """List the instruments that the parts were taken for, the commonest first. None is an unknown one."""
        votes = Counter(part.measurement.recognition.name for part in self.parts)
        return [name for name, _ in votes.most_common()]

    def split(self, block: Array, box: Box) -> SplitBlock:
        """Split the block that lies in this box of the scan into grey planes, each with its mask."""
        frames = as_float32(self.layout.frames_of(block))
        return SplitBlock.from_frames(frames, box, self.layout, self.splitter, self.stated_mask)


def analyse(scan: Scan, request: AnalysisRequest, runner: Runner = ALONE) -> Analysis:
    """Find the scan area in a few samples of a scan, and measure each channel or pane in them."""
    layout = request.layout_of(scan)
    declared = declared_by(scan)
    require_grain_within(request.noise.stated, layout.frame_shape)
    finds_area = isinstance(request.mask, str)
    stated_mask = None
    if request.mask is not None and not finds_area:
        name = "region" if request.noise.in_uniform_region else "mask"
        stated_mask = layout.expand_mask(request.mask, name)

    region = stated_mask if request.noise.in_uniform_region else None
    samples = take_samples(pixels_of(scan), layout, region, declared.no_data)
    frames = [sample.frame for sample in samples]
    splitter = FrameSplitter.from_samples(frames, not layout.is_large, finds_area, declared, runner)
    runner.report(0)

    def split_sample(sample: Sample) -> SplitBlock:
        """Split a sample into grey planes."""
        return SplitBlock.from_frames(sample.frame[None], sample.box, layout, splitter, stated_mask)

    clues = Clues(declared.instrument, splitter.is_screen, has_signs_of_a_microscope(scan))
    parts = _measure_parts(runner.map(split_sample, samples), splitter, request.noise, clues, runner)
    return Analysis(
        layout=layout,
        stated_mask=stated_mask,
        splitter=splitter,
        noise_request=request.noise,
        parts=parts,
        noise=request.noise.stated or _combine_noises(parts),
        sampled_frames=frozenset(
            tuple(sample.box[axis].start for axis in layout.leading_axes) for sample in samples
        ),
    )


class AnalysisCache:
    """Keeps the analyses of one scan with one mask, so that several recipes or previews can share them.

    Its owner makes a new cache when the pixels or the mask change. Any thread may use it.
    """

    def __init__(self) -> None:
        """Start without any analysis."""
        self._lock = threading.Lock()
        self._analyses: dict[Layout, Analysis] = {}

    def analyse(self, scan: Scan, request: AnalysisRequest, runner: Runner = ALONE) -> Analysis:
        """Return a kept analysis that answers the request, or else analyse the scan and keep the result."""
        layout = request.layout_of(scan)
        with self._lock:
            analysis = self._analyses.get(layout)
            if analysis is None or not analysis.noise_request.answers(request.noise):
                analysis = analyse(scan, request, runner)
                self._analyses[layout] = analysis
            return analysis


def _measure_parts(
    samples: list[SplitBlock], splitter: FrameSplitter, request: NoiseRequest, clues: Clues, runner: Runner
) -> tuple[Part, ...]:
    """Measure each pane of a scanner's screen, or else each channel, in samples of one frame each."""
    layout = samples[0].layout
    channel_count = len(samples[0].planes[0])
    places: list[tuple[int, Box | None]]
    if splitter.panes and channel_count == 1 and len(layout.frame_shape) == 2:
        places = [(0, pane) for pane in splitter.panes]
    else:
        places = [(channel, None) for channel in range(channel_count)]

    stated_noises = _stated_noise_of_each_part(request.stated, len(places))
    parts = []
    for (channel, pane), stated in zip(places, stated_noises, strict=True):
        planes = [sample.planes_of(channel, pane)[0] for sample in samples]
        values = [plane.values for plane in planes]
        masks = [plane.inside for plane in planes]
        part_request = replace(request, stated=stated)
        measurement = measure(values, masks, part_request, clues, not layout.is_large, runner)
        parts.append(Part(channel, pane, measurement))
    return tuple(parts)


def _stated_noise_of_each_part(stated: Noise | None, part_count: int) -> list[Noise | None]:
    """Give each part its own entry of a stated noise, or the whole noise if the entries do not match."""
    if stated is None:
        return [None] * part_count
    if len(stated.parts) == part_count:
        return list(stated.parts)
    return [replace(stated, parts=())] * part_count


def _combine_noises(parts: tuple[Part, ...]) -> Noise | None:
    """Describe all parts by one noise. If they differ, it is the first that is not zero, and lists them."""
    noises = [part.measurement.noise for part in parts if part.measurement.noise]
    if not noises:
        return None
    if len(set(noises)) == 1:
        return noises[0]
    first_noisy = next((noise for noise in noises if noise.sigma > 0), noises[0])
    return replace(first_noisy, parts=tuple(noises))
