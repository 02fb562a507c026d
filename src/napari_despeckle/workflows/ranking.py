"""This module names a comparison's winner, but only by a metric that passes ``benchmarks/ranking.py``."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..pipeline.held_out import Gain
from ..pipeline.recipes.recipe import Recipe

#: A result has not won unless it is more than this many decibels ahead.
TIE = 0.1


class Verdict(NamedTuple):
    """The outcome of a comparison."""

    #: The winner's index among the candidates, or None if there is no winner.
    best: int | None
    #: A sentence that names the winner and the metric, or says why there is no winner.
    words: str


def rank_by_truth(names: Sequence[str], psnrs: Sequence[float]) -> Verdict:
    """Name the candidate that has the highest PSNR against the clean picture."""
    return _name_the_first(names, psnrs, "by PSNR against the clean picture.")


def rank_by_gain(
    names: Sequence[str], recipes: Sequence[Recipe | None], gains: Sequence[Gain | None]
) -> Verdict:
    """Name the candidate that has the highest gain on held-out data, if the gains can be trusted.

    The first candidate is the source. Like the results of other tools, it has no recipe and no gain.
    """
    tried = [(recipe, gain) for recipe, gain in zip(recipes, gains, strict=True) if recipe and gain]
    if not tried:
        return _name_nobody("Results of other tools have no score without a clean picture.")
    for recipe, gain in tried:
        if gain.decibels is None:
            return _name_nobody(gain.note)
        if recipe.stack.startswith("volume"):
            return _name_nobody("For volumes, the gain is not known to order results as the truth does.")

    decibels = [0.0]
    for result_gain in gains[1:]:
        if result_gain is None or result_gain.decibels is None:
            decibels.append(np.nan)
        else:
            decibels.append(result_gain.decibels)
    criterion = "by the gain on held-out data."
    if len(tried) < len(names) - 1:
        criterion += " Results of other tools have none, and are left out."
    return _name_the_first(names, decibels, criterion)


def _name_the_first(names: Sequence[str], decibels: Sequence[float], criterion: str) -> Verdict:
    """Name the candidate with the most decibels, or all that tie. `criterion` ends the sentence."""
    leaders = np.flatnonzero(np.array(decibels) >= np.nanmax(decibels) - TIE).tolist()
    leader_names = " and ".join(names[index] for index in leaders)
    if len(leaders) > 1:
        return Verdict(None, f"{leader_names} are level in first place, {criterion}")
    return Verdict(leaders[0], f"{leader_names} comes first, {criterion}")


def _name_nobody(reason: str) -> Verdict:
    """Return the verdict that there is no winner, for a reason that is a full sentence."""
    advice = "Judge by the pictures, the residuals and the profiles."
    return Verdict(None, f"No winner is named. {reason} {advice}")
