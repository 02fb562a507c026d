"""Finds the patches that look most like a given one, by the sum of their squared differences.

A patch is known by the flat index of its top left corner. The lanes are sixteen candidates that lie side by
side. The search keeps a short sorted list of the best candidates, and gives up on sixteen candidates as soon
as none of them can enter that list.
"""

import numpy as np

from ..._arrays import Array
from ..engine.compiler import inline, kernel
from ..engine.lanes import LANES, Lanes, lanes_at, round_up, spread, total, where

#: After every this many samples, the search checks whether it can give up on its sixteen candidates.
_SAMPLES_BETWEEN_CHECKS = 32
#: The cost of an empty place in the list of best matches. Any real candidate costs less.
_COST_OF_NO_MATCH = 1e29
#: The penalty of a candidate that is ruled out. It stands for infinity, which lanes must not hold.
_RULED_OUT = 1e30


@inline
def _count_below(costs: Lanes, limit: float) -> np.float32:
    """Count how many of sixteen costs are below a limit."""
    return total(where(costs < limit, 1.0, 0.0))


@inline
def _candidate_costs(
    guide: Array, origin: int, other: Array, first: int, samples: Array, penalty: Lanes, worst_kept: float
) -> Lanes:
    """Return the penalty plus the squared distance from the patch at `origin` in `guide`, for 16 candidates.

    The candidates lie side by side in `other`, from the flat index `first` on. If all their costs reach
    `worst_kept`, the sums may be left unfinished.
    """
    # With two sums, the processor need not wait for one addition before it starts the next.
    even_sum = penalty
    odd_sum = spread(0.0)
    for index in range(0, len(samples), 2):
        if (
            index != 0
            and index % _SAMPLES_BETWEEN_CHECKS == 0
            and not _count_below(even_sum + odd_sum, worst_kept)
        ):
            break
        even_sample = samples[index]
        odd_sample = samples[index + 1]
        difference = other[lanes_at(first + even_sample)] - guide[np.uint64(origin + even_sample)]
        even_sum += difference * difference
        difference = other[lanes_at(first + odd_sample)] - guide[np.uint64(origin + odd_sample)]
        odd_sum += difference * difference
    return even_sum + odd_sum


@kernel
def _search(
    guide: Array,
    other: Array,
    origins: Array,
    samples: Array,
    row_offsets: Array,
    penalty: Array,
    lane_costs: Array,
    matches: Array,
    costs: Array,
) -> None:
    """Enter each patch's best candidates into its rows of `matches` and `costs`, in rising order of cost.

    `row_offsets` leads from a patch to the first candidate of each row that is searched, and `penalty` has
    a row for each of those. `lane_costs` is scratch space for sixteen values.
    """
    width = penalty.shape[1]
    last_rank = matches.shape[1] - 1
    for patch in range(len(origins)):
        best_costs = costs[patch]
        best_corners = matches[patch]
        for row in range(len(row_offsets)):
            row_start = origins[patch] + row_offsets[row]
            for column in range(0, width, LANES):
                first = row_start + column
                penalties = penalty[lanes_at(row * width + column)]
                new_costs = _candidate_costs(
                    guide, origins[patch], other, first, samples, penalties, best_costs[last_rank]
                )
                if not _count_below(new_costs, best_costs[last_rank]):
                    continue
                # Single lanes can be read only from memory.
                lane_costs[lanes_at(0)] = new_costs
                for lane in range(LANES):
                    cost = lane_costs[lane]
                    if cost < best_costs[last_rank]:
                        # Worse matches move down the list to make room, and the worst drops out.
                        rank = last_rank
                        while rank and cost < best_costs[rank - 1]:
                            best_costs[rank] = best_costs[rank - 1]
                            best_corners[rank] = best_corners[rank - 1]
                            rank -= 1
                        best_costs[rank] = cost
                        best_corners[rank] = first + lane


def search_margin(reach: int) -> int:
    """Return the padding that `best_matches` needs around the patches, to search `reach` pixels each way."""
    return reach + LANES


def best_matches(
    guide: Array, other: Array, origins: Array, samples: Array, penalty: Array, count: int
) -> Array:
    """Return the `count` patches of `other` that best match each of some patches of `guide`, best first.

    `origins` holds the flat indices of the patches' corners, and the result holds such indices too, as
    (patches, count). `samples` holds the flat offsets, from a corner, of an even number of pixels to compare.

    `penalty` is added to the sum of squared differences. It has an entry for each displacement that is
    searched, with no displacement in its middle. An infinite penalty rules a displacement out.
    """
    height, width = penalty.shape
    # Near rows come first, because their good matches spare most later candidates the sorting.
    rows_by_distance = np.argsort(abs(np.arange(height) - height // 2))
    rows = [row for row in rows_by_distance if np.isfinite(penalty[row]).any()]
    row_offsets = (np.array(rows) - height // 2) * guide.shape[1] - width // 2
    padded_penalty = np.full((len(rows), round_up(width, LANES)), _RULED_OUT, np.float32)
    padded_penalty[:, :width] = np.minimum(penalty[rows], _RULED_OUT)

    # A place in the list that no candidate takes keeps the patch's own corner.
    matches = np.repeat(origins[:, None], count, axis=1)
    costs = np.full(matches.shape, _COST_OF_NO_MATCH, np.float32)
    lane_costs = np.empty(LANES, np.float32)
    _search(
        guide.ravel(),
        other.ravel(),
        origins,
        samples,
        row_offsets,
        padded_penalty,
        lane_costs,
        matches,
        costs,
    )
    return matches
