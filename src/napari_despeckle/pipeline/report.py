"""Turns what a run noticed into warnings and notes for the user."""

from collections import defaultdict
from collections.abc import Generator, Iterator
from contextlib import closing
from typing import Any

import numpy as np

from .._arrays import Array, Box
from ..instruments import UNKNOWN
from ..instruments.recognition import Recognition
from ..noise.excess import ANATOMY_EXCESS
from ..noise.model import CAVEATS
from ..solvers.engine.sweep import Convergence
from ..stacks.activity import LOST_ACTIVITY, ActivityMeter
from .fault_messages import notes_on_the_repair, warnings_about_faults
from .inspection import Inspection
from .pieces import PieceResult
from .plan import Plan

#: A run at a strength of one has done next to nothing if it removes less than this share of the noise.
_LEAST_SHARE_REMOVED = 0.2
#: Lost anatomy is judged at this quantile of the inspected planes, so that one odd frame does not decide.
_EXCESS_QUANTILE = 0.75
#: These old weights serve every instrument alike, so naming one does not help them.
_WEIGHTS_FOR_ALL_INSTRUMENTS = "auto-1"
#: Lost lines raise a warning if at least this share of the inspected planes has one.
_LEAST_SHARE_WITH_LOST_LINES = 0.25


class Report:
    """Collects what the pieces of a run have noticed."""

    def __init__(self, plan: Plan, dtype: np.dtype[Any]) -> None:
        """Start the report of a plan, for an image of this type."""
        #: How the iteration went on the plane that needed the most steps.
        self.history: Convergence | None = None
        #: The method's results from coarse to fine, if it recorded them and the run had only one plane.
        self.path: Array | None = None
        self._plan = plan
        self._warnings_before_the_run = list(_warnings_before_the_run(plan, dtype))
        # The keys of a dictionary keep the notes in order, and each of them once.
        self._notes = dict.fromkeys(
            [*plan.steps.notes, *_notes_on_the_instrument(plan), *notes_on_the_repair(plan.analysis)]
        )
        self._plane_count = 0
        self._unfinished_planes = 0
        self._hot_pixels = 0
        self._blank_lines = 0
        self._mean_shifts: list[float] = []
        self._excesses: list[float] = []
        self._has_lost_line: list[bool] = []
        self._shares_removed: list[float] = []
        self._activity_meters: dict[tuple[int, ...], ActivityMeter] = defaultdict(ActivityMeter)

    @property
    def warnings(self) -> list[str]:
        """List the reasons to doubt the result, each with a way out."""
        return [*self._warnings_before_the_run, *self._warnings_after_the_run()]

    @property
    def notes(self) -> tuple[str, ...]:
        """List all that the user should know: the warnings, and then what was done to the data."""
        return (*self.warnings, *self._notes)

    def collect(self, pieces: Generator[tuple[Box, PieceResult]]) -> Generator[tuple[Box, PieceResult]]:
        """Pass finished pieces on, and add what each has noticed to the report."""
        with closing(pieces):
            for place, piece in pieces:
                for inspection in piece.inspections:
                    self._add(inspection)
                yield place, piece

    def _add(self, inspection: Inspection) -> None:
        """Add what was noticed about one plane."""
        self._plane_count += 1
        self._notes.update(dict.fromkeys(inspection.notes))
        self._hot_pixels += inspection.hot_pixels
        self._blank_lines += inspection.blank_lines
        self.path = inspection.path if self._plane_count == 1 else None
        if inspection.mean_shift:
            self._mean_shifts.append(inspection.mean_shift)
        if not np.isnan(inspection.excess):
            self._excesses.append(inspection.excess)
        if inspection.has_lost_line is not None:
            self._has_lost_line.append(inspection.has_lost_line)
        if not np.isnan(inspection.share_removed):
            self._shares_removed.append(inspection.share_removed)
        if inspection.residual_sample is not None:
            self._activity_meters[inspection.recording].add(inspection.residual_sample)
        history = inspection.history
        if history is None:
            return
        if not history.converged:
            self._unfinished_planes += 1
        if self.history is None or history.steps[-1] > self.history.steps[-1]:
            self.history = history

    def _has_lost_activity(self) -> bool:
        """Say whether the residual of any recording holds activity in at least two squares."""
        for meter in self._activity_meters.values():
            excess = meter.excess()
            if excess is not None and np.count_nonzero(excess > LOST_ACTIVITY) >= 2:
                return True
        return False

    def _in_how_many(self, count: int) -> str:
        """Say in how many pictures something happened, or nothing if the run had only one."""
        return f" in {count} of {self._plane_count} pictures" if self._plane_count > 1 else ""

    def _warnings_after_the_run(self) -> Iterator[str]:
        """Yield the warnings that follow from the finished pieces."""
        if self._mean_shifts:
            yield (
                f"The mean brightness moved by up to {max(self._mean_shifts, key=abs):+.0%}"
                f"{self._in_how_many(len(self._mean_shifts))}, more than this method should move it. "
                "Do not measure on this result; try another method."
            )
        excess = np.quantile(self._excesses, _EXCESS_QUANTILE) if self._excesses else 0.0
        if excess > ANATOMY_EXCESS:
            yield (
                f"Anatomy may have been removed: the residual holds {excess:.1f} times what noise explains. "
                f"{_advice_on_lost_anatomy(self._plan)}"
            )
        elif self._has_lost_line and np.mean(self._has_lost_line) >= _LEAST_SHARE_WITH_LOST_LINES:
            yield (
                "A thin line or layer may have been removed: the result hardly shows it. "
                "Look at the residual, and lower the strength or try another method."
            )
        if self._has_lost_activity():
            yield (
                "Activity was left in the residual, so some events are too low in the result. Measure their "
                "heights on the source, or lower the strength. The map of lost detail shows where they are."
            )
        least_share = _LEAST_SHARE_REMOVED * min(self._plan.recipe.strength, 1)
        if self._shares_removed and max(self._shares_removed) < least_share:
            yield "Next to nothing was removed. Raise the strength, or measure the noise in a uniform region."
        if self._hot_pixels:
            # Tiles overlap, so they count some pixels twice.
            count = (
                f"About {self._hot_pixels:,}" if self._plan.tiling.cuts_frames else f"{self._hot_pixels:,}"
            )
            yield f"{count} hot or stuck pixels were left as they are. Keep them out of what you measure."
        if self._blank_lines:
            count = f"{self._blank_lines:,}"
            yield f"{count} blank scan lines were left as they are. Keep them out of measurements."
        if self._unfinished_planes and self.history:
            steps = f"{self.history.steps[-1]}{self._in_how_many(self._unfinished_planes)}"
            yield f"Ran out of iterations after {steps}; allow more of them."


def _advice_on_lost_anatomy(plan: Plan) -> str:
    """Say what to do if anatomy was removed. The likeliest cause is a wrong guess at the instrument."""
    recognitions = [part_plan.part.measurement.recognition for part_plan in plan.parts]
    was_guessed = any(recognition.decided_by == "picture" for recognition in recognitions)
    if was_guessed and plan.recipe.weights:
        return (
            "Name the instrument, which was only guessed. Then look at the residual, and lower the strength."
        )
    return "Look at the residual, and lower the strength."


def _notes_on_the_instrument(plan: Plan) -> Iterator[str]:
    """Yield a note if the network had to work without knowing the instrument."""
    is_unknown = any(part.measurement.recognition.instrument is UNKNOWN for part in plan.analysis.parts)
    if is_unknown and plan.parts and plan.recipe.weights not in (None, _WEIGHTS_FOR_ALL_INSTRUMENTS):
        yield f"{Recognition()}. If you know it, state it."


def _warnings_before_the_run(plan: Plan, dtype: np.dtype[Any]) -> Iterator[str]:
    """Yield the warnings that follow from the analysis alone."""
    splitter = plan.analysis.splitter
    if splitter.declared.despeckled:
        yield "This picture is despeckled already, so detail may go instead of noise. Start from its source."
    if dtype.kind == "c":
        yield "The data are complex, so their modulus was despeckled."
    if splitter.wave_warning:
        yield splitter.wave_warning
    yield from warnings_about_faults(plan.analysis)
    yield from _warnings_about_the_noise(plan)
    layout = plan.layout
    if (
        layout.channel_axis is None
        and layout.leading_axes
        and layout.shape[-1] in (3, 4)
        and layout.shape[-2] >= 16
    ):
        yield "The last axis looks like colour, but was taken as width. For colour, pass channel_axis=-1."


def _warnings_about_the_noise(plan: Plan) -> Iterator[str]:
    """Yield a warning for parts in which no noise was found, and for noise that is in doubt."""
    if not plan.parts:
        if plan.recipe.strength > 0:
            yield "No speckle was found, so nothing was changed. State the noise to smooth anyway."
        return
    noises = [part.measurement.noise for part in plan.analysis.parts]
    quiet_parts = [str(number) for number, noise in enumerate(noises, 1) if noise and not noise.sigma]
    if quiet_parts and plan.recipe.noise is None:
        kind = "pane" if plan.analysis.parts[0].pane else "channel"
        yield (
            f"No speckle was found in {kind} {' and '.join(quiet_parts)}, which was left as it is. "
            "State the noise to smooth anyway."
        )
    for caveat in dict.fromkeys(noise.texture.caveat for noise in noises if noise):
        if caveat:
            yield (
                f"{CAVEATS[caveat]}, so the smoothing is gentle. "
                "For more, state the noise or measure it in a uniform region."
            )
