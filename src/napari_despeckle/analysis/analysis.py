"""Analyses a scan once as a whole, so that no frame or tile is treated differently from the next."""

import threading
from collections import Counter
from dataclasses import dataclass, field, replace

from .._arrays import Array, Box, Sliceable, as_float32
from ..detectors.repair import Repair
from ..detectors.search import Fault
from ..instruments.recognition import Clues
from ..io import Scan
from ..io.access import declared_by, pixels_of
from ..noise import Noise
from ..noise.model import require_grain_within
from ..screen.splitter import Correction, FrameSplitter
from ..solvers.engine.runner import ALONE, Runner
from .blocks import SplitBlock
from .calibrating import average_frames, make_calibrations
from .clues import has_signs_of_a_microscope
from .faults import FLUORESCENCE, Diagnosis, RepairRequest, diagnose
from .layout import Layout
from .measuring import NoiseRequest, Part, measure
from .sampling import Sample, take_samples
from .survey import Survey


@dataclass(frozen=True, eq=False)
class AnalysisRequest:
    """How a scan is to be looked at. The fields mean what they do in a `Recipe`."""

    mask: Sliceable = "auto"
    channel_axis: int | None = None
    stack: str = "frames"
    axis_order: tuple[int, ...] | None = None
    noise: NoiseRequest = field(default_factory=NoiseRequest)
    repair: RepairRequest = field(default_factory=RepairRequest)

    def layout_of(self, scan: Scan) -> Layout:
        """Sort the axes of a scan as this request asks."""
        return Layout.from_shape(pixels_of(scan).shape, self.channel_axis, self.stack, self.axis_order)


@dataclass(frozen=True, eq=False)
class Analysis:
    """What a scan's data are: its axes, its scan area, and each part's instrument, noise and faults."""

    layout: Layout
    #: The mask that the user stated, from `Layout.expand_mask`, or None if there is none.
    stated_mask: Sliceable
    #: Knows the scan area and the colours, and splits any frame into grey planes, which it mends.
    splitter: FrameSplitter
    #: What was asked about the noise.
    noise_request: NoiseRequest
    parts: tuple[Part, ...]
    #: The noise of all parts together, or None if it was neither stated nor needed.
    noise: Noise | None
    #: The index of each frame that was measured, along the layout's leading axes.
    sampled_frames: frozenset[tuple[int, ...]]
    #: What was asked about the detector.
    repair_request: RepairRequest
    #: The mean dark frame, from `average_frames`, or None if there is none.
    dark: Array | None
    #: The mean flat frame, from `average_frames`, or None if there is none.
    flat: Array | None
    #: The channels that show fluorescence, and were searched for faults.
    searched_channels: tuple[int, ...] = ()
    #: The faults that were found, after any dark and flat frames. They are mended if the request says so.
    faults: tuple[Fault, ...] = ()
    #: What the splitter does to the planes of each channel that it mends, by the channel's index.
    repairs: dict[int, Repair] = field(default_factory=dict)

    @property
    def instruments(self) -> list[str | None]:
        """List the instruments that the parts were taken for, the commonest first. None is an unknown one."""
        votes = Counter(part.measurement.recognition.name for part in self.parts)
        return [name for name, _ in votes.most_common()]

    def answers(self, request: AnalysisRequest) -> bool:
        """Say whether this analysis holds all that a request with the same axes and mask asks for."""
        return self.noise_request.answers(request.noise) and self.repair_request.answers(request.repair)

    def split(self, block: Array, box: Box) -> SplitBlock:
        """Split the block that lies in this box of the scan into grey planes, each with its mask."""
        frames = as_float32(self.layout.frames_of(block))
        return SplitBlock.from_frames(frames, box, self.layout, self.splitter, self.stated_mask)


def analyse(scan: Scan, request: AnalysisRequest, runner: Runner = ALONE) -> Analysis:
    """Find the scan area in a few samples of a scan, measure each channel or pane, and look for faults."""
    layout = request.layout_of(scan)
    declared = declared_by(scan)
    require_grain_within(request.noise.stated, layout.frame_shape)
    dark = average_frames(request.repair.dark, layout, "dark")
    flat = average_frames(request.repair.flat, layout, "flat")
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

    clues = Clues(declared.instrument, splitter.is_screen, has_signs_of_a_microscope(scan))
    unmeasured = Analysis(
        layout=layout,
        stated_mask=stated_mask,
        splitter=splitter,
        noise_request=request.noise,
        parts=(),
        noise=None,
        sampled_frames=frozenset(
            tuple(sample.box[axis].start for axis in layout.leading_axes) for sample in samples
        ),
        repair_request=request.repair,
        dark=dark,
        flat=flat,
    )
    calibrations = make_calibrations(dark, flat, layout, plane_count=len(splitter.hot_thresholds))
    repairs = {channel: Repair(calibration) for channel, calibration in calibrations.items()}
    calibrated = _with_repairs(unmeasured, repairs, samples, runner)
    blocks = _split_samples(calibrated, samples, runner)
    parts = _measure_parts(blocks, calibrated.splitter, request.noise, clues, runner)
    analysis = _with_parts(calibrated, parts)
    if not request.repair.searches or splitter.is_screen:
        return analysis

    survey = Survey(pixels_of(scan), layout, analysis.split)
    diagnoses = diagnose(survey, blocks, parts, request.noise, clues, request.repair.repair, runner)
    faults = [
        fault for channel, diagnosis in diagnoses.items() for fault in diagnosis.findings.faults(channel)
    ]
    analysis = replace(analysis, searched_channels=tuple(diagnoses), faults=tuple(faults))
    if request.repair.repair and faults:
        return _repair_and_measure_again(analysis, diagnoses, samples, clues, runner)
    return analysis


class AnalysisCache:
    """Keeps the analyses of one scan with one mask, so that several recipes or previews can share them.

    Its owner makes a new cache when the pixels or the mask change. Any thread may use it.
    """

    def __init__(self) -> None:
        """Start without any analysis."""
        self._lock = threading.Lock()
        #: The last analysis for each layout, with a repair and without one.
        self._analyses: dict[tuple[Layout, bool], Analysis] = {}

    def analyse(self, scan: Scan, request: AnalysisRequest, runner: Runner = ALONE) -> Analysis:
        """Return a kept analysis that answers the request, or else analyse the scan and keep the result."""
        key = (request.layout_of(scan), request.repair.changes_pixels)
        with self._lock:
            analysis = self._analyses.get(key)
            if analysis is None or not analysis.answers(request):
                analysis = analyse(scan, request, runner)
                self._analyses[key] = analysis
            return analysis


def _with_repairs(
    analysis: Analysis, repairs: dict[int, Repair], samples: list[Sample], runner: Runner
) -> Analysis:
    """Return an analysis whose splitter makes these repairs, instead of any that it made before."""
    if not repairs:
        return analysis
    corrections: dict[int, Correction] = {channel: repair.mend for channel, repair in repairs.items()}
    frames = [sample.frame for sample in samples]
    boxes = [analysis.layout.frame_box(sample.box) for sample in samples]
    splitter = analysis.splitter.with_corrections(corrections, frames, boxes, runner)
    return replace(analysis, splitter=splitter, repairs=repairs)


def _with_parts(analysis: Analysis, parts: tuple[Part, ...]) -> Analysis:
    """Return an analysis that holds these measured parts, and their noise."""
    return replace(analysis, parts=parts, noise=analysis.noise_request.stated or _combine_noises(parts))


def _split_samples(analysis: Analysis, samples: list[Sample], runner: Runner) -> list[SplitBlock]:
    """Split samples into grey planes. The samples stay as they are, even if the planes are mended."""

    def split_sample(sample: Sample) -> SplitBlock:
        """Split one sample."""
        frame = sample.frame.copy() if analysis.repairs else sample.frame
        return SplitBlock.from_frames(
            frame[None], sample.box, analysis.layout, analysis.splitter, analysis.stated_mask
        )

    return runner.map(split_sample, samples)


def _repair_and_measure_again(
    analysis: Analysis, diagnoses: dict[int, Diagnosis], samples: list[Sample], clues: Clues, runner: Runner
) -> Analysis:
    """Add the repair of each faulty channel to an analysis, and measure the noise that is then left."""
    faulty_channels = sorted({fault.channel for fault in analysis.faults})
    repairs = dict(analysis.repairs)
    for channel in faulty_channels:
        findings, pattern = diagnoses[channel]
        calibration = repairs.get(channel, Repair()).calibration
        repairs[channel] = replace(findings.repair(), calibration=calibration, pattern=pattern)
    repaired = _with_repairs(analysis, repairs, samples, runner)

    blocks = _split_samples(repaired, samples, runner)
    request = replace(analysis.noise_request, instrument=FLUORESCENCE)
    parts = list(analysis.parts)
    for part in _measure_parts(blocks, repaired.splitter, request, clues, runner, faulty_channels):
        # The instrument was passed on as if it were stated, which the user need not have done.
        decided_by = parts[part.channel].measurement.recognition.decided_by
        recognition = replace(part.measurement.recognition, decided_by=decided_by)
        parts[part.channel] = replace(part, measurement=replace(part.measurement, recognition=recognition))
    return _with_parts(repaired, tuple(parts))


def _measure_parts(
    samples: list[SplitBlock],
    splitter: FrameSplitter,
    request: NoiseRequest,
    clues: Clues,
    runner: Runner,
    channels: list[int] | None = None,
) -> tuple[Part, ...]:
    """Measure each pane of a scanner's screen, or else each channel, in samples of one frame each.

    If `channels` are given, all others are left out.
    """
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
        if channels is not None and channel not in channels:
            continue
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
