"""Reading of Zarr stores. Each plain array, OME image or field of a plate is a series."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from ..._arrays import Array
from ..axes import letters_for
from ..blocks import StoredArray
from ..calibration import Steps, calibration_from_units, length_unit_of, positive_or_none
from ..details import Channel, Contents, Details
from ..guards import check_memory, check_size
from ..label import KEY, apply_label
from ..listings import Listings
from ..scan import Scan
from .writing import AXIS_TYPES, stored_order

#: The files that describe an array, in versions 3 and 2 of Zarr.
_ARRAY_DESCRIPTIONS = ("zarr.json", ".zarray")


class _ZarrArray(StoredArray):
    """An array in a Zarr store, which stays on disk however small it is."""

    kind = "Zarr"
    lazy = True

    def __init__(self, path: Path, array: Any) -> None:
        """Wrap an open Zarr array of the store at `path`, and check that its sizes are believable."""
        super().__init__(path, array.shape, array.dtype)
        check_size(self.shape, self.dtype)
        check_memory(int(np.prod(array.chunks, dtype=float)) * self.dtype.itemsize)
        self._array = array
        self._folder = self.path / array.path
        self.chunks = tuple(array.chunks)

    def _read(self, key: tuple[Any, ...]) -> Array:
        """Decode the selected values, or raise a ValueError if the store is no longer there."""
        values = np.asarray(self._array[key])
        # Zarr takes every chunk that it cannot find for an empty one. The check comes after the read, so
        # that it also notices a store which went away in the meantime.
        if not any((self._folder / name).is_file() for name in _ARRAY_DESCRIPTIONS):
            raise ValueError("it was moved or deleted after it was opened; put it back, or open it again")
        return values


def _open_store(path: Path) -> Any:
    """Open the array or the group at the root of a store, for reading."""
    return zarr.open(path.absolute(), mode="r")


def _ome_metadata(node: Any) -> Any:
    """Return a node's OME attributes. Version 0.5 nests them under "ome", and earlier versions do not."""
    return node.attrs.get("ome", node.attrs)


def _child_names(group: Any) -> list[str]:
    """List the paths of a plate's wells, or of any other group's members, with 2 before 10."""
    metadata = _ome_metadata(group)
    if "plate" in metadata:
        names = [well["path"] for well in metadata["plate"]["wells"]]
    else:
        # Zarr's own listing would warn of the files that a file browser has left in the folder.
        folders = [child for child in (Path(group.store.root) / group.path).iterdir() if child.is_dir()]
        names = [folder.name for folder in folders if folder.name != "OME" and folder.name in group]
    return sorted(names, key=lambda name: [(len(segment), segment) for segment in name.split("/")])


def _find_images(node: Any) -> list[Any]:
    """List the arrays and OME images in and below a node, such as a plate's fields.

    Arrays with a single axis are left out, unless there is nothing else.
    """
    if not isinstance(node, zarr.Group) or "multiscales" in _ome_metadata(node):
        return [node]
    images = []
    for name in _child_names(node):
        images += _find_images(node[name])
    pictures = [image for image in images if isinstance(image, zarr.Group) or image.ndim > 1]
    return pictures or images


def _list_series(path: Path) -> list[str]:
    """Return the path within a store of each of its series. The root's own path is empty."""
    return [image.path for image in _find_images(_open_store(path))]


#: The series of the Zarr stores that were opened last.
_LISTINGS = Listings(_list_series)


def contents(path: Path) -> Contents:
    """Count the series in a Zarr store."""
    return Contents(len(_LISTINGS.renew(path)))


def series_names(path: Path) -> list[str]:
    """Return a name such as "B10_field0" for each field of a plate, and nothing for any other store."""
    root = _open_store(path)
    if "plate" not in _ome_metadata(root):
        return []
    names = []
    for image_path in _LISTINGS.recall(path):
        *row_and_column, field = image_path.split("/")
        names.append(f"{''.join(row_and_column)}_field{field}")
    return names


def read(path: Path, series: int) -> Scan:
    """Open one array or OME image of a Zarr store, and leave its values on disk."""
    image_paths = _LISTINGS.recall(path)
    if not image_paths:
        raise ValueError("it holds no array")
    node = _open_store(path)
    if image_paths[series]:
        node = node[image_paths[series]]
    if isinstance(node, zarr.Group):
        return _read_ome_image(path, node)
    return Scan(_ZarrArray(path, node))


def _read_ome_image(path: Path, group: Any) -> Scan:
    """Open the finest level of an OME image, with its calibration, position and channels."""
    pyramid = _ome_metadata(group)["multiscales"][0]
    descriptions = _axis_descriptions(pyramid)
    axes = _axis_letters(descriptions)
    scale, translation = _finest_transform(pyramid, len(axes))
    steps = {}
    for letter, step, description in zip(axes, scale, descriptions, strict=True):
        steps[letter] = (step, description.get("unit"))
    finest_level = group[pyramid["datasets"][0]["path"]]
    scan = Scan(_ZarrArray(path, finest_level), **calibration_from_units(axes, steps))

    unitless = _unitless_steps(steps, scan)
    offsets = translation / np.where(scale, scale, 1)
    details = Details(
        title=group.path,
        unit=length_unit_of(steps),
        aspect=unitless.get("Y", 1.0) / unitless.get("X", 1.0),
        # A scale of ones is what writers state when they know none.
        scale={} if set(unitless.values()) == {1} else unitless,
        offsets=dict(zip(axes, offsets.tolist(), strict=True)),
        channels=_read_channels(group),
    )
    label = group.attrs.get(KEY)
    label_text = json.dumps(label) if label else None
    return apply_label(replace(scan, _details=details), label_text, complete=True, stored_order=stored_order)


def _axis_descriptions(pyramid: dict[str, Any]) -> list[dict[str, Any]]:
    """Return a dictionary for each axis of an OME image. Early versions give only names, or no axes."""
    return [{"name": axis} if isinstance(axis, str) else axis for axis in pyramid.get("axes", "tczyx")]


def _axis_letters(descriptions: list[dict[str, Any]]) -> str:
    """Return the letters of an OME image's axes, by their types.

    Names are free, and tell only which axis of space is which. If they do not, the last is taken for X.
    """
    names = []
    spatial_axes = []
    for axis, description in enumerate(descriptions):
        name = str(description["name"]).lower()
        axis_type = description.get("type")
        names.append(axis_type if axis_type in AXIS_TYPES.values() else name)
        if axis_type == "space":
            spatial_axes.append(axis)
    spatial_letters = letters_for(names[axis] for axis in spatial_axes)
    if "".join(sorted(spatial_letters)) not in ("XY", "XYZ"):
        for axis, name in zip(reversed(spatial_axes), "xyz", strict=False):
            names[axis] = name
    return letters_for(names)


def _finest_transform(pyramid: dict[str, Any], ndim: int) -> tuple[Array, Array]:
    """Return the scale and the translation of the finest level, followed by those of the whole image."""
    level_transforms = pyramid["datasets"][0].get("coordinateTransformations", [])
    image_transforms = pyramid.get("coordinateTransformations", [])
    scale = np.ones(ndim)
    translation = np.zeros(ndim)
    for transform in level_transforms + image_transforms:
        factors = transform.get("scale", 1)
        scale *= factors
        translation = translation * factors + transform.get("translation", 0)
    return scale, translation


def _unitless_steps(steps: Steps, scan: Scan) -> dict[str, float]:
    """Return the steps in time and space that did not become a part of the scan's calibration."""
    unitless = {}
    for axis, (stated_step, _) in steps.items():
        step = positive_or_none(stated_step)
        if step and axis in "TZYX" and axis not in scan._steps:
            unitless[axis] = step
    return unitless


def _read_channels(group: Any) -> tuple[Channel, ...]:
    """Return the names and colours of an OME image's channels, from its settings for display."""
    channels = []
    for channel in _ome_metadata(group).get("omero", {}).get("channels", ()):
        colour = f"#{channel['color'].lower()}" if "color" in channel else ""
        channels.append(Channel(channel.get("label", ""), colour))
    return tuple(channels)
