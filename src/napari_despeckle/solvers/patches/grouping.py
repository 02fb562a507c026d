"""Collaborative filtering, in which similar patches are stacked and shrunk together in a 3-D transform.

Patches on a regular grid each lead a group, whose members are the patches nearby that look most like the
leader. A group is stacked, and is transformed across, down and through the stack. Its coefficients are
shrunk, by a Wiener filter or by a hard threshold. The patches are transformed back, and are averaged into the
places from which they came. A group weighs the more, the less noise is left in it.

The lanes are sixteen different groups, so a stack has the axes (members, pixels of a patch, lanes).
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import Array
from ..engine.compiler import inline, kernel
from ..engine.lanes import LANES, Lanes, aligned_array, divide_up, lanes_at, round_up, spread, where
from ..engine.runner import Runner
from .dct import dct, haar, inverse_dct, inverse_haar, load_signal, store_signal
from .matching import best_matches, search_margin
from .shrinkage import Spectra, blending_window, choose_spectra

#: One job filters the groups whose leaders start in this many rows.
_BAND_HEIGHT = 32
#: Patches are compared at this many evenly spaced pixels along each axis.
_SAMPLES_PER_SIDE = 8
#: The overlap of two patches is taken as exp(−this·(distance / side)²).
_OVERLAP_DECAY = 4
#: Every candidate but the leader itself costs at least this, so that the leader wins any tie.
_TIE_BREAKER = 1e-9

#: The index of the noisy data among the pictures and the stacks.
_DATA = 0
#: The index, among the pictures and the stacks, of the pilot: a first estimate of the clean picture.
_PILOT = 1
#: The index of the guide among the pictures.
_GUIDE = 2


class Search(NamedTuple):
    """The settings with which groups are formed. Distances are in pixels."""

    #: The number of patches in a group, which must be a power of two.
    members: int
    #: The distance between the patches that each lead a group.
    stride: int
    #: The largest distance of a member from its leader along each axis.
    reach: int
    #: Members lie at multiples of these distances down and across from their leader, so that their
    #: noise differs.
    member_spacing: tuple[int, int]
    #: The penalty on the mean squared difference of a patch that overlaps its leader, and so shares its
    #: noise.
    overlap_penalty: float


class _StackLayout(NamedTuple):
    """Where the kernel finds the samples along each axis of a stack, and how it shrinks them."""

    #: The flat offsets of the samples across a row of a patch.
    across: tuple[int, ...]
    #: The flat offsets of the samples down a column of a patch.
    down: tuple[int, ...]
    #: The flat offsets of one pixel in each member of the group.
    through: tuple[int, ...]
    #: The hard threshold in deviations of the noise, or zero for a Wiener filter.
    threshold: float


@inline
def _transform_patches(layout: _StackLayout, stack: Array, inverse: bool) -> None:
    """Transform every patch of a stack across and down, in place, or undo that transform if `inverse`.

    The transform is Haar's for a hard threshold, and the cosine transform for a Wiener filter.
    """
    size = len(layout.across)
    for member in range(len(layout.through)):
        patch_start = member * size * size * LANES
        # The rows are transformed first, and then the columns.
        for offsets, line_step in ((layout.across, size * LANES), (layout.down, LANES)):
            for start in range(patch_start, patch_start + size * line_step, line_step):
                signal = load_signal(stack, start, offsets)
                if layout.threshold:
                    store_signal(stack, start, offsets, inverse_haar(signal) if inverse else haar(signal))
                else:
                    store_signal(stack, start, offsets, inverse_dct(signal) if inverse else dct(signal))


@inline
def _shrink_stack(layout: _StackLayout, stacks: Array, spectrum: Array, variance: Lanes) -> Lanes:
    """Transform the stacks through their members, shrink the data's, and undo its transform, all in place.

    The noise's variance in the coefficient k of a patch is `variance` times ``spectrum[k]``. Returns the
    weight of each group.
    """
    noise_left = spread(0.0)
    for k in range(len(spectrum)):
        # Both the data and the pilot are transformed.
        for picture in range(2):
            signal = load_signal(stacks[picture], k * LANES, layout.through)
            store_signal(stacks[picture], k * LANES, layout.through, haar(signal))
        for depth in range(len(layout.through)):
            position = lanes_at((depth * len(spectrum) + k) * LANES)
            estimate = stacks[_PILOT][position] if layout.threshold == 0 else stacks[_DATA][position]
            signal_power = estimate * estimate
            noise_power = spectrum[k] * variance
            if k == 0 and depth == 0:
                # The mean of the whole group is kept.
                gain = spread(1.0)
            elif layout.threshold == 0:
                gain = signal_power / (signal_power + noise_power)
            else:
                gain = where(signal_power > noise_power * layout.threshold**2, 1.0, 0.0)
            stacks[_DATA][position] = stacks[_DATA][position] * gain
            noise_left += gain * gain * spectrum[k]
        shrunk = load_signal(stacks[_DATA], k * LANES, layout.through)
        store_signal(stacks[_DATA], k * LANES, layout.through, inverse_haar(shrunk))
    return 1 / (noise_left * variance)


@kernel
def _filter_groups(
    layout: _StackLayout,
    pictures: Array,
    groups: Array,
    pixel_offsets: Array,
    window: Array,
    variances: Array,
    tables: Array,
    choice: Array,
    stacks: Array,
    sums: Array,
) -> None:
    """Filter groups of patches, and add the patches to ``sums[:, 0]`` and their weights to ``sums[:, 1]``.

    `pictures` holds the flat data, pilot and guide. `groups` has the flat index of each member's corner, as
    (groups, members), and `pixel_offsets` leads from a corner to the patch's pixels. `variances` has the
    squared noise level of each group, and `choice` has the index into `tables` for every sixteen groups.
    `stacks` is scratch space.
    """
    members = groups.shape[1]
    patch_area = np.uint64(len(pixel_offsets))
    for first_group in range(0, len(groups), LANES):
        # Stack the patches of the data and of the pilot, and transform them.
        for picture_index in range(2):
            picture = pictures[picture_index]
            stack = stacks[picture_index]
            for member in range(members):
                for lane in range(LANES):
                    corner = groups[first_group + lane, member]
                    for pixel in range(patch_area):
                        stack[member, pixel, lane] = picture[corner + pixel_offsets[pixel]]
            _transform_patches(layout, stacks[picture_index], False)

        spectrum = tables[choice[first_group // LANES]]
        weights = _shrink_stack(layout, stacks, spectrum, variances[lanes_at(first_group)])
        # Single lanes can be read only from memory, so the weights go into the pilot's spent stack.
        stacks[_PILOT][lanes_at(0)] = weights
        _transform_patches(layout, stacks[_DATA], True)

        # Add each patch to the place from which it came.
        stack = stacks[_DATA]
        for member in range(members):
            for lane in range(LANES):
                corner = groups[first_group + lane, member]
                group_weight = stacks[_PILOT, 0, 0, lane]
                for pixel in range(patch_area):
                    weight = group_weight * window[pixel]
                    sums[corner + pixel_offsets[pixel], 0] += stack[member, pixel, lane] * weight
                    sums[corner + pixel_offsets[pixel], 1] += weight


def _displacement_penalty(search: Search, size: int, sample_count: int) -> Array:
    """Return the penalty of each displacement for `best_matches`, for patches of `size` × `size` pixels."""
    reach = search.reach
    down, across = np.mgrid[-reach : reach + 1, -reach : reach + 1]
    is_allowed = (down % search.member_spacing[0] == 0) & (across % search.member_spacing[1] == 0)
    overlap = np.exp(-_OVERLAP_DECAY * (down * down + across * across) / size**2)
    penalty = np.where(is_allowed, _TIE_BREAKER + search.overlap_penalty * sample_count * overlap, np.inf)
    penalty[reach, reach] = 0
    return penalty


def _evenly_spaced(count: int, step: int) -> tuple[int, ...]:
    """Return `count` offsets that begin at zero and lie `step` apart."""
    return tuple(range(0, count * step, step))


def collaborative_filter(
    noisy: Array,
    pilot: Array,
    level: Array,
    guide: Array,
    spectra: Spectra,
    search: Search,
    runner: Runner,
    threshold: float = 0.0,
) -> Array:
    """Filter the picture `noisy` in groups of patches that look alike in the picture `guide`.

    `level` is a factor on the noise's deviation at each pixel, and the `spectra` set the size of the patches.
    By default each group gets the Wiener filter that `pilot` suggests. With a `threshold`, the pilot is not
    used, and Haar coefficients below that many deviations of the noise are dropped.
    """
    height, width = noisy.shape
    size = spectra.tables.shape[-1]
    # The first leader starts this far before the picture, so that the edge is covered as often as the middle.
    overhang = size - search.stride
    leaders_in_row = round_up(divide_up(width + overhang, search.stride), LANES)
    leader_lefts = np.arange(leaders_in_row) * search.stride - overhang
    centre_columns = np.clip(leader_lefts + size // 2, 0, width - 1)

    margin = search_margin(search.reach) + size
    right_margin = margin + leader_lefts[-1] + size - width
    padding = ((0, 0), (margin, margin), (margin, right_margin))
    pictures = np.pad(np.stack([noisy, pilot, guide], dtype=np.float32), padding, "symmetric")
    pitch = pictures.shape[2]

    pixel_offsets = np.add.outer(np.arange(size) * pitch, np.arange(size))
    sample_step = size // _SAMPLES_PER_SIDE
    samples = pixel_offsets[::sample_step, ::sample_step].ravel()
    penalty = _displacement_penalty(search, size, samples.size)
    layout = _StackLayout(
        across=_evenly_spaced(size, LANES),
        down=_evenly_spaced(size, size * LANES),
        through=_evenly_spaced(search.members, size * size * LANES),
        threshold=threshold,
    )
    window = np.outer(blending_window(size), blending_window(size)).ravel()
    tables = spectra.tables.reshape(-1, size * size).astype(np.float32)

    def filter_band(leader_tops: Array, _: Runner) -> tuple[int, Array]:
        """Filter the groups of some rows of leaders, and return the band's first padded row and its sums."""
        top = leader_tops[0] + margin - search.reach
        bottom = leader_tops[-1] + margin + search.reach + size + 1
        band = np.ascontiguousarray(pictures[:, top:bottom])
        leaders = np.add.outer((leader_tops + margin - top) * pitch, leader_lefts + margin).ravel()
        groups = best_matches(band[_GUIDE], band[_GUIDE], leaders, samples, penalty, search.members)

        centre_rows = np.clip(leader_tops + size // 2, 0, height - 1)
        variances = np.square(level[np.ix_(centre_rows, centre_columns)], dtype=np.float32).ravel()
        choice = choose_spectra(spectra, centre_rows, centre_columns).ravel()
        stacks = aligned_array(2, search.members, size * size, LANES, allocate=np.zeros)
        sums = np.zeros((band[_DATA].size, 2), np.float32)
        # The indices are unsigned, or numba would test each one for counting from the end.
        corners = groups.astype(np.uint64)
        offsets = pixel_offsets.ravel().astype(np.uint64)
        flat_band = band.reshape(len(band), -1)
        _filter_groups(layout, flat_band, corners, offsets, window, variances, tables, choice, stacks, sums)
        return top, sums.reshape(-1, pitch, 2)

    all_leader_tops = np.arange(-overhang, height, search.stride)
    rows_in_band = _BAND_HEIGHT // search.stride
    bands = np.split(all_leader_tops, range(rows_in_band, len(all_leader_tops), rows_in_band))
    totals = np.zeros((*pictures.shape[1:], 2), np.float32)
    for top, sums in runner.stream(filter_band, bands):
        totals[top : top + len(sums)] += sums
    totals = totals[margin : margin + height, margin : margin + width]
    return totals[..., 0] / totals[..., 1]
