"""Fits a recipe to what a file or a layer says about its axes."""

from dataclasses import dataclass, replace

from ...io import Scan
from ...io.access import proportions_of
from ...stacks import uses_depth
from ..recipes.recipe import Recipe


@dataclass(frozen=True)
class Axes:
    """The meaning of each axis of an array."""

    #: One letter for each axis, as in `Scan.axes`.
    letters: str
    #: The distance between pixels along each axis, or zero where it is unknown or is no distance.
    steps: tuple[float, ...]
    #: The axis of colours or other channels, if there is one.
    channel: int | None

    def order(self, stack: str) -> tuple[int, ...]:
        """Sort all axes but the channels: other frames, then time or depth, then rows and columns.

        The axis along which `stack` lets frames help one another comes just before the rows.
        """
        if stack == "time":
            ranks = {"Z": 0, "C": 1, "Q": 2, "T": 3, "Y": 4, "X": 4}
        elif stack == "volume+time" and "Z" in self.letters:
            ranks = {"C": 0, "Q": 1, "T": 2, "Z": 3, "Y": 4, "X": 4}
        elif stack == "volume+time":
            # An axis without a name is then taken for depth.
            ranks = {"C": 0, "T": 1, "Q": 2, "Y": 4, "X": 4}
        else:
            ranks = {"T": 0, "C": 1, "Q": 2, "Z": 3, "Y": 4, "X": 4}
        axes = [axis for axis in range(len(self.letters)) if axis != self.channel]
        return tuple(sorted(axes, key=lambda axis: ranks[self.letters[axis]]))

    def fit(self, recipe: Recipe) -> Recipe:
        """Fill in a recipe's channel axis, axis order and spacing. An order or spacing that it has stays."""
        order = self.order(recipe.stack)
        if recipe.axis_order is not None and sorted(recipe.axis_order) == sorted(order):
            order = recipe.axis_order
        spatial_axes = order[-3:] if uses_depth(recipe.stack) else order[-2:]
        if recipe.spacing is not None and len(recipe.spacing) >= len(spatial_axes):
            spacing: tuple[float, ...] | None = recipe.spacing[-len(spatial_axes) :]
        else:
            spacing = self._spacing_along(spatial_axes)
        is_usual_order = list(order) == sorted(order)
        return replace(
            recipe, channel_axis=self.channel, axis_order=None if is_usual_order else order, spacing=spacing
        )

    def _spacing_along(self, axes: tuple[int, ...]) -> tuple[float, ...] | None:
        """Return the steps along these axes, with the largest for any unknown one. None if none is known."""
        steps = [self.steps[axis] for axis in axes]
        if not any(steps):
            return None
        return tuple(step or max(steps) for step in steps)


def fit_to_scan(recipe: Recipe, scan: Scan) -> Recipe:
    """Fill in a recipe's channel axis, axis order and spacing from a scan's axes and calibration."""
    proportions = proportions_of(scan)
    steps = tuple(0.0 if letter == "T" else proportions.get(letter, 0.0) for letter in scan.axes)
    return Axes(scan.axes, steps, _channel_axis(recipe, scan)).fit(recipe)


def _channel_axis(recipe: Recipe, scan: Scan) -> int | None:
    """Return the scan's channel axis. Without one, the recipe's counts if the scan has no name for it."""
    if scan.channel_axis is not None:
        return scan.channel_axis
    stated = recipe.channel_axis
    ndim = len(scan.axes)
    if stated is not None and ndim > 2 and -ndim <= stated < ndim and scan.axes[stated] == "Q":
        return stated % ndim
    return None
