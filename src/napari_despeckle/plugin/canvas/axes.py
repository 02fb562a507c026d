"""These functions work out what the axes of a layer mean, and fit a recipe to them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...pipeline.geometry.axes import Axes
from ...pipeline.recipes.recipe import Recipe
from ...stacks import uses_depth
from ..layer_scan import AXIS_LABELS
from ..reader import labels_for
from ..transforms import is_length, is_time, pixel_steps
from .origin import FileFacts

#: A pixel's proportions are rounded to this many decimals, so that a change of units leaves a recipe equal.
_SPACING_DECIMALS = 9


def labels_of(layer: Any, facts: FileFacts) -> tuple[str, ...]:
    """Return the labels of a layer's axes. If its reader only numbered them, the file's names are used."""
    letters = _letters_in_file(facts, layer.ndim)
    is_numbered = all(is_default_label(label) for label in layer.axis_labels)
    file_names_an_axis = any(letter in "TZC" for letter in letters)
    if is_numbered and file_names_an_axis:
        return tuple(labels_for(letters))
    return tuple(layer.axis_labels)


def is_default_label(label: str) -> bool:
    """Say whether the label of an axis is a mere number, as napari gives to an axis without a name."""
    return label.lstrip("-").isdecimal()


def _letters_in_file(facts: FileFacts, ndim: int) -> str:
    """Return the file's letters for a layer's axes, or nothing if the file arranges them otherwise."""
    letters = facts.axes.removesuffix("S")
    if len(letters) == ndim and letters.endswith("YX") and "S" not in letters:
        return letters
    return ""


def picture_axes(labels: Sequence[str]) -> tuple[int, int]:
    """Return the axes of the pictures that the instrument took: those labelled y and x, or the last two."""
    lower_labels = [label.lower() for label in labels]
    if "y" in lower_labels and "x" in lower_labels:
        first, second = sorted([lower_labels.index("y"), lower_labels.index("x")])
        return first, second
    return len(labels) - 2, len(labels) - 1


def axes_of(settings: Mapping[str, Any], order: Sequence[int], rgb: bool, facts: FileFacts) -> Axes:
    """Name a layer's axes by its labels and units. The last two axes in `order` become rows and columns."""
    row_axis, column_axis = order[-2:]
    labels_and_units = zip(settings["axis_labels"], settings["units"], strict=True)
    letters = [_letter_for(label, unit) for label, unit in labels_and_units]
    letters[row_axis] = "Y"
    letters[column_axis] = "X"
    # Among several unnamed axes, the only one that is measured in a length must be the depth.
    unnamed_axes = [axis for axis, letter in enumerate(letters) if letter == "Q"]
    length_axes = [axis for axis in unnamed_axes if is_length(settings["units"][axis])]
    shows_own_pictures = (row_axis, column_axis) == picture_axes(settings["axis_labels"])
    if len(unnamed_axes) > 1 and len(length_axes) == 1 and "Z" not in letters and shows_own_pictures:
        letters[length_axes[0]] = "Z"

    channel_axis = None
    if rgb:
        channel_axis = len(letters)
        letters.append("S")
    elif "C" in letters:
        channel_axis = letters.index("C")
    steps = _steps_left_in_file(settings, facts) or _comparable_steps(settings, column_axis)
    return Axes("".join(letters), steps, channel_axis)


def _letter_for(label: str, unit: Any) -> str:
    """Return T, Z or C for an axis whose label or unit says what it is, and otherwise Q."""
    by_unit = "T" if is_time(unit) else "Q"
    return AXIS_LABELS.get(label.lower(), by_unit)


def _steps_left_in_file(settings: Mapping[str, Any], facts: FileFacts) -> tuple[float, ...]:
    """Return the file's step along each axis if the layer has no calibration, and otherwise nothing.

    A step is zero where it is unknown or is no distance.
    """
    has_units = any(is_length(unit) or is_time(unit) for unit in settings["units"])
    is_scaled = not np.allclose(pixel_steps(settings), 1)
    if has_units or is_scaled or "X" not in facts.proportions:
        return ()
    letters = _letters_in_file(facts, len(settings["units"]))
    return tuple(facts.proportions.get(letter, 0.0) if letter in "ZYX" else 0.0 for letter in letters)


def _comparable_steps(settings: Mapping[str, Any], column_axis: int) -> tuple[float, ...]:
    """Return the distance between pixels along each axis of a layer, all in one unit."""
    sizes_and_units = zip(pixel_steps(settings), settings["units"], strict=True)
    steps = [(size * unit).to_base_units() for size, unit in sizes_and_units]
    column_step = steps[column_axis]
    # A step in other units than the columns', such as seconds, says nothing about the shape of a voxel.
    steps = [step if step.units == column_step.units else column_step for step in steps]
    return tuple(float(step.magnitude) for step in steps)


def suited_stack(letters: str, units: Sequence[Any], order: Sequence[int], shape: Sequence[int]) -> str:
    """Return the stack mode that the axes with sliders call for."""
    sliders = [axis for axis in order[:-2] if shape[axis] > 1]
    has_named_depth = any(letters[axis] == "Z" for axis in sliders)
    has_unnamed_length = any(letters[axis] == "Q" and is_length(units[axis]) for axis in sliders)
    # When the axes of a loop are rolled, a length is left on a slider, but that length is no depth.
    shows_time = any(is_time(units[axis]) for axis in order[-2:])
    has_time = any(letters[axis] == "T" for axis in sliders)
    if (has_named_depth or has_unnamed_length) and not shows_time:
        return "volume+time" if has_time else "volume"
    if has_time:
        return "time"
    return "frames"


def fit_recipe(recipe: Recipe, axes: Axes) -> Recipe:
    """Return a recipe with the order of a layer's axes and the proportions of its pixels."""
    order = list(axes.order(recipe.stack))
    spatial_count = 3 if uses_depth(recipe.stack) else 2
    # Rolling the view changes neither a volume nor the order of separate frames.
    order[-spatial_count:] = sorted(order[-spatial_count:])
    if recipe.stack == "frames":
        order[:-2] = sorted(order[:-2])
    recipe = axes.fit(replace(recipe, axis_order=tuple(order), spacing=None))

    steps = recipe.spacing or (1.0,)
    proportions = tuple(round(step / min(steps), _SPACING_DECIMALS) for step in steps)
    channel_axis = -1 if axes.letters.endswith("S") else axes.channel
    return replace(recipe, channel_axis=channel_axis, spacing=proportions)
