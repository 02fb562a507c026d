"""What makes a result the one that is asked for: the bytes of its source, the settings and the release."""

import hashlib
import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..io.access import provenance_of
from ..io.formats import read_group
from ..io.pixel_size import parse_pixel_size
from ..pipeline.recipes.file import to_dict
from ..pipeline.recipes.recipe import VERSION, Recipe
from .inputs import Source

_BLOCK = 2**22
_DIGITS = 32
#: What file browsers and archivers leave in a folder. Zarr's own hidden files start with ".z".
_LITTER = re.compile(r"\.(?!z).*|thumbs\.db|desktop\.ini|__macosx|@eadir|icon\r", re.IGNORECASE)


def _members(path: Path) -> list[Path]:
    """A file, or those in a Zarr folder, in an order that is the same on every system."""
    if not path.is_dir():
        return [path]
    names = sorted(member.relative_to(path).parts for member in path.rglob("*"))
    return [path.joinpath(*name) for name in names if not any(map(_LITTER.fullmatch, name))]


def of_files(paths: tuple[Path, ...], heartbeat: Callable[[], object]) -> str:
    """Headers count as much as pixels do. Where the files lie and when they were written does not."""
    digest = hashlib.sha256()
    for path in paths:
        for member in filter(Path.is_file, _members(path)):
            digest.update(ascii((member.relative_to(path).as_posix(), member.stat().st_size)).encode())
            with member.open("rb") as file:
                while block := file.read(_BLOCK):
                    digest.update(block)
                    heartbeat()
    return digest.hexdigest()[:_DIGITS]


def of_settings(recipe: Recipe, source: Source, keep_type: bool) -> str:
    """Without what a recipe only reports of an earlier run."""
    entries = to_dict(recipe) | {"measured_noise": None, "package_version": VERSION}
    stated = [parse_pixel_size(source.pixel_size)] if source.pixel_size else []
    text = json.dumps([entries, source.series, source.axes, keep_type, *stated], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:_DIGITS]


def origin_of(output: Path) -> dict[str, Any] | None:
    """A file's recipe and fingerprints, or None if it cannot be read."""
    try:
        return provenance_of(read_group((output,), streaming=True))
    except ValueError:
        return None


def difference(found: dict[str, Any] | None, wanted: dict[str, Any]) -> str:
    """Why a file with this origin is not the result with the wanted fingerprints, or nothing if it is."""
    if found is None:
        return "it cannot be read"
    if "source" not in found:
        return "no batch wrote it"
    if "replayed" not in found or found["recipe"].get("package_version") != VERSION:
        return "another release made it"
    if found["source"] != wanted["source"]:
        return "it was made from another scan, or before this one was changed"
    # A run fills in the instrument, the spacing and more. Its own recipe asks for the same result.
    return (
        ""
        if wanted["settings"] in (found["settings"], found["replayed"])
        else "it was made with other settings"
    )
