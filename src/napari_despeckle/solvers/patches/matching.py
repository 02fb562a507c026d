"""Finds the patches that look most like a given one."""

import numpy as np

from ..._arrays import Array
from ..engine.compiler import kernel
from ..engine.lanes import LANES, lanes_at, spread


@kernel
def _search(
    guide: Array,
    other: Array,
    origins: Array,
    samples: Array,
    rows: Array,
    penalty: Array,
    distances: Array,
    found: Array,
    costs: Array,
) -> None:
    width, last = penalty.shape[1], found.shape[1] - 1
    for patch in range(len(origins)):
        best, where = costs[patch], found[patch]
        for row in range(len(rows)):
            first = origins[patch] + rows[row]
            for column in range(0, width, LANES):
                distance = penalty[lanes_at(row * width + column)]
                second = spread(0.0)
                for index in range(0, len(samples), 2):
                    a, b = samples[index], samples[index + 1]
                    gap = other[lanes_at(first + column + a)] - guide[np.uint64(origins[patch] + a)]
                    distance += gap * gap
                    gap = other[lanes_at(first + column + b)] - guide[np.uint64(origins[patch] + b)]
                    second += gap * gap
                distances[lanes_at(column)] = distance + second
            for column in range(width):
                cost = distances[column]
                if cost < best[last]:
                    rank = last
                    while rank and cost < best[rank - 1]:
                        best[rank], where[rank] = best[rank - 1], where[rank - 1]
                        rank -= 1
                    best[rank], where[rank] = cost, first + column


def search_margin(reach: int) -> int:
    """The padding that `best_matches` needs around the patches."""
    return reach + LANES


def best_matches(
    guide: Array, other: Array, origins: Array, samples: Array, penalty: Array, count: int
) -> Array:
    """For patches of `guide`, the `count` most alike in `other`, best first.

    Patches are flat indices: `origins` of their corners, and an even number of `samples` from there.
    `penalty` is added to the sum of squared differences. It has an entry for each displacement, zero
    in its middle; infinity rules one out.
    """
    height, width = penalty.shape
    # Near rows first: their good matches spare most later candidates the sorting.
    order = [
        row for row in np.argsort(abs(np.arange(height) - height // 2)) if np.isfinite(penalty[row]).any()
    ]
    rows = (np.array(order) - height // 2) * guide.shape[1] - width // 2
    padded = np.full((len(rows), -(-width // LANES) * LANES), 1e30, np.float32)
    padded[:, :width] = np.minimum(penalty[order], 1e30)
    found = np.repeat(origins[:, None], count, axis=1)
    costs = np.full(found.shape, 1e29, np.float32)
    _search(guide.ravel(), other.ravel(), origins, samples, rows, padded, padded[0].copy(), found, costs)
    return found
