"""Stores recipes as JSON and reads them again, in every format version. Also writes them as Python."""

import base64
import json
import math
import os
import zlib
from collections.abc import Callable
from dataclasses import asdict, fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Mask, Sliceable
from ..._files import whole_file
from ...noise import Noise, Texture
from .calibration_frames import decode_frames, encode_frames
from .recipe import Recipe
from .revisions import steps_for

FORMAT = "napari-despeckle recipe"
FORMAT_VERSION = 4
#: A file of more bytes than this is not read, since it cannot be a recipe. Dark and flat frames need room.
_LARGEST_FILE = 256 * 2**20
#: The fields that hold calibration frames.
_CALIBRATION_FIELDS = ("dark", "flat")
#: A stored mask has at most this many pixels, each of which takes a byte once it is unpacked.
_LARGEST_MASK = 2**30
#: The options that make a method do today what it did by default in format version 1.
_OPTIONS_OF_VERSION_1: dict[str, dict[str, Any]] = {
    "mcsd": {"scheme": "paper"},
    "inverse_scale_space": {"flat_start": True},
}


def save_recipe(recipe: Recipe, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write a recipe as JSON.

    Parameters
    ----------
    recipe
        From `Restoration.recipe`, or made by hand.
    path
        The file to write. It appears whole or not at all.
    overwrite
        Replace a file that exists.

    Examples
    --------
    >>> import napari_despeckle as nd
    >>> nd.save_recipe(nd.Recipe("lee", strength=2), "recipe.json")
    >>> nd.load_recipe("recipe.json").strength
    2.0
    """
    with whole_file(Path(path), overwrite) as partial:
        partial.write_text(to_json(recipe), encoding="utf-8")


def read_recipe(path: Path) -> Recipe:
    """Read a recipe from a JSON file. Any ValueError starts with the file's path."""
    if path.stat().st_size > _LARGEST_FILE:
        raise ValueError(f"{path}: too large to be a recipe")
    try:
        return from_json(path.read_bytes())
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def to_json(recipe: Recipe) -> str:
    """Write a recipe as JSON text with one field on each line, so that it is easy to edit."""
    lines = [f"  {json.dumps(name)}: {json.dumps(value)}" for name, value in to_dict(recipe).items()]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def from_json(text: str | bytes) -> Recipe:
    """Read a recipe from JSON. Bytes may be UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    try:
        return from_dict(json.loads(text, object_pairs_hook=_refuse_contradictions))
    except json.JSONDecodeError as error:
        raise ValueError(
            f"not valid JSON at line {error.lineno}, column {error.colno}: {error.msg}"
        ) from None
    except (UnicodeDecodeError, RecursionError):
        raise ValueError("not a recipe: expected JSON text, saved as UTF-8 or UTF-16") from None


def to_dict(recipe: Recipe) -> dict[str, Any]:
    """Turn a recipe into plain data that JSON can hold."""
    entries: dict[str, Any] = {"format": FORMAT, "format_version": FORMAT_VERSION}
    for field in fields(recipe):
        value = getattr(recipe, field.name)
        entries[field.name] = asdict(value) if is_dataclass(value) and not isinstance(value, type) else value
    if _has_mask_array(recipe):
        entries["mask"] = _encode_mask(recipe.mask)
    for name in _CALIBRATION_FIELDS:
        if entries[name] is not None:
            entries[name] = encode_frames(entries[name])
    # The round trip turns tuples into lists, so the data equal those that are read from a file.
    return json.loads(json.dumps(entries))


def from_dict(entries: Any) -> Recipe:
    """Make a recipe from the plain data of any format version.

    Missing fields take their defaults, and a wrong field is named in a ValueError.
    """
    version = _check_format(entries)
    entries = {name: value for name, value in entries.items() if name not in ("format", "format_version")}
    _refuse_unknown_fields(entries, Recipe)
    if version == 1:
        entries = _migrate_from_version_1(entries)
    entries.setdefault("revision", version)
    decoders: dict[str, Callable[..., Any]] = {
        "noise": _decode_noise,
        "measured_noise": _decode_noise,
        "mask": _decode_mask,
        "dark": decode_frames,
        "flat": decode_frames,
    }
    for name in _CALIBRATION_FIELDS:
        # A recipe that named a file would depend on where it is opened.
        if not isinstance(entries.get(name), dict | None):
            raise ValueError(f'{name} must be null or an object with "shape" and "values"')
    for name, decode in decoders.items():
        if isinstance(entries.get(name), dict):
            try:
                entries[name] = decode(**entries[name])
            except (TypeError, ValueError, zlib.error) as error:
                raise ValueError(f"{name}: {error}") from None
    if not isinstance(entries.get("measured_noise"), Noise | None):
        raise ValueError('measured_noise must be null or an object with "model" and "sigma"')
    try:
        return Recipe(**entries)
    except TypeError as error:
        raise ValueError(str(error)) from None


def to_python(recipe: Recipe) -> str:
    """Write a script that repeats a recipe's run on an array named `image`."""
    imports = "import napari_despeckle as nd\n\n"
    if _needs_replay(recipe):
        return f"{imports}recipe = {to_dict(recipe)!r}\nresult = nd.replay(image, recipe).denoised\n"
    defaults = Recipe(recipe.method)
    arguments = ["image", repr(recipe.method)]
    if recipe.noise:
        arguments.append(f"noise=nd.{recipe.noise!r}")
    for name in ("instrument", "strength", "mask", "channel_axis", "stack", "repair"):
        if getattr(recipe, name) != getattr(defaults, name):
            arguments.append(f"{name}={getattr(recipe, name)!r}")
    if recipe.spacing and len(set(recipe.spacing)) > 1:
        arguments.append(f"spacing={recipe.spacing!r}")
    for name, value in recipe.options.items():
        if value != defaults.options[name]:
            arguments.append(f"{name}={value!r}")
    return f"{imports}result = nd.despeckle({', '.join(arguments)})\n"


def _needs_replay(recipe: Recipe) -> bool:
    """Say whether a recipe holds something that a short call of `despeckle` cannot express."""
    noise = recipe.noise
    has_detailed_noise = noise is not None and (len(noise.parts) > 0 or noise.texture != Texture())
    has_older_steps = steps_for(recipe) != steps_for(Recipe(recipe.method))
    has_arrays = _has_mask_array(recipe) or recipe.dark is not None or recipe.flat is not None
    return has_arrays or bool(recipe.axis_order) or has_older_steps or has_detailed_noise


def _has_mask_array(recipe: Recipe) -> bool:
    """Say whether a recipe's mask is an array, rather than "auto" or None."""
    return recipe.mask is not None and not isinstance(recipe.mask, str)


def _check_format(entries: Any) -> int:
    """Refuse data that are not a recipe which this release can read, and return their format version."""
    if not isinstance(entries, dict) or "method" not in entries:
        raise ValueError('not a recipe: that is a JSON object with at least a "method"')
    if entries.get("format", FORMAT) != FORMAT:
        raise ValueError(f"not a recipe: its format is {entries['format']!r:.80}, and not {FORMAT!r}")
    version = entries.get("format_version", FORMAT_VERSION)
    if type(version) not in (int, float):
        raise ValueError(f"format_version must be a number, such as {FORMAT_VERSION}, not {version!r:.80}")
    if version not in range(1, FORMAT_VERSION + 1):
        raise ValueError(
            f"format_version is {version!r}, but this release reads "
            f"1 to {FORMAT_VERSION}; upgrade napari-despeckle"
        )
    return int(version)


def _migrate_from_version_1(entries: dict[str, Any]) -> dict[str, Any]:
    """Return the settings that give today what a recipe of format version 1 gave then."""
    migrated = entries | {"revision": 1}
    options = entries.get("options", {})
    for method, old_defaults in _OPTIONS_OF_VERSION_1.items():
        if entries["method"] == method and isinstance(options, dict):
            migrated["options"] = options | old_defaults
    if entries["method"] == "auto":
        # The filter that was called Auto in release 0.1.0 has this name now.
        migrated["method"] = "wiener"
    return migrated


def _refuse_unknown_fields(entries: dict[str, Any], dataclass_type: type) -> None:
    """Raise a ValueError for the first entry that is not a field of the dataclass."""
    field_names = [field.name for field in fields(dataclass_type)]
    unknown = [name for name in entries if name not in field_names]
    if unknown:
        raise ValueError(f"unknown field {unknown[0]!r}; the fields are {', '.join(field_names)}")


def _refuse_contradictions(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Make a dictionary of a JSON object's pairs, but refuse a name that is given two different values."""
    entries: dict[str, Any] = {}
    for name, value in pairs:
        if name in entries and entries[name] != value:
            raise ValueError(f"the field {name!r} is given twice")
        entries[name] = value
    return entries


def _decode_noise(**entries: Any) -> Noise:
    """Make a noise from its stored fields."""
    _refuse_unknown_fields(entries, Noise)
    texture = dict(entries.get("texture") or {})
    if "doubt" in texture:
        # The field had this name in format version 2.
        texture["caveat"] = texture.pop("doubt")
    entries["texture"] = Texture(**texture)
    entries["parts"] = tuple(_decode_noise(**part) for part in entries.get("parts") or ())
    return Noise(**entries)


def _encode_mask(mask: Sliceable) -> dict[str, Any]:
    """Store a mask as its shape and its bits, compressed with zlib and written in base 64."""
    compressed = zlib.compress(np.packbits(np.asarray(mask)).tobytes())
    return {"shape": mask.shape, "bits": base64.b64encode(compressed).decode()}


def _decode_mask(shape: list[int], bits: str) -> Mask:
    """Undo `_encode_mask`, without unpacking more than the shape can hold."""
    if not (isinstance(shape, list) and shape and all(type(side) is int and side > 0 for side in shape)):
        raise ValueError(f"the shape must be a list of positive whole numbers, not {shape!r:.80}")
    size = math.prod(shape)
    if size > _LARGEST_MASK:
        raise ValueError(
            f"the shape {shape} is beyond a recipe's {_LARGEST_MASK:,} pixels; give the mask as a file"
        )
    packed = zlib.decompressobj().decompress(base64.b64decode(bits), math.ceil(size / 8))
    if len(packed) * 8 < size:
        raise ValueError(f"bits holds too few values for the shape {shape}")
    return np.unpackbits(np.frombuffer(packed, np.uint8), count=size).reshape(shape).view(bool)
