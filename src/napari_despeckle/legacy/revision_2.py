"""The steps of release 0.2.0.

A wide grain is merged in cells of 2, 4 or 8 pixels, and the motion to every neighbour is searched for.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from .._arrays import Array, Mask
from ..instruments.recognition import Recognition
from ..methods import Outcome, Problem
from ..methods.declaration import Options
from ..noise import Noise
from ..noise.model import grain_along, is_linear_speckle
from ..noise.resampling import Zoom, resize_grain
from ..noise.zones import Window
from ..solvers.coarse import extend
from ..solvers.local.warping import enlarge_cubic
from ..stacks.averaging import Average
from ..stacks.in_time import TimeAverager

#: The rows and the columns that are merged into one pixel.
Cell = tuple[int, int]
#: Takes a plane, its mask and a cell. Returns the smaller plane and its mask.
Merge = Callable[[Array, Mask, Cell], tuple[Array, Mask]]

#: Pixels are merged while the grain stays this wide on average.
_WORKING_GRAIN = 3.1
#: Raw speckle is merged further, down to this grain.
_RAW_WORKING_GRAIN = 2.5
#: Along each axis, the merged grain stays between these widths if it can.
_WORKING_WIDTHS = (1.8, 10)
#: At most this many pixels are merged along an axis.
_LARGEST_CELL = 8
#: Log-compressed speckle that nothing has smoothed has a skew below this.
_RAW_SKEW = -0.35
#: Linear speckle that nothing has smoothed has a level above this.
_RAW_SIGMA = 0.4


def is_raw(noise: Noise) -> bool:
    """Say whether a noise is speckle that nothing has smoothed."""
    return noise.texture.skew < _RAW_SKEW or (is_linear_speckle(noise) and noise.sigma > _RAW_SIGMA)


def choose_cell(noise: Noise) -> Cell:
    """Choose the powers of two by which rows and columns are merged, so that the grain suits the methods."""
    grains = np.maximum(grain_along(noise, 2), 1)
    working_grain = _RAW_WORKING_GRAIN if is_raw(noise) else _WORKING_GRAIN
    common_halvings = np.floor(np.log2(np.sqrt(grains.prod()) / working_grain))
    narrowest, widest = _WORKING_WIDTHS
    fewest_halvings = np.ceil(np.log2(grains / widest))
    most_halvings = np.floor(np.log2(grains / narrowest))
    halvings = np.clip(common_halvings, fewest_halvings, most_halvings)
    rows, columns = (2 ** np.clip(halvings, 0, np.log2(_LARGEST_CELL))).astype(int).tolist()
    return rows, columns


def choose_zoom(options: Options, noise: Noise, recognition: Recognition) -> Zoom:
    """Choose how many rows and columns to merge, unless the method must see the picture's own pixels."""
    # Merging would change what a radius in pixels means, and shrink the intermediate results of a path.
    needs_own_pixels = options.counts_pixels() or options.records_path()
    if options.needs_noise() and not needs_own_pixels:
        return choose_cell(noise)
    return 1, 1


def merge_pixels(values: Array, inside: Mask, cell: Cell) -> tuple[Array, Mask]:
    """Return the mean of the pixels inside the mask for each cell, and a mask of the cells that have any."""
    counts = _sum_cells(inside, cell)
    return _sum_cells(np.where(inside, values, 0), cell) / np.maximum(counts, 1), counts > 0


def solve_on_merged_pixels(
    problem: Problem, zoom: Zoom, solve: Callable[[Problem], Outcome], merge: Merge = merge_pixels
) -> Outcome:
    """Merge a plane's pixels in cells of the zoom's size, solve the small plane, and enlarge its result."""
    cell = (int(zoom[0]), int(zoom[1]))
    if cell == (1, 1):
        return solve(problem)
    rows, columns = cell
    values, inside = merge(problem.values, problem.inside, cell)
    spacing = np.multiply(problem.spacing, cell) if len(set(problem.spacing)) > 1 else np.ones(2)
    window = Window(
        *((math.ceil(down / rows), math.ceil(across / columns)) for down, across in problem.window)
    )
    # Averaging in time has scaled each pixel's noise by this map, so it must shrink with the plane.
    reduction = problem.noise_reduction
    small = replace(
        problem,
        values=np.where(inside, values, np.float32(problem.brightness.typical)),
        inside=inside,
        noise=resize_grain(problem.noise, 1 / rows, 1 / columns),
        spacing=tuple((spacing / spacing.min()).tolist()),
        window=window,
        noise_reduction=None if reduction is None else reduction[::rows, ::columns].copy(),
    )
    outcome = solve(small)

    # A learned method removes the noise that it finds, which is `noise_ratio` times the stated noise.
    # That ratio is thus the strength that removes all noise. It is 1 if no noise was stated.
    full_strength = problem.noise_ratio
    # What is finer than a cell is noise too, and goes as far as the strength asks.
    share_kept = np.float32(1 - min(problem.strength / full_strength, 1))
    coarse = extend(outcome.values - share_kept * small.values, inside)
    result = enlarge_cubic(coarse, cell, problem.values.shape) + share_kept * problem.values
    note = f"The work was done at the beam's resolution, with {rows} × {columns} pixels as one."
    return replace(outcome, values=result, notes=(*outcome.notes, note))


def average_in_time(problems: Sequence[Problem], noise: Noise) -> Average:
    """Prepare successive frames, so that any can be averaged with its neighbours. Each has its own noise."""
    return _PairwiseAverager(problems).average


class _PairwiseAverager(TimeAverager):
    """Searches for the flow between every pair of frames, instead of chaining single steps."""

    def _flow(self, index: int, neighbour: int) -> Array:
        """Search for the flow from one frame to another."""
        return self._search_flow(index, neighbour)


def _sum_cells(values: Array, cell: Cell) -> Array:
    """Add up the pixels of each cell. The cells along the bottom and the right edge may be smaller."""
    for axis, length in enumerate(cell):
        values = np.add.reduceat(values, np.arange(0, values.shape[axis], length), axis, dtype=np.float32)
    return values
