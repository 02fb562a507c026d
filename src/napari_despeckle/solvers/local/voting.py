"""The weighted mean of a few pictures of one scene, whose noises may be correlated.

Each picture has a trust at each pixel. Pictures that repeat one another's noise should share one vote, so
with the matrix C of the noises' correlations, the weights at a pixel are::

    weight[i] = trust[i] / max(Σⱼ C[i, j]·trust[j], 1)

The noise of the weighted mean, over that of one picture, is then √(weightᵀ·C·weight) / Σ weight.
"""

from collections.abc import Sequence

import numpy as np

from ..._arrays import Array
from ..engine.compiler import inline, kernel

#: The largest number of pictures. Fewer are padded to this number, so that one compiled kernel serves all.
MOST_PICTURES = 5


@inline
def _add_multiple(target: Array, factor: np.float32, values: Array) -> None:
    """Add `factor` times a line of values to the line `target`, in place."""
    for x in range(len(target)):
        target[x] += factor * values[x]


@kernel
def _vote(
    pictures: tuple[Array, ...], trusts: tuple[Array, ...], correlations: Array, lines: Array, results: Array
) -> None:
    """Fill `results`, which must be zero, with the mean and with its relative noise, row by row.

    `lines` is scratch space: a line for the weights of each picture, and two more lines.
    """
    count = len(correlations)
    width = lines.shape[1]
    total_weight = lines[count]
    correlated_weight = lines[count + 1]
    for y in range(results.shape[1]):
        lines[:] = 0
        for picture in range(count):
            # This line holds Σ C·trust at first, and then the weight.
            weight = lines[picture]
            trust = trusts[picture][y]
            for other in range(count):
                _add_multiple(weight, correlations[picture, other], trusts[other][y])
            for x in range(width):
                weight[x] = trust[x] / max(weight[x], np.float32(1))
                total_weight[x] += weight[x]

        # Differences from the first picture are summed, so that equal pictures give exactly that picture.
        reference = pictures[0][y]
        mean = results[0, y]
        noise = results[1, y]
        for picture in range(count):
            weight = lines[picture]
            values = pictures[picture][y]
            correlated_weight[:] = 0
            for other in range(count):
                _add_multiple(correlated_weight, correlations[picture, other], lines[other])
            for x in range(width):
                mean[x] += weight[x] * (values[x] - reference[x])
                noise[x] += weight[x] * correlated_weight[x]
        for x in range(width):
            pixel_mean = reference[x] + mean[x] / total_weight[x]
            pixel_noise = np.sqrt(noise[x]) / total_weight[x]
            mean[x] = pixel_mean
            noise[x] = pixel_noise


def _pad_to_most_pictures(pictures: Sequence[Array]) -> tuple[Array, ...]:
    """Return `MOST_PICTURES` arrays of one numba type, by repeating the pictures. Repeats are never read."""
    return tuple(
        np.require(pictures[index % len(pictures)], np.float32, ["C_CONTIGUOUS", "WRITEABLE"])
        for index in range(MOST_PICTURES)
    )


def weighted_vote(pictures: Sequence[Array], trusts: Sequence[Array], alike: Array) -> Array:
    """Return the weighted mean of some pictures, and its noise over that of one picture, as a stack of two.

    `trusts` holds each picture's trust at each pixel, and `alike` is the matrix of the noises' correlations.
    """
    height, width = pictures[0].shape
    lines = np.empty((len(pictures) + 2, width), np.float32)
    results = np.zeros((2, height, width), np.float32)
    _vote(_pad_to_most_pictures(pictures), _pad_to_most_pictures(trusts), alike, lines, results)
    return results
