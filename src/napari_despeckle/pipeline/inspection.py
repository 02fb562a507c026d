"""Looks at the result for one plane, for anything that would make it untrustworthy."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array, Mask, sample_mask
from ..methods import Outcome, Problem
from ..noise.excess import excess
from ..noise.lost_lines import has_lost_line
from ..noise.model import deviation_at
from ..solvers.engine.sweep import Convergence
from ..stacks.activity import ResidualSample

#: Any method may move a plane's mean by this share of itself.
_TOLERATED_SHIFT = 0.02
#: The mean of fewer pixels than this moves by chance.
_FEWEST_PIXELS = 256
#: A change of the mean is reported as at most this many times the mean, which may be next to zero.
_LARGEST_SHIFT = 1000
#: The size of the residual is measured in about this many pixels.
_SAMPLED_PIXELS = 5000


@dataclass(frozen=True)
class Inspection:
    """What was noticed about the result for one plane or volume. A value that was not measured is NaN."""

    #: What the method has to tell the user.
    notes: tuple[str, ...]
    #: How the method's iteration converged, if it has one.
    history: Convergence | None
    #: The pictures that the iteration passed through, if the user asked to keep them.
    path: Array | None
    #: The change of the mean as a share of the mean, if it is more than the method explains. Otherwise zero.
    mean_shift: float
    #: The residual's spread at the scale of anatomy, over what the noise explains.
    excess: float = math.nan
    #: The residual's deviation from pixel to pixel, over the noise's.
    share_removed: float = math.nan
    #: Whether the residual holds a thin line that the result has lost, or None if that was not looked for.
    has_lost_line: bool | None = None
    #: The number of hot or stuck pixels that were left as they are.
    hot_pixels: int = 0
    #: The number of blank scan lines that were left as they are.
    blank_lines: int = 0
    #: In a run in time, a key that is the same for all frames of one channel or pane of one recording.
    recording: tuple[int, ...] = ()
    #: In a run in time, what is needed to look for lost activity in that recording.
    residual_sample: ResidualSample | None = None


def inspect_plane(problem: Problem, outcome: Outcome, bias: float, measures_residual: bool) -> Inspection:
    """Inspect a result, and also its residual if `measures_residual`, which takes a little time.

    `bias` is how far the method may move the mean by design, as a share of the residual's size.
    """
    mean_shift = _unexplained_shift(problem, outcome.values, bias)
    inspection = Inspection(outcome.notes, outcome.history, outcome.path, mean_shift)
    if not measures_residual:
        return inspection
    source = problem.values
    result = outcome.values
    inside = problem.inside
    if source.ndim == 3:
        depth = _busiest_slice(source, inside)
        source = source[depth]
        result = result[depth]
        inside = inside[depth]
    return replace(
        inspection,
        excess=excess(source, result, inside, problem.noise, problem.window),
        share_removed=_share_removed(problem, source, result, inside),
        has_lost_line=has_lost_line(source, result, inside, problem.noise),
    )


def _unexplained_shift(problem: Problem, result: Array, bias: float) -> float:
    """Return the relative change of the mean, or zero if it is slight or the method's bias explains it."""
    source = problem.values
    if not problem.inside.all():
        source = source[problem.inside]
        result = result[problem.inside]
    mean = _mean(source)
    change = _mean(result) - mean
    if abs(change) <= _TOLERATED_SHIFT * abs(mean) or source.size < _FEWEST_PIXELS:
        return 0.0
    residual_size = math.sqrt(np.square(source - result, dtype=float).mean())
    if abs(change) <= bias * residual_size:
        return 0.0
    return float(change / max(abs(mean), abs(change) / _LARGEST_SHIFT))


def _mean(values: Array) -> float:
    """Return the mean of float32 values. The slower double precision is used only if their sum overflows."""
    with np.errstate(over="ignore", invalid="ignore"):
        mean = float(values.mean())
    return mean if math.isfinite(mean) else float(values.mean(dtype=float))


def _busiest_slice(volume: Array, inside: Mask) -> int:
    """Return the index of the slice with the most to show: its number of pixels times their deviation."""
    scores = [
        np.count_nonzero(mask) * values[mask].std(dtype=float) if mask.any() else 0.0
        for values, mask in zip(volume, inside, strict=True)
    ]
    return int(np.argmax(scores))


def _share_removed(problem: Problem, source: Array, result: Array, inside: Mask) -> float:
    """Return the deviation of a plane's residual, over the deviation of its noise."""
    stride = 1 + np.count_nonzero(inside) // _SAMPLED_PIXELS
    sampled = sample_mask(inside, stride)
    expected = np.mean(deviation_at(problem.noise, result.take(sampled)), dtype=float)
    if not expected:
        return math.nan
    mean_distance = np.abs(source.take(sampled) - result.take(sampled)).mean(dtype=float)
    # For Gaussian noise, this factor turns the mean distance from zero into the standard deviation.
    return mean_distance * math.sqrt(math.pi / 2) / expected
