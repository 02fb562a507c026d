"""The label: a JSON text that every result file carries, with the metadata that its format cannot hold."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import Sliceable
from ..screen.declared import Region
from .blocks import RawArray
from .calibration import calibration_from_steps, name_unknown_axes
from .details import Channel
from .position import offsets_of
from .scan import Scan

#: The name under which a file stores the label.
KEY = "napari-despeckle"
#: The version of the labels that this release writes.
FORMAT_VERSION = 4
#: The fields that version 2 added, with the values that an older label implies.
_NEW_IN_2 = {"aspect": 1.0, "times": (), "channels": (), "no_data": None, "regions": (), "lossy": None}
#: The fields that version 3 added, with the values that an older label implies.
_NEW_IN_3: dict[str, Any] = {"scale": {}, "offsets": {}}
#: The fields that say how a result was made: the recipe, a batch's fingerprints, and the source's contrast.
_PROVENANCE_FIELDS = ("recipe", "source", "settings", "replayed", "contrast_limits")
#: The relative error within which two steps are equal. Formats round a step to a fraction or to float32.
_STEP_TOLERANCE = 1e-4


def label_of(scan: Scan) -> str:
    """Return the label for a scan that is about to be written."""
    details = scan._details
    label = {
        "format": f"{KEY} result",
        "format_version": FORMAT_VERSION,
        "shape": tuple(map(int, scan._pixels.shape)),
        "scale": {axis: step for axis, step in details.scale.items() if axis in scan.axes},
        "offsets": offsets_of(scan),
        "axes": scan.axes,
        "spacing": scan.spacing,
        "frame_time": scan.frame_time,
        "aspect": details.aspect,
        "times": details.times,
        "channels": details.channels,
        "lossy": details.lossy,
        "no_data": scan._declared.no_data,
        "regions": scan._declared.regions,
    }
    return json.dumps(label | scan._origin)


def _unchanged_order(axes: str) -> list[int]:
    """Return the order of the axes in a format that stores them as they come."""
    return list(range(len(axes)))


def apply_label(
    scan: Scan,
    text: str | bytes | None,
    *,
    complete: bool = False,
    stored_order: Callable[[str], list[int]] = _unchanged_order,
) -> Scan:
    """Add the metadata in a file's label to the scan that was read from the file's own tags.

    What another program has changed since the file was written stays changed. If the pixels no longer
    have the label's shape or axes, only the record of how they were made is taken from the label.

    Parameters
    ----------
    scan
        The scan as the format's own tags describe it.
    text
        The label, or None or empty if the file has none.
    complete
        Whether the format's own tags name the axes, and leave out a step that is unknown.
    stored_order
        A function that takes a scan's axis letters, and returns the axes' indices in the order in which
        the format stores them.
    """
    if not text:
        return scan
    label = _parse_label(text)
    scan = _add_provenance(scan, label)

    axes = label["axes"]
    order = stored_order(axes)
    stored_shape = tuple(label["shape"][axis] for axis in order)
    stored_axes = "".join(axes[axis] for axis in order)
    if _long_sides(stored_shape) != _long_sides(scan._pixels.shape):
        return scan
    if complete and _were_axes_renamed(scan, stored_axes, stored_shape):
        return scan

    written = _scan_as_written(scan, label, _restore_layout(scan, stored_shape, order), complete)
    steps = _merge_steps(scan, written, complete)
    if complete:
        axes = _name_calibrated_axes(axes, steps)
    return replace(written, **calibration_from_steps(axes, steps))


def _parse_label(text: str | bytes) -> dict[str, Any]:
    """Parse a label of any released version, and fill in the fields that its version lacks."""
    label = json.loads(text)
    if label["format_version"] not in range(1, FORMAT_VERSION + 1):
        raise ValueError(f"its format_version is {label['format_version']!r}; upgrade napari-despeckle")
    return _NEW_IN_2 | _NEW_IN_3 | label


def _add_provenance(scan: Scan, label: dict[str, Any]) -> Scan:
    """Return the scan with the label's recipe, fingerprints and record of lossy compression."""
    provenance = {name: label[name] for name in _PROVENANCE_FIELDS if name in label}
    details = scan._details
    if details.lossy is None:
        details = replace(details, lossy=label["lossy"])
    declared = replace(scan._declared, despeckled="recipe" in provenance)
    return replace(scan, _origin=provenance, _details=details, _declared=declared)


def _long_sides(shape: Sequence[int]) -> list[int]:
    """Return a shape without its axes of length one, which formats add and drop freely."""
    return [size for size in shape if size > 1]


def _long_axes(axes: str, shape: Sequence[int]) -> list[str]:
    """Return the letters of the axes that are longer than one."""
    return [letter for letter, size in zip(axes, shape, strict=True) if size > 1]


def _were_axes_renamed(scan: Scan, written_axes: str, written_shape: Sequence[int]) -> bool:
    """Say whether a file's own tags now call an axis by another letter than it was written with."""
    written_letters = _long_axes(name_unknown_axes(written_axes), written_shape)
    present_letters = _long_axes(scan.axes, scan._pixels.shape)
    for written, present in zip(written_letters, present_letters, strict=True):
        # Q agrees with any letter, and formats do not all tell channels from colours.
        agree = written == present or "Q" in (written, present) or {written, present} == {"C", "S"}
        if not agree:
            return True
    return False


def _restore_layout(scan: Scan, stored_shape: tuple[int, ...], order: list[int]) -> Sliceable:
    """Return a scan's pixels with the axes of length one, and the order of axes, that were written."""
    pixels = scan._pixels
    if stored_shape != tuple(pixels.shape):
        if not isinstance(pixels, RawArray):
            pixels = scan.data
        pixels = pixels.reshape(stored_shape)
    if order != sorted(order):
        pixels = Scan(pixels)._workable.transpose(np.argsort(order).tolist())
    return pixels


def _scan_as_written(scan: Scan, label: dict[str, Any], pixels: Sliceable, complete: bool) -> Scan:
    """Return a scan with the label's calibration, and with the label's details where the file has none."""
    details = scan._details
    # Steps without a unit are out of date once another program has calibrated the file.
    labelled_scale = {} if scan.spacing and complete else label["scale"]
    details = replace(
        details,
        aspect=label["aspect"] if details.aspect == 1 else details.aspect,
        scale=details.scale or labelled_scale,
        offsets=details.offsets or label["offsets"],
        times=details.times or tuple(label["times"]),
        channels=details.channels or tuple(Channel(*channel) for channel in label["channels"]),
    )
    declared = scan._declared
    declared = replace(
        declared,
        no_data=label["no_data"] if declared.no_data is None else declared.no_data,
        regions=declared.regions or tuple(Region(*region) for region in label["regions"]),
    )
    return replace(
        scan,
        _pixels=pixels,
        _details=details,
        _declared=declared,
        axes=label["axes"],
        spacing=label["spacing"],
        frame_time=label["frame_time"],
    )


def _merge_steps(tagged: Scan, written: Scan, complete: bool) -> dict[str, float]:
    """Combine the steps in a file's own tags with the steps that its label says were written.

    The tags take precedence, except for a step that was only filled in because the format must have one.
    """
    # Even complete tags lack the step along an axis of length one, since the file is read without that axis.
    steps = {}
    for axis, step in written._steps.items():
        if not complete or written._sizes[axis] == 1:
            steps[axis] = step

    for axis, tagged_step in tagged._steps.items():
        written_step = written._steps.get(axis)
        if written_step:
            # The label has the step without the format's rounding.
            is_unchanged = math.isclose(tagged_step, written_step, rel_tol=_STEP_TOLERANCE)
            steps[axis] = written_step if is_unchanged else tagged_step
        elif complete or not _is_filler(tagged_step, axis, written):
            steps[axis] = tagged_step
    return steps


def _is_filler(step: float, axis: str, written: Scan) -> bool:
    """Say whether a step is the one that our writer makes up for an uncalibrated axis of this scan."""
    if axis == "T":
        return True
    return math.isclose(step, written._proportions.get(axis, 1.0), rel_tol=_STEP_TOLERANCE)


def _name_calibrated_axes(axes: str, steps: dict[str, float]) -> str:
    """Turn each Q into the T or Z that it was stored as, if another program has since given it a step."""
    letters = ""
    for letter, stored_letter in zip(axes, name_unknown_axes(axes), strict=True):
        letters += stored_letter if stored_letter in steps else letter
    return letters
