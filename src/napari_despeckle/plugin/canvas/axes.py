"""These functions work out what the axes of a layer mean, and fit a recipe to them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...pipeline.geometry.axes import Axes
from ...pipeline.recipes.recipe import Recipe
from ..layer_scan import AXIS_LABELS
from ..transforms import is_length, is_time

#: A pixel's proportions are rounded to this many decimals, so that a change of units leaves a recipe equal.
_SPACING_DECIMALS = 9


def axes_of(settings: Mapping[str, Any], order: Sequence[int], rgb: bool) -> Axes:
    """Name a layer's axes by its labels and units. The last two axes in `order` become rows and columns."""
    row_axis, column_axis = order[-2:]
    labels_and_units = zip(settings["axis_labels"], settings["units"], strict=True)
    letters = [_letter_for(label, unit) for label, unit in labels_and_units]
    letters[row_axis] = "Y"
    letters[column_axis] = "X"

    channel_axis = None
    if rgb:
        channel_axis = len(letters)
        letters.append("S")
    elif "C" in letters:
        channel_axis = letters.index("C")
    return Axes("".join(letters), _comparable_steps(settings, column_axis), channel_axis)


def _letter_for(label: str, unit: Any) -> str:
    """Return T, Z or C for an axis whose label or unit says what it is, and otherwise Q."""
    by_unit = "T" if is_time(unit) else "Q"
    return AXIS_LABELS.get(label.lower(), by_unit)


def _comparable_steps(settings: Mapping[str, Any], column_axis: int) -> tuple[float, ...]:
    """Return the distance between pixels along each axis of a layer, all in one unit."""
    scales_and_units = zip(settings["scale"], settings["units"], strict=True)
    steps = [(abs(scale) * unit).to_base_units() for scale, unit in scales_and_units]
    column_step = steps[column_axis]
    # A step in other units than the columns', such as seconds, says nothing about the shape of a voxel.
    steps = [step if step.units == column_step.units else column_step for step in steps]
    return tuple(float(step.magnitude) for step in steps)


def suited_stack(letters: str, units: Sequence[Any], order: Sequence[int], shape: Sequence[int]) -> str:
    """Return the stack mode that the axes with sliders call for: "volume", "time" or "frames"."""
    sliders = [axis for axis in order[:-2] if shape[axis] > 1]
    has_named_depth = any(letters[axis] == "Z" for axis in sliders)
    has_unnamed_length = any(letters[axis] == "Q" and is_length(units[axis]) for axis in sliders)
    # When the axes of a loop are rolled, a length is left on a slider, but that length is no depth.
    shows_time = any(is_time(units[axis]) for axis in order[-2:])
    if (has_named_depth or has_unnamed_length) and not shows_time:
        return "volume"
    if any(letters[axis] == "T" for axis in sliders):
        return "time"
    return "frames"


def fit_recipe(recipe: Recipe, axes: Axes) -> Recipe:
    """Return a recipe with the order of a layer's axes and the proportions of its pixels."""
    order = list(axes.order(recipe.stack))
    spatial_count = 3 if recipe.stack == "volume" else 2
    # Rolling the view changes neither a volume nor the order of separate frames.
    order[-spatial_count:] = sorted(order[-spatial_count:])
    if recipe.stack == "frames":
        order[:-2] = sorted(order[:-2])
    recipe = axes.fitted(replace(recipe, axis_order=tuple(order), spacing=None))

    steps = recipe.spacing or (1.0,)
    proportions = tuple(round(step / min(steps), _SPACING_DECIMALS) for step in steps)
    channel_axis = -1 if axes.letters.endswith("S") else axes.channel
    return replace(recipe, channel_axis=channel_axis, spacing=proportions)
