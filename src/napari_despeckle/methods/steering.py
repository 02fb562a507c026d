"""Lets a method that steers by sums over the whole picture work in tiles.

It runs once on a sample of the picture, and the sums are recorded. Every tile is then told those
in place of its own, so all take the same steps with the same weights, and stop together.
"""

from collections.abc import Iterator
from typing import TypeAlias

#: The figures that steered one run, in order.
Course: TypeAlias = tuple[float, ...]


class Steering:
    """For one run. All that its control flow learns from the picture must pass through here."""

    def __init__(self, course: Course = ()) -> None:
        self._told: Iterator[float] = iter(course)
        self._taken: list[float] = []

    def __call__(self, own: float) -> float:
        self._taken.append(next(self._told, float(own)))
        return self._taken[-1]

    @property
    def course(self) -> Course:
        return tuple(self._taken)
