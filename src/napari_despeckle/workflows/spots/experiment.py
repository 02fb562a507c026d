"""The recovery test runs a recipe on a sample with and without spots, and compares the two results.

A spot's share is the height of the spot's own shape that best fits the change in the result, divided by the
same height for the change in the source. Each contrast is planted by itself, because a network keeps faint
spots better when strong ones lie near them. Only where a run is very slow do contrasts share one. A small
scan is used several times, with new places each time.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._arrays import Array, Box
from ...analysis import Analysis, AnalysisRequest, Part
from ...io import Scan
from ...io.access import pixels_of
from ...noise import Noise
from ...noise.model import deviation_at
from ...pipeline.plan import Plan, request_for
from ...pipeline.recipes.recipe import Recipe
from ...solvers.engine.runner import Runner
from .outcome import Recovery
from .placing import SpotShape, make_spot_shape, scatter_spots
from .planting import brightest_value, darkest_value, extend_below_offset, plant_spot
from .sample import Sample
from .settings import Spots

#: The test aims at this many spots for each contrast.
_SPOTS_PER_CONTRAST = 100
#: A note says that a share is unsure if it rests on fewer spots than this.
_FEW_SPOTS = 10
#: The runs with spots read at most about this many values together, but there is always one run.
_WORK_LIMIT = 2**25
#: There are at most this many runs with spots.
_MOST_RUNS = 24
#: A spot is planted only where this share of it lies on the scan area.
_LEAST_SHARE_INSIDE = 0.98
#: Without stated contrasts, this many are tried, in even steps on a logarithmic scale.
_DEFAULT_CONTRAST_COUNT = 6
#: The faintest of those contrasts is this many deviations of the noise.
_FAINTEST_IN_DEVIATIONS = 0.5
#: The strongest of those contrasts is this many deviations of the noise, if the scan's range has room.
_STRONGEST_IN_DEVIATIONS = 16
#: Where the range has less room, the strongest contrast takes this share of the room.
_SHARE_OF_ROOM = 0.8
#: The strongest of those contrasts is at least this many times the faintest.
_LEAST_CONTRAST_RATIO = 8
#: A note says that the spots were widened, if the grain is this many times the width that was asked for.
_NOTABLE_WIDENING = 1.05


class _Spot(NamedTuple):
    """One spot that is to be planted."""

    #: The spot's box in the frames of the sample that are measured.
    box: Box
    #: The index of the spot's contrast among those of the test.
    contrast_index: int
    #: The mean of the source in the spot's box.
    background: float


def request_for_recovery(recipe: Recipe) -> AnalysisRequest:
    """Say how a scan must be analysed for the test. Spots need the noise, even if the method does not."""
    request = request_for(recipe)
    return replace(request, noise=replace(request.noise, needs_noise=True))


def measure_recovery(plan: Plan, scan: Scan, spots: Spots, channel: int, runner: Runner) -> Recovery:
    """Plant spots in one channel of a scan, and measure how much of them a plan keeps.

    The plan's analysis must answer `request_for_recovery`. The places are the same for every method.
    """
    part = _choose_part(plan.analysis, channel)
    noise = part.measurement.noise
    if noise and plan.recipe.measured_noise:
        noise = extend_below_offset(noise)
    shape = make_spot_shape(spots, plan, noise)
    sample = Sample(plan, scan, part, shape)
    if not sample.inside.any():
        raise ValueError("no scan area was found to plant spots in; test a recipe with mask=None")
    dtype = pixels_of(scan).dtype
    value_range = (darkest_value(noise, dtype), brightest_value(dtype))
    contrasts = spots.contrasts or _default_contrasts(sample, noise, value_range, spots.are_dark)
    peaks = [-contrast if spots.are_dark else contrast for contrast in contrasts]

    rng = np.random.default_rng(0)
    spots_by_run = _plan_runs(sample, shape, peaks, value_range, rng)
    if not spots_by_run:
        raise ValueError(
            "no spot fits in the scan area without passing the scan's darkest or brightest value; "
            "choose a smaller width, or lower contrasts"
        )
    bare_runner, *runners = runner.split_progress(1 + len(spots_by_run))
    bare_result = sample.despeckle(sample.planes, bare_runner)
    heights: list[list[tuple[float, float]]] = [[] for _ in peaks]
    for run_spots, run_runner in zip(spots_by_run, runners, strict=True):
        planes = _plant_spots(sample, run_spots, shape, peaks, noise, dtype, rng)
        source_change = planes[sample.measured_times] - sample.planes[sample.measured_times]
        result_change = sample.despeckle(planes, run_runner) - bare_result
        for spot in run_spots:
            weights = np.where(sample.inside[spot.box], shape.values, 0)
            planted = _weighted_sum(source_change[spot.box], weights)
            recovered = _weighted_sum(result_change[spot.box], weights)
            heights[spot.contrast_index].append((planted, recovered))

    shares = [_share_kept(pairs) for pairs in heights]
    counts = tuple(len(pairs) for pairs in heights)
    return Recovery(
        contrasts=tuple(contrasts),
        kept=tuple(share for share, _ in shares),
        errors=tuple(error for _, error in shares),
        counts=counts,
        widths=shape.widths[-len(plan.layout.spatial_axes) :],
        dark_spots=spots.are_dark,
        duration=spots.duration,
        unit="grey levels" if dtype.kind in "iu" else "image units",
        recipe=plan.recipe,
        notes=_write_notes(plan, part, spots, shape, dict(zip(contrasts, counts, strict=True))),
    )


def _choose_part(analysis: Analysis, channel: int) -> Part:
    """Return the channel with this number, or the first of its panes that has noise."""
    parts = [part for part in analysis.parts if part.channel == channel]
    if not parts:
        raise ValueError(f"channel must be from 0 to {analysis.parts[-1].channel}, not {channel!r}")
    noisy_parts = [part for part in parts if part.measurement.noise and part.measurement.noise.sigma]
    return (noisy_parts or parts)[0]


def _default_contrasts(
    sample: Sample, noise: Noise | None, value_range: tuple[float, float], are_dark: bool
) -> tuple[float, ...]:
    """Choose contrasts from far below the noise to far above it, as far as the scan's range has room."""
    values = sample.planes[sample.measured_times][sample.inside]
    typical = float(np.mean(values, dtype=float))
    deviation = float(deviation_at(noise, np.full(1, typical))[0]) if noise else 0.0
    if not deviation:
        deviation = (float(np.std(values, dtype=float)) or 1.0) / _STRONGEST_IN_DEVIATIONS
    darkest, brightest = value_range
    room = typical - darkest if are_dark else brightest - typical
    strongest = _STRONGEST_IN_DEVIATIONS * deviation
    if room > 0:
        strongest = min(strongest, _SHARE_OF_ROOM * room)
    faintest = min(_FAINTEST_IN_DEVIATIONS * deviation, strongest / _LEAST_CONTRAST_RATIO)
    contrasts = np.geomspace(faintest, strongest, _DEFAULT_CONTRAST_COUNT)
    return tuple(float(f"{contrast:.2g}") for contrast in contrasts)


def _plan_runs(
    sample: Sample,
    shape: SpotShape,
    peaks: list[float],
    value_range: tuple[float, float],
    rng: np.random.Generator,
) -> list[list[_Spot]]:
    """Choose the spots of each run, until every peak has enough of them or the work reaches its limit.

    Each peak has runs of its own if the limit allows that. Otherwise peaks of similar height share a run.
    """
    run_limit = min(max(_WORK_LIMIT // sample.cost, 1), _MOST_RUNS)
    groups = np.array_split(np.argsort(peaks), min(run_limit, len(peaks)))
    spots_by_run = []
    for group in groups:
        missing = dict.fromkeys(group.tolist(), _SPOTS_PER_CONTRAST)
        group_runs = []
        # In a small scan area, a try may find no place at all.
        for _ in range(_MOST_RUNS):
            spots = _choose_spots(sample, shape, peaks, missing, value_range, rng)
            if spots:
                group_runs.append(spots)
            if len(group_runs) == run_limit // len(groups) or not any(missing.values()):
                break
        spots_by_run += group_runs
    return spots_by_run


def _choose_spots(
    sample: Sample,
    shape: SpotShape,
    peaks: list[float],
    missing: dict[int, int],
    value_range: tuple[float, float],
    rng: np.random.Generator,
) -> list[_Spot]:
    """Choose the spots of one run. Overwrites `missing`, which counts the spots that each peak still needs.

    Each place gets the peak that needs the most spots, among those that the scan's range allows there.
    """
    darkest, brightest = value_range
    source = sample.planes[sample.measured_times]
    spots = []
    for box in scatter_spots(source.shape, shape, rng):
        if not any(missing.values()):
            break
        inside = sample.inside[box]
        weights = np.broadcast_to(shape.values, inside.shape)
        if weights[inside].sum() < _LEAST_SHARE_INSIDE * weights.sum():
            continue
        background = float(source[box][inside].mean(dtype=float))
        possible = [
            index for index in missing if missing[index] and darkest <= background + peaks[index] <= brightest
        ]
        if possible:
            index = max(possible, key=lambda index: missing[index])
            missing[index] -= 1
            spots.append(_Spot(box, index, background))
    return spots


def _plant_spots(
    sample: Sample,
    spots: list[_Spot],
    shape: SpotShape,
    peaks: list[float],
    noise: Noise | None,
    dtype: np.dtype[np.generic],
    rng: np.random.Generator,
) -> Array:
    """Return a copy of the sample's planes with the spots of one run, clipped as the scan's type clips."""
    planes = sample.planes.copy()
    for spot in spots:
        box = spot.box if shape.is_brief else (slice(None), *spot.box[1:])
        values = planes[box]
        light = np.broadcast_to(peaks[spot.contrast_index] * shape.values, values.shape)
        # Pixels that hold no data may have any value, and must keep it.
        is_scan = sample.inside[spot.box].all(axis=0) & np.isfinite(values)
        planted = plant_spot(np.where(is_scan, values, spot.background), light, spot.background, noise, rng)
        np.copyto(values, planted.clip(darkest_value(None, dtype), brightest_value(dtype)), where=is_scan)
    return planes


def _weighted_sum(values: Array, weights: Array) -> float:
    """Sum the values times their weights. A value whose weight is zero is ignored, even if it is NaN."""
    return float(np.sum(values * weights, where=weights > 0, dtype=float))


def _share_kept(heights: list[tuple[float, float]]) -> tuple[float, float]:
    """Return the share that is kept and its standard error, from each spot's planted and recovered height."""
    if not heights:
        return math.nan, math.nan
    planted, recovered = np.transpose(heights)
    if not planted.sum():
        return math.nan, math.nan
    share = recovered.sum() / planted.sum()
    if len(heights) == 1:
        return float(share), math.nan
    scatter = np.std(recovered - share * planted, ddof=1)
    return float(share), float(scatter * math.sqrt(len(heights)) / abs(planted.sum()))


def _write_notes(
    plan: Plan, part: Part, spots: Spots, shape: SpotShape, counts: dict[float, int]
) -> tuple[str, ...]:
    """Say where a test departed from what was asked. `counts` has the number of spots at each contrast."""
    notes = []
    if max(shape.widths[-2:]) > _NOTABLE_WIDENING * spots.width:
        notes.append("The spots were widened to the grain, since the instrument draws nothing sharper.")
    if not any(planned.part is part for planned in plan.parts):
        notes.append("The recipe changes nothing here, because no noise was found or the strength is 0.")
    if part.pane is not None:
        notes.append(f"The spots were planted in pane {plan.analysis.parts.index(part) + 1}.")
    if shape.is_brief and plan.tiling.stretch_times:
        notes.append("The flashes were frequent. A run in time keeps less of faint flashes that are rare.")
    if any(repair.pattern is not None for repair in plan.analysis.repairs.values()):
        notes.append("The fixed pattern was estimated without the spots, so real, still spots keep less.")
    unplanted = ", ".join(f"{contrast:g}" for contrast, count in counts.items() if not count)
    if unplanted:
        notes.append(f"No spot of contrast {unplanted} fitted in the scan's area and range of values.")
    unsure = ", ".join(f"{contrast:g}" for contrast, count in counts.items() if 0 < count < _FEW_SPOTS)
    if unsure:
        notes.append(f"Fewer than {_FEW_SPOTS} spots of contrast {unsure} fitted, so that share is unsure.")
    return tuple(notes)
