"""Runs a plan over a whole array, into a result."""

from dataclasses import dataclass, field

import numpy as np

from .._arrays import Array, Sliceable, as_float32
from ..noise import Noise
from ..noise.model import deviation_at
from ..solvers.engine.runner import Runner
from ..solvers.engine.sweep import Convergence
from .plan import Plan
from .recipes.recipe import Recipe
from .report import Report


@dataclass(frozen=True, eq=False)
class Restoration:
    """A result, with what is needed to judge it and to repeat it. Its arrays are lazy if the image was."""

    #: Float32, in the shape and the units of the image.
    denoised: Sliceable = field(repr=False)
    #: The image minus `denoised`. It should look like speckle, with no anatomy in it.
    residual: Sliceable = field(repr=False)
    #: The noise that was stated or measured. None if the method needed none.
    noise: Noise | None
    recipe: Recipe
    #: How the iteration went on the frame that needed the most steps. None for methods that do not iterate.
    history: Convergence | None = field(repr=False)
    #: What was done to the data, and what went wrong, in plain words.
    notes: tuple[str, ...]
    #: With ``path=True``, the inverse scale space's results from coarse to fine, along a new first axis.
    path: Array | None = field(default=None, repr=False)
    #: Reasons to doubt the result, each with a way out. A lazy result has only those known beforehand.
    warnings: tuple[str, ...] = ()
    #: What the picture was taken for, or None if that is not known. Of several panes, the commonest.
    instrument: str | None = field(default=None, kw_only=True)
    #: The axis of channels, if they were despeckled apart.
    _channel: int | None = field(default=None, repr=False)

    @property
    def ratio(self) -> Sliceable:
        """The image over `denoised`; one where that is zero."""
        return 1 + self.residual / np.where(self.denoised == 0, np.float32(np.inf), self.denoised)

    @property
    def normalised_residual(self) -> Sliceable:
        """`residual` in multiples of the noise's standard deviation at each brightness."""
        if not (noise := self.noise) or not noise.sigma:
            raise ValueError("there is no noise level to normalise by; state one with noise=")

        def deviation(values: Array) -> Array:
            if self._channel is not None and len(noise.parts) == values.shape[self._channel]:
                planes = zip(noise.parts, np.moveaxis(values, self._channel, 0), strict=True)
                expected = np.stack([deviation_at(*pair) for pair in planes], self._channel)
            else:
                expected = deviation_at(noise, values)
            return np.where(expected > 0, expected, np.float32(np.inf))

        lazy = hasattr(self.denoised, "map_blocks")
        return self.residual / (self.denoised.map_blocks(deviation) if lazy else deviation(self.denoised))


def denoise(image: Sliceable, plan: Plan, runner: Runner) -> tuple[Sliceable, Report]:
    report = Report(plan, image.dtype)
    if hasattr(image, "dask"):
        from .geometry.lazy import lazily

        return lazily(image, plan.tiling, plan.values_of, plan.models_of, runner.workers), report
    denoised = np.empty(image.shape, np.float32)
    for place, done in plan.stream(image, runner):
        denoised[place] = done.values
        report.add(done.outcomes)
    runner.report(1.0)
    return denoised, report


def restoration(image: Sliceable, denoised: Sliceable, plan: Plan, report: Report) -> Restoration:
    source = (
        image.map_blocks(as_float32, dtype=np.float32)
        if hasattr(image, "dask")
        else as_float32(np.asarray(image))
    )
    with np.errstate(invalid="ignore"):
        source -= denoised
    path = report.path[:, 0] if report.path is not None and len(plan.layout.spatial) == 1 else report.path
    channel = (
        plan.layout.channel if len(plan.analysis.parts) > 1 and not plan.analysis.parts[0].pane else None
    )
    return Restoration(
        denoised,
        source,
        plan.analysis.noise,
        plan.recipe,
        report.history,
        report.notes,
        path,
        tuple(report.alerts),
        channel,
        instrument=next(filter(None, plan.analysis.instruments), None),
    )
