"""Lets channels that show the same structure help one another."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from ..methods import Outcome, Problem
from ..methods.auto import apply_network
from ..noise.model import deviation_at
from ..solvers.local.gaussian import surrounding_mean

#: Channels are compared over a Gaussian of this many pixels.
_WIDTH = 6.0
#: The shared estimate counts half where this share of a channel's detail is not in the other channels.
_UNSHARED_DETAIL = 0.4
#: The shared estimate also counts half where the channels disagree by this share of the noise's variance.
_DISAGREEMENT = 0.2
_NOTE = "The channels helped one another, so structure may have passed between them."


class SolvedPlane(NamedTuple):
    """One plane of a block, with what the method made of it."""

    #: The index of its frame.
    index_in_block: int
    problem: Problem
    outcome: Outcome


def share_between_channels(channels: list[list[SolvedPlane]]) -> list[list[SolvedPlane]]:
    """Improve each channel's solved planes with the other channels of the same frame.

    A channel may lack some frames, since flat planes are not solved.
    """
    planes_by_frame = [{solved.index_in_block: solved for solved in channel} for channel in channels]
    for index in set().union(*planes_by_frame):
        present = [channel for channel in planes_by_frame if index in channel]
        if len(present) < 2:
            continue
        planes = [channel[index] for channel in present]
        results = _share_detail(
            [plane.problem for plane in planes], [plane.outcome.values for plane in planes]
        )
        for channel, plane, values in zip(present, planes, results, strict=True):
            outcome = replace(plane.outcome, values=values, notes=(*plane.outcome.notes, _NOTE))
            channel[index] = plane._replace(outcome=outcome)
    return [list(channel.values()) for channel in planes_by_frame]


def _share_detail(problems: Sequence[Problem], results: Sequence[Array]) -> list[Array]:
    """Move each channel's result towards a shared one, where the channels' details are in proportion.

    There the details are added up, which raises the signal over the noise, and their sum is despeckled.
    """
    inside = np.all([problem.inside for problem in problems], axis=0)
    if not inside.any():
        return list(results)

    def local_means(planes: Array) -> Array:
        """Average each plane around each pixel."""
        return np.array([surrounding_mean(plane, inside, _WIDTH) for plane in planes])

    sources = np.array([problem.values for problem in problems])
    separate_results = np.array(results)
    means = local_means(sources)
    deviations = np.array(
        [deviation_at(problem.noise, mean) for problem, mean in zip(problems, means, strict=True)]
    )
    # A dark pixel, whose noise is next to zero, must not outweigh the rest.
    least_deviations = deviations.mean(axis=(1, 2), keepdims=True, where=inside) / 10 + 1e-30
    deviations = np.maximum(deviations, least_deviations)
    details = (separate_results - means) / deviations

    # One step of the power method gives the direction in which the channels vary together.
    direction = local_means(details * details.sum(axis=0))
    direction /= np.sqrt(np.square(direction).sum(axis=0)) + np.float32(1e-12)
    unshared_power = local_means(np.square(details - direction * (direction * details).sum(axis=0)))
    unshared_share = np.max(unshared_power / (local_means(details * details) + 1e-12), axis=0)
    misfit = unshared_share / _UNSHARED_DETAIL + unshared_power.sum(axis=0) / _DISAGREEMENT

    first = problems[0]
    summed_source = (direction * (sources - means) / deviations).sum(axis=0) * inside
    recognition = replace(first.recognition, linear=False)
    shared_detail = apply_network(summed_source, inside, recognition, first.runner.quiet(1))
    # A lower strength has kept a share of the noise in the results, and this step takes no more of it.
    trust = inside * np.float32(min(first.strength / first.noise_ratio, 1) ** 2) / (1 + misfit**4)
    return list(separate_results + trust * deviations * (direction * shared_detail - details))
