"""The result of a run, as `restore` and `replay` return it."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from .._arrays import Array, Sliceable, as_float32
from ..noise import Noise
from ..noise.model import deviation_at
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
    #: The settings of the run, with all that it found filled in.
    recipe: Recipe
    #: How the iteration went on the frame that needed the most steps. None for methods that do not iterate.
    #: It has `steps`, the `values` of a named `measure` after them, its `target`, and whether it `converged`.
    history: Convergence | None = field(repr=False)
    #: What was done to the data, and what went wrong, in plain words.
    notes: tuple[str, ...]
    #: With ``path=True``, the inverse scale space's results from coarse to fine, along a new first axis.
    path: Array | None = field(default=None, repr=False)
    #: Reasons to doubt the result, each with a way out. A lazy result has only those known beforehand.
    warnings: tuple[str, ...] = ()
    #: What the picture was taken for, or None if that is not known. If panes differ, it is the commonest.
    instrument: str | None = field(default=None, kw_only=True)
    #: The axis of channels, if each channel had a noise of its own.
    _channel_axis: int | None = field(default=None, repr=False)

    @property
    def ratio(self) -> Sliceable:
        """Return the image divided by `denoised`. The ratio is one where `denoised` is zero."""
        return 1 + self.residual / np.where(self.denoised == 0, np.float32(np.inf), self.denoised)

    @property
    def normalised_residual(self) -> Sliceable:
        """Return `residual` in multiples of the noise's standard deviation at each brightness."""
        if self.noise is None or not self.noise.sigma:
            raise ValueError("there is no noise level to normalise by; state one with noise=")
        deviation_of = partial(_expected_deviation, noise=self.noise, channel_axis=self._channel_axis)
        if hasattr(self.denoised, "map_blocks"):
            return self.residual / self.denoised.map_blocks(deviation_of)
        return self.residual / deviation_of(self.denoised)


def make_restoration(image: Sliceable, denoised: Sliceable, plan: Plan, report: Report) -> Restoration:
    """Put a result together with its residual, and with what its plan and its report say."""
    if hasattr(image, "dask"):
        residual = image.map_blocks(as_float32, dtype=np.float32)
    else:
        residual = as_float32(np.asarray(image))
    with np.errstate(invalid="ignore"):
        residual -= denoised
    path = report.path
    if path is not None and len(plan.layout.spatial_axes) == 1:
        # A signal was solved as a picture of one row.
        path = path[:, 0]
    parts = plan.analysis.parts
    parts_are_channels = len(parts) > 1 and parts[0].pane is None
    known_instruments = [name for name in plan.analysis.instruments if name]
    return Restoration(
        denoised=denoised,
        residual=residual,
        noise=plan.analysis.noise,
        recipe=plan.recipe,
        history=report.history,
        notes=report.notes,
        path=path,
        warnings=tuple(report.warnings),
        instrument=known_instruments[0] if known_instruments else None,
        _channel_axis=plan.layout.channel_axis if parts_are_channels else None,
    )


def _expected_deviation(values: Array, noise: Noise, channel_axis: int | None) -> Array:
    """Return the noise's deviation at each value, or infinity where it has none."""
    if channel_axis is not None and len(noise.parts) == values.shape[channel_axis]:
        channels = zip(noise.parts, np.moveaxis(values, channel_axis, 0), strict=True)
        deviation = np.stack([deviation_at(part, channel) for part, channel in channels], channel_axis)
    else:
        deviation = deviation_at(noise, values)
    return np.where(deviation > 0, deviation, np.float32(np.inf))
