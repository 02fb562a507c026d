"""Finds where each pixel's tissue lies in another frame: for the whole frame, for blocks, and within a pixel.

A flow has the shape (2, rows of cells, columns of cells). For each square cell of a frame, it holds the
shift down and to the right, in pixels, that leads to the same tissue in the other frame.
"""

import numpy as np
from scipy import fft, ndimage

from .._arrays import Array, Mask
from ..solvers.coarse import sum_pairs
from ..solvers.local.gaussian import surrounding_mean
from ..solvers.local.separable import gaussian_blur
from ..solvers.local.squares import square_sums, structure_tensor
from ..solvers.local.warping import warp
from ..solvers.patches.matching import best_matches, search_margin
from .shifting import shift_by_whole_pixels
from .tuning import TUNING

#: The side of a cell in pixels of a guide, which has half the frame's size.
_GUIDE_CELL = 8
#: The side of a cell in pixels of the frame.
CELL = 2 * _GUIDE_CELL
#: The side of the block around each cell that is matched, in pixels of a guide.
_BLOCK = 16


def make_guide(stabilised: Array, inside: Mask, grain: float) -> Array:
    """Halve a stabilised frame, and remove its finest noise and its brightness, so that motion shows."""
    detail = stabilised - surrounding_mean(stabilised, inside, TUNING.guide_background_width)
    half_size = square_sums(detail, inside, 2)[0] / 4
    return gaussian_blur(half_size, TUNING.guide_blur * max(grain, 2) / 2)


def find_flow(guide: Array, other: Array, frames_apart: int, variance: float) -> Array:
    """Find the flow from one guide's frame to the `other` guide's. `variance` is that of a guide's noise."""
    frame_shift = _find_frame_shift(guide, other, variance)
    reach = TUNING.fastest_motion * frames_apart // 2
    flow = 2 * _match_blocks(guide, other, frame_shift, reach, variance)
    for _ in range(2):
        flow = refine_flow(flow, guide, other, variance)
    return flow


def refine_flow(flow: Array, guide: Array, other: Array, variance: float) -> Array:
    """Improve a flow that is right to about two pixels, by a damped step of Lucas and Kanade (1981)."""
    moved, _ = warp(other, flow / 2, _GUIDE_CELL)
    # These are the cells' means of the products of the derivatives along y, x and time.
    yy, xx, xy, yt, xt = gaussian_blur(structure_tensor(guide, moved, _GUIDE_CELL) / _GUIDE_CELL**2, 1.0)
    yy = yy + TUNING.damping * variance
    xx = xx + TUNING.damping * variance
    step = np.array([xx * yt - xy * xt, yy * xt - xy * yt]) / (yy * xx - xy * xy)
    return flow + 2 * np.clip(step, -1, 1)


def chain_flows(first: Array, second: Array) -> Array:
    """Return the flow that follows the first flow, and then the second."""
    return first + _sample_at_destinations(second, first)


def invert_flow(flow: Array) -> Array:
    """Return the flow that leads back, approximately."""
    return -_sample_at_destinations(flow, -flow)


def _sample_at_destinations(sampled_flow: Array, flow: Array) -> Array:
    """Interpolate one flow at the places to which another flow takes each cell."""
    places = np.indices(flow.shape[1:]) + flow / CELL
    return np.array(
        [ndimage.map_coordinates(along, places, order=1, mode="nearest") for along in sampled_flow]
    )


def _find_frame_shift(guide: Array, other: Array, variance: float) -> Array:
    """Find a shift of the whole guide, of any size. It is zero unless one clearly beats staying in place."""
    guide = sum_pairs(guide) / 4
    other = sum_pairs(other) / 4
    shape = [fft.next_fast_len(side + side // 2, True) for side in guide.shape]
    correlation = fft.irfft2(fft.rfft2(other, shape) * fft.rfft2(guide, shape).conj(), shape)
    peak = np.array(np.unravel_index(correlation.argmax(), shape))
    chance_deviation = np.sqrt(variance * np.square(guide).sum())
    if correlation[tuple(peak)] - correlation[0, 0] < TUNING.clear_shift * chance_deviation:
        return np.zeros(2, int)
    # The correlation wraps around, so its second half holds the negative shifts.
    return 2 * np.where(peak > np.array(shape) // 2, peak - shape, peak)


def _match_blocks(guide: Array, other: Array, frame_shift: Array, reach: int, variance: float) -> Array:
    """Find each cell's shift in whole pixels of the guide, within `reach` of the shift of the whole frame."""
    margin = search_margin(reach) + _BLOCK
    padded = np.pad(guide, margin)
    target = np.pad(shift_by_whole_pixels(other, -frame_shift), margin)
    # The matching kernel addresses pixels by their flat index in the padded guide.
    row_length = padded.shape[1]
    first_corner = margin - (_BLOCK - _GUIDE_CELL) // 2
    rows = np.arange(0, guide.shape[0], _GUIDE_CELL) + first_corner
    columns = np.arange(0, guide.shape[1], _GUIDE_CELL) + first_corner
    corners = np.add.outer(rows * row_length, columns).ravel()
    compared_pixels = np.add.outer(np.arange(0, _BLOCK, 2) * row_length, np.arange(0, _BLOCK, 2)).ravel()
    # Where there is nothing to follow, a block stays in place rather than chase the noise.
    distance = np.hypot(*np.mgrid[-reach : reach + 1, -reach : reach + 1])
    penalty = compared_pixels.size * variance * TUNING.motion_penalty * np.sqrt(distance)

    flat_shifts = best_matches(padded, target, corners, compared_pixels, penalty, 1)[:, 0] - corners
    down = np.rint(flat_shifts / row_length)
    across = flat_shifts - down * row_length
    shifts = np.reshape([down, across], (2, len(rows), len(columns))) + frame_shift[:, None, None]
    return ndimage.median_filter(shifts.astype(np.float32), 3, mode="nearest", axes=(1, 2))
