"""Looks for the detector's faults in each channel of fluorescence, and works out their repair."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._arrays import Array, Mask, Sliceable
from ..detectors.bad_pixels import join_bad_pixels, mend_bad_pixels
from ..detectors.fixed_pattern import estimate_pattern
from ..detectors.search import LEAST_SIDE, Findings, find_bad_pixels_in_line, search
from ..instruments.recognition import Clues, Recognition, recognise
from ..methods.auto import apply_network
from ..noise.model import is_growing_speckle
from ..solvers.engine.runner import Runner
from .blocks import SplitBlock
from .measuring import NoiseRequest, Part
from .survey import Survey, Window

#: The only instrument whose faults are sought.
FLUORESCENCE = "fluorescence"


@dataclass(frozen=True, eq=False)
class RepairRequest:
    """What is to be done about the detector. The last three fields mean what they do in a `Recipe`."""

    #: Whether faults are sought at all. A caller that only measures the noise need not pay for that.
    searches: bool = False
    repair: bool = False
    dark: Sliceable = None
    flat: Sliceable = None

    @property
    def changes_pixels(self) -> bool:
        """Say whether the planes may be corrected before they are measured."""
        return self.repair or self.dark is not None or self.flat is not None

    def answers(self, other: "RepairRequest") -> bool:
        """Say whether the answer to this request holds all that the `other` request asks for."""
        has_same_frames = self.dark is other.dark and self.flat is other.flat
        return has_same_frames and self.repair == other.repair and (self.searches or not other.searches)


class Diagnosis(NamedTuple):
    """What is wrong with the detector of one channel of fluorescence."""

    #: The places of its bad pixels are counted from the corner of the frame.
    findings: Findings
    #: The fixed offset of each pixel, if there is a pattern and it is to be mended.
    pattern: Array | None = None


def diagnose(
    survey: Survey,
    samples: Sequence[SplitBlock],
    parts: Sequence[Part],
    noise_request: NoiseRequest,
    clues: Clues,
    repairs: bool,
    runner: Runner,
) -> dict[int, Diagnosis]:
    """Return the diagnosis of each channel that shows fluorescence, by the channel's index.

    Only a window of a few planes is searched. If the caller `repairs`, the faults that stay in place are then
    measured over the whole frame, in many planes.
    """
    if min(survey.layout.frame_shape[-2:]) < LEAST_SIDE:
        return {}
    diagnoses = {}
    for part in parts:
        recognition = part.measurement.recognition
        if part.pane is not None or not _may_be_fluorescence(recognition, noise_request, repairs):
            continue
        window = survey.search_window(samples, part.channel)
        if window is None:
            continue
        findings = search(window.planes)
        runner.report(0)
        if recognition.name != FLUORESCENCE:
            is_of_interest = repairs or any(findings.faults(part.channel))
            if not (is_of_interest and _is_fluorescence_once_mended(window, findings, clues, runner)):
                continue
        rows, columns = window.box
        bad_pixels = findings.bad_pixels.moved(rows.start, columns.start)
        diagnoses[part.channel] = Diagnosis(replace(findings, bad_pixels=bad_pixels))
    if repairs and diagnoses:
        return _measure_whole_frame(survey, diagnoses, runner)
    return diagnoses


def _may_be_fluorescence(recognition: Recognition, noise_request: NoiseRequest, repairs: bool) -> bool:
    """Say whether a part is worth a search. A user who asks for a repair casts doubt on any mere guess."""
    if recognition.name == FLUORESCENCE:
        return True
    if recognition.decided_by != "picture":
        return False
    if repairs:
        return True
    is_unknown = recognition.name is None and not recognition.linear and not recognition.clean
    return is_unknown and not _is_stated_as_speckle(noise_request)


def _is_stated_as_speckle(request: NoiseRequest) -> bool:
    """Say whether all that is known of the instrument is the user's word that its noise is speckle."""
    if request.runs_a_network or request.stated is None:
        return False
    return is_growing_speckle(request.stated)


def _is_fluorescence_once_mended(window: Window, findings: Findings, clues: Clues, runner: Runner) -> bool:
    """Say whether planes look like fluorescence without their faults, which can mislead the classifier."""
    mended = findings.repair().mend_planes(window.planes)
    recognition = recognise(list(mended.values), list(mended.inside), None, clues, runner)
    return recognition.name == FLUORESCENCE


def _measure_whole_frame(
    survey: Survey, diagnoses: dict[int, Diagnosis], runner: Runner
) -> dict[int, Diagnosis]:
    """Complete the diagnoses with the bad pixels and the fixed pattern of the whole frame."""

    def despeckle(values: Array, inside: Mask) -> Array:
        """Remove the noise from a mean of many planes."""
        return apply_network(values, inside, Recognition(FLUORESCENCE), runner.quiet(0))

    completed = dict(diagnoses)
    for tile in survey.group_means(list(diagnoses), runner):
        for channel, (planes, box) in tile.items():
            findings, pattern = completed[channel]
            mean = planes.mean()
            if not mean.inside.any():
                continue
            in_tile = find_bad_pixels_in_line(planes, findings.line_shift, box[0].start)
            if findings.pattern.deviation:
                if pattern is None:
                    pattern = np.zeros(survey.layout.frame_shape[-2:], np.float32)
                mended = mean.values[0].copy()
                mend_bad_pixels(mended, mean.inside[0], in_tile.rows, in_tile.columns)
                pattern[box] = estimate_pattern(mended, mean.inside[0], findings.pattern, despeckle)
            bad_pixels = join_bad_pixels([findings.bad_pixels, in_tile.moved(box[0].start, box[1].start)])
            completed[channel] = Diagnosis(replace(findings, bad_pixels=bad_pixels), pattern)
    return completed
