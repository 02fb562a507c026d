"""Steering lets a method that depends on sums over the whole picture work in tiles.

The method first runs on a sample of the picture, and its sums are recorded. Every tile is then given the
recorded sums in place of its own, so all tiles take the same steps with the same weights, and stop together.
"""

from collections.abc import Iterator
from typing import TypeAlias

#: The values that steered one run, in the order in which the method asked for them.
Course: TypeAlias = tuple[float, ...]


class Steering:
    """The record of the values that steer one run, and the source of those that it must repeat.

    Every value that a method derives from the picture, and that changes its weights or its steps, must be
    passed through this object.
    """

    def __init__(self, course: Course = ()) -> None:
        """Prepare to replay the `course` of an earlier run. Without one, the run steers itself."""
        self._to_replay: Iterator[float] = iter(course)
        self._recorded: list[float] = []

    def __call__(self, measured: float) -> float:
        """Record and return the next value to replay, or the `measured` one if none is left."""
        value = next(self._to_replay, float(measured))
        self._recorded.append(value)
        return value

    @property
    def course(self) -> Course:
        """Return the values that have steered this run so far."""
        return tuple(self._recorded)
