"""Downsampling to the beam's resolution, for scans whose pixels are much smaller than their speckle."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._arrays import Array, Mask
from ..noise.resampling import NO_ZOOM, Resampler, Zoom, resize_grain
from ..noise.zones import Window
from ..solvers.patches.shrinkage import CELL
from .problem import Outcome, Problem


def solve_at_resolution(problem: Problem, zoom: Zoom, solve: Callable[[Problem], Outcome]) -> Outcome:
    """Shrink a 2-D problem, call `solve` on it, and enlarge the result to the problem's shape again.

    `zoom` is the number of pixels, down and across, that become one.
    """
    if zoom == NO_ZOOM:
        return solve(problem)
    resampler = Resampler(problem.values.shape, zoom, problem.window.corner, CELL)
    values, inside = resampler.shrink(problem.values, problem.inside)
    if not inside.any():
        return solve(problem)
    small = _small_problem(problem, values, inside, zoom, resampler)
    outcome = solve(small)
    # Detail that is finer than the beam is noise too. A strength below 1 keeps a share of it.
    kept_share = np.float32(1 - min(problem.strength / problem.noise_ratio, 1))
    result = resampler.enlarge(outcome.values - kept_share * small.values, inside)
    result = result + kept_share * problem.values
    note = f"The work was done at the beam's resolution, with {zoom[0]:.2g} × {zoom[1]:.2g} pixels as one."
    return replace(outcome, values=result, notes=(*outcome.notes, note))


def _small_problem(
    problem: Problem, values: Array, inside: Mask, zoom: Zoom, resampler: Resampler
) -> Problem:
    """Return the problem for the shrunk `values` and mask, with its noise and geometry scaled to match."""
    has_square_pixels = len(set(problem.spacing)) == 1
    spacing = np.ones(2) if has_square_pixels else np.multiply(problem.spacing, zoom)
    frame_shape = tuple(math.ceil(size / step) for size, step in zip(problem.window.frame, zoom, strict=True))
    reduction = problem.noise_reduction
    return replace(
        problem,
        values=np.where(inside, values, np.float32(problem.brightness.typical)),
        inside=inside,
        noise=resize_grain(problem.noise, 1 / zoom[0], 1 / zoom[1]),
        spacing=tuple((spacing / spacing.min()).tolist()),
        window=Window(resampler.corner, inside.shape, frame_shape),
        noise_reduction=None if reduction is None else resampler.shrink_nearest(reduction),
    )
