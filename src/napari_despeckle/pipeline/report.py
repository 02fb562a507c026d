"""What a run has to say."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._arrays import Array
from ..instruments import UNKNOWN
from ..instruments.recognition import Recognition
from ..network import WEIGHTS
from ..noise.model import CAVEATS
from ..noise.residual import TOO_MUCH
from ..solvers.engine.sweep import Convergence
from .inspection import Inspected
from .plan import Plan

#: Of the noise, at a strength of one.
_NEXT_TO_NOTHING = 0.2


class Report:
    """Collects what the pieces of a run have to say."""

    def __init__(self, plan: Plan, dtype: np.dtype[Any]) -> None:
        self.history: Convergence | None = None
        self.path: Array | None = None
        self._beforehand = list(_before_the_run(plan, dtype))
        self._strength, self._tiled = plan.recipe.strength, plan.tiling.cuts_frames
        self._notes = dict.fromkeys([*plan.notes, *_unrecognised(plan)])
        self._pictures = self._unfinished = self._hot = self._blank = 0
        self._shifts: list[float] = []
        self._excesses: list[float] = []
        self._removed: list[float] = []

    def add(self, pictures: list[Inspected]) -> None:
        for picture in pictures:
            outcome = picture.outcome
            self._notes |= dict.fromkeys(outcome.notes)
            self._pictures += 1
            self._hot += picture.hot
            self._blank += picture.blank
            self.path = outcome.path if self._pictures == 1 else None
            self._shifts += [picture.shift] * bool(picture.shift)
            self._excesses += [picture.excess] * bool(picture.excess >= 0)
            self._removed += [picture.removed] * bool(picture.removed >= 0)
            if history := outcome.history:
                self._unfinished += not history.converged
                if self.history is None or history.steps[-1] > self.history.steps[-1]:
                    self.history = history

    @property
    def alerts(self) -> list[str]:
        """Reasons to doubt the result, each with a way out."""
        return [*self._beforehand, *self._after_the_run()]

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.alerts, *self._notes)

    def _among(self, count: int) -> str:
        return f" in {count} of {self._pictures} pictures" if self._pictures > 1 else ""

    def _after_the_run(self) -> Iterator[str]:
        if self._shifts:
            yield (
                f"The mean brightness moved by up to {max(self._shifts, key=abs):+.0%}"
                f"{self._among(len(self._shifts))}, more than this method should move it. "
                "Do not measure on this result; try another method."
            )
        if self._excesses and (excess := np.quantile(self._excesses, 0.75)) > TOO_MUCH:
            yield (
                f"Anatomy may have been removed: the residual holds {excess:.1f} times what noise explains. "
                "Look at the residual, and lower the strength."
            )
        if self._removed and max(self._removed) < _NEXT_TO_NOTHING * min(self._strength, 1):
            yield "Next to nothing was removed. Raise the strength, or measure the noise in a uniform region."
        if self._hot:
            yield (
                f"{'About ' * self._tiled}{self._hot:,} hot or stuck pixels were left as they are. "
                "Keep them out of what you measure."
            )
        if self._blank:
            yield f"{self._blank:,} blank scan lines were left as they are. Keep them out of measurements."
        if self._unfinished and self.history:
            steps = f"{self.history.steps[-1]}{self._among(self._unfinished)}"
            yield f"Ran out of iterations after {steps}; allow more of them."


def _unrecognised(plan: Plan) -> Iterator[str]:
    recognitions = [part.measured.recognition for part in plan.analysis.parts]
    if (
        plan.recipe.weights == WEIGHTS
        and not plan.idle
        and any(r.instrument is UNKNOWN for r in recognitions)
    ):
        yield f"{Recognition()}. If you know it, state it."


def _before_the_run(plan: Plan, dtype: np.dtype[Any]) -> Iterator[str]:
    layout, noises = plan.layout, [part.measured.noise for part in plan.analysis.parts]
    if plan.analysis.splitter.declared.despeckled:
        yield "This picture is despeckled already, so detail may go instead of noise. Start from its source."
    if dtype.kind == "c":
        yield "The data are complex, so their modulus was despeckled."
    if caution := plan.analysis.splitter.caution:
        yield caution
    quiet = [str(number) for number, noise in enumerate(noises, 1) if noise and not noise.sigma]
    if plan.idle and plan.recipe.strength:
        yield "No speckle was found, so nothing was changed. State the noise to smooth anyway."
    elif quiet and not plan.idle and not plan.recipe.noise:
        kind = "pane" if plan.analysis.parts[0].pane else "channel"
        yield (
            f"No speckle was found in {kind} {' and '.join(quiet)}, which was left as it is. "
            "State the noise to smooth anyway."
        )
    for caveat in dict.fromkeys(noise.texture.caveat for noise in noises if noise and not plan.idle):
        if caveat:
            yield (
                f"{CAVEATS[caveat]}, so the smoothing is gentle. "
                "For more, state the noise or measure it in a uniform region."
            )
    if layout.channel is None and layout.leading and layout.shape[-1] in (3, 4) and layout.shape[-2] >= 16:
        yield "The last axis looks like colour, but was taken as width. For colour, pass channel_axis=-1."
