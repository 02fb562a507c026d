"""Fits a recipe to what a file or a layer says of its axes."""

from dataclasses import dataclass, replace

from ...io import Scan
from ...io.access import proportions_of
from ..recipes.recipe import Recipe


@dataclass(frozen=True)
class Axes:
    #: As in `Scan.axes`.
    letters: str
    #: The distance between pixels along each axis, or zero where it is unknown or is no distance.
    steps: tuple[float, ...]
    channel: int | None

    def order(self, stack: str) -> tuple[int, ...]:
        """All but the channels: frames first, then time or depth as `stack` asks, then rows and columns."""
        wanted, other = "TZ" if stack == "time" else "ZT"
        rank = {other: 0, "C": 1, "Q": 2, wanted: 3, "Y": 4, "X": 4}
        axes = (axis for axis in range(len(self.letters)) if axis != self.channel)
        return tuple(sorted(axes, key=lambda axis: rank[self.letters[axis]]))

    def fitted(self, recipe: Recipe) -> Recipe:
        """A spacing or an order that the recipe has, stays."""
        order = self.order(recipe.stack)
        if recipe.axis_order is not None and sorted(recipe.axis_order) == sorted(order):
            order = recipe.axis_order
        spatial, spacing = order[-3 if recipe.stack == "volume" else -2 :], recipe.spacing
        if spacing is None or len(spacing) < len(spatial):
            steps = [self.steps[axis] for axis in spatial]
            spacing = tuple(step or max(steps) for step in steps) if any(steps) else None
        return replace(
            recipe,
            channel_axis=self.channel,
            axis_order=None if list(order) == sorted(order) else order,
            spacing=spacing and spacing[-len(spatial) :],
        )


def fitted(recipe: Recipe, scan: Scan) -> Recipe:
    """The recipe, with what the file knows of its axes. A spacing or an order that the recipe has, stays."""
    ndim, channel = len(scan.axes), scan.channel_axis
    if channel is None and (stated := recipe.channel_axis) is not None and 2 < ndim > stated >= -ndim:
        channel = stated if scan.axes[stated] == "Q" else None
    steps = tuple(proportions_of(scan).get(axis, 0.0) * (axis != "T") for axis in scan.axes)
    return Axes(scan.axes, steps, None if channel is None else channel % ndim).fitted(recipe)
