"""What a run has to say."""

from typing import Any

import numpy as np

from .._arrays import Array
from ..methods import Outcome
from ..solvers.engine.sweep import Convergence
from .plan import Plan


class Report:
    """Collects what the pieces of a run have to say."""

    def __init__(self, plan: Plan, dtype: np.dtype[Any]) -> None:
        self.history: Convergence | None = None
        self.path: Array | None = None
        self._notes: dict[str, None] = {}
        self._alerts = []
        self._pictures = self._unfinished = 0
        if dtype.kind == "c":
            self._alerts.append("The data are complex, so their modulus was despeckled.")
        if plan.idle and plan.recipe.strength:
            self._alerts.append(
                "No speckle was found, so nothing was changed. State the noise to smooth anyway."
            )
        layout = plan.layout
        if (
            layout.channel is None
            and layout.leading
            and layout.shape[-1] in (3, 4)
            and layout.shape[-2] >= 16
        ):
            self._alerts.append(
                "The last axis looks like colour, but was taken as width. For colour, pass channel_axis=-1."
            )

    def add(self, outcomes: list[Outcome]) -> None:
        for outcome in outcomes:
            self._notes |= dict.fromkeys(outcome.notes)
            self._pictures += 1
            self.path = outcome.path if self._pictures == 1 else None
            if history := outcome.history:
                self._unfinished += not history.converged
                if self.history is None or history.steps[-1] > self.history.steps[-1]:
                    self.history = history

    @property
    def alerts(self) -> list[str]:
        """What should reach users who see nothing but the array."""
        if not (self._unfinished and self.history):
            return self._alerts
        where = f" in {self._unfinished} of {self._pictures} pictures" if self._pictures > 1 else ""
        return [
            *self._alerts,
            f"Ran out of iterations after {self.history.steps[-1]}{where}; raise max_iterations.",
        ]

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.alerts, *self._notes)
